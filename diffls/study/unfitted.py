"""A model joined to its households as an estimator would join them, but left at its start.

That meets every fault in the data and in [estimate], and gives the later sections something to be
checked on. Its figures mean nothing, so it never leaves the checks.
"""

import contextlib
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd

import diffls
from diffls.errors import InputError, Problems, located, require_choice, require_count
from diffls.inference import bootstrap
from diffls.inference import maximum_likelihood as ml
from diffls.inference.covariance import Covariance, chosen_kind
from diffls.inference.first_stages import Treatment
from diffls.inference.fitted import Fit
from diffls.inference.problem import Problem
from diffls.inference.results import Estimate
from diffls.inference.space import Space, checked_values
from diffls.inference.survey import Survey
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.wages.model import WageEquation
from diffls.study import building, schema

NOT_FITTED = "not fitted"


def unfitted(
    study: schema.StudyFile, model: Model, data: pd.DataFrame, problems: Problems
) -> Estimate:
    """With provisional wages, by least squares. Faults that do not stop it go to `problems`."""
    options = building.design(study.data) | building.arguments(study.estimate)
    if study.estimate.method == "published":
        building.estimator(study)  # refuses keys that are missing or of no use
        given = diffls.published(model, options["coefficients"], options.get("std_errors"))
        return given._joined(model, data, None, options.get("weights"), options.get("cluster"))
    problems.attempt(check_settings, study)
    survey = Survey.of(model, data)
    with problems.check():
        survey = survey.with_design(options.get("weights"), options.get("cluster"))
    stages = survey.first_stages(model)
    fixed, cautions = options.get("fixed"), []
    for key, stage in stages.items():
        fixed, held = ml.held_under(key, fixed)
        with problems.check():
            cautions += _checked_stage(key, stage, survey, held)
    provisional = {key: _by_least_squares(key, x, survey) for key, x in stages.items()}
    model = survey.adapted(model.given(provisional) if stages else model)
    sample = survey.sample(model)
    try:
        ml.refuse_bare_names(fixed, model, sample, provisional)
        Space.of(model.parameters(sample), fixed)
    except InputError as error:
        problems.extend(error.problems)
        fixed = None  # so that the rest can still be checked
    problem = Problem.of(model, sample, survey, fixed)
    with problems.check():
        checked_values("start", options.get("start"), problem.space.parameters)
    with problems.check():
        _check_priors(options.get("priors"), problem.space)
    with problems.check():
        _replicates(options).scheme(problem)
    return _at_start(problem, (*ml.doubts_about_data(model, survey), *cautions))


def _replicates(options: Mapping[str, Any]) -> bootstrap.Request:
    return bootstrap.Request(*map(options.get, bootstrap.Request._fields))


def check_settings(study: schema.StudyFile) -> None:
    """Those of [estimate] that need no data."""
    options = building.design(study.data) | building.arguments(study.estimate)
    weighted, clustered = "weights" in options, "cluster" in options
    with Problems() as problems:
        with problems.check():
            require_count("max_iterations", options.get("max_iterations", 1))
        with problems.check():
            first_stage = options.get("first_stage", "estimated")
            require_choice("first_stage", first_stage, get_args(Treatment))
        if study.estimate.method == "ml":
            with problems.check():
                _replicates(options).check(weighted, clustered)
            chosen_kind(options.get("covariance"), weighted, clustered)
        if study.estimate.method == "nuts":
            from diffls.inference.posterior import check_sampler

            keys = "chains", "draws", "warmup", "seed", "target_accept"
            check_sampler(**{key: options[key] for key in keys if key in options})


def _checked_stage(key: str, stage: Model, survey: Survey, held: dict[str, Any]) -> list[str]:
    """Its warnings. A shared equation is judged on the rows of all who share it, so not here."""
    if getattr(stage, "shared", None) is not None:
        return []
    with ml.in_first_stage(key):
        sample = survey.sample(stage)
        Space.of(stage.parameters(sample), held)
    return [f"{key}: {warning}" for warning in stage.review_sample(sample).warnings]


def _by_least_squares(key: str, stage: Model, survey: Survey) -> Params:
    assert isinstance(stage, WageEquation)
    with located(key), survey._reading() as frame:
        estimates = stage.with_pilot(frame).estimates
    assert estimates is not None
    return estimates


def _check_priors(texts: Mapping[str, Any] | None, space: Space) -> None:
    if not texts:
        return
    from diffls.inference import priors

    parsed = {}
    for name, text in texts.items():
        with contextlib.suppress(InputError):  # which building the estimator reports
            parsed[name] = priors.parse(text)
    priors.Priors.checked(parsed, space)


def _at_start(problem: Problem, cautions: tuple[str, ...]) -> Fit:
    space = problem.space
    return Fit(
        problem=problem,
        point=Params(space.names, space.origin),
        covariance_root=np.zeros((len(space.names), 0)),
        first_stages={},
        failure=None,
        cautions=cautions,
        method=NOT_FITTED,
        loglik=None,
        iterations=None,
        on_bound=(),
        covariance_estimator=Covariance("sandwich"),
        _provenance=("Nothing was estimated.",),
    )
