"""Maximum likelihood for any model."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np
import pandas as pd

from diffls.data import persons
from diffls.data.columns import Column
from diffls.errors import (
    InputError,
    Problems,
    count,
    listing,
    located,
    require_choice,
    require_count,
    warn,
)
from diffls.inference import bootstrap, shared_stages
from diffls.inference.covariance import (
    Covariance,
    Kind,
    Root,
    chosen_kind,
    doubts_about,
    outer_product_root,
    root_of,
)
from diffls.inference.first_stages import NOT_CARRIED, FirstStages, Treatment
from diffls.inference.fitted import MAXIMUM_LIKELIHOOD, Fit
from diffls.inference.problem import Problem
from diffls.inference.results import Estimate
from diffls.inference.search import root_of_inverse, search
from diffls.inference.starts import starting_points
from diffls.inference.survey import Survey
from diffls.models.core.budget import HasBudget
from diffls.models.core.estimation import OwnEstimates
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics import curvature, newton, processes
from diffls.numerics.newton import MAX_ITERATIONS

AnyEstimate = TypeVar("AnyEstimate", bound=Estimate)
_log = logging.getLogger(__name__)


def fit(
    model: Model,
    data: pd.DataFrame,
    *,
    weights: Column | None = None,
    cluster: Column | None = None,
    covariance: Kind | None = None,
    first_stage: Treatment = "estimated",
    replicates: int | None = None,
    seed: int | None = None,
    replicate_weights: str | Sequence[str] | None = None,
    replicate_scale: float | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Fit:
    """Maximise Σ weight · ln L by Newton's method, on autodiff gradients and Hessians.

    Wage equations are estimated first, with the same weights and clusters. Standard errors allow
    for them (Murphy and Topel 1985; Newey and McFadden 1994, §6).

    Args:
        model: any `Model`.
        data: one row for each household. No row is ever dropped.
        weights: survey weights, as a column expression.
        cluster: the column whose values group households with correlated errors.
        covariance: "hessian", "outer-product", "sandwich", "clustered", or "bootstrap", which
            resamples households or clusters and refits every stage. The default is "clustered"
            with a cluster, else "sandwich" with weights, else "hessian".
        first_stage: "known" treats predicted wages as data, which understates the errors.
        replicates: how many times the bootstrap resamples, 200 by default.
        seed: for the bootstrap, 0 by default.
        replicate_weights: the survey's own, as a pattern such as "WGTP{n}" or a list of columns.
            Every stage is refitted under each.
        replicate_scale: a variance is this times Σ (replicate - estimate)². The ACS has 4 / 80.
        fixed: values at which to hold parameters. Holding all evaluates the likelihood. A first
            stage's go under its key, as in "earners.wife.wage_equation.educ".
        start: starting values, in place of the model's own.
        max_iterations: the most Newton steps from each start.

    Returns:
        A `Fit`. If it did not converge, it warns, and policy functions refuse it.
    """
    require_count("max_iterations", max_iterations)
    request = bootstrap.Request(covariance, replicates, seed, replicate_weights, replicate_scale)
    request.check(weighted=weights is not None, clustered=cluster is not None)
    setting = set_up(model, data, weights, fixed, cluster, covariance, first_stage)
    scheme = request.scheme(setting.problem)
    result = _estimate(setting, start, max_iterations)
    if scheme is not None:
        result = bootstrap.replicated(result, scheme, first_stage)
    return announced(result)


class Setting(NamedTuple):
    """What is known before the main estimation begins."""

    problem: Problem
    estimator: Covariance
    first_stages: Mapping[str, Fit] = MappingProxyType({})
    cautions: tuple[str, ...] = ()
    first_stage: Treatment = "estimated"

    def failure(self, of_main_stage: str | None) -> str | None:
        return failure_of_any(of_main_stage, self.first_stages)

    def remarks(self, start: Any) -> tuple[str, ...]:
        """On arguments that change nothing."""
        remarks = []
        if self.first_stage == "known" and not self.first_stages:
            remarks.append("The model has no first stage, so first_stage changes nothing.")
        if held := [
            name for name in self.problem.space.fixed if start is not None and name in start
        ]:
            remarks.append(f"What is held needs no start: {listing(held)}.")
        return tuple(remarks)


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
    first_stage: Treatment = "estimated",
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
        with problems.check():
            require_choice("first_stage", first_stage, get_args(Treatment))
        stages = survey.first_stages(model)

    if survey.shared is None:
        [survey] = shared_stages.pooled({"": (model, survey)}, first_stage_alone).values()
    fits = {}
    for key, stage in stages.items():
        fixed, held = held_under(key, fixed)
        if survey.shared is not None and key in survey.shared.fits:
            fits[key] = survey.shared.for_group(key, stage, survey, held)
        else:
            fits[key] = first_stage_alone(key, stage, survey, held, kind)
    points = {key: stage.point for key, stage in fits.items()}
    model = survey.adapted(model.given(points) if points else model)
    sample = survey.sample(model)
    refuse_bare_names(fixed, model, sample, points)
    problem = Problem.of(model, sample, survey, fixed)

    clusters, members = problem.clusters, problem.members
    if members is not None and survey.shared is not None:
        cause = "a panel cannot share a wage equation."
        raise InputError("model.panel", cause, "Give each earner an equation.")
    if members is not None and clusters is None:
        fits = {key: _clustered(stage, members) for key, stage in fits.items()}
    counted = FirstStages(fits if first_stage == "estimated" else {}, problem).frequencies > 0
    estimator = Covariance(kind, clusters).among(counted)
    return Setting(problem, estimator, fits, doubts_about_data(model, survey), first_stage)


def doubts_about_data(model: Model, survey: Survey) -> tuple[str, ...]:
    """Once the model has read them."""
    cautions = []
    if zeros := int((survey.weights == 0).sum()):
        cautions.append(f"A weight of zero leaves out {count(zeros, 'household')}.")
    of_rows = {getattr(model, "panel", None), getattr(model, "situation", None)}
    cautions += survey.doubts({survey.cluster_column, survey.weights_column, *of_rows})
    if isinstance(model, HasBudget) and of_rows == {None}:
        cautions += persons.doubts_about_rows(survey.frame)
    return tuple(cautions)


def held_under(key: str, fixed: Any) -> tuple[Any, dict[str, Any]]:
    """The held values that are not under a first stage's key, and those that are."""
    if not isinstance(fixed, Mapping | pd.Series):
        return fixed, {}
    others, held = {}, {}
    for name, value in fixed.items():
        if str(name).startswith(f"{key}."):
            held[name.removeprefix(f"{key}.")] = value
        else:
            others[name] = value
    return others, held


