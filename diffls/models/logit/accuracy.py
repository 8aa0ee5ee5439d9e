"""How far a likelihood's numerical integral is from a finer one, and whether that matters."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.models.core.estimation import scores_pass
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample, Weights
from diffls.models.core.summary import Review
from diffls.numerics import curvature
from diffls.numerics.blocks import evenly_spread, taken

_CHECKED_HOUSEHOLDS = 500
_MOST_ERROR, _MOST_ERROR_OF_NODES = 0.01, 0.02
_MOST_SHIFT = 0.5
"""In standard errors."""


class _Comparison(NamedTuple):
    """What the finer integral adds to each log-likelihood and score, and the coarser's scores."""

    gaps: Float[Any, " households"]
    gap_scores: Float[Any, "households parameters"]
    scores: Float[Any, "households parameters"]


def _compared(coarse: Model, fine: Model, params: Params, sample: Sample) -> _Comparison:
    passes = [scores_pass(model, params, sample) for model in (coarse, fine)]
    (values, scores), (finer_values, finer_scores) = (each.result() for each in passes)
    return _Comparison(finer_values - values, finer_scores - scores, scores)


def _shift(covariance: pd.DataFrame | None, comparison: _Comparison, weights: Weights) -> float:
    """The most that a Newton step on the finer integral moves an estimate, in standard errors."""
    if covariance is None or not (varies := np.diag(covariance) > 0).any():
        return 0.0
    known = covariance.to_numpy()[np.ix_(varies, varies)]
    scores, gradient = comparison.scores[:, varies], weights @ comparison.gap_scores[:, varies]
    information = scores.T @ (weights[:, None] * scores)
    # A robust covariance overstates the step by the design effect, and the scores ignore priors.
    steps = [known @ gradient]
    if not curvature.dependent(information).any():
        steps.append(curvature.inverse(information) @ gradient)
    return float(min(np.abs(step / np.sqrt(np.diag(known))).max() for step in steps))


def of_draws(
    model: Model,
    finer: Model,
    params: Params,
    covariance: pd.DataFrame,
    sample: Sample,
    weights: Weights,
    by_nodes: bool,
) -> Review:
    """On all households, since the errors of their draws partly cancel.

    Fixed nodes can all miss the few tastes that fit a long history. The likelihood is then spiky,
    and a step from the estimates shows nothing, so the likelihoods themselves are compared too.
    """
    if not (by_nodes or covariance.to_numpy().any()):  # no estimate could move
        return Review()
    comparison = _compared(model, finer, params, sample)
    shift = _shift(covariance, comparison, weights / weights[weights > 0].mean())
    review = Review(statistics={"integration error, most standard errors": shift} if shift else {})
    if by_nodes:
        error = float(np.average(np.abs(comparison.gaps), weights=weights))
        review += Review(statistics={"integration error, mean of a log-likelihood": error})
        if not error < _MOST_ERROR_OF_NODES:
            return review.with_warning(
                f"The quadrature is too coarse: more nodes change a household's log-likelihood by "
                f"{error:.2g} on average, so the estimates may be far off. Long histories and "
                'notches need many: raise draws, or use integration = "halton".'
            )
    if shift > _MOST_SHIFT:
        return review.with_warning(
            f"With more draws an estimate would move by about {shift:.1f} standard errors. "
            "Raise draws."
        )
    return review


def of_quadrature(
    model: Model,
    finer: Model,
    params: Params,
    covariance: pd.DataFrame | None,
    sample: Sample,
    weights: Weights,
) -> Review:
    """On households spread evenly through the sample."""
    counted = np.flatnonzero(weights > 0)
    counted = counted[np.argsort(np.asarray(sample.number)[counted])]
    rows = evenly_spread(counted, _CHECKED_HOUSEHOLDS)
    few, share = taken(sample, rows), weights[rows]
    comparison = _compared(model, finer, params, few)
    error = float(np.average(np.abs(comparison.gaps), weights=share))
    shift = _shift(covariance, comparison, len(counted) * share / share.sum())
    statistics = {"integration error, mean of a log-likelihood": error}
    if shift:
        statistics["integration error, most standard errors"] = shift
    review = Review(statistics=statistics)
    if error < _MOST_ERROR and shift < _MOST_SHIFT:
        return review
    return review.with_warning(
        "The quadrature is too coarse for these estimates: see its errors in the summary. Raise "
        "nodes. If that does not help, utility rises so fast that the integral over wages diverges."
    )
