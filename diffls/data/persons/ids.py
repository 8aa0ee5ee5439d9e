"""Identifiers, which one file may hold as numbers and another as text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int


def plain(ids: pd.Series) -> pd.Series:
    """Without categories, with whole numbers as integers, and with text of one type, unpadded."""
    if isinstance(ids.dtype, pd.CategoricalDtype):
        ids = ids.astype(object)
    if pd.api.types.infer_dtype(ids) == "decimal":  # as databases export long ids
        ids = ids.map(str, na_action="ignore")
    ids = ids.infer_objects().reset_index(drop=True)
    if pd.api.types.is_float_dtype(ids):
        ids = ids.replace([np.inf, -np.inf], np.nan)
        present = ids.dropna()
        whole = ((present % 1 == 0) & (present.abs() < 2**63)).all()
        return ids.astype("Int64" if ids.hasnans else "int64") if whole else ids
    if pd.api.types.is_numeric_dtype(ids):
        return ids
    text = ids.astype("string[pyarrow]").str.strip()
    return text.mask(text.fillna("") == "")


def as_numbers(ids: pd.Series) -> pd.Series:
    """As numbers if they all are, so that "02" is 2 and comes before "10"."""
    ids = plain(ids)
    if pd.api.types.is_numeric_dtype(ids) or not ids.str.fullmatch(r"-?\d{1,18}").all():
        return ids
    return ids.astype("Int64" if ids.hasnans else "int64")


def joined(parts: Sequence[pd.Series]) -> pd.Series:
    """One id from several, such as "2024-17" from a year and a serial number."""
    first, *others = map(plain, parts)
    for other in others:
        first = first.astype("string[pyarrow]") + "-" + other.astype("string[pyarrow]")
    return first


def positions(wanted: pd.Series, among: pd.Series) -> Int[np.ndarray, " wanted"]:
    """Where each id is among distinct ones, or -1."""
    if pd.api.types.is_numeric_dtype(wanted) != pd.api.types.is_numeric_dtype(among):
        wanted, among = as_numbers(wanted), as_numbers(among)
    if pd.api.types.is_numeric_dtype(wanted) != pd.api.types.is_numeric_dtype(among):
        wanted, among = wanted.astype("string[pyarrow]"), among.astype("string[pyarrow]")
    # Coding both together works even if "01" and "1" have just become one id.
    codes, distinct = pd.factorize(pd.concat([among, wanted], ignore_index=True))
    position = np.full(len(distinct) + 1, -1)
    position[codes[: len(among)]] = np.arange(len(among))
    return position[codes[len(among) :]]


def mean_nobody(pointers: pd.Series) -> Bool[np.ndarray, " persons"]:
    """Blank, zero or negative, as surveys write that there is no such person."""
    if pd.api.types.is_numeric_dtype(pointers):
        return (pointers.fillna(0) <= 0).to_numpy(bool)
    return pointers.fillna("0").str.fullmatch(r"0+|-\d+").to_numpy(bool)
