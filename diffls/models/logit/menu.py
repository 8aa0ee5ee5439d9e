"""What one household of one type can choose, and what each alternative is worth to it."""

import dataclasses
from functools import partial
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from diffls.models.logit.utility import Form

ByAlternative = Float[Array, " alternatives"]

NO_CHANGE = 1e-10
"""A change in utility below this is rounding."""

_MOST_TIMES = 20
"""No equivalent income is over so many times the most that the household could earn."""

_LIKELY = 0.01


class Irregular(NamedTuple):
    """The ways in which a household's utility can fail to rise with income."""

    falls: Bool[Array, ""]
    """At its observed choice, or at others that together have a chance of 1% or more."""
    at_floor: Bool[Array, ""]
    """Those choices lie below the income floor, where utility is flat."""
    when_idle: Bool[Array, ""]
    """With no work, around the incomes that are as good as its choices: its equivalent incomes."""


class Claims(NamedTuple):
    """Of a benefit that not everyone claims."""

    entitled: Bool[Array, " alternatives"]
    received: Bool[Array, " alternatives"]
    false_receipt: Float[Array, ""]
    """The chance of reporting receipt where nothing is due."""


class Menu(eqx.Module):
    """Alternative j is chosen in proportion to exp(value_j + offers_j + log_mass_j).

    Its value is the form's utility plus `constants`, such as fixed costs. `offers` is the
    logarithm of how densely such jobs are offered, which is no part of welfare. `log_mass` is that
    of a quadrature weight, and minus infinity for an alternative that the household lacks.
    """

    form: Form
    time_endowment: float = eqx.field(static=True)
    coefficients: Float[Array, " terms"]
    hours: Float[Array, "alternatives earners"]
    earnings: Float[Array, "alternatives earners"]
    net_income: ByAlternative
    tax: ByAlternative
    constants: ByAlternative
    idle_constant: Float[Array, ""]
    """What `constants` would be if nobody worked."""
    offers: ByAlternative | None
    log_mass: ByAlternative
    chosen: Int[Array, ""]
    claims: Claims | None = None
    log_match: Float[Array, ""] | None = None
    """Of the chance of the household's reports, if `chosen` is only one choice that they allow."""
    types_given_choice: bool = eqx.field(static=True, default=False)
    """Whether the chances of the household's types allow for its observed choice already."""

    @property
    def leisure(self) -> Float[Array, "alternatives earners"]:
        return self.time_endowment - self.hours

    @property
    def values(self) -> ByAlternative:
        """V_j = U(c_j, T - h_j) + constants: Bessho and Hayashi (2014), eqs. 3 and 6.

        Dagsvik and Strøm (1988) call it φ.
        """
        return self.form(self.coefficients, self.net_income, self.leisure) + self.constants

    @property
    def utilities(self) -> ByAlternative:
        """The logarithm of what each alternative is chosen in proportion to.

        With `offers`, it is that of Dagsvik and Strøm's V = exp(φ) · g, times the point's weight.
        """
        values = self.values
        if self.offers is None:
            return values + self.log_mass
        return values + (self.log_mass + self.offers)

    @property
    def chances(self) -> ByAlternative:
        return jax.nn.softmax(self.utilities)

    @property
    def marginal_utility(self) -> ByAlternative:
        """Of income. It is zero below the income floor."""
        return self._marginal_utility_at(self.net_income, self.leisure)

    def marginal_utility_if_idle(self, income: Float[Array, ""]) -> Float[Array, ""]:
        return self._marginal_utility_at(income, self._leisure_if_idle)

    def _marginal_utility_at(self, income: Array, leisure: Array) -> Array:
        utility = partial(self.form, self.coefficients, leisure=leisure)
        return jax.jvp(utility, (income,), (jnp.ones_like(income),))[1]

    @property
    def _leisure_if_idle(self) -> Float[Array, " earners"]:
        return jnp.full(self.hours.shape[-1], self.time_endowment)

    def untaxed(self) -> Self:
        return dataclasses.replace(self, net_income=self.net_income + self.tax, tax=0 * self.tax)

    def income_needed(self, gain: ByAlternative) -> ByAlternative:
        """The further income that would raise each alternative's utility by so much.

        It is infinite where no income would. A loss takes at most all the income there is, and
        the alternative is then out of reach.
        """
        level = self.values - self.constants + jnp.where(jnp.isfinite(gain), gain, 0.0)
        income = self.form.income_for(self.coefficients, level, self.leisure, self.net_income)
        change = self._within_reason(income) - self.net_income
        attainable = jnp.isfinite(gain) & jnp.isfinite(change) & (change * gain >= 0)
        otherwise = jnp.where(gain > 0, jnp.inf, jnp.minimum(-self.net_income, 0))
        return jnp.where(jnp.abs(gain) < NO_CHANGE, 0.0, jnp.where(attainable, change, otherwise))

    def equivalent_income(self, value: Float[Array, ""]) -> Float[Array, ""]:
        """The income that gives this value with no work: Bessho and Hayashi (2014), eq. 17."""
        level, near = value - self.idle_constant, self.net_income[self.chosen]
        income = self.form.income_for(self.coefficients, level, self._leisure_if_idle, near)
        return self._within_reason(income)

    @property
    def irregular(self) -> Irregular:
        """The one test of regular preferences, on which responses and money values both rest."""
        flat_or_falling, below = self.marginal_utility <= 0, self.net_income < self.form.floor

        def matters(among: Array) -> Array:
            return among[self.chosen] | (self.chances @ among >= _LIKELY)

        def rises_when_idle(value: Array) -> Array:
            # Down to half the equivalent income, since near a turning point it moves without limit.
            income = self.equivalent_income(value)
            half = jnp.where(jnp.isfinite(income), income / 2, 1.0)
            return jnp.isfinite(income) & (self.marginal_utility_if_idle(half) > 0)

        observed, expected = self.values[self.chosen], self.chances @ self.values
        return Irregular(
            falls=matters(flat_or_falling & ~below),
            at_floor=matters(below),
            when_idle=~(rises_when_idle(observed) & rises_when_idle(expected)),
        )

    @property
    def is_regular(self) -> Bool[Array, ""]:
        return ~jnp.array(self.irregular).any()

    def expected_equivalent_income(self, reformed: Self) -> tuple[Array, Array]:
        """Under the reformed menu, before the errors are known; and the chance of being irregular.

        The household starts from its expected value, and gains the change in its log-sum. If its
        preferences are not regular, it gains instead the change in net income at its old choices.
        """
        value = self.chances @ self.values
        gain = jax.nn.logsumexp(reformed.utilities) - jax.nn.logsumexp(self.utilities)
        before, after = self.equivalent_income(value), self.equivalent_income(value + gain)
        old_income, new_income = self.chances @ self.net_income, self.chances @ reformed.net_income
        start = jnp.where(jnp.isfinite(before) & ~self.irregular.when_idle, before, old_income)
        regular = self.is_regular & jnp.isfinite(after)
        irregular = jnp.where(regular, reformed.chances @ (reformed.marginal_utility <= 0), 1.0)
        return jnp.where(regular, after, start + new_income - old_income), irregular

    def _within_reason(self, income: Array) -> Array:
        """Tastes that barely care for money would otherwise swamp every mean."""
        return jnp.where(income > _MOST_TIMES * jnp.abs(self.net_income).max(), jnp.inf, income)
