"""The budget constraint: who is in a household, and the taxes that it faces."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.data import columns
from diffls.data.household import Circumstances, Household
from diffls.errors import InputError, Problems, listing, located, suggest
from diffls.models.core.parameters import Params, Values
from diffls.models.core.parts import with_parts
from diffls.models.core.prediction import Split
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.numerics.passes import by_row, outside_jit
from diffls.taxes import Taxes, TaxSystem, TaxUnit
from diffls.taxes.system import CHECK_THE_INPUTS
from diffls.taxes.unit import HOURS, Amounts

REVENUE = Split("revenue", "revenue_mechanical", "revenue_behavioural")
RESPONSES = ("hours", "participation")
"""How the names begin of the outcomes that have elasticities."""
# A second earner brings a fifth or so of a household's income, and a month of that a sixtieth.
_MOST_TIMES_EARNINGS = 25


class Budget(eqx.Module):
    """The part of a model that turns hours of work into net income."""

    household: Household
    taxes: Taxes

    def __check_init__(self) -> None:
        require_taxes(self.taxes)
        choosers_of(self.household)
        declared = self.taxes.inputs
        with Problems() as problems:
            for name in self.household.tax_inputs:
                if name not in declared:
                    cause = "the tax system has no such input."
                    problems.add(f"household.tax_inputs.{name}", cause, suggest(name, declared))

    def with_taxes(self, taxes: Taxes) -> Self:
        return with_parts(self, taxes=require_taxes(taxes))

    def read(self, data: pd.DataFrame) -> Circumstances:
        """Check the data and evaluate their columns, without computing any net income."""
        circumstances = self.household.read(data, self.taxes.inputs)
        require_hours(self.household, self.taxes)
        check_requirements(self.taxes, observed_unit(circumstances), data)
        return circumstances

    @property
    def wage_equations(self) -> dict[str, Any]:
        """By their key in a study file."""
        return {
            f"earners.{name}.wage_equation": earner.wage_equation
            for name, earner in self.household.earners.items()
            if earner.wage_equation is not None
        }

    def equations(self, *, joint: bool) -> dict[str, Any]:
        """Those that are estimated together with the choice, or else those that come first."""
        equations = self.wage_equations.items()
        return {key: x for key, x in equations if (getattr(x, "method", None) == "joint") == joint}

    def with_pilots(self, data: pd.DataFrame) -> Self:
        pilots = {}
        for key, equation in self.equations(joint=True).items():
            with located(key):
                pilots[key] = equation.with_pilot(data).estimates
        return self.given(pilots)

    def given(self, first_stages: Mapping[str, Params]) -> Self:
        """With the wage equations' estimates filled in."""
        estimated = [self.wage_equations[key].with_estimates(p) for key, p in first_stages.items()]
        return eqx.tree_at(
            lambda budget: [budget.wage_equations[key] for key in first_stages], self, estimated
        )

    def repredicted(
        self, circumstances: Circumstances, first_stages: Mapping[str, Sample]
    ) -> tuple[Circumstances, dict[str, Float[np.ndarray, " households"]]]:
        """With wages as the equations now predict them; and the spreads of their logs' errors."""
        wages, errors = dict(circumstances.wages), {}
        for name in self.household.choosers:
            if (key := f"earners.{name}.wage_equation") in first_stages:
                equation = self.wage_equations[key]
                wages[name], errors[name] = equation.predictions(first_stages[key], wages[name])
        return dataclasses.replace(circumstances, wages=wages), errors

    def refuse_joint_wages(self) -> None:
        for name in self.household.joint_earners:
            cause = "only a discrete-hours model estimates wages by this method."
            key = f"earners.{name}.wage_equation.method"
            raise InputError(key, cause, 'Use "two-step" or "ml".')

    def require_wages(self) -> None:
        for key, equation in self.wage_equations.items():
            if equation.estimates is None:
                remedy = "Call diffls.fit first, and use the fit's model."
                raise InputError(key, "the wage equation has not been estimated.", remedy)

    @property
    def scalable(self) -> tuple[str, ...]:
        """The inputs that a reform or an elasticity can multiply."""
        if not self.taxes.takes_any_incomes:
            return ()
        return (*(f"wage.{name}" for name in self.household.names), "other_income")

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        return {
            f"hours_if_working.{name}": (f"hours.{name}", f"participation.{name}")
            for name in self.household.choosers
        }

    def review(self, circumstances: Circumstances) -> Review:
        """Which taxes these are, and whether the data suit them."""
        circumstances = jax.device_get(circumstances)
        review = Review(notes=self.taxes.notes(), warnings=self.taxes.warnings())
        for note in notes_on_inputs(circumstances):
            review = review.with_note(note)
        if self.wage_equations and not self.taxes.takes_any_incomes:
            review = review.with_warning(
                "Net incomes from columns do not move with the wage equations. If they were "
                "computed at predicted wages, the standard errors miss that error."
            )
        if (income := median_income(circumstances)) is not None:
            doubts = self.taxes.doubts_about(income) or _doubts_about_periods(circumstances, income)
            review += Review(warnings=doubts)
        return review


