import functools

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.taxes import TaxUnit
from tests.taxes.systems import japan_by_hand

JAPAN = {year: dl.taxes.load(f"japan-{year}") for year in (2025, 2026)}
each_year = pytest.mark.parametrize("year", JAPAN)
ROUNDING = 2000


def taxed(system, table):
    return dl.apply_taxes(system, table.assign(**{k: v for k, v in system.inputs.items() if k not in table}), parts=True)  # fmt: skip


@each_year
def test_the_cases_of_the_calculator_kei3(reference_data, year):
    cases = dl.read(reference_data / f"japan-{year}-cases.csv")
    ours = taxed(JAPAN[year], cases)
    assert len(cases) == 200
    assert (ours.tax - cases.expected_tax).abs().max() < ROUNDING
    for part in ("income_tax", "residential_tax", "premiums", "child_allowance"):
        assert (ours[f"part_{part}"].abs() - cases[part]).abs().max() < ROUNDING


def misses_without_grades(reference_data, year):
    cases = dl.read(reference_data / f"japan-{year}-cases.csv")
    return (taxed(JAPAN[year].reform({"pay_grades": False}), cases).tax - cases.expected_tax).abs()


# A separate calculation without grades or rounding misses the cases by so much at most: all of
# them, and the first 102, which are pairs at thresholds.
LARGEST, AMONG_PAIRS = {2025: 26_536, 2026: 40_180}, {2025: 21_569, 2026: 21_548}
UNEXPLAINED = pytest.mark.xfail(strict=True, reason="ours is 25,230, for no known reason")


@each_year
def test_without_grades_the_pairs_are_missed_as_by_a_separate_calculation(reference_data, year):
    missed = misses_without_grades(reference_data, year)
    assert missed[:102].max() == pytest.approx(AMONG_PAIRS[year], abs=1)
    assert missed.max() < LARGEST[year] + 1


@pytest.mark.parametrize("year", [pytest.param(2025, marks=UNEXPLAINED), 2026])
def test_without_grades_all_cases_are_missed_as_by_a_separate_calculation(reference_data, year):
    assert misses_without_grades(reference_data, year).max() == pytest.approx(LARGEST[year], abs=1)


@functools.cache
def misses_of_a_separate_calculation(year):
    """It has the law's rounding."""
    random, size = np.random.default_rng(year), 3000
    married, children = 1 * (random.random(size) < 0.7), random.integers(0, 3, (4, size)) // 2
    table = pd.DataFrame({"married": married, "children": children.sum(0)}).assign(
        earnings_1=random.lognormal(15, 1, size).round(),
        earnings_2=married * random.lognormal(14.2, 0.6, size).round(),
        other_income=0,
        hours_1=random.choice([800, 1040, 1300, 1560, 2080], size),
        hours_2=married * random.choice([800, 1040, 1300, 1560, 2080], size),
        **{f"age_{k}": random.integers(18, 65, size) for k in (1, 2)},
        **{f"large_firm_{k}": random.integers(0, 2, size) for k in (1, 2)},
        children_under_3=children[0],
        children_16_18=children[1],
        children_19_22=children[2],
    )
    by_hand = pd.DataFrame([japan_by_hand.tax(year, row) for row in table.to_dict("records")])
    expected = by_hand.sum(axis=1) - 2 * by_hand.child_allowance
    return (taxed(JAPAN[year], table).tax - expected).abs()


@pytest.mark.slow
@each_year
def test_rounding_is_worth_what_the_summary_says(year):
    missed = misses_of_a_separate_calculation(year)
    assert missed.quantile(0.99) < ROUNDING and missed.max() < 5000


UNROUNDED = pytest.mark.xfail(strict=True, reason="pay is not rounded down to 4,000 yen")


@pytest.mark.slow
@pytest.mark.parametrize("year", [pytest.param(2025, marks=UNROUNDED), 2026])
def test_every_household_is_within_2000_yen(year):
    assert misses_of_a_separate_calculation(year).max() < ROUNDING


