"""Data that count the households making each choice, in place of listing them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from diffls.data import codebook, columns
from diffls.data.columns import Column
from diffls.errors import InputError, Problems

CHOICE, COUNT = "(choice)", "(count)"


def layout(
    key: str, choice: Column | None, count: Column | None, counts: Sequence[Column] | None
) -> tuple[Column, Column, tuple[Column, ...]]:
    """The columns of the choice and of the count in the arranged data, and any `counts`."""
    if choice is not None and counts is None:
        return choice, 1 if count is None else count, ()
    if isinstance(counts, list | tuple) and len(counts) > 1 and choice is None and count is None:
        return CHOICE, COUNT, tuple(counts)
    remedy = (
        f"Give {key} (with count, if a row stands for several households), or a list of counts."
    )
    raise InputError(key, "the outcome must be given in one way.", remedy)


def loglik_of_shares(choice: np.ndarray, group: np.ndarray, weights: np.ndarray) -> float:
    """The log-likelihood if each choice had its share of the group as its chance."""
    totals = pd.Series(weights).groupby([group, choice]).sum()
    totals = totals[totals > 0]
    return float(totals @ np.log(totals / totals.groupby(level=0).transform("sum")))


def one_choice_a_row(
    data: pd.DataFrame, counts: Sequence[Column], needed: np.ndarray
) -> pd.DataFrame:
    """A row for each of a class's `needed` options, with the columns CHOICE and COUNT."""
    table = np.zeros(needed.shape)
    with Problems() as problems:
        for option, column in enumerate(counts):
            key, has_option = f"model.counts[{option}]", needed[:, option]
            column = codebook.outcome(column, 0)
            with problems.check():
                values = columns.evaluate_numbers(data, column, key)
                stray = ~has_option & (np.nan_to_num(values) != 0)
                fault = f"a count in {column!r}, an option that it lacks"
                columns.refuse(data, stray, key, fault, "Check the order of the columns.")
                table[has_option, option] = columns.non_negative(data[has_option], column, key)
    rows, options = np.nonzero(needed)
    return data.iloc[rows].assign(**{CHOICE: options, COUNT: table[rows, options]})
