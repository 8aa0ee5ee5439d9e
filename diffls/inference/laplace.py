"""The posterior mode, and the normal approximation around it."""

import abc
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.data.columns import Column
from diffls.errors import InputError, listing, require_count
from diffls.inference import maximum_likelihood as ml
from diffls.inference.comparable import require_comparable
from diffls.inference.covariance import Root
from diffls.inference.first_stages import Treatment
from diffls.inference.priors import GivenPriors, Priors
from diffls.inference.problem import Problem
from diffls.inference.results import Estimate, also_takes_covariance_matrix
from diffls.inference.search import root_of_inverse, search
from diffls.inference.space import Space
from diffls.inference.starts import starting_points
from diffls.inference.uncertainty import normal_intervals
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics import newton, processes
from diffls.numerics.derivatives import Derivatives, derivatives
from diffls.numerics.programs import compiled
from diffls.tables import Summarised, Summary, Table


class Saved(NamedTuple):
    """What a file keeps in place of the priors, which it cannot hold."""

    log_evidence: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Bayesian(Estimate):
    """What the Laplace approximation and the sampled posterior share."""

    priors: Priors
    _saved: Saved | None = field(default=None, kw_only=True)
    method: ClassVar[str]

    @property
    def loglik(self) -> float:
        """At the point estimate, with the weights as given."""
        return float(self.problem.weights @ self.problem.pointwise(self.point))

    @cached_property
    def log_evidence(self) -> float | None:
        """ln ∫ L(θ) π(θ) dθ. A flat prior counts as a density of 1, in its parameter's units.

        It is None where it cannot be computed reliably.
        """
        return self._log_evidence() if self._saved is None else self._saved.log_evidence

    @abc.abstractmethod
    def _log_evidence(self) -> float | None: ...

    @property
    def flat_priors(self) -> list[str]:
        return self.priors.flat(self.problem.space)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.flat_priors:
            return super().notes
        note = (
            f"Flat priors: {listing(self.flat_priors)}. The evidence compares only with that of a "
            "model with the same flat priors."
        )
        return (*super().notes, note)

    def _statistics(self) -> dict[str, Any]:
        return {"log evidence": self.log_evidence}


@also_takes_covariance_matrix
@dataclass(frozen=True, eq=False, repr=False)
class Laplace(Bayesian):
    """The result of `laplace`. `params` is the mode, and `std_errors` are standard deviations."""

    peak: newton.Maximum
    method: ClassVar[str] = "Laplace approximation"

    @property
    def on_bound(self) -> tuple[str, ...]:
        return tuple(np.array(self.problem.space.free_names, object)[self.peak.on_bound])

    def _log_evidence(self) -> float | None:
        """ln L(θ*) + ln π(θ*) + (k/2) ln 2π - ½ ln |H|. None unless θ* is an interior mode."""
        if self.on_bound or not self.converged:
            return None
        _, log_determinant = np.linalg.slogdet(-self.peak.hessian)
        volume = len(self.peak.x) * math.log(2 * math.pi) - log_determinant
        return float(self.peak.value + volume / 2 - self.priors.log_mass(self.problem.space))

    @cached_property
    def _bread(self) -> Root:
        return root_of_inverse(-self.peak.hessian, self.peak.on_bound)

    @property
    def _objective(self) -> Callable[..., Any] | None:
        if self._saved is not None and self.priors.blocks:
            return None
        return lambda problem, x: log_posterior(problem, self.priors, x)

    def _uncertainty(self) -> str:
        return (
            "Standard deviations and 95% credible intervals are from the normal approximation to "
            "the posterior, linearised at its mode."
        )

    def to_frame(self) -> pd.DataFrame:
        frame = normal_intervals(self.point.vector, self.std_errors.to_numpy())
        return frame.set_axis(self.params.index).assign(status=self._statuses(self.on_bound))


def laplace(
    model: Model,
    data: pd.DataFrame,
    *,
    priors: GivenPriors | None = None,
    weights: Column | None = None,
    first_stage: Treatment = "estimated",
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    max_iterations: int = newton.MAX_ITERATIONS,
) -> Laplace:
    """Approximate the posterior by N(θ*, H⁻¹), where θ* is its mode and H minus its Hessian there.

    Matsuno (1992), eqs. 40-45. The mode is in the parameters as they are reported, so with flat
    priors it is the maximum-likelihood estimate. First stages widen it, as they do in `fit`.

    Args:
        priors: NumPyro distributions by parameter name, or by a tuple of names for a joint one.
            Parameters without one are flat within their bounds. An earlier result's `as_priors`
            gives such a dict.

    The other arguments are those of `fit`.
    """
    return ml.announced(
        approximate(model, data, priors, weights, first_stage, fixed, start, max_iterations)
    )