def notches(year, wage, *, earner=2, partner=5e6, age=35, large_firm=0, children=0, hours=1700):
    """By the earner's pay, what a couple loses at each edge of the budget line."""
    inputs = {"age_1": age, "age_2": age, "large_firm_2": large_firm}
    unit = TaxUnit(1, children, inputs=inputs).with_earnings(3 - earner, partner)
    unit = unit.with_hours(3 - earner, 2080 * (partner > 0))
    line = JAPAN[year].segments(unit, earner=earner, wage=wage, max_hours=hours).to_frame()
    return pd.Series(-line.jump.to_numpy(), (wage * line.from_hours).round().to_numpy())


HIS = {"earner": 1, "partner": 0, "hours": 2600}
# Each wall's pay and size in 2025 and 2026, by the calculator kei3; and who meets it
WALLS = [
    ((1_056_000, 148_944), None, 1000, {"large_firm": 1}),
    ((1_056_000, 157_344), None, 1000, {"large_firm": 1, "age": 45}),
    ((1_250_000, 168_404), (1_250_000, 177_617), 1_250_000 / 1040, {"large_firm": 1}),
    ((1_250_000, 178_328), (1_250_000, 187_676), 1_250_000 / 1040, {"large_firm": 1, "age": 45}),
    ((1_250_000, 6076), (1_250_000, 5608), 1_250_000 / 1040, {}),
    ((1_100_000, 5000), (1_190_000, 5000), 1400, {}),
    ((1_230_000, 2500), (1_360_000, 2500), 1400, {"partner": 4e6}),
    ((1_300_000, 276_210), (1_300_000, 283_375), 1400, {}),
    ((1_300_000, 297_760), (1_300_000, 303_904), 1400, {"age": 45}),
    ((1_300_000, 276_910), (1_300_000, 283_975), 1100, {}),
    ((1_300_000, 298_460), (1_300_000, 304_504), 1100, {"age": 45}),
    ((2_000_000, -66_054), (2_000_000, -70_612), 2_000_000 / 1560, {}),
    ((2_000_000, -85_155), (2_000_000, -89_424), 2_000_000 / 1560, {"age": 45}),
    ((1_600_000, 1000), (1_690_000, 1000), 1400, {"large_firm": 1}),
    ((2_016_000, 6000), (2_070_000, 4500), 1400, {"large_firm": 1}),
    ((2_004_000, 3700), None, 1400, {"large_firm": 1}),
    ((6_655_556, 5100), (6_655_556, 37_800), 3200, HIS),
    ((10_950_000, 35_500), (10_950_000, 35_500), 5300, HIS),
    ((11_450_000, 41_500), (11_450_000, 41_500), 5300, HIS),
    ((11_950_000, 41_500), (11_950_000, 41_500), 5300, HIS),
    ((11_100_000, 35_500), (11_100_000, 35_500), 5300, HIS | {"children": 1}),
]


@pytest.mark.slow
@each_year
def test_the_segments_find_each_wall(year):
    for *by_year, wage, who in WALLS:
        if wall := by_year[year - 2025]:
            pay, size = wall
            found = notches(year, wage, **who)
            assert found[pay] != 0 and found[pay] == pytest.approx(size, abs=ROUNDING), wall


@pytest.mark.slow
@each_year
def test_the_smaller_walls_and_those_that_are_gone(year):
    start, end, most = {2025: (1.6e6, 2.016e6, 10_100), 2026: (1.69e6, 2.07e6, 7600)}[year]
    enrolled = notches(year, 1400, large_firm=1)
    grade_starts = 12_000 * np.array([138, 146, 155, 165])
    steps = enrolled.loc[start + 1 : end - 1].drop([*grade_starts, 2_004_000], errors="ignore")
    steps = steps[steps != 0]
    assert len(steps) == 7 and [steps.min(), steps.max()] == pytest.approx([4600, most], abs=100)

    income_tax_starts = {2025: 1_880_000, 2026: 2_080_000}[year]
    assert np.abs(enrolled.index[enrolled == 0] - income_tax_starts).min() < 10_000
    dependant_until = {2025: 1_230_000, 2026: 1_360_000}[year]
    assert dependant_until not in notches(year, 1400).index
    assert notches(year, 1400, age=45)[dependant_until] == pytest.approx(550, abs=150)
    assert (1_056_000 in notches(year, 1000, large_firm=1).index) == (year == 2025)
    assert (2_004_000 in enrolled.index) == (year == 2025)


