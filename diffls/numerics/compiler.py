"""Ways to make XLA compile and run faster on a processor. None changes what is computed."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_WANTED = {
    # On derivatives, JAX 0.10's newer code generator takes almost twice as long for no faster code.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
    # Higher levels take a quarter longer to compile, and more pieces longer to load, for no gain.
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 2,
    # YNNPACK is good at small matrix products. Given sums too, it triples the time of a block.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}


@functools.cache
def options() -> dict[str, Any]:
    """They come and go between releases, and XLA refuses unknown ones."""

    def are_known(wanted: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: None).lower().compile(wanted)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if jax.default_backend() != "cpu":
        return {}
    if are_known(_WANTED):
        return _WANTED
    return {name: value for name, value in _WANTED.items() if are_known({name: value})}


def once(values: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The same values, computed once however often they are then broadcast.

    XLA repeats cheap steps inside every loop that uses their result, but never a division.
    """
    return values / jnp.where(jnp.isnan(values), 2.0, 1.0)
