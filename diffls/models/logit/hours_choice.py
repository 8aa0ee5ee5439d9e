"""What the logits of hours share: a budget, preferences, and predictions from their menus."""

import abc
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from diffls.data import columns
from diffls.errors import InputError, require_choice, require_number
from diffls.models.core.budget import (
    RESPONSES,
    REVENUE,
    Budget,
    Prospects,
    RevenueOfPart,
    refuse_undefined,
    tax_unit,
)
from diffls.models.core.estimation import PreliminaryFit
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import shortcut, with_parts
from diffls.models.core.prediction import Split
from diffls.models.core.sample import Outcomes, Sample, Weights
from diffls.models.logit import mean_household
from diffls.models.logit.mean_household import MeanHousehold
from diffls.models.logit.menu import Menu
from diffls.models.logit.mixed_logit import MixedLogit
from diffls.models.logit.preferences import Preferences
from diffls.models.logit.tastes import Coefficients
from diffls.models.logit.unobserved import HouseholdType
from diffls.numerics.passes import Pass
from diffls.taxes import Taxes

ANY_HOURS = (0.0, np.inf)


class HoursChoice(MixedLogit):
    """A logit whose alternatives are hours of work. A model gives each household's `menu`.

    Its terms begin with those of the utility function, and its sample has `circumstances`.
    """

    budget: Budget
    preferences: Preferences
    within: tuple[tuple[float, float], ...]
    """Each chooser's least and most hours. Households outside are left out."""

    REVENUE: ClassVar[Split] = REVENUE
    needs_smoothing: ClassVar[bool] = True

    form = shortcut("preferences.form")
    time_endowment = shortcut("preferences.time_endowment")
    fixed_costs = shortcut("preferences.fixed_costs")
    shifters = shortcut("preferences.shifters")

    @abc.abstractmethod
    def menu(self, kind: HouseholdType, household: Sample) -> Menu:
        """What one household of one type can choose, and what each alternative is worth."""

    @property
    @abc.abstractmethod
    def bands(self) -> dict[str, dict[Any, float]]:
        """For tables: each chooser's classes of hours by label, with the most hours of each."""

    @property
    @abc.abstractmethod
    def _hours_range(self) -> Sequence[tuple[float, float]]:
        """The least and most hours of each chooser who works."""

    def utilities(self, kind: HouseholdType, household: Sample) -> Float[Array, " alternatives"]:
        return self.menu(kind, household).utilities

    def menus(
        self, params: Values, sample: Sample
    ) -> tuple[Menu, Float[Array, "households types"]]:
        """Each household's alternatives by type, and the logarithms of the types' chances."""

        def of_household(coefficients: Coefficients, household: Sample) -> tuple:
            return self.over_types(lambda kind: self.menu(kind, household), coefficients, household)

        return jax.vmap(of_household)(sample.design.coefficients(params), sample)

    def band(self, hours: Float[Array, "*points earners"]) -> Int[Array, "*points earners"]:
        """The position of these hours among each chooser's `bands`."""
        positions = []
        for k, bands in enumerate(self.bands.values()):
            boundaries = np.array(list(bands.values())[:-1])
            positions.append((hours[..., k, None] > boundaries).sum(-1))
        return jnp.stack(positions, -1)

    # Estimation

    def _learnt(self) -> dict[str, Any]:
        learnt: dict[str, Any] = {"units": list(self.form.units)} if self.form.needs_units else {}
        for key, equation in self.budget.equations(joint=True).items():
            pilot = {name: float(x) for name, x in (equation.estimates or {}).items()}
            learnt.setdefault("pilots", {})[key] = pilot
        return learnt

    def _having_learnt(self, learnt: Mapping[str, Any]) -> Self:
        model = self
        for key, pilot in learnt.get("pilots", {}).items():
            model = model.given({key: Params(list(pilot), np.array(list(pilot.values())))})
        if "units" not in learnt:
            return model
        form = self.form.in_units(learnt["units"][0], self.time_endowment)
        return with_parts(model, preferences=with_parts(self.preferences, form=form))

    def _special_parameters(self) -> Mapping[str, Parameter]:
        return {parameter.name: parameter for parameter in self.form.parameters}

    def _start_for_one_type(self, sample: Sample, preliminary_fit: PreliminaryFit) -> Values:
        if not self.form.held_at_first:
            return {}
        return preliminary_fit(self, {}, hold=self.form.held_at_first).params

    def restricted(self, hours: Mapping[str, Sequence[float]]) -> Self:
        """The model of the choice among these hours alone, by the households that chose them."""
        self._require_plain_logit("A test of independence from irrelevant alternatives")
        limits = dict(zip(self.household.choosers, self.within, strict=True))
        for name, pair in hours.items():
            require_choice(f"hours.{name}", name, limits, "choosing earner")
            limits[name] = checked_range(f"hours.{name}", pair)
        return with_parts(self, within=tuple(limits.values()))

    def _require_plain_logit(self, purpose: str) -> None:
        if self.unobserved.size > 1 or self.panel is not None:
            cause = f"{purpose} needs a plain logit, with nothing integrated out and no panel."
            raise InputError("model", cause, "Fit the model without them.")

    def _require_plain_budget(self, purpose: str) -> None:
        """Refuse if net incomes are not just those that the tax system gives."""

    # Predictions

    def predict(self, params: Values, sample: Sample) -> Outcomes:
        def of_type(kind: HouseholdType, household: Sample) -> list[Array]:
            return _expected_amounts(self.menu(kind, household))

        return self._named(*self.expected(of_type, params, sample))

    def _named(self, *amounts: Array) -> Outcomes:
        hours, participation, earnings, net_income, revenue, *of_benefit = amounts
        outcomes = {}
        for k, name in enumerate(self.household.choosers):
            outcomes[f"hours.{name}"] = hours[:, k]
            outcomes[f"participation.{name}"] = participation[:, k]
            outcomes[f"earnings.{name}"] = earnings[:, k]
        outcomes |= dict(zip(("entitled", "claims"), of_benefit, strict=False))
        return outcomes | {"net_income": net_income, "revenue": revenue}

    def first_round(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> dict[Split, Float[Array, " households"]]:
        """The new tax at the old chances."""

        def of_type(kind: HouseholdType, before: Sample, after: Sample) -> Array:
            return self.menu(kind, before).chances @ reformed.menu(kind, after).tax

        return {self.REVENUE: self.expected(of_type, params, baseline, reform)}

    def _before_and_after(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> tuple[Outcomes, Outcomes, dict[Split, Float[Array, " households"]]]:
        own_methods = type(self).predict, type(self).first_round
        if own_methods != (HoursChoice.predict, HoursChoice.first_round):
            return super()._before_and_after(params, baseline, reformed, reform)

        def of_type(kind: HouseholdType, old: Sample, new: Sample) -> tuple:
            before, after = self.menu(kind, old), reformed.menu(kind, new)
            return _expected_amounts(before), _expected_amounts(after), before.chances @ after.tax

        before, after, first_round = self.expected(of_type, params, baseline, reform)
        return self._named(*before), self._named(*after), {self.REVENUE: first_round}

    def _revenue_by_part(
        self, params: Params, baseline: Sample, reformed: Self, reform: Sample
    ) -> Callable[[], dict[str, RevenueOfPart]]:
        constants, size = (self, params, reformed), self.block_size(baseline)
        return Pass(HoursChoice._expected_parts, constants, (baseline, reform), size).result

    def _expected_parts(
        self, params: Params, reformed: Self, samples: tuple[Sample, Sample]
    ) -> dict[str, RevenueOfPart]:
        def of_type(kind: HouseholdType, old: Sample, new: Sample) -> dict[str, RevenueOfPart]:
            before, after = self.menu(kind, old), reformed.menu(kind, new)
            was, becomes = self._parts_on(before, old), reformed._parts_on(after, new)
            nothing = jnp.zeros_like(before.tax)
            return {
                name: RevenueOfPart(
                    baseline=before.chances @ was.get(name, nothing),
                    first_round=before.chances @ becomes.get(name, nothing),
                    reform=after.chances @ becomes.get(name, nothing),
                )
                for name in was | becomes
            }

        return self.expected(of_type, params, *samples)

    def _parts_on(self, menu: Menu, household: Sample) -> dict[str, Float[Array, " alternatives"]]:
        names = self.household.choosers
        hours, pay = (dict(zip(names, x.T, strict=True)) for x in (menu.hours, menu.earnings))
        return self.taxes.tax_by_part(tax_unit(household.circumstances, hours, pay))

    def prospects(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> Prospects:
        """Each household's equivalent and net incomes under the reform, with their chances."""

        def of_type(kind: HouseholdType, old: Sample, new: Sample) -> tuple[Array, ...]:
            before, after = self.menu(kind, old), reformed.menu(kind, new)
            equivalent_income, irregular = before.expected_equivalent_income(after)
            return equivalent_income, after.net_income, after.chances, irregular

        def of_household(coefficients: Coefficients, old: Sample, new: Sample) -> Prospects:
            function = partial(of_type, old=old, new=new)
            by_type, log_shares = self.over_types(function, coefficients, old)
            equivalent_income, net_income, chances, irregular = by_type
            shares = jnp.exp(log_shares)
            chances = (shares[:, None] * chances).ravel()
            return Prospects(
                equivalent_income, shares, net_income.ravel(), chances, shares @ irregular
            )

        return jax.vmap(of_household)(baseline.design.coefficients(params), baseline, reform)

    def full_income(self, sample: Sample) -> Float[Array, " households"]:
        """Net income if every chooser worked the whole time endowment."""
        self.taxes.require_any_incomes()
        hours = dict.fromkeys(self.household.choosers, self.time_endowment)
        return self.taxes.net_income(tax_unit(sample.circumstances, hours))

    def mean_household(self, params: Params, sample: Sample, weights: Weights) -> MeanHousehold:
        """The household with mean traits, on the tangent to its budget."""
        self._require_plain_logit("A mean household")
        self._require_plain_budget("A mean household")
        self.taxes.require_derivatives("A mean household's elasticity", 'Use at="aggregate".')
        mean_design = jax.tree.map(lambda x: np.average(x, 0, weights)[None], sample.design)

        def objective(params: Params, income: Array, hours: Array) -> Array:
            coefficients = mean_design.coefficients(params)[0]
            tastes = coefficients[: len(self.form.terms)]
            utility = self.form(tastes, income, self.time_endowment - hours)
            return utility + self._smooth_offers(coefficients, hours)

        typical = mean_household.circumstances(sample.circumstances, weights)
        return mean_household.linearise(objective, params, self.taxes, typical, self._hours_range)

    def _smooth_offers(self, coefficients: Array, hours: Float[Array, " earners"]) -> Array | float:
        """The part of the logarithm of offers that is smooth in hours."""
        return 0.0

    # What the budget answers

    household = shortcut("budget.household")
    taxes = shortcut("budget.taxes")
    scalable = shortcut("budget.scalable")
    ratios = shortcut("budget.ratios")

    def given(self, first_stages: Mapping[str, Params]) -> Self:
        return with_parts(self, budget=self.budget.given(first_stages))

    def with_taxes(self, taxes: Taxes) -> Self:
        return with_parts(self, budget=self.budget.with_taxes(taxes))

    def with_room(self, sample: Sample, systems: Sequence[Taxes]) -> Sample:
        return sample  # a menu has the same shape under any taxes

    def describe_reform(self, taxes: Taxes) -> tuple[str, ...]:
        return taxes.describe_changes(self.taxes)

    def has_elasticity(self, outcome: str) -> bool:
        return outcome.startswith(RESPONSES)

    def require_scalable(self) -> None:
        self.taxes.require_any_incomes()

    def require_derivatives(self, purpose: str, remedy: str) -> None:
        self.taxes.require_derivatives(purpose, remedy)

    def persons(self, sample: Sample) -> Float[Any, " households"]:
        return sample.circumstances.persons

    def refuse_undefined(self, data: columns.Rows, net_income: Any) -> None:
        refuse_undefined(data, net_income)


def _expected_amounts(menu: Menu) -> list[Array]:
    chances, works = menu.chances, 1.0 * (menu.hours > 0)
    amounts = menu.hours, works, menu.earnings, menu.net_income, menu.tax
    of_benefit = [1.0 * menu.claims.entitled, 1.0 * menu.claims.received] if menu.claims else []
    return [chances @ by_alternative for by_alternative in (*amounts, *of_benefit)]


def is_within(
    hours: Float[Any, "... earners"], limits: Sequence[tuple[float, float]]
) -> Bool[Any, "..."]:
    """Whether every chooser's hours lie between that chooser's least and most."""
    least, most = np.array(limits).T
    return ((least <= hours) & (hours <= most)).all(-1)


def checked_range(key: str, pair: Any) -> tuple[float, float]:
    remedy = "Give the least and the most hours, as in [2040, 2200]."
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise InputError(key, f"cannot use {pair!r}.", remedy)
    least, most = (
        x if x == np.inf else require_number(key, x, -1e-9, np.inf, remedy) for x in pair
    )
    if not least < most:
        raise InputError(key, f"cannot use {pair!r}.", remedy)
    return least, most
