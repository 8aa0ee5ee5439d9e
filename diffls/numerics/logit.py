"""The logit kernel: a choice among alternatives whose utilities carry Gumbel errors."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from diffls.numerics import streams
from diffls.numerics.compiler import once
from diffls.numerics.streams import Stream

IMPOSSIBLE = -1e10
"""The logarithm of a chance of zero, where a whole sum may be of such terms. Minus infinity would
leave that sum without a derivative."""

_VECTOR = 8


def log_sum(utility: Float[Array, "alternatives *rest"]) -> Float[Array, "*rest"]:
    """ln Σ exp, without the guards for an infinite maximum that slow JAX's own."""
    top = jax.lax.stop_gradient(utility.max(0))
    return top + jnp.log(jnp.exp(utility - top).sum(0))


def log_probability(
    utility: Float[Array, " alternatives"], chosen: Int[Array, ""]
) -> Float[Array, ""]:
    """ln P(chosen) = -ln Σ_j exp(v_j - v_chosen) (McFadden 1974).

    Differencing first cancels what all alternatives share before any derivative squares it.
    """
    return -log_sum(utility - utility[chosen])


def best(totals: Float[Array, " alternatives"]) -> Int[Array, ""]:
    """`argmax`, ten times as fast: each total's last bits give way to its position."""
    positions, spare = np.arange(len(totals)), _spare_bits(totals)
    # Infinity has no bits to spare, and a processor takes the tiniest numbers for zero.
    usable = jnp.maximum(totals + 1e-300, np.finfo(float).min)
    bits = jax.lax.bitcast_convert_type(usable, np.int64)
    highest = _highest(jax.lax.bitcast_convert_type(bits & ~spare | positions, float))
    return jax.lax.bitcast_convert_type(highest, np.int64) & spare


def _highest(values: Float[Array, " alternatives"]) -> Float[Array, ""]:
    """XLA's maximum goes one number at a time, so whole stretches are compared first."""
    if not 2 * _VECTOR <= len(values) <= _VECTOR**2 * 2:
        return values.max()
    starts = [*range(0, len(values) - _VECTOR, _VECTOR), len(values) - _VECTOR]
    return once(functools.reduce(jnp.maximum, (values[k : k + _VECTOR] for k in starts))).max()


def _spare_bits(totals: Float[Array, " alternatives"]) -> int:
    return 2 ** (len(totals) - 1).bit_length() - 1


def totals_given_choice(
    utility: Float[Array, " alternatives"], chosen: Int[Array, ""], stream: Stream
) -> Float[Array, " alternatives"]:
    """Draw v_j + e_j, given that the chosen one is highest, with no rejection.

    The maximum is Gumbel about the log-sum whichever alternative attains it, and the others are
    Gumbels cut off there (Maddison, Tarlow and Minka 2014).
    """
    # exp(-total) is exponential with rate exp(v), and an exponential forgets where it was cut.
    positions, top = np.arange(len(utility)), utility.max()
    rates = jnp.exp(utility - top)
    first = streams.exponential(stream, chosen) / rates.sum()
    # Far below the top, the cut-off no longer matters and the rate would underflow.
    others = utility - streams.log(streams.exponential(stream, positions) + first * rates)
    highest = top - jnp.log(first)
    least_gap = 4 * _spare_bits(utility) * np.finfo(float).eps * (1 + jnp.abs(highest))
    return once(jnp.where(positions == chosen, highest, jnp.minimum(others, highest - least_gap)))


def totals_after_offers(
    totals: Float[Array, " alternatives"],
    utility: Float[Array, " alternatives"],
    growth: Float[Array, " alternatives"],
    stream: Stream,
) -> Float[Array, " alternatives"]:
    """The best job of each kind, once the number of its offers is multiplied by exp(growth).

    Offers form a Poisson process. A rise adds new ones to the old, and a fall removes each old one
    by chance, after which the next best remains.
    """
    first, second = np.arange(2 * len(totals)).reshape(2, -1)
    fresh = utility + streams.gumbel(stream, first)
    added = jnp.maximum(totals, fresh + jnp.log(jnp.expm1(jnp.maximum(growth, 0))))
    lost = streams.exponential(stream, second) < -growth
    return jnp.where(lost, -jnp.logaddexp(-totals, -fresh - growth), added)
