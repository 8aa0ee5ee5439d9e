"""Labour supply as a choice among a few points of hours (Van Soest 1995)."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data.household import Circumstances, Household
from diffls.errors import InputError
from diffls.labels import labels_for
from diffls.models.core.budget import Budget, choosers_of, require_taxes
from diffls.models.core.estimation import PreliminaryFit, Screened
from diffls.models.core.factored import Design
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import with_parts
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review
from diffls.models.discrete_hours import partly_seen, review, tuned
from diffls.models.discrete_hours.grid import HoursGrid
from diffls.models.discrete_hours.joint_wages import JointWages
from diffls.models.discrete_hours.sample import (
    HoursSample,
    incomes,
    incomes_of_one,
    read_columns,
    read_sample,
)
from diffls.models.discrete_hours.take_up import COST, TakeUp, by_claim, with_claims
from diffls.models.logit import review as logit_review
from diffls.models.logit.hours_choice import ANY_HOURS, HoursChoice, is_within
from diffls.models.logit.menu import Menu
from diffls.models.logit.preferences import Preferences
from diffls.models.logit.tastes import Coefficients
from diffls.models.logit.unobserved import HouseholdType, UnobservedTastes
from diffls.models.logit.utility import Utility
from diffls.numerics.derivatives import Derivatives
from diffls.renamed import also_accepts
from diffls.taxes import Taxes


class DiscreteHours(HoursChoice):
    """P(j) ∝ exp[U(c_j, T - h_j) + Σ_s φ_s · 1(h_sj > 0)], where c_j is net income.

    Van Soest (1995); Bessho and Hayashi (2014), eqs. 19-20. A couple in which both choose has
    every pair of points as an alternative. Earner s's φ is in units of utility, so a cost is
    negative. In a condition on hours, "{NAME}" stands for that earner's hours at an alternative.

    Args:
        household: who chooses, and the columns that describe them.
        taxes: turns gross incomes into c.
        hours: the grid, for all who choose or by earner. Observed hours go to the nearest point;
            ties go up, and positive hours never go to zero.
        time_endowment: T, in the hours' units.
        utility: the form of U: "translog", "quadratic", "box-cox", or a `Utility`.
        fixed_cost: whether φ is there, as in the paper: for all who choose, or for those named.
        shifters: formulas for any coefficient but a power, such as "consumption", "leisure.NAME",
            "consumption^2" or "fixed_cost.NAME", which then varies with households' traits.
        income_floor: utility sees a net income below this, in money, as this. It is 1 by default,
            and absent for the quadratic and in the paper. Lower it if money is in thousands or
            millions. Results count the households that it touches, and report incomes and taxes
            unaltered.
        intervals: the most observed hours that go to each point, in place of the nearest.
        constants: further coefficients, each with the condition on hours under which it is
            added to utility, as in {"part_time": "0 < {wife} <= 1000"}.
        available: the condition on hours and columns under which a household has an alternative.
        work_costs: money that is taken from c, such as "4 * kidslt6 * {wife}" for childcare.
        take_up: a benefit, by its name among the parts of the tax system, that is paid only if it
            is claimed. A claim lowers utility by the coefficient "claim_cost" (Moffitt 1983).
        receipt: whether each household reports that benefit: 1, 0 or missing. The parameter
            "false_receipt" is the share who report it among those who are due none.
        wage_error: integrate the error of predicted wages out, through the exact tax rules. That
            of a jointly estimated wage always is.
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
    work_costs: str | None
    take_up: TakeUp | None = eqx.field(static=True)
    uncertain_wages: tuple[str, ...] = eqx.field(static=True)
    """The earners whose predicted wage's error is integrated out."""
    joint_wages: JointWages | None
    recipe: Recipe = eqx.field(static=True, repr=False)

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
        work_costs: str | None = None,
        take_up: str | None = None,
        receipt: str | None = None,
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
        require_taxes(taxes)
        choosers = choosers_of(household)
        self.preferences = Preferences(
            choosers,
            utility=utility,
            time_endowment=time_endowment,
            fixed_cost=fixed_cost,
            shifters=shifters,
            income_floor=income_floor,
        )
        self.grid = HoursGrid.of(choosers, hours, self.time_endowment, intervals)
        self.constants = self.grid.constants(self.fixed_costs, constants)
        self.available, self.work_costs = available, work_costs
        self.take_up = TakeUp.of(take_up, receipt, taxes)
        self.within = tuple(ANY_HOURS for _ in choosers)
        self.uncertain_wages = _earners_with_uncertain_wages(household, wage_error)
        self.budget = Budget(household, self._on_grid(taxes))

        constant_terms = [name for name, _ in self.constants]
        further = constant_terms + ([COST] if self.take_up else [])
        open_terms = self.form.open_terms + further
        terms = self.form.terms + constant_terms + (self.take_up.terms if self.take_up else [])
        self.preferences.check_terms(terms, self.form.shiftable + further)
        self.unobserved = UnobservedTastes(
            random=random,
            correlated=correlated,
            classes=classes,
            class_intercepts=class_intercepts,
            class_shares=class_shares,
            panel=panel,
            integration=integration,
            draws=draws,
            shocks=len(self.uncertain_wages),
        ).over(terms, open_terms)
        self.joint_wages = JointWages.of(household, self.uncertain_wages, terms, open_terms)
        if self.joint_wages is not None:
            self.joint_wages.check(self.unobserved, self.grid)
        self.block_size(None)  # refuses too many draws

    # The likelihood is a logit over this menu.

    def menu(self, kind: HouseholdType, household: HoursSample) -> Menu:
        """The alternatives of a household of one `kind`: one draw of ξ, or one latent class.

        `Menu.values` adds up V_j from them: Bessho and Hayashi (2014), eqs. 3, 6, 19a and 20a.
        """
        hours, circumstances = self.grid.hours, household.circumstances
        tax, net_income, benefit = household.tax, household.net_income, household.benefit
        if self.uncertain_wages and len(kind.shocks):
            circumstances = self._with_wage_errors(household, kind.shocks)
            tax, net_income, benefit = incomes_of_one(self, circumstances, household.work_costs)
        # The α and γ of U come first, then each φ and any further constants, and last take-up's.
        sizes = len(self.form.terms), len(self.constants)
        tastes, phi, of_take_up = jnp.split(kind.coefficients, np.cumsum(sizes))
        indicators = np.reshape([values for _, values in self.constants], (-1, len(hours) + 1))
        at_alternatives, if_nobody_works = indicators[:, :-1], indicators[:, -1]
        lacking = False if household.available is None else ~household.available
        menu = Menu(
            form=self.form,
            time_endowment=self.time_endowment,
            coefficients=tastes,
            hours=jnp.asarray(hours),
            earnings=hours * jnp.array([circumstances.wages[name] for name in self.grid.earners]),
            net_income=net_income,
            tax=tax,
            constants=phi @ at_alternatives,
            idle_constant=phi @ if_nobody_works,  # for welfare, and not for the likelihood
            offers=None,  # which only latent jobs have
            log_mass=jnp.where(lacking, -jnp.inf, np.zeros(len(hours))),  # -∞ rules one out
            chosen=household.chosen,
        )
        if self.take_up is None:
            return menu
        return with_claims(menu, benefit, of_take_up, household.receipt)

    def _with_wage_errors(
        self, household: HoursSample, shocks: Float[Array, " shocks"]
    ) -> Circumstances:
        """Each predicted wage is a mean, so it is multiplied by exp(σz - σ²/2)."""
        factors: dict[str, Any] = {}
        for name, z in zip(self.uncertain_wages, shocks, strict=True):
            sigma = household.wage_errors[name]
            factors[f"wage.{name}"] = jnp.exp(sigma * (z - sigma / 2))
        return household.circumstances.scaled(factors)

    def alternatives(self, sample: HoursSample) -> int:
        return len(self.grid.hours) * (1 if self.take_up is None else 2)

    @property
    def is_linear(self) -> bool:
        return self.form.is_linear and not (self.uncertain_wages or self._is_partly_seen)

    @property
    def _is_partly_seen(self) -> bool:
        return self.joint_wages is not None or self.take_up is not None

    def _by_type(self, coefficients: Coefficients, household: HoursSample) -> tuple[Array, Array]:
        if self._is_partly_seen:
            return partly_seen.by_type(self, coefficients, household)
        return super()._by_type(coefficients, household)

    @also_accepts(own="coefficients")
    def types(
        self, coefficients: Coefficients, household: HoursSample
    ) -> tuple[HouseholdType, Array]:
        if self.joint_wages is None:
            return super().types(coefficients, household)
        tastes, wages = self.joint_wages.split(coefficients)
        types, log_chances = super().types(tastes, household)
        return self.joint_wages.unconditional(types, wages, household.reports), log_chances

    # Estimation

    def first_stages(self, data: pd.DataFrame) -> dict[str, Model]:
        if self.budget.wage_equations:
            read_columns(self, data)  # so that one error lists every fault, before any estimation
        return self.budget.equations(joint=False)

    def adapted_to(self, data: pd.DataFrame) -> Self:
        model = with_parts(self, budget=self.budget.with_pilots(data)) if self.joint_wages else self
        if not self.form.needs_units:
            return model
        model.budget.require_wages()
        circumstances = read_columns(model, data).circumstances
        return with_parts(model, preferences=self.preferences.in_units_of(circumstances))

    def prepare(self, data: pd.DataFrame) -> HoursSample:
        return read_sample(self, data)

    def _special_parameters(self) -> Mapping[str, Parameter]:
        own = self.joint_wages.parameters(self.household) if self.joint_wages else []
        own += self.take_up.parameters if self.take_up else []
        return {**super()._special_parameters(), **{each.name: each for each in own}}

    def require_identified(self, free: Sequence[str]) -> None:
        if self.take_up is not None:
            self.take_up.require_identified(free)

    def screened(
        self, sample: HoursSample, weights: Weights, held: Values, labels: pd.Index
    ) -> Screened:
        if self.joint_wages is None:
            return Screened(sample)
        return self.joint_wages.screened(self.household, sample, held)

    def starts(
        self, sample: HoursSample, weights: Weights, climb: PreliminaryFit
    ) -> Sequence[Values]:
        if self.joint_wages is None:
            return super().starts(sample, weights, climb)
        at_pilot_wages = with_parts(self, joint_wages=None)
        of_tastes = Design.of(len(weights), sample.design.all_regressors[: -self.joint_wages.size])
        return [climb(at_pilot_wages, sample=dataclasses.replace(sample, design=of_tastes)).params]

    def repredicted(self, sample: HoursSample, first_stages: Mapping[str, Any]) -> HoursSample:
        circumstances, errors = self.budget.repredicted(sample.circumstances, first_stages)
        errors = {name: errors.get(name, old) for name, old in sample.wage_errors.items()}
        moved = dataclasses.replace(sample, circumstances=circumstances, wage_errors=errors)
        return self.rescale(moved, {})

    def frequencies(self, sample: HoursSample) -> Weights | None:
        return 1.0 * is_within(self.grid.hours, self.within)[np.asarray(sample.chosen)]

    @property
    def _is_tuned(self) -> bool:
        """Whether `tuned` has this model's likelihood. A subclass may have another."""
        only_normals = self.tastes.classes == 1 and not self.tastes.reparameterised
        is_polynomial = type(self) is DiscreteHours and self.form.is_linear
        hours_are_known = self.joint_wages is None or not self.joint_wages.has_misreported_hours
        choice_is_seen = hours_are_known and self.take_up is None
        return is_polynomial and only_normals and self.panel is None and choice_is_seen

    @property
    def _for_likelihood(self) -> Self:
        if type(self) is not DiscreteHours or self.uncertain_wages:
            return self
        return with_parts(self, budget=None)  # since the sample holds the net incomes

    def _for_search(self, sample: HoursSample) -> Any:
        return tuned.for_search(self, sample) if self._is_tuned else sample

    def loglik_derivatives(self, params: Params, sample: Any, weights: Array) -> Derivatives:
        if not self._is_tuned:
            return super().loglik_derivatives(params, sample, weights)
        return sample.design.carry(tuned.derivatives(self, params, sample), weights)

    def _values_and_scores(self, params: Params, sample: Any) -> tuple[Array, Array]:
        if not self._is_tuned:
            return super()._values_and_scores(params, sample)
        values, gradients, _ = tuned.derivatives(self, params, sample)
        return values, sample.design.scores(gradients)

    # Predictions

    def draw(self, params: Values, sample: HoursSample, key: PRNGKeyArray) -> Outcomes:
        if self._is_partly_seen:
            return partly_seen.draw(self, params, sample, key)
        chosen = self._drawn_choices(params, sample, key)
        by_earner = self.grid.by_earner.items()
        return {f"hours.{name}": jnp.asarray(hours)[chosen] for name, hours in by_earner}

    def menus(self, params: Values, sample: HoursSample) -> tuple[Menu, Array]:
        by_type = super().menus(params, sample)
        if self.take_up is None:
            return by_type
        return jax.vmap(by_claim)(*by_type, sample.chosen, sample.receipt)

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        of_benefit = {} if self.take_up is None else {"take_up": ("claims", "entitled")}
        return self.budget.ratios | of_benefit

    def _parts_on(self, menu: Menu, household: HoursSample) -> dict[str, Array]:
        parts = super()._parts_on(menu, household)
        return parts if self.take_up is None else self.take_up.as_claimed(parts)

    def _require_plain_logit(self, purpose: str) -> None:
        super()._require_plain_logit(purpose)
        if self.take_up is not None:
            raise InputError("take_up", f"{purpose} needs a plain logit.", "Leave it out.")

    def _require_plain_budget(self, purpose: str) -> None:
        if self.work_costs is not None:
            cause = f"{purpose} needs a budget between the points of the grid too."
            raise InputError("work_costs", cause, "Give them as the costs of a tax file.")

    def rescale(self, sample: HoursSample, factors: Mapping[str, Any]) -> HoursSample:
        circumstances = sample.circumstances.scaled(factors)
        found = incomes(self, circumstances, sample.work_costs)
        return dataclasses.replace(sample, circumstances=circumstances, **found._asdict())

    def _rescaled_for_prediction(
        self, sample: HoursSample, factors: Mapping[str, Any]
    ) -> HoursSample:
        if type(self) is not DiscreteHours or not self.uncertain_wages:
            return self.rescale(sample, factors)
        # Each draw of wages has net incomes of its own.
        return dataclasses.replace(sample, circumstances=sample.circumstances.scaled(factors))

    def with_taxes(self, taxes: Taxes) -> Self:
        return super().with_taxes(self._on_grid(require_taxes(taxes)))

    def _on_grid(self, taxes: Taxes) -> Taxes:
        if self.uncertain_wages:
            taxes.require_derivatives("Integrating out the wage's error", "Leave out wage_error.")
        earners, points = self.grid.earners, self.grid.hours.tolist()
        return taxes.for_alternatives([dict(zip(earners, hours, strict=True)) for hours in points])

    @property
    def _hours_range(self) -> Sequence[tuple[float, float]]:
        return [(points[0], points[-1]) for points in self.grid.points]

    # The summary

    @property
    def bands(self) -> dict[str, dict[Any, float]]:
        by_earner = zip(self.grid.earners, self.grid.points, strict=True)
        return {name: {point: point for point in points} for name, points in by_earner}

    def _observed_classes(self, sample: HoursSample) -> dict[str, pd.Categorical]:
        return review.classes_of_hours(self.grid, sample)

    def observed(self, sample: HoursSample) -> Sequence[Any]:
        wages = [report.log_wage for report in sample.reports.values()]
        receipt = (
            [np.nan_to_num(np.asarray(sample.receipt), nan=-1)] if self._explains_receipt else []
        )
        return [sample.chosen, *wages, *receipt]

    @property
    def _explains_receipt(self) -> bool:
        return self.take_up is not None and self.take_up.receipt is not None

    @property
    def outcome_space(self) -> object:
        reports = self.joint_wages.reports if self.joint_wages else ()
        return self.grid, self.available, self.within, reports, self._explains_receipt

    def null_loglik(self, sample: HoursSample, weights: Weights) -> float | None:
        """With all of a household's alternatives equally likely, if they are all that is seen."""
        if self.joint_wages is not None or self._explains_receipt:
            return None
        if sample.available is None:
            return float(-weights.sum() * np.log(len(self.grid.hours)))
        return float(-weights @ np.log(np.asarray(sample.available).sum(1)))

    def review_sample(self, sample: HoursSample) -> Review:
        taxes, hours = self.budget.review(sample.circumstances), review.of_hours(self.grid, sample)
        floor = review.of_floor(self.form.floor, labels_for(self.taxes).currency, sample)
        return (
            taxes + hours + floor + review.of_wages(self, sample) + review.of_benefit(self, sample)
        )

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: HoursSample, weights: Weights
    ) -> Review:
        choices = logit_review.of_choices(self, params, sample, weights)
        tastes = logit_review.of_tastes(self, params, covariance, sample, weights)
        wages = review.of_wage_estimates(self, params)
        return choices + review.of_claims(self, params, sample, weights) + tastes + wages


def _earners_with_uncertain_wages(household: Household, wage_error: bool) -> tuple[str, ...]:
    if not wage_error:
        return household.joint_earners
    names = tuple(name for name in household.choosers if household.earners[name].wage_equation)
    if not names:
        raise InputError("wage_error", "no wage is predicted.", "Add a wage_equation.")
    return names
