import jax
import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import TaxUnit
from tests.taxes.systems import snap_by_hand

REQUIRED = {
    y: dl.taxes.load(f"us-{y}-snap").reform({"snap_work_requirement": 1}) for y in (2024, 2025)
}


@pytest.mark.parametrize("year", [2024, 2025])
def test_the_cases_of_two_calculators(reference_data, year):
    cases = dl.read(reference_data / f"us-{year}-snap-cases.csv")
    ours = dl.apply_taxes(dl.taxes.load(f"us-{year}-snap"), cases, parts=True)
    assert len(cases) == 280
    assert (ours.tax - cases.expected_tax).abs().max() < 13
    assert (ours.tax - ours.part_snap - cases.income_tax - cases.payroll_tax).abs().max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("year", [2024, 2025])
def test_a_separate_calculation_with_the_laws_rounding(year):
    random, size = np.random.default_rng(year), 3000

    def sometimes(most):
        return (most * random.random(size) ** 2 * (random.random(size) < 0.5)).round()

    married = random.integers(0, 2, size)
    table = pd.DataFrame({"married": married, "children": random.integers(0, 11, size)}).assign(
        earnings_1=sometimes(80_000),
        earnings_2=married * sometimes(30_000),
        other_income=sometimes(20_000),
        untaxed_income=sometimes(40_000),
        rent=sometimes(30_000),
        care_costs=sometimes(9000),
    )
    expected = np.array([snap_by_hand.snap(year, row) for row in table.to_dict("records")])
    ours = dl.apply_taxes(dl.taxes.load(f"us-{year}-snap"), table, parts=True)
    assert 0.5 < (expected > 0).mean() < 0.9
    assert np.abs(ours.part_snap + expected).max() < 13


def snap(system, married=0, children=0, hours_1=0, hours_2=0, earnings_1=0, **inputs):
    unit = TaxUnit(married, children, earnings_1, 0, 0, system.inputs | inputs)
    return -float(system.tax_by_part(unit.with_hours(1, hours_1).with_hours(2, hours_2))["snap"])


@pytest.mark.parametrize(
    ("year", "household", "expected"),
    [
        (2025, {"hours_1": 959}, 0),
        (2025, {"hours_1": 960}, 9 * 292 + 3 * 298),
        (2025, {"hours_1": 960, "claims_snap": 0}, 0),
        (2025, {"work_exempt": 1}, 9 * 292 + 3 * 298),
        (2024, {"age_1": 53}, 9 * 291),
        (2024, {"age_1": 55}, 9 * 291 + 3 * 292),
        (2025, {"age_1": 55}, 6 * 292),
        (2025, {"age_1": 65}, 9 * 292 + 3 * 298),
        (2025, {"children": 1, "age_of_youngest": 13}, 9 * 536 + 3 * 546),
        (2025, {"children": 1, "age_of_youngest": 14}, 6 * 536 + 3 * 292 + 3 * 298),
        (2025, {"children": 1, "children_17_18": 1}, 6 * 536 + 3 * 292 + 3 * 298),
        (2025, {"married": 1}, 0),
        # He is barred, so she is a household of one with half of his $800 a month.
        (2024, {"married": 1, "hours_2": 960, "earnings_1": 9600},
         9 * (291 - 0.3 * (320 - 198)) + 3 * (292 - 0.3 * (320 - 204))),
        # And with her half of the rent and half of his half: 150 a month.
        (2024, {"married": 1, "hours_2": 960, "earnings_1": 9600, "rent": 2400},
         9 * (291 - 0.3 * (122 - (150 - 61))) + 3 * (292 - 0.3 * (116 - (150 - 58)))),
    ],
)  # fmt: skip
def test_the_work_requirement(year, household, expected):
    assert snap(REQUIRED[year], **household) == pytest.approx(expected)


def test_only_the_work_requirement_needs_hours():
    unit = TaxUnit(earnings_1=1200)
    assert dl.taxes.load("us-2025-snap").tax_by_part(unit)["snap"] == -(9 * 292 + 3 * 298)
    with pytest.raises(dl.InputError, match="needs the hours of work of earner 1"):
        REQUIRED[2025].tax(unit)
    assert np.isnan(jax.jit(lambda system: system.tax(unit))(REQUIRED[2025]))
