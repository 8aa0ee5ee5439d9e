"""One study on several hosts, each of which reads all the data and takes every step.

Only the passes over households are divided, so whatever runs in one process runs here too.
"""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import jax
import numpy as np

from diffls.errors import InputError
from diffls.numerics import processes

_HEARTBEAT_SECONDS = 60


def is_first() -> bool:
    return jax.process_index() == 0


def with_the_same_data() -> AbstractContextManager[None]:
    return processes.sharing_among(jax.process_count())


def alone() -> AbstractContextManager[None]:
    """For what one of them then does without the others, such as saving."""
    return processes.sharing_among(1)


def join_job() -> None:
    """Meet the other processes of a job under Slurm, Open MPI or whatever else JAX knows."""
    if jax.distributed.is_initialized():
        return
    try:
        jax.distributed.initialize(heartbeat_timeout_seconds=_HEARTBEAT_SECONDS)
    except ValueError:
        remedy = "Start it with srun or mpirun, or leave this out."
        raise InputError("", "this process is no part of a cluster job.", remedy) from None
    if _has_a_node_to_itself() and "JAX_LOCAL_DEVICE_IDS" not in os.environ:
        # JAX takes it that each process is meant to have one GPU.
        for setting in ("jax_cuda_visible_devices", "jax_rocm_visible_devices"):
            jax.config.update(setting, "all")


def _has_a_node_to_itself() -> bool:
    if on_this_node := os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE"):
        return on_this_node == "1"
    return os.environ.get("SLURM_NTASKS") == os.environ.get("SLURM_STEP_NUM_NODES")


@contextmanager
def together() -> Iterator[None]:
    """Bad input that any of them meets stops all, so that none waits for the others."""
    problems: list[Any] = []
    try:
        yield
    except InputError as error:
        problems = list(error.problems)
    if processes.sharing_work() > 1:
        problems = next(filter(None, exchanged(problems, "checks")), [])
    if problems:
        raise InputError.of(problems)


def require_in_step(describe: Callable[[], Any]) -> None:
    """They divide the rows by position, so all must have read the same."""
    if processes.sharing_work() > 1:
        exchanged(None, hashlib.sha256(repr(describe()).encode()).digest())


def exchanged(own: Any, occasion: Any) -> list[Any]:
    """Every process's value. All must have come to the same `occasion`."""
    message = np.frombuffer(pickle.dumps((occasion, own)), np.uint8)
    longest = int(processes.stacked(np.array(len(message))).max())
    # Each length is a program of its own, so there are few. Unpickling ignores the padding.
    padded = np.pad(message, (0, 2 ** max(longest.bit_length(), 16) - len(message)))
    occasions, values = zip(
        *(pickle.loads(x.tobytes()) for x in processes.stacked(padded)), strict=True
    )
    if any(other != occasion for other in occasions):
        remedy = "Give every host the same files, libraries and kind of processor."
        raise InputError(
            "", "the processes differ in their study, their data or their steps.", remedy
        )
    return list(values)
