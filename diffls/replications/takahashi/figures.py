"""Figures 1 to 5."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.replications.takahashi import printed
from diffls.replications.takahashi.inputs import deduction
from diffls.replications.takahashi.sample import APPROXIMATION, SCENARIOS
from diffls.replications.takahashi.work import Work
from diffls.report.fonts import legible
from diffls.report.style import BLUE, GREY, ORANGE, axes, panels
from diffls.taxes import TaxSystem, TaxUnit, load

# The mean wage of Table 4, and a husband in the bracket of 20%, as in footnote 15.
_WAGE, _SALARY = float(printed.MEANS["wage"][0]), 7e6
_COUPLE = (
    f"A wife who earns {_WAGE:,.0f} yen an hour, with a husband on {_SALARY / 1e6:g} million yen"
)


def _budget(
    ax: Axes, taxes: TaxSystem, most_hours: float, allowance: float = 0.0, **style: Any
) -> None:
    hours = np.linspace(0, most_hours, 2001)
    inputs = {"employer_allowance": allowance} if allowance else {}
    income = taxes.net_income(TaxUnit(1, 0, _SALARY, _WAGE * hours, inputs=inputs))
    axes(ax, "Wife's hours a year", "Net income, million yen a year")
    ax.plot(hours, np.asarray(income) / 1e6, **style)


@legible
def budget(work: Work) -> Figure:
    figure, (near, far) = panels(None, 2, 3.8)
    for ax, most_hours in ((near, 2000), (far, 5000)):
        _budget(ax, load("japan-2002"), most_hours, color=BLUE, label="the law of 2002")
        _budget(ax, APPROXIMATION, most_hours, color=ORANGE, ls="--", label="five segments")
    kinks = ((near, 700_000), (near, 1_030_000), (far, 5_337_500))
    for number, (ax, earnings) in enumerate(kinks, start=1):
        income = float(APPROXIMATION.net_income(TaxUnit(1, 0, _SALARY, earnings)))
        point = earnings / _WAGE, income / 1e6
        ax.plot(*point, "o", color=GREY, ms=4)
        ax.annotate(f"kink {number}", point, (-4, 4), textcoords="offset points", ha="right")
    near.legend(frameon=False)
    figure.suptitle(_COUPLE)
    return figure


@legible
def deductions(work: Work) -> Axes:
    ax = axes(None, "Earnings, 1,000 yen a year", "Basic and employee's deduction, 1,000 yen")
    earnings = np.linspace(printed.TAX_FREE_EARNINGS, printed.SIXTH_STARTS, 2001)
    fourth, fifth = printed.A4 * earnings + printed.B4, printed.A5 * earnings + printed.B5
    upper = np.where(earnings < printed.FIFTH_STARTS, fourth, fifth)
    approximation = np.where(earnings < printed.SEGMENT_ENDS[2], printed.TAX_FREE_EARNINGS, upper)
    ax.plot(earnings, deduction(earnings), color=BLUE, label="Table 2")
    ax.plot(earnings, approximation, color=ORANGE, ls="--", label="segments 3 to 5 of Table 3")
    ax.legend(frameon=False)
    return ax


@legible
def allowance(work: Work) -> Axes:
    ax, law, example = axes(None, "", ""), load("japan-2002"), 150_000
    _budget(ax, law, 2000, color=BLUE, label="no allowance")
    label = f"an allowance of {example:,} yen, as an example"
    _budget(ax, law, 2000, example, color=ORANGE, ls="--", label=label)
    ax.legend(frameon=False)
    ax.set_title(_COUPLE, fontsize="medium")
    return ax


@legible
def histograms(work: Work) -> Figure:
    figure, (left, right) = panels(None, 2, 3.8)
    axes(left, "Earnings before tax, 10,000 yen a year", "Wives")
    earnings = work.data.wage * work.data.hours / 1e4
    left.hist(earnings, range(0, int(earnings.max()) + 11, 10), color=BLUE)
    left.axvline(103, color=ORANGE, ls="--", lw=1, label="kink 2, at 1.03 million yen")
    left.legend(frameon=False)
    axes(right, "Wage before tax, yen an hour", "Wives")
    right.hist(work.data.wage, range(300, 5001, 100), color=BLUE)
    figure.suptitle("The synthetic sample")
    return figure


@legible
def reforms(work: Work) -> Figure:
    figure, both = panels(None, 2, 3.8)
    for ax, name in zip(both, (printed.NO_DEDUCTION, printed.PREMIUM), strict=True):
        _budget(ax, APPROXIMATION, 2000, color=BLUE, label="current")
        _budget(ax, APPROXIMATION.reform(SCENARIOS[name]), 2000, color=ORANGE, ls="--", label=name)
        ax.legend(frameon=False)
    figure.suptitle(_COUPLE)
    return figure
