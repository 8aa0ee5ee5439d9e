"""Which line of a text file or a worksheet names the columns, and which rows are no data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from diffls.data.files.cells import is_number
from diffls.data.files.contents import no_rows
from diffls.errors import InputError, warn

Line = tuple[int, Sequence[str]]
"""A line's number in the file, and its fields."""

_TOTAL = re.compile(r"(?i)(grand )?totals?|sum|summe|gesamt|totale?|合計|総計")


class Header(NamedTuple):
    line: int
    names: list[str]
    unnamed: list[str]
    """These are called by their place, and are no columns if they are empty too."""


def find(lines: Sequence[Line], header_row: int | None) -> Line:
    """Among the first lines that hold anything. Those above it with few cells are a title."""
    if header_row is not None:
        lines = [line for line in lines if line[0] >= header_row]
    elif (widest := max((_filled(row) for _, row in lines), default=0)) > 1:
        first = next(k for k in range(len(lines)) if not _is_title(lines, k, widest))
        if first and _is_like_the_rows(lines[first][1], lines[first + 1 :]):
            cause = f"line {lines[first - 1][0]} could be a title, or the name of the only column."
            raise InputError("", cause, "Give header_row, and a separator that no cell holds.")
        lines = lines[first:]
    if not lines:
        raise no_rows()
    number, names = lines[0]
    if header_row is None and 2 * sum(map(is_number, names)) > _filled(names):
        cause = f"line {number} should name the columns, but it holds mostly numbers."
        remedy = (
            "Add a header, or say which line it is with header_row. "
            "A fixed-width extract needs its codebook."
        )
        raise InputError("", cause, remedy)
    return lines[0]


def named(line: Line) -> Header:
    given = [" ".join(name.split()) for name in line[1]]
    names = [name or f"column_{k}" for k, name in enumerate(given, start=1)]
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError("", f"several columns are called {twice[0]!r}.", "Rename all but one.")
    return Header(line[0], names, [name for name, own in zip(names, given, strict=True) if not own])


def doubt_totals(last: Line) -> None:
    if any(_TOTAL.fullmatch(cell.strip(' :"')) for cell in last[1][:3]):
        warn(f"Line {last[0]} looks like a row of totals, and is read as a household.")


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, map(str.strip, row)))


def _is_title(lines: Sequence[Line], position: int, widest: int) -> bool:
    """A line with far fewer cells than the table, unless numbers come straight after it."""
    following = lines[position + 1][1] if position + 1 < len(lines) else ()
    if not following or any(map(is_number, following)):
        return False
    row = lines[position][1]
    return _filled(row) == 1 or (2 * _filled(row) <= widest and not any(map(is_number, row)))


def _is_like_the_rows(names: Sequence[str], rows: Sequence[Line]) -> bool:
    """Whether these supposed names all come again as values."""
    cells = {cell for _, row in rows for cell in row}
    return all(name in cells for name in names)
