import numpy as np
import pandas as pd
import pytest

from diffls import DifflsWarning, InputError
from diffls.data import columns

nan = np.nan
DATA = pd.DataFrame(
    {
        "age": [30, 50, nan, 70],
        "kids": pd.array([0, 2, 1, None], dtype="Int64"),
        "region": ["north", "south", None, "north"],
        "net income": [1.0, 2.0, 3.0, 4.0],
        "class": [1, 2, 3, 4],
        "年齢": [True, False, True, False],
    },
    index=[11, 12, 13, 14],
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1000 * class - `net income` / 2", [999.5, 1999, 2998.5, 3998]),
        ("net income", [1, 2, 3, 4]),
        ("2 * class^2", [2, 8, 18, 32]),
        ("-class**2", [-1, -4, -9, -16]),
        ("age < 60", [1, 1, nan, 0]),
        ("age < 60 & kids > 0", [0, 1, nan, 0]),
        ("age > 60 | kids == 1", [0, 0, 1, 1]),
        ("not missing(age) and age < 60", [1, 1, 0, 0]),
        ("40 <= age <= 60", [0, 1, nan, 0]),
        ("region == 'north'", [1, 0, nan, 1]),
        ("region != 'north'", [0, 1, nan, 0]),
        ("class not in [1, 4]", [0, 1, 1, 0]),
        ("where(age > 40, class)", [nan, 2, nan, 4]),
        ("where(missing(age), 0, age)", [30, 50, 0, 70]),
        ("min(age, 45, 20 * class)", [20, 40, nan, 45]),
        ("age^0", [1, 1, nan, 1]),
        ("clip(age // 10, 4, 6)", [4, 5, nan, 6]),
        ("年齢 + 年齢", [2, 0, 2, 0]),
        ("!年齢", [0, 1, 0, 1]),
        ("log(exp(1.5e0))", [1.5] * 4),
        (True, [1] * 4),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(columns.evaluate(DATA, text, "key"), expected)


def test_small_integers_do_not_overflow():
    data = pd.DataFrame({"hours": np.int8([100]), "weeks": np.int8([52])})
    assert columns.finite(data, "hours * weeks", "key") == 5200


def test_every_misspelt_column_gets_its_suggestion():
    with pytest.raises(InputError, match=r"(?s)'agee'.*mean 'age'.*'Kidz'.*mean 'kids'"):
        columns.evaluate(DATA, "agee + Kidz", "key")


def test_missing_values_name_their_rows():
    with pytest.raises(InputError, match=r"key: 2 households .* \(rows 13, 14\)\.\n.*data\.keep"):
        columns.finite(DATA, "age + kids", "key")


@pytest.mark.parametrize("text", ["wage", "2 * wage", "wage > 0", "wage == 3"])
def test_a_word_among_numbers_is_pointed_out(text):
    with pytest.raises(InputError, match=r"text in the column 'wage', such as 'n/a' \(row 1\)"):
        columns.finite(pd.DataFrame({"wage": ["3", "n/a", "4.5"]}), text, "key")


def test_a_code_is_not_taken_for_a_flag():
    with pytest.raises(InputError, match=r"other than 0 or 1 .*rows 12, 13, 14"):
        columns.flags(DATA, "class", "key")


def test_long_identifiers_stay_apart():
    groups = columns.categories(pd.DataFrame({"id": [2**60, 2**60 + 1]}), "id", "key")
    assert len(groups.categories) == 2


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize("other", ["East", "east ", "ｅａｓｔ"])
def test_labels_that_are_nearly_alike_are_warned_of(kind, other):
    data = pd.DataFrame({"area": pd.Series(["east", other, "west"], dtype=kind)})
    with pytest.warns(DifflsWarning, match=f"only in case or spaces.*{other!r}"):
        assert len(columns.categories(data, "area", "by").categories) == 3
    with pytest.warns(DifflsWarning, match=f"only in case or spaces.*{other!r}"):
        columns.flags(data, "area == 'east'", "keep")
    assert columns.flags(data, "area == 'west'", "keep").tolist() == [False, False, True]


def test_long_identifiers_are_never_rounded_in_silence():
    data = pd.DataFrame({"id": [10**17, 10**17 + 1]})
    assert columns.as_column(data, "id", "copy").tolist() == [10**17, 10**17 + 1]
    assert not columns.flags(data, "missing(id)", "keep").any()
    with pytest.warns(DifflsWarning, match="rounds 'id' to 16 digits"):
        columns.flags(data, "id % 2 == 0", "hold_out")
    with pytest.warns(DifflsWarning, match="different identifiers may count as one"):
        columns.categories(data.astype(float), "id", "cluster")
