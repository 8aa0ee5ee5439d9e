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


def tax_calculator(households):
    """Income tax and employees' payroll tax by Tax-Calculator, with every credit claimed."""
    import taxcalc

    married, children = households.married.astype(int), households.children
    records = pd.DataFrame(
        {
            "RECID": np.arange(len(households)) + 1,
            "MARS": np.where(married, 2, np.where(children > 0, 4, 1)),
            "XTOT": 1 + married + children,
            "EIC": children.clip(upper=3),
            "n24": children,
            "nu18": children,
            "age_head": 40,
            "age_spouse": 40 * married,
            "e00200p": households.earnings_1,
            "e00200s": households.earnings_2,
            "e00200": households.earnings_1 + households.earnings_2,
            "e00300": households.other_income,
        }
    )
    policy = taxcalc.Policy()
    policy.implement_reform({f"{c}_claim_prob_min": {2024: 1.0} for c in ("eitc", "actc")})
    sample = taxcalc.Records(records, start_year=2024, gfactors=None, weights=None)
    calculator = taxcalc.Calculator(policy, sample)
    calculator.calc_all()
    return calculator.array("combined") - calculator.array("ptax_was") / 2


@pytest.mark.slow
def test_2024_is_within_a_dollar_of_tax_calculator():
    # A thousand spread evenly up to $300,000, and a thousand crowded where the credits are.
    random, power = np.random.default_rng(0), np.repeat([1, 5], 1000)
    married = random.random(2000) < 0.5
    households = pd.DataFrame(
        {
            "married": married,
            "children": random.integers(0, 4, 2000),
            "earnings_1": 300_000 * random.random(2000) ** power,
            "earnings_2": 300_000 * random.random(2000) ** power * married,
            "other_income": 40_000 * random.random(2000) ** 3 * (random.random(2000) < 0.5),
        }
    )
    ours = dl.apply_taxes(dl.taxes.load("us-2024"), households).tax
    assert (ours < 0).sum() > 200
    assert np.abs(ours - tax_calculator(households)).max() < 1
