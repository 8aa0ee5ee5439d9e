"""The test of independence from irrelevant alternatives (Hausman and McFadden 1984)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from diffls.errors import ConvergenceError, InputError, count, listing
from diffls.inference.fitted import Fit
from diffls.inference.hypotheses import ChiSquaredTest
from diffls.inference.problem import Problem
from diffls.inference.search import search
from diffls.inference.space import Space
from diffls.models.logit.capabilities import CanRestrictHours, require
from diffls.numerics import curvature, newton

_NO_INFORMATION = 1e-7
_SMALL_SAMPLES = "With few households for each parameter, this test can reject too often."


def iia_test(estimate: Fit, hours: Mapping[str, Sequence[float]]) -> ChiSquaredTest:
    """Whether the estimates stay the same among households that chose within a range of hours.

    The statistic is d' V⁻¹ d, where d is the difference between the two estimates. V comes from
    each household's influence on both, so it is never negative and holds under survey weights,
    clusters and first stages (Weesie 1999). If the model is true, it tends to Hausman and
    McFadden's difference of the two covariances. Parameters that the narrower choice cannot
    identify are held.

    Args:
        estimate: of a `DiscreteHours` or `LatentJobs` model with common tastes.
        hours: the least and most hours to keep, by earner, as in `{"wife": [0, 1500]}`.
    """
    if not isinstance(estimate, Fit):
        raise InputError("estimate", "it is no maximum-likelihood fit.", "Use diffls.fit.")
    estimate.require_converged(False)
    estimate._require_fitted_here("estimate")
    if not (isinstance(hours, Mapping) and hours):
        raise InputError("hours", f"cannot use {hours!r}.", 'Write {"wife": [0, 1500]}.')
    model = require(CanRestrictHours, estimate.model, "This test").restricted(hours)
    full, survey = estimate.problem, estimate.problem.survey_as_used
    narrow = Problem.of(model, survey.sample(model), survey, full.space.fixed)
    values = dict(estimate.params)
    point = full.space.coordinates(values)
    information = -narrow.derivatives(point)[2]
    names = np.array(full.space.free_names, object)
    kept = curvature.independent(information, 100 * curvature.SINGULAR)
    if not kept.any() or narrow.households == full.households:
        cause = "the range leaves no choice to explain, or leaves out no household."
        raise InputError("hours", cause, "Keep two or more alternatives, and drop a chosen one.")
    held = {**full.space.fixed, **{name: values[name] for name in names[~kept]}}
    difference = _narrow_estimates(narrow, held, values) - point[kept]

    # Both influences are taken at the full estimates, where the hypothesis puts the truth.
    full_inverse = curvature.inverse(-full.derivatives(point)[2])
    inverse = curvature.inverse(information[kept][:, kept])

    def on_difference(of_full: np.ndarray, of_narrow: np.ndarray) -> np.ndarray:
        """Of rows that each add so much to the two sums of scores."""
        return (of_narrow[:, kept] - of_full @ full_inverse @ information[:, kept]) @ inverse

    influence = on_difference(*(each.weighted_scores(estimate.point) for each in (full, narrow)))
    stages = estimate._uncertain_stages
    if stages.fits:
        slopes = (stages.slopes_of_scores(estimate.point, each).T for each in (full, narrow))
        influence += np.hstack(stages.influences) @ on_difference(*slopes)
    variance = estimate._covariance_of(influence)

    # d' V⁻¹ d, along the directions in which the difference varies at all
    scale, variances, axes = curvature.scaled_spectrum(variance)
    varies = variances > _NO_INFORMATION
    statistic = float((difference / scale @ axes[:, varies]) ** 2 @ (1 / variances[varies]))
    notes = [f"The narrower choice keeps {count(narrow.households, 'household')}."]
    if not kept.all():
        notes.append(f"It cannot identify {listing(names[~kept])}, held as estimated.")
    notes += [*estimate._first_stage_notes(), _SMALL_SAMPLES]
    name, degrees = "Hausman-McFadden test", int(varies.sum())
    return ChiSquaredTest(name, statistic, degrees, tuple(notes), estimate._passed_on())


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