def approximate(
    model: Model,
    data: pd.DataFrame,
    given: GivenPriors | None,
    weights: Column | None,
    first_stage: Treatment,
    fixed: Any,
    start: Any,
    max_iterations: int,
) -> Laplace:
    require_count("max_iterations", max_iterations)
    processes.require_one("Bayesian inference")
    setting = ml.set_up(model, data, weights, fixed, first_stage=first_stage)
    priors, space = Priors.checked(given, setting.problem.space)
    space = replace(space, omitted=setting.problem.space.omitted)
    if not space.free_names:
        raise InputError("fixed", "every parameter is held.", "Free one, or use diffls.fit.")
    proposed = starting_points(setting.problem, start)
    starts = [_within_priors(setting.problem.space.params(x), priors, space) for x in proposed]
    problem = replace(setting.problem, space=space)
    with problem.searching():
        peak = search(problem, lambda x: log_posterior(problem, priors, x), starts, max_iterations)
    if peak.status in ("flat", "diverging"):
        names = listing(np.array(space.free_names, object)[peak.culprits]) or "some parameters"
        cause = f"the posterior is improper or not identified: nothing pins down {names}."
        raise InputError("priors", cause, "Give them proper priors, hold one, or remove a term.")
    bread, cautions = root_of_inverse(-peak.hessian, peak.on_bound), list(setting.cautions)
    if problem.is_weighted:
        cautions.append(
            "With survey weights this is a pseudo-posterior, at weights with a mean of 1. Its "
            "intervals ignore the survey's design, and are usually too narrow."
        )
    result = Laplace(
        problem=problem,
        point=space.params(peak.x),
        covariance_root=space.in_parameters(bread),
        first_stages=dict(setting.first_stages),
        failure=setting.failure(newton.failure(peak, space.free_names)),
        cautions=tuple(cautions),
        priors=priors,
        peak=peak,
        _remarks=setting.remarks(start),
    )
    if first_stage == "estimated" and setting.first_stages:
        information = -problem.derivatives(peak.x)[2]
        result = ml.with_first_stages(result, bread, bread, information)
    if not result.on_bound:
        return result
    names = listing(result.on_bound)
    warning = f"The mode is on a bound of {names}. No normal fits it: use sample."
    return replace(result, cautions=(*result.cautions, warning))


def _within_priors(start: Params, priors: Priors, space: Space) -> newton.Vector:
    """The same start, with any value that its prior rules out moved to the prior's median."""
    values, outside = dict(start), []
    for name in space.free_names:
        parameter = space.parameters[name]
        if not parameter.bounds_move_with and not parameter.allows(float(values[name])):
            outside.append(name)
    if outside:
        values |= dict(priors.draws(101).median()[outside])
    return space.coordinates(values)


def log_posterior(
    problem: Problem, priors: Priors, coordinates: newton.Vector
) -> tuple[float, newton.Vector, newton.Matrix]:
    """Up to a constant, with its gradient and Hessian."""
    value, gradient, hessian = problem.derivatives(coordinates)
    params, axes = problem.space.params(coordinates), problem.space.axes
    prior, slope, bend = map(np.asarray, _prior_derivatives(priors, params))
    return value + float(prior), gradient + slope @ axes, hessian + axes.T @ bend @ axes


@compiled
def _prior_derivatives(priors: Priors, params: Params) -> Derivatives:
    def log_density(vector: Float[Array, " parameters"]) -> Array:
        return priors.log_density(Params(params.names, vector))

    return derivatives(log_density, params.vector)


@dataclass(frozen=True, repr=False)
class BayesFactor(Summarised):
    """How many times likelier the data are under the first model than under the second."""

    log_factor: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def factor(self) -> float:
        return math.exp(self.log_factor) if self.log_factor < 700 else math.inf

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"factor": [self.factor], "log_factor": [self.log_factor]})

    def summary(self) -> Summary:
        title = "Bayes factor of the first model over the second"
        table = Table(title, self.to_frame(), self.notes, {"factor": ".4g"})
        return Summary({"test": table}, self.warnings)


def bayes_factor(first: Bayesian, second: Bayesian) -> BayesFactor:
    """The ratio of two models' evidence (Kass and Raftery 1995).

    A flat prior's arbitrary constant cancels only if both models have it, on the same parameter.
    """
    evidence = []
    for key, estimate in (("first", first), ("second", second)):
        if not isinstance(estimate, Bayesian):
            raise InputError(key, "it has no evidence.", "Pass results of laplace or sample.")
        estimate.require_converged(False)
        estimate._require_fitted_here(key)
        if (value := estimate.log_evidence) is None:
            raise InputError(key, "its mode is on a bound.", "Use sample in place of laplace.")
        evidence.append(value)
    require_comparable(first, second)
    if unshared := sorted(set(first.flat_priors) ^ set(second.flat_priors)):
        cause = f"only one of the models has a flat prior on {listing(unshared)}."
        raise InputError("priors", cause, "Give these parameters proper priors.")
    notes = []
    if first.first_stages or second.first_stages:
        notes.append("Each model's evidence is at the wages that its equations predict.")
    warnings = tuple(dict.fromkeys(first._passed_on() + second._passed_on()))
    return BayesFactor(evidence[0] - evidence[1], tuple(notes), warnings)
