"""A model joined to its data: the weighted log-likelihood that every estimator works on."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, suggest
from diffls.models.model import Model, Sample, Weights
from diffls.models.parameters import Parameter, Params
from diffls.numerics.blocks import map_over_blocks, one_row, sum_over_blocks
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.newton import Bounds, Matrix, Vector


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


def checked_values(key: str, given: Any, parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """Values by parameter name, each known and within its bounds."""
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(key, f"cannot use {given!r}.", "Give values by name, as {name: value}.")
    values = {} if given is None else dict(given.items())
    with Problems() as problems:
        for name, value in values.items():
            place = f"{key}.{name}"
            if name not in parameters:
                problems.add(place, "the model has no such parameter.", suggest(name, parameters))
            elif not _is_number(value) or not parameters[name].allows(float(value)):
                remedy = f"Give a number in {parameters[name].interval}."
                problems.add(place, f"cannot use {value!r}.", remedy)
    return {name: float(value) for name, value in values.items()}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) or (eqx.is_array(value) and value.shape == ())


@dataclass(frozen=True, eq=False)
class Problem:
    """`weights` are as the user gave them. Estimators use `relative_weights`, with mean 1."""

    model: Model
    data: pd.DataFrame
    sample: Sample
    weights: Weights
    parameters: Mapping[str, Parameter]
    fixed: Mapping[str, float]

    @classmethod
    def of(cls, model: Model, data: pd.DataFrame, weights: Weights, fixed: Any) -> "Problem":
        sample = prepare(model, data)
        parameters = {parameter.name: parameter for parameter in model.parameters(sample)}
        held = checked_values("fixed", fixed, parameters)
        return cls(model, data.copy(), sample, weights, parameters, held)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    @cached_property
    def free(self) -> Bool[np.ndarray, " parameters"]:
        return np.array([name not in self.fixed for name in self.names], bool)

    @property
    def free_names(self) -> list[str]:
        return [name for name in self.names if name not in self.fixed]

    @cached_property
    def relative_weights(self) -> Weights:
        return self.weights / self.weights[self.weights > 0].mean()

    @property
    def households(self) -> int:
        """The number of households that count."""
        return int(np.count_nonzero(self.weights))

    @property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights[self.weights > 0]) > 0)

    @property
    def bounds(self) -> Bounds:
        free = [self.parameters[name] for name in self.free_names]
        return Bounds(
            np.array([parameter.lower for parameter in free], float),
            np.array([parameter.upper for parameter in free], float),
            np.array([parameter.closed for parameter in free], bool),
        )

    def params(self, free_values: Vector) -> Params:
        """All parameters, given the free ones."""
        values = np.array([self.fixed.get(name, 0.0) for name in self.names])
        values[self.free] = free_values
        return Params(self.names, values)

    def starts(self, given: Any) -> list[Vector]:
        """The free parameters' distinct starting points, with the user's values first in each."""
        chosen = checked_values("start", given, self.parameters)
        names = self.free_names
        declared = {name: self.parameters[name].start for name in names}
        proposals: Sequence[Any] = [{}]
        if not set(names) <= set(chosen):
            proposals = self.model.starts(self.sample, self.relative_weights)
        points = (declared | dict(proposal) | chosen for proposal in proposals)
        distinct = dict.fromkeys(tuple(float(point[name]) for name in names) for point in points)
        return [np.array(point) for point in distinct]

    def derivatives(self, free_values: Vector) -> tuple[float, Vector, Matrix]:
        params, free = self.params(free_values), self.free
        result = _derivatives(self.model, params, self.sample, self.relative_weights)
        value, gradient, hessian = map(np.asarray, result)
        return float(value), gradient[free], (hessian + hessian.T)[np.ix_(free, free)] / 2

    def pointwise(self, params: Params) -> Float[np.ndarray, " households"]:
        return np.asarray(_pointwise(self.model, params, self.sample))

    def scores(self, params: Params) -> Float[np.ndarray, "households parameters"]:
        return np.asarray(_scores(self.model, params, self.sample))

    def require_finite(self, params: Params) -> None:
        values = self.pointwise(params)
        if values.shape != (len(self.data),):
            cause = f"loglik gave the shape {values.shape}, not one value for each household."
            raise InputError("model", cause, "Return the values without summing them.")
        fault = "a likelihood that is zero or undefined at the starting or held values"
        remedy = "Change those values, or check these households' data."
        columns.refuse(self.data, ~np.isfinite(values), "model", fault, remedy)


@eqx.filter_jit
def _derivatives(model: Model, params: Params, sample: Sample, weights: Weights) -> Derivatives:
    return sum_over_blocks(lambda *block: model.loglik_derivatives(params, *block), sample, weights)


@eqx.filter_jit
def _pointwise(model: Model, params: Params, sample: Sample) -> Float[Array, " households"]:
    return map_over_blocks(lambda block: model.loglik(params, block), sample)


@eqx.filter_jit
def _scores(model: Model, params: Params, sample: Sample) -> Float[Array, "households parameters"]:
    score = jax.vmap(jax.grad(one_row(model.loglik)), in_axes=(None, 0))
    return map_over_blocks(lambda block: score(params, block).vector, sample)
