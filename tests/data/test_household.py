import numpy as np
import pandas as pd
import pytest

import diffls as dl

DATA = pd.DataFrame(
    {"hours": [0.0, 900, 2000], "wage": [3.0, 4, 5], "his": [9e3, 0, 2e4], "kids": 1}
)


def read(data, **options):
    earners = {"wife": dl.Earner(hours="hours", wage="wage"), "husband": dl.Earner(earnings="his")}
    return dl.Household(earners, **{"children": "kids"} | options).read(data, {})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hours": [0, -9, 5]}, r"earners.wife.hours: 1 household has a negative .*\(row 1\)"),
        ({"hours": [0, np.nan, np.inf]}, r"earners.wife.hours: 2 households .*\(rows 1, 2\)"),
        ({"wage": [3, -1, 5]}, r"earners.wife.wage: 1 household has a wage of zero or less"),
        ({"wage": [0, 4, 5]}, r"zero or less \(row 0\)\.\nAdd a wage_equation"),
        (
            {"wage": [3, np.nan, np.nan]},
            r"2 working households have no wage \(rows 1, 2\)\.\nAdd a",
        ),
        ({"wage": [np.nan, 4, 5]}, r"1 non-working household has no wage"),
        ({"his": [1, 1, -1]}, r"earners.husband.earnings: .*negative"),
        ({"kids": 0.5}, r"household.children: 3 households .* not a whole number"),
    ],
)
def test_bad_values(change, message):
    with pytest.raises(dl.InputError, match=message):
        read(DATA.assign(**change))


def test_one_error_lists_every_offending_column():
    with pytest.raises(dl.InputError) as error:
        read(DATA.assign(hours=-1, his=np.nan), other_income="rent")
    keys = [problem.key for problem in error.value.problems]
    assert keys == ["earners.wife.hours", "earners.husband.earnings", "household.other_income"]


def test_singles_and_couples_can_share_a_sample_but_not_a_tax_unit():
    assert read(DATA, married="his > 0").married.tolist() == [1, 0, 1]
    with pytest.raises(dl.InputError, match=r"2 unmarried households have a second earner"):
        read(DATA, married=False)


@pytest.mark.parametrize(
    "given", [{}, {"hours": "h"}, {"hours": "h", "wage": "w", "earnings": "e"}]
)
def test_an_earner_chooses_or_is_held_fixed(given):
    with pytest.raises(dl.InputError, match="either hours and a wage, or earnings alone"):
        dl.Earner(**given)
