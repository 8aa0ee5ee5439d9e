"""Continuous hours on a piecewise linear budget (Hausman 1980; Takahashi 2010)."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data import columns
from diffls.data.household import Household
from diffls.errors import InputError, require_choice, require_count
from diffls.labels import labels_for
from diffls.models.core import factored
from diffls.models.core.budget import (
    RESPONSES,
    REVENUE,
    Budget,
    Prospects,
    RevenueOfPart,
    refuse_undefined,
)
from diffls.models.core.estimation import PreliminaryFit
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import shortcut, with_parts
from diffls.models.core.prediction import Split
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review
from diffls.models.kinked_budget import linearised, parts, review
from diffls.models.kinked_budget.desired_hours import DesiredHours
from diffls.models.kinked_budget.review import Places
from diffls.models.kinked_budget.sample import (
    MEAN_TASTE,
    SPREADS,
    KinkedSample,
    budget_lines,
    piecewise_rules,
    read_columns,
    read_sample,
)
from diffls.models.kinked_budget.taste_intervals import LinearSupply, SettledLine, settle
from diffls.numerics import intervals
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.passes import by_row, on_device
from diffls.tables import Table
from diffls.taxes import Taxes
from diffls.taxes.segments import MAX_SEGMENTS

# A slope or a spread of zero is replaced by one this small, relative to the budget's own scale.
_TINY = 1e-9
_SPARE_ROOM = 2
# Even steps suit an integrand with kinks better than Gauss's nodes do.
_TASTES = np.linspace(-4.5, 4.5, 37)


class KinkedBudget(Model):
    """hours = β · net wage + δ · virtual income + Z'γ + taste + error, at the budget's best point.

    Hausman (1980); Takahashi (2010), eqs. 6 and 18-26, for any budget line that the tax system
    yields. Taste and error are independent and normal. β is `wage`, in hours for each unit of
    money an hour, and δ is `income`, in hours for each unit of money. The Slutsky condition,
    β - δh ≥ 0 from zero to `max_hours`, is imposed.

    The paper's likelihood as printed is `sample="workers", truncation="none"`. It imposes no
    Slutsky condition, and estimates the sd of taste + error where diffls has that of the error.

    Args:
        household: one earner chooses, and any other is held fixed.
        taxes: a system in the piecewise vocabulary.
        shifters: the formula for Z.
        sample: "everyone", where hours are zero if desired hours are zero or the error takes
            them to zero; or "workers", which leaves non-workers out and counts them.
        truncation: for workers, what each density is divided by: the chance that "desired"
            hours are positive (the default), that "observed" hours are, or "none". Only
            "observed" is exact for a sample that is selected on its observed hours.
        errors: "both", "taste" alone, or "error" alone.
        max_hours: where the budget line ends. The default is the hours in a year.
        max_segments: the most segments that a budget line may have.
    """

    budget: Budget
    shifters: str
    population: Literal["everyone", "workers"]
    truncation: Literal["desired", "observed", "none"]
    errors: Literal["both", "taste", "error"]
    max_hours: float
    max_segments: int
    recipe: Recipe = eqx.field(static=True, repr=False)

    REVENUE: ClassVar[Split] = REVENUE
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
        piecewise_rules(taxes)
        self.budget = Budget(household, taxes)
        self.budget.refuse_joint_wages()
        if len(household.choosers) != 1:
            remedy = "Hold one spouse fixed with earnings = ..., or use the discrete-hours model."
            raise InputError("earners", "on a kinked budget only one earner chooses.", remedy)
        require_choice("sample", sample, ("everyone", "workers"), "sample")
        require_choice("errors", errors, SPREADS)
        if truncation is not None and sample == "everyone":
            remedy = 'Remove it, or set sample = "workers".'
            raise InputError("truncation", "a sample of everyone is not truncated.", remedy)
        require_choice("truncation", truncation or "desired", ("desired", "observed", "none"))
        for key, value in (("max_hours", max_hours), ("max_segments", max_segments)):
            if not (isinstance(value, numbers.Real) and 0 < value < 1e300):
                raise InputError(key, f"cannot use {value!r}.", "Give a positive number.")
        self.shifters, self.population, self.errors = shifters, sample, errors
        self.truncation = truncation or "desired"
        require_count("max_segments", int(max_segments))
        self.max_hours, self.max_segments = float(max_hours), int(max_segments)

    @property
    def earner(self) -> str:
        return self.household.choosers[0]

    # The likelihood

    def loglik(self, params: Values, sample: KinkedSample) -> Float[Array, " households"]:
        return factored.loglik(self.household_loglik, params, sample)

    def household_loglik(self, coefficients: Array, household: KinkedSample) -> Float[Array, ""]:
        """ln L_i: Takahashi (2010), eqs. 18-25, or eqs. 13-17 if there is no error."""
        desired, sigma_error = self._desired_hours(coefficients, household)
        hours = household.circumstances.hours[self.earner]
        if self.errors == "taste":
            log_density = desired.log_likelihood_without_error(hours)
        else:
            log_density = desired.log_density(hours, sigma_error)
        if self.population == "everyone":
            log_idle = desired.log_idle(self._log_hidden(desired, sigma_error))
            return jnp.where(hours > 0, log_density, log_idle)
        # The paper does not divide by the chance of working, so its densities fall short of 1.
        if self.truncation != "none":
            log_density -= desired.log_working()
        if self.truncation == "observed":
            hidden_share = jnp.exp(self._log_hidden(desired, sigma_error) - desired.log_working())
            log_density -= jnp.log1p(-hidden_share)
        return jnp.where(hours > 0, log_density, 0.0)

    def _supply(self, coefficients: Array, household: KinkedSample) -> LinearSupply:
        """β and δ, kept just inside the Slutsky condition so that utility is defined."""
        beta, delta = coefficients[:MEAN_TASTE]
        margin = _TINY * self.max_hours / household.circumstances.wages[self.earner]
        least_beta = jnp.maximum(delta * self.max_hours, 0) + margin
        return LinearSupply(_at_least(beta, least_beta), delta)

    def _desired_hours(
        self, coefficients: Array, household: KinkedSample
    ) -> tuple[DesiredHours, Float[Array, ""]]:
        """The distribution of desired hours, and the error's standard deviation σ_ε (eq. 26)."""
        spreads = dict(zip(SPREADS[self.errors], coefficients[MEAN_TASTE + 1 :], strict=True))
        supply, least = self._supply(coefficients, household), _TINY * self.max_hours
        sigma_taste = _at_least(spreads.get("sigma_taste", 0.0), least)
        sigma_error = _at_least(spreads.get("sigma_error", 0.0), least)
        desired = DesiredHours.of(household.budget, supply, coefficients[MEAN_TASTE], sigma_taste)
        return desired, sigma_error

    def _log_hidden(self, desired: DesiredHours, sigma_error: Array) -> Array | float:
        """ln P(she wants to work, but the error leaves no hours to be seen)."""
        if self.errors == "taste":
            return -intervals.FAR
        return desired.log_hidden_by_error(sigma_error)

    # Estimation

    def first_stages(self, data: pd.DataFrame) -> dict[str, Model]:
        if self.budget.wage_equations:
            read_columns(self, data)  # so that one error lists every fault, before any estimation
        return self.budget.wage_equations

    def prepare(self, data: pd.DataFrame) -> KinkedSample:
        return read_sample(self, data)

    def repredicted(self, sample: KinkedSample, first_stages: Mapping[str, Any]) -> KinkedSample:
        circumstances, _ = self.budget.repredicted(sample.circumstances, first_stages)
        return self.rescale(with_parts(sample, circumstances=circumstances), {})

    def frequencies(self, sample: KinkedSample) -> Weights | None:
        return 1.0 * (self._hours(sample) > 0) if self.population == "workers" else None

    def _hours(self, sample: KinkedSample) -> Float[np.ndarray, " households"]:
        return np.asarray(sample.circumstances.hours[self.earner])

    def parameters(self, sample: KinkedSample) -> Sequence[Parameter]:
        hours = self._hours(sample)
        spread = float(hours.std()) or 1.0
        # With almost no spread in taste, the likelihood jumps as each household leaps a notch.
        # A search then finds a spike, whose curvature gives far too small errors.
        least_taste = spread / 10 if self.errors == "both" else -np.inf
        special = [
            # The Slutsky condition at no hours, β ≥ 0, and at the most, δ ≤ β / max_hours.
            Parameter("wage", lower=0.0, closed=True),
            Parameter(
                "income", upper=0.0, closed=True, bounds_move_with=("wage", 1 / self.max_hours)
            ),
            Parameter("intercept", float(hours.mean())),
        ]
        if self.errors != "error":
            special.append(Parameter("sigma_taste", spread, lower=0.0, search_floor=least_taste))
        if self.errors != "taste":
            special.append(Parameter("sigma_error", spread, lower=0.0))
        by_name = {parameter.name: parameter for parameter in special}
        return [by_name.get(name, Parameter(name)) for name in sample.design.names]

    def starts(
        self, sample: KinkedSample, weights: Weights, climb: PreliminaryFit
    ) -> Sequence[Values]:
        regression = linearised.Regression.of(self._hours(sample), sample)
        return linearised.starts(regression, weights, SPREADS[self.errors])

    @property
    def _for_likelihood(self) -> Self:
        if type(self) is not KinkedBudget:
            return self
        return with_parts(self, budget=with_parts(self.budget, taxes=None))  # the sample has lines

    def loglik_derivatives(
        self, params: Params, sample: KinkedSample, weights: Array
    ) -> Derivatives:
        return factored.loglik_derivatives(self.household_loglik, params, sample, weights)

    # Predictions

    def for_each(
        self, function: Callable[..., Any], params: Values, sample: KinkedSample, *others: Any
    ) -> Any:
        """`function(desired hours, σ_ε, *others)` for each household."""

        def of_household(coefficients: Array, household: KinkedSample, *others: Any) -> Any:
            return function(*self._desired_hours(coefficients, household), *others)

        return jax.vmap(of_household)(sample.design.coefficients(params), sample, *others)

    def predict(self, params: Values, sample: KinkedSample) -> Outcomes:
        def of_household(desired: DesiredHours, sigma_error: Array) -> tuple[Array, ...]:
            budget, line = desired.budget, desired.budget.line
            net_income = desired.expected(line.virtual_income, line.net_wage, budget.edge_income)
            tax = desired.expected(line.tax_intercept, line.tax_per_hour, budget.edge_tax)
            return desired.expected_hours(), jnp.exp(desired.log_working()), net_income, tax

        hours, participation, net_income, tax = self.for_each(of_household, params, sample)
        return {
            f"hours.{self.earner}": hours,
            f"participation.{self.earner}": participation,
            f"earnings.{self.earner}": hours * sample.circumstances.wages[self.earner],
            "net_income": net_income,
            "revenue": tax,
        }

    def draw(self, params: Values, sample: KinkedSample, key: PRNGKeyArray) -> Outcomes:
        """Desired and observed hours. In a sample of workers, both are positive."""

        def of_household(desired: DesiredHours, sigma_error: Array, key: Array) -> tuple:
            if self.errors == "taste":
                sigma_error = jnp.zeros(())
            if self.population == "workers":
                return desired.draw_working(key, sigma_error)
            return desired.draw(key, sigma_error)

        keys = jax.random.split(key, len(sample.design.regressors))
        desired, observed = self.for_each(of_household, params, sample, keys)
        return {f"hours.{self.earner}": observed, f"desired_hours.{self.earner}": desired}

    def prospects(
        self, params: Values, baseline: KinkedSample, reformed: Self, reform: KinkedSample
    ) -> Prospects:
        """Each household's equivalent and net incomes under the reform, over a grid of tastes."""

        def of_household(coefficients: Array, household: KinkedSample) -> Prospects:
            desired, _ = self._desired_hours(coefficients, household)
            supply, points = self._supply(coefficients, household), jnp.asarray(_TASTES)
            hours = jax.vmap(desired.at)(points)
            income = jax.vmap(desired.net_income_at)(points)
            tastes = coefficients[MEAN_TASTE] + desired.sigma_taste * _TASTES
            no_work = jnp.zeros(())
            equivalent = supply.utility(hours, income, tastes, no_work) / supply.beta
            chances = jax.nn.softmax(-(_TASTES**2) / 2)
            return Prospects(equivalent, chances, income, chances, irregular=jnp.zeros(()))

        return jax.vmap(of_household)(reform.design.coefficients(params), reform)

    def first_round(
        self, params: Values, baseline: KinkedSample, reformed: Self, reform: KinkedSample
    ) -> dict[Split, Float[Array, " households"]]:
        """The new tax at the old hours; and hours if those on a segment followed its new line."""

        def of_household(old: DesiredHours, sigma_error: Array, new: SettledLine) -> tuple:
            return old.first_round(new, LinearSupply(params["wage"], params["income"]))

        tax, hours = self.for_each(of_household, params, baseline, reform.budget)
        names = ("hours", "hours_within_segment", "hours_between_segments")
        return {self.REVENUE: tax, Split(*(f"{name}.{self.earner}" for name in names)): hours}

    def _revenue_by_part(
        self, params: Params, baseline: KinkedSample, reformed: Self, reform: KinkedSample
    ) -> Callable[[], dict[str, RevenueOfPart]]:
        return lambda: parts.revenue_by_part(self, params, baseline, reformed, reform)

    def household_elasticities(self, params: Values, sample: KinkedSample) -> dict[tuple, Array]:
        """Σ_k P(segment k) · β W_k / Hours_k, and likewise δ N_k: Takahashi (2010), Table 5."""

        def of_household(desired: DesiredHours, sigma_error: Array) -> tuple[Array, Array]:
            line = desired.budget.line
            chance_over_hours = intervals.mass(*desired.on_segments) / desired.mean_hours
            to_wage = params["wage"] * chance_over_hours @ line.net_wage
            return to_wage, params["income"] * chance_over_hours @ line.virtual_income

        wage, income = self.for_each(of_household, params, sample)
        outcome = f"hours_on_segment.{self.earner}"
        return {(outcome, f"net_wage.{self.earner}"): wage, (outcome, "virtual_income"): income}

    @property
    def discontinuous(self) -> tuple[tuple[str, str], ...]:
        works, own_wage = f"participation.{self.earner}", f"wage.{self.earner}"
        if self.errors == "error":
            # With one taste for all, a household works or not, and leaps a notch all at once.
            return tuple((y, x) for y in (f"hours.{self.earner}", works) for x in self.scalable)
        # Other incomes carry the first hour's net wage from one bracket to the next.
        return tuple((works, name) for name in self.scalable if name != own_wage)

    def rescale(self, sample: KinkedSample, factors: Mapping[str, Any]) -> KinkedSample:
        circumstances = sample.circumstances.scaled(factors)
        budget = budget_lines(self, circumstances, like=sample.budget)
        return KinkedSample(circumstances, sample.design, budget)

    def with_taxes(self, taxes: Taxes) -> Self:
        piecewise_rules(taxes)
        return with_parts(self, budget=self.budget.with_taxes(taxes))

    def with_room(self, sample: KinkedSample, systems: Sequence[Taxes]) -> KinkedSample:
        """The sample, in a shape that lets `rescale` under jit hold these systems' budgets."""
        budget = sample.budget
        for system in systems:
            budget = budget_lines(self.with_taxes(system), sample.circumstances, like=budget)
        segments, breaks = budget.room
        budget = settle(budget.line.padded(segments + _SPARE_ROOM), breaks + _SPARE_ROOM)
        return KinkedSample(sample.circumstances, sample.design, budget)

    # The summary

    def places(self, params: Params, sample: KinkedSample) -> Places:
        """Each household's chance of each segment and edge, and its desired hours there."""
        return on_device(by_row(KinkedBudget._places, (self, params), sample))

    def _places(self, params: Params, sample: KinkedSample) -> Places:
        def of_household(desired: DesiredHours, sigma_error: Array) -> Places:
            return Places(
                segment_chance=intervals.mass(*desired.on_segments),
                edge_chance=intervals.mass(*desired.on_edges),
                segment_hours=desired.mean_hours,
                edge_hours=desired.edges,
                segments=desired.budget.line.count,
                seen_working=1 - jnp.exp(desired.log_idle(self._log_hidden(desired, sigma_error))),
            )

        return self.for_each(of_household, params, sample)

    def _observed_classes(self, sample: KinkedSample) -> dict[str, pd.Categorical]:
        return {self.earner: review.classes_of_hours(sample.circumstances.hours[self.earner])}

    def observed(self, sample: KinkedSample) -> Sequence[Any]:
        return [self._hours(sample)]

    @property
    def outcome_space(self) -> object:
        return self.population, self.truncation, self.errors == "taste"

    def breakdown(self, params: Params, sample: KinkedSample, weights: Weights) -> dict[str, Table]:
        unit = labels_for(self.taxes, sample).currency.hours.name
        return {"segments": review.table(self.places(params, sample), weights, unit)}

    def review_elasticities(self, params: Params, sample: KinkedSample, weights: Weights) -> Review:
        return review.of_elasticities(self.places(params, sample), weights)

    def review_sample(self, sample: KinkedSample) -> Review:
        said = self.budget.review(sample.circumstances) + review.of_sample(self.frequencies(sample))
        if self.errors == "taste" and self.truncation == "observed":
            return said.with_note('Without an error, truncation = "observed" is "desired".')
        return said

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: KinkedSample, weights: Weights
    ) -> Review:
        places, hours = self.places(params, sample), self._hours(sample)
        least_squares = linearised.tables(linearised.Regression.of(hours, sample), weights)
        unit = labels_for(self.taxes, sample).currency.hours.name
        fit = Review({"segments": review.table(places, weights, unit)} | least_squares)
        if self.population == "everyone":
            fit += review.of_participation(hours, places, weights)
        else:
            fit += review.of_workers(places, weights)
        if self.errors == "error":
            fit += review.of_one_taste()
        return fit + review.of_estimates(params, covariance, self.max_hours)

    # What the budget answers

    household = shortcut("budget.household")
    taxes = shortcut("budget.taxes")
    scalable = shortcut("budget.scalable")
    ratios = shortcut("budget.ratios")

    def given(self, first_stages: Mapping[str, Params]) -> Self:
        return with_parts(self, budget=self.budget.given(first_stages))

    def describe_reform(self, taxes: Taxes) -> tuple[str, ...]:
        return taxes.describe_changes(self.taxes)

    def has_elasticity(self, outcome: str) -> bool:
        return outcome.startswith(RESPONSES)

    def require_scalable(self) -> None:
        self.taxes.require_any_incomes()

    def require_derivatives(self, purpose: str, remedy: str) -> None:
        self.taxes.require_derivatives(purpose, remedy)

    def persons(self, sample: KinkedSample) -> Float[Any, " households"]:
        return sample.circumstances.persons

    def refuse_undefined(self, data: columns.Rows, net_income: Any) -> None:
        refuse_undefined(data, net_income)


def _at_least(value: Array | float, floor: Array | float) -> Array:
    """Raises the value, but not its derivative, so that a search can leave a bound."""
    return value + jax.lax.stop_gradient(jnp.maximum(floor - value, 0.0))
