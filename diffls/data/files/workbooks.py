"""The workbooks of Excel and LibreOffice, through calamine."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from python_calamine import CalamineWorkbook

from diffls.data.files import broken_cells, cells, header
from diffls.data.files.broken_cells import Broken
from diffls.data.files.contents import Contents, Wanted, chosen, no_rows, read_as
from diffls.data.files.dialect import SAMPLED_LINES
from diffls.data.files.packing import Source
from diffls.errors import InputError, count, listing, require_choice, warn

Row = tuple[int, list[Any]]
"""A row's number in the sheet, and its cells."""


def read(
    source: Source,
    wanted: Wanted,
    missing: Sequence[str],
    decimal: str | None,
    header_row: int | None,
    sheet: str | None,
) -> tuple[Contents, set[str]]:
    """Also gives those of the words in `missing` that were seen."""
    rows, broken = _worksheet(source, sheet)
    sample = [row for row in rows if row[0] >= (header_row or 1)][:SAMPLED_LINES]
    head = header.named(header.find([(k, list(map(_text, row))) for k, row in sample], header_row))
    body = [row for row in rows if row[0] > head.line]
    if not body:
        raise no_rows()
    header.doubt_totals((body[-1][0], list(map(_text, body[-1][1]))))
    kept = set(chosen(head.names, wanted))
    grid = dict(zip(head.names, zip(*(row for _, row in body), strict=True), strict=True))
    _doubt_broken(
        {
            (row, column): text
            for (row, column), text in broken.items()
            if row >= head.line - 1 and head.names[column] in kept and text not in missing
        }
    )
    # A cell that holds a fraction has no decimal sign to guess, so it stands in as 0 for now.
    typed = {
        name: pa.array(["0" if _is_fraction(x) else _text(x) for x in column], pa.string())
        for name, column in grid.items()
    }
    others = {name: typed.pop(name) for name in head.names if name not in kept}
    table = cells.Cells(head.names, head.unnamed, typed, others, separator="")
    contents, seen = cells.parsed(table, decimal, missing)
    columns = {name: _with_fractions(values, grid[name]) for name, values in contents.frame.items()}
    return Contents(pd.DataFrame(columns), contents.names), seen


def _worksheet(source: Source, sheet: str | None) -> tuple[list[Row], Broken]:
    """The rows that hold anything. A broken cell holds the text that the spreadsheet shows."""
    with read_as("workbook", "Copy it again, or save it without a password."):
        with source.seekable() as file:
            raw = file.read()
        by_sheet = broken_cells.by_sheet(raw, source.path.stat().st_size)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is None:
            filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
            if len(filled) > 1:
                cause = f"the workbook has the sheets {listing(map(repr, filled))}."
                raise InputError("sheet", cause, f"Name one, as in sheet = {filled[0]!r}.")
            sheet = next(iter(filled or book.sheet_names), "")
        require_choice("sheet", sheet, book.sheet_names, "sheet")
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        broken = by_sheet[book.sheet_names.index(sheet)]
    height = max([len(rows), *(row + 1 for row, _ in broken)])
    width = max([0, *map(len, rows[:1]), *(column + 1 for _, column in broken)])
    rows += [[] for _ in range(height - len(rows))]
    rows = [[*row, *[""] * (width - len(row))] for row in rows]
    for (row, column), text in broken.items():
        rows[row][column] = text
    numbered = enumerate(rows, start=1)
    return [(k, row) for k, row in numbered if any(str(x).strip() for x in row)], broken


def _is_fraction(cell: Any) -> bool:
    """Or too large for every digit to count."""
    return isinstance(cell, float) and not (cell.is_integer() and abs(cell) < 1e18)


def _text(cell: Any) -> str:
    """The year 2023 is not 2023.0."""
    return str(int(cell)) if isinstance(cell, float) and not _is_fraction(cell) else str(cell)


def _with_fractions(values: pd.Series, column: Sequence[Any]) -> pd.Series:
    is_fraction = np.array([_is_fraction(cell) for cell in column])
    if not pd.api.types.is_numeric_dtype(values):
        return values.mask(is_fraction, pd.Series(map(str, column))) if any(is_fraction) else values
    if all(isinstance(cell, str) for cell in column):
        return values
    if values.abs().max() > 2**53 and not is_fraction.any():
        return values
    fractions = [cell if _is_fraction(cell) else 0.0 for cell in column]
    return pd.Series(np.where(is_fraction, fractions, values.to_numpy(float, na_value=np.nan)))


def _doubt_broken(broken: Broken) -> None:
    broken = {place: text for place, text in broken.items() if text not in cells.BLANKS}
    errors = {place: text for place, text in broken.items() if not text.startswith("=")}
    formulas = [place for place in broken if place not in errors]
    if errors:
        first = next(iter(errors.values()))
        warn(
            f"An error such as {first} is in {_places(list(errors))}, and is read as text. "
            f"Correct it in the workbook, or give missing = [{first!r}]."
        )
    if formulas:
        warn(
            f"A formula that was never calculated is in {_places(formulas)}, and is read as text. "
            "Open the workbook in a spreadsheet, have it recalculated, and save it."
        )


def _places(places: Sequence[tuple[int, int]]) -> str:
    names = [f"{_letters(column)}{row + 1}" for row, column in places[:6]]
    return f"{count(len(places), 'cell')} ({listing(names, 5)})"


def _letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
