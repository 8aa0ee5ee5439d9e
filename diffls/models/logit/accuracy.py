"""How far a likelihood's numerical integral is from a finer one, and whether that matters."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.models.core.model import Model, Review, Sample, Weights
from diffls.models.core.parameters import Params
from diffls.numerics import curvature
from diffls.numerics.blocks import map_over_blocks, one_row

_CHECKED_HOUSEHOLDS = 500
_MOST_ERROR = 0.01
_MOST_SHIFT = 0.5
"""In standard errors."""


class _Comparison(NamedTuple):
    gaps: Float[Any, " households"]
    gap_scores: Float[Any, "households parameters"]
    scores: Float[Any, "households parameters"]


@eqx.filter_jit
def _compared(coarse: Model, fine: Model, params: Params, sample: Sample) -> _Comparison:
    def of_block(block: Sample) -> _Comparison:
        (value, score), (finer, finer_score) = (
            jax.vmap(jax.value_and_grad(one_row(model.loglik)), (None, 0))(params, block)
            for model in (coarse, fine)
        )
        return _Comparison(finer - value, finer_score.vector - score.vector, score.vector)

    return map_over_blocks(of_block, sample, max(coarse.block_size(sample) // 2, 1))


def _shift(covariance: pd.DataFrame | None, found: _Comparison, weights: Weights) -> float:
    """The most that a Newton step on the finer integral moves an estimate, in standard errors."""
    if covariance is None or not (varies := np.diag(covariance) > 0).any():
        return 0.0
    known = covariance.to_numpy()[np.ix_(varies, varies)]
    scores, push = found.scores[:, varies], weights @ found.gap_scores[:, varies]
    information = scores.T @ (weights[:, None] * scores)
    # A robust covariance overstates the step by the design effect, and the scores ignore priors.
    steps = [known @ push]
    if not curvature.dependent(information).any():
        steps.append(curvature.inverse(information) @ push)
    return float(min(np.abs(step / np.sqrt(np.diag(known))).max() for step in steps))


def of_draws(
    model: Model,
    finer: Model,
    params: Params,
    covariance: pd.DataFrame,
    sample: Sample,
    weights: Weights,
) -> Review:
    """On all households, since the errors of their draws partly cancel."""
    found = jax.device_get(_compared(model, finer, params, sample))
    shift = _shift(covariance, found, weights / weights[weights > 0].mean())
    warning = (
        f"With more draws an estimate would move by about {shift:.1f} standard errors. Raise draws."
    )
    statistics = {"integration error, most standard errors": shift} if shift else {}
    return Review(statistics=statistics, warnings=(warning,) * (shift > _MOST_SHIFT))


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
    rows = counted[np.unique(np.linspace(0, len(counted) - 1, _CHECKED_HOUSEHOLDS).astype(int))]
    few, share = jax.tree.map(lambda x: np.asarray(x)[rows], sample), weights[rows]
    found = jax.device_get(_compared(model, finer, params, few))
    error = float(np.average(np.abs(found.gaps), weights=share))
    shift = _shift(covariance, found, len(counted) * share / share.sum())
    statistics = {"integration error, mean of a log-likelihood": error}
    statistics |= {"integration error, most standard errors": shift} if shift else {}
    warning = (
        "The quadrature is too coarse for these estimates: see its errors in the summary. Raise "
        "nodes. If that does not help, utility rises so fast that the integral over wages diverges."
    )
    fine_enough = error < _MOST_ERROR and shift < _MOST_SHIFT
    return Review(statistics=statistics, warnings=(warning,) * (not fine_enough))
