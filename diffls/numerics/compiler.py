"""Ways to make XLA compile and run faster on a processor. None changes what is computed."""

import functools
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, ArrayLike, Float

_WANTED = {
    "xla_cpu_prefer_vector_width": 512,
    # Higher levels take a quarter longer to compile, and more pieces longer to load, for no gain.
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 2,
    # YNNPACK is good at small matrix products. Given sums too, it triples the time of a block.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}


@functools.cache
def options(long_loops: bool) -> dict[str, Any]:
    """They come and go between releases, and XLA refuses unknown ones.

    JAX 0.10's newer code generator takes almost twice as long. Its code is faster only for
    `long_loops`, such as those over thousands of points of one household.
    """
    wanted = _WANTED | {"xla_cpu_use_fusion_emitters": long_loops}

    def are_known(some: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: None).lower().compile(some)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    if jax.default_backend() != "cpu":
        return {}
    if are_known(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if are_known({name: value})}


def once(values: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
    """The same values, and their derivatives, computed once however often they are then used."""
    return _ONCE.bind(jnp.asarray(values, float))


def _divided_by_one(values: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """XLA repeats cheap steps inside every loop that uses their result, but never a division."""
    return values / jnp.where(jnp.isnan(values), 2.0, 1.0)


# A primitive, so that autodiff sees the identity and passes each derivative through it too.
_ONCE = jax.extend.core.Primitive("once")
_ONCE.def_impl(lambda values: values)
_ONCE.def_abstract_eval(lambda values: values)
ad.deflinear2(_ONCE, lambda cotangent, _: [once(cotangent)])
batching.defvectorized(_ONCE)
mlir.register_lowering(_ONCE, mlir.lower_fun(_divided_by_one, multiple_results=False))
