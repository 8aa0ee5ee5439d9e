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
}


@functools.cache
def options() -> dict[str, Any]:
    """For an outermost `jit`. They come and go between releases, and XLA refuses unknown ones."""

    def known(name: str) -> bool:
        try:
            jax.jit(lambda: None, compiler_options={name: _WANTED[name]}).lower().compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    on_processor = jax.default_backend() == "cpu"
    return {name: value for name, value in _WANTED.items() if on_processor and known(name)}


def once(values: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The same values, computed once however often they are then broadcast.

    XLA repeats cheap steps inside every loop that uses their result, but never a division.
    """
    return values / jnp.where(jnp.isnan(values), 2.0, 1.0)
