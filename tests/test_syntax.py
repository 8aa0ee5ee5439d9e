import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls import InputError
from diffls.data.columns import evaluate
from diffls.data.formulas import regressors

DATA = pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [0, 1, 1], "g": ["x", "y", "x"]})
PIECES = [*"ab g+-*/^():,.<>=&|!~`'\"[]{}01%#\n\\", "log(", "C(", "min(", "in ", "not ", "1e400"]


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('touch {marker}')",
        "open('{marker}', 'w')",
        'eval(\'open("{marker}", "w")\')',
        "I(open('{marker}', 'w'))",
        "C(open('{marker}', 'w'))",
        "{{open('{marker}', 'w')}}",
        "a.tofile('{marker}')",
        "a.real",
        "a.__class__",
        "np.log(a)",
        "a[0]",
        "(lambda: 1)()",
        "[a for a in b]",
        "(c := a)",
        "f'{{a}}'",
        "log(a, out=b)",
        "log(a, b)",
        "a # + b",
    ],
)
@pytest.mark.parametrize("read", [evaluate, regressors])
def test_nothing_runs_code_or_reaches_attributes(read, text, tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(InputError, match=r"^key: "):
        read(DATA, text.format(marker=marker), "key")
    assert not marker.exists()


@pytest.mark.parametrize("text", ["(" * 500 + "a" + ")" * 500, "a" + "+a" * 3000, "-" * 9000 + "a"])
def test_deep_nesting_is_refused(text):
    with pytest.raises(InputError):
        evaluate(DATA, text, "key")


def test_a_tower_of_powers_overflows_at_once():
    assert np.isinf(evaluate(DATA, "9^9^9^9", "key")).all()


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=12))
@pytest.mark.filterwarnings("ignore:.*Stata would apply it")
def test_any_text_gives_a_result_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert evaluate(DATA, text, "key").shape == (3,)
    with contextlib.suppress(InputError):
        assert len(regressors(DATA, text, "key").values) == 3


@pytest.mark.parametrize("text", ["!a == 1", "~a * 2", "a > 0 & !(a) + 1", "'é' == 'é' | !a < (2)"])
def test_a_negation_that_stata_would_read_otherwise_keeps_its_meaning_and_warns(text):
    data = pd.DataFrame({"a": [0, 1, 2]})
    with pytest.warns(dl.DifflsWarning, match="Stata would apply it to the first term"):
        found = evaluate(data, text, "key")
    in_words = text.replace("!", " not ").replace("~", " not ")
    assert found.tolist() == evaluate(data, in_words, "key").tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [("!(a == 1)", [1, 0, 1]), ("(!a) == 1", [1, 0, 0]), ("!a | a != 1", [1, 0, 1]), ("!missing(a)", [1, 1, 1])],
)  # fmt: skip
def test_a_negation_that_can_be_read_in_one_way_is_quiet(text, expected):
    assert evaluate(pd.DataFrame({"a": [0, 1, 2]}), text, "key").tolist() == expected


def test_a_fit_keeps_the_doubt_about_a_negation(mroz):
    with pytest.warns(dl.DifflsWarning, match="Stata would"):
        fit = dl.fit(dl.WageEquation("educ + I(!kidsge6 == 1)"), mroz)
    assert "Stata would" in fit.warnings[0]


def test_a_word_processors_dash_is_named():
    with pytest.raises(dl.InputError, match="without the en dash"):
        evaluate(DATA, "a – 1", "key")
