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
    found = []
    for name in names:
        values = columns.evaluate(data, columns.find(data, name), "")
        if values.dtype == object or len(distinct := np.unique(values[np.isfinite(values)])) < 3:
            continue
        low, high = distinct[distinct < 0], distinct[-4:]
        odd = list(low) if len(low) <= 5 and _all_match(_NEGATIVE, low) else []
        # A scale around zero has its negative values by right.
        odd = odd if odd and distinct[-1] != -odd[0] and len(distinct) > len(odd) + 1 else []
        for k in range(1, len(high)):
            apart = high[k] > _GAP * high[k - 1] > 0 and _all_match(_LARGE, high[k:])
            if apart or _all_match(_UNMISTAKABLE, high[k:]):
                odd += list(high[k:])
                break
        if odd:
            number = count(int(np.isin(values, odd).sum()), "household has", "households have")
            found.append(
                f"{number} {listing(f'{x:.15g}' for x in odd)} in {name!r}, which looks like a "
                "code for no answer and is used as a number. If so, read the file with missing."
            )
    return found


def _all_match(pattern: re.Pattern[str], values: np.ndarray) -> bool:
    return all(pattern.fullmatch(f"{value:.15g}") for value in values)
