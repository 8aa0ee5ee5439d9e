"""Passes over a sample's rows, by programs that do not depend on how many rows there are.

A kernel is `function(*constants, block)`, for a block of fixed size that fits the processor's
cache. One call of its program works through a batch of blocks. Batches are shared out among cores,
devices and hosts, and come together in their own order, so the result is the same on any number.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from diffls.numerics import devices, processes, programs
from diffls.numerics.blocks import (
    BLOCK_SIZE,
    added,
    for_device,
    length,
    map_over_blocks,
    sum_over_blocks,
)
from diffls.numerics.programs import Structure

Kernel = Callable[..., PyTree]
"""It must be the same object each time, and so neither a lambda nor a partial."""

_LONGEST_BLOCK, _ROWS_A_BATCH, _BLOCKS_A_BATCH = 512, 2048, (8, 32)
_ALIGNMENT = 64


class Both(NamedTuple):
    """For a kernel with weights that has values for each row to give too."""

    total: PyTree
    by_row: PyTree


@dataclass(frozen=True, eq=False)
class Pass:
    """Work that is asked for. Its program is under way, so ask for all before using any result.

    With `weights`, the kernel takes them last and gives a weighted sum, and the result is the sum
    over all processes. Without, it gives values for each row, and so does the result.
    """

    kernel: Kernel
    constants: tuple
    rows: PyTree
    size: int = BLOCK_SIZE
    weights: Float[np.ndarray, " rows"] | None = None
    long_loops: bool = False
    """See `compiler.options`."""

    def __post_init__(self) -> None:
        if not programs.is_tracing():
            self._programs()

    @property
    def _block_size(self) -> int:
        return for_device(min(self.size, _LONGEST_BLOCK))

    @property
    def _batch_size(self) -> int:
        """Long enough to hide the cost of a call, and short enough to share out evenly."""
        if jax.default_backend() != "cpu":
            return self._block_size
        return self._block_size * int(np.clip(_ROWS_A_BATCH // self._block_size, *_BLOCKS_A_BATCH))

    @property
    def _starts(self) -> range:
        return range(0, length(self.rows), self._batch_size)

    def _programs(self) -> dict[Any, Any]:
        def like_a_batch(leaf: Any) -> np.ndarray:
            return np.broadcast_to(np.zeros((), leaf.dtype), (self._batch_size, *leaf.shape[1:]))

        batch = jax.tree.map(like_a_batch, (self.rows, self.weights))
        arguments = self.kernel, self._block_size, self.constants, batch, np.array(0)
        used = devices.in_use()[: len(self._starts)]
        begin = partial(programs.begin, _over_blocks, arguments, long_loops=self.long_loops)
        return {device: begin(device) for device in used}

    def _batches(self) -> Iterator[Both]:
        ready = {device: program.result() for device, program in self._programs().items()}
        _, constants = Structure.split(self.constants)
        placed = dict.fromkeys(ready, constants)
        if len(self._starts) > 1:  # once, and not for each batch
            placed = {device: jax.device_put(constants, device) for device in ready}
        arrays = [np.asarray(leaf) for leaf in jax.tree.leaves(self.rows)]
        size, total = self._batch_size, length(self.rows)

        def batch(start: int, device: Any) -> list[np.ndarray]:
            real = min(size, total - start)
            inputs = [_padded(array[start : start + size], size) for array in arrays]
            if self.weights is not None:
                inputs.append(np.pad(self.weights[start : start + size], (0, size - real)))
            blocks = np.array(math.ceil(real / self._block_size))
            return [np.asarray(x) for x in ready[device].run(*placed[device], *inputs, blocks)]

        outputs = devices.shared_out(batch, self._starts, list(ready), self.kernel.__name__)
        return map(next(iter(ready.values())).results.filled, outputs)

    def result(self) -> PyTree:
        """In NumPy's arrays."""
        total, wholes = self._by_plain_jax() if programs.is_tracing() else self._gathered()
        if self.weights is None:
            return wholes
        total = processes.total(total)
        return total if wholes is None else Both(total, wholes)

    def _by_plain_jax(self) -> Both:
        """For JAX's modes of debugging, which a stored program cannot serve."""
        of_block, rows = partial(_both, self.kernel, self.constants), (self.rows, self.weights)
        wholes = map_over_blocks(lambda block: of_block(*block).by_row, rows, self.size)
        if self.weights is None:
            return Both(None, jax.device_get(wholes))
        total = sum_over_blocks(lambda *block: of_block(*block).total, *rows, self.size)
        return jax.device_get(Both(total, wholes))

    def _gathered(self) -> Both:
        rows, total, wholes = length(self.rows), None, None
        for start, batch in zip(self._starts, self._batches(), strict=True):
            if start == 0:
                total = batch.total
                wholes = jax.tree.map(
                    lambda x: _aligned((rows, *x.shape[1:]), x.dtype), batch.by_row
                )
            else:
                total = added([total, batch.total])
            for whole, part in zip(*map(jax.tree.leaves, (wholes, batch.by_row)), strict=True):
                whole[start : start + len(part)] = part[: rows - start]
        return Both(total, wholes)


