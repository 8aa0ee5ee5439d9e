import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import diffls as dl
from diffls.taxes import Money, TaxSystem, TaxUnit, parameter, ramp, step, works
from diffls.taxes.unit import FIELDS

US = dl.taxes.load("us-1975")


class Cliff(TaxSystem):
    """A flat tax above an allowance, a benefit that ends abruptly, and a cost of working."""

    rate: Money = parameter(0.3, "rate", "a test")
    allowance: Money = parameter(5000, "money", "a test")
    benefit: Money = parameter(2000, "money", "a test")
    limit: Money = parameter(12_000, "money", "a test")

    def liability(self, unit):
        lost = step(unit.income - self.limit)
        return self.rate * ramp(unit.income - self.allowance) - self.benefit * (1 - lost)

    def private_income(self, unit):
        return -100 * works(unit.earnings_1)


def test_the_exact_reading():
    tax, net = Cliff().amounts(TaxUnit(earnings_1=[0, 12_000, 12_001]))
    np.testing.assert_allclose(tax, [-2000, 100, 2100.3])
    np.testing.assert_allclose(net, [2000, 11_800, 9800.7])


def test_the_smooth_reading_tends_to_the_exact_one():
    random = np.random.default_rng(0)
    unit = TaxUnit(
        1, random.integers(0, 4, 2000), *random.uniform(0, 25_000, (3, 2000)) ** 2 / 25e3
    )
    errors = [np.abs(US.smooth(w).tax(unit) - US.tax(unit)).max() for w in (100, 10, 1, 0.1, 0.01)]
    assert np.all(np.diff(errors) < 0)
    assert errors[0] > 1 and errors[-1] < 0.01


def test_only_the_smooth_reading_has_a_gradient_in_a_notchs_position():
    earnings = np.linspace(10_000, 14_000, 400)

    def gradient(read):
        def revenue(limit):
            return read(Cliff().reform({"limit": limit})).tax(TaxUnit(earnings_1=earnings)).sum()

        return jax.grad(revenue)(12_000.0)

    lost = expit((earnings - 12_000) / 100)
    assert gradient(lambda system: system) == 0
    assert gradient(lambda system: system.smooth(100)) == pytest.approx(
        -20 * (lost * (1 - lost)).sum()
    )


def test_smoothing_leaves_traits_and_not_working_alone():
    assert Cliff().smooth(50).net_income(TaxUnit()) == pytest.approx(2000)
    childless = TaxUnit(married=1, earnings_1=2000)
    assert US.smooth(1).tax(childless) == pytest.approx(0.0585 * 2000)


def test_a_reform_is_a_difference_from_its_baseline():
    reform = US.reform({"exemption": 1000, "joint_rates[-1]": 0.55})
    assert reform.changes_from(US) == {
        "exemption": 1000,
        "joint_rates": [*US.joint_rates[:-1], 0.55],
    }
    assert US.exemption == 750 and US.reform({}).changes_from(US) == {}
    assert jax.tree.structure(reform) == jax.tree.structure(US)


def test_a_reform_compiles_nothing_anew():
    @eqx.filter_jit
    @eqx.debug.assert_max_traces(max_traces=1)
    def tax(system):
        return system.tax(TaxUnit(married=1, earnings_1=20_000))

    assert tax(US) - tax(US.reform({"exemption": 800, "joint_rates[14]": 0.6})) == pytest.approx(25)


