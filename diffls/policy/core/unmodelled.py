"""Those whose choice is not modelled: they keep their reported incomes under any reform.

They are a model with no parameters and one alternative, so that every analysis takes them as it
takes a group.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.data.household import Circumstances, Household
from diffls.models.core import budget
from diffls.models.core.budget import REVENUE, Prospects, RevenueOfPart
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import with_parts
from diffls.models.core.prediction import Split
from diffls.models.core.sample import Outcomes
from diffls.models.core.summary import Review
from diffls.models.logit.menu import Menu
from diffls.numerics.passes import Pass
from diffls.taxes import Taxes


class ReportedSample(eqx.Module):
    circumstances: Circumstances
    number: Int[Any, " households"]
    tax: Float[Any, " households"]
    net_income: Float[Any, " households"]


class _Money(eqx.Module):
    """Utility that is net income itself, so that a gain is worth just what it pays."""

    floor: ClassVar[float] = -np.inf

    def __call__(self, coefficients: Array, income: Array, leisure: Array) -> Array:
        return income

    def income_for(self, coefficients: Array, level: Array, leisure: Array, near: Array) -> Array:
        return level


class _NoChoice(Menu):
    def _within_reason(self, income: Array) -> Array:
        return income


class Unmodelled(Model):
    """Of a household in which every earner's earnings are fixed."""

    household: Household
    taxes: Taxes

    needs_smoothing: ClassVar[bool] = True

    def prepare(self, data: pd.DataFrame) -> ReportedSample:
        circumstances = self.household.read(data, self.taxes.inputs)
        budget.require_hours(self.household, self.taxes)
        budget.check_requirements(self.taxes, budget.observed_unit(circumstances), data)
        sample = self._taxed(circumstances, np.arange(len(data)))
        budget.refuse_undefined(data, np.asarray(sample.net_income)[:, None])
        return sample

    def _taxed(self, circumstances: Circumstances, number: Any) -> ReportedSample:
        amounts = budget.amounts_of(self.taxes, circumstances, {})
        return ReportedSample(circumstances, number, amounts.tax, amounts.net_income)

    def parameters(self, sample: ReportedSample) -> Sequence[Parameter]:
        return []

    def loglik(self, params: Values, sample: ReportedSample) -> Float[Array, " households"]:
        return jnp.zeros(len(sample.tax))

    def review_sample(self, sample: ReportedSample) -> Review:
        return Review(notes=tuple(budget.notes_on_inputs(sample.circumstances)))

    # Reforms

    def predict(self, params: Values, sample: ReportedSample) -> Outcomes:
        return {"net_income": sample.net_income, "revenue": sample.tax}

    @property
    def scalable(self) -> tuple[str, ...]:
        return (*(f"wage.{name}" for name in self.household.names), "other_income")

    def rescale(self, sample: ReportedSample, factors: Mapping[str, Any]) -> ReportedSample:
        return self._taxed(sample.circumstances.scaled(factors), sample.number)

    def with_taxes(self, taxes: Taxes) -> Self:
        budget.require_taxes(taxes).require_any_incomes()
        return with_parts(self, taxes=taxes)

    def with_room(self, sample: ReportedSample, systems: Sequence[Taxes]) -> ReportedSample:
        return sample

    def first_round(
        self, params: Values, baseline: ReportedSample, reformed: Self, reform: ReportedSample
    ) -> dict[Split, Float[Array, " households"]]:
        return {REVENUE: reform.tax}

    def _revenue_by_part(
        self, params: Params, baseline: ReportedSample, reformed: Self, reform: ReportedSample
    ) -> Callable[[], dict[str, RevenueOfPart]]:
        rows = baseline.circumstances, reform.circumstances
        return Pass(_parts, (self.taxes, reformed.taxes), rows).result

    # Welfare

    def persons(self, sample: ReportedSample) -> Float[Any, " households"]:
        return sample.circumstances.persons

    def full_income(self, sample: ReportedSample) -> Float[Array, " households"]:
        return sample.net_income

    def prospects(
        self, params: Values, baseline: ReportedSample, reformed: Self, reform: ReportedSample
    ) -> Prospects:
        income = reform.net_income[:, None]
        certain = jnp.ones_like(income)
        return Prospects(income, certain, income, certain, jnp.zeros(len(income)))

    def menus(
        self, params: Values, sample: ReportedSample
    ) -> tuple[Menu, Float[Array, "households types"]]:
        def of_household(tax: Array, net_income: Array) -> Menu:
            nobody_chooses, nothing = jnp.zeros((1, 0)), jnp.zeros(1)
            return _NoChoice(
                form=_Money(),  # type: ignore[arg-type]
                time_endowment=0.0,
                coefficients=jnp.zeros(0),
                hours=nobody_chooses,
                earnings=nobody_chooses,
                net_income=net_income[None],
                tax=tax[None],
                constants=nothing,
                idle_constant=jnp.zeros(()),
                offers=None,
                log_mass=nothing,
                chosen=jnp.zeros((), int),
            )

        of_one_type = jax.vmap(jax.vmap(of_household))
        menus = of_one_type(sample.tax[:, None], sample.net_income[:, None])
        return menus, jnp.zeros((len(sample.tax), 1))

    def alternatives(self, sample: ReportedSample) -> int:
        return 1

    @property
    def bands(self) -> dict[str, dict[Any, float]]:
        return {}

    def band(self, hours: Float[Array, "*points earners"]) -> Int[Array, "*points earners"]:
        return jnp.zeros(hours.shape, int)


def _parts(
    before: Taxes, after: Taxes, rows: tuple[Circumstances, Circumstances]
) -> dict[str, RevenueOfPart]:
    old, new = (
        taxes.tax_by_part(budget.observed_unit(circumstances))
        for taxes, circumstances in zip((before, after), rows, strict=True)
    )
    nothing = jnp.zeros(len(rows[0].married))
    return {
        name: RevenueOfPart(old.get(name, nothing), new.get(name, nothing), new.get(name, nothing))
        for name in old | new
    }
