"""The words under which a reader sees names and codes. Frames and files keep the names."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from diffls.units import Currency

_INPUTS = {"wage": "wages", "net_wage": "net wages", "offers": "job offers"}
_PLURALS = {"wife": "wives", "woman": "women", "man": "men"} | {
    name: f"{name}s" for name in ("husband", "adult", "mother", "father", "parent", "worker")
}


@dataclass(frozen=True)
class Labels:
    currency: Currency = field(default_factory=Currency)
    names: Mapping[str, str] = field(default_factory=dict)
    """For reforms, groups, earners, columns, and a tax system's parameters and parts."""
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column, the words for each code as `code` writes it."""
    household: str = "household"
    """What a row of the data is called."""

    def words(self, name: Any) -> str:
        """For the middle of a sentence."""
        return self.names.get(str(name), str(name).replace("_", " "))

    def heading(self, name: Any) -> str:
        return capitalised(self.words(name))

    def earners(self, name: str) -> str:
        """Such as "wives"."""
        return self.names.get(name) or _PLURALS.get(name) or self.words(name)

    def input(self, name: str) -> str:
        """Such as "wages of wives", from "wage.wife"."""
        if name in self.names:
            return self.names[name]
        kind, _, earner = name.partition(".")
        words = _INPUTS.get(kind, self.words(kind))
        return f"{words} of {self.earners(earner)}" if earner else words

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


def labels_for(taxes: Any, sample: Any = None) -> Labels:
    """The study's, if one is running, with the currency of these taxes if they name one.

    A model's `sample` shows whether its hours are for that currency's period.
    """
    labels = _IN_USE.get() or Labels()
    currency = Currency.of_taxes(taxes) or labels.currency
    hours = getattr(getattr(sample, "circumstances", None), "hours", {})
    return replace(labels, currency=currency.given_hours(hours.values()))


def code(value: Any) -> str:
    """The same text for 1, 1.0, true and "1"."""
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)


def in_a_list(items: Sequence[str]) -> str:
    """Such as "couples, lone parents and single men"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
