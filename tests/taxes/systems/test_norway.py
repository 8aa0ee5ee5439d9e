import numpy as np
import pytest

import diffls as dl
from diffls.taxes import TaxUnit

NORWAY = dl.taxes.load("norway-1979")


def test_table_aiv_follows_from_the_rules():
    # Earnings of 75,000, less the allowance of 6,800, plus capital income: a net income of 71,200.
    unit = TaxUnit(married=1, children=1, earnings_1=75_000, other_income=3000)
    line = NORWAY.segments(unit, earner=2, wage=40, max_hours=3000)
    ends = [2000, 9000, 9500, 10_000, 10_833, 11_250, 16_000, 17_500, 22_777, 24_313, 31_000]
    ends += [38_800, 47_800, 64_800, 75_000]
    # The tenth is printed as 49.1, but the paper's own rules give 5 + 0.9 * 49.4.
    rates = [0, 23.0, 48.0, 63.4, 61.9, 66.6, 46.7, 42.3, 44.1, 49.5, 29.7, 32.4, 38.4, 43.4, 48.4]
    np.testing.assert_allclose(40 * line.edges[1:16], ends, atol=1, rtol=0)
    np.testing.assert_allclose(100 * (1 - line.net_wage[:15] / 40), rates, atol=0.1, rtol=0)


def test_joint_taxation_can_be_ended():
    unit = TaxUnit(1, 2, earnings_1=46_800, inputs={"children_17_to_20": 1})
    rest = 0.05 * 46_800 - 900 - 1200
    assert NORWAY.tax(unit) == pytest.approx(0.274 * 26_000 + rest)
    separate = NORWAY.reform({"joint_taxation": False})
    assert separate.tax(unit) == pytest.approx(0.274 * 25_000 + 0.334 * 8000 + rest)


@pytest.mark.parametrize(
    ("variant", "deduction"),
    [
        ("", 12_000),
        ("-standard-deductions", 6800),
        ("-predicted-deductions", -229_323 + 0.109 * 35_000 + 0.188 * 1000 + 0.865 * 2000
         + 134_403 * np.log(35) - 19_210 * np.log(35) ** 2),
    ],
)  # fmt: skip
def test_deductions(variant, deduction):
    inputs = {"deductions_1": 12_000, "pension_1": 1000, "age_1": 35, "age_2": 0}
    system = dl.taxes.load(f"norway-1979{variant}")
    inputs = {name: value for name, value in inputs.items() if name in system.inputs}
    unit = TaxUnit(earnings_1=35_000, other_income=3000, inputs=inputs)
    expected = 0.274 * (38_000 - deduction - 7000) + 0.05 * 36_000
    assert system.tax(unit) == pytest.approx(expected)


def test_the_smoothed_schedules():
    smoothed = dl.taxes.load("norway-1979-smoothed")
    unit = TaxUnit(1, 0, 66_800, [0, 56_800])
    expected = [1.46e-4 * 60_000**1.667, 4.66e-4 * (60_000**1.584 + 50_000**1.584)]
    np.testing.assert_allclose(smoothed.tax(unit) - 0.05 * unit.earnings, expected)
    with pytest.raises(dl.InputError, match="a curve"):
        smoothed.segments(unit, earner=2, wage=40, max_hours=3000)


def test_no_marginal_tax():
    unit = TaxUnit(1, 1, [0, 90_000], inputs={"taxes_paid": 20_000})
    np.testing.assert_allclose(dl.taxes.load("norway-1979-no-marginal-tax").tax(unit), 19_100)
