"""The logit kernel: a choice among alternatives whose utilities carry Gumbel errors."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray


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
    """`argmax`, which on a processor takes three times as long as these two maxima."""
    positions = jnp.arange(len(totals), dtype=float)
    return jnp.where(totals == totals.max(), positions, 0).max().astype(int)


def totals_given_choice(
    utility: Float[Array, " alternatives"], chosen: Int[Array, ""], key: PRNGKeyArray
) -> Float[Array, " alternatives"]:
    """Draw v_j + e_j, given that the chosen one is highest, with no rejection.

    The maximum is Gumbel about the log-sum whichever alternative attains it, and the others are
    Gumbels cut off there (Maddison, Tarlow and Minka 2014).
    """
    # exp(-total) is exponential with rate exp(v), and an exponential forgets where it was cut.
    waits, top = -jnp.log(jax.random.uniform(key, utility.shape, minval=1e-300)), utility.max()
    rates = jnp.exp(utility - top)
    first = waits[chosen] / rates.sum()
    # Far below the top, the cut-off no longer matters and the rate would underflow.
    others = utility - jnp.log(waits + first * rates)
    highest = top - jnp.log(first)
    below = jnp.minimum(others, jnp.nextafter(highest, -jnp.inf))
    return jnp.where(jnp.arange(len(utility)) == chosen, highest, below)


def totals_after_offers(
    totals: Float[Array, " alternatives"],
    utility: Float[Array, " alternatives"],
    growth: Float[Array, " alternatives"],
    key: PRNGKeyArray,
) -> Float[Array, " alternatives"]:
    """The best job of each kind, once the number of its offers is multiplied by exp(growth).

    Offers form a Poisson process. A rise adds new ones to the old, and a fall removes each old one
    by chance, after which the next best remains.
    """
    first, second = jax.random.split(key)
    fresh = utility + jax.random.gumbel(first, totals.shape)
    added = jnp.maximum(totals, fresh + jnp.log(jnp.expm1(jnp.maximum(growth, 0))))
    lost = jnp.log(jax.random.uniform(second, totals.shape)) > growth
    return jnp.where(lost, -jnp.logaddexp(-totals, -fresh - growth), added)