def refuse_bare_names(fixed: Any, model: Model, sample: Any, stages: Mapping[str, Params]) -> None:
    if not (stages and isinstance(fixed, Mapping)):
        return
    for name in fixed.keys() - {parameter.name for parameter in model.parameters(sample)}:
        for key, point in stages.items():
            if name in point:
                remedy = f"To hold the first stage's, write {f'{key}.{name}'!r}."
                raise InputError(f"fixed.{name}", "the model has no such parameter.", remedy)


def first_stage_alone(
    key: str, model: Model, survey: Survey, held: dict[str, Any], kind: Kind | None = None
) -> Fit:
    _log.info("estimating %s", key)
    kind = chosen_kind(kind, survey.weights_column is not None, survey.clusters is not None)
    estimator = Covariance(kind, survey.clusters)
    with in_first_stage(key):
        problem = Problem.of(model, survey.sample(model), survey, held)
        setting = Setting(problem, estimator.among(problem.frequencies > 0))
        return _estimate(setting, None, MAX_ITERATIONS)


@contextmanager
def in_first_stage(key: str) -> Iterator[None]:
    """Puts faults under its key, which for a held value comes after "fixed"."""
    try:
        with located(key, unless=("fixed", "cluster")):
            yield
    except InputError as error:
        raise InputError.of(
            replace(fault, key=fault.key.replace("fixed.", f"fixed.{key}.", 1))
            for fault in error.problems
        ) from None


