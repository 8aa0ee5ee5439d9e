"""Points for integrating over standard normals, made when needed so that none is ever stored."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
import numpy as np
import scipy
from jax.scipy.special import ndtri
from jaxtyping import Array, Float, Int

from diffls.numerics.compiler import once

METHODS = ("halton", "sobol", "gauss-hermite")
MAX_DIMENSIONS = 30

_PRIMES = [n for n in range(2, 114) if all(n % factor for factor in range(2, n))]
# Where mlogit and xlogit start the sequence, so that results can be compared with theirs.
_SKIPPED = 100


def radical_inverse(index: Int[Array, "*shape"], base: int) -> Float[Array, "*shape"]:
    """The digits of `index` mirrored about the point (Halton 1960), for any index below 2^36."""
    digits = int(np.ceil(12 / np.log2(base)))
    size = base**digits
    table = sum(np.arange(size) // base**k % base / base ** (k + 1) for k in range(digits))
    low, middle, high = (jnp.asarray(table)[index // size**k % size] for k in range(3))
    return low + (middle + high / size) / size


def halton(index: Int[Array, "*shape"], dimensions: int) -> Float[Array, "*shape dimensions"]:
    return jnp.stack([radical_inverse(_SKIPPED + index, p) for p in _PRIMES[:dimensions]], -1)


def gauss_hermite(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and weights that add up to 1, for a standard normal."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return points, weights / weights.sum()


def gauss_legendre(edges: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights from the first edge to the last, with `nodes[k]` in the k-th stretch."""
    rules = map(np.polynomial.legendre.leggauss, nodes)
    parts = [
        (start + half * (1 + x), half * weights)
        for start, half, (x, weights) in zip(edges[:-1], np.diff(edges) / 2, rules, strict=True)
    ]
    return np.concatenate([x for x, _ in parts]), np.concatenate([w for _, w in parts])


@dataclass(frozen=True)
class NormalRule:
    """`draws` is the number for each household, or for Gauss-Hermite along each dimension."""

    method: str
    draws: int
    dimensions: int

    @property
    def size(self) -> int:
        if self.method == "gauss-hermite" or not self.dimensions:
            return self.draws**self.dimensions
        return self.draws

    def at_most(self, draws: int) -> "NormalRule":
        if self.method == "gauss-hermite" or not self.dimensions:
            return self
        return replace(self, draws=min(self.draws, draws))

    @cached_property
    def _sobol(self) -> Float[np.ndarray, "points dimensions"]:
        sequence = scipy.stats.qmc.Sobol(self.dimensions, seed=0)
        return sequence.random_base2(int(np.ceil(np.log2(self.draws))))[: self.draws]

    def __call__(
        self, household: Int[Array, ""]
    ) -> tuple[Float[Array, "points dimensions"], Float[Array, " points"]]:
        """The points of the household with this number, and the logarithms of their weights."""
        if self.method == "gauss-hermite" or not self.dimensions:
            points, weights = gauss_hermite(self.draws if self.dimensions else 1)
            grid = np.array(list(itertools.product(range(self.draws), repeat=self.dimensions)), int)
            return jnp.asarray(points[grid]), jnp.asarray(np.log(weights)[grid].sum(1))
        if self.method == "halton":
            uniform = halton(household * self.draws + jnp.arange(self.draws), self.dimensions)
        else:
            # Each household shifts the same points, so that their errors cancel in the sum.
            uniform = (self._sobol + halton(household, self.dimensions)) % 1
        return once(ndtri(jnp.clip(uniform, 1e-15))), jnp.full(self.draws, -np.log(self.draws))
