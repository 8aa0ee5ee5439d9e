"""What the logits of hours share: a utility function, a budget, and a menu of alternatives."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from diffls.data.formulas import regressors
from diffls.data.household import Circumstances
from diffls.errors import InputError, Problems, count, require_choice, require_number
from diffls.models.core.budget import BudgetModel, Prospects, tax_unit
from diffls.models.core.model import Climb, Model, Outcomes, Review, Sample, Split, Weights
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.logit import mean_household
from diffls.models.logit.mean_household import MeanHousehold
from diffls.models.logit.menu import Menu
from diffls.models.logit.mixed_logit import MixedLogit, Type
from diffls.models.logit.utility import Form, regularity
from diffls.numerics import processes
from diffls.numerics.blocks import map_over_blocks
from diffls.tables import Table

_LIKELY = 0.01


class HoursChoice(BudgetModel, MixedLogit):
    """Its coefficients begin with the form's."""

    form: Form
    time_endowment: float = eqx.field(static=True)
    fixed_costs: tuple[str, ...] = eqx.field(static=True)
    shifters: dict[str, str]
    within: tuple[tuple[float, float], ...] = eqx.field(static=True)
    """Each chooser's least and most hours. Households outside are left out."""

    def _prefer(self, form: Form, time_endowment: Any, fixed_cost: Any, shifters: Any) -> None:
        choosers = self.household.choosers
        remedy = "Give a positive number of hours."
        self.time_endowment = require_number("time_endowment", time_endowment, 0, np.inf, remedy)
        if isinstance(fixed_cost, str) or not isinstance(fixed_cost, Sequence | bool | np.bool_):
            remedy = "Give true, false, or a list of earners."
            raise InputError("fixed_cost", f"cannot use {fixed_cost!r}.", remedy)
        named = fixed_cost if isinstance(fixed_cost, Sequence) else choosers * bool(fixed_cost)
        for name in named:
            require_choice("fixed_cost", name, choosers, "choosing earner")
        if not isinstance(shifters, Mapping | None):
            remedy = f'Say what it shifts, as in {{"leisure.{choosers[0]}": {shifters!r}}}.'
            raise InputError("shifters", "expected formulas by coefficient.", remedy)
        self.form, self.shifters = form, dict(shifters or {})
        self.fixed_costs = tuple(name for name in choosers if name in named)
        self.within = ((0.0, np.inf),) * len(choosers)

    @property
    def _cost_terms(self) -> list[str]:
        return [f"fixed_cost.{name}" for name in self.fixed_costs]

    def _check_terms(self, terms: Sequence[str], shiftable: Sequence[str]) -> None:
        if twice := [term for term in terms if terms.count(term) > 1]:
            raise InputError("", f"two coefficients are called {twice[0]!r}.", "Rename one.")
        without = set(self.household.choosers) - set(self.fixed_costs)
        for name in self.shifters:
            if name not in shiftable and name in [f"fixed_cost.{each}" for each in without]:
                raise InputError(f"shifters.{name}", "there is no fixed cost.", "Set fixed_cost.")
            require_choice(f"shifters.{name}", name, shiftable, "shiftable coefficient")

    def _regressors(self, data: pd.DataFrame) -> dict[str, dict[str, Any]]:
        found = {}
        with Problems() as problems:
            for term in self.tastes.terms:
                with problems.check():
                    traits = regressors(data, self.shifters.get(term, ""), f"model.shifters.{term}")
                    found[term] = traits.with_intercept(term, f"{term}:")
        return found

    def _in_units_of(self, circumstances: Circumstances) -> Self:
        incomes = np.abs(tax_unit(circumstances, circumstances.hours, False).income)
        typical = np.median(incomes[incomes > 0]) if incomes.any() else 1.0
        return self._replace(
            form=self.form.in_units(float(processes.first(np.array(typical))), self.time_endowment)
        )

    def _declared(self, sample: Sample) -> Mapping[str, Parameter]:
        return {parameter.name: parameter for parameter in self.form.parameters}

    def _first_start(self, sample: Sample, climb: Climb) -> Values:
        held = self.form.held_at_first
        return climb(self, {}, hold=held).params if held else {}

    @abc.abstractmethod
    def menu(self, kind: Type, household: Sample) -> Menu: ...

    def utilities(self, kind: Type, household: Sample) -> Float[Array, " alternatives"]:
        return self.menu(kind, household).utilities

    def menus(
        self, params: Values, sample: Sample
    ) -> tuple[Menu, Float[Array, "households types"]]:
        """Each household's alternatives by type, and the logarithms of the types' chances."""

        def one(own: Array, household: Sample) -> tuple:
            return self.over_types(lambda kind: self.menu(kind, household), own, household)

        return jax.vmap(one)(sample.design.coefficients(params), sample)

    def predict(self, params: Values, sample: Sample) -> Outcomes:
        def one(kind: Type, household: Sample) -> list[Array]:
            menu = self.menu(kind, household)
            each = menu.hours, 1.0 * (menu.hours > 0), menu.earnings, menu.net_income, menu.tax
            return [menu.chances @ values for values in each]

        *by_earner, net_income, revenue = self.expected(one, params, sample)
        outcomes = {
            f"{outcome}.{name}": values[:, k]
            for k, name in enumerate(self.household.choosers)
            for outcome, values in zip(
                ("hours", "participation", "earnings"), by_earner, strict=True
            )
        }
        return outcomes | {"net_income": net_income, "revenue": revenue}

    def first_round(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> dict[Split, Float[Array, " households"]]:
        def one(kind: Type, before: Sample, after: Sample) -> Array:
            return self.menu(kind, before).chances @ reformed.menu(kind, after).tax

        return {self.REVENUE: self.expected(one, params, baseline, reform)}

    def prospects(
        self, params: Values, baseline: Sample, reformed: Self, reform: Sample
    ) -> Prospects:
        """Each type starts from its expected value, and gains the change in its log-sum.

        A type whose utility does not rise with income, at some likely choice or with no work and
        half its equivalent income, gains instead the change in net income at its old choices.
        """

        def one(own: Array, old: Sample, new: Sample) -> Prospects:
            def of_type(kind: Type) -> tuple[Array, ...]:
                before, after = self.menu(kind, old), reformed.menu(kind, new)
                value = before.chances @ before.values
                gain = jax.nn.logsumexp(after.utilities) - jax.nn.logsumexp(before.utilities)
                start, end = before.equivalent_income(value), before.equivalent_income(value + gain)
                placed = jnp.isfinite(start)
                placed &= before.marginal_utility_if_idle(jnp.where(placed, start / 2, 1.0)) > 0
                was, becomes = (before.chances @ menu.net_income for menu in (before, after))
                in_cash = jnp.where(placed, start, was) + becomes - was
                placed &= jnp.isfinite(end)
                placed &= before.chances @ (before.marginal_utility <= 0) < _LIKELY
                falling = jnp.where(placed, after.chances @ (after.marginal_utility <= 0), 1.0)
                return jnp.where(placed, end, in_cash), after.net_income, after.chances, falling

            (equivalent, incomes, chances, falling), logs = self.over_types(of_type, own, old)
            shares = jnp.exp(logs)
            chances = (shares[:, None] * chances).ravel()
            return Prospects(equivalent, shares, incomes.ravel(), chances, shares @ falling)

        return jax.vmap(one)(baseline.design.coefficients(params), baseline, reform)

    def _smooth_offers(self, coefficients: Array, hours: Float[Array, " earners"]) -> Array | float:
        return 0.0

    def mean_household(self, params: Params, sample: Sample, weights: Weights) -> MeanHousehold:
        self._require_common_tastes("A mean household")
        self.taxes.require_derivatives("A mean household's elasticity", 'Use at="aggregate".')
        design = jax.tree.map(lambda x: np.average(x, 0, weights)[None], sample.design)

        def objective(params: Params, income: Array, hours: Array) -> Array:
            own = design.coefficients(params)[0]
            tastes = own[: len(self.form.terms)]
            value = self.form(tastes, income, self.time_endowment - hours)
            return value + self._smooth_offers(own, hours)

        typical = mean_household.circumstances(sample.circumstances, weights)
        return mean_household.linearise(objective, params, self.taxes, typical, self._hours_range)

    @property
    @abc.abstractmethod
    def _hours_range(self) -> Sequence[tuple[float, float]]:
        """The least and most hours of each chooser who works."""

    def _require_common_tastes(self, purpose: str) -> None:
        if self._size > 1 or self.panel is not None:
            cause = f"{purpose} needs a plain logit, with nothing integrated out and no panel."
            raise InputError("model", cause, "Fit the model without them.")

    def restricted(self, hours: Mapping[str, Sequence[float]]) -> Self:
        """The model of the choice among these hours alone, by the households that chose them."""
        self._require_common_tastes("A test of independence from irrelevant alternatives")
        limits = dict(zip(self.household.choosers, self.within, strict=True))
        for name, pair in hours.items():
            require_choice(f"hours.{name}", name, limits, "choosing earner")
            limits[name] = span(f"hours.{name}", pair)
        return self._replace(within=tuple(limits.values()))

    def _inside(self, hours: Float[Any, "... earners"]) -> Bool[Any, "..."]:
        least, most = np.array(self.within).T
        return ((least <= hours) & (hours <= most)).all(-1)

    @property
    @abc.abstractmethod
    def bands(self) -> dict[str, dict[Any, float]]:
        """For tables: each chooser's classes of hours by label, with the most hours of each."""

    def band(self, hours: Float[Array, "*points earners"]) -> Int[Array, "*points earners"]:
        tops = (np.array(list(own.values())[:-1]) for own in self.bands.values())
        return jnp.stack([(hours[..., k, None] > x).sum(-1) for k, x in enumerate(tops)], -1)

    def full_income(self, sample: Sample) -> Float[Array, " households"]:
        """Net income if every chooser worked the whole time endowment."""
        self.taxes.require_any_incomes()
        hours = dict.fromkeys(self.household.choosers, self.time_endowment)
        return self.taxes.net_income(tax_unit(sample.circumstances, hours, False))

    @eqx.filter_jit
    def _diagnostics(self, params: Params, sample: Sample) -> list[Array]:
        def one(kind: Type, household: Sample) -> list[Array]:
            menu = self.menu(kind, household)
            income = jnp.maximum(menu.net_income[menu.chosen], self.form.floor)
            goods = jnp.append(income, menu.leisure[menu.chosen])
            regular = regularity(lambda x: self.form(menu.coefficients, x[0], x[1:]), goods)
            within = jax.nn.one_hot(self.band(menu.hours), max(map(len, self.bands.values())))
            shares = within[menu.chosen], jnp.tensordot(menu.chances, within, 1)
            return [*shares, *(1.0 * holds for holds in regular)]

        size = self.block_size(sample)
        return map_over_blocks(lambda block: self.expected(one, params, block), sample, size)

    def _review_floor(self, touched: int, observed: int) -> Review:
        floor = f"The income floor of {self.form.floor:,g} touches"
        if not touched:
            return Review(notes=(f"{floor} no household.",) * bool(np.isfinite(self.form.floor)))
        warning = (
            f"{floor} {count(touched, 'household')} at some alternative, {observed:,} of them "
            "at the observed one. Estimates can depend on it: try another income_floor."
        )
        return Review(warnings=(warning,))

    def _review_choices(self, params: Params, sample: Sample, weights: Weights) -> Review:
        """Observed and predicted shares, and Van Soest's (1995) check."""
        each = jax.device_get(self._diagnostics(params, sample))
        observed, predicted, rising, concave = (np.average(x, 0, weights) for x in each)
        counts = each[0][weights > 0].sum(0).round().astype(int)
        rows = [
            (name, label, counts[k, j], observed[k, j], predicted[k, j])
            for k, (name, labels) in enumerate(self.bands.items())
            for j, label in enumerate(labels)
        ]
        frame = pd.DataFrame(rows, None, ["earner", "hours", "households", "observed", "predicted"])
        formats = {"observed": ".1%", "predicted": ".1%"}
        formats |= {} if isinstance(rows[0][1], str) else {"hours": ",g"}
        tables = {"shares": Table("Observed and predicted shares", frame, formats=formats)}
        statistics = {
            "share with positive marginal utility of income": float(rising),
            "share with quasi-concave preferences": float(concave),
        }
        warning = (
            f"Utility falls with income for {1 - rising:.1%} of households at their observed "
            "choice, so their simulated responses have no economic meaning."
        )
        return Review(tables, statistics, self.form.notes(), (warning,) * bool(rising < 0.95))


def require_hours_choice(model: Model, purpose: str) -> HoursChoice:
    processes.require_one(purpose)
    if not isinstance(model, HoursChoice):
        cause = f"{purpose} needs a choice among alternatives of hours."
        raise InputError("model", cause, "Use DiscreteHours or LatentJobs.")
    return model


def span(key: str, pair: Any) -> tuple[float, float]:
    remedy = "Give the least and the most hours, as in [2040, 2200]."
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise InputError(key, f"cannot use {pair!r}.", remedy)
    least, most = (
        x if x == np.inf else require_number(key, x, -1e-9, np.inf, remedy) for x in pair
    )
    if not least < most:
        raise InputError(key, f"cannot use {pair!r}.", remedy)
    return least, most
