"""From a grid of text, as in a CSV file or a worksheet, to a header and columns of numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from diffls.errors import InputError, count, listing, warn

Line = tuple[int, Sequence[str]]
"""A line's number in the file, and its fields."""

SEPARATORS = "\t;|,"
_MISSING = re.compile(r"|\.[a-z_]?|NA|N/A|n/a|NaN|nan|#N/A|NULL")
_TRUTHS = {"true": "1", "false": "0"}
_TOTAL = re.compile(r"(?i)(grand )?totals?|sum|summe|gesamt|totale?|合計|総計")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_SNIFFED_LINES = 200


def _number(decimal: str) -> re.Pattern[str]:
    other = "," if decimal == "." else r"\."
    grouped = rf"[1-9]\d{{0,2}}([{other} '’\xa0\u202f])\d{{3}}(\1\d{{3}})*"
    point = re.escape(decimal)
    whole = rf"(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)"
    return re.compile(rf"[-+−]?{whole}(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {decimal: _number(decimal) for decimal in ".,"}


def lines_of(text: str, separator: str | None) -> tuple[list[Line], str]:
    """The lines that hold anything, and the separator."""
    if declared := re.match(r"(?i)\"?sep=(.)\"?[,;\t]*(?=[\r\n])", text):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _separator(text)
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        return [(reader.line_num, row) for row in reader if "".join(row).strip()], separator
    except csv.Error as error:
        cause = f"cannot read line {reader.line_num}: {error}."
        raise InputError("", cause, "Look for a stray quotation mark.") from None


def _separator(text: str) -> str:
    """The one that most lines have equally often. A comma may be a decimal sign, so it yields."""
    bare = re.sub(r'"[^"]*"', "x", text[:1_000_000])
    lines = [line for line in bare.splitlines() if line.strip(SEPARATORS + " ")][:_SNIFFED_LINES]

    def agreement(separator: str) -> float:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        agreeing_lines = max(counts.values(), default=0)
        return 0.9 * agreeing_lines if separator == "," else agreeing_lines

    return max(SEPARATORS, key=agreement) if any(map(agreement, SEPARATORS)) else ","


def grid(lines: Sequence[Line], header_row: int | None) -> pd.DataFrame:
    """The cells under the header, as text. Lines above it that hold one cell are a title."""
    if header_row is not None:
        lines = [line for line in lines if line[0] >= header_row]
    elif (widest := max((_filled(row) for _, row in lines[:_SNIFFED_LINES]), default=0)) > 1:
        lines = lines[next(k for k in range(len(lines)) if not _is_title(lines, k, widest)) :]
    if len(lines) < 2:
        raise InputError("", "there are no rows of data.", "Give a header and then one row a line.")
    (first, header), *body = lines
    if odd := [number for number, row in body if len(row) != len(header)]:
        cause = (
            f"the header on line {first} has {count(len(header), 'field')}, but "
            f"{count(len(odd), 'line has', 'lines have')} another number (line {listing(odd, 5)})."
        )
        remedy = "Remove any footer, quote values that hold the separator, or give header_row."
        raise InputError("", cause, remedy)
    names = [" ".join(name.split()) for name in header]
    if header_row is None and 2 * sum(map(_is_number, names)) > _filled(names):
        cause = f"line {first} should name the columns, but it holds mostly numbers."
        raise InputError("", cause, "Add a header, or say which line it is with header_row.")
    cells = pd.DataFrame([row for _, row in body], dtype=object)
    used = [k for k, name in enumerate(names) if name or cells[k].str.strip().any()]
    names = [names[k] or f"column_{k + 1}" for k in used]
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError("", f"several columns are called {twice[0]!r}.", "Rename all but one.")
    if any(_TOTAL.fullmatch(cell.strip(" :")) for cell in body[-1][1][:3]):
        warn(f"Line {body[-1][0]} looks like a row of totals, and is read as a household.")
    return cells[used].set_axis(names, axis="columns")


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.strip()) for pattern in _NUMBERS.values())


def _is_title(lines: Sequence[Line], position: int, widest: int) -> bool:
    """A line with far fewer cells than the table, unless numbers come straight after it."""
    following = lines[position + 1][1] if position + 1 < len(lines) else ()
    if not following or any(map(_is_number, following)):
        return False
    row = lines[position][1]
    return _filled(row) == 1 or (2 * _filled(row) <= widest and not any(map(_is_number, row)))


def parsed(cells: pd.DataFrame, decimal: str | None, separator: str) -> pd.DataFrame:
    """A column is numeric if every cell that is not missing is. Cells may be numbers already."""
    columns, readings = {}, {}
    for name, column in cells.items():
        codes, values = pd.factorize(column)
        values = [_cleaned(value) for value in values]
        columns[name] = codes, values
        words = [_TRUTHS.get(v.lower(), v) for v in values if isinstance(v, str)]
        signs = {s for s, pattern in _NUMBERS.items() if all(map(pattern.fullmatch, words))}
        readings[name] = signs, next((w for w in words if re.search("[.,]", w)), None)
    decimal = decimal or _decimal(readings, separator)
    frame = {}
    for name, (codes, values) in columns.items():
        if decimal in readings[name][0]:
            frame[name] = _as_numbers(values, decimal)[codes]
        else:
            frame[name] = pd.Series(values, dtype=object).map(str, "ignore").to_numpy()[codes]
    return pd.DataFrame(frame).infer_objects()


def _cleaned(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    if _MISSING.fullmatch(cell := cell.strip()):
        return np.nan
    narrow = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    return narrow if narrow is cell or _is_number(narrow) else cell


def _as_numbers(values: list, decimal: str) -> np.ndarray:
    signs = dict.fromkeys(map(ord, ".,'’ \xa0\u202f")) | {ord(decimal): ".", ord("−"): "-"}
    plain = [
        _TRUTHS.get(v.lower(), v).translate(signs) if isinstance(v, str) else v for v in values
    ]
    whole = all(isinstance(v, str) and v.lstrip("+-").isdigit() for v in plain)
    if whole and max(map(len, plain)) > 18:  # identifiers that no number type holds
        return np.array(plain, object)
    return np.array([int(v) for v in plain]) if whole else np.array([float(v) for v in plain])


def _decimal(readings: dict[str, tuple[set[str], str | None]], separator: str) -> str:
    """The sign that some column proves. One such as 1,200 proves nothing."""
    proofs = {min(signs): name for name, (signs, _) in readings.items() if len(signs) == 1}
    doubts = {name: cell for name, (signs, cell) in readings.items() if len(signs) == 2 and cell}
    if len(proofs) == 2:
        cause = f"{proofs['.']!r} is written with decimal points, and {proofs[',']!r} with commas."
        raise InputError("", cause, 'Give decimal = "." or ",". The other is then read as text.')
    # Where commas do not separate, a lone point may be a date's or a code's, and settles nothing.
    settled = "," in proofs or ("." in proofs and separator != ";")
    plain = separator == "," and not any("," in str(cell) for cell in doubts.values())
    if doubts and not (settled or plain):
        name, cell = next(iter(doubts.items()))
        cause = f"{cell} could hold a decimal sign or a thousands separator."
        raise InputError(name, cause, 'Give decimal = "." or ",".')
    return next(iter(proofs), ".")
