"""The job offers that one earner faces.

Dagsvik and Strøm (1988), §6, write the odds of not working where diffls has those of working. So
their α12 + α13 · E_F is -(offers.wife + offers.both), α14 is -(offers.husband + offers.both), and
α15 is offers.both. This follows Table II, whose α12, α14 and α15 are to be multiplied by 10. The
text of §6 has g₁₀ and g₀₁ the other way round.
"""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from diffls.errors import InputError
from diffls.models.core.parameters import Parameter
from diffls.models.logit.hours_choice import ANY_HOURS, checked_range


class Jobs(NamedTuple):
    """Zero hours is not working. `log_weight` turns a density into each point's mass."""

    hours: Float[Array, "*jobs"]
    log_wage: Float[Array, "*jobs"]
    log_weight: Float[Array, "*jobs"]


class Offers(eqx.Module):
    """ln offers = θ + Σ b · 1(h in peak) + a₁h + a₂h² + ln g₄(w), and 0 for not working.

    As in eqs. 4.8-4.10 and §6, g₄ is the log-normal density of wages. The terms in h are ln g₅(h)
    but for a constant, which θ takes in with the log odds of market offers, ln(g₁/g₀). Where the
    wage is given, there is no θ, no g₄ and no choice of not working. Where it is held, g₄ is a
    point mass.
    """

    earner: str
    least: float
    most: float
    """The least and the most hours of a job."""
    peaks: tuple[tuple[str, float, float], ...]
    """Each with its name, and its least and most hours."""
    shaped: bool
    """Whether a₁ and a₂ are there."""
    wage_given: bool
    wage_held: bool = False

    # Learnt from workers by `fitted`, to place the points of integration and to start the search.
    # They are arrays, so that no compiled program holds them.
    centre_terms: tuple[str, ...] = ()
    centre: Float[Any, " terms"] | None = None
    """The coefficients of the mean log wage."""
    spread: Any = None
    idle_share: Any = None

    @property
    def centre_by_term(self) -> dict[str, float]:
        slopes = [] if self.centre is None else self.centre.tolist()
        return dict(zip(self.centre_terms, slopes, strict=True))

    @property
    def pay_one_wage(self) -> bool:
        return self.wage_given or self.wage_held

    def name(self, term: str) -> str:
        return f"{term}.{self.earner}"

    @property
    def countable(self) -> list[str]:
        """θ and each b: the coefficients that are the logarithm of a number of offers."""
        terms = [] if self.wage_given else ["offers"]
        terms += [f"offers_{peak}" for peak, _, _ in self.peaks]
        return [self.name(term) for term in terms]

    @property
    def terms(self) -> list[str]:
        terms = self.countable
        if self.shaped:
            terms += [self.name("offers_hours"), self.name("offers_hours^2")]
        if not self.wage_given:
            terms += [self.name("log_wage"), self.name("sigma_wage")]
        return terms

    def log_density(self, coefficients: Mapping[str, Array], jobs: Jobs) -> Float[Array, "*jobs"]:
        """ln offers, per hour and per unit of the wage, from one household's `coefficients`.

        These hold its traits already: that named log_wage is x'b, its own mean log wage.
        """
        total = self.shape(coefficients, jobs.hours)
        for peak, start, end in self.peaks:
            in_peak = (start <= jobs.hours) & (jobs.hours <= self.top_of_stretch(end))
            total += coefficients[self.name(f"offers_{peak}")] * in_peak
        if not self.wage_given:
            theta, mean, sigma = (
                coefficients[self.name(term)] for term in ("offers", "log_wage", "sigma_wage")
            )
            of_wage = 0.0 if self.wage_held else log_density_of_wage(jobs.log_wage, mean, sigma)
            total += theta + of_wage
        return jnp.where(jobs.hours > 0, total, 0.0)

    def shape(self, coefficients: Mapping[str, Array], hours: Array) -> Array | float:
        """a₁h + a₂h²."""
        if not self.shaped:
            return 0.0
        a_1, a_2 = (coefficients[self.name(term)] for term in ("offers_hours", "offers_hours^2"))
        return hours * (a_1 + a_2 * hours)

    def edges(self, within: tuple[float, float] = ANY_HOURS) -> Float[np.ndarray, " edges"]:
        """Where the density of hours begins, jumps and ends. Between two lies a stretch."""
        edges = [self.least, self.most, *(edge for _, *ends in self.peaks for edge in ends)]
        return np.unique(np.clip(edges, max(within[0], self.least), min(within[1], self.most)))

    def top_of_stretch(self, edge: float) -> float:
        """The most hours of the stretch that ends here. A peak includes its lower edge."""
        starts_a_peak = any(edge == start for _, start, _ in self.peaks)
        return np.nextafter(edge, 0) if starts_a_peak else edge

    @property
    def bands(self) -> dict[str, float]:
        return {"none": 0.0} | {
            f"{low:,g} to {high:,g}": self.top_of_stretch(high)
            for low, high in itertools.pairwise(self.edges())
        }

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
        idle_share = np.clip(1 - works.mean(), 0.1, 0.5)
        return replace(
            self,
            centre_terms=tuple(terms),
            centre=slopes,
            spread=np.float64(spread),
            idle_share=idle_share,
        )

    @property
    def learnt(self) -> dict[str, Any]:
        """What `fitted` found, as plain data."""
        if not self.centre_terms:
            return {}
        spreads = {"spread": float(self.spread), "idle_share": float(self.idle_share)}
        return {"centre": self.centre_by_term, **spreads}

    def having_learnt(self, learnt: Mapping[str, Any]) -> "Offers":
        if not learnt:
            return self
        return replace(
            self,
            centre_terms=tuple(learnt["centre"]),
            centre=np.array(list(learnt["centre"].values())),
            spread=np.float64(learnt["spread"]),
            idle_share=np.float64(learnt["idle_share"]),
        )

    @property
    def parameters(self) -> list[Parameter]:
        """Those that start from the workers' wages and share."""
        if self.wage_given:
            return []
        odds_an_hour = (1 - self.idle_share) / self.idle_share / (self.most - self.least)
        return [
            Parameter(self.name("offers"), float(np.log(odds_an_hour))),
            *(Parameter(name, value) for name, value in self.centre_by_term.items()),
            Parameter(self.name("sigma_wage"), float(self.spread), lower=0.0),
        ]


def log_density_of_wage(log_wage: Array, mean: Array, sigma: Array | float) -> Array:
    """ln g₄(w), where ln w is normal."""
    return norm.logpdf((log_wage - mean) / sigma) - jnp.log(sigma) - log_wage


def checked_hours(hours_range: Any, time_endowment: float) -> tuple[float, float]:
    least, most = checked_range("hours_range", hours_range)
    if most >= time_endowment:
        cause = f"{most:,g} hours leave nothing of the time endowment, {time_endowment:,g}."
        raise InputError("hours_range", cause, "Raise time_endowment, or lower the range.")
    return least, most


def checked_peaks(peaks: Any, least: float, most: float) -> tuple[tuple[str, float, float], ...]:
    if not isinstance(peaks, Mapping | None):
        raise InputError("peaks", f"cannot use {peaks!r}.", 'Write {"full_time": [2040, 2200]}.')
    checked = []
    for name, ends in (peaks or {}).items():
        start, end = checked_range(f"peaks.{name}", ends)
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError("peaks", f"{name!r} cannot name a peak.", "Use a name like full_time.")
        if start < least or end > most:
            raise InputError(f"peaks.{name}", "it reaches beyond hours_range.", "Move one of them.")
        checked.append((name, start, end))
    return tuple(checked)
