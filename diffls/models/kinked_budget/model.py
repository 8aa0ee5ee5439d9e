"""Continuous hours on a piecewise linear budget (Hausman 1980; Takahashi 2010)."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data import columns
from diffls.data.formulas import regressors
from diffls.data.household import Circumstances, Household
from diffls.errors import InputError, Problems, count, require_choice
from diffls.models.core.budget import BudgetModel, Prospects, tax_unit
from diffls.models.core.factored import Design, FactoredModel
from diffls.models.core.model import Climb, Outcomes, Review, Split, Weights
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.kinked_budget import linearised
from diffls.models.kinked_budget import review as kinked_review
from diffls.models.kinked_budget.desired_hours import DesiredHours
from diffls.models.kinked_budget.taste_intervals import (
    Budget,
    Preferences,
    breaks_convexity,
    settle,
)
from diffls.numerics import intervals
from diffls.numerics.blocks import map_over_blocks
from diffls.tables import Table
from diffls.taxes import Taxes
from diffls.taxes.segments import MAX_SEGMENTS
from diffls.taxes.unit import is_traced

# A slope or a spread of zero is replaced by one this small, relative to the budget's own scale.
_TINY = 1e-9
_SPARE_ROOM = 2
# Even steps suit an integrand with kinks better than Gauss's nodes do.
_TASTES = np.linspace(-4.5, 4.5, 37)
_SPREADS = {
    "both": ("sigma_taste", "sigma_error"),
    "taste": ("sigma_taste",),
    "error": ("sigma_error",),
}


class KinkedSample(eqx.Module):
    circumstances: Circumstances
    design: Design
    budget: Budget


class KinkedBudget(BudgetModel, FactoredModel, WithRecipe):
    """hours = β · net wage + δ · virtual income + Z'γ + taste + error, at the budget's best point.

    Hausman (1980); Takahashi (2010), eqs. 6 and 18-26, for any budget line that the tax system
    yields. Taste and error are independent and normal. β is `wage`, in hours for each unit of
    money an hour, and δ is `income`, in hours for each unit of money. The Slutsky condition,
    β - δh ≥ 0 from zero to `max_hours`, is imposed.

    Args:
        household: one earner chooses, and any other is held fixed.
        taxes: a system in the piecewise vocabulary.
        shifters: the formula for Z.
        sample: "everyone", where hours are zero if desired hours are zero or the error takes
            them to zero; or "workers", which leaves non-workers out and counts them.
        truncation: for workers, what each density is divided by: the chance that "desired"
            hours are positive (the default), that "observed" hours are, or "none".
        errors: "both", "taste" alone, or "error" alone.
        max_hours: where the budget line ends. The default is the hours in a year.
        max_segments: the most segments that a budget line may have.
    """

    shifters: str
    population: Literal["everyone", "workers"]
    truncation: Literal["desired", "observed", "none"]
    errors: Literal["both", "taste", "error"]
    max_hours: float
    max_segments: int

    needs_smoothing: ClassVar[bool] = False

    @recorded
    def __init__(
        self,
        household: Household,
        taxes: Taxes,
        *,
        shifters: str = "",
        sample: Literal["everyone", "workers"] = "everyone",
        truncation: Literal["desired", "observed", "none"] | None = None,
        errors: Literal["both", "taste", "error"] = "both",
        max_hours: float = 8760,
        max_segments: int = MAX_SEGMENTS,
    ) -> None:
        self._adopt(household, taxes)
        taxes.require_rules("The kinked-budget model")
        if len(household.choosers) != 1:
            remedy = "Hold one spouse fixed with earnings = ..., or use the discrete-hours model."
            raise InputError("earners", "on a kinked budget only one earner chooses.", remedy)
        require_choice("sample", sample, ("everyone", "workers"), "sample")
        require_choice("errors", errors, _SPREADS)
        if truncation is not None and sample == "everyone":
            remedy = 'Remove it, or set sample = "workers".'
            raise InputError("truncation", "a sample of everyone is not truncated.", remedy)
        require_choice("truncation", truncation or "desired", ("desired", "observed", "none"))
        for key, value in (("max_hours", max_hours), ("max_segments", max_segments)):
            if not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
                raise InputError(key, f"cannot use {value!r}.", "Give a positive number.")
        self.shifters, self.population, self.errors = shifters, sample, errors
        self.truncation = truncation or "desired"
        self.max_hours, self.max_segments = float(max_hours), int(max_segments)

    @property
    def earner(self) -> str:
        return self.household.choosers[0]

    def _read(self, data: pd.DataFrame) -> tuple[Circumstances, Design]:
        with Problems() as problems:
            with problems.check():
                circumstances = super()._read(data)
                hours, key = circumstances.hours[self.earner], f"earners.{self.earner}.hours"
                fault = f"more hours than max_hours, {self.max_hours:,g}"
                columns.refuse(
                    data, hours > self.max_hours, key, fault, "Correct them, or raise it."
                )
                if not hours.any():
                    raise InputError(key, "nobody works.", "Check the column.")
            tastes = regressors(data, self.shifters, "model.shifters").with_intercept("intercept")
        spreads = [{name: 1.0} for name in _SPREADS[self.errors]]
        return circumstances, Design.of(len(data), [{"wage": 1}, {"income": 1}, tastes, *spreads])

    def _budget(self, circumstances: Circumstances, like: Budget | None = None) -> Budget:
        """The households' budgets, with at least the room of `like`, and just that under `jit`."""
        segments, breaks = (like.line.net_wage.shape[-1], like.breaks.shape[-1]) if like else (0, 0)
        traced = any(map(is_traced, jax.tree.leaves((circumstances, self.taxes))))
        line = self.taxes.require_rules("The kinked-budget model").segments(
            tax_unit(circumstances, {self.earner: 0.0}, spread=False),
            earner=1 + self.household.names.index(self.earner),
            wage=circumstances.wages[self.earner],
            max_hours=self.max_hours,
            max_segments=segments if traced and like else self.max_segments,
        )
        if traced:
            line = eqx.error_if(line, _most_breaks(line) > breaks, "A budget has too many notches.")
            return settle(line, breaks)
        # Keeping the shapes of `like` spares a compilation.
        line = line.padded(segments)
        return settle(line, max(breaks, int(_most_breaks(line))))

    def prepare(self, data: pd.DataFrame) -> KinkedSample:
        self._require_wages()
        circumstances, design = self._read(data)
        budget = self._budget(circumstances)
        fault = "a net income that jumps up with the first hour of work, and so no best choice"
        remedy = "Let the payment phase in, or start at some level of earnings."
        columns.refuse(data, np.asarray(_jump_at_zero(budget)) > 0, "taxes", fault, remedy)
        return KinkedSample(circumstances, design, budget)

    def rescale(self, sample: KinkedSample, factors: Mapping[str, Any]) -> KinkedSample:
        circumstances = sample.circumstances.scaled(factors)
        budget = self._budget(circumstances, sample.budget)
        return KinkedSample(circumstances, sample.design, budget)

    def with_room(self, sample: KinkedSample, systems: Sequence[Taxes]) -> KinkedSample:
        budget = sample.budget
        for system in systems:
            budget = self.with_taxes(system)._budget(sample.circumstances, budget)
        line = budget.line.padded(budget.line.net_wage.shape[-1] + _SPARE_ROOM)
        budget = settle(line, budget.breaks.shape[-1] + _SPARE_ROOM)
        return KinkedSample(sample.circumstances, sample.design, budget)

    @property
    def discontinuous(self) -> tuple[tuple[str, str], ...]:
        # Other incomes carry the first hour's net wage from one bracket to the next.
        others = [name for name in self.scalable if name != f"wage.{self.earner}"]
        return tuple((f"participation.{self.earner}", name) for name in others)

    def with_taxes(self, taxes: Taxes) -> Self:
        reformed = super().with_taxes(taxes)
        taxes.require_rules("The kinked-budget model")
        return reformed

    @property
    def outcome_space(self) -> object:
        return self.population, self.truncation, self.errors == "taste"

    def frequencies(self, sample: KinkedSample) -> Weights | None:
        works = np.asarray(sample.circumstances.hours[self.earner]) > 0
        return 1.0 * works if self.population == "workers" else None

    def parameters(self, sample: KinkedSample) -> Sequence[Parameter]:
        hours = np.asarray(sample.circumstances.hours[self.earner])
        spread = float(hours.std()) or 1.0
        special = [
            Parameter("wage", lower=0.0, closed=True),
            Parameter(
                "income", upper=0.0, closed=True, bounds_move_with=("wage", 1 / self.max_hours)
            ),
            Parameter("intercept", float(hours.mean())),
            *(Parameter(name, spread, lower=0.0) for name in _SPREADS[self.errors]),
        ]
        by_name = {parameter.name: parameter for parameter in special}
        if self.errors == "both":
            # With almost no spread in taste, the likelihood jumps as each household leaps a
            # notch. A search then finds a spike, whose curvature gives far too small errors.
            by_name["sigma_taste"] = Parameter("sigma_taste", spread, 0.0, search_floor=spread / 10)
        return [by_name.get(name, Parameter(name)) for name in sample.design.names]

    def starts(self, sample: KinkedSample, weights: Weights, climb: Climb) -> Sequence[Values]:
        return linearised.starts(self._linearised(sample), weights, _SPREADS[self.errors])

    def _linearised(self, sample: KinkedSample) -> linearised.Regression:
        hours = np.asarray(sample.circumstances.hours[self.earner])
        return linearised.Regression.of(hours, sample.budget.line, *sample.design.block(2))

    def _preferences(self, coefficients: Array, household: KinkedSample) -> Preferences:
        wage, income = coefficients[:2]
        least = _TINY * self.max_hours / household.circumstances.wages[self.earner]
        return Preferences(_at_least(wage, jnp.maximum(income * self.max_hours, 0) + least), income)

    def _desired(self, coefficients: Array, household: KinkedSample) -> tuple[DesiredHours, Array]:
        """The distribution of desired hours, and the error's standard deviation."""
        spreads = dict(zip(_SPREADS[self.errors], coefficients[3:], strict=True))
        least, preferences = _TINY * self.max_hours, self._preferences(coefficients, household)
        spread, error = (_at_least(spreads.get(name, 0.0), least) for name in _SPREADS["both"])
        return DesiredHours.of(household.budget, preferences, coefficients[2], spread), error

    def _hidden(self, desired: DesiredHours, error: Array) -> Array | float:
        return -intervals.FAR if self.errors == "taste" else desired.log_hidden_by_error(error)

    def household_loglik(self, coefficients: Array, household: KinkedSample) -> Float[Array, ""]:
        desired, error = self._desired(coefficients, household)
        hours = household.circumstances.hours[self.earner]
        if self.errors == "taste":
            density = desired.log_likelihood_without_error(hours)
        else:
            density = desired.log_density(hours, error)
        if self.population == "everyone":
            return jnp.where(hours > 0, density, desired.log_idle(self._hidden(desired, error)))
        if self.truncation != "none":
            density -= desired.log_working()
        if self.truncation == "observed":
            density -= jnp.log1p(-jnp.exp(self._hidden(desired, error) - desired.log_working()))
        return jnp.where(hours > 0, density, 0.0)

    def for_each(self, function: Any, params: Values, sample: KinkedSample, *others: Any) -> Any:
        """`function(desired hours, error, *others)` for each household."""

        def one(coefficients: Array, household: KinkedSample, *others: Any) -> Any:
            return function(*self._desired(coefficients, household), *others)

        return jax.vmap(one)(sample.design.coefficients(params), sample, *others)

    def draw(self, params: Values, sample: KinkedSample, key: PRNGKeyArray) -> Outcomes:
        """Desired and observed hours. In a sample of workers, both are positive."""

        def one(distribution: DesiredHours, error: Array, key: Array) -> tuple[Array, Array]:
            error = error * (self.errors != "taste")
            if self.population == "workers":
                return distribution.draw_working(key, error)
            taste, noise = jax.random.normal(key, (2,))
            desired = distribution.at(taste)
            return desired, jnp.where(desired > 0, jnp.maximum(desired + error * noise, 0), 0)

        keys = jax.random.split(key, len(sample.design.regressors))
        desired, observed = self.for_each(one, params, sample, keys)
        return {f"hours.{self.earner}": observed, f"desired_hours.{self.earner}": desired}

    def predict(self, params: Values, sample: KinkedSample) -> Outcomes:
        def one(desired: DesiredHours, error: Array) -> tuple[Array, ...]:
            budget, line = desired.budget, desired.budget.line
            net_income = desired.expected(line.virtual_income, line.net_wage, budget.edge_income)
            tax = desired.expected(line.tax_intercept, line.tax_per_hour, budget.edge_tax)
            return desired.hours(), jnp.exp(desired.log_working()), net_income, tax

        hours, participation, net_income, tax = self.for_each(one, params, sample)
        return {
            f"hours.{self.earner}": hours,
            f"participation.{self.earner}": participation,
            f"earnings.{self.earner}": hours * sample.circumstances.wages[self.earner],
            "net_income": net_income,
            "revenue": tax,
        }

    def prospects(
        self, params: Values, baseline: KinkedSample, reformed: Self, reform: KinkedSample
    ) -> Prospects:
        def one(coefficients: Array, household: KinkedSample) -> Prospects:
            desired, _ = self._desired(coefficients, household)
            preferences = self._preferences(coefficients, household)
            points = jnp.asarray(_TASTES)
            hours, income = (jax.vmap(f)(points) for f in (desired.at, desired.net_income_at))
            tastes, idle = coefficients[2] + desired.spread * _TASTES, jnp.zeros(())
            equivalent = preferences.utility(hours, income, tastes, idle) / preferences.wage
            chances = jax.nn.softmax(-(_TASTES**2) / 2)
            return Prospects(equivalent, chances, income, chances, idle)

        return jax.vmap(one)(reform.design.coefficients(params), reform)

    def first_round(
        self, params: Values, baseline: KinkedSample, reformed: Self, reform: KinkedSample
    ) -> dict[Split, Float[Array, " households"]]:
        """The new tax at the old hours; and hours if those on a segment followed its new line."""

        def one(old: DesiredHours, error: Array, new: Budget) -> tuple[Array, Array]:
            line = new.line
            chance, hours = old.overlap(line.edges)
            same_edge = jnp.abs(old.edges[:, None] - line.edges) <= 1e-12 * line.edges
            on_line = jax.vmap(line.amounts)(old.edges).tax
            at_edges = jnp.where(same_edge.any(1), new.edge_tax[same_edge.argmax(1)], on_line)
            tax = (chance * line.tax_intercept + hours * line.tax_per_hour).sum()
            tax += intervals.mass(*old.on_edges) @ at_edges
            wage = line.net_wage - old.budget.line.net_wage[:, None]
            income = line.virtual_income - old.budget.line.virtual_income[:, None]
            shift = (chance * (params["wage"] * wage + params["income"] * income)).sum()
            return tax, old.hours() + shift

        tax, hours = self.for_each(one, params, baseline, reform.budget)
        names = ("hours", "hours_within_segment", "hours_between_segments")
        return {self.REVENUE: tax, Split(*(f"{name}.{self.earner}" for name in names)): hours}

    def household_elasticities(self, params: Values, sample: KinkedSample) -> dict[tuple, Array]:
        """Σ_k P(segment k) · β W_k / Hours_k, and likewise δ N_k: Takahashi (2010), Table 5."""

        def one(desired: DesiredHours, error: Array) -> tuple[Array, Array]:
            line, share = (
                desired.budget.line,
                intervals.mass(*desired.on_segments) / desired.on_line,
            )
            return params["wage"] * share @ line.net_wage, params[
                "income"
            ] * share @ line.virtual_income

        wage, income = self.for_each(one, params, sample)
        outcome = f"hours_on_segment.{self.earner}"
        return {(outcome, f"net_wage.{self.earner}"): wage, (outcome, "virtual_income"): income}

    @eqx.filter_jit
    def places(self, params: Params, sample: KinkedSample) -> kinked_review.Places:
        """Each household's chance of each segment and edge, and its desired hours there."""

        def one(desired: DesiredHours, error: Array) -> kinked_review.Places:
            chances = intervals.mass(*desired.on_segments), intervals.mass(*desired.on_edges)
            return kinked_review.Places(
                *chances,
                desired.on_line,
                desired.edges,
                desired.budget.line.count,
                1 - jnp.exp(desired.log_idle(self._hidden(desired, error))),
            )

        return map_over_blocks(lambda block: self.for_each(one, params, block), sample)

    def breakdown(self, params: Params, sample: KinkedSample, weights: Weights) -> dict[str, Table]:
        return {"segments": kinked_review.table(self.places(params, sample), weights)}

    def review_elasticities(self, params: Params, sample: KinkedSample, weights: Weights) -> Review:
        return kinked_review.of_elasticities(self.places(params, sample), weights)

    def review_sample(self, sample: KinkedSample) -> Review:
        review = super().review_sample(sample)
        notes = ["Elasticities and reforms refer to desired hours, before the error."]
        if (in_use := self.frequencies(sample)) is not None and not in_use.all():
            left_out = count(int((in_use == 0).sum()), "household that does", "households that do")
            notes.append(f"The sample of workers leaves out {left_out} not work.")
        return Review(notes=(*review.notes, *notes), warnings=review.warnings)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: KinkedSample, weights: Weights
    ) -> Review:
        places, regression = self.places(params, sample), self._linearised(sample)
        tables = {"segments": kinked_review.table(places, weights)}
        review = kinked_review.of_estimates(params, covariance, self.max_hours)
        shares = {"observed": regression.hours > 0, "predicted with the error": places.seen_working}
        statistics = {
            f"share working, {name}": float(np.average(np.asarray(values), weights=weights))
            for name, values in shares.items()
            if self.population == "everyone"
        }
        tables |= linearised.tables(regression, weights)
        return Review(tables, statistics | dict(review.statistics), warnings=review.warnings)


def _at_least(value: Array | float, floor: Array | float) -> Array:
    """Raises the value, but not its derivative, so that a search can leave a bound."""
    return value + jax.lax.stop_gradient(jnp.maximum(floor - value, 0.0))


@jax.jit
def _most_breaks(line: Any) -> Array:
    return breaks_convexity(line).sum(-1).max()


@jax.jit
def _jump_at_zero(budget: Budget) -> Array:
    return budget.line.jumps[:, 0]
