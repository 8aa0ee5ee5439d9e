"""The manual's recipes for outside calculators. `test_manual.py` runs their examples."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import TaxUnit
from tests.test_manual import ROOT, blocks

pytestmark = pytest.mark.slow


def recipe(page):
    namespace = {}
    exec(blocks(ROOT / "docs" / page, "python")[0], namespace)
    return namespace["outside"]


@pytest.fixture(scope="module")
def tax_calculator():
    return recipe("outside-calculators.md")


def test_2024_is_within_a_dollar_of_tax_calculator(tax_calculator):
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
            "children_under_6": 0,
        }
    )
    ours = dl.apply_taxes(dl.taxes.load("us-2024"), households).tax
    assert (ours < 0).sum() > 200
    assert np.abs(ours - dl.apply_taxes(tax_calculator, households).tax).max() < 1


@pytest.mark.parametrize(
    ("reform", "change"),
    [
        ({"FICA_ss_trt_employee": 0.072, "FICA_mc_trt_employer": 0.05}, 1000),
        ({"UBI_21": 1000, "UBI_u18": 300, "UBI_ecrt": 1.0}, -2 * 1000 - 2 * 300),
        ({"CTC_c_under6_bonus": 700}, -700),
    ],
)
def test_tax_calculators_reforms_reach_the_household_whole(tax_calculator, reform, change):
    family = TaxUnit(1, 2, 100_000, inputs={"children_under_6": 1})
    difference = tax_calculator.reform(reform).tax(family) - tax_calculator.tax(family)
    assert difference == pytest.approx(change)


def test_policyengine_agrees_with_us_2025_snap_and_its_work_requirement():
    pytest.importorskip("policyengine_us", reason="needs the extra 'policyengine'")
    random, size = np.random.default_rng(0), 400
    married = random.random(size) < 0.5
    hours = random.choice([0, 500, 900, 1000, 1500, 2080], (2, size)) * [np.ones(size), married]
    # Below 30 hours' minimum wage a week at short hours, which is an exemption that diffls omits
    wages = np.where(
        hours < 960, random.uniform(7.25, 12, (2, size)), random.uniform(8, 25, (2, size))
    )
    earnings, rent = (wages * hours).round(), random.integers(0, 15_000, size)
    unit = TaxUnit(married, random.integers(0, 3, size), *earnings, 0, {"rent": rent})
    unit = unit.with_hours(1, hours[0]).with_hours(2, hours[1])
    without = dl.taxes.load("us-2025-snap")
    ours = np.asarray(without.reform({"snap_work_requirement": True}).tax(unit))
    assert (ours > np.asarray(without.tax(unit)) + 100).sum() > 40
    assert np.abs(ours - recipe("policyengine.md").tax(unit)).max() < 13
