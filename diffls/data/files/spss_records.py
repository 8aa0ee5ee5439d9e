"""Checks of an SPSS file's first records, where damage makes ReadStat end the whole process."""

import math
import os
import struct
from collections.abc import Callable
from typing import IO

_HEADER_BYTES = 176
_VARIABLE, _VALUE_LABELS, _LABELLED_VARIABLES, _LATER = 2, 3, 4, (6, 7, 999)
"""The types of record, in the order in which they come."""
_MORE_TEXT = -1
"""The width in the further record that text has for each eight characters after its first."""


def require_sound(file: IO[bytes]) -> None:
    order = "<" if file.read(_HEADER_BYTES)[64] in (2, 3) else ">"

    def number() -> int:
        return struct.unpack(f"{order}i", file.read(4))[0]

    widths: list[int] = []
    due = 0
    while (record := number()) == _VARIABLE:
        widths.append(_width_of_variable(file, number))
        _require((widths[-1] == _MORE_TEXT) == (due > 0))
        due = due - 1 if due else max(math.ceil(widths[-1] / 8) - 1, 0)
    _require(due == 0)
    while record == _VALUE_LABELS:
        for _ in range(number()):
            length = file.read(9)[8]  # after the value's eight bytes
            file.seek(8 * math.ceil((length + 1) / 8) - 1, os.SEEK_CUR)
        _require(number() == _LABELLED_VARIABLES)
        for _ in range(number()):
            place = number()
            _require(1 <= place <= len(widths) and widths[place - 1] != _MORE_TEXT)
        record = number()
    _require(record in _LATER)


def _width_of_variable(file: IO[bytes], number: Callable[[], int]) -> int:
    """Reads to the end of its record."""
    width, has_label, missing_codes = number(), number(), number()
    file.seek(16, os.SEEK_CUR)  # its formats and name
    label_bytes = number() if has_label else 0
    _require(_MORE_TEXT <= width <= 255 and label_bytes >= 0)
    file.seek(4 * math.ceil(label_bytes / 4) + 8 * abs(missing_codes), os.SEEK_CUR)
    return width


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise ValueError("its list of variables is garbled")
