"""The distribution of one household's hours on a kinked budget, when taste is normal."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.models.kinked_budget.taste_intervals import LinearSupply, SettledLine, taste_cuts
from diffls.numerics import intervals
from diffls.numerics.compiler import once
from diffls.numerics.intervals import FAR, log_cdf
from diffls.numerics.intervals import log_density as log_phi

# Observed hours this close to an edge, relative to its position, are on it.
_ON_EDGE = 1e-9
# Rounding in the data can put a kink seconds into the year. Stopping at a kink within this share
# of the budget line, five minutes of a year's hours, counts as not working.
_NO_WORK = 1e-5


class DesiredHours(NamedTuple):
    """Desired hours on segment k are `mean_hours[k]` + σ_θ · x, for a standard normal x.

    In Takahashi's (2010) eqs. 6 and 26, `mean_hours` is βW + δN + Zγ, and x is θ/σ_θ. `cuts` are
    the values of x that divide not working, the first segment, its upper edge, and so on: the
    paper's B0, B1, B2, C2 and the like (eq. 34, where C3 is misprinted with H for H**).
    """

    budget: SettledLine
    mean_hours: Float[Array, " segments"]
    sigma_taste: Float[Array, ""]
    cuts: Float[Array, " cuts"]

    @classmethod
    def of(
        cls, budget: SettledLine, supply: LinearSupply, mean_taste: Array, sigma_taste: Array
    ) -> "DesiredHours":
        mean_hours = supply.hours(budget.line.net_wage, budget.line.virtual_income) + mean_taste
        tastes, edges = taste_cuts(supply, budget), budget.line.edges
        # Segments and kinks at next to no hours are merged into not working.
        starts_work = 1 + 2 * (edges[1:] < _NO_WORK * edges[-1]).sum()
        position = jnp.arange(len(tastes))
        tastes = jnp.where((position > 0) & (position < starts_work), tastes[starts_work], tastes)
        return cls(budget, mean_hours, sigma_taste, once((tastes - mean_taste) / sigma_taste))

    @property
    def edges(self) -> Float[Array, " edges"]:
        return self.budget.line.edges

    @property
    def on_segments(self) -> tuple[Array, Array]:
        """The least and the most x that choose each segment."""
        return self.cuts[1:-1:2], self.cuts[2::2]

    @property
    def on_edges(self) -> tuple[Array, Array]:
        """The same for each edge: not working, each kink or notch, and the line's end."""
        return self.cuts[::2], self.cuts[1::2]

    def log_idle(self, hidden: Array | float) -> Float[Array, ""]:
        """ln P(no hours are seen), given the log chance that the error hides some."""
        return jnp.logaddexp(log_cdf(self.cuts[1]), hidden)

    def log_working(self) -> Float[Array, ""]:
        """ln P(desired hours are positive)."""
        return log_cdf(-self.cuts[1])

    def log_density(self, hours: Array, sigma_error: Array) -> Float[Array, ""]:
        """Of positive desired hours plus a normal error: Takahashi (2010), eqs. 18-25 and 30-36.

        Each segment and each kink adds a term weight · [Φ(upper) - Φ(lower)]. The paper misprints
        eq. 32 (CA2 and D4 for CA3 and DA4), and DA4 in eq. 35 (D2 for D4).
        """
        sigma_total = jnp.hypot(self.sigma_taste, sigma_error)  # σ_v, eq. 36
        residual = (hours - self.mean_hours) / sigma_total  # A1, A2, ... of eq. 34

        # A segment's term. Given its residual A, x is normal with mean ρA and sd √(1 - ρ²).
        mean, sd = residual * self.sigma_taste / sigma_total, sigma_error / sigma_total
        enter, leave = self.on_segments
        segment_lower = (enter - mean) / sd  # BA0, BA2, CA3, CZA4 and DA5 of eq. 35
        segment_upper = (leave - mean) / sd  # BA1, CA2, CZA3 and DA4
        segment_weight = log_phi(residual) - jnp.log(sigma_total)  # φ(A) / σ_v

        # A kink's term. The first edge is not working, which has none.
        kink_lower, kink_upper = (ends[1:] for ends in self.on_edges)  # B1 and B2, C2 and C3, ...
        error = (hours - self.edges[1:]) / sigma_error  # HH*, HH**, ... of eq. 34
        kink_weight = log_phi(error) - jnp.log(sigma_error)  # φ(HH) / σ_ε

        # Eqs. 30-33: ln Σ weight · [Φ(upper) - Φ(lower)], with the weights in logarithms.
        return intervals.log_total_mass(
            lower=jnp.concatenate([segment_lower, kink_lower]),
            upper=jnp.concatenate([segment_upper, kink_upper]),
            log_weights=jnp.concatenate([segment_weight, kink_weight]),
        )

    def log_hidden_by_error(self, sigma_error: Array) -> Float[Array, ""]:
        """ln P(desired hours are positive, but not once the error is added)."""
        lower, upper = self.on_edges
        weights = log_cdf(-self.edges[1:] / sigma_error)
        from_edges = intervals.log_total_mass(lower[1:], upper[1:], weights)
        # On a segment, the chance that x chooses it and that mean + σ_θ x + ε is below zero.
        from_segments = intervals.log_total_mass_below(
            *self.on_segments, self.mean_hours / sigma_error, self.sigma_taste / sigma_error
        )
        return jnp.logaddexp(jnp.maximum(from_edges, -FAR), from_segments)

    def log_likelihood_without_error(self, hours: Array) -> Float[Array, ""]:
        """A probability on an edge and a density on a segment: Takahashi (2010), eqs. 13-17.

        These are misprinted with +δN for -δN, and eq. 16 with W3 and N3 in segment 4.
        """
        at_edge = jnp.abs(hours - self.edges) <= _ON_EDGE * self.edges
        lower, upper = self.on_edges
        on_edge = intervals.log_total_mass(lower, jnp.where(at_edge, upper, lower))
        segment = (hours > self.edges[1:-1]).sum()
        x = (hours - self.mean_hours[segment]) / self.sigma_taste
        enter, leave = (ends[segment] for ends in self.on_segments)
        chosen = (enter <= x) & (x <= leave)  # unlike the paper, none for hours that she leaps over
        on_segment = jnp.where(chosen, log_phi(x) - jnp.log(self.sigma_taste), -jnp.inf)
        return jnp.where(at_edge.any(), on_edge, on_segment)

    def moments(self, lower: Array, upper: Array, mean_hours: Array) -> tuple[Array, Array]:
        """The chance of these intervals, and what they add to expected hours."""
        chance = intervals.mass(lower, upper)
        return chance, chance * mean_hours + self.sigma_taste * intervals.partial_mean(lower, upper)

    def expected(self, intercept: Array | float, slope: Array | float, at_edges: Array) -> Array:
        """The mean of anything that is linear in hours on each segment."""
        chance, hours = self.moments(*self.on_segments, self.mean_hours)
        from_segments = (intercept * chance + slope * hours).sum()
        return from_segments + intervals.mass(*self.on_edges) @ at_edges

    def expected_hours(self) -> Float[Array, ""]:
        """Expected desired hours: Takahashi (2010), eq. 28."""
        return self.expected(0.0, 1.0, self.edges)

    def overlap(self, edges: Float[Array, " others"]) -> tuple[Array, Array]:
        """`moments` for each pair of one of these segments and one between other `edges`."""
        enter, leave = (ends[:, None] for ends in self.on_segments)
        mean_hours = self.mean_hours[:, None]
        at_edges = (edges - mean_hours) / self.sigma_taste
        lower = jnp.where(at_edges[:, :-1] > enter, at_edges[:, :-1], enter)
        upper = jnp.where(at_edges[:, 1:] < leave, at_edges[:, 1:], leave)
        return self.moments(lower, upper, mean_hours)

    def first_round(self, reformed: SettledLine, supply: LinearSupply) -> tuple[Array, Array]:
        """The new tax at these hours; and hours if those on a segment followed its new line."""
        old, new = self.budget.line, reformed.line
        chance, hours = self.overlap(new.edges)
        # On an edge that both lines have, she is on the better side of any notch.
        same_edge = jnp.abs(self.edges[:, None] - new.edges) <= 1e-12 * new.edges
        new_tax = jax.vmap(new.amounts)(self.edges).tax
        at_edges = jnp.where(same_edge.any(1), reformed.edge_tax[same_edge.argmax(1)], new_tax)
        tax = (chance * new.tax_intercept + hours * new.tax_per_hour).sum()
        tax += intervals.mass(*self.on_edges) @ at_edges
        change_in_wage = new.net_wage - old.net_wage[:, None]
        change_in_income = new.virtual_income - old.virtual_income[:, None]
        shift = (chance * supply.hours(change_in_wage, change_in_income)).sum()
        return tax, self.expected_hours() + shift

    def at(self, x: Array) -> Float[Array, ""]:
        """Desired hours at one standardised taste."""
        place = (x > self.cuts[1:-1]).sum()  # even on an edge, and odd on a segment
        on_segment = jnp.append(self.mean_hours, 0.0)[place // 2] + self.sigma_taste * x
        return jnp.where(place % 2, on_segment, self.edges[place // 2])

    def net_income_at(self, x: Array) -> Float[Array, ""]:
        place, line = (x > self.cuts[1:-1]).sum(), self.budget.line
        segment = jnp.minimum(place // 2, len(self.mean_hours) - 1)
        on_segment = line.virtual_income[segment] + line.net_wage[segment] * self.at(x)
        return jnp.where(place % 2, on_segment, self.budget.edge_income[place // 2])

    def draw(self, key: Array, sigma_error: Array) -> tuple[Array, Array]:
        """Desired and observed hours."""
        x, error = jax.random.normal(key, (2,))
        desired = self.at(x)
        return desired, jnp.where(desired > 0, jnp.maximum(desired + sigma_error * error, 0), 0)

    def draw_working(self, key: Array, sigma_error: Array) -> tuple[Array, Array]:
        """Desired and observed hours, given that both are positive."""
        working = jnp.exp(self.log_working())

        def attempt(last: _Attempt) -> _Attempt:
            key, for_taste, for_error = jax.random.split(last.key, 3)
            x = -jax.scipy.special.ndtri(working * (1 - jax.random.uniform(for_taste)))
            desired = self.at(x)
            observed = desired + sigma_error * jax.random.normal(for_error)
            return _Attempt(key, desired, observed, last.number + 1)

        # Each attempt succeeds at least half of the time.
        none_yet = _Attempt(key, jnp.zeros(()), jnp.zeros(()), 0)
        last = jax.lax.while_loop(lambda x: (x.observed <= 0) & (x.number < 100), attempt, none_yet)
        return last.desired, last.observed


class _Attempt(NamedTuple):
    key: Array
    desired: Array
    observed: Array
    number: int
