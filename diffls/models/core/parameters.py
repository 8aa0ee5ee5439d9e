"""A model's parameters: their declaration, and their values by name."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Values = Mapping[str, Any]
"""Parameter values by name: a dict, a fit's `params`, or `Params`."""


@dataclass(frozen=True)
class Parameter:
    """One scalar parameter, with a starting value and bounds.

    It stays strictly between `lower` and `upper`, unless `closed` lets it rest on them.
    `bounds_move_with=("other", k)` adds k times another parameter to both bounds.
    A search for a maximum stops at `search_floor`, for a likelihood that is too rough below it.
    `even` marks a spread whose sign would not matter. The likelihood is flat at its bound of zero,
    so a search approaches that bound, and rests on it if next to nothing is lost.
    """

    name: str
    start: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    bounds_move_with: tuple[str, float] | None = None
    search_floor: float = -math.inf
    even: bool = False

    def shifted(self, by: float) -> "Parameter":
        return replace(self, lower=self.lower + by, upper=self.upper + by, bounds_move_with=None)

    def allows(self, value: float) -> bool:
        on_bound = self.closed and math.isfinite(value) and value in (self.lower, self.upper)
        return on_bound or self.lower < value < self.upper

    @property
    def interval(self) -> str:
        left = "[" if self.closed and math.isfinite(self.lower) else "("
        right = "]" if self.closed and math.isfinite(self.upper) else ")"
        return f"{left}{self.lower:g}, {self.upper:g}{right}"


@jax.tree_util.register_pytree_node_class
class Params(Mapping[str, Any]):
    """Values by name that JAX sees as one vector, which compiles faster than many scalars."""

    def __init__(self, names: Sequence[str], vector: Any) -> None:
        self.names, self.vector = tuple(names), vector

    def __getitem__(self, name: str) -> Float[Array, ""]:
        if name not in self.names:
            raise KeyError(name)
        return self.vector[self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def tree_flatten(self) -> tuple[tuple[Any], tuple[str, ...]]:
        return (self.vector,), self.names

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], leaves: tuple[Any]) -> Self:
        return cls(names, *leaves)


def vector(params: Values, names: Sequence[str]) -> Float[Array, " names"]:
    """The named values side by side."""
    if not isinstance(params, Params):
        return jnp.array([params[name] for name in names], float)
    if params.names == tuple(names):
        return jnp.asarray(params.vector)
    return jnp.asarray(params.vector)[np.array([params.names.index(n) for n in names], int)]
