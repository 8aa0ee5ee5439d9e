"""Figures 3-12, as the text describes them. Where it is silent, the layout is ours."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from diffls.policy.expected.reforms import simulate
from diffls.replications.matsuno.experiments import SMALLER_HOUSEHOLDS, in_words
from diffls.replications.matsuno.printed import ELASTICITIES, MEAN_INCOMES, PARTICIPATION
from diffls.replications.matsuno.work import INCOMES, Work, at_preferred
from diffls.report.fonts import legible
from diffls.report.style import BLUE, GREY, ORANGE, PALETTE, axes

_INCOME = "Principal earner's income (10,000 yen a year)"
_SOURCES = {1: "Table 1", 2: "Table 3 <1-b>", 3: "Table 3 <3-b>"}
_INPUTS = {"income": "income", "assigned_hours": "assigned hours"}
_COLOURS = {
    "exactly_0": GREY,
    "exactly_1": PALETTE[0],
    "exactly_2": PALETTE[1],
    "exactly_3": PALETTE[2],
    "at_least_1": PALETTE[3],
    "at_least_2": PALETTE[4],
}


@legible
def chances(work: Work, size: int) -> Axes:
    """Figures 3-5. Income runs upwards, as §7.1 says of Figure 3."""
    ax = axes(None, "Probability", _INCOME.replace(" (", "\n("))
    curves = work.chances[size]
    for outcome in ("exactly_0", *_outcomes(size)):
        ax.plot(curves[outcome], curves.index, **_line(size, outcome))
    if size == 1:
        quoted, incomes = list(PARTICIPATION.values()), list(PARTICIPATION)
        ax.plot(quoted, incomes, "ko", fillstyle="none", clip_on=False, label="printed")
    ax.set(xlim=(0, 1), ylim=(0, INCOMES[-1]))
    return _finished(ax, f"From the printed coefficients of {_SOURCES[size]}")


@legible
def to_income(work: Work, size: int) -> Axes:
    """Figures 6-8."""
    return _elasticities(work, size, "income")


@legible
def to_hours(work: Work, size: int) -> Axes:
    """Figures 10-12."""
    return _elasticities(work, size, "assigned_hours")


def _elasticities(work: Work, size: int, with_respect_to: str) -> Axes:
    ax = axes(None, _INCOME, f"Elasticity with respect to {_INPUTS[with_respect_to]}")
    curves = work.elasticities[size][with_respect_to]
    for outcome in _outcomes(size):
        ax.plot(curves.index, curves[outcome], **_line(size, outcome))
    column = list(_INPUTS).index(with_respect_to)
    quoted = [ELASTICITIES[size, outcome][column] for outcome in _outcomes(size)]
    at_mean = [MEAN_INCOMES[size]] * len(quoted)
    ax.plot(at_mean, quoted, "ko", fillstyle="none", label="printed, at the mean income")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set_xlim(0, INCOMES[-1])
    return _finished(ax, f"From the printed coefficients of {_SOURCES[size]}")


@legible
def participants(work: Work) -> Axes:
    """Figure 9, with the paper's two signs."""
    everyone = pd.concat(work.expected.counts.values(), ignore_index=True)
    effects = simulate(at_preferred(everyone), scale=SMALLER_HOUSEHOLDS, by="income")
    workers = effects.to_frame("income").query("outcome == 'workers'").set_index("group")
    households = everyone.groupby("income")["count"].sum()
    ax = axes(None, _INCOME, "Participants in each class of income")
    for side, style, colour, label in (
        ("baseline", "*:", BLUE, "synthetic, before"),
        ("reform", "+:", ORANGE, "synthetic, after half of the larger households lose an earner"),
    ):
        totals = households * workers[side]
        ax.plot(totals.index, totals, style, color=colour, markersize=8, label=label)
    ax.set_xlim(left=0)
    return _finished(ax, "Synthetic incomes, not the paper's, at the printed coefficients")


def _outcomes(size: int) -> list[str]:
    """Those that §7 discusses."""
    return [outcome for of_size, outcome in ELASTICITIES if of_size == size]


def _line(size: int, outcome: str) -> dict[str, Any]:
    style = "--" if outcome.startswith("at_least") else "-"
    return {"color": _COLOURS[outcome], "linestyle": style, "label": in_words(size, outcome)}


def _finished(ax: Axes, source: str) -> Axes:
    ax.set_title(source, loc="left", fontsize="medium")
    ax.figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return ax
