"""Rounding a figure to the digits that its standard error supports."""

import math
from collections.abc import Iterable

_WITHOUT_ERROR, _MOST = 3, 4
"""Significant digits of a figure that has no error, and of one whose error is tiny."""
_SCALES = {12: "trillion", 9: "billion", 6: "million"}


def place_of(value: float, digits: int) -> int:
    """The power of ten of the last of so many significant digits."""
    if value == 0 or not math.isfinite(value):
        return 0
    return int(f"{value:.{digits - 1}e}".partition("e")[2]) - digits + 1


def last_place(value: float, error: float, error_digits: int = 2, most: int = _MOST) -> int:
    """The power of ten to which a figure, its error and its interval are all rounded."""
    if not 0 < error < math.inf:
        return place_of(value, _WITHOUT_ERROR)
    supported = place_of(error, error_digits)
    return max(supported, place_of(value, most)) if abs(value) > error else supported


def common_place(values: Iterable[float], digits: int = _WITHOUT_ERROR) -> int:
    """For figures that are read together: so many significant digits of the largest."""
    return place_of(max((abs(x) for x in values if math.isfinite(x)), default=0), digits)


def to_place(value: float, place: int, signed: bool = False) -> str:
    """Such as "1,230" at place 1, or "+0.05" at place -2. It is blank for NaN."""
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    rounded = round(value, -place)
    return f"{rounded:{'+' if signed and rounded else ''}z,.{max(0, -place)}f}"


def in_words(value: float, place: int, signed: bool = False) -> str:
    """The same for a sentence, in which 23,400,000,000 at place 8 is "23.4 billion"."""
    for power, word in _SCALES.items():
        if abs(round(value, -place)) >= 10**power and place >= power - 3:
            return f"{to_place(value / 10**power, place - power, signed)} {word}"
    return to_place(value, place, signed)


def significant(value: float, digits: int = _WITHOUT_ERROR, signed: bool = False) -> str:
    return to_place(value, place_of(value, digits), signed)


def in_brief(value: float, digits: int = 3) -> str:
    """For a sentence: so many significant digits, with no exponent and no trailing zeros."""
    return f"{float(f'{value:.{digits}g}'):z,.12g}"


def ordinal(number: int) -> str:
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"
