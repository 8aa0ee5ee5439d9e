import numpy as np
import pandas as pd
import pytest

from diffls import InputError
from diffls.data.formulas import regressors

DATA = pd.DataFrame(
    {
        "x": [1.0, 2.0, 3.0, 4.0],
        "school": [12, 9, 16, 12],
        "region": ["s", "n", "n", "s"],
        "size": pd.Categorical(["big", "small", "big", "big"], ["none", "small", "big"]),
        "a b": [0, 1, 0, 1],
    }
)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("", {}),
        ("1", {}),
        ("x + x^2", {"x": [1, 2, 3, 4], "x^2": [1, 4, 9, 16]}),
        ("x**3", {"x^3": [1, 8, 27, 64]}),
        ("I(x / 2)", {"x / 2": [0.5, 1, 1.5, 2]}),
        ("{x - 1}^2", {"(x - 1)^2": [0, 1, 4, 9]}),
        ("log(x)^2", {"log(x)^2": np.log([1, 2, 3, 4]) ** 2}),
        ("C(school)", {"school[12]": [1, 0, 0, 1], "school[16]": [0, 0, 1, 0]}),
        ("C(x > 2)", {"x > 2[1]": [0, 0, 1, 1]}),
        ("size", {"size[big]": [1, 0, 1, 1]}),
        ("`a b`:x", {"a b:x": [0, 2, 0, 4]}),
        ("x * region", {"x": [1, 2, 3, 4], "region[s]": [1, 0, 0, 1], "x:region[s]": [1, 0, 0, 4]}),
        ("x:region", {"x:region[n]": [0, 2, 3, 0], "x:region[s]": [1, 0, 0, 4]}),
    ],
)
def test_columns(formula, expected):
    result = regressors(DATA.set_axis([7, 7, 3, 1]), formula, "key")
    assert result.names == tuple(expected)
    np.testing.assert_allclose(result.values.T, np.reshape(list(expected.values()), (-1, 4)))


@pytest.mark.parametrize(
    "formula", ["x - 1", "x / 10", "(x + school)^2", "y ~ x", "x +", "2 * x", "0 + x"]
)
def test_what_could_be_misread_is_refused(formula):
    with pytest.raises(InputError, match=r"cannot read the formula.*\n.*I\(\.\.\.\)"):
        regressors(DATA, formula, "key")


@pytest.mark.parametrize("formula", ["x * x", "x + x:x", "(x + school):x"])
def test_a_square_is_not_lost(formula):
    with pytest.raises(InputError, match=r"multiplies a term by itself.*\n.*x\^2"):
        regressors(DATA, formula, "key")


def test_a_missing_category_is_not_the_base_level():
    with pytest.raises(InputError, match=r"missing .* 'region' \(row 1\)"):
        regressors(DATA.assign(region=["s", None, "n", "s"]), "region", "key")


def test_numbers_spoilt_by_a_word_do_not_become_categories():
    with pytest.raises(InputError, match="'refused'"):
        regressors(DATA.assign(x=["1", "2", "refused", "4"]), "x", "key")


def test_a_continuous_column_as_categories_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="regressors"):
        regressors(pd.DataFrame({"x": np.arange(50_000.0)}), "C(x)", "key")
