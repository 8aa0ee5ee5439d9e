"""Ways to divide the households, and weighted sums within each group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float, Int

from diffls.data import columns
from diffls.errors import InputError, count
from diffls.models.core.sample import Weights
from diffls.numerics import processes

MAX_GROUPS = 1_000
OVERALL = "all"
_NEAR = 0.025
"""To a decile's limit, as a share of the total weight."""


class Weighted(Protocol):
    """Rows that each stand for `frequencies` households, whose weights add up to `weights`."""

    @property
    def weights(self) -> Weights: ...

    @property
    def frequencies(self) -> Weights: ...


@dataclass(frozen=True, eq=False)
class Groups:
    """Ways to divide the households. `membership` gives a row of `labels` for each way."""

    labels: pd.DataFrame
    membership: Int[np.ndarray, "households groupings"]
    weights: Weights
    total_weights: Float[np.ndarray, " groups"]
    income: Float[np.ndarray, " households"] | None = None
    """If it is given, the last grouping is by its deciles."""

    @classmethod
    def of(
        cls,
        groupings: Mapping[str, pd.Categorical],
        households: Weighted,
        income: Float[np.ndarray, " households"] | None = None,
    ) -> "Groups":
        weights = households.weights
        if income is not None:
            groupings = {**groupings, "decile": deciles(income, weights)}
        everyone = pd.Categorical(np.full(len(weights), OVERALL))
        labels: list[tuple[str, Any, int]] = []
        membership, totals = [], []
        for name, groups in {OVERALL: everyone, **groupings}.items():
            names, codes = groups.categories.tolist(), np.asarray(groups.codes, int)
            processes.require_same("by", names, "groups")
            sums = [np.bincount(codes, x, len(names)) for x in (weights, households.frequencies)]
            total, sizes = processes.total(np.array(sums))
            # A group of no weight has no mean, and its households add nothing to any other.
            kept = total > 0
            membership.append(np.where(kept, len(labels) + kept.cumsum() - 1, -1)[codes])
            labels += [(name, names[k], sizes[k].round()) for k in np.flatnonzero(kept)]
            totals.append(total[kept])
        frame = pd.DataFrame(labels, columns=["grouping", "group", "households"], dtype=object)
        frame = frame.astype({"households": int})
        return cls(frame, np.column_stack(membership), weights, np.concatenate(totals), income)

    @cached_property
    def _weight_in_group(self) -> "scipy.sparse.csr_array":
        rows, ways = np.nonzero(self.membership >= 0)
        entries = self.weights[rows], (self.membership[rows, ways], rows)
        return scipy.sparse.csr_array(entries, (len(self.labels), len(self.weights)))

    @cached_property
    def effective_sizes(self) -> Float[np.ndarray, " groups"]:
        """(Σ weight)² / Σ weight²: as many households of equal weight would tell as much."""
        return self.total_weights**2 / self.totals(self.weights[:, None])[:, 0]

    @property
    def effective_size(self) -> float:
        """The same for all these households."""
        total, squares = self.totals(np.column_stack([np.ones(len(self.weights)), self.weights]))[0]
        return total**2 / squares

    def rows(self, group: int) -> Int[np.ndarray, " members"]:
        matrix = self._weight_in_group
        return matrix.indices[matrix.indptr[group] : matrix.indptr[group + 1]]

    def totals(self, values: Float[np.ndarray, "households n"]) -> Float[np.ndarray, "groups n"]:
        return processes.total(self._weight_in_group @ values)

    def means(self, values: Float[np.ndarray, "households ..."]) -> Float[np.ndarray, "groups ..."]:
        means = self.totals(values.reshape(len(values), -1)) / self.total_weights[:, None]
        return means.reshape(-1, *values.shape[1:])

    def among(self, rows: slice) -> "Groups":
        """For only these households, whose `means` then add up with the rest's to the whole's."""
        if rows.stop - rows.start == len(self.weights):
            return self
        own = {"membership": self.membership[rows], "weights": self.weights[rows]}
        return replace(self, **own, income=None)

    def shares(self, values: np.ndarray, rows: slice) -> Float[np.ndarray, "groups ..."]:
        """What the values of these rows add to each group's mean."""
        return self.among(rows).means(values)

    def limits(self, values: Float[np.ndarray, "households n"]) -> list["Limit"]:
        """Those between the deciles, with the mean of these values near each."""
        if self.income is None:
            return []
        shares, order = self.weights / self.weights.sum(), np.argsort(self.income)
        rank = np.empty(len(shares))
        rank[order] = shares[order].cumsum() - shares[order] / 2
        limits = []
        for group in np.flatnonzero(self.labels.grouping == "decile")[:-1]:
            below = self.membership[:, -1] <= group
            distance = np.abs(rank - shares @ below)
            near = shares * (distance <= max(_NEAR, distance[shares > 0].min()))
            pull = self.weights * (shares @ below - below)
            limits.append(Limit(int(group), pull, near @ values / near.sum()))
        return limits


class Limit(NamedTuple):
    """In another sample, a decile's upper limit moves so as to keep its share of the weight."""

    below: int
    """The group under it. The one over it is the next."""
    pull: Float[np.ndarray, " households"]
    """The weight that counting a household once more brings down across the limit."""
    values: Float[np.ndarray, " n"]
    """Of those who cross."""


def groupings(
    data: pd.DataFrame, by: str | Sequence[str] | None, reserved: Sequence[str] = ()
) -> dict[str, pd.Categorical]:
    """Each household's group, by each expression in `by`."""
    if by is None:
        return {}
    divisions = {}
    for expression in by if isinstance(by, list | tuple) else [by]:
        if not isinstance(expression, str):
            cause = f"expected a column's name, not a {type(expression).__name__}."
            raise InputError("by", cause, "Put the groups in a column of the data before fitting.")
        divisions[expression] = columns.categories(data, expression, "by")
        if expression in (OVERALL, "decile", *reserved):
            cause = f"{expression!r} is the name of a grouping that is always there."
            raise InputError("by", cause, f"Write it as '({expression})'.")
        if (number := len(divisions[expression].categories)) > MAX_GROUPS:
            groups = count(number, "group")
            cause = f"{expression!r} makes {groups}, over the limit of {MAX_GROUPS}."
            raise InputError("by", cause, "Group the values, as in 'age // 10' or 'age > 40'.")
    return divisions


def deciles(income: Float[np.ndarray, " households"], weights: Weights) -> pd.Categorical:
    """Tenths of the total weight. Households with equal incomes stay together."""
    income, in_this_process = processes.joined(income)
    weights, _ = processes.joined(weights)
    rounded = np.round(income / (np.abs(income).max() or 1.0), 10)
    _, position = np.unique(rounded, return_inverse=True)
    mass = np.bincount(position, weights)
    rank = (mass.cumsum() - mass / 2) / mass.sum()
    tenths = np.minimum((10 * rank + 1e-9).astype(int) + 1, 10)
    return pd.Categorical(tenths[position[in_this_process]], np.unique(tenths))
