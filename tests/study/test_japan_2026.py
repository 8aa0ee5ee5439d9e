"""The inputs of the shipped study. Its run is in benchmarks/full_size."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import diffls as dl
from diffls.replications import japan_couples
from diffls.replications.bessho_hayashi import printed as paper
from diffls.study import catalogue
from diffls.tomlfile import read_toml

STUDY = read_toml(catalogue.STUDIES / "japan-2026.toml")
COUPLES = pd.read_csv(catalogue.DATASETS / STUDY["data"]["file"])


def coefficients(group):
    return STUDY["groups"][group]["estimate"]["coefficients"]


def older_couples_chances(params, consumption, husband, wife, traits):
    """Bessho and Hayashi (2014), eq. 20, on the 8 x 8 grid. The spouses' leisures are given."""
    c, m, f = np.log(consumption), np.log(husband)[:, None], np.log(wife)
    works = np.array(paper.HOURS) > 0
    terms = {
        "consumption": c,
        "leisure.husband": m,
        "leisure.wife": f,
        "consumption^2": c * c,
        "leisure.husband^2": m * m,
        "leisure.wife^2": f * f,
        "consumption*leisure.husband": c * m,
        "consumption*leisure.wife": c * f,
        "leisure.husband*leisure.wife": m * f,
        "fixed_cost.husband": works[:, None],
        "fixed_cost.wife": works,
    }
    utility = 0
    for name, value in params.items():
        term, _, trait = name.partition(":")
        utility = utility + value * terms[term] * (traits[trait] if trait else 1)
    return softmax(utility, axis=(-2, -1))


def test_the_file_has_the_generators_traits():
    traits = japan_couples.traits()
    same = traits.columns.drop(["hours_1", "hours_2"])
    pd.testing.assert_frame_equal(COUPLES[same], traits[same], check_dtype=False)
    younger = COUPLES.age_2 < 40
    assert ((COUPLES.hours_2 > 0) == (traits.hours_2 > 0))[younger].all()
    assert (COUPLES.earnings_1 == COUPLES.wage_1 * COUPLES.hours_1).all()
    assert (COUPLES.earnings_2 == COUPLES.wage_2 * COUPLES.hours_2).all()


def test_the_study_has_the_generators_law_and_preferences():
    assert STUDY["taxes"]["reform"] == japan_couples.BEFORE_2025
    assert coefficients("younger") == pytest.approx(japan_couples.younger_preferences(), rel=1e-9)
    assert coefficients("older") == pytest.approx(japan_couples.older_preferences(), rel=1e-9)


def test_the_same_real_wage_and_income_give_takahashis_hours():
    ours = coefficients("younger")
    hours = ours["wage"] * 1.17 * 1200 + ours["income"] * 1.17 * 4_000_000
    assert hours == pytest.approx(0.253 * 1200 - 0.819 * 400)


def test_the_converted_translog_gives_the_papers_chances():
    random = np.random.default_rng(0)
    millions_of_1997 = random.uniform(0.5, 20, (50, 8, 8))
    traits = {
        trait: random.integers(2, size=(50, 1, 1)) * (not trait.startswith(("age30", "age35")))
        for trait in sorted({name.partition(":")[2] for name in paper.B5})
    }
    leisure = 5840 - np.array(paper.HOURS)
    printed = older_couples_chances(
        paper.B5, millions_of_1997, leisure / 100, leisure / 100, traits
    )
    ours = older_couples_chances(
        coefficients("older"), 1.17e6 * millions_of_1997, leisure, leisure, traits
    )
    np.testing.assert_allclose(ours, printed, rtol=1e-6)


def test_the_baseline_and_both_ends_to_the_wall_by_hand():
    """A childless couple aged 35. He earns 5 million yen, and she works in a small firm."""
    couples = dl.taxes.TaxUnit(
        married=1,
        earnings_1=5e6,
        hours_1=2080,
        earnings_2=np.array([0, 1_000_000, 1_200_000, 1_400_000, 1_700_000]),
        hours_2=np.array([0, 800, 1000, 1000, 1600]),
    )

    def premiums_under(reform):
        changes = dict(STUDY["reforms"][reform])
        law = dl.taxes.load(changes.pop("system")).reform(changes)
        return np.asarray(law.tax_by_part(couples)["premiums"])

    # His income is 3,560,000 and his premiums are 732,750. He deducts 480,000 and 380,000, which
    # leaves 1,967,250, or for residential tax 430,000 and 330,000, which leaves 2,067,250.
    his = 732_750 + 1.021 * (97_500 + 1725) + (206_725 - 2500 + 5000)
    # At 1.2 million her income is 650,000, and at 1.4 million 850,000, less the national premiums.
    national = 208_530 + 47_300 + 16_800 + 0.104 * 420_000
    dependant = 0.05105 * 170_000 + (22_000 - 2500 + 5000)
    alone = national + 0.05105 * (370_000 - national) + 0.1 * (420_000 - national) - 2500 + 5000
    # At 1.7 million she deducts 40% less 100,000, for an income of 1,120,000, and is enrolled. His
    # deductions for her fall to 210,000.
    enrolled = 249_135 + 0.05105 * 390_865 + (44_086.5 - 2500 + 5000)
    enrolled += 0.1021 * 170_000 + 0.1 * 120_000
    baseline = dl.taxes.load("japan-2025").reform(STUDY["taxes"]["reform"])
    tax = baseline.tax(couples)
    np.testing.assert_allclose(tax, his + np.array([0, 0, dependant, alone, enrolled]), atol=0.01)

    # The national premiums of 2026: the pension, flat sums of 66,181, and 10.526% of her income
    # above 430,000, which is her pay above 1,170,000.
    national = 213_810 + 66_181 + 0.10526 * np.array([0, 0, 30_000, 230_000, 0])
    law = premiums_under("law_of_2026")
    saved = law - premiums_under("law_of_2026_without_limit")
    np.testing.assert_allclose(saved, national * [0, 0, 0, 1, 0], atol=1)
    charged = premiums_under("law_of_2026_without_exemption") - law
    np.testing.assert_allclose(charged, national * [1, 1, 1, 0, 0], atol=1)
