"""How far a likelihood's numerical integral is from a finer one, and whether that matters."""

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.models.model import Model, Review, Sample, Weights
from diffls.models.parameters import Params
from diffls.numerics.blocks import map_over_blocks, one_row

_CHECKED_HOUSEHOLDS = 500
_MOST_ERROR = 0.01
_MOST_SHIFT = 0.5
"""In standard errors."""


@eqx.filter_jit
def _differences(
    coarse: Model, fine: Model, params: Params, sample: Sample
) -> tuple[Array, Params]:
    def gap(params: Params, rows: Sample) -> Array:
        return fine.loglik(params, rows) - coarse.loglik(params, rows)

    both = jax.vmap(jax.value_and_grad(one_row(gap)), in_axes=(None, 0))
    size = max(coarse.block_size(sample) // 2, 1)
    return map_over_blocks(lambda block: both(params, block), sample, size)


def _shift(covariance: pd.DataFrame | None, score: np.ndarray) -> float:
    """The most that one Newton step on this score would move an estimate, in standard errors."""
    if covariance is None or not (varies := np.diag(covariance) > 0).any():
        return 0.0
    known = covariance.to_numpy()[np.ix_(varies, varies)]
    return float(np.abs(known @ score[varies] / np.sqrt(np.diag(known))).max())


def of_draws(
    model: Model,
    finer: Model,
    params: Params,
    covariance: pd.DataFrame,
    sample: Sample,
    weights: Weights,
) -> Review:
    """On all households, since the errors of their draws partly cancel."""
    _, scores = jax.device_get(_differences(model, finer, params, sample))
    shift = _shift(covariance, weights / weights[weights > 0].mean() @ scores.vector)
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
    gaps, scores = jax.device_get(_differences(model, finer, params, few))
    error = float(np.average(np.abs(gaps), weights=share))
    shift = _shift(covariance, len(counted) * np.average(scores.vector, 0, share))
    statistics = {"integration error, mean of a log-likelihood": error}
    statistics |= {"integration error, most standard errors": shift} if shift else {}
    warning = (
        "The quadrature is too coarse for these estimates: see its errors in the summary. Raise "
        "nodes. If that does not help, utility rises so fast that the integral over wages diverges."
    )
    fine_enough = error < _MOST_ERROR and shift < _MOST_SHIFT
    return Review(statistics=statistics, warnings=(warning,) * (not fine_enough))
