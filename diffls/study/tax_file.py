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
    if files.is_text(file):
        # Plain cells go out as they came in, so that an identifier keeps its leading zeros.
        layout = {key: options[key] for key in ("encoding", "separator", "header_row")}
        cells = files.text_cells(file, **layout)[0]
        plain = cells.apply(pd.to_numeric, errors="coerce") == data
        data = data.assign(**cells.loc[:, plain.all()])
    added = result.iloc[:, len(data.columns) :].round(8).set_axis(data.index) + 0.0
    return data.join(added)
