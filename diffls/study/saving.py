"""Writing a study's results to a folder: results.json, CSV tables and report.html."""

import json
from typing import Any

import pandas as pd

from diffls import __version__
from diffls.data import columns
from diffls.study import folders, records, reporting
from diffls.study.results import Results
from diffls.taxes.files import as_toml


def save(results: Results, outputs: folders.Outputs, data: bool) -> None:
    """`data` is whether saved estimates keep their households."""
    folder = outputs.folder
    contents = {f"{name}.csv": _csv(frame) for name, frame in records.tables(results).items()}
    fingerprint = columns.fingerprint(
        results.data.drop(columns=list(results.unused), errors="ignore")
    )
    footer = f"Made with diffls {__version__}, from data whose hash begins {fingerprint[:12]}."
    contents["report.html"] = reporting.as_page(results, footer)
    if results.optimum:
        contents["optimum.toml"] = as_toml(results.optimum.taxes, folder, results.optimum_baseline)
    record = records.for_json(results) | {"data_sha256": fingerprint, "files": sorted(contents)}
    contents["results.json"] = json.dumps(records.plain(record), indent=1, allow_nan=False) + "\n"
    outputs.write(contents, results.groups, data)


def _csv(frame: pd.DataFrame) -> str:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    safe = frame.astype(object).map(inert).rename(columns=inert)
    return safe.to_csv(index=False, lineterminator="\n")
