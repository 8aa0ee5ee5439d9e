"""From columns of text to numbers. Each is judged whole, so no late cell is ever misread."""

import re
import string
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from diffls.data.files.contents import Contents, whole_numbers
from diffls.errors import InputError, warn

_STATAS_BLANKS = [f".{letter}" for letter in string.ascii_lowercase]
BLANKS = ("", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "NULL", ".", "._", *_STATAS_BLANKS)

_NARROW = dict(zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True))
_GROUPING = " '’\xa0\u202f"
_MOST_DIGITS = 18
"""Longer whole numbers are identifiers that no number type holds."""
_MOST_BYTES = 2**30
"""In pyarrow's ordinary type for text, with room to spare."""
_COLUMNS_AT_ONCE, _MANY_CELLS = 24, 50_000_000
_FIRST = 256
"""So many cells settle most questions about a column."""
_GIVE_DECIMAL = 'Give decimal = "." or ","'


def _number(decimal: str) -> str:
    groupings = _GROUPING + ("," if decimal == "." else ".")
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:[{sign}][0-9]{{3}})+" for sign in groupings)
    whole = f"(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+−]?{whole}(?:[eE][-+]?[0-9]+)?"


_NUMBERS = {decimal: _number(decimal) for decimal in ".,"}
_ANY_NUMBER = re.compile("|".join(_NUMBERS.values()))
EITHER_WAY = "[^.,]*|[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}(?:[eE][-+]?[0-9]+)?"
_LIST_OF_CODES = "[0-9]+|[1-9][0-9]?,[1-9][0-9]?"


def is_number(cell: str) -> bool:
    return _ANY_NUMBER.fullmatch(cell.strip()) is not None


@dataclass(frozen=True, eq=False)
class Cells:
    """A table as text, but for any columns of plain numbers."""

    names: Sequence[str]
    unnamed: Sequence[str]
    columns: dict[str, pa.ChunkedArray]
    """Those that are wanted. `parsed` empties it, so that text gives way to numbers in memory."""
    others: Mapping[str, pa.Array]
    """The first cells of the rest, which may show the decimal sign."""
    separator: str


@dataclass(frozen=True, eq=False)
class _Column:
    text: pa.Array
    """Without padding, and null where it is missing."""
    numbers: dict[str, Any]
    """What it holds under each decimal sign by which every cell is a number."""
    example: str | None
    """A cell with a point or a comma."""
    may_be_codes: bool
    """A cell such as 1,3 is also how surveys list two answers."""

    def values(self, decimal: str) -> Any:
        return self.numbers[decimal] if decimal in self.numbers else as_text(self.text)


def parsed(cells: Cells, decimal: str | None, missing: Sequence[str]) -> tuple[Contents, set[str]]:
    """A column is numeric if every cell that is not missing is. Also gives the `missing` seen."""
    values: dict[str, Any] = dict.fromkeys(cells.columns)
    proofs: dict[str, str] = {}
    waiting, seen, empty = {}, set(), set()
    for name, (column, blanked) in _judged(cells.columns, missing):
        seen |= blanked
        if name in cells.unnamed and column.text.null_count == len(column.text):
            empty.add(name)
            del values[name]
        elif decimal or not column.numbers or column.example is None:
            values[name] = column.values(decimal or ".")
        elif len(column.numbers) == 1 and not column.may_be_codes:
            ((sign, values[name]),) = column.numbers.items()
            proofs.setdefault(sign, name)
        else:
            waiting[name] = column
    if decimal is None:
        if waiting:
            proofs = _proofs_among(cells.others) | proofs
        sign = _decimal(proofs, waiting, cells.separator)
        for name, column in waiting.items():
            _doubt_thousands(name, column, sign)
            values[name] = column.values(sign)
    names = [name for name in cells.names if name not in empty]
    return Contents(_as_frame(values), names), seen


def _as_frame(values: Mapping[str, Any]) -> pd.DataFrame:
    """A large one keeps its columns apart, as pandas's own reader does, which spares a copy."""
    if sum(map(len, values.values())) < _MANY_CELLS:
        return pd.DataFrame(values)
    writable = {
        name: np.require(x, requirements="W") if isinstance(x, np.ndarray) else x
        for name, x in values.items()
    }
    return pd.DataFrame(writable, copy=False)


