"""The test of independence from irrelevant alternatives (Hausman and McFadden 1984)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from diffls.errors import ConvergenceError, InputError, count, listing
from diffls.inference.hypotheses import ChiSquaredTest
from diffls.inference.maximum_likelihood import Fit
from diffls.inference.problem import Problem
from diffls.inference.search import search
from diffls.inference.space import Space
from diffls.models.logit.capabilities import CanRestrictHours, require
from diffls.numerics import curvature, newton

_NO_INFORMATION = 1e-7


def iia_test(estimate: Fit, hours: Mapping[str, Sequence[float]]) -> ChiSquaredTest:
    """Whether the estimates stay the same among households that chose within a range of hours.

    The statistic is d' V⁻¹ d, where d is the difference between the two estimates. V comes from
    each household's influence on both, so it is never negative and holds under survey weights and
    clusters (Weesie 1999). If the model is true, it tends to Hausman and McFadden's difference
    of the two covariances. Parameters that the narrower choice cannot identify are held.

    Args:
        estimate: of a `DiscreteHours` or `LatentJobs` model with common tastes.
        hours: the least and most hours to keep, by earner, as in `{"wife": [0, 1500]}`.
    """
    if not isinstance(estimate, Fit):
        raise InputError("estimate", "it is no maximum-likelihood fit.", "Use diffls.fit.")
    estimate.require_converged(False)
    if not (isinstance(hours, Mapping) and hours):
        raise InputError("hours", f"cannot use {hours!r}.", 'Write {"wife": [0, 1500]}.')
    model = require(CanRestrictHours, estimate.model, "This test").restricted(hours)
    full, survey = estimate.problem, estimate.problem.survey_as_used
    narrow = Problem.of(model, survey.sample(model), survey, full.space.fixed)
    values = dict(estimate.params)
    point = full.space.coordinates(values)
    information = -narrow.derivatives(point)[2]
    names, kept = np.array(full.space.free_names, object), _identified(information)
    if not kept.any() or narrow.households == full.households:
        cause = "the range leaves no choice to explain, or leaves out no household."
        raise InputError("hours", cause, "Keep two or more alternatives, and drop a chosen one.")
    held = {**full.space.fixed, **{name: values[name] for name in names[~kept]}}
    difference = _narrow_estimates(narrow, held, values) - point[kept]

    # Both influences are taken at the full estimates, where the hypothesis puts the truth.
    on_full = full.scores(estimate.point) @ curvature.inverse(-full.derivatives(point)[2])
    scores = narrow.scores(estimate.point)[:, kept] * narrow.frequencies[:, None]
    scores *= full.mean_weight / narrow.mean_weight
    inverse = curvature.inverse(information[kept][:, kept])
    on_difference = (scores - on_full @ information[:, kept]) @ inverse
    estimator = estimate.covariance_estimator
    variance = estimator.robust(on_difference, full.relative_weights, full.frequencies)

    # d' V⁻¹ d, along the directions in which the difference varies at all
    scale, variances, axes = curvature.scaled_spectrum(variance)
    varies = variances > _NO_INFORMATION
    statistic = float((difference / scale @ axes[:, varies]) ** 2 @ (1 / variances[varies]))
    notes = [f"The narrower choice keeps {count(narrow.households, 'household')}."]
    if not kept.all():
        notes.append(f"It cannot identify {listing(names[~kept])}, held as estimated.")
    return ChiSquaredTest("Hausman-McFadden test", statistic, int(varies.sum()), tuple(notes))


def _narrow_estimates(
    narrow: Problem, held: Mapping[str, float], start: Mapping[str, float]
) -> newton.Vector:
    space = Space(narrow.space.parameters, held)
    problem = replace(narrow, space=space)
    starts = [space.coordinates(start)]
    maximum = search(problem, problem.derivatives, starts, newton.MAX_ITERATIONS)
    if failure := newton.failure(maximum, space.free_names):
        raise ConvergenceError(f"The estimation on the narrower choice failed: {failure}")
    return maximum.x


def _identified(information: Float[np.ndarray, "n n"]) -> Bool[np.ndarray, " n"]:
    """Each parameter in turn, if it adds to what those before it tell."""
    kept = np.zeros(len(information), bool)
    for k in np.flatnonzero(np.diag(information) > 0):
        kept[k] = True
        spectrum = curvature.scaled_spectrum(information[kept][:, kept])[1]
        kept[k] = np.abs(spectrum).min() > 100 * curvature.SINGULAR
    return kept
