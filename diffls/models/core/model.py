"""The one interface that estimation and policy analysis know."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn, Protocol, Self, TypeAlias

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.errors import InputError
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.numerics import curvature
from diffls.numerics.blocks import BLOCK_SIZE
from diffls.numerics.cells import Cells
from diffls.numerics.derivatives import Derivatives, derivatives
from diffls.tables import Table
from diffls.taxes import Taxes

Sample: TypeAlias = Any
"""Arrays whose leading axis is the household. Anything else in it must be a static field."""

Outcomes = dict[str, Float[Array, " households"]]
"""By name, such as "revenue", or "hours.wife" for an outcome of one earner."""

Weights = Float[np.ndarray, " households"]


@dataclass(frozen=True)
class Review:
    """What a model has to say about a sample or about estimates, for the summary."""

    tables: Mapping[str, Table] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __add__(self, other: "Review") -> "Review":
        return Review(
            {**self.tables, **other.tables},
            {**self.statistics, **other.statistics},
            self.notes + other.notes,
            self.warnings + other.warnings,
        )


class Summit(NamedTuple):
    """Where a preliminary search ended. `information` is minus the Hessian in what was free."""

    params: dict[str, float]
    loglik: float
    converged: bool
    information: pd.DataFrame
    held: tuple[str, ...]

    def reaches(self, names: Sequence[str], households: float) -> Float[np.ndarray, "names names"]:
        """Columns that each move these parameters as far as one household's data can tell."""
        own = self.information.reindex(index=names, columns=names, fill_value=0.0).to_numpy()
        scale, values, vectors = curvature.scaled_spectrum(own / households)
        known = np.abs(values) > curvature.SINGULAR
        return vectors * known / np.sqrt(np.where(known, np.abs(values), 1.0)) / scale[:, None]

    def reach(self, name: str, households: float) -> float:
        return abs(self.reaches([name], households).item()) or 1.0


class Climb(Protocol):
    """Fits a model to the same data and weights, with any parameters that the user holds."""

    def __call__(
        self,
        model: "Model",
        start: Values | None = None,
        *,
        hold: Values | None = None,
        release: Sequence[str] = (),
        steps: int = ...,
    ) -> Summit: ...


class Split(NamedTuple):
    """Names the two parts into which a reform's effect on `outcome` is split."""

    outcome: str
    first_round: str
    remainder: str


class OwnEstimates(NamedTuple):
    """Estimates by a method other than maximum likelihood.

    `covariance` is the one that holds if the model is true. Each row of `influence` is a
    household's first-order effect on the estimates, from which the robust ones are built.
    """

    method: str
    params: Params
    covariance: Float[np.ndarray, "parameters parameters"]
    influence: Float[np.ndarray, "households parameters"]
    failure: str | None


