"""Values that look like a survey's codes for "no answer"."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.errors import count, listing

_NEGATIVE = re.compile(r"-(?:[1-9]|9+[6-9]|8+|7+)")
_LARGE = re.compile(r"9+[6-9]|9+\.9*[6-9]|100000000+")
_UNMISTAKABLE = re.compile(r"99+\.9[6-9]+|9999+[6-9]")
_GAP = 1.5


def warnings(data: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """For the codes that stand apart from a column's other values."""
    doubts = []
    for name in names:
        values = columns.evaluate(data, columns.find(data, name), "")
        if values.dtype == object or len(distinct := np.unique(values[np.isfinite(values)])) < 3:
            continue
        if codes := _negative_codes(distinct) + _large_codes(distinct):
            subject = count(int(np.isin(values, codes).sum()), "household has", "households have")
            doubts.append(
                f"{subject} {listing(f'{x:.15g}' for x in codes)} in {name!r}, which looks like a "
                "code for no answer and is used as a number. If so, read the file with missing."
            )
    return doubts


def _negative_codes(distinct: np.ndarray) -> list[float]:
    negative = distinct[distinct < 0]
    if not (1 <= len(negative) <= 5 and _all_match(_NEGATIVE, negative)):
        return []
    # A scale around zero has its negative values by right.
    is_scale = distinct[-1] == -negative[0] or len(distinct) <= len(negative) + 1
    return [] if is_scale else list(negative)


def _large_codes(distinct: np.ndarray) -> list[float]:
    highest = distinct[-4:]
    for k in range(1, len(highest)):
        apart = highest[k] > _GAP * highest[k - 1] > 0 and _all_match(_LARGE, highest[k:])
        if apart or _all_match(_UNMISTAKABLE, highest[k:]):
            return list(highest[k:])
    return []


def _all_match(pattern: re.Pattern[str], values: np.ndarray) -> bool:
    return all(pattern.fullmatch(f"{value:.15g}") for value in values)
