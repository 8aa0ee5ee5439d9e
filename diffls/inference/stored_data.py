"""A saved estimate's data as Parquet, and what Parquet forgets about them."""

import io
from typing import Any

import numpy as np
import pandas as pd

from diffls.data import columns


def to_parquet(data: pd.DataFrame) -> bytes:
    tidy = {name: _storable(column) for name, column in _columns(data).items()}
    return pd.DataFrame(tidy).set_axis(_storable_labels(data.index)).to_parquet()


def categorical_columns(data: pd.DataFrame) -> list[dict[str, Any]]:
    """Each one's codes and categories, since Parquet gives back only text as categories.

    Other kinds would lose their order, and a formula would take codes for amounts.
    """
    records = []
    for name, column in _columns(data).select_dtypes("category").items():
        categories = _storable(pd.Series(column.cat.categories))
        if categories.is_unique:
            table = categories.to_frame("category").to_parquet()
            records.append(
                {
                    "name": name,
                    "codes": column.cat.codes.to_numpy(),
                    "categories": np.frombuffer(table, np.uint8),
                    "ordered": column.cat.ordered,
                }
            )
    return records


def restored(parquet: bytes, categoricals: list[dict[str, Any]]) -> pd.DataFrame:
    import pyarrow.parquet

    data = pd.read_parquet(io.BytesIO(parquet))
    # Format 1 may lack the records, but Parquet still says which columns held categories.
    for column in pyarrow.parquet.read_schema(io.BytesIO(parquet)).pandas_metadata["columns"]:
        if column["pandas_type"] == "categorical" and column["field_name"] in data:
            data[column["name"]] = data[column["name"]].astype("category")
    for column in categoricals:
        categories = pd.read_parquet(io.BytesIO(column["categories"].tobytes()))["category"]
        dtype = pd.CategoricalDtype(categories.rename(None), column["ordered"])
        data[column["name"]] = pd.Categorical.from_codes(column["codes"], dtype=dtype)
    return data


def _columns(data: pd.DataFrame) -> pd.DataFrame:
    data = data.rename(columns=str).reset_index(drop=True)
    return data.loc[:, ~data.columns.duplicated()].rename_axis(columns=None)


def _storable(column: pd.Series) -> pd.Series:
    """One of a type that Parquet lacks, or of several, becomes what models read it as."""
    column = column.infer_objects()
    if column.dtype != object and _parquet_takes(column):
        return column
    values = columns.numbers_or_labels(column)
    if values.dtype == object:
        return column.astype(object).map(str, "ignore")
    return pd.Series(values, column.index)


def _storable_labels(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex):
        levels = [_storable(pd.Series(labels.get_level_values(k))) for k in range(labels.nlevels)]
        return pd.MultiIndex.from_arrays(levels, names=labels.names)
    if labels.dtype != object and _parquet_takes(pd.Series(labels)):
        return labels
    return labels.astype(object).map(str)


def _parquet_takes(column: pd.Series) -> bool:
    try:
        column.head(1).to_frame("x").to_parquet()
    except (TypeError, ValueError, NotImplementedError, OverflowError):
        return False
    return True
