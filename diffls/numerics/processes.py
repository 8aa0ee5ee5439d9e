"""Sums and agreement across the processes of `jax.distributed`. With one, nothing is done."""

import hashlib
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jaxtyping import Float, PyTree

from diffls.errors import InputError


def several() -> bool:
    return jax.process_count() > 1


def _stacked(tree: PyTree) -> PyTree:
    return jax.tree.map(np.asarray, multihost_utils.process_allgather(tree))


def total(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x.sum(0), _stacked(tree)) if several() else tree


def first(tree: PyTree) -> PyTree:
    """The first process's values, so that all take the same path."""
    return jax.tree.map(lambda x: x[0], _stacked(tree)) if several() else tree


def joined(values: Float[np.ndarray, " local"]) -> tuple[Float[np.ndarray, " all"], slice]:
    """Every process's values end to end, and where this one's lie."""
    if not several():
        return values, slice(None)
    sizes = _stacked(np.array(len(values)))
    padded = _stacked(np.resize(values, sizes.max()))
    end = sizes.cumsum()[jax.process_index()]
    return padded[np.arange(sizes.max()) < sizes[:, None]], slice(end - len(values), end)


def distinct(value: Any) -> int:
    """How many different values the processes hold."""
    if not several():
        return 1
    digest = np.frombuffer(hashlib.sha256(repr(value).encode()).digest(), np.uint8)
    return len(np.unique(_stacked(digest), axis=0))


def require_same(key: str, value: Any, what: str) -> None:
    if distinct(value) > 1:
        remedy = "Deal the rows out at random, so that every process has every category."
        raise InputError(key, f"the processes differ in their {what}.", remedy)


def require_one(purpose: str, remedy: str = "Run it in one process.") -> None:
    if several():
        raise InputError("", f"{purpose} does not run on several processes.", remedy)