@pytest.mark.slow
def test_without_premiums_her_income_tax_starts_at_the_famous_walls():
    rates = ["health_rate", "pension_rate", "employment_insurance_rate", "child_care_levy_rate"]
    unit = TaxUnit(1, 0, 5e6, inputs={"large_firm_2": 1}, hours_1=2080)
    for year, wall in {2025: 1_600_000, 2026: 1_780_000}.items():
        system = JAPAN[year].reform(dict.fromkeys(rates, 0))
        below, above = (
            system.marginal_tax_rate(unit.with_earnings(2, pay).with_hours(2, 1300), earner=2)
            for pay in (wall - 10, wall + 10)
        )
        assert above - below == pytest.approx(0.05 * 1.021)


@pytest.mark.slow
def test_the_segments_agree_with_the_exact_reading_with_and_without_grades():
    random, size = np.random.default_rng(0), 100
    inputs = {"large_firm_2": random.integers(0, 2, size), "employer_allowance": 120_000}
    unit = TaxUnit(1, random.integers(0, 3, size), random.lognormal(15, 1, size), 0, 0, inputs, hours_1=2080)  # fmt: skip
    wage, hours = random.uniform(1100, 4000, size), random.uniform(0, 4000, (20, size))
    hours[:2] = [[1040], [1560]]
    at_grades = []
    for system in (JAPAN[2026], JAPAN[2026].reform({"pay_grades": 0})):
        line = system.segments(unit, earner=2, wage=wage, max_hours=4000)
        exact = system.net_income(unit.with_earnings(2, wage * hours).with_hours(2, hours))
        np.testing.assert_allclose(line.amounts(hours).net_income, exact, rtol=1e-9)
        jumps = line.to_frame().query("jump != 0")
        pay = (jumps.from_hours * wage[jumps.index.get_level_values("household")]).round()
        at_grades.append(pay.isin([2_220_000, 2_340_000, 2_520_000]).sum())
    assert at_grades[0] > 50 and at_grades[1] == 0


def test_a_note_says_that_marginal_rates_miss_the_graded_premiums():
    assert "marginal rates" in JAPAN[2025].notes()[1]
    assert len(JAPAN[2025].reform({"pay_grades": 0}).notes()) == 1


@pytest.mark.slow
def test_an_employers_allowance_is_taxed_as_pay_and_is_no_revenue():
    table = pd.DataFrame(
        {
            "earnings_1": [5_000_000, 5_120_000, 5_000_000, 5_000_000],
            "earnings_2": [1_030_000, 1_030_000, 1_030_001, 1_030_001],
            "employer_allowance": [120_000, 0, 120_000, 0],
        }
    ).assign(married=1, children=0, other_income=0, hours_1=2080, hours_2=900)
    amounts = taxed(JAPAN[2025], table)[["tax", "net_income"]].to_numpy()
    np.testing.assert_allclose(amounts[[0, 2]], amounts[[1, 3]])


@pytest.mark.parametrize(
    ("inputs", "condition"),
    [
        ({"children_16_18": 1, "children_under_3": 1}, r"children_19_22 <= children"),
        ({"children_16_18": 0.5}, r"children_16_18 in \[0, 1, 2"),
        ({"large_firm_2": 51}, r"large_firm_2 in \[0, 1\]"),
        ({"age_2": -9}, "0 < age_2"),
    ],
)
def test_impossible_inputs_are_refused(inputs, condition):
    with pytest.raises(dl.InputError, match=f"1 household has inputs that fail .*{condition}"):
        JAPAN[2026].tax(TaxUnit(1, 1, inputs=inputs))
