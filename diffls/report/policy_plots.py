"""Plots of a policy's budgets, and of frontiers."""

import dataclasses

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.errors import InputError, require_choice
from diffls.inference.results import Estimate
from diffls.labels import capitalised, labels_for
from diffls.models.core.budget import observed_unit
from diffls.models.logit import mean_household
from diffls.numerics.programs import compiled
from diffls.policy.core.glossary import heading, in_words
from diffls.policy.core.levers import rules_of
from diffls.policy.core.population import Population
from diffls.policy.core.scenario import scenario
from diffls.policy.optimal import optimum_tables
from diffls.policy.optimal.frontier import Frontier
from diffls.policy.optimal.optimum import Optimum
from diffls.report.fonts import legible
from diffls.report.style import BLUE, ORANGE, axes, in_unit, panels
from diffls.taxes import Money, TaxSystem, TaxUnit
from diffls.taxes.segments import earning

_POINTS = 1500


def schedule(
    optimum: Optimum, earner: str | None = None, *, figure: Figure | None = None
) -> Figure:
    """The optimal budget line and marginal rates over the current ones. Returns the figure.

    The household has mean traits. In the upper row it has its other incomes, and in the lower none.
    """
    if not isinstance(optimum, Optimum):
        raise InputError("optimum", "it holds no policy.", "Pass the result of diffls.optimize.")
    with optimum._labels.in_use():
        return budgets(optimum.estimate, optimum.taxes, "optimum", earner, figure)


@legible
def budgets(
    estimate: Estimate | Population,
    taxes: TaxSystem,
    label: str,
    earner: str | None,
    figure: Figure | None,
) -> Figure:
    if isinstance(estimate, Population):
        estimate = _group_with(earner, estimate)
    everyone, weights = jax.device_get(estimate.sample.circumstances), estimate.population.weights
    earner = earner or next(name for name in everyone.earners if name in everyone.wages)
    require_choice("earner", earner, everyone.wages, "choosing earner")
    position = 1 + everyone.earners.index(earner)
    sides = [
        (taxes, scenario(estimate, taxes).sample.circumstances),
        (rules_of(estimate.model, "This plot"), everyone),
    ]
    observed, labels = observed_unit(everyone), labels_for(taxes)
    money = labels.currency.money.name
    xlabel = heading(in_words(labels, "earnings", earner), money)
    figure, frames = panels(figure, 6, height=2.9)
    for alone, title in enumerate(("With mean other incomes", "As the only income")):
        top = np.quantile(observed.income if alone else observed.earnings_of(position), 0.98)
        earnings = np.linspace(0, top, _POINTS + 1)[1:]
        incomes, rates = [], []
        for system, circumstances in sides:
            typical = mean_household.circumstances(circumstances, weights)
            unit = observed_unit(typical)
            if alone:
                unit = dataclasses.replace(unit, earnings_1=0, earnings_2=0, other_income=0)
                unit = unit.with_hours(1, 0).with_hours(2, 0)
            unit = earning(unit, position, earnings, typical.wages[earner])
            income, rate = _income_and_rate(system, unit, position)
            incomes.append(np.asarray(income))
            rates.append(rate)
        curves: dict[str, list] = {
            heading("Net income", money): incomes,
            "Marginal tax rate": rates,
            heading("Change in net income", money): [incomes[0] - incomes[1], 0 * earnings],
        }
        for k, (name, (new, old)) in enumerate(curves.items()):
            ax = axes(frames[3 * alone + k], xlabel, name)
            ax.plot(earnings, new, color=ORANGE, lw=2.6, label=label)
            ax.plot(earnings, old, color=BLUE, lw=1.3, label="baseline")
            ax.set_title(title, fontsize="medium")
            ax.locator_params(axis="x", nbins=3)
        frames[3 * alone + 1].yaxis.set_major_formatter(lambda rate, _: f"{100 * rate:z.4g}%")
    lines = ax.get_legend_handles_labels()
    figure.legend(*lines, loc="outside upper center", ncols=2, frameon=False, reverse=True)
    return figure


def _group_with(earner: str | None, population: Population) -> Estimate:
    """The first in which this earner chooses."""
    groups: dict[str, Estimate] = {}
    for estimate in population.groups.values():
        for name in estimate.sample.circumstances.wages:
            groups.setdefault(name, estimate)
    if earner is None:
        return next(iter(groups.values()))
    require_choice("earner", earner, groups, "choosing earner")
    return groups[earner]


@compiled
def _income_and_rate(system: TaxSystem, unit: TaxUnit, earner: int) -> tuple[Money, Money]:
    """Compiled, and so unchecked: mean traits need not meet the system's requirements."""
    return system.net_income(unit), system.marginal_tax_rate(unit, earner=earner)


@legible
def frontier(
    result: Frontier, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Two columns: by default the objective against revenue, or inequality against hours."""
    if not isinstance(result, Frontier):
        raise InputError("result", "it is no frontier.", "Pass the result of diffls.frontier.")
    frame, of_revenue = result.to_frame(), result.along == "revenue"
    if of_revenue:
        x, y = x or "revenue", y or result.objective
    else:
        x, y = x or "hours", y or "inequality"
    for key, name in (("x", x), ("y", y)):
        require_choice(key, name, frame.columns, "column")
    first = next(iter(result.optima.values()))
    measures = [optimum_tables.measure(first._labels, first.taxes, name) for name in (x, y)]
    ax = axes(ax, *(unit.after(capitalised(words)) for words, unit in measures))
    for axis, (_, unit) in zip((ax.xaxis, ax.yaxis), measures, strict=True):
        in_unit(axis, unit)
    best = frame[1:]
    ax.plot(best[x], best[y], "o-", color=ORANGE, label="best policies")
    ax.plot(frame[x].iloc[0], frame[y].iloc[0], "D", color=BLUE, label="baseline")
    if not of_revenue:
        for label, row in best.iterrows():
            ax.annotate(f"ρ = {label}", (row[x], row[y]), (5, -11), textcoords="offset points")
    ax.margins(0.1)
    ax.legend(frameon=False)
    return ax
