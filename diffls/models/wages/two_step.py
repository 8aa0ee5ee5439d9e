"""Heckman's (1979) two-step estimator, with its covariance from the stacked moment conditions.

Given selection, the selection error has cumulant function t²/2 + ln Φ(z'g + t). So the inverse
Mills ratio and every higher moment that the covariance needs are derivatives of ln Φ.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.scipy.special import log_ndtr
from jaxtyping import Array, Float

from diffls.errors import InputError, listing
from diffls.models.core.model import OwnEstimates, Weights
from diffls.models.core.parameters import Params
from diffls.numerics import curvature, newton

Block = tuple[Sequence[str], Float[np.ndarray, "households terms"]]
Column = Float[np.ndarray, " households"]


@jax.jit
def _log_ndtr_series(index: Float[Array, " households"]) -> Float[Array, "5 households"]:
    """ln Φ and its first four derivatives."""
    series: list[Callable] = [log_ndtr]
    for _ in range(4):
        series.append(lambda x, f=series[-1]: jax.jvp(f, (x,), (jnp.ones_like(x),))[1])
    return jnp.stack([function(index) for function in series])


def _refuse_collinear(key: str, names: Sequence[str], x: np.ndarray, weights: Column) -> None:
    if (tied := curvature.dependent(x.T @ (weights[:, None] * x))).any():
        cause = f"these terms are constant or collinear: {listing(np.array(names)[tied])}."
        raise InputError(key, cause, "Remove one of them. The intercept is always there.")


def _probit(selection: Block, seen: Column, weights: Weights) -> tuple[np.ndarray, str | None]:
    names, z = selection
    signed = (2 * seen - 1)[:, None] * z

    def derivatives(g: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, slope, bend = np.asarray(_log_ndtr_series(signed @ g))[:3] * weights
        return value.sum(), slope @ signed, signed.T @ (bend[:, None] * signed)

    unbounded = np.full(len(names), np.inf)
    bounds = newton.Bounds(-unbounded, unbounded, np.zeros(len(names), bool))
    peak = newton.maximise(derivatives, np.zeros(len(names)), bounds, max_iterations=100)
    return peak.x, newton.failure(peak, names)


def estimate(
    terms: Block, selection: Block, log_wage: Column, seen: Column, weights: Weights
) -> OwnEstimates:
    """A probit for being seen, then least squares with the inverse Mills ratio."""
    (wage_names, x), (selection_names, z) = terms, selection
    _refuse_collinear("selection", selection_names, z, weights)
    g, failure = _probit(selection, seen, weights)
    sign, used = 2 * seen - 1, seen * weights
    _, slope, bend, _, _ = np.asarray(_log_ndtr_series(sign * (z @ g)))
    _, mills, shrink, third, fourth = np.asarray(_log_ndtr_series(z @ g))

    names, x = [*wage_names, "inverse_mills"], np.column_stack([x, mills])
    _refuse_collinear("terms", names, x, used)
    b = curvature.inverse(x.T @ (used[:, None] * x)) @ (x.T @ (used * log_wage))
    residual, load = seen * (log_wage - x @ b), b[-1]
    sigma = np.sqrt(used @ (residual**2 - load**2 * shrink) / used.sum())
    variance = sigma**2 + load**2 * shrink

    # Rows are the conditions for g, b and σ². Columns are g, b and σ², as the model expects them.
    def gram(left: np.ndarray, factor: Column, right: np.ndarray) -> np.ndarray:
        return left.T @ (factor[:, None] * right)

    one, k, m = np.ones((len(z), 1)), z.shape[1], x.shape[1]
    information = gram(z, -weights * bend, z)
    jacobian = scipy.linalg.block_diag(information, gram(x, used, x), used.sum())
    jacobian[k:-1, :k] = gram(x, used * load * shrink, z)
    jacobian[-1, :k] = (used * load**2 * third) @ z
    jacobian[-1, -2] = used @ (2 * load * shrink)
    cross = gram(x, used * load**3 * third, one)
    of_squares = gram(one, used * (load**4 * fourth + 2 * variance**2), one)
    wage_moments = np.block([[gram(x, used * variance, x), cross], [cross.T, of_squares]])
    moment_covariance = scipy.linalg.block_diag(information, wage_moments)
    moments = np.column_stack(
        [(sign * slope)[:, None] * z, residual[:, None] * x, seen * (residual**2 - variance)]
    )

    # From (g, b, σ²) to the reported (b, σ, g, ρ), where ρ = inverse_mills / σ.
    unit = np.eye(k + m + 1)
    to_sigma = unit[-1] / (2 * sigma)
    to_rho = unit[-2] / sigma - load / sigma**2 * to_sigma
    scale = np.sqrt(np.diag(jacobian))
    solved = np.linalg.pinv(jacobian / scale / scale[:, None]) / scale / scale[:, None]
    effect = np.vstack([unit[k:-1], to_sigma, unit[:k], to_rho]) @ solved
    params = Params(
        [*names, "sigma", *selection_names, "rho"], np.concatenate([b, [sigma], g, [load / sigma]])
    )
    covariance = effect @ moment_covariance @ effect.T
    return OwnEstimates("Heckman's two steps", params, covariance, moments @ effect.T, failure)
