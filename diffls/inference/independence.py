"""The test of independence from irrelevant alternatives (Hausman and McFadden 1984)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from diffls.errors import ConvergenceError, InputError, count, listing
from diffls.inference import maximum_likelihood as ml
from diffls.inference.hypotheses import ChiSquaredTest
from diffls.inference.problem import MAX_ITERATIONS, Problem
from diffls.inference.space import Space
from diffls.models.logit.hours_choice import require_hours_choice
from diffls.numerics import curvature, newton

_NO_INFORMATION = 1e-7


def iia_test(estimate: ml.Fit, hours: Mapping[str, Sequence[float]]) -> ChiSquaredTest:
    """Whether the estimates stay the same among households that chose within a range of hours.

    The statistic is d' V⁻¹ d, where d is the difference between the two estimates. V comes from
    each household's influence on both, so it is never negative and holds under survey weights and
    clusters (Weesie 1999). If the model is true, it tends to Hausman and McFadden's difference
    of the two covariances. Parameters that the narrower choice cannot identify are held.

    Args:
        estimate: of a `DiscreteHours` or `LatentJobs` model with common tastes.
        hours: the least and most hours to keep, by earner, as in `{"wife": [0, 1500]}`.
    """
    if not isinstance(estimate, ml.Fit):
        raise InputError("estimate", "it is no maximum-likelihood fit.", "Use diffls.fit.")
    estimate.require_converged(False)
    if not (isinstance(hours, Mapping) and hours):
        raise InputError("hours", f"cannot use {hours!r}.", 'Write {"wife": [0, 1500]}.')
    model = require_hours_choice(estimate.model, "This test").restricted(hours)
    full, values = estimate.problem, dict(estimate.params)
    narrow = Problem.of(model, full.data, full.weights_given, full.space.fixed)
    information = -narrow.derivatives(full.space.coordinates(values))[2]
    names, kept = np.array(full.space.free_names, object), _identified(information)
    if not kept.any() or narrow.households == full.households:
        cause = "the range leaves no choice to explain, or leaves out no household."
        raise InputError("hours", cause, "Keep two or more alternatives, and drop a chosen one.")
    held = {**full.space.fixed, **{name: values[name] for name in names[~kept]}}
    space = Space(narrow.space.parameters, held)
    inner = replace(narrow, space=space)
    peak = ml.search(inner, inner.derivatives, [space.coordinates(values)], MAX_ITERATIONS)
    if failure := newton.failure(peak, space.free_names):
        raise ConvergenceError(f"The estimation on the narrower choice failed: {failure}")

    # Both influences are taken at the full estimates, where the hypothesis puts the truth.
    whole = -full.derivatives(full.space.coordinates(values))[2]
    moved = full.scores(estimate.point) @ curvature.inverse(whole)
    scores = narrow.scores(estimate.point)[:, kept] * narrow.frequencies[:, None]
    scores *= full.mean_weight / narrow.mean_weight
    gaps = (scores - moved @ information[:, kept]) @ curvature.inverse(information[kept][:, kept])
    variance = estimate.covariance_estimator.robust(gaps, full.relative_weights, full.frequencies)
    scale, spreads, axes = curvature.scaled_spectrum(variance)
    telling = spreads > _NO_INFORMATION
    difference = (peak.x - full.space.coordinates(values)[kept]) / scale @ axes[:, telling]
    notes = [f"The narrower choice keeps {count(narrow.households, 'household')}."]
    notes += [f"It cannot identify {listing(names[~kept])}, held as estimated."] * (not kept.all())
    statistic = float(difference**2 @ (1 / spreads[telling]))
    return ChiSquaredTest("Hausman-McFadden test", statistic, int(telling.sum()), tuple(notes))


def _identified(information: Float[np.ndarray, "n n"]) -> Bool[np.ndarray, " n"]:
    """Each parameter in turn, if it adds to what those before it tell."""
    kept = np.zeros(len(information), bool)
    for k in np.flatnonzero(np.diag(information) > 0):
        kept[k] = True
        spectrum = curvature.scaled_spectrum(information[kept][:, kept])[1]
        kept[k] = np.abs(spectrum).min() > 100 * curvature.SINGULAR
    return kept
