"""An estimate as plain data, apart from its model and its households, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffls.errors import InputError, listing, located
from diffls.inference import nuts
from diffls.inference.covariance import Covariance, root_of
from diffls.inference.first_stages import FirstStageErrors, FirstStages
from diffls.inference.fitted import Fit
from diffls.inference.laplace import Bayesian, Laplace, Saved
from diffls.inference.posterior import Posterior
from diffls.inference.priors import Priors
from diffls.inference.problem import Problem
from diffls.inference.resampling import Replicates, Scheme
from diffls.inference.results import Estimate
from diffls.inference.space import Space
from diffls.inference.survey import Survey
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics import newton

KINDS = {"fit": Fit, "laplace": Laplace, "posterior": Posterior}
_SAME = 1e-6
_SAVED_WITHOUT_ERRORS = (
    'It was saved by a version of diffls that had only first_stage = "known". Fit it again.',
)


def check_value(estimate: Estimate) -> float:
    """A figure that differs if the model or the data do."""
    problem = estimate.problem
    logliks = np.nan_to_num(problem.pointwise(estimate.point), neginf=0)
    return float(problem.relative_weights @ logliks)


def change_in_likelihood(record: Mapping[str, Any], estimate: Estimate) -> str | None:
    """In words, if the estimate does not give the recorded one."""
    saved, now = float(record["check"]), check_value(estimate)
    if abs(now - saved) <= _SAME * (1 + abs(saved)):
        return None
    return f"the log-likelihood at these estimates is {now:,.4f}, and was {saved:,.4f}."


def record_of(estimate: Estimate, *, checked: bool = True) -> dict[str, Any]:
    """`checked` adds a figure by which to know the model and the data again."""
    space = estimate.problem.space
    record: dict[str, Any] = {
        "kind": next(name for name, kind in KINDS.items() if type(estimate) is kind),
        "parameters": estimate.params.to_dict(),
        "fixed": {name: x for name, x in space.fixed.items() if name not in space.omitted},
        "covariance": estimate.covariance_matrix,
        "covariance_root": estimate.covariance_root,
        "first_stages": {
            key: record_of(stage, checked=checked) for key, stage in estimate.first_stages.items()
        },
        "failure": estimate.failure,
        "cautions": estimate.cautions,
        "check": check_value(estimate) if checked else None,
        "remarks": estimate._remarks,
        "omitted": space.omitted,
        "learnt": estimate.model._learnt(),
        "provenance": estimate._provenance,
        "share_of_influence": estimate._share_of_influence,
        "sources": estimate._sources,
    }
    if estimate._first_stage_errors is not None:
        record["first_stage_errors"] = estimate._first_stage_errors._asdict()
    if isinstance(estimate, Fit):
        record |= {k: getattr(estimate, k) for k in ("method", "loglik", "iterations", "on_bound")}
        record["covariance_estimator"] = dataclasses.asdict(estimate.covariance_estimator)
        if estimate._replicates is not None:
            record["replicates"] = dataclasses.asdict(estimate._replicates)
    if isinstance(estimate, Bayesian):
        ends = [[p.lower, p.upper] for p in space.parameters.values()]
        record |= {"priors_on": estimate.priors.blocks, "bounds": np.array(ends)}
        record["tied"] = [name for name, p in space.parameters.items() if p.bounds_move_with]
        record["log_evidence"] = estimate.log_evidence
    if isinstance(estimate, Laplace):
        record["peak"] = dataclasses.asdict(estimate.peak)
    if isinstance(estimate, Posterior):
        record |= {
            "laplace": record_of(estimate.laplace, checked=checked),
            "chains": estimate.chains._asdict(),
        }
        record["diagnostics"] = estimate.diagnostics[["r_hat", "ess"]].to_numpy()
        record["seed"] = estimate.seed
        if estimate._widened is not None:
            record["widened"] = estimate._widened._asdict()
    return record


def restored(record: Mapping[str, Any], model: Model, survey: Survey) -> Estimate:
    """On the households of this survey, which need not be the fitted ones."""
    survey = dataclasses.replace(survey, applied=bool(record.get("provenance")))
    stages, fits = survey.first_stages(model), {}
    for key, of_stage in record["first_stages"].items():
        with located(key):
            fits[key] = restored(of_stage, stages[key], survey.for_first_stages)
    if fits:
        model = model.given({key: stage.point for key, stage in fits.items()})
    model = model._having_learnt(record["learnt"]) if survey.applied else survey.adapted(model)
    problem = Problem.of(model, survey.sample(model), survey, record["fixed"])
    if survey.applied:
        space = problem.space.omitting(tuple(record["omitted"]), record["parameters"])
        problem = dataclasses.replace(problem, space=space)
    if lacking := set(problem.space.names) - set(record["parameters"]):
        cause = f"the saved estimates lack {listing(sorted(lacking))}."
        raise InputError("model", cause, "Pass the model that was fitted.")
    # A method of the model's own may report more than its likelihood has.
    unused = set(record["parameters"]) - set(problem.space.names)
    if unused and survey.applied and record.get("loglik", 0) is not None:
        cause = f"these data give the model no use for {listing(sorted(unused))}."
        raise InputError("data", cause, "Give data with the categories of the fitted ones.")
    return _estimate(record, problem, fits)


def _estimate(record: Mapping[str, Any], problem: Problem, fits: dict[str, Estimate]) -> Any:
    root = record.get("covariance_root")  # which format 1 may lack
    fields: dict[str, Any] = {
        "point": Params(list(record["parameters"]), np.array(list(record["parameters"].values()))),
        "covariance_root": root_of(record["covariance"]) if root is None else root,
        "first_stages": fits,
        "failure": record["failure"],
        "cautions": tuple(record["cautions"]),
        "_remarks": tuple(record.get("remarks", _SAVED_WITHOUT_ERRORS if fits else ())),
        "_provenance": tuple(record.get("provenance", ())),
        "_share_of_influence": record.get("share_of_influence"),
        "_sources": record.get("sources"),
    }
    if errors := record.get("first_stage_errors"):
        fields["_first_stage_errors"] = FirstStageErrors(**errors)
    if record["kind"] == "fit":
        if saved := record.get("replicates"):
            fields["_replicates"] = Replicates(**saved | {"scheme": Scheme(**saved["scheme"])})
        return Fit(
            problem=problem,
            **fields,
            method=record["method"],
            loglik=record["loglik"],
            iterations=record["iterations"],
            on_bound=tuple(record["on_bound"]),
            covariance_estimator=_estimator(record, problem, fits),
        )
    problem = dataclasses.replace(problem, space=_narrowed_by_priors(problem.space, record))
    # The priors have done their work. Only which parameters had one is still needed.
    priors = Priors(tuple(map(tuple, record["priors_on"])), ())
    evidence = None if record.get("provenance") else record["log_evidence"]
    fields |= {"problem": problem, "priors": priors, "_saved": Saved(evidence)}
    if record["kind"] == "laplace":
        return Laplace(**fields, peak=newton.Maximum(**record["peak"]))
    return Posterior(
        **fields,
        laplace=_estimate(record["laplace"], problem, fits),
        target=None,
        chains=nuts.Chains(**record["chains"]),
        diagnostics=pd.DataFrame(record["diagnostics"], problem.space.free_names, ["r_hat", "ess"]),
        seed=record["seed"],
        _widened=nuts.Widened(**record["widened"]) if "widened" in record else None,
    )


def _estimator(
    record: Mapping[str, Any], problem: Problem, fits: Mapping[str, Estimate]
) -> Covariance:
    """With the survey's clusters, if the record was kept without households."""
    saved = record["covariance_estimator"]
    if "clusters" in saved:
        return Covariance(**saved)
    stages = FirstStages(fits if "first_stage_errors" in record else {}, problem)
    return Covariance(saved["kind"], problem.clusters).among(stages.frequencies > 0)


def _narrowed_by_priors(space: Space, record: Mapping[str, Any]) -> Space:
    parameters = {}
    for parameter, (lower, upper) in zip(space.parameters.values(), record["bounds"], strict=True):
        tie = parameter.bounds_move_with if parameter.name in record["tied"] else None
        parameters[parameter.name] = dataclasses.replace(
            parameter, lower=lower, upper=upper, bounds_move_with=tie
        )
    return dataclasses.replace(space, parameters=parameters)
