"""The distribution of one household's hours on a kinked budget, when taste is normal."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.models.kinked_budget.taste_intervals import Budget, Preferences, cuts
from diffls.numerics import intervals
from diffls.numerics.intervals import FAR, log_cdf, log_density

# Observed hours this close to an edge, relative to its position, are on it.
_ON_EDGE = 1e-9
# Rounding in the data can put a kink seconds into the year. Stopping at a kink within this share
# of the budget line, five minutes of a year's hours, counts as not working.
_NO_WORK = 1e-5


class DesiredHours(NamedTuple):
    """Desired hours on segment k are `on_line[k]` + `spread` · x, for a standard normal x.

    Segment k is chosen for x between `enter[k]` and `leave[k]`, and edge k for x between
    `leave[k - 1]` and `enter[k]`.
    """

    budget: Budget
    on_line: Float[Array, " segments"]
    spread: Float[Array, ""]
    cuts: Float[Array, " cuts"]

    @classmethod
    def of(
        cls, budget: Budget, preferences: Preferences, taste: Array, spread: Array
    ) -> "DesiredHours":
        on_line = preferences.hours(budget.line.net_wage, budget.line.virtual_income) + taste
        points, edges = cuts(preferences, budget), budget.line.edges
        starts_work = 1 + 2 * (edges[1:] < _NO_WORK * edges[-1]).sum()
        position = jnp.arange(len(points))
        points = jnp.where((position > 0) & (position < starts_work), points[starts_work], points)
        return cls(budget, on_line, spread, (points - taste) / spread)

    @property
    def edges(self) -> Float[Array, " edges"]:
        return self.budget.line.edges

    @property
    def on_segments(self) -> tuple[Array, Array]:
        return self.cuts[1:-1:2], self.cuts[2::2]

    @property
    def on_edges(self) -> tuple[Array, Array]:
        return self.cuts[::2], self.cuts[1::2]

    def log_idle(self, hidden: Array | float) -> Float[Array, ""]:
        """ln P(no hours are seen), given the log chance that the error hides some."""
        return jnp.logaddexp(log_cdf(self.cuts[1]), hidden)

    def log_working(self) -> Float[Array, ""]:
        return log_cdf(-self.cuts[1])

    def log_density(self, hours: Array, error: Array) -> Float[Array, ""]:
        """Of positive desired hours plus a normal error: Takahashi (2010), eqs. 18-25 and 30-33."""
        total = jnp.hypot(self.spread, error)
        residual = (hours - self.on_line) / total
        # Given the residual, taste is normal again, with this mean and spread.
        mean, spread = residual * self.spread / total, error / total
        lower, upper = (
            jnp.concatenate([(on_segment - mean) / spread, on_edge[1:]])
            for on_segment, on_edge in zip(self.on_segments, self.on_edges, strict=True)
        )
        weights = (
            log_density(residual) - jnp.log(total),
            log_density((hours - self.edges[1:]) / error) - jnp.log(error),
        )
        return intervals.log_total_mass(lower, upper, jnp.concatenate(weights))

    def log_hidden_by_error(self, error: Array) -> Float[Array, ""]:
        """ln P(desired hours are positive, but not once the error is added)."""
        lower, upper = self.on_edges
        weights = log_cdf(-self.edges[1:] / error)
        from_edges = intervals.log_total_mass(lower[1:], upper[1:], weights)
        from_segments = intervals.log_total_mass_below(
            *self.on_segments, self.on_line / error, self.spread / error
        )
        return jnp.logaddexp(jnp.maximum(from_edges, -FAR), from_segments)

    def log_likelihood_without_error(self, hours: Array) -> Float[Array, ""]:
        """A probability on an edge and a density on a segment: Takahashi (2010), eqs. 14-17."""
        here = jnp.abs(hours - self.edges) <= _ON_EDGE * self.edges
        lower, upper = self.on_edges
        on_edge = intervals.log_total_mass(lower, jnp.where(here, upper, lower))
        segment = (hours > self.edges[1:-1]).sum()
        x = (hours - self.on_line[segment]) / self.spread
        enter, leave = (ends[segment] for ends in self.on_segments)
        chosen = (enter <= x) & (x <= leave)
        on_segment = jnp.where(chosen, log_density(x) - jnp.log(self.spread), -jnp.inf)
        return jnp.where(here.any(), on_edge, on_segment)

    def moments(self, lower: Array, upper: Array, on_line: Array) -> tuple[Array, Array]:
        """The chance of these intervals, and what they add to expected hours."""
        chance = intervals.mass(lower, upper)
        return chance, chance * on_line + self.spread * intervals.partial_mean(lower, upper)

    def expected(self, intercept: Array | float, slope: Array | float, at_edges: Array) -> Array:
        """The mean of anything that is linear in hours on each segment."""
        chance, hours = self.moments(*self.on_segments, self.on_line)
        return (intercept * chance + slope * hours).sum() + intervals.mass(
            *self.on_edges
        ) @ at_edges

    def hours(self) -> Float[Array, ""]:
        """Takahashi (2010), eq. 28."""
        return self.expected(0.0, 1.0, self.edges)

    def overlap(self, edges: Float[Array, " others"]) -> tuple[Array, Array]:
        """`moments` for each pair of an own segment and a segment between other `edges`."""
        (enter, leave), on_line = (
            (ends[:, None] for ends in self.on_segments),
            self.on_line[:, None],
        )
        at_edges = (edges - on_line) / self.spread
        lower = jnp.where(at_edges[:, :-1] > enter, at_edges[:, :-1], enter)
        upper = jnp.where(at_edges[:, 1:] < leave, at_edges[:, 1:], leave)
        return self.moments(lower, upper, on_line)

    def at(self, x: Array) -> Float[Array, ""]:
        """Desired hours at one standardised taste."""
        place = (x > self.cuts[1:-1]).sum()
        on_line = jnp.append(self.on_line, 0.0)[place // 2] + self.spread * x
        return jnp.where(place % 2, on_line, self.edges[place // 2])

    def net_income_at(self, x: Array) -> Float[Array, ""]:
        place, line = (x > self.cuts[1:-1]).sum(), self.budget.line
        segment = jnp.minimum(place // 2, len(self.on_line) - 1)
        on_line = line.virtual_income[segment] + line.net_wage[segment] * self.at(x)
        return jnp.where(place % 2, on_line, self.budget.edge_income[place // 2])

    def draw_working(self, key: Array, error: Array) -> tuple[Array, Array]:
        """Desired and observed hours, given that both are positive."""
        working = jnp.exp(self.log_working())

        def attempt(state: tuple) -> tuple:
            key, first, second = jax.random.split(state[0], 3)
            x = -jax.scipy.special.ndtri(working * (1 - jax.random.uniform(first)))
            desired = self.at(x)
            return key, desired, desired + error * jax.random.normal(second), state[3] + 1

        # Each attempt succeeds at least half of the time.
        start = (key, jnp.zeros(()), jnp.zeros(()), 0)
        end = jax.lax.while_loop(lambda state: (state[2] <= 0) & (state[3] < 100), attempt, start)
        return end[1], end[2]
