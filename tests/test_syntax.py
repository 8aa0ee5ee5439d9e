import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
def test_any_text_gives_a_result_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert evaluate(DATA, text, "key").shape == (3,)
    with contextlib.suppress(InputError):
        assert len(regressors(DATA, text, "key").values) == 3
