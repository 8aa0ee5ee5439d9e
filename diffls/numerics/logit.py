"""The logit kernel: a choice among alternatives whose utilities carry Gumbel errors."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int


def log_probability(
    utility: Float[Array, " alternatives"], chosen: Int[Array, ""]
) -> Float[Array, ""]:
    """ln P(chosen) = -ln Σ_j exp(v_j - v_chosen) (McFadden 1974).

    Differencing first cancels what all alternatives share before any derivative squares it.
    """
    relative = utility - utility[chosen]
    top = jax.lax.stop_gradient(relative.max())
    return -top - jnp.log(jnp.exp(relative - top).sum())
