"""What `diffls tax` prints: a file of households, with their taxes added."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from diffls.data import files
from diffls.errors import located
from diffls.policy.households.tax_table import apply_taxes
from diffls.taxes import TaxSystem


def taxed(rules: TaxSystem, file: Path, parts: bool, options: Mapping[str, Any]) -> pd.DataFrame:
    """`options` are those of `read`."""
    data = files.read(file, **options)
    with located(file=str(file)):
        result = apply_taxes(rules, data.set_axis(data.index + 1), parts=parts)
    if (cells := files.text_cells(file, files.Options(**options))) is not None:
        data = data.assign(**{name: _as_written(cells[name], data[name]) for name in data})
    added = result.iloc[:, len(data.columns) :].round(8).set_axis(data.index) + 0.0
    return data.join(added)


def _as_written(cells: pd.Series, values: pd.Series) -> pd.Series:
    """Plain cells go out as they came in, so that an identifier keeps its leading zeros."""
    if not pd.api.types.is_numeric_dtype(values):
        return values
    is_plain = cells.str.fullmatch(r"[-+]?[0-9]+")
    is_plain |= pd.to_numeric(cells, errors="coerce").astype(float) == values.astype(float)
    return cells.where(values.notna()) if (is_plain | values.isna()).all() else values