def by_row(kernel: Kernel, constants: tuple, rows: PyTree, size: int = BLOCK_SIZE) -> PyTree:
    """`kernel(*constants, rows)`, for a kernel that treats each row on its own. Also under jit."""
    if programs.is_tracing() or not length(rows):
        return map_over_blocks(partial(kernel, *constants), rows, size)
    return Pass(kernel, constants, rows, size).result()


def on_device(tree: PyTree) -> PyTree:
    """As JAX's arrays, which is how samples and budgets reach users."""
    return tree if programs.is_tracing() else jax.device_put(tree)


def outside_jit(tree: PyTree) -> PyTree:
    """In NumPy's arrays unless JAX is tracing, which would compile each step for each length."""
    if programs.is_tracing():
        return tree
    return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, tree)


def _aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that XLA can read where it lies, without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def _padded(array: np.ndarray, size: int) -> np.ndarray:
    """With copies of the last row, which any kernel can take."""
    if len(array) == size:
        return array
    return np.concatenate(
        [array, np.broadcast_to(array[-1], (size - len(array), *array.shape[1:]))]
    )


def _both(kernel: Kernel, constants: tuple, rows: PyTree, weights: Array | None) -> Both:
    if weights is None:
        return Both(None, kernel(*constants, rows))
    result = kernel(*constants, rows, weights)
    return result if isinstance(result, Both) else Both(result, None)


def _over_blocks(
    kernel: Kernel, size: int, constants: tuple, batch: tuple, blocks: Int[Array, ""]
) -> Both:
    """The program for one batch, of which only so many `blocks` hold any rows."""

    # Under jit the kernel is traced once, for its shapes and for the loop alike.
    on_block = jax.jit(partial(_both, kernel, constants))

    def block(number: Int[Array, ""]) -> Both:
        take = partial(jax.lax.dynamic_slice_in_dim, start_index=number * size, slice_size=size)
        return on_block(*jax.tree.map(take, batch))

    def add(number: Int[Array, ""], so_far: Both) -> Both:
        place = partial(jax.lax.dynamic_update_slice_in_dim, start_index=number * size, axis=0)
        new = block(number)
        return Both(
            jax.tree.map(jnp.add, so_far.total, new.total),
            jax.tree.map(place, so_far.by_row, new.by_row),
        )

    shapes = jax.eval_shape(block, blocks)
    nothing = Both(
        jax.tree.map(jnp.zeros_like, shapes.total),
        jax.tree.map(lambda x: jnp.zeros((length(batch), *x.shape[1:]), x.dtype), shapes.by_row),
    )
    return jax.lax.fori_loop(0, blocks, add, nothing)
