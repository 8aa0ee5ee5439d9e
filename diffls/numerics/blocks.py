"""Work through a pytree's leading axis in blocks, so that working memory stays in the cache."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

BLOCK_SIZE = 256


def length(rows: PyTree) -> int:
    return len(jax.tree.leaves(rows)[0])


def _block(rows: PyTree, start: Array, size: int) -> PyTree:
    """The last block is moved back to fit, so it overlaps the one before and needs no padding."""
    return jax.tree.map(lambda leaf: jax.lax.dynamic_slice_in_dim(leaf, start, size), rows)


def sum_over_blocks(
    weighted_sum: Callable[[PyTree, Float[Array, " block"]], PyTree],
    rows: PyTree,
    weights: Float[Any, " rows"],
    size: int = BLOCK_SIZE,
) -> PyTree:
    """Add up `weighted_sum(block, its weights)`. A row that was already counted gets weight 0."""
    total = length(rows)
    if total <= size:
        return weighted_sum(rows, weights)
    # Under jit the function is traced once, for its shapes and for the loop alike.
    weighted_sum = jax.jit(weighted_sum)

    def term(start: Array) -> PyTree:
        block, block_weights = _block((rows, weights), start, size)
        fresh = jnp.arange(size) >= start + size - total
        return weighted_sum(block, jnp.where(fresh, block_weights, 0.0))

    def add(running: PyTree, start: Array) -> tuple[PyTree, None]:
        return jax.tree.map(jnp.add, running, term(start)), None

    starts = jnp.arange(0, total, size)
    zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, starts[0]))
    return jax.lax.scan(add, zero, starts)[0]


def map_over_blocks(
    function: Callable[[PyTree], PyTree], rows: PyTree, size: int = BLOCK_SIZE
) -> PyTree:
    """`function(rows)`, for a function that treats each row on its own."""
    total = length(rows)
    if total <= size:
        return function(rows)
    starts = jnp.arange(0, total, size)
    blocks = jax.lax.map(lambda start: function(_block(rows, start, size)), starts)
    overlap = -total % size

    def join(leaf: Array) -> Array:
        return jnp.concatenate([leaf[:-1].reshape(-1, *leaf.shape[2:]), leaf[-1, overlap:]])

    return jax.tree.map(join, blocks)


def one_row(function: Callable[[Any, PyTree], PyTree]) -> Callable[[Any, PyTree], PyTree]:
    """Turn `function(x, rows)` into a function of `x` and a single row."""

    def on_row(x: Any, row: PyTree) -> PyTree:
        result = function(x, jax.tree.map(lambda leaf: leaf[None], row))
        return jax.tree.map(lambda leaf: leaf[0], result)

    return on_row
