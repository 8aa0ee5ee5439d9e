"""Pay exactly at a notch stays on the law's side of it, however it was computed."""

import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.taxes import Calculator, Money, TaxSystem, TaxUnit, parameter, step

HOURS = np.arange(500.0, 2500.0)


class Walls(TaxSystem):
    """A fee of 1 past the limit and of 2 from it, and the same tenfold on the partner's pay."""

    limit: Money = parameter(1, "money", "a test")
    share: Money = parameter(1, "rate", "a test")

    def fees(self, pay):
        excess = self.share * (pay - self.limit)
        return step(excess) + 2 * (1 - step(-excess))

    def liability(self, unit):
        return self.fees(unit.earnings_2) + 10 * self.fees(unit.earnings_1)


def rebuilt(pay):
    """Pay as a model has it, from a wage and hours."""
    earnings = pay / HOURS * HOURS
    assert (earnings > pay).any() or (earnings < pay).any()
    return earnings


@pytest.mark.parametrize("limit", [1.03, 538.17, 1_030_000, 4_100_000_000])
def test_more_than_and_at_least(limit):
    system = Walls(limit=limit)
    for gap, fees in ((-0.01, 0), (0, 22), (0.01, 33)):
        earnings = rebuilt(limit) + gap
        assert (system.tax(TaxUnit(1, 0, earnings, earnings)) == fees).all()


def test_the_japanese_walls():
    japan = dl.taxes.load("japan-2002")
    family = TaxUnit(1, 0, 6e6, inputs={"employer_allowance": 150_000})
    # The husband's taxable income before the spousal deduction, and his premium, on 6,150,000
    taxable, premium = 6_150_000 - 1_770_000 - 50_000 - 380_000, 0.0865 * 6_150_000
    tax = 330_000 + 0.2 * (taxable - 380_000 - 3_300_000) + premium
    net_income = japan.net_income(family.with_earnings(2, rebuilt(1_030_000)))
    np.testing.assert_allclose(net_income, 6_150_000 + 1_030_000 - tax)


@eqx.filter_jit
def on_the_line(system, partner, wage, hours):
    unit = TaxUnit(1, 0, partner, other_income=40 * system.limit)
    line = system.segments(unit, earner=2, wage=wage, max_hours=3000, max_segments=4)
    return jax.vmap(line.amounts)(hours).tax


@settings(max_examples=100)
@given(st.integers(10, 10**8), st.integers(500, 2499), st.sampled_from([1, 0.3, 1e-4]))
def test_segments_keep_both_earners_at_their_notch(cents, hours, share):
    limit = cents / 100
    partner = np.nextafter(limit, np.inf if hours % 2 else 0)
    around = hours + np.array([-0.01, 0, 0.01])
    system = Walls(limit=limit, share=share)
    tax = on_the_line(system, np.array(partner), np.array(limit / hours), around)
    np.testing.assert_allclose(tax, [20, 22, 23])


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("taxes") / "walls.toml"
    path.write_text(
        """
        source = "a test"
        tax = "fee + levy + surcharge"
        inputs.rent = { unit = "number", default = 3000 }
        [rules]
        fee = { block = "cliff", on = "couple", base = "1.1 * earnings", threshold = 495.11, above = 7 }
        levy = { block = "contribution", rate = 0.2, floor = 450.1, from_zero = true }
        surcharge = { block = "credit", on = "couple", amount = 9, when = "1.1 * rent > 3300" }
        """
    )
    return dl.taxes.load(path)


def test_blocks_and_comparisons_in_a_file(from_file):
    assert (from_file.tax(TaxUnit(earnings_1=rebuilt(450.1))) == 0).all()
    above = TaxUnit(earnings_1=rebuilt(450.1) + 0.01)
    np.testing.assert_allclose(from_file.tax(above), 7 + 0.2 * 450.11)


def test_the_marginal_rate_at_a_notch_is_that_beyond_it(from_file):
    unit = TaxUnit(earnings_1=[450.09, 450.1])
    np.testing.assert_allclose(from_file.marginal_tax_rate(unit, earner=1), [0, 0.2])


@pytest.mark.parametrize("pay", [1.14, 538.17, 1_030_000, 4_100_000_000])
def test_a_calculator_is_handed_the_pay_itself(pay):
    echo = Calculator(lambda frame: frame.earnings_2)
    assert (echo.tax(TaxUnit(1, earnings_2=rebuilt(pay))) == pay).all()
    assert echo.tax(TaxUnit(1, earnings_2=pay + 1 / 300)) == pay + 1 / 300
