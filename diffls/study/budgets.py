"""The spread of hours, wages, net incomes and tax rates in a sample, before any estimation."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from diffls import digits
from diffls.data import columns
from diffls.data.household import Circumstances
from diffls.errors import count, rows
from diffls.inference.results import Estimate
from diffls.labels import labels_for
from diffls.models.core.budget import HasBudget, amounts_of
from diffls.tables import Aligned, Table
from diffls.taxes import Taxes
from diffls.units import SHARE, Unit

_QUANTILES = {"least": 0, "10%": 0.1, "median": 0.5, "90%": 0.9, "most": 1}
_RISE = 0.01
_RATES = (
    "Rates are workers'. The marginal rate is the share of a 1% rise in pay that goes in tax and "
    "lost benefits, which across a notch can pass 100%. The participation rate is that share of "
    "all their pay."
)


class _Figure(NamedTuple):
    words: str
    unit: Unit
    values: np.ndarray
    """Missing for the households to whom it does not apply."""


def table(estimate: Estimate) -> Table:
    model, sample, weights = estimate.model, estimate.sample, estimate.population.weights
    assert isinstance(model, HasBudget)
    circumstances, taxes = jax.device_get(sample.circumstances), model.taxes
    currency = labels_for(taxes).currency
    figures = [x for name in circumstances.hours for x in _hours_and_wages(estimate, name)]
    for name, earnings in circumstances.fixed_earnings.items():
        figures.append(_Figure(f"{name}: earnings, held fixed", currency.money, earnings))
    figures.append(_Figure("other income", currency.money, circumstances.other_income))
    incomes = dict(_net_incomes(estimate, circumstances))
    figures += [_Figure(f"net income {when}", currency.money, x) for when, x in incomes.items()]
    notes = [_not_positive(estimate, incomes)]
    if taxes.takes_any_incomes and circumstances.hours:
        figures += [x for name in circumstances.hours for x in _rates(taxes, circumstances, name)]
        notes.append(_RATES)
    if getattr(model, "take_up", None) is not None:
        notes.append("Every benefit is taken as claimed.")
    if getattr(model, "work_costs", None) is not None:
        notes.append("Costs of work are taken off only at the grid's points.")
    records = [record for figure in figures if (record := _spread(figure, weights))]
    frame = pd.DataFrame(records, columns=["figure", "unit", "households", *_QUANTILES])
    return Table("Hours, wages and budgets", frame, tuple(notes))


def _hours_and_wages(estimate: Estimate, name: str) -> Iterator[_Figure]:
    model: Any = estimate.model
    circumstances, earner = estimate.sample.circumstances, model.household.earners[name]
    currency, hours = labels_for(model.taxes).currency, np.asarray(circumstances.hours[name])
    yield _Figure(f"{name}: hours if working", currency.hours, np.where(hours > 0, hours, np.nan))
    wages = np.asarray(circumstances.wages[name])
    if earner.wage_equation is None:
        yield _Figure(f"{name}: wage", currency.wage, wages)
        return
    data = estimate.population.data
    if columns.has_all(data, earner.wage):  # which published coefficients do not need
        reported = np.where(hours > 0, columns.evaluate_numbers(data, earner.wage, ""), np.nan)
        yield _Figure(f"{name}: reported wage if working", currency.wage, reported)
    if earner.wage_equation.estimates is not None:
        kind = "predicted" if estimate.first_stages else "provisional"
        yield _Figure(f"{name}: {kind} wage", currency.wage, wages)


def _net_incomes(
    estimate: Estimate, circumstances: Circumstances
) -> Iterator[tuple[str, np.ndarray]]:
    model: Any = estimate.model
    hours = circumstances.hours
    if model.taxes.takes_any_incomes:
        yield "at observed hours", _net_income(model.taxes, circumstances, hours)
    if model.taxes.takes_any_incomes and hours:
        idle = {name: np.zeros_like(x) for name, x in hours.items()}
        who = "both stop" if len(hours) > 1 else f"{next(iter(hours))} stops"
        yield f"if {who} work", _net_income(model.taxes, circumstances, idle)
    if np.ndim(on_grid := getattr(estimate.sample, "net_income", ())) == 2:
        on_grid, sample = np.asarray(on_grid), jax.device_get(estimate.sample)
        if not model.taxes.takes_any_incomes:
            yield "at the chosen point", on_grid[np.arange(len(on_grid)), sample.chosen]
        available = True if sample.available is None else sample.available
        yield "at the grid's worst point", np.where(available, on_grid, np.inf).min(1)


def _net_income(taxes: Taxes, circumstances: Circumstances, hours: dict[str, Any]) -> np.ndarray:
    return np.asarray(amounts_of(taxes, circumstances, hours).net_income)


def _not_positive(estimate: Estimate, incomes: dict[str, np.ndarray]) -> str:
    population, found = estimate.population, []
    for when, values in incomes.items():
        if len(labels := population.labels[(values <= 0) & (population.weights > 0)]):
            found.append(f"{count(len(labels), 'household')} {when} ({rows(labels)})")
    if not found:
        return "All these net incomes are positive."
    return f"Net income is zero or less for {'; '.join(found)}."


def _rates(taxes: Taxes, circumstances: Circumstances, name: str) -> Iterator[_Figure]:
    hours = circumstances.hours
    pay = np.where(hours[name] > 0, hours[name] * circumstances.wages[name], np.nan)
    with_rise = circumstances.scaled({f"wage.{name}": 1 + _RISE})
    idle = hours | {name: np.zeros_like(pay)}
    now, after_rise, without_work = (
        np.asarray(amounts_of(taxes, *each).tax)
        for each in ((circumstances, hours), (with_rise, hours), (circumstances, idle))
    )
    yield _Figure(f"{name}: marginal tax rate", SHARE, (after_rise - now) / (_RISE * pay))
    yield _Figure(f"{name}: participation tax rate", SHARE, (now - without_work) / pay)


def _spread(figure: _Figure, weights: np.ndarray) -> list[Any] | None:
    counted = np.isfinite(figure.values) & (weights > 0)
    if not counted.any():
        return None
    values, levels = figure.unit.factor * figure.values[counted], list(_QUANTILES.values())
    quantiles = np.quantile(values, levels, weights=weights[counted], method="inverted_cdf")
    typical = float(np.abs(quantiles[1:-1]).max() or np.abs(quantiles).max())
    place = -1 if figure.unit == SHARE else min(0, digits.place_of(typical, 3))
    cells = [Aligned(digits.to_place(float(x), place)) for x in quantiles]
    return [figure.words, figure.unit.name, int(counted.sum()), *cells]