def require_hours(household: Household, taxes: Taxes) -> None:
    for number, (name, earner) in enumerate(household.earners.items(), start=1):
        if earner.hours is None and isinstance(taxes, TaxSystem) and taxes._reads_hours(number):
            cause = "the tax system needs this earner's hours of work, and they are not given."
            remedy = "Give them beside the earnings, as a column or a number such as 2080."
            raise InputError(f"earners.{name}.hours", cause, remedy)


def notes_on_inputs(circumstances: Circumstances) -> list[str]:
    inputs, notes = circumstances.tax_inputs, []
    if circumstances.defaulted:
        defaults = (f"{name} = {np.asarray(inputs[name])[0]:g}" for name in circumstances.defaulted)
        notes.append(
            f"Tax inputs that are not in the data take their defaults: {listing(defaults)}."
        )
    if held := [name for name in HOURS if name in inputs]:
        notes.append(
            f"The tax system has {listing(held)} among its inputs, so they stay the same whatever "
            "is chosen. For hours that follow the choice, take them out of its inputs."
        )
    return notes


def _doubts_about_periods(circumstances: Circumstances, income: float) -> tuple[str, ...]:
    """Weekly hours beside a year's other income leave the total looking right."""
    doubts = []
    for name, hours in circumstances.hours.items():
        earnings = (hours * circumstances.wages[name])[hours > 0]
        if len(earnings) and _MOST_TIMES_EARNINGS * np.median(earnings) < income:
            doubts.append(
                f"When {name} works, median earnings are {np.median(earnings):,.6g}, beside a "
                f"median household income of {income:,.6g}. Are hours, wages and incomes in the "
                "same units? Hours a week must become hours a year if incomes are annual."
            )
    return tuple(doubts)


class Prospects(NamedTuple):
    """What a household may expect under a reform, before its own errors are known."""

    equivalent_income: Float[Array, "households types"]
    """The income that would be as good with no work, for each of its possible tastes."""
    types: Float[Array, "households types"]
    """The chance of each of those tastes."""
    net_income: Float[Array, "households outcomes"]
    outcomes: Float[Array, "households outcomes"]
    """The chance of each net income."""
    irregular: Float[Array, " households"]
    """The chance that utility does not rise with income, at the choice or with no work."""


@runtime_checkable
class HasBudget(Protocol):
    """What a model needs for its tax parameters to be moved. Its sample has `circumstances`."""

    needs_smoothing: ClassVar[bool]
    """Whether expected outcomes jump when a notch moves, as they do over a few alternatives."""

    @property
    def household(self) -> Household: ...

    @property
    def taxes(self) -> Taxes: ...

    def persons(self, sample: Sample) -> Float[Any, " households"]:
        """The size of each household."""

    def prospects(
        self, params: Values, baseline: Sample, reformed: Any, reform: Sample
    ) -> Prospects: ...

    def with_room(self, sample: Sample, systems: Sequence[Taxes]) -> Sample:
        """The sample, in a shape that lets `rescale` under jit hold these systems' budgets."""

    # As in every `Model`

    def predict(self, params: Values, sample: Sample) -> Outcomes: ...

    def rescale(self, sample: Sample, factors: Mapping[str, Any]) -> Sample: ...

    def with_taxes(self, taxes: Taxes) -> Self: ...

    def block_size(self, sample: Sample) -> int: ...


