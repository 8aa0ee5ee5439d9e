"""Rows of a pytree, and loops over blocks of them inside a function that JAX traces."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

BLOCK_SIZE = 256
_ACCELERATOR_FACTOR = 64

WeightedSum = Callable[[PyTree, Float[Array, " block"]], PyTree]


def length(rows: PyTree) -> int:
    return len(jax.tree.leaves(rows)[0])


def added(parts: Iterable[PyTree]) -> PyTree:
    return jax.tree.map(lambda *x: sum(x), *parts)


def taken(rows: PyTree, which: Any) -> PyTree:
    """Some of the rows, by NumPy, which compiles nothing."""
    return jax.tree.map(lambda leaf: np.asarray(leaf)[which], rows)


def evenly_spread(rows: Int[np.ndarray, " rows"], most: int) -> Int[np.ndarray, " few"]:
    """At most so many of these rows, at even steps from the first to the last."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, most).astype(int))]


def for_device(size: int) -> int:
    """Sizes are chosen for a processor's cache. An accelerator needs more to keep it busy."""
    return size if jax.default_backend() == "cpu" else size * _ACCELERATOR_FACTOR


def _block(rows: PyTree, start: Array, size: int) -> PyTree:
    """The last block is moved back to fit, so it overlaps the one before and needs no padding."""
    return jax.tree.map(lambda leaf: jax.lax.dynamic_slice_in_dim(leaf, start, size), rows)


def sum_over_blocks(
    weighted_sum: WeightedSum, rows: PyTree, weights: Float[Any, " rows"], size: int = BLOCK_SIZE
) -> PyTree:
    """Add up `weighted_sum(block, its weights)`. A row that was already counted gets weight 0."""
    total, size = length(rows), for_device(size)
    if total <= size:
        return weighted_sum(rows, weights)
    # Under jit the function is traced once, for its shapes and for the loop alike.
    weighted_sum = jax.jit(weighted_sum)

    def term(start: Array) -> PyTree:
        block, block_weights = _block((rows, weights), start, size)
        fresh = jnp.arange(size) >= start + size - total
        return weighted_sum(block, jnp.where(fresh, block_weights, 0.0))

    def add(k: Array, running: PyTree) -> PyTree:
        return jax.tree.map(jnp.add, running, term(k * size))

    zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, jnp.zeros((), int)))
    return jax.lax.fori_loop(0, math.ceil(total / size), add, zero)


def map_over_blocks(
    function: Callable[[PyTree], PyTree], rows: PyTree, size: int = BLOCK_SIZE
) -> PyTree:
    """`function(rows)`, for a function that treats each row on its own."""
    total, size = length(rows), for_device(size)
    if total <= size:
        return function(rows)
    function = jax.jit(function)

    def fill(k: Array, results: PyTree) -> PyTree:
        fresh = function(_block(rows, k * size, size))
        place = jax.lax.dynamic_update_slice_in_dim
        return jax.tree.map(lambda whole, part: place(whole, part, k * size, 0), results, fresh)

    shapes = jax.eval_shape(lambda: function(_block(rows, jnp.zeros((), int), size)))
    empty = jax.tree.map(lambda x: jnp.zeros((total, *x.shape[1:]), x.dtype), shapes)
    return jax.lax.fori_loop(0, math.ceil(total / size), fill, empty)


def one_row(function: Callable[[Any, PyTree], PyTree]) -> Callable[[Any, PyTree], PyTree]:
    """Turn `function(x, rows)` into a function of `x` and a single row."""

    def on_row(x: Any, row: PyTree) -> PyTree:
        result = function(x, jax.tree.map(lambda leaf: leaf[None], row))
        return jax.tree.map(lambda leaf: leaf[0], result)

    return on_row