def _judged(
    columns: dict[str, pa.ChunkedArray], missing: Sequence[str]
) -> Iterator[tuple[str, tuple[_Column, set[str]]]]:
    """A few columns at a time, on all cores, after which their text is given back to the system."""

    def judge(name: str) -> tuple[_Column, set[str]]:
        if not pa.types.is_string(columns[name].type):
            return _already_numbers(columns.pop(name)), set()
        text = _joined(columns.pop(name))
        if not missing:
            return _column(text), set()
        text = pc.utf8_trim_whitespace(text)
        is_missing = pc.is_in(text, pa.array(missing, text.type))
        seen = set(text.filter(is_missing).unique().to_pylist())
        return _column(_joined(pc.if_else(is_missing, None, text))), seen

    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        while names := list(columns)[:_COLUMNS_AT_ONCE]:
            yield from zip(names, threads.map(judge, names), strict=True)
            pa.default_memory_pool().release_unused()


def _already_numbers(cells: pa.ChunkedArray) -> _Column:
    """Of `plain_numbers.py`, whose decimals prove their point."""
    if cells.type == pa.int64():
        return _Column(cells, dict.fromkeys(".,", whole_numbers(cells)), None, may_be_codes=False)
    return _Column(cells, {".": cells.to_numpy()}, "0.5", may_be_codes=False)


def as_text(cells: pa.Array) -> pd.Series:
    """In pandas's own type for text, with each distinct word held once."""
    words = cells.to_pandas()
    return words.where(words.notna(), np.nan).infer_objects() if words.dtype == object else words