class RevenueOfPart(NamedTuple):
    """Each household's expected amount of one part of its tax."""

    baseline: Float[Any, " households"]
    first_round: Float[Any, " households"]
    """Under the reform, but with choices as they were."""
    reform: Float[Any, " households"]


@runtime_checkable
class SplitsRevenue(Protocol):
    """What a model needs for a reform's cost to be split by the parts of the tax system."""

    @property
    def taxes(self) -> Taxes: ...

    def _revenue_by_part(
        self, params: Params, baseline: Sample, reformed: Any, reform: Sample
    ) -> Callable[[], dict[str, RevenueOfPart]]:
        """Begins the work, and gives what waits for its result."""


def require_budget(model: object, purpose: str) -> HasBudget:
    if not isinstance(model, HasBudget):
        cause = f"{purpose} needs a model with a tax system, and {type(model).__name__} has none."
        raise InputError("model", cause, "Use DiscreteHours, LatentJobs or KinkedBudget.")
    return model


def tax_unit(
    circumstances: Circumstances, hours: Mapping[str, Any], pay: Mapping[str, Any] | None = None
) -> TaxUnit:
    """Households as the tax system sees them when each chooser works these hours.

    `pay` is what the choosers earn, if it is not their wages times those hours.
    """
    circumstances, hours = outside_jit((circumstances, dict(hours)))
    if pay is None:
        pay = {name: wage * hours[name] for name, wage in circumstances.wages.items()}
    earnings = {**pay, **circumstances.fixed_earnings}
    worked = {**hours, **circumstances.fixed_hours}
    first, *second = circumstances.earners
    return TaxUnit(
        married=circumstances.married,
        children=circumstances.children,
        earnings_1=earnings[first],
        earnings_2=earnings[second[0]] if second else 0.0,
        hours_1=worked.get(first),
        hours_2=worked.get(second[0]) if second else 0.0,
        other_income=circumstances.other_income,
        inputs=circumstances.tax_inputs,
    )


def observed_unit(circumstances: Circumstances) -> TaxUnit:
    return tax_unit(circumstances, circumstances.hours)


def amounts_of(taxes: Taxes, circumstances: Circumstances, hours: Mapping[str, Any]) -> Amounts:
    """Each household's tax and net income when its choosers work these hours."""
    if not isinstance(taxes, TaxSystem):
        return _amounts(taxes, (circumstances, hours))
    return by_row(_amounts, (taxes,), (circumstances, dict(hours)))


def _amounts(taxes: Taxes, rows: tuple[Circumstances, Mapping[str, Any]]) -> Amounts:
    return taxes.amounts(tax_unit(*rows))


def median_income(circumstances: Circumstances) -> float | None:
    """The typical size of gross incomes at observed hours, or None if all are zero."""
    incomes = np.abs(observed_unit(circumstances).income)
    return float(np.median(incomes[incomes > 0])) if incomes.any() else None


def choosers_of(household: Any) -> tuple[str, ...]:
    """The earners whose hours the model explains, of whom there must be one."""
    if not isinstance(household, Household):
        cause = f"expected a Household, not {household!r}."
        raise InputError("household", cause, "Pass diffls.Household(earners=...).")
    if not household.choosers:
        remedy = "Give at least one earner hours and a wage."
        raise InputError("earners", "no earner makes a choice.", remedy)
    return household.choosers


def require_taxes(taxes: Any) -> Taxes:
    if not isinstance(taxes, Taxes):
        remedy = "Pass diffls.taxes.load(name), a reform of it, or a diffls.taxes.Calculator."
        raise InputError("taxes", f"expected a tax system, not {taxes!r}.", remedy)
    return taxes


def check_requirements(taxes: Taxes, unit: TaxUnit, data: pd.DataFrame) -> None:
    with Problems() as problems:
        for condition, met in taxes.requirements(unit).items():
            fault = f"inputs that fail {condition}"
            with problems.check():
                columns.refuse(data, ~np.asarray(met), "taxes", fault, CHECK_THE_INPUTS)


def refuse_undefined(rows: columns.Rows, net_income: Float[Any, "households points"]) -> None:
    undefined = ~np.isfinite(np.asarray(net_income).sum(1))
    remedy = "Check the tax rules for a division by zero or the like."
    columns.refuse(rows, undefined, "taxes", "a net income that is not a number", remedy)
