"""Plots of the best policy and of frontiers."""

import dataclasses

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from diffls.errors import InputError, require_choice
from diffls.models import mean_household
from diffls.models.budget import tax_unit
from diffls.policy.frontier import Frontier
from diffls.policy.levers import rules_of
from diffls.policy.optimum import Optimum
from diffls.policy.reforms import scenario
from diffls.report.style import BLUE, GREY, ORANGE, axes, panels

_POINTS = 1500


def schedule(
    optimum: Optimum, earner: str | None = None, *, figure: Figure | None = None
) -> Figure:
    """The optimal marginal rates over the current ones, and the change in net income, by earnings.

    The household has mean traits. The upper row gives it its other incomes, and in the lower row
    it has none. Returns the figure.
    """
    if not isinstance(optimum, Optimum):
        raise InputError("optimum", "it holds no policy.", "Pass the result of diffls.optimize.")
    estimate, everyone = optimum.estimate, jax.device_get(optimum.estimate.sample.circumstances)
    earner = earner or next(name for name in everyone.earners if name in everyone.wages)
    require_choice("earner", earner, everyone.wages, "choosing earner")
    position, weights = 1 + everyone.earners.index(earner), estimate.population.weights
    sides = {
        "optimum": (optimum.taxes, scenario(estimate, optimum.taxes, None)[1].circumstances),
        "baseline": (rules_of(estimate.model, "This plot"), everyone),
    }
    amounts = (
        everyone.wages[earner] * everyone.hours[earner],
        tax_unit(everyone, everyone.hours, False).income,
    )
    figure, frames = panels(figure, 4, height=3, abreast=2)
    for alone, title in enumerate(("With mean other incomes", "As the only income")):
        earnings = np.linspace(0, np.quantile(amounts[alone], 0.98), _POINTS + 1)[1:]
        rates, gains = (
            axes(frame, f"Earnings of {earner}", label)
            for frame, label in zip(
                frames[2 * alone :], ("Marginal tax rate", "Change in net income"), strict=False
            )
        )
        incomes = []
        for (label, (system, own)), colour, width in zip(
            sides.items(), (ORANGE, BLUE), (3, 1.6), strict=True
        ):
            typical = mean_household.circumstances(own, weights)
            unit = tax_unit(typical, typical.hours, spread=False)
            if alone:
                unit = dataclasses.replace(unit, earnings_1=0, earnings_2=0, other_income=0)
            unit = unit.with_earnings(position, earnings)
            marginal = system.marginal_tax_rate(unit, earner=position)
            rates.plot(earnings, marginal, color=colour, lw=width, label=label)
            incomes.append(system.net_income(unit))
        gains.plot(earnings, incomes[0] - incomes[1], color=ORANGE)
        rates.yaxis.set_major_formatter(PercentFormatter(1.0))
        for ax in (rates, gains):
            ax.axhline(0, color=GREY, lw=0.8)
            ax.set_title(title, fontsize="medium")
            ax.locator_params(axis="x", nbins=4)
    labels = rates.get_legend_handles_labels()
    figure.legend(*labels, loc="outside upper center", ncols=2, frameon=False, reverse=True)
    return figure


def frontier(
    result: Frontier, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Two columns: by default the objective against revenue, or inequality against hours."""
    if not isinstance(result, Frontier):
        raise InputError("result", "it is no frontier.", "Pass the result of diffls.frontier.")
    frame, of_revenue = result.to_frame(), result.along == "revenue"
    x, y = (
        x or ("revenue" if of_revenue else "hours"),
        y or (result.objective if of_revenue else "inequality"),
    )
    for key, name in (("x", x), ("y", y)):
        require_choice(key, name, frame.columns, "column")
    ax, best = axes(ax, *(name.replace("_", " ").capitalize() for name in (x, y))), frame[1:]
    ax.plot(best[x], best[y], "o-", color=ORANGE, label="best policies")
    ax.plot(frame[x].iloc[0], frame[y].iloc[0], "D", color=BLUE, label="baseline")
    for label, row in best.iterrows() if not of_revenue else ():
        ax.annotate(f"ρ = {label}", (row[x], row[y]), (5, -11), textcoords="offset points")
    ax.margins(0.1)
    ax.legend(frameon=False)
    return ax
