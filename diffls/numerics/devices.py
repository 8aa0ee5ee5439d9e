"""Shares tasks out among all the cores, devices and hosts that there are."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any

import jax
import threadpoolctl

from diffls.numerics import hosts, processes, programs

_TASKS_A_ROUND = 256
"""For each host, between exchanges of results."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_use() -> list[Any]:
    """All of this process's devices, unless the user has chosen one."""
    if jax.config.jax_default_device is not None:  # type: ignore[attr-defined]
        return [programs.default_device()]
    return jax.local_devices()


def without_blas_threads() -> AbstractContextManager:
    """For a search. After each small product of NumPy's they would spin on the cores XLA needs."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def in_threads(work: Callable[..., Any], tasks: Iterable[tuple], threads: int) -> Iterator[Any]:
    """Results in order, with few in memory. After Ctrl-C no further task begins."""
    pool = ThreadPoolExecutor(threads)
    begun: deque[Future] = deque()
    try:
        for task in tasks:
            begun.append(pool.submit(work, *task))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def shared_out(
    work: Callable[[Any, Any], Any], tasks: Sequence[Any], devices: Sequence[Any], purpose: str
) -> Iterator[Any]:
    """`work(task, device)` for each task in turn. XLA leaves a small block on one core."""

    def here(own: Sequence[Any]) -> Iterator[Any]:
        placed = zip(own, itertools.cycle(devices))
        if len(own) == 1:
            return itertools.starmap(work, placed)
        on_processor = devices[0].platform == "cpu"
        return in_threads(work, placed, cores() if on_processor else 2 * len(devices))

    number = processes.sharing_work()
    if number == 1:
        yield from here(tasks)
        return
    for start in range(0, len(tasks), number * _TASKS_A_ROUND):
        in_round = tasks[start : start + number * _TASKS_A_ROUND]
        own: list[Any] | str
        try:
            own = list(here(in_round[jax.process_index() :: number]))
        except jax.errors.JaxRuntimeError as error:
            own = str(error)  # which all must meet, to take the same next step
        by_host = hosts.exchanged(own, (purpose, len(tasks), start))
        if failures := [each for each in by_host if isinstance(each, str)]:
            raise jax.errors.JaxRuntimeError(failures[0])
        yield from (by_host[k % number][k // number] for k in range(len(in_round)))
