"""A loss brings no negative credit or contribution."""

import jax
import numpy as np
import pytest

import diffls as dl
from diffls.taxes import TaxUnit

US = dl.taxes.load("us-2024")
INPUTS = {"age_1": 40, "age_2": 40, "taxes_paid": 0}


@pytest.mark.parametrize("name", dl.taxes.names())
def test_a_loss_alone_is_taxed_like_no_income(name):
    system = dl.taxes.load(name)
    inputs = {key: value for key, value in INPUTS.items() if key in system.inputs}
    # No income, then a loss in each of the three incomes
    incomes = -10_000 * np.eye(4)[1:]
    tax = np.asarray(system.tax(TaxUnit(1, 3, *incomes, inputs=inputs)))
    np.testing.assert_array_equal(tax, tax[0])


def test_a_loss_lowers_the_partners_credit_but_not_the_payroll_tax():
    unit = TaxUnit(1, 1, earnings_1=-10_000)
    pay = np.array([4000.0, 10_000, 12_000, 300_000])
    income_tax = 2320 + 0.12 * 71_100 + 0.22 * 106_750 + 0.24 * (290_000 - 29_200 - 201_050) - 2000
    payroll_tax = 0.062 * 168_600 + 0.0145 * 300_000 + 0.009 * 50_000
    expected = [306, 765, 918 - 0.34 * 2000, income_tax + payroll_tax]
    np.testing.assert_allclose(US.tax(unit.with_earnings(2, pay)), expected)


@pytest.mark.slow
def test_the_budget_line_bends_where_a_loss_is_made_up():
    line = US.segments(TaxUnit(1, 1, -10_000), earner=2, wage=10, max_hours=1200)
    np.testing.assert_allclose(line.edges, [0, 1000, 1200])
    np.testing.assert_allclose(line.tax_per_hour, [0.765, 0.765 - 3.4])


def test_zero_earnings_are_not_blurred():
    smooth = dl.taxes.load("japan-2002").smooth(1000)
    tax, slope = jax.jvp(lambda pay: smooth.tax(TaxUnit(earnings_1=pay)), (0.0,), (1.0,))
    assert tax == pytest.approx(0, abs=1e-9) and slope == pytest.approx(0.0865)


def test_blocks_of_a_file(tmp_path):
    path = tmp_path / "shares.toml"
    path.write_text(
        """
        source = "a test"
        tax = "a + b + c + d + charge"
        [rules]
        a = { block = "credit", on = "couple", amount = "0.1 * income" }
        b = { block = "allowance", on = "individual", base = "earnings", rate = 0.2, maximum = "earnings" }
        c = { block = "phase_in", on = "couple", base = "earnings", rate = 0.3, maximum = "earnings" }
        d = { block = "contribution", rate = 0.4, floor = -5000, from_zero = true }
        charge = { block = "credit", on = "couple", amount = -7 }
        """
    )
    unit = TaxUnit(1, 0, [1000, -1000, 0, -1000], [0, 0, 0, 3000], [0, 0, -1000, 0])
    expected = np.array([1000, 0, 0, (0.1 + 0.3) * 2000 + (0.2 + 0.4) * 3000]) - 7
    np.testing.assert_allclose(dl.taxes.load(path).tax(unit), expected)
