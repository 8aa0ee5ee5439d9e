"""What one household of one type can choose, and what each alternative is worth to it."""

import dataclasses
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from diffls.models.utility import Form

ByAlternative = Float[Array, " alternatives"]


class Menu(eqx.Module):
    """Alternative j is chosen in proportion to exp(value_j + offers_j).

    Its value is the form's utility plus `constants`, such as fixed costs. `offers` is the
    logarithm of how many such alternatives there are, which is no part of welfare.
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
    offers: ByAlternative
    chosen: Int[Array, ""]

    @property
    def leisure(self) -> Float[Array, "alternatives earners"]:
        return self.time_endowment - self.hours

    @property
    def values(self) -> ByAlternative:
        return self.form(self.coefficients, self.net_income, self.leisure) + self.constants

    @property
    def utilities(self) -> ByAlternative:
        return self.values + self.offers

    @property
    def chances(self) -> ByAlternative:
        return jax.nn.softmax(self.utilities)

    @property
    def marginal_utility(self) -> ByAlternative:
        """Of income. It is zero below the income floor."""
        income, unit = self.net_income, jnp.ones_like(self.net_income)
        return jax.jvp(lambda c: self.form(self.coefficients, c, self.leisure), (income,), (unit,))[
            1
        ]

    def untaxed(self) -> Self:
        return dataclasses.replace(self, net_income=self.net_income + self.tax, tax=0 * self.tax)

    def income_needed(self, gain: ByAlternative) -> ByAlternative:
        """The further income that would raise each alternative's utility by so much."""
        level = self.values - self.constants + jnp.where(jnp.isfinite(gain), gain, 0.0)
        income = self.form.income_for(self.coefficients, level, self.leisure, self.net_income)
        return jnp.where(jnp.isfinite(gain), income - self.net_income, gain)

    def equivalent_income(self, value: Float[Array, ""]) -> Float[Array, ""]:
        """The income that gives this value with no work: Bessho and Hayashi (2014), eq. 17."""
        idle = jnp.full(self.hours.shape[-1], self.time_endowment)
        near = self.net_income[self.chosen]
        return self.form.income_for(self.coefficients, value - self.idle_constant, idle, near)
