"""Labour supply as a choice among a few points of hours (Van Soest 1995)."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from diffls.data import columns
from diffls.data.household import Circumstances, Household
from diffls.errors import InputError, Problems, count, require_memory
from diffls.models.core.budget import require_taxes, tax_unit
from diffls.models.core.factored import Design
from diffls.models.core.model import Outcomes, Review, Weights
from diffls.models.core.parameters import Params, Values
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.discrete_hours.grid import HoursGrid
from diffls.models.logit.hours_choice import HoursChoice
from diffls.models.logit.menu import Menu
from diffls.models.logit.mixed_logit import Type, normal_rule
from diffls.models.logit.tastes import TasteOptions
from diffls.models.logit.utility import Utility, form_of
from diffls.numerics.blocks import map_over_blocks
from diffls.taxes import Taxes, TaxSystem
from diffls.taxes.unit import Amounts

_BUDGETS_A_BLOCK = 32_768


class HoursSample(eqx.Module):
    circumstances: Circumstances
    design: Design
    number: Int[Any, " households"]
    chosen: Int[Any, " households"]
    available: Bool[Any, "households alternatives"] | None
    wage_errors: dict[str, Float[Any, " households"]]
    """The standard deviation of the error in the log wage, which is zero where it is seen."""
    tax: Float[Any, "households alternatives"]
    net_income: Float[Any, "households alternatives"]


class DiscreteHours(HoursChoice, WithRecipe):
    """P(j) ∝ exp[U(c_j, T - h_j) + Σ_earners φ · 1(h_j > 0)], where c_j is net income.

    Van Soest (1995); Bessho and Hayashi (2014), eqs. 19-20. A couple in which both choose has
    every pair of points as an alternative. φ is in units of utility, so a cost is negative.
    In a condition on hours, "{NAME}" stands for that earner's hours at an alternative.

    Args:
        household: who chooses, and the columns that describe them.
        taxes: turns gross incomes into c.
        hours: the grid, for all who choose or by earner. Observed hours go to the nearest point;
            ties go up, and positive hours never go to zero.
        time_endowment: T, in the hours' units.
        utility: the form of U: "translog", "quadratic", "box-cox", or a `Utility`.
        fixed_cost: whether φ is there: for all who choose, or for those named.
        shifters: formulas for the coefficients "consumption", "leisure.NAME", "fixed_cost.NAME"
            and the constants, which then vary with households' traits.
        income_floor: utility sees a net income below this, in money, as this. It is 1 by default,
            and absent for the quadratic. Results count the households that it touches, and
            report incomes and taxes unaltered.
        intervals: the most observed hours that go to each point, in place of the nearest.
        constants: further coefficients, each with the condition on hours under which it is
            added to utility, as in {"part_time": "0 < {wife} <= 1000"}.
        available: the condition on hours and columns under which a household has an alternative.
        wage_error: integrate the error of predicted wages out, through the exact tax rules.
        random: the coefficients that vary unseen, each "normal", "log-normal" or
            "negative-log-normal".
        correlated: whether the random coefficients are.
        classes: the number of latent classes.
        class_intercepts: the only coefficients that differ between classes. By default every
            parameter does.
        class_shares: the formula for the log-odds of belonging to each class.
        panel: the column that identifies a household with several rows, whose tastes last.
        integration: "halton", "sobol" or "gauss-hermite".
        draws: for each household, 100 Halton or 128 Sobol points by default; or Gauss-Hermite
            nodes along each dimension, 12 by default.
    """

    grid: HoursGrid = eqx.field(static=True)
    constants: tuple[tuple[str, tuple[float, ...]], ...] = eqx.field(static=True)
    """Each constant's indicator at every alternative, and last where nobody works."""
    available: str | None
    uncertain_wages: tuple[str, ...] = eqx.field(static=True)

    @recorded
    def __init__(
        self,
        household: Household,
        taxes: Taxes,
        *,
        hours: Sequence[float] | Mapping[str, Sequence[float]],
        time_endowment: float,
        utility: str | Utility = "translog",
        fixed_cost: bool | Sequence[str] = False,
        shifters: Mapping[str, str] | None = None,
        income_floor: float | None = None,
        intervals: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
        constants: Mapping[str, str] | None = None,
        available: str | None = None,
        wage_error: bool = False,
        random: Mapping[str, str] | Sequence[str] | None = None,
        correlated: bool = False,
        classes: int = 1,
        class_intercepts: Sequence[str] | None = None,
        class_shares: str = "",
        panel: str | None = None,
        integration: str = "halton",
        draws: int | None = None,
    ) -> None:
        self._adopt(household, taxes)
        choosers = household.choosers
        self._prefer(form_of(utility, choosers, income_floor), time_endowment, fixed_cost, shifters)
        self.grid = HoursGrid.of(choosers, hours, self.time_endowment, intervals)
        self.constants = self.grid.constants(self.fixed_costs, constants)
        self.available = available
        earners = household.earners
        self.uncertain_wages = tuple(n for n in choosers if wage_error and earners[n].wage_equation)
        if wage_error and not self.uncertain_wages:
            raise InputError("wage_error", "no wage is predicted.", "Add a wage_equation.")
        self.taxes = self._on_grid(taxes)
        added = [name for name, _ in self.constants]
        terms, open_terms = self.form.terms + added, self.form.shiftable + added
        self._check_terms(terms, open_terms)
        options = TasteOptions.of(random, correlated, classes, class_intercepts, class_shares)
        tastes = options.over(terms, open_terms)
        dimensions = tastes.dimensions + len(self.uncertain_wages)
        self._mix(tastes, normal_rule(integration, draws, dimensions), panel)
        self.block_size(None)  # refuses too many draws

    def _on_grid(self, taxes: Taxes) -> Taxes:
        if self.uncertain_wages:
            taxes.require_derivatives("Integrating out the wage's error", "Leave out wage_error.")
        earners = self.grid.earners
        return taxes.for_alternatives(
            [dict(zip(earners, h, strict=True)) for h in self.grid.hours.tolist()]
        )

    def with_taxes(self, taxes: Taxes) -> Self:
        require_taxes(taxes)
        return super().with_taxes(self._on_grid(taxes))

    def adapted_to(self, data: pd.DataFrame) -> Self:
        if not self.form.held_at_first:
            return self
        self._require_wages()
        return self._in_units_of(self._read(data)[0])

    def _read(self, data: pd.DataFrame) -> tuple[Circumstances, dict, np.ndarray, Any]:
        available = None
        with Problems() as problems:
            with problems.check():
                circumstances = super()._read(data)
                chosen = self.grid.assigned(data, circumstances.hours)
                if self.available is not None:
                    available = self.grid.meets(data, self.available, "model.available")
                    lacking = ~available[np.arange(len(data)), chosen]
                    fault = "observed hours that are not among its alternatives"
                    remedy = "Widen the condition, or drop them with data.keep."
                    columns.refuse(data, lacking, "model.available", fault, remedy)
            given = self._regressors(data)
        if not (inside := self._inside(self.grid.hours)).all():
            available = (inside | ~inside[chosen, None]) & (
                True if available is None else available
            )
        return circumstances, given, chosen, available

    def _budgets(self, circumstances: Circumstances) -> dict[str, Any]:
        amounts = _in_blocks if isinstance(self.taxes, TaxSystem) else _amounts
        return amounts(self.taxes, self.grid, circumstances)._asdict()

    def prepare(self, data: pd.DataFrame) -> HoursSample:
        self._require_wages()
        needed = 16 * len(data) * len(self.grid.hours)
        require_memory("model.hours", "the budgets", needed, "Use a coarser grid, or more hosts.")
        circumstances, given, chosen, available = self._read(data)
        number = self._numbers(data, dataclasses.replace(circumstances, tax_inputs={}), given)
        design = self.tastes.design(data, given, number)
        equations = {
            n: self._equations()[f"earners.{n}.wage_equation"] for n in self.uncertain_wages
        }
        errors = {name: equation.errors(data) for name, equation in equations.items()}
        budgets = self._budgets(circumstances)
        self.refuse_undefined(data, budgets["net_income"])
        return HoursSample(circumstances, design, number, chosen, available, errors, **budgets)

    def rescale(self, sample: HoursSample, factors: Mapping[str, Any]) -> HoursSample:
        circumstances = sample.circumstances.scaled(factors)
        return dataclasses.replace(
            sample, circumstances=circumstances, **self._budgets(circumstances)
        )

    def frequencies(self, sample: HoursSample) -> Weights | None:
        return 1.0 * self._inside(self.grid.hours)[np.asarray(sample.chosen)]

    @property
    def is_linear(self) -> bool:
        return self.form.is_linear and not self.uncertain_wages

    def alternatives(self, sample: HoursSample) -> int:
        return len(self.grid.hours)

    @property
    def _hours_range(self) -> Sequence[tuple[float, float]]:
        return [(points[0], points[-1]) for points in self.grid.points]

    @property
    def bands(self) -> dict[str, dict[Any, float]]:
        each = zip(self.grid.earners, self.grid.points, strict=True)
        return {name: dict(zip(points, points, strict=True)) for name, points in each}

    def menu(self, kind: Type, household: HoursSample) -> Menu:
        own, hours = household.circumstances, self.grid.hours
        tax, net_income = household.tax, household.net_income
        if self.uncertain_wages and len(kind.shocks):
            errors = (household.wage_errors[name] for name in self.uncertain_wages)
            shocks = zip(errors, kind.shocks, strict=True)
            factors: list[Any] = [jnp.exp(s * (z - s / 2)) for s, z in shocks]
            own = own.scaled(
                {f"wage.{n}": x for n, x in zip(self.uncertain_wages, factors, strict=True)}
            )
            tax, net_income = self.taxes.amounts(tax_unit(own, self.grid.by_earner, False))
        tastes, added = jnp.split(kind.coefficients, [len(self.form.terms)])
        indicators = np.reshape([values for _, values in self.constants], (-1, len(hours) + 1))
        lacking = False if household.available is None else ~household.available
        return Menu(
            self.form,
            self.time_endowment,
            tastes,
            jnp.asarray(hours),
            hours * jnp.array([own.wages[name] for name in self.grid.earners]),
            net_income,
            tax,
            added @ indicators[:, :-1],
            added @ indicators[:, -1],
            None,
            jnp.where(lacking, -jnp.inf, np.zeros(len(hours))),
            household.chosen,
        )

    def draw(self, params: Values, sample: HoursSample, key: PRNGKeyArray) -> Outcomes:
        chosen = self._drawn_choices(params, sample, key)
        return {f"hours.{n}": jnp.asarray(h)[chosen] for n, h in self.grid.by_earner.items()}

    @property
    def outcome_space(self) -> object:
        return self.grid, self.available, self.within

    def null_loglik(self, sample: HoursSample, weights: Weights) -> float:
        """With all of a household's alternatives equally likely."""
        if sample.available is None:
            return float(-weights.sum() * np.log(len(self.grid.hours)))
        return float(-weights @ np.log(np.asarray(sample.available).sum(1)))

    def review_sample(self, sample: HoursSample) -> Review:
        notes, warnings = [], []
        for name, hours in sample.circumstances.hours.items():
            if above := int(np.sum(np.asarray(hours) > self.time_endowment)):
                notes.append(
                    f"The hours of {name} exceed the time endowment in {count(above, 'household')}"
                    " and go to the top of the grid."
                )
            warnings += self.grid.misfit(name, np.asarray(hours))
        floored = np.asarray(sample.net_income) < self.form.floor
        if sample.available is not None:
            floored &= np.asarray(sample.available)
        observed = np.take_along_axis(floored, np.asarray(sample.chosen)[:, None], 1)
        floor = self._review_floor(int(floored.any(1).sum()), int(observed.sum()))
        return (
            super().review_sample(sample)
            + Review(notes=tuple(notes), warnings=tuple(warnings))
            + floor
        )

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: HoursSample, weights: Weights
    ) -> Review:
        choices = self._review_choices(params, sample, weights)
        return choices + self._review_tastes(params, covariance, sample, weights)


def _amounts(taxes: Taxes, grid: HoursGrid, circumstances: Circumstances) -> Amounts:
    return taxes.amounts(tax_unit(circumstances, grid.by_earner, spread=True))


@eqx.filter_jit
def _in_blocks(taxes: Taxes, grid: HoursGrid, circumstances: Circumstances) -> Amounts:
    size = max(_BUDGETS_A_BLOCK // len(grid.hours), 1)
    return map_over_blocks(partial(_amounts, taxes, grid), circumstances, size)
