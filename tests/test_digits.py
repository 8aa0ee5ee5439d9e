import io
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diffls.digits import in_words, last_place, ordinal, to_place
from diffls.tables import Summary, Table, with_errors, with_minus_signs
from diffls.units import Currency

SIZES = st.floats(1e-6, 1e12)


@given(SIZES, st.sampled_from([-1, 1]), st.floats(1e-3, 1e3))
def test_rounding_hides_nothing_that_the_error_supports_and_shows_no_noise(size, sign, ratio):
    value, error = sign * size, size * ratio
    place = last_place(value, error)
    shown, shown_error = (Decimal(to_place(x, place).replace(",", "")) for x in (value, error))
    assert abs(float(shown) - value) <= max(error / 19, size / 1999)
    assert len(shown_error.normalize().as_tuple().digits) <= 2


@pytest.mark.parametrize(
    ("value", "place", "text"),
    [(23_449e6, 8, "23.4 billion"), (-999_960_000, 6, "-1.000 billion"), (1_030_001, 0, "1,030,001"), (-0.004, -2, "0.00")],
)  # fmt: skip
def test_numbers_in_a_sentence(value, place, text):
    assert in_words(value, place) == text


def test_ordinals():
    assert list(map(ordinal, [1, 2, 3, 11, 12, 21])) == ["1st", "2nd", "3rd", "11th", "12th", "21st"]  # fmt: skip


def test_a_column_of_figures_with_and_without_errors():
    values = pd.Series([-231.5512, 0.4321, np.nan])
    assert with_errors(values, pd.Series([31.26, 0.26, np.nan])) == ["-232 (31)", "0.4 (0.3)", ""]
    assert with_errors(values, 0 * values) == ["-232", "0", ""]


def test_estimates_are_shown_to_their_errors_and_kept_whole():
    frame = pd.DataFrame({"p": ["a", "b"], "estimate": [1234.5678, 0.253], "std_error": [56.7, 0]})
    table = Table("", frame)
    assert "| a | 1,235 | 57 |\n| b | 0.253 | 0 |" in table.to_markdown()
    assert table.to_frame().estimate[0] == 1234.5678


def test_only_signs_become_minus_signs():
    text = "-3 (-$4 to -1), us-2024, ages 25-59"
    assert with_minus_signs(text) == "−3 (−$4 to −1), us-2024, ages 25-59"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp932", "utf-8"])
def test_a_summary_prints_in_any_encoding_with_no_control_code(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    frame = pd.DataFrame({"ρ\x1b[2J": ["妻", "夫", "R²\x07"], "hours": [1, 22, 333]})
    print(Summary({"t": Table("€\x1b", frame, ("≥\x9b",))}, ["σ\x1b"]), flush=True)
    printed = stream.buffer.getvalue().decode(encoding)
    assert not set(printed) & set("?\x1b\x07\x9b") and ("───" in printed or "---" in printed)
    wife, husband = (line.split()[0] for line in printed.splitlines() if line.endswith((" 1", "22")))  # fmt: skip
    assert wife != husband


@pytest.mark.parametrize(
    ("period", "typical", "unit"),
    [
        ("year", 1400, "hours a year"),
        ("month", 160, "hours a month"),
        ("year", 38, "hours, in the data's unit"),
        ("month", 38, "hours, in the data's unit"),
        ("month", 1400, "hours, in the data's unit"),
    ],
)
def test_hours_are_not_given_a_period_that_they_cannot_be_for(period, typical, unit):
    hours = np.array([0, 0, 0, typical / 2, typical, 1.2 * typical])
    assert Currency("euros", period).given_hours([hours]).hours.name == unit
