"""Sentences from made-up figures, against what a person would write from them."""

import pandas as pd
import pytest

from diffls.labels import Labels
from diffls.policy.core.effects import Effects
from diffls.report import answer
from diffls.taxes import wording
from diffls.units import Currency
from tests.taxes.test_system import Cliff

DOLLARS = Labels(Currency("dollars", "year"))


def row(outcome, baseline, change, error, grouping="all", group="all"):
    outcome, _, earner = outcome.partition(".")
    keys = {"grouping": grouping, "group": group, "households": 9, "outcome": outcome}
    levels = {"earner": earner or None, "baseline": baseline, "reform": baseline + change}
    doubt = {"std_error": error, "lower": change - 2 * error, "upper": change + 2 * error}
    return keys | levels | {"change": change} | doubt


def effects(*rows, labels=DOLLARS):
    given = {(x["outcome"], x["grouping"]) for x in rows}
    rest = [row(x, 1000, 0, 0) for x in ("revenue", "net_income") if (x, "all") not in given]
    return Effects("", (), (), pd.DataFrame([*rows, *rest]), "Changes", _labels=labels)


def said(*rows, represented=None, labels=DOLLARS):
    return dict(answer.of_reform(effects(*rows, labels=labels), represented))


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        (-231.55, 3.1, "It costs the government $232 a year ($225 to $238) for each household."),
        (231.55, 31, "It brings the government $230 a year ($170 to $290) for each household."),
        (-231.55, 0, "It costs the government $232 a year for each household."),
        (-2.2, 3.1, "Revenue a household may rise or fall: the estimate is -$2 a year (-$8 to +$4)."),
        (1e-11, 3.1, "Revenue a household stays as it is (-$6 to +$6)."),
        (1e-11, 0, "Revenue a household stays as it is."),
    ],
)  # fmt: skip
def test_the_cost(change, error, text):
    assert said(row("revenue", 5000, change, error))["Cost"] == text


def test_a_total_and_the_cost_before_any_response_in_another_currency():
    rows = row("revenue", 5000, -200, 10), row("aggregate_revenue", 6e11, -24.6e9, 1.23e9)
    kroner = Labels(Currency("kroner", "month"), household="tax unit")
    text = said(*rows, row("revenue_mechanical", 0, 150, 0), represented=123e6, labels=kroner)
    assert text["Cost"] == (
        "It costs the government 200 kroner a month (180 kroner to 220 kroner) for each tax unit. "
        "If nobody responded, it would bring 150 kroner for each. The total is 25 billion kroner a "
        "month (22 billion kroner to 27 billion kroner), for the 123 million tax units that the "
        "data stand for."
    )


def test_who_works_more_names_only_groups_whose_change_is_clear():
    labels = Labels(DOLLARS.currency, {"edu": "schooling"}, {"edu": {"1": "none", "3": "degree"}})
    groups = [row("hours.wife", 700, x, 2, "edu", k) for k, x in ((1.0, 12), (2.0, 1), (3.0, -30))]
    overall = row("hours.wife", 756.3, -8.72, 2.3), row("participation.wife", 0.5678, 0.0044, 0.001)
    assert said(*overall, *groups, labels=labels)[answer.WORK] == (
        "The mean working time of wives falls by 9 hours a year (4 to 13), from 756. The share of them who "
        "work rises by 0.4 percentage points (0.2 to 0.6), from 56.8%. By schooling, the clear "
        "changes in hours a year are: degree -30; none +12."
    )


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ((100, 1, -500), "rises most in the poorest tenth, by $100 or 1.0%, and falls most in the richest tenth, by $500 or 0.50%."),
        ((100, 900, 300), "rises most in the fifth tenth, by $900 or 1.8%, and least in the poorest tenth, by $100 or 1.0%."),
        ((-100, -900, 1), "falls most in the fifth tenth, by $900 or 1.8%."),
    ],
)  # fmt: skip
def test_who_gains(changes, text):
    pairs = zip((1, 5, 10), changes, strict=True)
    tenths = [row("net_income", 10_000 * k, x, 2, "decile", k) for k, x in pairs]
    assert said(*tenths)[answer.GAINS].endswith(f"It {text}")


@pytest.mark.parametrize(("more_tax", "is_said"), [(-80, True), (80, False)])
def test_income_that_is_given_up_by_choice_is_not_called_a_loss(more_tax, is_said):
    incomes = [row("net_income", 9000, x, 2, "decile", k) for k, x in ((1, 50), (2, -200))]
    taxes = [row("revenue_mechanical", 0, x, 0, "decile", k) for k, x in ((1, -50), (2, more_tax))]
    assert ("need not be worse off" in said(*incomes, *taxes)[answer.GAINS]) == is_said


def test_the_table_has_words_units_and_no_digits_of_noise():
    rows = row("revenue", 5182.3, -231.552, 30.4), row("participation.wife", 0.5678, 0.00443, 0.0011)  # fmt: skip
    result = effects(*rows)
    table = result.summary().tables["overall"].to_markdown()
    assert "| Revenue a household | dollars a year | -232 | -292 to -171 | 30 | 5,180 | 4,950 |" in table  # fmt: skip
    assert (
        "| Employment of wives | %, change in points | +0.44 | 0.22 to 0.66 | 0.11 | 56.8 |"
        in table
    )
    assert result.to_frame().change.tolist()[:2] == [-231.552, 0.00443]


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        (0.3, 0.325, "Rate: from 30% to 32.5%."),
        ([0.1, 0.2], [0.1, 0.25], "Rate, 2nd: from 20% to 25%."),
        ([0.1, 0.2], [0.11, 0.22], "Rate: each is multiplied by 1.1."),
        ([0.1, 0.2], [0.2, 0.3], "Rate: from 10% and 20% to 20% and 30%."),
    ],
)
def test_a_change_of_law_in_words(old, new, text):
    assert wording.change_in_words(DOLLARS, Cliff(), "rate", old, new) == text


def test_a_national_total_is_in_billions():
    table = effects(row("aggregate_revenue", 634.87e9, -6.8221e9, 52e6)).summary().tables["overall"]
    assert "| billion dollars a year | -6.822 | -6.926 to -6.718 | 0.052 | 634.87 |" in table.to_markdown()  # fmt: skip


def test_a_model_with_no_budget_has_a_sentence_for_each_outcome():
    rows = row("share.night_bus", 0.25, -0.0312, 0.004), row("workers", 1.5, 0.021, 0.002)
    result = Effects("", (), (), pd.DataFrame(rows), "Changes")
    assert answer.of_reform(result, None)[0].text == (
        "The share who choose night bus falls by 3.1 percentage points (2.3 to 3.9), from 25.0%. The "
        "figure for workers a household rises by 0.021 people (0.017 to 0.025), from 1.50."
    )
