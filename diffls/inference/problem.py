"""A model joined to its sample: the weighted log-likelihood that every estimator works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.data import columns
from diffls.errors import InputError
from diffls.inference.space import Space
from diffls.inference.survey import Survey
from diffls.models.core import panel
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params
from diffls.models.core.sample import Sample, Weights
from diffls.numerics import processes
from diffls.numerics.blocks import map_over_blocks, one_row
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.devices import Spread
from diffls.numerics.newton import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Problem:
    """Each row stands for `frequencies` households, whose survey weights add up to `weights`.

    In a panel a row is a household's whole history, and `by_period` has the rows as they came.
    """

    model: Model
    sample: Sample
    labels: pd.Index
    weights: Weights
    frequencies: Weights
    space: Space
    totals: tuple[float, float]
    """Of the weights and of the frequencies, over all processes."""
    survey: Survey
    """Where the sample came from. The likelihood never goes back to it."""
    by_period: "Problem | None" = None

    @classmethod
    def of(cls, model: Model, sample: Sample, survey: Survey, fixed: Any) -> "Problem":
        counts = model.frequencies(sample)
        frequencies = np.where(survey.weights > 0, 1.0 if counts is None else counts, 0.0)
        if not frequencies.any():
            raise InputError("weights", "no household with a weight is left.", "Check the data.")
        space = Space.of(_same_in_all_processes(model.parameters(sample)), fixed)
        model.require_identified(space.free_names)
        weights = survey.weights * frequencies
        totals = _totals(weights, frequencies)
        rows = cls(model, sample, survey.labels, weights, frequencies, space, totals, survey)
        members = model.members(sample)
        return rows if members is None else rows._by_household(members)

    def _by_household(self, members: Int[np.ndarray, " rows"]) -> "Problem":
        """A panel's rows, gathered into histories."""
        first = panel.first_rows(members)
        weights = panel.per_household(self.labels, self.weights, members, "weights")
        return replace(
            self,
            sample=jax.device_put(panel.Panel.of(self.sample, members)),
            labels=self.labels[first],
            weights=weights,
            frequencies=self.frequencies[first],
            totals=_totals(weights, self.frequencies[first]),
            by_period=self,
        )

    @property
    def population(self) -> "Problem":
        """The rows of the data, for which outcomes are predicted."""
        return self.by_period or self

    @property
    def weights_given(self) -> Weights:
        """For each of the households that a row stands for."""
        return self.weights / np.where(self.frequencies > 0, self.frequencies, 1)

    @property
    def survey_as_used(self) -> Survey:
        """With no weight on the rows that this model leaves out, for another to fit the same."""
        return replace(self.survey, weights=self.population.weights_given)

    @property
    def data(self) -> pd.DataFrame:
        """The survey's rows, or in a panel each household's first."""
        members = self.model.members(self.by_period.sample) if self.by_period else None
        if members is None:
            return self.survey.frame
        return self.survey.frame.iloc[panel.first_rows(members)]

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

    @cached_property
    def _spread(self) -> Spread:
        return Spread(self.sample, self.relative_weights)

    def derivatives(self, coordinates: Vector, every: int = 1) -> tuple[float, Vector, Matrix]:
        """The log-likelihood with its gradient and Hessian, over one block in `every`."""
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
        """Each household's log-likelihood, without its weight."""
        return np.asarray(pointwise(self.model, params, self.sample))

    def scores(self, params: Params) -> Float[np.ndarray, "households coordinates"]:
        free = self.space.free
        return np.asarray(_scores(self.model, params, self.sample))[:, free] @ self.space.axes[free]

    def require_finite(self, params: Params) -> None:
        values = self.pointwise(params)
        if values.shape != (len(self.labels),):
            cause = f"loglik gave the shape {values.shape}, not one value for each household."
            raise InputError("model", cause, "Return the values without summing them.")
        fault = "a likelihood that is zero or undefined at the starting or held values"
        remedy = "Change those values, or check these households' data."
        columns.refuse(self.labels, ~np.isfinite(values), "model", fault, remedy)


def _totals(weights: Weights, frequencies: Weights) -> tuple[float, float]:
    weight, number = processes.total(np.array([weights.sum(), frequencies.sum()]))
    return float(weight), float(number)


def _same_in_all_processes(declared: Sequence[Parameter]) -> Sequence[Parameter]:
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
    model, params = constants
    return model.loglik_derivatives(params, block, weights)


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
