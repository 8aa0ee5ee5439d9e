"""Heckman's (1979) two-step estimator, with its covariance from the stacked moment conditions."""

from collections.abc import Sequence

import numpy as np
import scipy

from diffls.errors import InputError, listing
from diffls.models.core.estimation import OwnEstimates
from diffls.models.core.parameters import Params, Values
from diffls.models.core.sample import Weights
from diffls.models.wages import selection
from diffls.models.wages.sample import MEAN, SELECTION, WageSample
from diffls.models.wages.selection import Column, Terms, gram, log_ndtr_series
from diffls.numerics import curvature, newton

_MILLS = "inverse_mills"


def estimate(sample: WageSample, weights: Weights, held: Values) -> OwnEstimates:
    """A probit for being seen, then least squares with the inverse Mills ratio."""
    held = _with_mills(held)
    (wage_names, x), (selection_names, z) = map(sample.design.block, (MEAN, SELECTION))
    log_wage, seen = np.asarray(sample.log_wage), np.asarray(sample.seen)

    # The first step
    free_names, free_z, offset = selection.free_terms(sample, held)
    _refuse_collinear("selection", free_names, free_z, weights)
    probit = selection.probit(free_z, offset, seen, weights)
    of_probit = dict(zip(free_names, probit.x, strict=True)) | held
    g, index, sign = (
        [of_probit[n] for n in selection_names],
        free_z @ probit.x + offset,
        2 * seen - 1,
    )
    _, slope, bend, _, _ = np.asarray(log_ndtr_series(sign * index))
    # Given selection, u has the mean `mills`, the variance 1 + `shrink`, and these cumulants.
    _, mills, shrink, third, fourth = np.asarray(log_ndtr_series(index))

    # The second step. The coefficient on the Mills ratio is ρσ.
    names, x, of_workers = [*wage_names, _MILLS], np.column_stack([x, mills]), seen * weights
    b = _least_squares(names, x, log_wage, of_workers, held)
    residual, rho_sigma = seen * (log_wage - x @ b), b[-1]
    sigma = np.sqrt(of_workers @ (residual**2 - rho_sigma**2 * shrink) / of_workers.sum())
    sigma = held.get("sigma", sigma)
    variance = sigma**2 + rho_sigma**2 * shrink

    # The moment conditions for g, b and σ²
    moments = np.column_stack(
        [(sign * slope)[:, None] * z, residual[:, None] * x, seen * (residual**2 - variance)]
    )

    # Their expected Jacobian in g, b and σ²
    k, information = z.shape[1], gram(z, -weights * bend, z)
    jacobian = scipy.linalg.block_diag(information, gram(x, of_workers, x), of_workers.sum())
    jacobian[k:-1, :k] = gram(x, of_workers * rho_sigma * shrink, z)
    jacobian[-1, :k] = (of_workers * rho_sigma**2 * third) @ z
    jacobian[-1, -2] = of_workers @ (2 * rho_sigma * shrink)

    # Their covariance, if the model is true
    one = np.ones((len(z), 1))
    cross = gram(x, of_workers * rho_sigma**3 * third, one)
    of_squares = gram(one, of_workers * (rho_sigma**4 * fourth + 2 * variance**2), one)
    of_wages = np.block([[gram(x, of_workers * variance, x), cross], [cross.T, of_squares]])
    moment_covariance = scipy.linalg.block_diag(information, of_wages)

    # A held parameter has no moment condition.
    free = np.array([name not in held for name in (*selection_names, *names, "sigma")])
    inverse, among_free = np.zeros_like(jacobian), np.ix_(free, free)
    scale = np.sqrt(np.abs(np.diag(jacobian)[free]))
    scales = np.outer(scale, scale)
    inverse[among_free] = np.linalg.pinv(jacobian[among_free] / scales) / scales

    # From (g, b, σ²) to the reported (b, σ, g, ρ)
    identity = np.eye(len(jacobian))
    to_sigma = identity[-1] / (2 * sigma)
    to_rho = identity[-2] / sigma - rho_sigma / sigma**2 * to_sigma
    effect = np.vstack([identity[k:-1], to_sigma, identity[:k], to_rho]) @ inverse
    values = np.concatenate([b, [sigma], g, [rho_sigma / sigma]])
    return OwnEstimates(
        method="Heckman's two steps",
        params=Params([*names, "sigma", *selection_names, "rho"], values),
        covariance=effect @ moment_covariance @ effect.T,
        influence=moments @ effect.T,
        failure=newton.failure(probit, free_names),
    )


def _with_mills(held: Values) -> dict[str, float]:
    """The two steps estimate ρσ, so ρ can be held only where that holds the product."""
    if "rho" not in held:
        return dict(held)
    if held["rho"] != 0 and "sigma" not in held:
        cause = "the two steps can hold it only at 0, or together with sigma."
        raise InputError("fixed.rho", cause, 'Hold sigma too, or use method = "ml".')
    return {**held, _MILLS: held["rho"] * held.get("sigma", 0.0)}


def _least_squares(
    names: Sequence[str], x: Terms, y: Column, weights: Column, held: Values
) -> np.ndarray:
    b = np.array([held.get(name, 0.0) for name in names])
    free = np.array([name not in held for name in names])
    _refuse_collinear("terms", [name for name in names if name not in held], x[:, free], weights)
    inverse = curvature.inverse(gram(x[:, free], weights, x[:, free]))
    b[free] = inverse @ (x[:, free].T @ (weights * (y - x @ b)))
    return b


def _refuse_collinear(key: str, names: Sequence[str], x: Terms, weights: Column) -> None:
    if (tied := curvature.dependent(gram(x, weights, x))).any():
        cause = f"these terms are constant or collinear: {listing(np.array(names)[tied])}."
        raise InputError(key, cause, "Remove one of them. The intercept is always there.")
