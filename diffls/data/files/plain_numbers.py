"""Columns that pyarrow may read straight as numbers, which halves the time for a large file.

A column's first cells suggest it. If any later cell proves that wrong, or pyarrow might have read
it otherwise than `cells.py` would, the column is read again as text.
"""

import re
from collections.abc import Collection, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from diffls.data.files.cells import EITHER_WAY

_PATTERNS = {pa.int64(): "-?[0-9]{1,17}", pa.float64(): r"-?[0-9]{1,17}(?:\.[0-9]+)?"}
_LONG_IDENTIFIER = 10**17


def suggested_by(first_cells: Sequence[str], blanks: Collection[str]) -> pa.DataType | None:
    """Decimals only if some cell proves that its point does not group thousands."""
    given = {cell for cell in first_cells if cell not in blanks}

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in given)

    if all_are(_PATTERNS[pa.int64()]):
        return pa.int64()
    return pa.float64() if all_are(_PATTERNS[pa.float64()]) and not all_are(EITHER_WAY) else None


def may_hold_hexadecimals(text: bytes) -> bool:
    """pyarrow would take a code such as 0x1F for 31. Looking for the letter first is faster."""
    return any(x in text and b"0" + x in text for x in (b"x", b"X"))


def converted(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    """From text, if every cell is plain."""
    is_plain = pc.match_substring_regex(cells, rf"\A(?:{_PATTERNS[kind]})\z")
    return cells.cast(kind) if pc.all(is_plain, min_count=0).as_py() else None


def are_sound(numbers: pa.ChunkedArray) -> bool:
    """With no word such as "inf" taken for a number, and no identifier."""
    if numbers.type == pa.float64():
        return pc.all(pc.is_finite(numbers), min_count=0).as_py()
    return all(abs(end or 0) < _LONG_IDENTIFIER for end in pc.min_max(numbers).as_py().values())
