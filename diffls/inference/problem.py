"""A model joined to its data: the weighted log-likelihood that every estimator works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import InputError
from diffls.inference.space import Space, checked_values
from diffls.models.core import panel
from diffls.models.core.model import Climb, Model, Sample, Summit, Weights
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.numerics import newton, processes
from diffls.numerics.blocks import map_over_blocks, one_row
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.devices import Spread
from diffls.numerics.newton import Matrix, Vector

MAX_ITERATIONS = 200
_PILOT_ROWS, _PILOT_STEPS, _LEAST_SAVING = 3_000, 40, 4


def survey_weights(data: pd.DataFrame, weights: Column | None) -> Weights:
    if weights is None:
        return np.ones(len(data))
    values = columns.non_negative(data, weights, "weights")
    if not values.any():
        raise InputError("weights", "every weight is zero.", "Check the column.")
    return values


def prepare(model: Model, data: pd.DataFrame) -> Sample:
    sample = model.prepare(data)
    leaves = jax.tree.leaves(sample)
    if not leaves or any(np.shape(leaf)[:1] != (len(data),) for leaf in leaves):
        cause = f"{type(model).__name__}.prepare must give arrays with one row for each household."
        raise InputError("model", cause, "Keep anything else on the model, or in a static field.")
    return jax.device_put(jax.tree.map(lambda x: x if eqx.is_array(x) else np.asarray(x), sample))


@dataclass(frozen=True, eq=False)
class Problem:
    """Each row stands for `frequencies` households, whose survey weights add up to `weights`.

    In a panel a row is a household's whole history, and `by_period` has the rows as they came.
    """

    model: Model
    data: pd.DataFrame
    sample: Sample
    weights: Weights
    frequencies: Weights
    space: Space
    totals: tuple[float, float]
    """Of the weights and of the frequencies, over all processes."""
    by_period: "Problem | None" = None

    @classmethod
    def of(
        cls, model: Model, data: pd.DataFrame, weights: Weights, fixed: Any, strict: bool = True
    ) -> "Problem":
        sample = prepare(model, data)
        counts = model.frequencies(sample)
        counts = (weights > 0) * (1.0 if counts is None else counts)
        if not counts.any():
            raise InputError("weights", "no household with a weight is left.", "Check the data.")
        declared = _agreed(model.parameters(sample))
        if not strict:
            fixed = {p.name: fixed[p.name] for p in declared if p.name in fixed}
        space = Space.of(declared, fixed)
        model.require_identified(space.free_names)
        rows = cls(
            model,
            data.copy(),
            sample,
            weights * counts,
            counts,
            space,
            _totals(weights * counts, counts),
        )
        if (members := model.members(sample)) is None:
            return rows
        first, histories = panel.first_rows(members), panel.Panel.of(sample, members)
        weights = panel.per_household(data, rows.weights, members, "weights")
        return cls(
            model, data.iloc[first], jax.device_put(histories), weights, counts[first], space,
            _totals(weights, counts[first]), rows,
        )  # fmt: skip

    @property
    def population(self) -> "Problem":
        """The rows of the data, for which outcomes are predicted."""
        return self.by_period or self

    @property
    def weights_given(self) -> Weights:
        """For each of the households that a row stands for."""
        return self.weights / np.where(self.frequencies > 0, self.frequencies, 1)

    @cached_property
    def households(self) -> int:
        return round(self.totals[1])

    @cached_property
    def mean_weight(self) -> float:
        return self.totals[0] / self.totals[1]

    @cached_property
    def relative_weights(self) -> Weights:
        """With a mean of 1 over households, so that a likelihood has the scale of its sample."""
        return self.weights / self.mean_weight

    @property
    def is_weighted(self) -> bool:
        return not np.allclose(self.relative_weights, self.frequencies, rtol=1e-12, atol=0)

    def starts(self, given: Any) -> list[Vector]:
        """The distinct starting points, with the user's values first in each."""
        chosen = checked_values("start", given, self.space.parameters)
        proposals: Sequence[Any] = [{}]
        rows, climbed = self.population, list[Model]()
        if not set(self.space.free_names) <= set(chosen):
            proposals = self.model.starts(
                rows.sample, rows.relative_weights, self._climber(climbed)
            )
        points = processes.first([self.space.coordinates(dict(p) | chosen) for p in proposals])
        points = [np.array(point) for point in dict.fromkeys(map(tuple, points))]
        return points if chosen or climbed else self._nearer(points)

    def _nearer(self, points: list[Vector]) -> list[Vector]:
        """In a large sample, the first steps are as good on a part of it. Some starts then meet."""
        rows = int(processes.total(np.array(len(self.weights)))) // jax.process_count()
        if (every := rows // _PILOT_ROWS) < _LEAST_SAVING or not self.space.free_names:
            return points
        ends: list[tuple[Vector, float]] = []
        for x in points:
            thinned = partial(self.derivatives, every=every)
            end = newton.maximise(thinned, x, self.space.search_bounds, _PILOT_STEPS)
            if any(abs(end.value - value) < 1e-4 for _, value in ends):
                continue
            # A part may miss a small spread, a rare category, or a choice that it then rules out.
            near = np.where(self.space.even & (end.x < x / 20), x / 2, end.x)
            usable = end.status == "converged" and all(
                np.isfinite(part).all() for part in self.derivatives(near)
            )
            ends.append((near, end.value) if usable else (x, np.nan))
        return [x for x, _ in ends]

    def _climber(self, climbed: list[Model]) -> Climb:
        rows, prepared = self.population, {id(self.model): self}

        def climb(
            model: Model,
            start: Values | None = None,
            *,
            hold: Values | None = None,
            release: Sequence[str] = (),
            steps: int = MAX_ITERATIONS,
        ) -> Summit:
            climbed.append(model)
            names = [name for name in self.space.fixed if name not in release]
            held = dict(hold or {}) | {name: self.space.fixed[name] for name in names}
            if id(model) not in prepared:
                prepared[id(model)] = Problem.of(model, rows.data, rows.weights_given, held, False)
            declared = prepared[id(model)].space.parameters
            space = Space(declared, {name: x for name, x in held.items() if name in declared})
            problem = replace(prepared[id(model)], space=space)
            x = (
                problem.starts(None)[0]
                if start is None
                else processes.first(space.coordinates(start))
            )
            peak = newton.maximise(problem.derivatives, x, space.search_bounds, steps)
            params = {name: float(value) for name, value in space.params(peak.x).items()}
            information = pd.DataFrame(-peak.hessian, space.free_names, space.free_names)
            converged = peak.status == "converged"
            return Summit(params, peak.value, converged, information, tuple(space.fixed))

        return climb

    @cached_property
    def _spread(self) -> Spread:
        return Spread(self.sample, self.relative_weights)

    def derivatives(self, coordinates: Vector, every: int = 1) -> tuple[float, Vector, Matrix]:
        """Over one block in `every`."""
        point = coordinates.tobytes()
        if every not in self._latest or self._latest[every][0] != point:
            self._latest[every] = point, self._derivatives(coordinates, every)
        return self._latest[every][1]

    @cached_property
    def _latest(self) -> dict[int, tuple[bytes, tuple[float, Vector, Matrix]]]:
        """Kept since a search may begin where the last one ended."""
        return {}

    def _derivatives(self, coordinates: Vector, every: int) -> tuple[float, Vector, Matrix]:
        params, axes = self.space.params(coordinates), self.space.axes
        size = self.model.block_size(self.sample)
        value, gradient, hessian = self._spread.total(
            _derivatives, (self.model, params), size, every
        )
        # A held parameter's derivatives may not exist, and must not spoil the others'.
        free, axes = self.space.free, axes[self.space.free]
        hessian = axes.T @ hessian[np.ix_(free, free)] @ axes
        return float(value), gradient[free] @ axes, (hessian + hessian.T) / 2

    def pointwise(self, params: Params) -> Float[np.ndarray, " households"]:
        return np.asarray(pointwise(self.model, params, self.sample))

    def scores(self, params: Params) -> Float[np.ndarray, "households coordinates"]:
        free = self.space.free
        return np.asarray(_scores(self.model, params, self.sample))[:, free] @ self.space.axes[free]

    def require_finite(self, params: Params) -> None:
        values = self.pointwise(params)
        if values.shape != (len(self.data),):
            cause = f"loglik gave the shape {values.shape}, not one value for each household."
            raise InputError("model", cause, "Return the values without summing them.")
        fault = "a likelihood that is zero or undefined at the starting or held values"
        remedy = "Change those values, or check these households' data."
        columns.refuse(self.data, ~np.isfinite(values), "model", fault, remedy)


def _totals(weights: Weights, frequencies: Weights) -> tuple[float, float]:
    weight, number = processes.total(np.array([weights.sum(), frequencies.sum()]))
    return float(weight), float(number)


def _agreed(declared: Sequence[Parameter]) -> Sequence[Parameter]:
    """Starts and bounds may come from the data, and every process must have the same."""
    if not processes.several():
        return declared
    processes.require_same("model", [parameter.name for parameter in declared], "parameters")
    fields = "start", "lower", "upper", "search_floor"
    values = processes.first(np.array([[getattr(p, key) for key in fields] for p in declared]))
    return [
        replace(p, **dict(zip(fields, x, strict=True)))
        for p, x in zip(declared, values.tolist(), strict=True)
    ]


def _derivatives(constants: tuple[Model, Params], block: Sample, weights: Array) -> Derivatives:
    return constants[0].loglik_derivatives(constants[1], block, weights)


@eqx.filter_jit
def pointwise(model: Model, params: Params, sample: Sample) -> Float[Array, " households"]:
    return map_over_blocks(
        lambda block: model.loglik(params, block), sample, model.block_size(sample)
    )


@eqx.filter_jit
def _scores(model: Model, params: Params, sample: Sample) -> Float[Array, "households parameters"]:
    score = jax.vmap(jax.grad(one_row(model.loglik)), in_axes=(None, 0))
    return map_over_blocks(
        lambda block: score(params, block).vector, sample, model.block_size(sample)
    )
