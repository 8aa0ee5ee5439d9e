import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import TaxUnit
from tests.examples import joint_tax_1975


def test_1975_matches_taxsim_to_the_cent(reference_data):
    cases = dl.apply_taxes(dl.taxes.load("us-1975"), dl.read(reference_data / "us1975_taxsim.csv"))
    payroll = 0.0585 * cases[["earnings_1", "earnings_2"]].clip(upper=14_100).sum(axis=1)
    assert len(cases) == 693
    assert (cases.tax - payroll - cases.income_tax).abs().max() <= 0.005


def test_1975_matches_a_separate_calculation():
    random = np.random.default_rng(0)
    household = (
        random.integers(0, 5, 5000),
        *(40_000 * random.random((3, 5000)) ** 3 - [[0], [0], [900]]),
    )
    tax = dl.taxes.load("us-1975").tax(TaxUnit(1, *household))
    np.testing.assert_allclose(tax, joint_tax_1975(*household), atol=1e-6)


@pytest.mark.parametrize(
    ("children", "taxable", "statute"),
    [
        (0, 14_000, 3210),
        (0, 15_750, 3752.5),
        (0, 32_000, 10_290),
        (1, 16_000, 3540),
        (1, 38_000, 12_240),
    ],
)
def test_1975_unmarried_schedules_give_the_statutes_amounts(children, taxable, statute):
    income = taxable + 2300 + 750 * (1 + children)
    tax = dl.taxes.load("us-1975").tax(TaxUnit(children=children, other_income=income))
    assert tax == pytest.approx(statute - 30 * (1 + children))


def test_2025_matches_the_cases_of_two_calculators(reference_data):
    cases = dl.read(reference_data / "us-2025-cases.csv")
    ours = dl.apply_taxes(dl.taxes.load("us-2025"), cases, parts=True)
    assert len(cases) == 280
    assert (ours.tax - cases.expected_tax).abs().max() < 1
    assert (ours.part_payroll_tax - cases.payroll_tax).abs().max() < 1


@pytest.mark.parametrize(
    ("married", "ages", "credit"),
    [
        (0, (24, 40), 0),
        (0, (25, 0), 649),
        (0, (64.9, 0), 649),
        (1, (65, 24), 0),
        (1, (65, 25), 649),
    ],
)
def test_a_childless_filer_or_spouse_must_be_25_to_64(married, ages, credit):
    unit = TaxUnit(married, 0, 10_000, inputs=dict(zip(["age_1", "age_2"], ages, strict=True)))
    assert dl.taxes.load("us-2025").tax_by_part(unit)["earned_income_credit"] == -credit


def test_untaxed_income_is_kept_whole_and_an_absent_spouse_needs_no_age():
    table = pd.DataFrame({"untaxed_income": [0, 50_000], "age_2": np.nan, "earnings_1": 9000})
    table = table.assign(married=0, children=1, earnings_2=0, other_income=0)
    taxed = dl.apply_taxes(dl.taxes.load("us-2024"), table)
    assert taxed.tax.diff()[1] == 0 and taxed.net_income.diff()[1] == pytest.approx(50_000)
    with pytest.raises(dl.InputError, match=r"age_2: 1 household has a missing .*\(row 1\)"):
        dl.apply_taxes(dl.taxes.load("us-2024"), table.assign(married=[0, 1]))
    with pytest.raises(dl.InputError, match=r"children_17_18 <= children \(row 1\)"):
        dl.apply_taxes(dl.taxes.load("us-2025"), table.assign(children_17_18=[1, 2]))