def test_a_reform_can_change_the_number_of_brackets():
    flat = US.reform({"joint_thresholds": [0], "joint_rates": [0.2], "payroll_rate": 0})
    assert flat.tax(TaxUnit(married=1, earnings_1=24_100)) == pytest.approx(0.2 * 20_000 - 60)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"exemptoin": 1},
            "exemptoin: the tax system has no such parameter.\nDid you mean 'exemption'",
        ),
        ({"payroll_rate": 30}, "payroll_rate: a rate of 30 would be 3000%.\n.*write 0.3 for 30%"),
        ({"joint_thresholds[1]": 9000}, "out of order: 2,000 follows 9,000"),
        ({"joint_rates[15]": 0.5}, "Positions run from 0 to 14"),
        ({"joint_rates": [0.1, 0.2]}, "the list has 15 entries, not 2"),
        ({"joint_thresholds": [0, 9]}, "2 thresholds but 15 rates"),
        ({"joint_rates": 0.2}, "Give a list"),
        ({"exemption": [1, 2]}, "Give one number"),
        ({"exemption[0]": 1}, "not a list"),
        ({"exemption": "1000"}, "cannot use '1000'"),
        ({"exemption": np.nan}, "not a finite value"),
    ],
)
def test_bad_reforms(changes, message):
    with pytest.raises(dl.InputError, match=message):
        US.reform(changes)


def test_marginal_and_participation_rates():
    unit = TaxUnit(earnings_1=[0, 4000, 5000, 20_000])
    np.testing.assert_allclose(Cliff().marginal_tax_rate(unit, earner=1), [0, 0, 0.3, 0.3])
    np.testing.assert_allclose(
        Cliff().participation_tax_rate(unit, earner=1), [0, 0, 0, 6500 / 2e4]
    )


def test_a_second_earners_marginal_rate():
    unit = TaxUnit(married=1, earnings_1=20_000, earnings_2=3000)
    assert US.marginal_tax_rate(unit, earner=1) == pytest.approx(0.28)
    assert US.marginal_tax_rate(unit, earner=2) == pytest.approx(0.28 + 0.0585)


@pytest.mark.parametrize("name", dl.taxes.names())
def test_shipped_systems_state_their_sources_and_omissions(name):
    system = dl.taxes.load(name)
    assert "Omitted:" in system.description
    assert system.to_frame().source.str.len().min() > 0
    summary = system.summary()
    assert all(parameter in summary for parameter in system.parameters)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"married": 2}, "0 or 1"),
        ({"children": 0.5}, "whole number"),
        ({"earnings_2": 5}, "only a couple has a second earner"),
        ({"inputs": {"employer_alowance": 1}}, "Did you mean 'employer_allowance'"),
    ],
)
def test_bad_tax_units(fields, message):
    with pytest.raises(dl.InputError, match=message):
        dl.taxes.load("japan-2002").tax(TaxUnit(**fields))


@pytest.mark.parametrize(
    ("system", "column"),
    [
        ("norway-1979", "pension_1"),
        ("norway-1979", "children_17_to_20"),
        ("japan-1997", "employer_2"),
        ("japan-1997", "children_0_to_3"),
    ],
)
@pytest.mark.filterwarnings("ignore:Inputs that are not in the data")
def test_a_systems_own_inputs_are_checked(system, column):
    data = pd.DataFrame(dict.fromkeys(FIELDS, 1) | {column: [1, 3]})
    with pytest.raises(
        dl.InputError, match=rf"1 household has inputs that fail .*{column}.*\(row 1\)"
    ):
        dl.apply_taxes(dl.taxes.load(system), data)


def test_the_low_income_allowance_can_rise_above_the_capped_deduction():
    unit = TaxUnit(married=1, other_income=7500)
    assert US.reform({"joint_deduction_minimum": 5000}).tax(unit) == pytest.approx(140 - 60)


def test_results_can_say_which_system_they_used():
    (note,) = US.reform({"exemption": 900}).notes()
    assert all(words in note for words in ("1975, in dollars", "exemption = 900", "Omitted:"))


def test_an_unknown_system_gets_a_suggestion():
    with pytest.raises(dl.InputError, match="Did you mean 'us-1975'"):
        dl.taxes.load("us1975")


def test_a_required_input_is_asked_for():
    data = pd.DataFrame(
        [dict.fromkeys(["married", "children", "earnings_1", "earnings_2", "other_income"], 0)]
    )
    with pytest.raises(dl.InputError, match="no column 'taxes_paid'"):
        dl.apply_taxes(dl.taxes.load("norway-1979-no-marginal-tax"), data)
