"""A model joined to its sample: the weighted log-likelihood that every estimator works on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.data import columns
from diffls.errors import InputError
from diffls.inference.space import Space
from diffls.inference.survey import Survey
from diffls.models.core import panel
from diffls.models.core.estimation import OwnEstimates, scores_pass
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.sample import Sample, Weights
from diffls.numerics import processes
from diffls.numerics.blocks import length, taken
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.devices import without_blas_threads
from diffls.numerics.newton import Matrix, Vector
from diffls.numerics.passes import Pass, by_row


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
    notes: tuple[str, ...] = ()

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
        return (rows if survey.applied else rows._screened({}))._in_histories()

    def _screened(self, values: Values) -> "Problem":
        """Without what is predicted perfectly. Omitted parameters rest at `values`, or at zero."""
        sample, omitted, notes = self.model.screened(
            self.sample, self.relative_weights, self.space.fixed, self.labels
        )
        if not omitted:
            return self
        return replace(self, sample=sample, space=self.space.omitting(omitted, values), notes=notes)

    def _in_histories(self) -> "Problem":
        """A panel's rows, gathered by household. Other rows stay as they are."""
        if (members := self.model.members(self.sample)) is None:
            return self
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

    def with_sample(self, model: Model, sample: Sample) -> "Problem":
        """For the same rows, as they came."""
        return replace(
            self.population, model=model, sample=sample, space=self.space
        )._in_histories()

    def reweighted(self, factors: Float[np.ndarray, " rows"], estimates: Values) -> "Problem":
        """With each row's weight multiplied. The scale stays, so that priors count as before."""
        rows = replace(self.population, weights=self.population.weights * factors, space=self.space)
        return rows._screened(estimates)._in_histories()

    @cached_property
    def members(self) -> Int[np.ndarray, " rows"] | None:
        """In a panel, each row's household."""
        return self.model.members(self.by_period.sample) if self.by_period else None

    @property
    def clusters(self) -> Int[np.ndarray, " households"] | None:
        survey = self.survey
        if self.members is None or survey.clusters is None:
            return survey.clusters
        return panel.per_household(survey.labels, survey.clusters, self.members, "cluster")

    def by_row(self, values: Float[np.ndarray, "households ..."]) -> Float[np.ndarray, "rows ..."]:
        return values if self.members is None else values[self.members]

    def first_of_each(self, values: np.ndarray) -> np.ndarray:
        """Those of each household's first row."""
        return values if self.members is None else values[panel.first_rows(self.members)]

    def by_household(
        self, values: Float[np.ndarray, "rows n"]
    ) -> Float[np.ndarray, "households n"]:
        """Sums over each household's rows."""
        if self.members is None:
            return values
        return pd.DataFrame(values).groupby(self.members).sum().to_numpy()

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
        if self.members is None:
            return self.survey.frame
        return self.survey.frame.iloc[panel.first_rows(self.members)]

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

    def derivatives(self, coordinates: Vector, every: int = 1) -> tuple[float, Vector, Matrix]:
        """The log-likelihood with its gradient and Hessian, over one row in `every`."""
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
        value, gradient, hessian = self._derivatives_pass(params, every).result()
        # A held parameter's derivatives may not exist, and must not spoil the others'.
        free, axes = self.space.free, axes[self.space.free]
        hessian = axes.T @ hessian[np.ix_(free, free)] @ axes
        return float(value), gradient[free] @ axes, (hessian + hessian.T) / 2

    def _derivatives_pass(self, params: Params, every: int = 1) -> Pass:
        rows = self._kept.get("for the search", self.sample), self.relative_weights
        rows, weights = taken(rows, slice(None, None, every))
        size = self.model.block_size(self.sample)
        return Pass(_derivatives, (self.model._for_likelihood, params), rows, size, weights)

    @cached_property
    def _kept(self) -> dict[str, Any]:
        return {}

    @contextmanager
    def searching(self, *, then_scores: bool = False) -> Iterator[None]:
        """Keeps what all steps share, and sets XLA to work while a start is being found."""
        if self.space.free_names:
            params = Params(self.space.names, self.space.origin)
            self._kept["for the search"] = self.model._for_search(self.sample)
            self._derivatives_pass(params)
            if then_scores:
                scores_pass(self.model, params, self.sample)
        try:
            with without_blas_threads():
                yield
        finally:
            self._kept.pop("for the search", None)

    def leverage(self, row: int, params: Params, bread: Matrix) -> float:
        """The largest share of the information, in any direction, that one household holds."""
        rows, weights = taken((self.sample, self.relative_weights), [row])
        alone = replace(self, sample=rows, weights=weights * self.mean_weight)
        with alone.searching():
            _, _, hessian = alone.derivatives(self.space.coordinates(params))
        share = bread.T @ hessian @ bread
        return float(np.linalg.norm(share, 2)) if np.isfinite(share).all() else np.inf

    def pointwise(self, params: Params) -> Float[np.ndarray, " households"]:
        """Each household's log-likelihood, without its weight."""
        return pointwise(self.model, params, self.sample)

    def scores(self, params: Params) -> Float[np.ndarray, "households coordinates"]:
        _, scores = scores_pass(self.model, params, self.sample).result()
        return scores[:, self.space.free] @ self.space.axes[self.space.free]

    def weighted_scores(self, params: Params) -> Float[np.ndarray, "households coordinates"]:
        """The latest are kept, since covariances, influences and AIC all ask for the same."""
        point, weights = np.asarray(params.vector).tobytes(), self.relative_weights[:, None]
        at, scores = self._kept.get("scores", (None, None))
        if at != point:
            scores = weights * np.where(weights != 0, self.scores(params), 0.0)
            scores.setflags(write=False)
            self._kept["scores"] = point, scores
        return scores

    def influence(
        self, params: Params, bread: Float[np.ndarray, "coordinates sources"]
    ) -> Float[np.ndarray, "households coordinates"]:
        """weight · H⁻¹ s, where `bread` is a root of H⁻¹ with zeros for what is on a bound."""
        if not (moves := bread.any(1)).any():
            return np.zeros((len(self.weights), len(bread)))
        return self.weighted_scores(params)[:, moves] @ bread[moves] @ bread.T

    def own_estimates(self) -> OwnEstimates | None:
        """By the model's own method, if it has one."""
        return self._own_estimates

    @cached_property
    def _own_estimates(self) -> OwnEstimates | None:
        with without_blas_threads():
            return self.model.own_estimates_holding(
                self.sample, self.relative_weights, self.space.fixed
            )

    def require_finite(self, params: Params) -> None:
        values = self.pointwise(params)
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


def _derivatives(model: Model, params: Params, block: Sample, weights: Array) -> Derivatives:
    return model.loglik_derivatives(params, block, weights)


def pointwise(model: Model, params: Params, sample: Sample) -> Float[Any, " households"]:
    return by_row(_loglik, (model._for_likelihood, params), sample, model.block_size(sample))


def _loglik(model: Model, params: Params, block: Sample) -> Float[Array, " households"]:
    values = model.loglik(params, block)
    if np.shape(values) != (length(block),):
        cause = f"loglik gave the shape {np.shape(values)}, not one value for each household."
        raise InputError("model", cause, "Return the values without summing them.")
    return values
