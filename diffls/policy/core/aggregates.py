"""Weighted means of households' outcomes by group, as functions of the parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.numerics import processes
from diffls.numerics.blocks import one_row
from diffls.numerics.devices import Spread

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
            names, codes = groups.categories.tolist(), np.asarray(groups.codes, int)
            processes.require_same("by", names, "groups")
            sums = [np.bincount(codes, x, len(names)) for x in (weights, problem.frequencies)]
            total, sizes = processes.total(np.array(sums))
            # A group of no weight has no mean, and its households add nothing to any other.
            kept = total > 0
            membership.append(np.where(kept, len(labels) + kept.cumsum() - 1, -1)[codes])
            labels += [(name, names[k], sizes[k].round()) for k in np.flatnonzero(kept)]
            totals.append(total[kept])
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
    """Each household's group, by each expression in `by`."""
    if by is None:
        return {}
    divisions = {}
    for expression in by if isinstance(by, list | tuple) else [by]:
        if not isinstance(expression, str):
            cause = f"expected a column's name, not a {type(expression).__name__}."
            raise InputError("by", cause, "Put the groups in a column of the data before fitting.")
        divisions[expression] = columns.categories(data, expression, "by")
        if expression in (OVERALL, "decile"):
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


class Mean(eqx.Module):
    """The group means of `outcomes(model, settings, params, rows)`.

    `rows` is a sample, or a tuple of samples with the model's own first.
    """

    outcomes: Callable[[Model, PyTree, Params, PyTree], dict] = eqx.field(static=True)
    model: Model
    rows: PyTree
    settings: PyTree = None

    def totals(self, values: Callable, groups: Groups) -> Callable[[Params], PyTree]:
        """The weighted sums by group of `values(self, params, rows)`."""
        spread = Spread((self.rows, groups.membership), groups.weights)
        size = self.model.block_size(self.rows[0] if type(self.rows) is tuple else self.rows)
        constants = values, replace(self, rows=None), len(groups.labels)
        return lambda params: spread.total(_by_group, (*constants, params), size)

    def of(self, params: Params, rows: PyTree) -> dict:
        return self.outcomes(self.model, self.settings, params, rows)


def _by_group(constants: tuple, block: tuple, weights: Array) -> PyTree:
    values, mean, groups, params = constants
    rows, members = block
    inside = (members[..., None] == jnp.arange(groups)).any(1) * weights[:, None]
    return jax.tree.map(lambda x: jnp.tensordot(x, inside, (0, 0)), values(mean, params, rows))


def _with_jacobians(mean: Mean, params: Params, rows: PyTree) -> tuple[dict, dict]:
    """Reverse mode by household never meets all the parameters at once."""

    def outcomes(vector: Array, row: PyTree) -> tuple[dict, dict]:
        values = one_row(mean.of)(Params(params.names, vector), row)
        return values, values

    def of_row(row: PyTree) -> tuple[dict, dict]:
        jacobians, values = jax.jacrev(outcomes, has_aux=True)(params.vector, row)
        return values, jacobians

    return jax.vmap(of_row)(rows)


def _at_draws(mean: Mean, draws: Params, rows: PyTree) -> dict:
    return jax.vmap(mean.of, in_axes=(0, None), out_axes=1)(draws, rows)


@dataclass(frozen=True, eq=False)
class Aggregate:
    """Arithmetic on several `Mean`s, as a `Statistic` with one value for each figure and group.

    Each mean is computed by its own call, so that equal inputs give equal numbers to the last bit.
    """

    means: Sequence[Mean]
    groups: Groups
    combine: Callable[..., Sequence[np.ndarray]]

    def _combined(self, totals: Sequence[dict]) -> np.ndarray:
        means = jax.tree.map(lambda total: np.asarray(total) / self.groups.total_weights, totals)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.concatenate(self.combine(*means), axis=-1)

    def linearised(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        parts = [mean.totals(_with_jacobians, self.groups)(params) for mean in self.means]
        # A complex step carries the Jacobians through `combine` exactly, with nothing to compile.
        stepped = [jax.tree.map(lambda v, d: v + 1j * _IMAGINARY_STEP * d, *part) for part in parts]
        value = self._combined([values for values, _ in parts])
        return value, self._combined(stepped).imag.T / _IMAGINARY_STEP

    def at_draws(self, draws: Params) -> np.ndarray:
        number = len(draws.vector)
        size = min(number, _DRAWS_AT_ONCE)
        padded = np.resize(draws.vector, (number + -number % size, len(draws)))
        totals = [mean.totals(_at_draws, self.groups) for mean in self.means]
        values = [
            self._combined([total(Params(draws.names, x)) for total in totals])
            for x in padded.reshape(-1, size, len(draws))
        ]
        return np.concatenate(values)[:number]
