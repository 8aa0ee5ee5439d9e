"""The categories that were found in the fitted data, kept apart from the rows.

Other rows may lack a category, even the omitted one. Coded by the codebook, they still give the
regressors that were fitted.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal, Self

import pandas as pd

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import listing

Purpose = Literal["fitting", "applying", "predicting"]
"""Of the rows being read. Estimates are applied to other rows, which for predicting need no
outcomes."""


@dataclass(frozen=True)
class Codebook:
    """The categories of each column expression. It holds nothing about any household."""

    categories: dict[Column, pd.Index] = field(default_factory=dict)

    def under(self, heading: str) -> Self:
        """The same categories, as the `section` of that name in another codebook."""
        return type(self)({_key(heading, x): found for x, found in self.categories.items()})

    @contextmanager
    def in_use(self, purpose: Purpose) -> Iterator[None]:
        """Inside, `categories` writes what it finds in this codebook, or else follows it.

        A model's `prepare` takes the data alone, so the codebook cannot be an argument.
        """
        token = _IN_USE.set((self, purpose))
        try:
            yield
        finally:
            _IN_USE.reset(token)


_IN_USE: ContextVar[tuple[Codebook, Purpose] | None] = ContextVar("codebook", default=None)
_SECTION: ContextVar[str | None] = ContextVar("section", default=None)


def _key(heading: str | None, expression: Column) -> Column:
    return expression if heading is None else f"{heading}: {expression}"


@contextmanager
def section(heading: str | None) -> Iterator[None]:
    """For an equation that was fitted to more rows than these, and has categories of its own."""
    token = _SECTION.set(heading)
    try:
        yield
    finally:
        _SECTION.reset(token)


def fitting() -> bool:
    """Whether the rows being read must be enough to estimate from."""
    in_use = _IN_USE.get()
    return _SECTION.get() is None and (in_use is None or in_use[1] == "fitting")


def predicting() -> bool:
    """Whether the rows being read need no outcomes."""
    in_use = _IN_USE.get()
    return in_use is not None and in_use[1] == "predicting"


def outcome(expression: Column, stand_in: Column) -> Column:
    """What to read for an outcome: any valid value, where it has no bearing."""
    return stand_in if predicting() else expression


def categories(data: pd.DataFrame, expression: Column, key: str) -> pd.Categorical:
    """Each household's category, for categories that have parameters of their own."""
    found = columns.categories(data, expression, key)
    if (in_use := _IN_USE.get()) is None:
        return found
    known, entry = in_use[0].categories, _key(_SECTION.get(), expression)
    if not predicting():
        known.setdefault(entry, found.categories)
    if fitting():
        return found
    fitted = known.get(entry, found.categories)
    new = listing(found.categories.difference(fitted, sort=False), 5)
    fault = f"a category of {expression!r} that the fitted data lack, such as {new}"
    remedy = "Recode or drop them, or fit the model on data with every category."
    columns.refuse(data, ~found.isin(fitted), key, fault, remedy)
    return found.set_categories(fitted)
