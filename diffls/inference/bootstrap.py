"""Standard errors from refitting: to resamples (Efron 1979), or under replicate weights."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from diffls.errors import ConvergenceError, InputError, Problems
from diffls.inference.covariance import REPLICATE_WEIGHTS
from diffls.inference.first_stages import NOT_CARRIED, FirstStageErrors, Treatment
from diffls.inference.fitted import Fit
from diffls.inference.problem import Problem
from diffls.inference.resampling import Replicates, Scheme
from diffls.numerics import processes

_log = logging.getLogger(__name__)


class Request(NamedTuple):
    """The arguments of `fit` that ask for replicates."""

    covariance: str | None
    replicates: Any
    seed: Any
    replicate_weights: Any
    replicate_scale: Any

    def check(self, weighted: bool, clustered: bool) -> None:
        with Problems() as problems:
            for key in ("replicates", "seed"):
                if getattr(self, key) is not None and self.covariance != "bootstrap":
                    remedy = 'Set covariance = "bootstrap", or leave it out.'
                    problems.add(key, "only the bootstrap has a use for it.", remedy)
            if self.replicate_weights is None:
                if self.replicate_scale is not None:
                    remedy = "Give them, or leave it out."
                    problems.add("replicate_scale", "there are no replicate_weights.", remedy)
            elif not weighted:
                remedy = "Give the full sample's as weights."
                problems.add("replicate_weights", "there are no weights.", remedy)
            elif clustered or self.covariance is not None:
                cause = "they hold the survey's design, and decide the covariance."
                problems.add("replicate_weights", cause, "Leave out cluster and covariance.")

    def scheme(self, problem: Problem) -> Scheme | None:
        if self.covariance != "bootstrap" and self.replicate_weights is None:
            return None
        processes.require_one("Refitting to replicates")
        if problem.survey.shared is not None:
            key = "covariance" if self.replicate_weights is None else "replicate_weights"
            cause = "a shared wage equation cannot be refitted to replicates."
            raise InputError(key, cause, "Use cluster, or give each earner an equation.")
        if self.replicate_weights is None:
            return Scheme.of_bootstrap(self.replicates, self.seed)
        return Scheme.of_weights(problem, self.replicate_weights, self.replicate_scale)


def replicated(fit: Fit, scheme: Scheme, first_stage: Treatment) -> Fit:
    """The same estimates, with every stage's covariance from its spread over the replicates."""
    if not fit.converged:
        return replace(fit, cautions=(*fit.cautions, "No replicate was fitted."))
    if first_stage == "estimated" and fit.first_stage == "known":
        # Refitting needs no slopes, so it carries the first stages' error where they could not.
        size = len(fit._stages.point)
        errors = FirstStageErrors(np.zeros((size, 0)), np.zeros((len(fit.point), size)))
        fit = replace(fit, _first_stage_errors=errors)
    estimator, refits = fit.covariance_estimator, {}
    for number, factors in enumerate(scheme.factors(fit._stages, estimator)):
        _log.info("replicate %d of %d", number + 1, scheme.number)
        if refit := fit._refitted(factors):
            refits[number] = refit
    failed = scheme.number - len(refits)
    trouble = (
        f"{failed:,} of {scheme.number:,} replicates have no estimates, as when they lack a rare "
        "category or choice."
    )
    if failed > len(refits):
        raise ConvergenceError(f"{trouble} Merge such categories, or use another covariance.")

    replicates = Replicates(
        scheme=scheme,
        kept=list(refits),
        params=np.array([refit.params.vector for refit in refits.values()]),
        first_stages=np.array([refit.first_stages for refit in refits.values()]),
        clusters=estimator.number_of_clusters,
    )
    # The bound is no longer taken as known, since a replicate may leave it.
    cautions = [text for text in fit.cautions if not text.startswith(("On a bound", NOT_CARRIED))]
    if fit.on_bound:
        cautions.append("An estimate is on a bound, where refitting gives only rough errors.")
    if failed:
        cautions.append(f"{trouble} The standard errors leave them out, and may be too small.")
    kind = REPLICATE_WEIGHTS if scheme.columns else "bootstrap"
    result = replace(
        fit,
        covariance_root=replicates.root(replicates.params, fit.point.vector),
        covariance_estimator=replace(estimator, kind=kind),
        cautions=tuple(cautions),
        _replicates=replicates,
    )
    if fit._first_stage_errors is None:
        return result

    root = replicates.root(replicates.first_stages, fit._stages.point)
    stages, first = {}, 0
    for key, stage in fit.first_stages.items():
        assert isinstance(stage, Fit)
        stages[key] = replace(
            stage,
            covariance_root=root[first : first + len(stage.point)].copy(),
            covariance_estimator=replace(stage.covariance_estimator, kind=kind),
        )
        first += len(stage.point)
    errors = fit._first_stage_errors._replace(root=root)
    return replace(result, first_stages=stages, _first_stage_errors=errors)
