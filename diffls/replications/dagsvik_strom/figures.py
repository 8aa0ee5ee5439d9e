"""Figures 1, 2, A1 and A2."""

from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator, PercentFormatter

from diffls import taxes
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.appendix import joint_saving
from diffls.replications.dagsvik_strom.simulation import PLURALS
from diffls.replications.dagsvik_strom.work import Work
from diffls.report.fonts import legible
from diffls.report.style import BLUE, GREY, ORANGE, axes, panels


@legible
def hours(name: str, work: Work) -> Axes:
    """In bars as wide as the peak at full time, which is one of them."""
    start, end = paper.FULL_TIME
    width, worked = end - start, work.couples[f"hours_{name}"]
    edges = np.arange(start % width - width, paper.HOURS_RANGE[1] + width, width)
    shares = np.histogram(worked, edges)[0] / len(worked)
    ax = axes(None, f"{PLURALS[name].capitalize()} hours a year", "Share of synthetic couples")
    colours = np.where(edges[:-1] == start, ORANGE, BLUE)
    bars = ax.bar(edges[:-1], shares, width, align="edge", color=colours, edgecolor="white")
    idle = ax.bar(
        edges[0], (worked == 0).mean(), width, align="edge", color=GREY, edgecolor="white"
    )
    full_time = bars[edges.tolist().index(start)]
    ax.legend([idle, full_time], ["not working", f"full time, {start:,} to {end:,}"], frameon=False)
    ax.yaxis.set_major_locator(MultipleLocator(0.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    return ax


@legible
def regions(work: Work) -> Axes:
    incomes = np.linspace(0, 120_000, 481)
    his, hers = np.meshgrid(incomes, incomes)
    ax = axes(None, "Husband's net income (kroner a year)", "Wife's net income (kroner a year)")
    colours = {"separate is less": "#CFE5F2", "the same": "0.85", "joint is less": "#F0B48A"}
    levels = [-1e9, -0.01, 0.01, 1e9]
    filled = ax.contourf(his, hers, joint_saving(his, hers), levels, colors=list(colours.values()))
    limit, end = float(paper.JOINT_UP_TO), incomes[-1]
    [line] = ax.plot([limit, limit, end], [end, limit, limit], "--", color="black")
    labels = [*colours, f"the paper's limit, {paper.JOINT_UP_TO.text}"]
    ax.legend([*filled.legend_elements()[0], line], labels, title="Tax", loc="upper right")
    return ax


@legible
def marginal_rates(work: Work) -> Figure:
    figure, frames = panels(None, 2, height=3.6)
    incomes = np.linspace(1, 320_000, 2000)
    for frame, kind, whose in zip(frames, ("separate", "joint"), ("Own", "Couple's"), strict=True):
        ax = axes(frame, f"{whose} net income (kroner a year)", f"Marginal rate, {kind} taxation")
        for name, label, colour in (("", "Table AII", BLUE), ("-smoothed", "smoothed", ORANGE)):
            tax: Any = getattr(taxes.load(f"norway-1979{name}"), f"{kind}_tax")
            _, rates = jax.jvp(tax, (incomes,), (np.ones_like(incomes),))
            ax.plot(incomes, rates, color=colour, label=label)
        ax.set_ylim(0, 1.25)
        ax.locator_params(axis="x", nbins=4)
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend(frameon=False)
    return figure
