"""Sums and agreement across the processes of `jax.distributed`. With one, nothing is done.

They work together in one of two ways. By default each holds its own households, and sums are added
up. In the other, which `hosts.py` has, each holds all of them.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, PyTree

from diffls.errors import InputError

_SHARING: ContextVar[int | None] = ContextVar("sharing", default=None)


def several() -> bool:
    """Whether other processes hold other households."""
    return _SHARING.get() is None and jax.process_count() > 1


def sharing_work() -> int:
    """How many processes work on these same households."""
    return _SHARING.get() or 1


@contextmanager
def sharing_among(number: int) -> Iterator[None]:
    token = _SHARING.set(number)
    try:
        yield
    finally:
        _SHARING.reset(token)


def stacked(tree: PyTree) -> PyTree:
    from jax.experimental import multihost_utils

    return jax.tree.map(np.asarray, multihost_utils.process_allgather(tree))


def total(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x.sum(0), stacked(tree)) if several() else tree


def first(tree: PyTree) -> PyTree:
    """The first process's values, so that all take the same path."""
    return jax.tree.map(lambda x: x[0], stacked(tree)) if several() else tree


def joined(values: Float[np.ndarray, " local"]) -> tuple[Float[np.ndarray, " all"], slice]:
    """Every process's values end to end, and where this one's lie."""
    if not several():
        return values, slice(None)
    sizes = stacked(np.array(len(values)))
    padded = stacked(np.resize(values, sizes.max()))
    end = sizes.cumsum()[jax.process_index()]
    return padded[np.arange(sizes.max()) < sizes[:, None]], slice(end - len(values), end)


def distinct(value: Any) -> int:
    """How many different values the processes hold."""
    if not several():
        return 1
    digest = np.frombuffer(hashlib.sha256(repr(value).encode()).digest(), np.uint8)
    return len(np.unique(stacked(digest), axis=0))


def require_same(key: str, value: Any, what: str) -> None:
    if distinct(value) > 1:
        remedy = "Deal the rows out at random, so that every process has every category."
        raise InputError(key, f"the processes differ in their {what}.", remedy)


def require_one(purpose: str, remedy: str = "Run it in one process.") -> None:
    if several():
        raise InputError("", f"{purpose} does not run on several processes.", remedy)