class Model(eqx.Module):
    """A likelihood for households' outcomes.

    `prepare`, `parameters` and `loglik` are all that estimation needs. The other methods add
    synthetic data, policy analysis, speed or diagnostics.
    """

    @abc.abstractmethod
    def prepare(self, data: pd.DataFrame) -> Sample:
        """Check the data and turn them into arrays with a leading household axis."""

    @abc.abstractmethod
    def parameters(self, sample: Sample) -> Sequence[Parameter]:
        """The parameters, with their bounds and starting values."""

    @abc.abstractmethod
    def loglik(self, params: Values, sample: Sample) -> Float[Array, " households"]:
        """Each household's log-likelihood. It must be pure under jit, vmap and grad."""

    def draw(self, params: Values, sample: Sample, key: PRNGKeyArray) -> Outcomes:
        """Synthetic outcomes, one draw for each household."""
        self._lacks("draw", "Drawing synthetic outcomes")

    # Policy analysis

    def predict(self, params: Values, sample: Sample) -> Outcomes:
        """Each household's expected outcomes."""
        self._lacks("predict", "Policy analysis")

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        """Further outcomes, each the mean of one outcome over the mean of another."""
        return {}

    @property
    def scalable(self) -> tuple[str, ...]:
        """The inputs that `rescale` takes."""
        return ()

    def elasticity_inputs(self, sample: Sample) -> tuple[str, ...]:
        return self.scalable

    def has_elasticity(self, outcome: str) -> bool:
        return True

    @property
    def discontinuous(self) -> tuple[tuple[str, str], ...]:
        """Pairs of an outcome and an input in which it jumps, so that a derivative misses much."""
        return ()

    def rescale(self, sample: Sample, factors: Mapping[str, Any]) -> Sample:
        """The sample with inputs multiplied by `factors`, differentiable in them."""
        self._lacks("rescale", "Changing an input")

    def require_scalable(self) -> None:
        """Refuse, with the reason, if no input can be changed."""
        if not self.scalable:
            self._lacks("rescale and the property scalable", "Changing an input")

    def require_derivatives(self, purpose: str, remedy: str) -> None:
        """Refuse, with the reason, if `rescale` cannot be differentiated."""

    def with_taxes(self, taxes: Taxes) -> Self:
        """The same model under another tax system."""
        self._lacks("with_taxes", "A tax reform")

    def describe_reform(self, taxes: Taxes) -> tuple[str, ...]:
        """Sentences on how `taxes` differ from the model's own."""
        return ()

    def first_round(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> dict[Split, Float[Array, " households"]]:
        """Outcomes under the reform before households have fully responded to it."""
        return {}

    def household_elasticities(
        self, params: Values, sample: Sample
    ) -> dict[tuple[str, str], Float[Array, " households"]]:
        """The model's own elasticities, by outcome and input, whose means are reported too."""
        return {}

    def review_elasticities(self, params: Params, sample: Sample, weights: Weights) -> Review:
        """Notes and warnings that go with `household_elasticities`."""
        return Review()

    def price_below(
        self, params: Values, sample: Sample, wage: Float[Array, ""], kind: str
    ) -> Float[Array, " households"]:
        """The chance that each household's price of labour is below `wage`."""
        self._lacks("price_below", "A distribution of prices of labour")

    def breakdown(self, params: Params, sample: Sample, weights: Weights) -> dict[str, Table]:
        """Tables of predictions, which a simulation shows before and after the reform."""
        return {}

    # Estimation

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        """The data with one outcome a row, if they may come in another shape."""
        return data

    def frequencies(self, sample: Sample) -> Weights | None:
        """How many households each row stands for, if not one. Zero leaves a row out."""
        return None

    def members(self, sample: Sample) -> Int[np.ndarray, " rows"] | None:
        """Each row's household, numbered from 0, in a panel. `loglik` is then given a `Panel`."""
        return None

    def block_size(self, sample: Sample) -> int:
        """How many households to work through at a time."""
        return BLOCK_SIZE

    def first_stages(self, data: pd.DataFrame) -> dict[str, "Model"]:
        """Models to estimate first, such as wage equations, by their key in a study file."""
        return {}

    def given(self, first_stages: Mapping[str, Params]) -> Self:
        """The model with its first stages' estimates filled in."""
        return self

    def adapted_to(self, data: pd.DataFrame) -> Self:
        """The model with what it takes from the estimation sample, such as a unit, filled in."""
        return self

    def require_identified(self, free: Sequence[str]) -> None:
        """Refuse, with the reason, parameters that no data could tell apart."""

    def starts(self, sample: Sample, weights: Weights, climb: Climb) -> Sequence[Values]:
        """Where searches begin, each as changes to the declared starting values."""
        return [{}]

    def own_estimates(self, sample: Sample, weights: Weights) -> OwnEstimates | None:
        """Estimates by another method, or None for maximum likelihood."""
        return None

    def loglik_derivatives(
        self, params: Params, sample: Sample, weights: Float[Array, " households"]
    ) -> Derivatives:
        """The weighted log-likelihood of a block of households, with gradient and Hessian."""
        return derivatives(
            lambda vector: weights @ self.loglik(Params(params.names, vector), sample),
            params.vector,
        )

    # The summary

    @property
    def outcome_space(self) -> object:
        """Likelihoods can be compared only between models for which this is equal."""
        return None

    def cells(self, params: Params, sample: Sample, weights: Weights) -> Cells:
        """Observed and expected counts, for a test of fit."""
        self._lacks("cells", "Pearson's test")

    def null_loglik(self, sample: Sample, weights: Weights) -> float | None:
        """The log-likelihood of the benchmark in McFadden's pseudo-R², if there is one."""
        return None

    def review_sample(self, sample: Sample) -> Review:
        """What was done to the data on their way into the sample."""
        return Review()

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: Sample, weights: Weights
    ) -> Review:
        """How well the estimates fit, and whether they make economic sense."""
        return Review()

    def _lacks(self, method: str, purpose: str) -> NoReturn:
        name = type(self).__name__
        cause = f"{purpose} needs a model with the method {method}, and {name} has none."
        raise InputError("model", cause, "Use another model, or add the method to your own.")
