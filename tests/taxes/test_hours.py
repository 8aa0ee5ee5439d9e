"""Rules that see hours."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import diffls as dl
from diffls.taxes import Calculator, Money, TaxSystem, TaxUnit, parameter
from tests.taxes.random_systems import random_system_with_hours
from tests.taxes.test_segments import rebuilt, seeds

NO_HOURS = "needs the hours of work of earner 2"
COUPLES = TaxUnit(1, 0, 30_000, [9000, 10_400, 12_000], hours_1=2000, hours_2=[900, 1040, 1200])
TABLE = pd.DataFrame(
    {"married": [1, 0], "children": 0, "earnings_1": 9e3, "earnings_2": [5e3, 0], "other_income": 0}
)


class Bonus(TaxSystem):
    bonus: Money = parameter(1000, "money", "Invented")
    least_hours: Money = parameter(1040, "hours", "Invented")

    def liability(self, unit):
        return 0.2 * unit.income - self.bonus * unit.works_at_least(2, self.least_hours)


@pytest.fixture
def load(tmp_path):
    def load(rule, head=""):
        path = tmp_path / "rules.toml"
        path.write_text(f'source = "a test"\ntax = "a"\n{head}\n[rules.a]\n{rule}', "utf-8")
        return dl.taxes.load(path)

    return load


@settings(max_examples=200)
@given(seeds, st.booleans(), st.sampled_from([1, 1000]))
def test_segments_agree_with_the_exact_reading(seed, round_numbers, currency):
    random = np.random.default_rng(seed)
    system = random_system_with_hours(random, round_numbers)
    money = {k: currency * system.parameters[k] for k in ("starts", "jumps", "limits", "cost")}
    system = system.reform(money)
    wage = np.array(currency * (8.0 if round_numbers else random.uniform(2, 30)))
    unit = TaxUnit(1, 0, currency * random.uniform(0, 10_000))
    hours = np.concatenate([system.hours, 625.0 * np.arange(7), random.uniform(0, 4000, 300)])
    amounts, _ = rebuilt(system, unit, wage, hours)
    exact = system.amounts(unit.with_earnings(2, wage * hours).with_hours(2, hours))
    np.testing.assert_allclose(amounts, exact, rtol=1e-9, atol=1e-9 * currency)


def test_a_threshold_in_hours_is_a_notch_that_moves_with_it_and_not_with_the_wage():
    def edge(least_hours, wage):
        system = Bonus().reform({"least_hours": least_hours})
        line = system.segments(TaxUnit(1), earner=2, wage=wage, max_hours=2000, max_segments=2)
        return line.edges[1], line

    slopes, line = jax.jit(jax.grad(edge, (0, 1), has_aux=True))(1040.0, 12.0)
    np.testing.assert_allclose(line.edges, [0, 1040, 2000])
    np.testing.assert_allclose(line.jumps, [0, 1000])
    np.testing.assert_allclose(slopes, [1, 0], atol=1e-9)


@pytest.mark.parametrize("currency", [1, 1000])
def test_the_smooth_reading_is_as_wide_as_the_hours_that_earn_its_width(load, currency):
    hours = np.array([0, 900, 1040, 1200])
    unit = TaxUnit(1, 0, 0, 10 * currency * hours, hours_2=hours)
    expected = (hours > 0) * 1000 * expit((hours - 1040) / 50)
    smooth = Bonus().smooth(500 * currency)
    np.testing.assert_allclose(0.2 * unit.income - smooth.tax(unit), expected, atol=1e-6)
    for rule in (
        'block = "cliff"\non = "individual"\nbase = "hours"\nthreshold = 1040\nabove = 1000',
        'block = "formula"\non = "couple"\namount = 1000\nwhen = "hours_2 / 52 >= 20"',
    ):
        np.testing.assert_allclose(load(rule).smooth(500 * currency).tax(unit), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ('block = "cliff"\non = "couple"\nbase = "hours_2"\nthreshold = 1040\nabove = 5', [0, 0, 5]),
        ('block = "formula"\non = "individual"\namount = 5\nwhen = "hours >= 1040"', [5, 10, 10]),
        ('block = "formula"\non = "couple"\namount = 5\nwhen = "hours > 3000"', [0, 5, 5]),
        ('block = "formula"\non = "couple"\namount = 5\nwhen = "1000 < hours_2 <= 1040"', [0, 5, 0]),
        ('block = "formula"\non = "couple"\namount = 5\nwhen = "children or not hours_2 < 1200"', [0, 0, 5]),
        ('block = "formula"\non = "individual"\namount = "earnings * (partner(hours) < 1040)"', [30_000, 0, 0]),
        ('block = "formula"\non = "couple"\namount = "2 * min(hours_2, 1000) - earnings_2"', [-7200, -8400, -10_000]),
        ('block = "contribution"\nrate = "0.1 * (hours >= 1200)"', [3000, 3000, 4200]),
    ],
)  # fmt: skip
def test_hours_in_a_tax_file(load, rule, expected):
    np.testing.assert_allclose(load(rule).tax(COUPLES), expected)


@pytest.mark.parametrize(
    "key", ['amount = "hours * earnings"', 'amount = "1 / hours"', 'amount = 1\nwhen = "hours"',
            'amount = 1\nwhen = "hours == 0"', 'amount = 1\nwhen = "hours > earnings"'],
)  # fmt: skip
def test_what_would_curve_the_budget_is_refused(load, key):
    with pytest.raises(dl.InputError, match=r"rules\.a\.(amount|when): .*hours"):
        load(f'block = "formula"\non = "couple"\n{key}')


def test_a_system_that_is_not_given_hours_says_so(load):
    unit = TaxUnit(1, 0, 30_000, 9000, hours_1=2000)
    from_file = load('block = "formula"\non = "couple"\namount = "hours_2"')
    for system in (Bonus(), Bonus().smooth(9), from_file, Calculator(lambda rows: rows.hours_2)):
        with pytest.raises(dl.InputError, match=NO_HOURS):
            system.tax(unit)
        with pytest.raises(dl.InputError, match=NO_HOURS):
            dl.apply_taxes(system, TABLE)
        with pytest.raises(dl.InputError, match=r"hours_2: 1 household has a missing"):
            dl.apply_taxes(system, TABLE.assign(hours_2=np.nan))
    with pytest.raises(dl.InputError, match="wage: the tax system reads hours"):
        dl.plots.marginal_rates(Bonus(), unit, earner=2, max_earnings=20_000)


def test_no_hours_are_needed_of_an_adult_who_does_not_earn_or_is_not_there():
    assert Bonus().tax(TaxUnit(1, 0, 30_000)) == 6000
    taxed = dl.apply_taxes(Bonus(), TABLE.assign(hours_2=[1040, np.nan]))
    assert taxed.tax.tolist() == pytest.approx([1800, 1800])


def test_the_participation_tax_rate_counts_what_hours_bring():
    np.testing.assert_allclose(
        Bonus().participation_tax_rate(COUPLES, earner=2), [0.2, 0.2 - 1 / 10.4, 0.2 - 1 / 12]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"hours_2": 10}, "hours_2: only a couple"),
        ({"hours_1": -1}, "hours_1: it must be a number, 0 or more"),
        ({"hours_1": [1, np.nan]}, "hours_1: it must be a number, 0 or more"),
    ],
)
def test_impossible_hours_are_refused(given, message):
    with pytest.raises(dl.InputError, match=message):
        TaxUnit(**given)


@pytest.mark.parametrize("name", ["us-2025", "us-2024-snap", "japan-2026"])
def test_hours_of_an_adult_who_is_not_there_are_refused(name):
    with pytest.raises(dl.InputError, match=r"hours_2: 1 unmarried household has .*\(row 1\)"):
        dl.apply_taxes(dl.taxes.load(name), TABLE.assign(hours_1=900, hours_2=500))


def test_columns_of_hours_that_no_rule_reads_may_hold_anything():
    for name in ("us-1975", "us-2024"):
        system = dl.taxes.load(name)
        taxed = dl.apply_taxes(system, TABLE.assign(hours_1="n/a", hours_2=-9))
        assert taxed.tax.tolist() == dl.apply_taxes(system, TABLE).tax.tolist()


def test_hours_a_week_are_doubted():
    japan = dl.taxes.load("japan-2025")
    table = TABLE.assign(earnings_1=5e6, earnings_2=0, hours_1=40, **japan.inputs)
    with pytest.warns(dl.DifflsWarning, match="earnings_1 / hours_1 is 125,000"):
        dl.apply_taxes(japan, table)


def test_an_older_systems_requirements_bind_data_but_not_any_unit():
    """Scaling other income down must stay possible, though it leaves less than the pension."""
    norway = dl.taxes.load("norway-1979")
    assert np.isfinite(norway.tax(TaxUnit(other_income=900, inputs={"pension_1": 1000})))


def test_a_copy_keeps_its_hours():
    copy = dataclasses.replace(COUPLES, children=2, hours_2=7)
    assert (copy.hours_1, copy.hours_2, copy.children) == (2000, 7, 2)


class DeclaresHours(TaxSystem):
    inputs = {"hours_2": 3.0}  # noqa: RUF012

    def liability(self, unit):
        return unit["hours_2"] + 0 * unit.income


def test_inputs_that_have_the_names_of_hours_stay_inputs(load):
    head = '[inputs]\nhours_2 = { unit = "number", default = 3 }'
    from_file = load('block = "formula"\non = "couple"\namount = "hours_2 * (hours_2 != 0)"', head)
    for system in (DeclaresHours(), from_file):
        assert system.tax(TaxUnit(inputs={"hours_2": -7})) == -7
        assert system.tax(TaxUnit(1, hours_2=5)) == 5
        assert system.tax(TaxUnit(1)) == 3
        assert dl.apply_taxes(system, TABLE.assign(hours_2=[8, 9])).tax.tolist() == [8, 9]
    line = from_file.segments(TaxUnit(1), earner=2, wage=10, max_hours=100)
    np.testing.assert_allclose(line.tax_at_edges, [3, 3])
    household = dl.Household({"he": dl.Earner(earnings=0), "she": dl.Earner("h", 10)})
    model = dl.DiscreteHours(household, DeclaresHours(), hours=[0, 50], time_endowment=99)
    sample = model.prepare(pd.DataFrame({"h": [0, 50], "hours_2": [8, 9]}))
    assert sample.tax.tolist() == [[8, 8], [9, 9]]
    assert "stay the same whatever is chosen" in " ".join(model.review_sample(sample).notes)


def test_a_files_own_name_hides_hours(load):
    head = '[parameters]\nhours = { value = 7, unit = "number" }'
    assert load('block = "formula"\non = "couple"\namount = "hours"', head).tax(TaxUnit()) == 7


def test_a_calculator_gets_hours_unless_it_has_no_room_for_them():
    def by_keyword(married, children, earnings_1, earnings_2, other_income):
        return earnings_2

    with_hours = Calculator(lambda rows: rows.hours_1 + rows["hours_2"])
    assert with_hours.tax(COUPLES).tolist() == [2900, 3040, 3200]
    for function in (
        lambda rows: by_keyword(**rows),
        lambda rows: [by_keyword(*row) for row in rows.to_numpy()],
        lambda rows: [second for _, _, _, second, _ in rows.to_numpy()],
    ):
        assert Calculator(function).tax(COUPLES).tolist() == [9000, 10_400, 12_000]
