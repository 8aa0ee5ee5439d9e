"""Reading a survey file into a data frame."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from diffls.data import cells, decoding
from diffls.errors import InputError, listing, located, require_choice, require_count, suggest, warn

_PACKAGES = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PARQUET = (".parquet", ".pq")


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    labels: bool = False,
    missing: Sequence[float | str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, Stata, SPSS, SAS, Parquet or Excel file, by the ending of its name.

    Text may be compressed with gzip, bzip2, xz or zip. Where a file leaves room for two readings,
    the error names the option that settles it.

    Args:
        path: the file.
        encoding: by default UTF-8, UTF-16, Windows-1252 or Shift-JIS, whichever fits.
        separator: by default a comma, semicolon, bar or tab, whichever fits.
        decimal: the decimal sign. The other sign then groups thousands.
        header_row: the line, from 1, that names the columns. By default a title is skipped.
        sheet: the worksheet's name, if the workbook has several with anything in them.
        labels: give the value labels of a Stata or SPSS file as categories, in place of codes.
        missing: further values that mean missing in every column, such as [-9, 9999999].
    """
    path = Path(path)
    with located(file=str(path)):
        if not (
            isinstance(missing, list | tuple)
            and all(isinstance(x, str | int | float) for x in missing)
        ):
            raise InputError("missing", f"cannot use {missing!r}.", "Give a list, such as [-9].")
        options = {"encoding": encoding, "separator": separator, "decimal": decimal}
        options |= {"header_row": header_row, "sheet": sheet, "labels": labels or None}  # type: ignore[dict-item]
        _check(path, options)
        if path.suffix.lower() in (*_PACKAGES, *_PARQUET):
            return _without(_binary(path, encoding, labels), missing)
        grid, separator = text_cells(path, encoding, separator, header_row, sheet)
        if words := [value for value in missing if isinstance(value, str)]:
            grid = _without(grid.map(lambda x: x.strip() if isinstance(x, str) else x), words)
        numbers = [value for value in missing if value not in words]
        return _without(cells.parsed(grid.fillna(""), decimal, separator), numbers)


def is_text(path: Path) -> bool:
    return path.suffix.lower() not in (*_PACKAGES, *_PARQUET, *_WORKBOOKS)


def _options_for(suffix: str) -> tuple[str, ...]:
    if suffix in _PACKAGES:
        return "encoding", "labels"
    if suffix in _WORKBOOKS:
        return "decimal", "header_row", "sheet"
    if suffix in _PARQUET:
        return ()
    return "encoding", "separator", "decimal", "header_row"


def _check(path: Path, options: dict[str, Any]) -> None:
    if not path.is_file():
        near = suggest(path.name, (other.name for other in path.parent.glob("*")))
        remedy = near if near.startswith("Did you mean") else "Check the path."
        raise InputError("", "there is no such file.", remedy)
    usable = _options_for(path.suffix.lower())
    for key in [key for key, value in options.items() if value is not None and key not in usable]:
        raise InputError(key, "this kind of file has no use for it.", "Leave it out.")
    if options["decimal"] is not None:
        require_choice("decimal", options["decimal"], ".,", "decimal sign")
    if options["separator"] is not None:
        require_choice("separator", options["separator"], cells.SEPARATORS + " :", "separator")
    if options["header_row"] is not None:
        require_count("header_row", options["header_row"])


def text_cells(
    path: Path,
    encoding: str | None = None,
    separator: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
) -> tuple[pd.DataFrame, str]:
    """The cells as the file holds them, and its separator."""
    if not is_text(path):
        rows = _worksheet(path, sheet)
        numbered = [(k, [str(cell) for cell in row]) for k, row in enumerate(rows, start=1)]
        grid = cells.grid([line for line in numbered if "".join(line[1]).strip()], header_row)
        # A cell that holds a number has no decimal sign to guess.
        numbers = {str(x): x for row in rows for x in row if isinstance(x, int | float)}
        typed = {x for row in rows for x in row if isinstance(x, str)}
        return grid.map(lambda x: x if x in typed else numbers.get(x, x)).astype(object), ""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError("", f"cannot open it: {error.strerror}.", "Check the path.") from None
    lines, separator = cells.lines_of(decoding.text(decoding.unpacked(raw), encoding), separator)
    return cells.grid(lines, header_row), separator


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = f"cannot read it as a {path.suffix} file: {str(error).rstrip('.')}."
    return InputError("", cause, "Check that it is whole, its name's ending, and its encoding.")


def _worksheet(path: Path, sheet: str | None) -> list[list[Any]]:
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_path(path)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except (python_calamine.CalamineError, OSError) as error:
        raise _unreadable(path, error) from None
    filled = [name for name, each in sheets.items() if each.height]
    if sheet is None and len(filled) > 1:
        cause = f"the workbook has the sheets {listing(map(repr, filled))}."
        raise InputError("sheet", cause, f"Name one, as in sheet = {filled[0]!r}.")
    sheet = sheet or next(iter(filled or sheets), "")
    require_choice("sheet", sheet, sheets, "sheet")
    return sheets[sheet].to_python(skip_empty_area=False)


def _binary(path: Path, encoding: str | None, labels: bool) -> pd.DataFrame:
    import pyarrow
    import pyreadstat

    failures = pyreadstat.ReadstatError, pyreadstat.PyreadstatError, pyarrow.ArrowException
    try:
        if path.suffix.lower() in _PARQUET:
            frame = pd.read_parquet(path)
            named = any(name is not None and name not in frame for name in frame.index.names)
            return frame.reset_index(drop=not named)
        options = {"encoding": encoding} if encoding else {}
        frame, about = getattr(pyreadstat, _PACKAGES[path.suffix.lower()])(str(path), **options)
    except (*failures, OSError, ValueError, TypeError) as error:
        raise _unreadable(path, error) from None
    frame = frame.replace("", float("nan")).infer_objects()
    for name, kind in about.readstat_variable_types.items():
        if kind == "float":  # as it was typed: 9.99, not 9.98999977
            frame[name] = frame[name].to_numpy(np.float32).astype(str).astype(float)
    for name, words in about.variable_value_labels.items() if labels else ():
        codes = sorted(frame[name].dropna().unique())
        # A quantity often has labels for a few special values alone, and stays a number.
        if set(codes) <= set(words):
            order = list(dict.fromkeys(words[code] for code in codes))
            frame[name] = pd.Categorical(frame[name].map(words), order)
    return frame


def _without(frame: pd.DataFrame, missing: Sequence[float | str]) -> pd.DataFrame:
    for value in missing:
        # Stata's default type holds 99999999 as 100000000.
        is_missing = frame.isin(
            [value] if isinstance(value, str) else [value, float(np.float32(value))]
        )
        if not is_missing.any(axis=None):
            warn(f"No cell holds {value!r}, which is listed as missing.")
        frame = frame.mask(is_missing)
    return frame
