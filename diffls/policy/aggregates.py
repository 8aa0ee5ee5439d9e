"""Weighted means of households' outcomes by group, as functions of the parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.sparse
from jaxtyping import Array, Float, Int, PyTree

from diffls.data import columns
from diffls.errors import InputError, count
from diffls.inference.problem import Problem
from diffls.models.model import Model, Weights
from diffls.models.parameters import Params
from diffls.numerics.blocks import one_row, sum_over_blocks

MAX_GROUPS = 1_000
OVERALL = "all"
_DRAWS_AT_ONCE = 50
_IMAGINARY_STEP = 1e-100

Means = Mapping[Any, Float[np.ndarray, "*copies groups"]]


@dataclass(frozen=True, eq=False)
class Groups:
    """Ways to divide the households. `membership` gives a row of `labels` for each way."""

    labels: pd.DataFrame
    membership: Int[np.ndarray, "households groupings"]
    weights: Weights
    total_weights: Float[np.ndarray, " groups"]

    @classmethod
    def of(cls, groupings: Mapping[str, pd.Categorical], problem: Problem) -> "Groups":
        weights = problem.weights
        everyone = pd.Categorical(np.full(len(weights), OVERALL))
        labels: list[tuple[str, Any, int]] = []
        membership, totals = [], []
        for name, groups in {OVERALL: everyone, **groupings}.items():
            # A group of no weight has no mean, and its households add nothing to any other.
            groups = groups.set_categories(
                groups[weights > 0].remove_unused_categories().categories
            )
            codes = np.asarray(groups.codes, int)
            membership.append(np.where(codes < 0, -1, codes + len(labels)))
            sizes = np.bincount(codes[codes >= 0], problem.frequencies[codes >= 0]).round()
            labels += [(name, g, n) for g, n in zip(groups.categories.tolist(), sizes, strict=True)]
            totals.append(np.bincount(codes[codes >= 0], weights[codes >= 0]))
        frame = pd.DataFrame(labels, columns=["grouping", "group", "households"], dtype=object)
        frame = frame.astype({"households": int})
        return cls(frame, np.column_stack(membership), weights, np.concatenate(totals))

    def means(self, values: Float[np.ndarray, "households ..."]) -> Float[np.ndarray, "groups ..."]:
        rows, ways = np.nonzero(self.membership >= 0)
        group = self.membership[rows, ways]
        shares = self.weights[rows] / self.total_weights[group], (group, rows)
        matrix = scipy.sparse.csr_array(shares, (len(self.labels), len(values)))
        return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def groupings(data: pd.DataFrame, by: str | Sequence[str] | None) -> dict[str, pd.Categorical]:
    found = {}
    for expression in by if isinstance(by, list | tuple) else [] if by is None else [by]:
        if not isinstance(expression, str):
            cause = f"expected a column's name, not a {type(expression).__name__}."
            raise InputError("by", cause, "Put the groups in a column of the data before fitting.")
        found[expression] = columns.categories(data, expression, "by")
        if expression in (OVERALL, "decile"):
            cause = f"{expression!r} is the name of a grouping that is always there."
            raise InputError("by", cause, f"Write it as '({expression})'.")
        if (number := len(found[expression].categories)) > MAX_GROUPS:
            cause = (
                f"{expression!r} makes {count(number, 'group')}, over the limit of {MAX_GROUPS}."
            )
            raise InputError("by", cause, "Group the values, as in 'age // 10' or 'age > 40'.")
    return found


def deciles(income: Float[np.ndarray, " households"], weights: Weights) -> pd.Categorical:
    """Tenths of the total weight. Households with equal incomes stay together."""
    rounded = np.round(income / (np.abs(income).max() or 1.0), 10)
    _, position = np.unique(rounded, return_inverse=True)
    mass = np.bincount(position, weights)
    rank = (mass.cumsum() - mass / 2) / mass.sum()
    return pd.Categorical(np.minimum((10 * rank + 1e-9).astype(int) + 1, 10)[position])


class Mean(eqx.Module):
    """The group means of `outcomes(model, settings, params, rows)`.

    `rows` is a sample, or a tuple of samples with the model's own first.
    """

    outcomes: Callable[[Model, PyTree, Params, PyTree], dict] = eqx.field(static=True)
    model: Model
    rows: PyTree
    settings: PyTree = None

    def _total(self, values: Callable, membership: Array, weights: Array, groups: int) -> PyTree:
        def add(block: PyTree, block_weights: Array) -> PyTree:
            rows, members = block
            inside = (members[..., None] == jnp.arange(groups)).any(1) * block_weights[:, None]
            return jax.tree.map(lambda x: jnp.tensordot(x, inside, (0, 0)), values(rows))

        size = self.model.block_size(self.rows[0] if type(self.rows) is tuple else self.rows)
        return sum_over_blocks(add, (self.rows, membership), weights, size)

    def _of(self, params: Params, rows: PyTree) -> dict:
        return self.outcomes(self.model, self.settings, params, rows)

    @eqx.filter_jit
    def linearised(self, params: Params, *grouping: Any) -> tuple[dict, dict]:
        """Totals and their Jacobians. Reverse mode by household never meets all the parameters."""

        def own(vector: Array, row: PyTree) -> tuple[dict, dict]:
            values = one_row(self._of)(Params(params.names, vector), row)
            return values, values

        both = jax.vmap(lambda row: jax.jacrev(own, has_aux=True)(params.vector, row)[::-1])
        return self._total(both, *grouping)

    @eqx.filter_jit
    def at_draws(self, draws: Params, *grouping: Any) -> dict:
        each = jax.vmap(self._of, in_axes=(0, None), out_axes=1)
        return self._total(lambda rows: each(draws, rows), *grouping)


@dataclass(frozen=True, eq=False)
class Aggregate:
    """Arithmetic on several `Mean`s, as a `Statistic` with one value for each figure and group.

    Each mean is computed by its own call, so that equal inputs give equal numbers to the last bit.
    """

    means: Sequence[Mean]
    groups: Groups
    combine: Callable[..., Sequence[np.ndarray]]

    @property
    def _grouping(self) -> tuple[np.ndarray, np.ndarray, int]:
        return self.groups.membership, self.groups.weights, len(self.groups.labels)

    def _combined(self, totals: Sequence[dict]) -> np.ndarray:
        means = jax.tree.map(lambda total: np.asarray(total) / self.groups.total_weights, totals)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.concatenate(self.combine(*means), axis=-1)

    def linearised(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        parts = [jax.device_get(mean.linearised(params, *self._grouping)) for mean in self.means]
        # A complex step carries the Jacobians through `combine` exactly, with nothing to compile.
        stepped = [jax.tree.map(lambda v, d: v + 1j * _IMAGINARY_STEP * d, *part) for part in parts]
        value = self._combined([values for values, _ in parts])
        return value, self._combined(stepped).imag.T / _IMAGINARY_STEP

    def at_draws(self, draws: Params) -> np.ndarray:
        number = len(draws.vector)
        size = min(number, _DRAWS_AT_ONCE)
        padded = np.resize(draws.vector, (number + -number % size, len(draws)))
        values = [
            self._combined(
                [m.at_draws(Params(draws.names, x), *self._grouping) for m in self.means]
            )
            for x in padded.reshape(-1, size, len(draws))
        ]
        return np.concatenate(values)[:number]
