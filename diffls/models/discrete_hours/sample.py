"""What the discrete-hours model reads of each household, and its net income at each point."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from diffls.data import codebook, columns
from diffls.data.household import Circumstances
from diffls.errors import Problems, require_memory
from diffls.models.core.budget import tax_unit
from diffls.models.core.factored import Design
from diffls.models.discrete_hours.grid import HoursGrid
from diffls.models.discrete_hours.take_up import TakeUp
from diffls.models.discrete_hours.wage_points import Report
from diffls.models.logit.hours_choice import is_within
from diffls.models.logit.tastes import Regressors
from diffls.numerics.passes import by_row, on_device, outside_jit
from diffls.taxes import Taxes, TaxSystem, TaxUnit
from diffls.taxes.unit import Amounts

if TYPE_CHECKING:
    from diffls.models.discrete_hours.model import DiscreteHours

_BUDGETS_A_BLOCK = 32_768


class HoursSample(eqx.Module):
    circumstances: Circumstances
    design: Design
    number: Int[Any, " households"]
    """Decides the household's draws, and in a panel says which rows are its own."""
    chosen: Int[Any, " households"]
    available: Bool[Any, "households alternatives"] | None
    wage_errors: dict[str, Float[Any, " households"]]
    """The standard deviation of the error in the log wage, which is zero where it is seen."""
    tax: Float[Any, "households alternatives"]
    net_income: Float[Any, "households alternatives"]
    """After any costs of work, and with every benefit claimed."""
    work_costs: Float[Any, "households alternatives"] | None = None
    benefit: Float[Any, "households alternatives"] | None = None
    """What is due of one that need not be claimed."""
    receipt: Float[Any, " households"] | None = None
    reports: dict[str, Report] = eqx.field(default_factory=dict)
    """Of the earners whose wages are estimated jointly."""


class Incomes(NamedTuple):
    """Those fields of the sample that follow from the household's wages."""

    tax: Float[Any, "*households alternatives"]
    net_income: Float[Any, "*households alternatives"]
    benefit: Float[Any, "*households alternatives"] | None


class Columns(NamedTuple):
    """What can be read and checked even before wages are predicted."""

    circumstances: Circumstances
    regressors: Regressors
    chosen: Int[np.ndarray, " households"]
    available: Bool[np.ndarray, "households alternatives"] | None
    work_costs: Float[np.ndarray, "households alternatives"] | None
    receipt: Float[np.ndarray, " households"] | None


def read_columns(model: "DiscreteHours", data: pd.DataFrame) -> Columns:
    available = work_costs = receipt = None
    with Problems() as problems:
        with problems.check():
            circumstances = model.budget.read(data)
            if model.available is not None:
                available = model.grid.meets(data, model.available, "model.available")
            chosen = _chosen(model, data, circumstances, available)
        if model.work_costs is not None:
            with problems.check():
                work_costs = model.grid.amounts(data, model.work_costs, "model.work_costs")
        if model.take_up is not None:
            with problems.check():
                receipt = model.take_up.read(data)
        regressors = model.preferences.regressors(data, model.tastes.terms)
    inside = is_within(model.grid.hours, model.within)
    if not inside.all():
        # A test of IIA restricts the choice to the hours `within`. A household that chose others
        # is left out of it, and keeps every alternative so that its likelihood stays finite.
        chose_others = ~inside[chosen, None]
        kept = inside | chose_others
        available = kept if available is None else kept & available
    return Columns(circumstances, regressors, chosen, available, work_costs, receipt)


def _chosen(
    model: "DiscreteHours",
    data: pd.DataFrame,
    circumstances: Circumstances,
    available: Bool[np.ndarray, "households alternatives"] | None,
) -> Int[np.ndarray, " households"]:
    if codebook.predicting():  # any alternative will do
        chosen = np.zeros(len(data), int) if available is None else available.argmax(1)
        fault = "no alternative"
    else:
        chosen = model.grid.assigned(data, circumstances.hours)
        fault = "observed hours that are not among its alternatives"
    if available is not None:
        lacking = ~available[np.arange(len(data)), chosen]
        remedy = "Widen the condition, or drop them with data.keep."
        columns.refuse(data, lacking, "model.available", fault, remedy)
    return chosen


