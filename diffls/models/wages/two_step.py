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
from diffls.models.core.estimation import OwnEstimates
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.models.wages.sample import MEAN, SELECTION, WageSample
from diffls.numerics import curvature, newton

Terms = Float[np.ndarray, "households terms"]
Column = Float[np.ndarray, " households"]


@jax.jit
def _log_ndtr_series(index: Float[Array, " households"]) -> Float[Array, "5 households"]:
    """ln Φ and its first four derivatives."""
    series: list[Callable] = [log_ndtr]
    for _ in range(4):
        series.append(lambda x, f=series[-1]: jax.jvp(f, (x,), (jnp.ones_like(x),))[1])
    return jnp.stack([function(index) for function in series])


def _gram(left: Terms, factor: Column, right: Terms) -> Float[np.ndarray, "left right"]:
    """Σ factor · left right' over households."""
    return left.T @ (factor[:, None] * right)


def _refuse_collinear(key: str, names: Sequence[str], x: Terms, weights: Column) -> None:
    if (tied := curvature.dependent(_gram(x, weights, x))).any():
        cause = f"these terms are constant or collinear: {listing(np.array(names)[tied])}."
        raise InputError(key, cause, "Remove one of them. The intercept is always there.")


def _probit(z: Terms, seen: Column, weights: Weights) -> newton.Maximum:
    signed = (2 * seen - 1)[:, None] * z

    def derivatives(g: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, slope, bend = np.asarray(_log_ndtr_series(signed @ g))[:3] * weights
        return value.sum(), slope @ signed, _gram(signed, bend, signed)

    terms = z.shape[1]
    unbounded = newton.Bounds(
        np.full(terms, -np.inf), np.full(terms, np.inf), np.zeros(terms, bool)
    )
    return newton.maximise(derivatives, np.zeros(terms), unbounded, max_iterations=100)


def estimate(sample: WageSample, weights: Weights) -> OwnEstimates:
    """A probit for being seen, then least squares with the inverse Mills ratio."""
    (wage_names, x), (selection_names, z) = (
        sample.design.block(MEAN),
        sample.design.block(SELECTION),
    )
    log_wage, seen = np.asarray(sample.log_wage), np.asarray(sample.seen)

    # The first step
    _refuse_collinear("selection", selection_names, z, weights)
    probit = _probit(z, seen, weights)
    g, sign = probit.x, 2 * seen - 1
    _, slope, bend, _, _ = np.asarray(_log_ndtr_series(sign * (z @ g)))
    # Given selection, u has the mean `mills`, the variance 1 + `shrink`, and these cumulants.
    _, mills, shrink, third, fourth = np.asarray(_log_ndtr_series(z @ g))

    # The second step. The coefficient on the Mills ratio is ρσ.
    names, x, of_workers = (
        [*wage_names, "inverse_mills"],
        np.column_stack([x, mills]),
        seen * weights,
    )
    _refuse_collinear("terms", names, x, of_workers)
    b = curvature.inverse(_gram(x, of_workers, x)) @ (x.T @ (of_workers * log_wage))
    residual, rho_sigma = seen * (log_wage - x @ b), b[-1]
    sigma = np.sqrt(of_workers @ (residual**2 - rho_sigma**2 * shrink) / of_workers.sum())
    variance = sigma**2 + rho_sigma**2 * shrink

    # The moment conditions for g, b and σ²
    moments = np.column_stack(
        [(sign * slope)[:, None] * z, residual[:, None] * x, seen * (residual**2 - variance)]
    )

    # Their expected Jacobian in g, b and σ²
    k, information = z.shape[1], _gram(z, -weights * bend, z)
    jacobian = scipy.linalg.block_diag(information, _gram(x, of_workers, x), of_workers.sum())
    jacobian[k:-1, :k] = _gram(x, of_workers * rho_sigma * shrink, z)
    jacobian[-1, :k] = (of_workers * rho_sigma**2 * third) @ z
    jacobian[-1, -2] = of_workers @ (2 * rho_sigma * shrink)

    # Their covariance, if the model is true
    one = np.ones((len(z), 1))
    cross = _gram(x, of_workers * rho_sigma**3 * third, one)
    of_squares = _gram(one, of_workers * (rho_sigma**4 * fourth + 2 * variance**2), one)
    of_wages = np.block([[_gram(x, of_workers * variance, x), cross], [cross.T, of_squares]])
    moment_covariance = scipy.linalg.block_diag(information, of_wages)

    # From (g, b, σ²) to the reported (b, σ, g, ρ)
    identity = np.eye(len(jacobian))
    to_sigma = identity[-1] / (2 * sigma)
    to_rho = identity[-2] / sigma - rho_sigma / sigma**2 * to_sigma
    scale = np.sqrt(np.diag(jacobian))
    inverse = np.linalg.pinv(jacobian / scale / scale[:, None]) / scale / scale[:, None]
    effect = np.vstack([identity[k:-1], to_sigma, identity[:k], to_rho]) @ inverse
    values = np.concatenate([b, [sigma], g, [rho_sigma / sigma]])
    return OwnEstimates(
        method="Heckman's two steps",
        params=Params([*names, "sigma", *selection_names, "rho"], values),
        covariance=effect @ moment_covariance @ effect.T,
        influence=moments @ effect.T,
        failure=newton.failure(probit, selection_names),
    )
