"""A function's value, gradient and Hessian from one pass of autodiff."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


class Derivatives(NamedTuple):
    value: Float[Array, ""]
    gradient: Float[Array, " n"]
    hessian: Float[Array, "n n"]


def derivatives(function: Callable[..., Array], x: Float[Array, " n"], *rest: Any) -> Derivatives:
    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(function)(x, *rest)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
    return Derivatives(value, slope, hessian)


def derivatives_in_two_parts(
    function: Callable[[Array, Array], Array], cheap: Float[Any, " m"], dear: Float[Array, " n"]
) -> Derivatives:
    """In both arguments, end to end. Work that depends only on `dear` is done for n directions."""

    def gradient(dear: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slopes = jax.value_and_grad(function, (0, 1))(cheap, dear)
        return jnp.concatenate(slopes), (value, jnp.concatenate(slopes))

    right, (value, slope) = jax.jacfwd(gradient, has_aux=True)(dear)
    left = jnp.vstack([jax.hessian(function)(cheap, dear), right[: len(cheap)].T])
    return Derivatives(value, slope, jnp.hstack([left, right]))
