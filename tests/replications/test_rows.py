"""The rules by which a row holds or misses."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diffls.replications.rows import Kind, Printed, Row, Verdict, rounding_through


def row(published, computed, **errors):
    return Row("x", Printed(published), computed, Kind.SYNTHETIC, **errors)


@pytest.mark.parametrize(
    ("text", "value", "half_a_digit"),
    [
        ("0.080", 0.08, 0.0005),
        (".08", 0.08, 0.005),
        ("-37,658", -37658, 0.5),
        ("-0.724e-4", -0.0000724, 0.5e-7),
        ("457e4", 4_570_000, 5000),
    ],
)
def test_a_printed_number_knows_its_digits(text, value, half_a_digit):
    number = pickle.loads(pickle.dumps(Printed(text)))
    assert (number, number.rounding) == pytest.approx((value, half_a_digit), rel=1e-12)


@given(st.integers(-(10**9), 10**9), st.integers(0, 4))
def test_a_figure_holds_against_its_own_rounding_and_no_other(millionths, places):
    value = (millionths + 0.25) / 1e6
    assert row(f"{value:.{places}f}", value).verdict == Verdict.HOLDS
    assert row(f"{value + 10**-places:.{places}f}", value).verdict == Verdict.MISS


@pytest.mark.parametrize(
    ("computed", "std_error", "verdict"),
    [(1.34, 0.1, "holds"), (1.36, 0.1, "MISS"), (0.64, 0.1, "MISS"), (1.0, 0.4, "holds loosely")],
)
def test_sampling_error_adds_three_standard_errors(computed, std_error, verdict):
    found = row("1.0", computed, std_error=std_error)
    assert (found.verdict, found.rule) == (verdict, "sampling error")


def test_the_rounding_of_inputs_is_the_most_that_they_can_move_a_result():
    inputs = {"a": Printed("2.0"), "b": Printed("0.31")}
    reach = rounding_through(lambda x: 3 * x["a"] - 10 * x["b"], inputs)
    assert reach == pytest.approx(3 * 0.05 + 10 * 0.005)


def test_the_errors_of_a_mean_and_a_spread_are_those_of_a_normal_sample():
    values = np.random.default_rng(0).normal(5, 2, 100_000)
    mean = Row.of_mean("mean", Printed("5"), values, Kind.SYNTHETIC)
    spread = Row.of_spread("spread", Printed("2"), values, Kind.SYNTHETIC)
    expected = [2 / np.sqrt(100_000), 2 / np.sqrt(200_000)]
    np.testing.assert_allclose([mean.std_error, spread.std_error], expected, rtol=0.03)


@pytest.mark.parametrize("wrong", [{"computed": np.nan}, {"computed": 1, "std_error": np.inf}])
def test_no_row_holds_by_being_undefined(wrong):
    with pytest.raises(ValueError, match=r"x: \w+ is (nan|inf)"):
        row("1.0", **wrong)
