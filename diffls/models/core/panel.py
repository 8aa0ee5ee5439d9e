"""Households that are seen several times."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, PyTree

from diffls.data import columns


class Panel(eqx.Module):
    """A sample with the axes household and period. Short histories repeat their first row."""

    rows: PyTree
    present: Bool[Any, "households periods"]

    @classmethod
    def of(cls, sample: PyTree, members: Int[np.ndarray, " rows"]) -> "Panel":
        period = pd.Series(members).groupby(members).cumcount().to_numpy()
        position = np.tile(first_rows(members)[:, None], period.max() + 1)
        position[members, period] = np.arange(len(members))
        present = np.arange(position.shape[1]) < np.bincount(members)[:, None]
        return cls(jax.tree.map(lambda leaf: np.asarray(leaf)[position], sample), present)


def first_rows(members: Int[np.ndarray, " rows"]) -> Int[np.ndarray, " households"]:
    return np.unique(members, return_index=True)[1]


def per_household(
    rows: columns.Rows, values: np.ndarray, members: Int[np.ndarray, " rows"], key: str
) -> np.ndarray:
    """One value for each household, from a column that must not change between its rows."""
    first = values[first_rows(members)]
    changes = (values != first[members]).reshape(len(members), -1).any(1)
    remedy = "In a panel it belongs to the household. Use one value, such as the first period's."
    columns.refuse(rows, changes, key, "a value that changes between periods", remedy)
    return first