def _clustered(stage: Fit, members: np.ndarray) -> Fit:
    """A first stage sees a panel row by row, and one household's rows are not independent."""
    if not (stage.converged and stage.free_parameters):
        return stage
    frequencies = stage.problem.frequencies
    estimator = Covariance("clustered", members).among(frequencies > 0)
    root = root_of(estimator.robust(stage._own_influence, frequencies))
    return replace(stage, covariance_root=root, covariance_estimator=estimator)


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
    if estimates := problem.own_estimates():
        return _by_another_method(estimates, setting, start, cautions)

    with problem.searching(then_scores=estimator.kind != "hessian" or bool(setting.first_stages)):
        starts = starting_points(problem, start)
        maximum = search(problem, problem.derivatives, starts, max_iterations)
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
    point, bread = (
        problem.space.params(maximum.x),
        root_of_inverse(-maximum.hessian, maximum.on_bound),
    )
    root = _covariance_root(problem, estimator, point, bread)
    result = Fit(
        problem=problem,
        point=point,
        covariance_root=problem.space.in_parameters(root),
        first_stages=dict(setting.first_stages),
        failure=setting.failure(failure),
        cautions=tuple(cautions),
        method=MAXIMUM_LIKELIHOOD,
        loglik=maximum.value * problem.mean_weight,
        iterations=maximum.iterations,
        on_bound=on_bound,
        covariance_estimator=estimator,
        _remarks=setting.remarks(start),
    )
    return result if setting.first_stage == "known" else with_first_stages(result, bread, root)


def with_first_stages(
    result: AnyEstimate, bread: Root, root: Root, information: newton.Matrix | None = None
) -> AnyEstimate:
    """With their error in the covariance. The arguments are those of `FirstStages.errors`."""
    if not result.first_stages:
        return result
    linked = result._stages.errors(result.point, bread, root, result._estimator, information)
    if linked is None:
        cautions = [NOT_CARRIED] if result.converged else []
        return replace(result, cautions=(*result.cautions, *cautions))
    (root, errors), in_parameters = linked, result.problem.space.in_parameters
    return replace(
        result,
        covariance_root=in_parameters(root + errors.slopes @ errors.root),
        _first_stage_errors=errors._replace(slopes=in_parameters(errors.slopes)),
    )


def _covariance_root(problem: Problem, estimator: Covariance, point: Params, bread: Root) -> Root:
    """A root of H⁻¹, of (Σ s s')⁻¹, or of H⁻¹ (Σ s s') H⁻¹, for information H and scores s."""
    if estimator.kind == "hessian" or not (bread.size and np.isfinite(bread).all()):
        return bread
    moves = bread.any(1)
    if estimator.is_robust:
        scores = problem.weighted_scores(point)[:, moves] @ bread[moves]
        return bread @ curvature.root(estimator.robust(scores, problem.frequencies))
    names = list(np.array(problem.space.free_names, object)[moves])
    root = outer_product_root(problem.scores(point)[:, moves], problem.relative_weights, names)
    return np.eye(len(bread))[:, moves] @ root


def _by_another_method(
    estimates: OwnEstimates, setting: Setting, start: Any, cautions: list[str]
) -> Fit:
    problem, estimator = setting.problem, setting.estimator
    processes.require_one(f"The method of {estimates.method}", 'Use method = "ml".')
    if start is not None:
        cause = f"{estimates.method} take no starting values."
        raise InputError("start", cause, 'Use method = "ml".')
    if estimator.is_robust:
        influence = problem.relative_weights[:, None] * estimates.influence
        matrix = estimator.robust(influence, problem.frequencies)
    else:
        matrix, estimator = estimates.covariance, Covariance("hessian")
    if setting.first_stages and setting.first_stage == "estimated":
        cautions = [*cautions, NOT_CARRIED]
    return Fit(
        problem=problem,
        point=estimates.params,
        covariance_root=root_of(matrix),
        first_stages=dict(setting.first_stages),
        failure=setting.failure(estimates.failure),
        cautions=(*cautions, *doubts_about(matrix)),
        method=estimates.method,
        loglik=None,
        iterations=None,
        on_bound=(),
        covariance_estimator=estimator,
        _remarks=setting.remarks(None),
    )