def _joined(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one new array, whose buffer holds these cells' characters and no others."""
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    if cells.get_total_buffer_size() > _MOST_BYTES:
        chunks = [chunk.cast(pa.large_string()) for chunk in chunks]
    return pa.concat_arrays(chunks)


def _marks(cells: pa.Array) -> bytes:
    """Every character in the cells that is no digit."""
    characters = cells.buffers()[2]
    return characters.to_pybytes().translate(None, b"0123456789") if characters else b""


def _all(cells: pa.Array, pattern: str) -> bool:
    return all(
        pc.all(pc.match_substring_regex(part, rf"\A(?:{pattern})\z"), min_count=0).as_py()
        for part in (cells[:_FIRST], cells)
    )


def _column(text: pa.Array) -> _Column:
    tidy, numbers = text, _plain_numbers(text)
    if numbers is None:
        text = pc.utf8_trim_whitespace(text)
        text = pc.if_else(pc.is_in(text, pa.array(BLANKS, text.type)), None, text)
        text = _in_narrow_digits(text)
        tidy = _as_programs_write(text)
        numbers = _plain_numbers(tidy) or _grouped_numbers(tidy)
    if not numbers or numbers.get(".") is numbers.get(","):
        return _Column(text, numbers, None, may_be_codes=False)
    example = next(x[0].as_py() for part in (tidy[:_FIRST], tidy) if len(x := _with_signs(part)))
    return _Column(text, numbers, example, "." not in numbers and _all(tidy, _LIST_OF_CODES))


def _with_signs(cells: pa.Array) -> pa.Array:
    return cells.filter(pc.match_substring_regex(cells, "[.,]"))


def _in_narrow_digits(cells: pa.Array) -> pa.Array:
    """Japanese keyboards type digits at full width."""
    marks, narrow = _marks(cells), cells
    for wide, plain in _NARROW.items():
        if wide.encode() in marks:
            narrow = pc.replace_substring(narrow, wide, plain)
    if narrow is cells:
        return cells
    numeric = pc.match_substring_regex(narrow, rf"\A(?:{_ANY_NUMBER.pattern})\z")
    return pc.if_else(numeric, narrow, cells)


def _as_programs_write(cells: pa.Array) -> pa.Array:
    """With a hyphen for minus, and 1 and 0 for true and false."""
    marks = _marks(cells)
    if "−".encode() in marks:
        cells = pc.replace_substring(cells, "−", "-")
    if b"e" in marks or b"E" in marks:
        for word, digit in (("true", "1"), ("false", "0")):
            if word.encode() in marks.lower():
                cells = pc.if_else(pc.equal(pc.ascii_lower(cells), word), digit, cells)
    return _joined(cells)


def _plain_numbers(cells: pa.Array) -> dict[str, Any] | None:
    """The quick way, for numbers as a program writes them. pyarrow alone would take 0x1F too."""
    marks = _marks(cells)
    signs = marks.translate(None, b"-+eE")
    try:
        if not marks.strip(b"-+"):
            return dict.fromkeys(".,", _whole(cells, marks))
        if not signs:
            return dict.fromkeys(".,", _fractional(cells))
        for sign in ".,":
            if not signs.strip(sign.encode()) and not _all(cells, EITHER_WAY):
                with_points = cells if sign == "." else pc.replace_substring(cells, ",", ".")
                return {sign: _fractional(with_points)}
    except pa.ArrowInvalid:
        pass
    return None


def _grouped_numbers(cells: pa.Array) -> dict[str, Any]:
    numbers = {}
    for decimal, other in (".,", ",."):
        if _all(cells, _NUMBERS[decimal]):
            bare = pc.replace_substring_regex(cells, f"[{_GROUPING}{other}]", "")
            bare = _joined(pc.replace_substring(bare, ",", "."))
            marks = _marks(bare)
            try:
                numbers[decimal] = _fractional(bare) if marks.strip(b"-+") else _whole(bare, marks)
            except pa.ArrowInvalid:
                return {}
    if numbers and not len(_with_signs(cells)):
        return dict.fromkeys(".,", numbers["."])
    return numbers


def _whole(cells: pa.Array, marks: bytes) -> Any:
    if (pc.max(pc.binary_length(cells)).as_py() or 0) > _MOST_DIGITS:
        if not _all(cells, "[-+]?[0-9]+"):
            raise pa.ArrowInvalid
        return as_text(cells)
    if b"+" in marks:
        cells = pc.replace_substring_regex(cells, r"^\+([0-9])", r"\1")
    return whole_numbers(_cast(cells, pa.int64()))


def _fractional(cells: pa.Array) -> np.ndarray:
    numbers = _cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    if np.isinf(numbers).any():  # a code such as 12E345
        raise pa.ArrowInvalid
    return numbers


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    cells[:_FIRST].cast(kind)  # pyarrow is slow to fail on a long column of dates
    return cells.cast(kind)


def _proofs_among(others: Mapping[str, pa.Array]) -> dict[str, str]:
    proofs: dict[str, str] = {}
    for name, cells in others.items():
        column = _column(_joined(cells))
        if len(column.numbers) == 1 and not column.may_be_codes:
            proofs.setdefault(next(iter(column.numbers)), name)
    return proofs


def _decimal(proofs: Mapping[str, str], waiting: Mapping[str, _Column], separator: str) -> str:
    """The sign that some column proves. One such as 1,200 proves nothing, and 1,3 little."""
    codes = [name for name, column in waiting.items() if column.may_be_codes]
    doubts = {name: str(x.example) for name, x in waiting.items() if not x.may_be_codes}
    with_commas = {name: cell for name, cell in doubts.items() if "," in cell}
    # Semicolons separate where the comma is the decimal sign, so there 1,3 is likely a number.
    if codes and separator == ";" and not with_commas:
        proofs = {",": codes[0], **proofs}
    if len(proofs) == 2:
        cause = f"{proofs['.']!r} is written with decimal points, and {proofs[',']!r} with commas."
        raise InputError("", cause, f"{_GIVE_DECIMAL}. The other is then read as text.")
    # Where semicolons separate, a lone point may be a date's or a code's, and settles nothing.
    settled = "," in proofs or ("." in proofs and separator != ";")
    if doubts and not settled and (with_commas or codes or separator != ","):
        name, cell = next(iter((with_commas or doubts).items()))
        cause = f"{cell} could hold a decimal sign or a thousands separator."
        raise InputError(name, cause, f"{_GIVE_DECIMAL}.")
    sign = next(iter(proofs), "," if codes else ".")
    if codes and "," not in proofs:
        reading = (
            "a number with a decimal comma" if sign == "," else "text, such as a list of codes"
        )
        cell = str(waiting[codes[0]].example)
        warn(f"{cell} in {codes[0]!r} is read as {reading}. {_GIVE_DECIMAL} to settle it.")
    return sign


def _doubt_thousands(name: str, column: _Column, decimal: str) -> None:
    """A column of 24,500 and 900 most likely holds thousands, whatever the others show."""
    if column.may_be_codes or decimal not in str(column.example):
        return
    signed = _with_signs(column.text)
    if decimal == ".":  # where 3.125 beside 4 is common, but 3.120 is not
        signed = signed.filter(pc.ends_with(signed, "0"))
    if len(signed) and not _all(column.text, "0|.*[.,].*"):
        warn(
            f"{signed[0].as_py()} in {name!r} is read with a decimal sign, but may be grouped in "
            f"thousands. {_GIVE_DECIMAL} to settle it."
        )
