"""A model's optional methods for estimation."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self, cast, runtime_checkable

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.errors import InputError
from diffls.models.core.parameters import Params, Values
from diffls.models.core.sample import Sample, Weights
from diffls.numerics import curvature
from diffls.numerics.blocks import BLOCK_SIZE, one_row
from diffls.numerics.derivatives import Derivatives, derivatives
from diffls.numerics.passes import Pass

if TYPE_CHECKING:
    from diffls.models.core.model import Model


class PreliminaryEstimates(NamedTuple):
    """The result of a preliminary fit. `information` is minus the Hessian in what was free."""

    params: dict[str, float]
    loglik: float
    converged: bool
    information: pd.DataFrame
    held: tuple[str, ...]

    def reaches(self, names: Sequence[str], households: float) -> Float[np.ndarray, "names names"]:
        """Columns that each move these parameters as far as one household's data can tell."""
        information = self.information.reindex(index=names, columns=names, fill_value=0.0)
        scale, values, vectors = curvature.scaled_spectrum(information.to_numpy() / households)
        known = np.abs(values) > curvature.SINGULAR
        return vectors * known / np.sqrt(np.where(known, np.abs(values), 1.0)) / scale[:, None]

    def reach(self, name: str, households: float) -> float:
        """The standard error that one household's data would leave on this parameter."""
        return abs(self.reaches([name], households).item()) or 1.0


class PreliminaryFit(Protocol):
    """Fits a model to the same households and weights, to find starting values.

    The parameters that the user holds stay held, but for those in `release`, and `hold` adds more.
    Another model's `sample` is read from the data unless it is given.
    """

    def __call__(
        self,
        model: "Model",
        start: Values | None = None,
        *,
        hold: Values | None = None,
        release: Sequence[str] = (),
        steps: int = ...,
        sample: Sample | None = None,
    ) -> PreliminaryEstimates: ...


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


class Screened(NamedTuple):
    """A sample with its perfectly predicted rows marked, and the parameters that only they tell."""

    sample: Sample
    omitted: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class Channel(NamedTuple):
    """One way in which a first stage reaches the next, such as the predicted log wage.

    A unit of each parameter in `loadings` does to a household what so many units of `parameter`
    do. So one small `step` in `parameter` shows the effect of them all.
    """

    parameter: str
    step: float
    loadings: Mapping[str, Float[np.ndarray, " households"]]


@runtime_checkable
class Shareable(Protocol):
    """A first stage that several earners can share, by giving it the same name."""

    shared: str | None

    def rows_to_pool(self, data: pd.DataFrame) -> pd.DataFrame:
        """This earner's rows, under column names that are the same for all who share it."""

    def for_pooled_rows(self) -> "Model":
        """The model of all such rows together."""


class EstimationMethods(eqx.Module):
    """The optional methods that an estimator calls, in the order in which it calls them."""

    # Before `prepare`. Only these and `prepare` see the data frame.

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        """The data with one outcome a row, if they may come in another shape."""
        return data

    def first_stages(self, data: pd.DataFrame) -> dict[str, "Model"]:
        """Models to estimate first, such as wage equations, by their key in a study file."""
        return {}

    def given(self, first_stages: Mapping[str, Params]) -> Self:
        """The model with its first stages' estimates filled in."""
        return self

    def adapted_to(self, data: pd.DataFrame) -> Self:
        """The model with what it learns from the estimation sample, such as a unit, filled in."""
        return self

    def _learnt(self) -> dict[str, Any]:
        """What `adapted_to` filled in, as plain data for a file that lacks the sample."""
        return {}

    def _having_learnt(self, learnt: Mapping[str, Any]) -> Self:
        return self

    # Carrying a first stage's error on

    def channels(self, sample: Sample) -> Sequence[Channel] | None:
        """Of a first stage: how it reaches the next. Without them each parameter is moved alone."""
        return None

    def repredicted(self, sample: Sample, first_stages: Mapping[str, Sample]) -> Sample | None:
        """The sample under the estimates now `given`, from the first stages' own samples.

        Draws must stay as they are. Without this and their `channels`, the data are prepared again.
        """
        return None

    # What the sample's rows stand for

    def frequencies(self, sample: Sample) -> Weights | None:
        """How many households each row stands for, if not one. Zero leaves a row out."""
        return None

    def members(self, sample: Sample) -> Int[np.ndarray, " rows"] | None:
        """Each row's household, numbered from 0, in a panel. `loglik` is then given a `Panel`."""
        return None

    # The search

    def require_identified(self, free: Sequence[str]) -> None:
        """Refuse, with the reason, parameters that no data could tell apart."""

    def screened(
        self, sample: Sample, weights: Weights, held: Values, labels: pd.Index
    ) -> Screened:
        """Set aside what is predicted perfectly, if the model has a meaning without it."""
        return Screened(sample)

    def own_estimates(self, sample: Sample, weights: Weights) -> OwnEstimates | None:
        """Estimates by another method, or None for maximum likelihood."""
        return None

    def own_estimates_holding(
        self, sample: Sample, weights: Weights, held: Values
    ) -> OwnEstimates | None:
        """The same with some parameters held, which by default is refused."""
        estimates = self.own_estimates(sample, weights)
        if estimates is not None and held:
            cause = f"{estimates.method} take no held values."
            raise InputError("fixed", cause, "Leave them out, or use maximum likelihood.")
        return estimates

    def starts(self, sample: Sample, weights: Weights, climb: PreliminaryFit) -> Sequence[Values]:
        """Where searches begin, each as changes to the declared starting values.

        `climb(model)` makes a preliminary fit, as of a simpler model, from which they may follow.
        """
        return [{}]

    def block_size(self, sample: Sample) -> int:
        """How many households to work through at a time."""
        return BLOCK_SIZE

    @property
    def _for_likelihood(self) -> Self:
        """Without parts that the likelihood does not read, so that more models share a program."""
        return self

    def _for_search(self, sample: Sample) -> Sample:
        """The sample for `loglik_derivatives`, with what all steps share worked out once."""
        return sample

    def loglik_derivatives(
        self, params: Params, sample: Sample, weights: Float[Array, " households"]
    ) -> Derivatives:
        """The weighted log-likelihood of a block of households, with gradient and Hessian."""

        def total(vector: Float[Array, " parameters"]) -> Float[Array, ""]:
            return weights @ cast("Model", self).loglik(Params(params.names, vector), sample)

        return derivatives(total, params.vector)

    def _values_and_scores(
        self, params: Params, sample: Sample
    ) -> tuple[Float[Array, " households"], Float[Array, "households parameters"]]:
        """Each household's log-likelihood and its gradient."""
        of_row = jax.value_and_grad(one_row(cast("Model", self).loglik))
        values, scores = jax.vmap(of_row, in_axes=(None, 0))(params, sample)
        return values, scores.vector


def scores_pass(model: "Model", params: Params, sample: Sample) -> Pass:
    """For each household's log-likelihood and its gradient."""
    constants = model._for_likelihood, params
    return Pass(_values_and_scores, constants, sample, model.block_size(sample))


def _values_and_scores(model: "Model", params: Params, block: Sample) -> tuple[Array, Array]:
    return model._values_and_scores(params, block)
