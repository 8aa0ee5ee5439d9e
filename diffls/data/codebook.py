"""The categories that were found in the fitted data, kept apart from the rows.

Other rows may lack a category, even the omitted one. Coded by the codebook, they still give the
regressors that were fitted.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import pandas as pd

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import listing


@dataclass(frozen=True)
class Codebook:
    """The categories of each column expression. It holds nothing about any household."""

    categories: dict[Column, pd.Index] = field(default_factory=dict)

    @contextmanager
    def in_use(self, *, learning: bool) -> Iterator[None]:
        """Inside, `categories` writes what it finds in this codebook, or else follows it.

        A model's `prepare` takes the data alone, so the codebook cannot be an argument.
        """
        token = _IN_USE.set((self, learning))
        try:
            yield
        finally:
            _IN_USE.reset(token)


_IN_USE: ContextVar[tuple[Codebook, bool] | None] = ContextVar("codebook", default=None)


def predicting() -> bool:
    """Whether the rows being read are others than the fitted ones, and so need no outcomes."""
    in_use = _IN_USE.get()
    return in_use is not None and not in_use[1]


def outcome(expression: Column, stand_in: Column) -> Column:
    """What to read for an outcome: any valid value, where it has no bearing."""
    return stand_in if predicting() else expression


def categories(data: pd.DataFrame, expression: Column, key: str) -> pd.Categorical:
    """Each household's category, for categories that have parameters of their own."""
    found = columns.categories(data, expression, key)
    if (in_use := _IN_USE.get()) is None:
        return found
    codebook, learning = in_use
    if learning:
        codebook.categories.setdefault(expression, found.categories)
        return found
    fitted = codebook.categories.get(expression, found.categories)
    new = listing(found.categories.difference(fitted, sort=False), 5)
    fault = f"a category of {expression!r} that the fitted data lack, such as {new}"
    remedy = "Recode or drop them, or fit the model on data with every category."
    columns.refuse(data, ~found.isin(fitted), key, fault, remedy)
    return found.set_categories(fitted)
