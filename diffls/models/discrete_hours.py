"""Labour supply as a choice among a few points of hours (Van Soest 1995)."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.data.formulas import regressors
from diffls.data.household import Circumstances, Household
from diffls.errors import InputError, Problems, count, require_choice
from diffls.models.budget import BudgetModel, require_taxes, tax_unit
from diffls.models.factored import Design, FactoredModel
from diffls.models.hours_grid import HoursGrid
from diffls.models.model import Outcomes, Review, Split, Weights
from diffls.models.parameters import Parameter, Params, Values
from diffls.models.utility import UTILITIES, Translog, regularity
from diffls.numerics import logit
from diffls.numerics.blocks import map_over_blocks
from diffls.tables import Table
from diffls.taxes import Taxes


class HoursSample(eqx.Module):
    circumstances: Circumstances
    design: Design
    chosen: Int[Array, " households"]
    tax: Float[Array, "households alternatives"]
    net_income: Float[Array, "households alternatives"]


class DiscreteHours(BudgetModel, FactoredModel):
    """P(j) ∝ exp[U(c_j, T - h_j) + Σ_earners φ · 1(h_j > 0)], where c_j is net income.

    Van Soest (1995); Bessho and Hayashi (2014), eqs. 19-20. A couple in which both choose has
    every pair of points as an alternative. φ is in units of utility, so a cost is negative.

    Args:
        household: who chooses, and the columns that describe them.
        taxes: turns gross incomes into c.
        hours: the grid, for all who choose or by earner. Observed hours go to the nearest point;
            ties go up, and positive hours never go to zero.
        time_endowment: T, in the hours' units.
        utility: the form of U, "translog".
        fixed_cost: whether φ is there: for all who choose, or for those named.
        shifters: formulas for the coefficients "consumption", "leisure.NAME" and
            "fixed_cost.NAME", which then vary with households' traits.
        income_floor: utility sees a net income below this, in money, as this. Results count the
            households that it touches, and report incomes and taxes unaltered.
    """

    grid: HoursGrid = eqx.field(static=True)
    utility: Translog
    fixed_costs: tuple[str, ...] = eqx.field(static=True)
    shifters: dict[str, str]
    income_floor: float

    def __init__(
        self,
        household: Household,
        taxes: Taxes,
        *,
        hours: Sequence[float] | Mapping[str, Sequence[float]],
        time_endowment: float,
        utility: str = "translog",
        fixed_cost: bool | Sequence[str] = False,
        shifters: Mapping[str, str] | None = None,
        income_floor: float = 1.0,
    ) -> None:
        self._adopt(household, taxes)
        choosers = household.choosers
        self.grid = HoursGrid.of(choosers, hours, time_endowment)
        self.taxes = self._on_grid(taxes)
        require_choice("utility", utility, UTILITIES, "utility function")
        self.utility = UTILITIES[utility](choosers)
        self.fixed_costs = _who_has_fixed_costs(fixed_cost, self.grid)
        if not isinstance(shifters, Mapping | None):
            remedy = f'Say what it shifts, as in {{"leisure.{choosers[0]}": {shifters!r}}}.'
            raise InputError("shifters", "expected formulas by coefficient.", remedy)
        self.shifters = dict(shifters or {})
        shiftable = self.utility.goods + self._fixed_cost_terms
        for name in self.shifters:
            if name.removeprefix("fixed_cost.") in set(choosers) - set(self.fixed_costs) - {name}:
                raise InputError(f"shifters.{name}", "there is no fixed cost.", "Set fixed_cost.")
            require_choice(f"shifters.{name}", name, shiftable, "shiftable coefficient")
        if not (isinstance(income_floor, numbers.Real) and 0 < income_floor < np.inf):
            remedy = "Give a positive amount of money, since utility takes its logarithm."
            raise InputError("income_floor", f"cannot use {income_floor!r}.", remedy)
        self.income_floor = float(income_floor)

    @property
    def _fixed_cost_terms(self) -> list[str]:
        return [f"fixed_cost.{name}" for name in self.fixed_costs]

    def _on_grid(self, taxes: Taxes) -> Taxes:
        earners = self.grid.earners
        return taxes.for_alternatives(
            [dict(zip(earners, h, strict=True)) for h in self.grid.hours.tolist()]
        )

    def with_taxes(self, taxes: Taxes) -> Self:
        require_taxes(taxes)
        return super().with_taxes(self._on_grid(taxes))

    def _read(self, data: pd.DataFrame) -> tuple[Circumstances, Design, np.ndarray]:
        terms = self.utility.terms + self._fixed_cost_terms
        coefficients = []
        with Problems() as problems:
            with problems.check():
                circumstances = super()._read(data)
                chosen = self.grid.nearest(data, circumstances.hours)
            for term in terms:
                with problems.check():
                    traits = regressors(data, self.shifters.get(term, ""), f"model.shifters.{term}")
                    coefficients.append(traits.with_intercept(term, f"{term}:"))
        return circumstances, Design.of(len(data), coefficients), chosen

    def _with_budgets(
        self, circumstances: Circumstances, design: Design, chosen: Any
    ) -> HoursSample:
        unit = tax_unit(circumstances, self.grid.by_earner, spread=True)
        return HoursSample(circumstances, design, chosen, *self.taxes.amounts(unit))

    def prepare(self, data: pd.DataFrame) -> HoursSample:
        self._require_wages()
        sample = self._with_budgets(*self._read(data))
        self._refuse_undefined(data, sample.net_income)
        return sample

    def rescale(self, sample: HoursSample, factors: Mapping[str, Any]) -> HoursSample:
        return self._with_budgets(
            sample.circumstances.scaled(factors), sample.design, sample.chosen
        )

    def parameters(self, sample: HoursSample) -> Sequence[Parameter]:
        # The log-likelihood is concave, so Newton's method can start anywhere.
        return [Parameter(name) for name in sample.design.names]

    def _goods(self, household: HoursSample) -> tuple[Array, Array]:
        leisure = self.grid.time_endowment - self.grid.hours
        return jnp.maximum(household.net_income, self.income_floor), jnp.asarray(leisure)

    def _utilities(self, coefficients: Array, household: HoursSample) -> Float[Array, " choices"]:
        tastes, costs = jnp.split(coefficients, [len(self.utility.terms)])
        working = self.grid.hours[:, [self.grid.earners.index(n) for n in self.fixed_costs]] > 0
        return self.utility(tastes, *self._goods(household)) + working.astype(float) @ costs

    def household_loglik(self, coefficients: Array, household: HoursSample) -> Float[Array, ""]:
        return logit.log_probability(self._utilities(coefficients, household), household.chosen)

    def probabilities(
        self, params: Values, sample: HoursSample
    ) -> Float[Array, "households alternatives"]:
        """The chance of each alternative, in the order of `grid.hours`."""
        return jax.nn.softmax(jax.vmap(self._utilities)(sample.design.coefficients(params), sample))

    def draw(self, params: Values, sample: HoursSample, key: PRNGKeyArray) -> Outcomes:
        chosen = jax.random.categorical(key, jnp.log(self.probabilities(params, sample)))
        return {f"hours.{n}": jnp.asarray(h)[chosen] for n, h in self.grid.by_earner.items()}

    def predict(self, params: Values, sample: HoursSample) -> Outcomes:
        chances = self.probabilities(params, sample)
        outcomes = {}
        for name, hours in self.grid.by_earner.items():
            outcomes[f"hours.{name}"] = chances @ hours
            outcomes[f"participation.{name}"] = chances @ (1.0 * (hours > 0))
            outcomes[f"earnings.{name}"] = chances @ hours * sample.circumstances.wages[name]
        outcomes["net_income"] = (chances * sample.net_income).sum(1)
        outcomes["revenue"] = (chances * sample.tax).sum(1)
        return outcomes

    def first_round(
        self, params: Values, baseline: HoursSample, reform: HoursSample
    ) -> dict[Split, Float[Array, " households"]]:
        return {self.REVENUE: (self.probabilities(params, baseline) * reform.tax).sum(1)}

    @property
    def outcome_space(self) -> object:
        return self.grid.earners, self.grid.points

    def null_loglik(self, sample: HoursSample, weights: Weights) -> float:
        """With all alternatives equally likely."""
        return float(-weights.sum() * np.log(len(self.grid.hours)))

    def review_sample(self, sample: HoursSample) -> Review:
        review = super().review_sample(sample)
        notes, warnings = list(review.notes), list(review.warnings)
        for name, hours in sample.circumstances.hours.items():
            if above := int(np.sum(np.asarray(hours) > self.grid.time_endowment)):
                notes.append(
                    f"The hours of {name} exceed the time endowment in {count(above, 'household')}"
                    " and go to the top of the grid."
                )
            warnings += self.grid.misfit(name, np.asarray(hours))
        floored = np.asarray(sample.net_income) < self.income_floor
        floor = f"The income floor of {self.income_floor:,g} touches"
        if touched := int(floored.any(1).sum()):
            observed = int(np.take_along_axis(floored, np.asarray(sample.chosen)[:, None], 1).sum())
            warnings.append(
                f"{floor} {count(touched, 'household')} at some alternative, {observed:,} of them "
                "at the observed one. Estimates can depend on it: try another income_floor."
            )
        else:
            notes.append(f"{floor} no household.")
        return Review(notes=tuple(notes), warnings=tuple(warnings))

    @eqx.filter_jit
    def _diagnostics(self, params: Params, sample: HoursSample) -> tuple[Array, Array, Array]:
        def regular(coefficients: Array, household: HoursSample) -> tuple[Array, Array]:
            consumption, leisure = (good[household.chosen] for good in self._goods(household))
            tastes = coefficients[: len(self.utility.terms)]
            goods = jnp.concatenate([consumption[None], leisure])
            return regularity(lambda goods: self.utility(tastes, goods[0], goods[1:]), goods)

        def diagnose(block: HoursSample) -> tuple[Array, Array, Array]:
            rising, concave = jax.vmap(regular)(block.design.coefficients(params), block)
            return self.probabilities(params, block), rising, concave

        return map_over_blocks(diagnose, sample)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: HoursSample, weights: Weights
    ) -> Review:
        shares = weights / weights.sum()
        chances, rising, concave = (
            shares @ np.asarray(x) for x in self._diagnostics(params, sample)
        )
        alternatives = pd.DataFrame(
            {
                "households": np.bincount(sample.chosen, minlength=len(chances)),
                "observed": np.bincount(sample.chosen, shares, minlength=len(chances)),
                "predicted": chances,
            }
        )
        margins = {
            name: alternatives.groupby(pd.Series(hours, name="hours")).sum()
            for name, hours in self.grid.by_earner.items()
        }
        frame = pd.concat(margins, names=["earner"]).reset_index()
        formats = {"hours": ",g", "observed": ".1%", "predicted": ".1%"}
        review = Review(
            {"shares": Table("Observed and predicted shares", frame, formats=formats)},
            {
                "share with positive marginal utility of income": float(rising),
                "share with quasi-concave preferences": float(concave),
            },
        )
        if rising >= 0.95:
            return review
        warning = (
            f"Utility falls with income for {1 - rising:.1%} of households at their observed "
            "choice, so their simulated responses have no economic meaning."
        )
        return dataclasses.replace(review, warnings=(warning,))


def _who_has_fixed_costs(fixed_cost: bool | Sequence[str], grid: HoursGrid) -> tuple[str, ...]:
    if isinstance(fixed_cost, str) or not isinstance(fixed_cost, Sequence | bool | np.bool_):
        remedy = "Give true, false, or a list of earners."
        raise InputError("fixed_cost", f"cannot use {fixed_cost!r}.", remedy)
    named = fixed_cost if isinstance(fixed_cost, Sequence) else grid.earners * bool(fixed_cost)
    for name in named:
        require_choice("fixed_cost", name, grid.earners, "choosing earner")
        if grid.by_earner[name].min() > 0:
            remedy = "Add 0 to the grid, or list only the earners who have a fixed cost."
            raise InputError("fixed_cost", f"the grid of {name} has no point at zero.", remedy)
    return tuple(name for name in grid.earners if name in named)
