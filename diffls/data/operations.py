"""What the operators and functions of a column expression do, with missing values and labels."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from diffls import syntax
from diffls.errors import InputError, listing


def is_text(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "OU"


def _numeric(function: Callable[..., Any], arity: int) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        if len(arguments) != arity or any(map(is_text, arguments)):
            raise TypeError
        return function(*arguments)

    return apply


def _comparison(function: Callable[..., Any]) -> Callable[..., Any]:
    def compare(left: Any, right: Any) -> Any:
        column, value = (left, right) if np.ndim(left) else (right, left)
        is_label = np.ndim(column) and isinstance(value, str)
        if is_text(left) != is_text(right) or (is_label and value not in column):
            held = pd.unique(np.ravel(column)[pd.notna(np.ravel(column))]).tolist()
            examples = listing(map(repr, held), 6)
            cause = f"a comparison sets {value!r} against a column of {examples}."
            if np.ndim(value):
                cause = "it compares text with numbers."
            remedy = (
                "Use one of those. The option labels reads a Stata or SPSS file's codes as words."
            )
            raise InputError("", cause, remedy)
        if is_label:
            labels = pd.unique(np.ravel(column))
            doubt_spellings([x for x in labels if _spelling(x) == _spelling(value)], "A column")
        return np.where(pd.isna(left) | pd.isna(right), np.nan, function(left, right))

    return compare


def _spelling(label: Any) -> str:
    return "".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def doubt_spellings(labels: Iterable[Any], whose: str) -> None:
    alike: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            alike.setdefault(_spelling(label), []).append(repr(str(label)))
    if twins := [" and ".join(sorted(each)) for each in alike.values() if len(each) > 1]:
        syntax.doubt(
            f"{whose} has labels that differ only in case or spaces, and they count as different: "
            f"{listing(twins, 3)}. If they are the same, spell them alike."
        )


def _truth(value: Any) -> Any:
    return np.where(np.isnan(value), np.nan, np.not_equal(value, 0))


def _either(left: Any, right: Any) -> Any:
    """True if one side is, even where the other is missing."""
    left, right = _truth(left), _truth(right)
    return np.where((left == 1) | (right == 1), 1.0, left + right)


def _both(left: Any, right: Any) -> Any:
    return 1 - _either(1 - _truth(left), 1 - _truth(right))


def _among(value: Any, *choices: Any) -> Any:
    return syntax.folded(_either)(0.0, *(OPERATIONS["=="](value, choice) for choice in choices))


def _where(condition: Any, then: Any, otherwise: Any = np.nan) -> Any:
    if is_text(then) or is_text(otherwise):
        raise TypeError
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _power(base: Any, exponent: Any) -> Any:
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


_ARITHMETIC: syntax.Operations = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": _power,
}
_ORDER = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_FUNCTIONS = {"log": np.log, "ln": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
OPERATIONS: syntax.Operations = {
    **{name: _numeric(function, 2) for name, function in _ARITHMETIC.items()},
    **{name: _numeric(_comparison(function), 2) for name, function in _ORDER.items()},
    **{name: _numeric(function, 1) for name, function in _FUNCTIONS.items()},
    "//": _numeric(np.floor_divide, 2),
    "%": _numeric(np.mod, 2),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "and": syntax.folded(_both),
    "or": syntax.folded(_either),
    "not": lambda value: 1 - _truth(value),
    "in": _among,
    "floor": _numeric(np.floor, 1),
    "min": syntax.folded(_numeric(np.minimum, 2)),
    "max": syntax.folded(_numeric(np.maximum, 2)),
    "clip": _numeric(np.clip, 3),
    "where": _where,
    "missing": lambda value: np.asarray(pd.isna(value), float),
    "I": lambda value: value,
}
