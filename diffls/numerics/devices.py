"""Sums over households on all the cores, devices and processes that there are."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, PyTree

from diffls.numerics import compiler, processes
from diffls.numerics.blocks import added, sum_over_some_blocks

Summand = Callable[[PyTree, PyTree, Array], PyTree]
"""Of some constants, a block of rows, and their weights. It must be the same object each time."""

_AXIS = "households"
_BLOCKS_A_THREAD = 4


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Results in order, with few in memory. The first runs alone, so that it compiles for all."""
    yield function(items[0])
    with ThreadPoolExecutor(cores()) as pool:
        for start in range(1, len(items), cores()):
            yield from pool.map(function, items[start : start + cores()])


class Spread:
    """Weighted rows, divided among this process's devices. Padding has no weight."""

    def __init__(self, rows: PyTree, weights: Float[np.ndarray, " rows"]) -> None:
        devices, self.length = jax.local_devices(), len(weights)
        self.mesh = Mesh(np.array(devices), _AXIS) if len(devices) > 1 else None
        if self.mesh is None:
            self.rows = jax.device_put((rows, weights))
            return
        extra = -len(weights) % len(devices)
        padded = jax.tree.map(lambda x: np.concatenate([x, np.repeat(x[:1], extra, 0)]), rows)
        sharding = NamedSharding(self.mesh, PartitionSpec(_AXIS))
        self.rows = jax.device_put((padded, np.pad(weights, (0, extra))), sharding)

    def total(self, function: Summand, constants: PyTree, size: int, every: int = 1) -> PyTree:
        """The sum over blocks of this size, or over only one in `every` of them."""
        part = partial(_compiled_part(), function, constants, self.rows, size, self.mesh)
        # XLA leaves a loop over small blocks on one core, so threads share the blocks out.
        threads = min(cores(), self.length // (size * every * _BLOCKS_A_THREAD))
        if threads < 2 or self.mesh or jax.default_backend() != "cpu":
            return processes.total(jax.device_get(part(np.array([0, every]))))
        part(np.array([self.length, 1]))  # compiles once, and sums nothing
        with ThreadPoolExecutor(threads) as pool:
            shares = every * np.array([[k, threads] for k in range(threads)])
            parts = list(pool.map(lambda share: jax.device_get(part(share)), shares))
        return processes.total(added(parts))


@cache
def _compiled_part() -> Any:
    options: dict = {"compiler_options": compiler.options()}
    return eqx.filter_jit(_part, **options)


def _part(
    function: Summand, constants: PyTree, rows: tuple, size: int, mesh: Mesh | None, share: Any
) -> PyTree:
    arrays, static = eqx.partition(constants, eqx.is_array)

    def on_device(arrays: PyTree, share: Array, rows: tuple) -> PyTree:
        weighted_sum = partial(function, eqx.combine(arrays, static))
        total = sum_over_some_blocks(weighted_sum, rows[0], rows[1], size, share)
        return total if mesh is None else jax.lax.psum(total, _AXIS)

    if mesh is None:
        return on_device(arrays, share, rows)
    whole, divided = PartitionSpec(), PartitionSpec(_AXIS)
    options: dict = {"in_specs": (whole, whole, divided), "out_specs": whole, "check_vma": False}
    return jax.shard_map(on_device, mesh=mesh, **options)(arrays, share, rows)
