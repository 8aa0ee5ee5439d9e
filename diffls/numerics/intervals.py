"""Masses of intervals under the standard normal, in log space, with finite derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jaxtyping import Array, ArrayLike, Float

from diffls.numerics.compiler import once

FAR = 1e30
"""Stands for an infinite end of an interval, where infinity itself would spoil the derivatives."""

_TAIL = -15.0
# The asymptotic series of Φ(x) |x| / φ(x) in 1 / x², highest power first. Ample beyond _TAIL.
_SERIES = np.cumprod([1.0, *range(-1, -20, -2)])[::-1]
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)
_LOG_NEGLIGIBLE = 26.0
# Beyond 1e8 standard deviations, rounding alone could make a ratio of two tails overflow.
_MOST_LOG_SLOPE = 50.0


def polynomial(coefficients: np.ndarray, x: Array) -> Array:
    """Horner's rule, highest power first. jnp.polyval would hide it in a loop that cannot fuse."""
    total = jnp.zeros_like(x)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def log_density(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return -(x**2) / 2 - np.log(2 * np.pi) / 2


@jax.custom_jvp
def _log_cdf_and_slope(x: Array) -> tuple[Array, Array]:
    in_tail = x < _TAIL
    near, far = jnp.where(in_tail, 0.0, x), jnp.where(in_tail, x, _TAIL)
    ratio = polynomial(_SERIES, 1 / far**2) / -far
    scaled = jnp.where(in_tail, ratio, erfc(-near / np.sqrt(2)) / 2)
    value = jnp.log(scaled) + jnp.where(in_tail, log_density(far), 0.0)
    return value, jnp.where(in_tail, 1.0, jnp.exp(log_density(near))) / scaled


@_log_cdf_and_slope.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    (x,), (dx,) = primals, tangents
    value, slope = _log_cdf_and_slope(x)
    # Far out, x + slope is all rounding, and the curvature is -1 + 1 / x² to machine precision.
    far = jnp.minimum(x, -1e4)
    bend = jnp.where(x < -1e4, 1 / far**2 - 1, -slope * (x + slope))
    return (value, slope), (slope * dx, bend * dx)


def log_cdf(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """ln Φ(x). JAX's own loses its derivative to cancellation in the far tail."""
    return _log_cdf_and_slope(x)[0]


def _in_lower_tail(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The interval or its mirror image, whichever lies where Φ has its digits."""
    mirror = lower + upper > 0
    return jnp.where(mirror, -upper, lower), jnp.where(mirror, -lower, upper)


def mass(lower: Float[Array, "*shape"], upper: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Φ(upper) - Φ(lower), and 0 for an empty interval."""
    low, high = _in_lower_tail(lower, upper)
    return jnp.where(upper > lower, (erfc(-high / np.sqrt(2)) - erfc(-low / np.sqrt(2))) / 2, 0.0)


def partial_mean(lower: Array, upper: Array) -> Array:
    """∫ x φ(x) dx over the interval."""
    return jnp.where(upper > lower, jnp.exp(log_density(lower)) - jnp.exp(log_density(upper)), 0.0)


def log_total_mass(
    lower: Float[Array, "*shape intervals"],
    upper: Float[Array, "*shape intervals"],
    log_weights: Float[ArrayLike, "*shape intervals"] = 0.0,
) -> Float[Array, "*shape"]:
    """ln Σ weight · (Φ(upper) - Φ(lower)) over the last axis, and -inf if all are empty.

    The logarithm is taken once, of the sum. That of each mass would have derivatives without
    bound as its interval closes.
    """
    lower, upper = once(lower), once(upper)
    low, high = _in_lower_tail(lower, upper)
    ends = once(log_cdf(jnp.stack([low, high])) + once(log_weights))
    return _log_sum(ends, upper > lower, jnp.array([-1.0, 1.0]))


def _log_sum(logs: Array, counts: Array, factors: Array) -> Array:
    """ln Σ factor · exp(log) over the first and last axes, for the entries that count."""
    top = jax.lax.stop_gradient(jnp.where(counts, logs, -jnp.inf).max((0, -1)))
    top = jnp.where(jnp.isfinite(top), top, 0.0)
    terms = jnp.where(counts, jnp.exp(jnp.where(counts, logs - top[..., None], 0.0)), 0.0)
    total = jnp.tensordot(factors, terms, 1).sum(-1)
    return jnp.where(total > 0, top + jnp.log(jnp.where(total > 0, total, 1.0)), -jnp.inf)


@jax.custom_jvp
def log_total_mass_below(
    lower: Float[Array, " intervals"],
    upper: Float[Array, " intervals"],
    intercept: Float[Array, " intervals"],
    slope: Float[Array, ""],
) -> Float[Array, ""]:
    """ln Σ P(lower < x < upper and intercept + slope · x + e < 0), for independent standard x, e.

    Each interval must have intercept + slope · x ≥ 0. The integrand is then a normal curve in x
    times a slowly varying Mills ratio, and Gauss-Legendre nodes go where that curve has its mass.
    The relative error is below 1e-8, however far out the intervals lie.
    """
    spread = 1 / jnp.sqrt(1 + slope**2)
    centre = -intercept * slope * spread**2
    nearest = (jnp.clip(centre, lower, upper) - centre) / spread
    reach = spread * jnp.sqrt(nearest**2 + 2 * _LOG_NEGLIGIBLE)
    left, right = centre - reach, centre + reach
    low, high = jnp.maximum(lower, left), jnp.minimum(upper, right)
    half = (high - low) / 2
    x = low + half * (1 + _NODES[:, None])
    logs = log_density(x) + log_cdf(-intercept - slope * x)
    top = jnp.where(half > 0, logs, -FAR).max()
    heights = jnp.exp(jnp.where(half > 0, logs - top, 0.0))
    total = jnp.where(half > 0, half * (_NODE_WEIGHTS @ heights), 0.0).sum()
    return top + jnp.log(jnp.where(total > 0, total, 1.0))


@log_total_mass_below.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # This is a bivariate normal probability, whose slopes need no quadrature.
    lower, upper, intercept, slope = primals
    total, spread = log_total_mass_below(*primals), 1 / jnp.sqrt(1 + slope**2)

    def share(logs: Array) -> Array:
        return jnp.exp(jnp.where(upper > lower, jnp.minimum(logs - total, _MOST_LOG_SLOPE), -FAR))

    ends, centre = jnp.stack([lower, upper]), -intercept * slope * spread**2
    at_ends = share(log_density(ends) + log_cdf(-intercept - slope * ends))
    height, standard = log_density(intercept * spread) + jnp.log(spread), (ends - centre) / spread
    low, high = share(height + log_cdf(jnp.stack(_in_lower_tail(*standard))))
    first, last = share(height + log_density(standard))
    moment = centre * (high - low) + spread * (first - last)
    d_lower, d_upper, d_intercept, d_slope = tangents
    change = at_ends[1] * d_upper - at_ends[0] * d_lower - (high - low) * d_intercept
    return total, (change - moment * d_slope).sum()
