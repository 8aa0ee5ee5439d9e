"""Maximum likelihood for any model."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import pandas as pd
import scipy.stats

from diffls.data import codes, columns
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, count, listing, located, require_count, warn
from diffls.inference.covariance import Covariance, Kind, outer_product_root
from diffls.inference.problem import MAX_ITERATIONS, Problem, survey_weights
from diffls.inference.results import Estimate, normal_intervals
from diffls.models.core import panel
from diffls.models.core.model import Model, OwnEstimates
from diffls.numerics import curvature, newton, processes

# In log-likelihood points: a gain that the noise of simulation alone can give a spread.
_NEXT_TO_NOTHING = 0.02
_FAR_FROM_ZERO = 4.0

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """The result of `fit`."""

    method: str
    loglik: float | None
    """Σ weight · ln L with the weights as given. None if the method has no likelihood."""
    iterations: int | None
    on_bound: tuple[str, ...]
    covariance_estimator: Covariance

    @property
    def free_parameters(self) -> int:
        return len(self.problem.space.free_names)

    def _criterion(self, penalty: float) -> float | None:
        if self.loglik is None:
            return None
        return float(-2 * self.loglik / self.problem.mean_weight + penalty * self.free_parameters)

    @property
    def aic(self) -> float | None:
        """-2 ln L + 2k, with weights rescaled to a mean of 1."""
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        """-2 ln L + k ln n, with weights rescaled to a mean of 1."""
        return self._criterion(math.log(self.households))

    @property
    def pseudo_r2(self) -> float | None:
        """McFadden's 1 - ln L / ln L0, for models that have a benchmark L0."""
        null = self.model.null_loglik(self.sample, self.population.weights)
        null = None if processes.several() else null
        return None if not null or self.loglik is None else 1 - self.loglik / null

    def _statistics(self) -> dict[str, Any]:
        return {
            "AIC": self.aic,
            "BIC": self.bic,
            "pseudo-R²": self.pseudo_r2,
            "survey weights": self.problem.is_weighted or None,
            "covariance": self.covariance_estimator.description(),
        }

    def _uncertainty(self) -> str:
        if not self.free_parameters:
            return "Every parameter was held, so the standard errors are zero."
        return (
            f"Standard errors and 95% intervals are by the delta method, from the "
            f"{self.covariance_estimator.kind} covariance, for these households."
        )

    def to_frame(self) -> pd.DataFrame:
        frame = normal_intervals(self.point.vector, self.std_errors.to_numpy())
        frame.index = self.params.index
        z = frame.estimate / frame.std_error.where(frame.std_error > 0)
        frame.insert(2, "z", z)
        frame.insert(3, "p_value", 2 * scipy.stats.norm.sf(z.abs()))
        return frame.assign(status=statuses(self.problem, self.point.names, self.on_bound))


def statuses(problem: Problem, names: Sequence[str], on_bound: Sequence[str]) -> list[str]:
    special = dict.fromkeys(problem.space.fixed, "held") | dict.fromkeys(on_bound, "on bound")
    return [special.get(name, "free") for name in names]


