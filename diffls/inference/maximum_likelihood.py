"""Maximum likelihood for any model."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import scipy.stats

from diffls.data.columns import Column
from diffls.errors import InputError, Problems, count, listing, located, require_count, warn
from diffls.inference.covariance import (
    Covariance,
    Kind,
    chosen_kind,
    doubts_about,
    outer_product_root,
    root_of,
)
from diffls.inference.problem import Problem
from diffls.inference.results import Estimate, also_takes_covariance_matrix, normal_intervals
from diffls.inference.search import root_of_inverse_information, search
from diffls.inference.starts import starting_points
from diffls.inference.survey import Survey
from diffls.models.core import panel
from diffls.models.core.estimation import OwnEstimates
from diffls.models.core.model import Model
from diffls.numerics import curvature, newton, processes
from diffls.numerics.newton import MAX_ITERATIONS

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)

_log = logging.getLogger(__name__)


@also_takes_covariance_matrix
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
        if self.loglik is None or processes.several():
            return None
        benchmark = self.model.null_loglik(self.sample, self.population.weights)
        return 1 - self.loglik / benchmark if benchmark else None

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
        return frame.assign(status=self._statuses(self.on_bound))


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

    def failure(self, of_main_stage: str | None) -> str | None:
        return failure_of_any(of_main_stage, self.first_stages)


def failure_of_any(of_main_stage: str | None, first_stages: Mapping[str, Estimate]) -> str | None:
    earlier = [f"{key} failed." for key, stage in first_stages.items() if not stage.converged]
    return " ".join(filter(None, [of_main_stage, *earlier])) or None


def set_up(
    model: Model,
    data: pd.DataFrame,
    weights: Column | None,
    fixed: Any,
    cluster: Column | None = None,
    covariance: Kind | None = None,
) -> Setting:
    """Read and check the data, and estimate any first stages."""
    survey = Survey.of(model, data)
    if cluster is not None:
        processes.require_one("A clustered covariance")
    survey.require_different_rows_in_each_process()
    with Problems() as problems:
        with problems.check():
            survey = survey.with_design(weights, cluster)
        with problems.check():
            kind = chosen_kind(covariance, weights is not None, cluster is not None)
        stages = survey.first_stages(model)

    fits = {}
    for key, stage in stages.items():
        _log.info("estimating %s", key)
        with located(key):
            first = Problem.of(stage, survey.sample(stage), survey, None)
            setting = Setting(first, Covariance(kind, survey.clusters))
            fits[key] = _estimate(setting, None, MAX_ITERATIONS)
    if fits:
        model = model.given({key: stage.point for key, stage in fits.items()})
    model = survey.adapted(model)
    sample = survey.sample(model)
    problem = Problem.of(model, sample, survey, fixed)

    clusters, members = survey.clusters, model.members(sample)
    if clusters is not None and members is not None:
        clusters = panel.per_household(survey.labels, clusters, members, "cluster")
    cautions = []
    if zeros := int((survey.weights == 0).sum()):
        cautions.append(f"A weight of zero leaves out {count(zeros, 'household')}.")
    identifiers = {
        cluster,
        weights,
        getattr(model, "panel", None),
        getattr(model, "situation", None),
    }
    cautions += survey.doubts_about_codes(identifiers)
    return Setting(problem, Covariance(kind, clusters), fits, tuple(cautions))


def announced(result: AnyEstimate) -> AnyEstimate:
    for warning in result.known_warnings:
        warn(warning)
    for key, stage in result.first_stages.items():
        for warning in stage.known_warnings:
            warn(f"{key}: {warning}")
    return result


def _estimate(setting: Setting, start: Any, max_iterations: int) -> Fit:
    problem, estimator = setting.problem, setting.estimator
    names = problem.space.free_names
    cautions = [*setting.cautions, *estimator.warnings(problem.is_weighted, len(names))]
    if estimates := problem.model.own_estimates(problem.sample, problem.relative_weights):
        return _by_another_method(estimates, problem, estimator, start, cautions)

    maximum = search(problem, problem.derivatives, starting_points(problem, start), max_iterations)
    failure = newton.failure(maximum, names)
    if maximum.status == "flat":
        assert failure is not None
        cause, _, remedy = failure.partition(". ")
        # A fault in the data is often what lies behind it.
        doubts = problem.model.review_sample(problem.population.sample).warnings
        raise InputError("model", f"{cause}.", " ".join([*setting.cautions, *doubts, remedy]))
    on_bound = tuple(np.array(names, object)[maximum.on_bound])
    if on_bound:
        cautions.append(
            f"On a bound: {listing(on_bound)}. The standard errors take it as known that the bound "
            "holds exactly."
        )
    return Fit(
        problem=problem,
        point=problem.space.params(maximum.x),
        covariance_root=_covariance_root(problem, estimator, maximum),
        first_stages=setting.first_stages,
        failure=setting.failure(failure),
        cautions=tuple(cautions),
        method="maximum likelihood",
        loglik=maximum.value * problem.mean_weight,
        iterations=maximum.iterations,
        on_bound=on_bound,
        covariance_estimator=estimator,
    )


def _covariance_root(
    problem: Problem, estimator: Covariance, maximum: newton.Maximum
) -> newton.Matrix:
    """A root of H⁻¹, of (Σ s s')⁻¹, or of H⁻¹ (Σ s s') H⁻¹, for information H and scores s."""
    interior, weights = ~maximum.on_bound, problem.relative_weights
    root = root_of_inverse_information(maximum)
    if estimator.kind != "hessian" and interior.any() and np.isfinite(root).all():
        scores = problem.scores(problem.space.params(maximum.x))[:, interior]
        if estimator.is_robust:
            filling = estimator.robust(scores @ root, weights, problem.frequencies)
            root = root @ curvature.root(filling)
        else:
            names = np.array(problem.space.free_names, object)[interior]
            root = outer_product_root(scores, weights, list(names))
    return problem.space.axes[:, interior] @ root


def _by_another_method(
    estimates: OwnEstimates,
    problem: Problem,
    estimator: Covariance,
    start: Any,
    cautions: list[str],
) -> Fit:
    processes.require_one(f"The method of {estimates.method}", 'Use method = "ml".')
    if problem.space.fixed or start is not None:
        cause = f"{estimates.method} take no held or starting values."
        raise InputError("fixed" if problem.space.fixed else "start", cause, 'Use method = "ml".')
    if estimator.is_robust:
        matrix = estimator.robust(
            estimates.influence, problem.relative_weights, problem.frequencies
        )
    else:
        matrix, estimator = estimates.covariance, Covariance("hessian")
    return Fit(
        problem=problem,
        point=estimates.params,
        covariance_root=root_of(matrix),
        first_stages={},
        failure=estimates.failure,
        cautions=(*cautions, *doubts_about(matrix)),
        method=estimates.method,
        loglik=None,
        iterations=None,
        on_bound=(),
        covariance_estimator=estimator,
    )
