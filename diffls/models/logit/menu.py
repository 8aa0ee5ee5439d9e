"""What one household of one type can choose, and what each alternative is worth to it."""

import dataclasses
from functools import partial
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from diffls.models.logit.utility import Form

ByAlternative = Float[Array, " alternatives"]

NO_CHANGE = 1e-10
"""A change in utility below this is rounding."""

_MOST_TIMES = 20
"""No equivalent income is over so many times the most that the household could earn."""

_LIKELY = 0.01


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

    def expected_equivalent_income(self, reformed: Self) -> tuple[Array, Array]:
        """Under the reformed menu, before the errors are known; and the chance of being irregular.

        The household starts from its expected value, and gains the change in its log-sum. If its
        utility does not rise with income, at some likely choice or with no work and half its
        equivalent income, it gains instead the change in net income at its old choices.
        """
        value = self.chances @ self.values
        gain = jax.nn.logsumexp(reformed.utilities) - jax.nn.logsumexp(self.utilities)
        before, after = self.equivalent_income(value), self.equivalent_income(value + gain)

        regular = jnp.isfinite(before)
        regular &= self.marginal_utility_if_idle(jnp.where(regular, before / 2, 1.0)) > 0
        old_income, new_income = self.chances @ self.net_income, self.chances @ reformed.net_income
        in_cash = jnp.where(regular, before, old_income) + new_income - old_income

        regular &= jnp.isfinite(after)
        regular &= self.chances @ (self.marginal_utility <= 0) < _LIKELY
        irregular = jnp.where(regular, reformed.chances @ (reformed.marginal_utility <= 0), 1.0)
        return jnp.where(regular, after, in_cash), irregular

    def _within_reason(self, income: Array) -> Array:
        """Tastes that barely care for money would otherwise swamp every mean."""
        return jnp.where(income > _MOST_TIMES * jnp.abs(self.net_income).max(), jnp.inf, income)
