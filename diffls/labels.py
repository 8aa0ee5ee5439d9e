"""The words under which a reader sees names and codes. Frames and files keep the names."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from diffls.units import Currency


@dataclass(frozen=True)
class Labels:
    currency: Currency = field(default_factory=Currency)
    names: Mapping[str, str] = field(default_factory=dict)
    """For reforms, groups, earners, columns, and a tax system's parameters and parts."""
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column, the words for each code as `code` writes it."""

    def words(self, name: Any) -> str:
        """For the middle of a sentence."""
        return self.names.get(str(name), str(name).replace("_", " "))

    def heading(self, name: Any) -> str:
        return capitalised(self.words(name))

    def value(self, column: str, value: Any) -> str:
        known = self.values.get(column, {})
        if isinstance(value, bool | np.bool_):
            return known.get(code(value), "yes" if value else "no")
        return known.get(code(value), code(value))

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Results that are made inside keep these labels, which no analysis need then take."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)


_IN_USE: ContextVar[Labels | None] = ContextVar("labels", default=None)


def labels_for(taxes: Any) -> Labels:
    """The study's, if one is running, with the currency of these taxes if they name one."""
    labels = _IN_USE.get() or Labels()
    return replace(labels, currency=Currency.of_taxes(taxes) or labels.currency)


def code(value: Any) -> str:
    """The same text for 1, 1.0, true and "1"."""
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
