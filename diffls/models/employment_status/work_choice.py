"""One wife's choice among a job with assigned hours, self-employment, both and neither (Obi 1995).

Tastes differ only in γ4, and H(d), the self-employed hours that she would choose if they could be
negative or exceed T, falls linearly with it. So every threshold is a value of H(d). Wherever it
appears, `top_up` says whether she may add self-employment to the job.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from diffls.numerics.intervals import FAR, log_total_mass, mass

STATUSES = ("neither", "self_employed", "employee", "both")
"""In the paper their chances are λ, μ^d, μ^e and μ^ed."""
_NEITHER, _SELF_EMPLOYED, _EMPLOYEE, _BOTH = range(len(STATUSES))

PREFERENCES = ("gamma_1", "gamma_2", "gamma_3", "gamma_4_bar", "gamma_4_0", "gamma_5", "sigma")

# Hours rise with H(d), so work starts once and topping up starts once. The job's gain is linear in
# hours, so she takes it, and may give it up when sated, at most once each. Two are to spare.
_MOST_THRESHOLDS = 6


def estimated_preferences(normalised: str) -> list[str]:
    return [name for name in PREFERENCES if name != normalised]


class WorkChoice(NamedTuple):
    """ω = ½γ1 X² + γ2 X + γ3 X Λ + γ4 Λ + ½γ5 Λ², with γ4 = γ̄4 · u + γ4⁰ and E u = 1 (eqs. 2, 29).

    X is income and Λ leisure. The last five fields are the paper's I, w, h̄, v and T. A `rate` of
    zero means that self-employment is not open to her.
    """

    gamma_1: Array
    gamma_2: Array
    gamma_3: Array
    gamma_4_bar: Array
    gamma_4_0: Array
    gamma_5: Array
    sigma: Array
    income: Array
    wage: Array
    assigned_hours: Array
    rate: Array
    time: Array

    def utility(self, income: Array, hours: Array, gamma_4: Array) -> Array:
        """ω, eq. 2."""
        leisure = self.time - hours
        of_income = income * (self.gamma_1 * income / 2 + self.gamma_2 + self.gamma_3 * leisure)
        return of_income + leisure * (gamma_4 + self.gamma_5 * leisure / 2)

    def curvature(self, pay: Array) -> Array:
        """Of utility in hours that earn `pay`: the denominator of eqs. 3, 10, 22, 26' and 28'."""
        return self.gamma_1 * pay**2 - 2 * self.gamma_3 * pay + self.gamma_5

    def marginal_utility(self, hours: Array | float) -> Array:
        """Of income, after so many hours of self-employment."""
        income = self.income + self.rate * hours
        return self.gamma_1 * income + self.gamma_2 + self.gamma_3 * (self.time - hours)

    def taste(self, free_hours: Array | float) -> Array:
        """The γ4 at which H(d) has this value: eq. 3 solved for it."""
        first_hour = self.rate * self.marginal_utility(0.0) - self.gamma_3 * self.income
        return self.curvature(self.rate) * free_hours + first_hour - self.gamma_5 * self.time

    def free_hours(self, gamma_4: Array) -> Array:
        """H(d), eq. 3."""
        return (gamma_4 - self.taste(0.0)) / self.curvature(self.rate)

    def standardised(self, gamma_4: Array) -> Array:
        """The standard normal behind a taste, from ln u ~ N(-σ²/2, σ²). -FAR stands for -∞."""
        u = (gamma_4 - self.gamma_4_0) / self.gamma_4_bar
        possible = u > 0
        standardised = jnp.log(jnp.where(possible, u, 1.0)) / self.sigma + self.sigma / 2
        return jnp.where(possible, standardised, -FAR)

    def taste_at(self, standardised: Array) -> Array:
        """γ4, eq. 29."""
        u = jnp.exp(self.sigma * (standardised - self.sigma / 2))
        return self.gamma_4_0 + self.gamma_4_bar * u

    # The paper's picture, for a wage above the self-employed rate

    @property
    def _premium(self) -> Array:
        """What the job pays beyond self-employment for the same hours."""
        return (self.wage - self.rate) * self.assigned_hours

    def _gain(self, hours: Array | float) -> Array:
        """The utility that the premium adds at these total hours."""
        return self._premium * (self.marginal_utility(hours) + self.gamma_1 * self._premium / 2)

    def _first_hour_employed(self, free_hours: Array) -> Array:
        """The slope of utility in hours at the wage, at zero hours: K in eq. 17."""
        extra = (self.wage - self.rate) * self.marginal_utility(0.0)
        return extra - self.curvature(self.rate) * free_hours

    def phi(self, free_hours: Array) -> Array:
        """H(m): the hours at the wage that are as good as not working.

        Eq. 10, whose first numerator is misprinted: it is twice the denominator of eq. 3.
        """
        return -2 * self._first_hour_employed(free_hours) / self.curvature(self.wage)

    def f(self, free_hours: Array) -> Array:
        """H(m'): the most hours at the wage that are as good as self-employment (eq. 17)."""
        slope, bend = self._first_hour_employed(free_hours), self.curvature(self.wage)
        discriminant = slope**2 - self.curvature(self.rate) * bend * free_hours**2
        return -(slope + jnp.sqrt(discriminant)) / bend

    def psi(self, free_hours: Array) -> Array:
        """H(e): total hours with the job and self-employment on top (eq. 22)."""
        income_effect = (self.gamma_1 * self.rate - self.gamma_3) / self.curvature(self.rate)
        return free_hours - income_effect * self._premium

    @property
    def q1(self) -> Array:
        """The H(d) from which the job alone beats having none (eq. 26').

        Where that root is negative, nobody is only self-employed, and q1 comes from φ instead.
        It is not defined for a wage below the self-employed rate.
        """
        hours = self.assigned_hours
        squared = -2 * self._gain(hours) / self.curvature(self.rate)
        from_f = (squared < hours**2) & (self.rate > 0)
        return jnp.where(from_f, hours - jnp.sqrt(squared), (hours**2 - squared) / (2 * hours))

    @property
    def q4(self) -> Array:
        """The H(d) from which an employee is self-employed too (eq. 28')."""
        return self.assigned_hours - self.psi(jnp.zeros(()))

    # The choice, whether or not that picture holds

    def _limits(self, top_up: bool) -> tuple[Array, Array]:
        """The most hours without the job, and with it."""
        alone = jnp.where(self.rate > 0, self.time, 0.0)
        return alone, jnp.maximum(alone if top_up else 0.0, self.assigned_hours)

    def status(self, free_hours: Array, top_up: bool = True) -> Int[Array, "..."]:
        """The best of STATUSES. Between equals, she does not take the job."""
        most_alone, most_employed = self._limits(top_up)
        without_job = jnp.clip(free_hours, 0, most_alone)
        with_job = jnp.clip(self.psi(free_hours), self.assigned_hours, most_employed)
        # In hours h, utility is curvature / 2 · (h - H(d))² plus a constant, and the job's gain.
        bend = self.curvature(self.rate)
        from_hours = bend / 2 * (with_job - without_job) * (with_job + without_job - 2 * free_hours)
        takes_job = self._gain(with_job) + from_hours > 0
        tops_up, works_alone = with_job > self.assigned_hours, without_job > 0
        return jnp.where(
            takes_job,
            jnp.where(tops_up, _BOTH, _EMPLOYEE),
            jnp.where(works_alone, _SELF_EMPLOYED, _NEITHER),
        )

    def _thresholds(self, top_up: bool) -> Float[Array, " thresholds"]:
        """Every H(d) at which the status can change, and some at which it does not.

        With or without the job she is at her least hours, her most, or in between. Utility is a
        quadratic in H(d) in each case, so any two are equal at the roots of one.
        """
        bend, (most_alone, most_employed) = self.curvature(self.rate), self._limits(top_up)

        def at(hours: Array | float, gain: Array | float) -> list:
            """Utility at these hours less that at H(d), as the factors on H(d)², H(d) and 1."""
            return [bend / 2, -bend * hours, bend / 2 * hours**2 + gain]

        shift = self.psi(jnp.zeros(()))  # H(e) - H(d), eq. 22
        topping_up = [0.0, -bend * shift, self._gain(shift) + bend / 2 * shift**2]
        at_free_hours = [0.0, 0.0, 0.0]
        without = jnp.array([at(0.0, 0.0), at_free_hours, at(most_alone, 0.0)])
        corners = (at(hours, self._gain(hours)) for hours in (self.assigned_hours, most_employed))
        with_job = jnp.array([*corners, topping_up])
        # Three cases with the job less three without it: nine quadratics.
        a, b, c = (with_job[:, None] - without).reshape(-1, 3).T
        discriminant = b**2 - 4 * a * c
        real = discriminant > 0
        # The roots of a x² + b x + c are c / k and k / a, in which nothing cancels.
        k = -(b + jnp.where(b < 0, -1, 1) * jnp.sqrt(jnp.where(real, discriminant, 1.0))) / 2
        roots = (
            jnp.where(real, c / k, 0.0),
            jnp.where(real & (a != 0), k / jnp.where(a != 0, a, 1), 0.0),
        )
        return jnp.concatenate([*roots, jnp.array([0.0, self.q4])])

    def intervals(self, top_up: bool = True) -> tuple[Array, Array, Array]:
        """Standardised tastes from and to, and the status that is chosen in between.

        Where Figure 8 holds, the limits are those of eqs. 36-38: H(d) = 0, q1 and q4. Eq. 37 is
        misprinted with q1 as its upper limit too.
        """
        candidates = self._thresholds(top_up)
        # Sort the candidates, and see which status is best between each two.
        fixed = jax.lax.stop_gradient(candidates)
        order = jnp.argsort(fixed)
        in_order = fixed[order]
        beyond_all = (2 * fixed.min() - self.time, 2 * fixed.max() + self.time)
        ends = jnp.pad(in_order, 1, constant_values=beyond_all)
        status = self.status((ends[1:] + ends[:-1]) / 2, top_up)
        # Only those at which it changes go on, which makes the derivatives three times as cheap.
        changes_first = jnp.argsort(status[1:] == status[:-1], stable=True)
        kept = changes_first[:_MOST_THRESHOLDS]
        cuts = self.standardised(self.taste(candidates[order[kept]]))
        cuts = jnp.where(status[kept + 1] != status[kept], cuts, -FAR)
        # H(d) falls as the taste for leisure rises, so the cuts fall.
        cuts = jnp.pad(cuts, 1, constant_values=(FAR, -FAR))
        return cuts[1:], cuts[:-1], jnp.append(status[0], status[kept + 1])

    def probabilities(self, top_up: bool = True) -> Float[Array, "4"]:
        """Of STATUSES: eqs. 36-38 and their complement."""
        lower, upper, status = self.intervals(top_up)
        return mass(lower, upper) @ jax.nn.one_hot(status, len(STATUSES))

    def log_probability(self, status: Array) -> Float[Array, ""]:
        """The logarithm of one of `probabilities`, which keeps its digits far in the tails."""
        lower, upper, chosen = self.intervals()
        return log_total_mass(lower, jnp.where(chosen == status, upper, lower))

    # Prices of labour

    def reservation_wage(self, gamma_4: Array) -> Array:
        """Heckman's (1974): the marginal rate of substitution at zero hours."""
        of_leisure = self.gamma_3 * self.income + gamma_4 + self.gamma_5 * self.time
        return of_leisure / self.marginal_utility(0.0)

    def supply_price(self, free_hours: Array, top_up: bool = True) -> Array:
        """The lowest wage at which she takes the job, or infinity if there is none.

        Without `top_up` the job is worked for exactly its hours, as in the paper's appendix.
        """
        bend, (most_alone, most_employed) = self.curvature(self.rate), self._limits(top_up)
        alone = jnp.clip(free_hours, 0, most_alone)

        def premium(hours: Array, gamma_1: Array) -> Array:
            """What makes up for working these hours in place of her best without the job."""
            loss = -bend / 2 * (hours - alone) * (hours + alone - 2 * free_hours)
            slope = self.marginal_utility(hours)
            discriminant = slope**2 + 2 * gamma_1 * loss
            # The root at which her gain turns positive, in the form in which nothing cancels.
            total = jnp.abs(slope) + jnp.sqrt(discriminant)
            enough = jnp.where(slope > 0, 2 * loss / total, total / _nonzero(gamma_1))
            # Without a root, she gains at every premium or at none.
            always = jnp.where(gamma_1 > 0, -jnp.inf, jnp.inf)
            has_root = (discriminant >= 0) & ((slope > 0) | (gamma_1 != 0))
            return jnp.where(has_root, enough, always)

        # Adjusting her hours to the premium makes income satiate her more slowly.
        cross = self.gamma_1 * self.rate - self.gamma_3
        adjusting = premium(free_hours, self.gamma_1 - cross**2 / bend)
        hours = free_hours - cross / bend * adjusting
        can_adjust = (self.assigned_hours < hours) & (hours < most_employed)
        adjusting = jnp.where(can_adjust, adjusting, jnp.inf)
        corners = (premium(h, self.gamma_1) for h in (self.assigned_hours, most_employed))
        return self.rate + jnp.minimum(jnp.minimum(*corners), adjusting) / self.assigned_hours

    def free_hours_at(self, supply_price: Array) -> Array:
        """The inverse of `supply_price`, for an H(d) below the assigned hours.

        It is like the appendix's eq. 15, which holds γ4 fixed and varies I. Here I is fixed.
        """
        return self._replace(wage=supply_price).q1

    def share_with_price_below(self, wage: Array, kind: str) -> Float[Array, ""]:
        if kind == "reservation":
            lowest = self.reservation_wage(jnp.zeros(()))
            taste = (wage - lowest) * self.marginal_utility(0.0)
            return mass(jnp.asarray(-FAR), self.standardised(taste))
        top_up = kind == "acceptance"
        # Those who take the job at this wage are too few: a sated wife may take it only at a lower.
        cuts = jnp.sort(self._price_thresholds(wage, top_up))
        ends = jnp.pad(cuts, 1, constant_values=(2 * cuts[0] - self.time, 2 * cuts[-1] + self.time))
        below = self.supply_price((ends[1:] + ends[:-1]) / 2, top_up) < wage
        # H(d) falls as the taste for leisure rises, so the tastes fall.
        tastes = jnp.pad(self.standardised(self.taste(cuts)), 1, constant_values=(FAR, -FAR))
        return jnp.where(below, mass(tastes[1:], tastes[:-1]), 0.0).sum()

    def _price_thresholds(self, wage: Array, top_up: bool) -> Float[Array, " thresholds"]:
        """Every H(d) at which her supply price can pass `wage`, and some at which it does not.

        Of all wages up to that one, she likes best either it or one that just satiates her. So the
        thresholds are those of her status at these wages.
        """
        _, most_employed = self._limits(top_up)
        hours = jnp.array([self.assigned_hours, most_employed])
        sating_premium = self.marginal_utility(hours) / -_nonzero(self.gamma_1)
        wages = jnp.append(self.rate + sating_premium / self.assigned_hours, wage)
        at_wages = jax.vmap(lambda wage: self._replace(wage=wage)._thresholds(top_up))(wages)
        # Between her least and most hours, it matters only whether she is sated without the job.
        sated = self.marginal_utility(0.0) / _nonzero(self.gamma_3 - self.gamma_1 * self.rate)
        return jnp.append(at_wages, sated)


def _nonzero(divisor: Array) -> Array:
    """For a root that does not exist at zero, where any finite stand-in does no harm."""
    return jnp.where(divisor == 0, 1.0, divisor)