def read_sample(model: "DiscreteHours", data: pd.DataFrame) -> HoursSample:
    model.budget.require_wages()
    needed = 16 * len(data) * len(model.grid.hours)
    require_memory("model.hours", "the budgets", needed, "Use a coarser grid, or more hosts.")
    circumstances, regressors, chosen, available, work_costs, receipt = read_columns(model, data)
    # A reform may read other tax inputs, and must leave the household's draws as they are.
    same_under_any_taxes = dataclasses.replace(circumstances, tax_inputs={})
    number = model.unobserved.numbers(data, same_under_any_taxes, regressors)
    design = model.tastes.design(data, regressors, number)
    reports: dict[str, Report] = {}
    if model.joint_wages is not None:
        of_wages, reports = model.joint_wages.read(model.household, data, circumstances.hours)
        design = Design.of(len(data), [*design.all_regressors, *of_wages])
    wage_errors = {
        name: model.household.earners[name].wage_equation.errors(data)
        for name in model.uncertain_wages
    }
    found = incomes(model, circumstances, work_costs)
    model.refuse_undefined(data, found.net_income)
    return HoursSample(
        circumstances,
        design,
        number,
        chosen,
        available,
        wage_errors,
        **found._asdict(),
        work_costs=work_costs,
        receipt=receipt,
        reports=reports,
    )


def incomes(model: "DiscreteHours", circumstances: Circumstances, work_costs: Any) -> Incomes:
    """Of all households."""
    tax, net_income = net_incomes(model.taxes, model.grid, circumstances)
    if work_costs is not None:
        net_income, work_costs = outside_jit((net_income, work_costs))
        net_income = on_device(net_income - work_costs)
    if model.take_up is None:
        return Incomes(tax, net_income, None)
    constants, size = (model.take_up, model.taxes, model.grid), _block_size(model.grid)
    return Incomes(tax, net_income, on_device(by_row(_due, constants, circumstances, size)))


def incomes_of_one(
    model: "DiscreteHours", circumstances: Circumstances, work_costs: Any
) -> Incomes:
    """Of one household, as at one draw of its wages."""
    unit = tax_unit(circumstances, model.grid.by_earner)
    tax, net_income = model.taxes.amounts(unit)
    if work_costs is not None:
        net_income -= work_costs
    benefit = None if model.take_up is None else model.take_up.due(model.taxes, unit)
    return Incomes(tax, net_income, benefit)


def net_incomes(taxes: Taxes, grid: HoursGrid, circumstances: Circumstances) -> Amounts:
    """Tax R and consumption c at every alternative: Bessho and Hayashi (2014), eqs. 2 and 5.

    c = Σ W · h + other income - R, where R is net of benefits. The paper leaves other income out of
    those equations. `tax_unit` multiplies W by h, and `TaxSystem.read` subtracts R.
    """
    if isinstance(taxes, TaxSystem):
        return on_device(by_row(_at_alternatives, (taxes, grid), circumstances, _block_size(grid)))
    return _at_alternatives(taxes, grid, circumstances)


def _block_size(grid: HoursGrid) -> int:
    return max(_BUDGETS_A_BLOCK // len(grid.hours), 1)


def _units(grid: HoursGrid, circumstances: Circumstances) -> TaxUnit:
    across_alternatives = jax.tree.map(lambda leaf: leaf[:, None], circumstances)
    return tax_unit(across_alternatives, grid.by_earner)


def _at_alternatives(taxes: Taxes, grid: HoursGrid, circumstances: Circumstances) -> Amounts:
    return taxes.amounts(_units(grid, circumstances))


def _due(take_up: TakeUp, taxes: Taxes, grid: HoursGrid, circumstances: Circumstances) -> Any:
    return take_up.due(taxes, _units(grid, circumstances))
