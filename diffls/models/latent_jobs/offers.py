"""The job offers that one earner faces: their density, and points for integrating over them."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.errors import InputError
from diffls.models.core.parameters import Parameter
from diffls.numerics.draws import gauss_hermite, gauss_legendre


class Jobs(NamedTuple):
    """Zero hours is not working. `log_weight` turns a density into each point's mass."""

    hours: Float[Array, "*jobs"]
    log_wage: Float[Array, "*jobs"]
    log_weight: Float[Array, "*jobs"]


@dataclass(frozen=True)
class Offers:
    """ln offers = θ + Σ b · 1(h in peak) + a₁h + a₂h² + ln f(w), and 0 for not working.

    Points are laid out around a `centre` and `spread` of the log wage that are fitted to workers
    beforehand. So they stay put as the parameters move, and the likelihood is smooth across the
    tax rules' kinks. Where the wage is given, there is no f and no choice of not working.
    """

    earner: str
    least: float
    most: float
    peaks: tuple[tuple[str, float, float], ...]
    shaped: bool
    wage_given: bool
    centre: tuple[tuple[str, float], ...] = ()
    spread: float = 0.0
    idle_share: float = 0.0

    def name(self, term: str) -> str:
        return f"{term}.{self.earner}"

    @property
    def countable(self) -> list[str]:
        """The coefficients that are the logarithm of a number of offers."""
        terms = ["offers"] * (not self.wage_given) + [f"offers_{peak}" for peak, *_ in self.peaks]
        return list(map(self.name, terms))

    @property
    def terms(self) -> list[str]:
        others = ["offers_hours", "offers_hours^2"] * self.shaped
        others += ["log_wage", "sigma_wage"] * (not self.wage_given)
        return self.countable + list(map(self.name, others))

    @property
    def parameters(self) -> list[Parameter]:
        """Those that start from the workers' wages and share."""
        if self.wage_given:
            return []
        odds = (1 - self.idle_share) / self.idle_share / (self.most - self.least)
        return [
            Parameter(self.name("offers"), float(np.log(odds))),
            *(Parameter(name, value) for name, value in self.centre),
            Parameter(self.name("sigma_wage"), self.spread, lower=0.0),
        ]

    def fitted(self, hours: np.ndarray, log_wage: np.ndarray, terms: Mapping[str, Any]) -> "Offers":
        """With the centre and spread of workers' log wages, by least squares."""
        if self.wage_given:
            return self
        works, traits = hours > 0, np.column_stack(list(terms.values()))
        scale = np.abs(traits).max(0) + 1e-300
        slopes = np.linalg.lstsq(traits[works] / scale, log_wage[works])[0] / scale
        spread = float((log_wage - traits @ slopes)[works].std()) if works.any() else 0.0
        if spread < 1e-6:
            cause = "the wage equation explains workers' wages exactly, or nobody works."
            remedy = 'Give observed wages, not predicted ones, or set sample = "workers".'
            raise InputError(f"earners.{self.earner}.wage", cause, remedy)
        centre = tuple(zip(terms, slopes.tolist(), strict=True))
        idle = float(np.clip(1 - works.mean(), 0.1, 0.5))
        return replace(self, centre=centre, spread=spread, idle_share=idle)

    def shape(self, own: Mapping[str, Array], hours: Array) -> Array | float:
        if not self.shaped:
            return 0.0
        return hours * (own[self.name("offers_hours")] + own[self.name("offers_hours^2")] * hours)

    def log_density(self, own: Mapping[str, Array], jobs: Jobs) -> Float[Array, "*jobs"]:
        """Per hour and per unit of the wage."""
        total = self.shape(own, jobs.hours)
        for peak, start, end in self.peaks:
            inside = (start <= jobs.hours) & (jobs.hours <= self._top(end))
            total += own[self.name(f"offers_{peak}")] * inside
        if not self.wage_given:
            mean, sigma = own[self.name("log_wage")], own[self.name("sigma_wage")]
            total += own[self.name("offers")] + _log_normal(jobs.log_wage, mean, sigma)
        return jnp.where(jobs.hours > 0, total, 0.0)

    def edges(self, within: tuple[float, float] = (0, np.inf)) -> Float[np.ndarray, " edges"]:
        """Where the density of hours begins, jumps and ends."""
        edges = [self.least, self.most, *(edge for _, *ends in self.peaks for edge in ends)]
        return np.unique(np.clip(edges, max(within[0], self.least), min(within[1], self.most)))

    def _top(self, edge: float) -> float:
        """The most hours of the stretch that ends here. A peak includes its lower edge."""
        return np.nextafter(edge, 0) if edge in [start for _, start, _ in self.peaks] else edge

    @property
    def bands(self) -> dict[str, float]:
        return {"none": 0.0} | {
            f"{low:,g} to {high:,g}": self._top(high)
            for low, high in itertools.pairwise(self.edges())
        }

    def _may_idle(self, within: tuple[float, float]) -> bool:
        return not self.wage_given and within[0] == 0

    def _by_stretch(self, nodes: int, within: tuple[float, float]) -> np.ndarray:
        lengths = np.diff(self.edges(within))
        return np.maximum(np.round(nodes * lengths / lengths.sum()), 2).astype(int)

    def size(self, nodes: tuple[int, int], within: tuple[float, float]) -> int:
        return 2 + self._by_stretch(nodes[0], within).sum() * (1 if self.wage_given else nodes[1])

    def grid(
        self,
        nodes: tuple[int, int],
        within: tuple[float, float],
        centre: Array,
        seen: Jobs,
        offset: Array,
    ) -> Jobs:
        """Not working, then a Gaussian rule in hours and wages, then the job seen, with no mass.

        `offset` moves the wages by a share of their spacing, so that households that look alike
        do not all meet a notch at the same node.
        """
        hours, lengths = gauss_legendre(self.edges(within), self._by_stretch(nodes[0], within))
        wages, masses = seen.log_wage[None], jnp.zeros(1)
        if not self.wage_given:
            normals, weights = gauss_hermite(nodes[1])
            centre += self.spread * offset * np.diff(normals).min()
            wages = centre + self.spread * normals
            masses = np.log(weights) - _log_normal(wages, centre, self.spread)
        inner = jnp.broadcast_arrays(hours[:, None], wages, np.log(lengths)[:, None] + masses)
        idle = (0.0, seen.log_wage, 0.0 if self._may_idle(within) else -jnp.inf)
        parts: Any = zip(idle, inner, seen._replace(log_weight=jnp.array(-jnp.inf)), strict=True)
        return Jobs(*(jnp.hstack([first, middle.ravel(), last]) for first, middle, last in parts))

    def sampled(
        self, key: PRNGKeyArray, number: int, within: tuple[float, float], centre: Array, kept: Jobs
    ) -> Jobs:
        """The job `kept` and so many draws, each weighted by one over the density of drawing it."""
        edges, (first, second, third) = self.edges(within), jax.random.split(key, 3)
        # A short stretch is a peak, and gets more than its share of the draws.
        chances = np.sqrt(np.diff(edges)) / np.sqrt(np.diff(edges)).sum()
        hours = jnp.interp(
            jax.random.uniform(first, (number,)), np.append(0, chances.cumsum()), edges
        )
        idle = self.idle_share * self._may_idle(within)
        hours = jnp.append(kept.hours, hours * (jax.random.uniform(second, (number,)) >= idle))
        stretch = (hours[:, None] > np.array([self._top(x) for x in edges[1:-1]])).sum(1)
        density = jnp.asarray(np.log((1 - idle) * chances / np.diff(edges)))[stretch]
        wages = jnp.full(number + 1, kept.log_wage)
        if not self.wage_given:
            wages = jnp.append(
                kept.log_wage, centre + self.spread * jax.random.normal(third, (number,))
            )
            density += _log_normal(wages, centre, self.spread)
        return Jobs(hours, wages, -jnp.where(hours > 0, density, np.log(idle or 1.0)))


def _log_normal(log_wage: Array, mean: Array, sigma: Array | float) -> Array:
    return norm.logpdf((log_wage - mean) / sigma) - jnp.log(sigma) - log_wage