def fit(
    model: Model,
    data: pd.DataFrame,
    *,
    weights: Column | None = None,
    cluster: Column | None = None,
    covariance: Kind | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Fit:
    """Maximise Σ weight · ln L by Newton's method, on autodiff gradients and Hessians.

    Wage equations are estimated first, with the same weights and clusters.

    Args:
        model: any `Model`.
        data: one row for each household. No row is ever dropped.
        weights: survey weights, as a column expression.
        cluster: the column whose values group households with correlated errors.
        covariance: "hessian", "outer-product", "sandwich" or "clustered". The default is
            "clustered" with a cluster, else "sandwich" with weights, else "hessian".
        fixed: values at which to hold parameters. Holding all evaluates the likelihood.
        start: starting values, in place of the model's own.
        max_iterations: the most Newton steps from each start.

    Returns:
        A `Fit`. If it did not converge, it warns, and policy functions refuse it.
    """
    require_count("max_iterations", max_iterations)
    setting = set_up(model, data, weights, fixed, cluster, covariance)
    return announced(_estimate(setting, start, max_iterations))


class Setting(NamedTuple):
    """What is known before the main estimation begins."""

    problem: Problem
    estimator: Covariance
    first_stages: Mapping[str, Fit] = MappingProxyType({})
    cautions: tuple[str, ...] = ()

    def failure(self, own: str | None) -> str | None:
        stages = self.first_stages.items()
        earlier = [f"{key} failed." for key, stage in stages if not stage.converged]
        return " ".join(filter(None, [own, *earlier])) or None


def set_up(
    model: Model,
    data: pd.DataFrame,
    weights: Column | None,
    fixed: Any,
    cluster: Column | None = None,
    covariance: Kind | None = None,
) -> Setting:
    """Check the data, and estimate any first stages."""
    require_model(model)
    data = columns.as_frame(data)
    with columns.watched() as read:
        setting = _set_up(model, model.arrange(data), weights, fixed, cluster, covariance)
    identifiers = {cluster, weights, getattr(model, "panel", 0), getattr(model, "situation", 0)}
    used = [
        name for name in read if name not in identifiers and columns.find(data, name) is not None
    ]
    return setting._replace(cautions=(*setting.cautions, *codes.warnings(data, used)))


def _set_up(
    model: Model,
    data: pd.DataFrame,
    weights: Column | None,
    fixed: Any,
    cluster: Column | None,
    covariance: Kind | None,
) -> Setting:
    _require_own_rows(data, cluster)
    with Problems() as problems:
        with problems.check():
            weight = survey_weights(data, weights)
        with problems.check():
            estimator = Covariance.chosen(covariance, data, weights, cluster)
        stages = model.first_stages(data)
    fits = {}
    for key, stage in stages.items():
        _log.info("estimating %s", key)
        with located(key):
            first = Setting(Problem.of(stage, data, weight, None), estimator)
            fits[key] = _estimate(first, None, MAX_ITERATIONS)
    if fits:
        model = model.given({key: stage.point for key, stage in fits.items()})
    zeros = int((weight == 0).sum())
    cautions = (f"A weight of zero leaves out {count(zeros, 'household')}.",) * bool(zeros)
    problem = Problem.of(model.adapted_to(data), data, weight, fixed)
    members = problem.model.members(problem.population.sample)
    if members is not None and estimator.clusters is not None:
        clusters = panel.per_household(data, estimator.clusters, members, "cluster")
        estimator = replace(estimator, clusters=clusters)
    return Setting(problem, estimator, fits, cautions)


def _require_own_rows(data: pd.DataFrame, cluster: Column | None) -> None:
    if cluster is not None:
        processes.require_one("A clustered covariance")
    if processes.several() and processes.distinct(columns.fingerprint(data)) < jax.process_count():
        cause = "several processes hold the same households, which would count more than once."
        remedy = "Give each its own, as in data[jax.process_index() :: jax.process_count()]."
        raise InputError("data", cause, remedy)


def require_model(model: Model) -> None:
    if not isinstance(model, Model):
        cause = f"expected a model, not a {type(model).__name__}."
        raise InputError("model", cause, "Pass the model first and the data second.")


def announced(result: AnyEstimate) -> AnyEstimate:
    for warning in result.known_warnings:
        warn(warning)
    for key, stage in result.first_stages.items():
        for warning in stage.known_warnings:
            warn(f"{key}: {warning}")
    return result


def search(
    problem: Problem,
    objective: Callable[[newton.Vector], tuple[float, newton.Vector, newton.Matrix]],
    starts: Sequence[newton.Vector],
    max_iterations: int,
) -> newton.Maximum:
    """The highest point found from any start, a proper maximum where it is as good as any."""
    if not problem.space.free_names:
        nothing, params = np.zeros(0, bool), problem.space.params(starts[0])
        problem.require_finite(params)
        value = float(processes.total(problem.relative_weights @ problem.pointwise(params)))
        return newton.Maximum(starts[0], value, np.zeros((0, 0)), 0, "converged", nothing, nothing)
    ends = [
        newton.maximise(objective, x, problem.space.search_bounds, max_iterations) for x in starts
    ]
    if not (ends := [end for end in ends if end.iterations]):
        problem.require_finite(problem.space.params(starts[0]))
        cause = "the derivatives or the prior are not finite at the starting values."
        raise InputError("start", cause, "Give other starting values.")
    best = max(ends, key=lambda end: end.value + 1e-5 * (end.status == "converged"))
    x, bounds, resting = best.x, problem.space.search_bounds, np.zeros(len(best.x), bool)
    near_zero = np.abs(np.diag(best.hessian)) * x**2 < _FAR_FROM_ZERO
    for position in np.flatnonzero(problem.space.even & near_zero):
        trial = resting | (np.arange(len(x)) == position)
        # A zero that is far better is another summit, which the noise of too few draws has made.
        if abs(objective(np.where(trial, bounds.lower, x))[0] - best.value) < _NEXT_TO_NOTHING:
            resting = trial
    if not resting.any():
        return best
    upper = np.where(resting, bounds.lower, bounds.upper)
    pinned = newton.Bounds(bounds.lower, upper, bounds.closed | resting)
    end = newton.maximise(objective, x, pinned, max_iterations)
    return replace(end, iterations=best.iterations + end.iterations)


def inverse_information(peak: newton.Maximum) -> newton.Matrix:
    """For the coordinates that are not on a bound. Not a number unless this is a maximum."""
    root = _root_of_inverse_information(peak)
    return root @ root.T


def _root_of_inverse_information(peak: newton.Maximum) -> newton.Matrix:
    information = -peak.hessian[np.ix_(~peak.on_bound, ~peak.on_bound)]
    finite = np.isfinite(information).all()
    if finite and np.all(curvature.scaled_spectrum(information)[1] > curvature.SINGULAR):
        return curvature.inverse_root(information)
    return np.full_like(information, np.nan)


def bound_warnings(on_bound: Sequence[str]) -> list[str]:
    if not on_bound:
        return []
    return [
        f"On a bound: {listing(on_bound)}. The standard errors take it as known that the bound "
        "holds exactly."
    ]


def _estimate(setting: Setting, start: Any, max_iterations: int) -> Fit:
    problem, estimator = setting.problem, setting.estimator
    doubts = estimator.warnings(problem.is_weighted, len(problem.space.free_names))
    cautions = [*setting.cautions, *doubts]
    weights = problem.relative_weights
    if own := problem.model.own_estimates(problem.sample, weights):
        return _adopt(own, problem, estimator, start, cautions)

    peak = search(problem, problem.derivatives, problem.starts(start), max_iterations)
    failure = newton.failure(peak, problem.space.free_names)
    if peak.status == "flat":
        assert failure is not None
        cause, _, remedy = failure.partition(". ")
        # A fault in the data is often what lies behind it.
        doubts = [
            *setting.cautions,
            *problem.model.review_sample(problem.population.sample).warnings,
        ]
        raise InputError("model", f"{cause}.", " ".join([*doubts, remedy]))
    params = problem.space.params(peak.x)
    names, inner = np.array(problem.space.free_names, object), ~peak.on_bound
    root = _root_of_inverse_information(peak)
    if estimator.kind != "hessian" and inner.any() and np.isfinite(root).all():
        scores = problem.scores(params)[:, inner]
        if estimator.is_robust:
            root = root @ curvature.root(
                estimator.robust(scores @ root, weights, problem.frequencies)
            )
        else:
            root = outer_product_root(scores, weights, list(names[inner]))
    root = problem.space.axes[:, inner] @ root
    on_bound = tuple(names[peak.on_bound])
    return Fit(
        problem=problem,
        point=params,
        covariance_matrix=root @ root.T,
        _covariance_root=root,
        first_stages=setting.first_stages,
        failure=setting.failure(failure),
        cautions=(*cautions, *bound_warnings(on_bound)),
        method="maximum likelihood",
        loglik=peak.value * problem.mean_weight,
        iterations=peak.iterations,
        on_bound=on_bound,
        covariance_estimator=estimator,
    )


def _adopt(
    own: OwnEstimates, problem: Problem, estimator: Covariance, start: Any, cautions: list[str]
) -> Fit:
    processes.require_one(f"The method of {own.method}", 'Use method = "ml".')
    if problem.space.fixed or start is not None:
        cause = f"{own.method} take no held or starting values."
        raise InputError("fixed" if problem.space.fixed else "start", cause, 'Use method = "ml".')
    if estimator.is_robust:
        matrix = estimator.robust(own.influence, problem.relative_weights, problem.frequencies)
    else:
        matrix, estimator = own.covariance, Covariance("hessian")
    return Fit(
        problem, own.params, matrix, {}, own.failure, tuple(cautions),
        own.method, None, None, (), estimator,
    )  # fmt: skip
