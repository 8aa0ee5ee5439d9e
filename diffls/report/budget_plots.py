"""Plots of one household's budget under a tax system."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from diffls.errors import InputError
from diffls.report.style import BLUE, GREEN, GREY, ORANGE, axes
from diffls.taxes import BudgetLine, Taxes, TaxUnit


def _lines(
    taxes: Taxes, reform: Taxes | None, unit: TaxUnit, **along: Any
) -> list[tuple[str, str, BudgetLine]]:
    """The reform comes first, so that the baseline is drawn over it."""
    if unit.shape or np.ndim(along["wage"]):
        raise InputError("unit", "a plot shows one household.", "Give numbers, not arrays.")
    systems = [("reform", ORANGE, reform), ("exact" if reform is None else "baseline", BLUE, taxes)]
    return [
        (label, colour, system.require_rules("This plot").segments(unit, **along))
        for label, colour, system in systems
        if system is not None
    ]


def budget_line(
    taxes: Taxes,
    unit: TaxUnit,
    *,
    earner: int,
    wage: float,
    max_hours: float,
    reform: Taxes | None = None,
    smooth: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One household's net income against the hours of `earner`, with kinks and notches marked.

    `reform` adds another system's line, and `smooth` the smooth reading at that width.
    """
    lines = _lines(taxes, reform, unit, earner=earner, wage=wage, max_hours=max_hours)
    ax = axes(ax, "Hours", "Net income")
    if smooth is not None:
        hours = np.linspace(0, max_hours, 1001)
        system = taxes.require_rules("This plot").smooth(smooth)
        curve = system.net_income(unit.with_earnings(earner, wage * hours))
        ax.plot(hours, curve, color=GREEN, lw=4, alpha=0.4, label=f"smooth, width {smooth:,g}")
    for label, colour, line in lines:
        pieces = line.to_frame()
        ends = pieces[["from_hours", "to_hours"]].to_numpy()
        net = pieces.virtual_income.to_numpy()[:, None] + pieces.net_wage.to_numpy()[:, None] * ends
        ax.plot(ends.T, net.T, color=colour, lw=1.6)[0].set_label(label)
        notch = pieces.jump.to_numpy() != 0
        kink = ~notch & (ends[:, 0] > 0)
        before = (net[:, 0] - pieces.jump.to_numpy())[notch]
        ax.vlines(ends[notch, 0], before, net[notch, 0], color=colour, ls=":", lw=1.4)
        ax.plot(ends[kink, 0], net[kink, 0], "o", color=colour, ms=4)
        ax.plot(
            np.tile(ends[notch, 0], 2), [*before, *net[notch, 0]], "D", color=colour, ms=4, mfc="w"
        )
    ax.plot([], [], "o", color=GREY, ms=4, label="kink")
    if any(np.any(line.jumps) for _, _, line in lines):
        ax.plot([], [], "D", color=GREY, ms=4, mfc="w", label="notch")
    ax.legend(frameon=False)
    return ax


def marginal_rates(
    taxes: Taxes,
    unit: TaxUnit,
    *,
    earner: int,
    max_earnings: float,
    reform: Taxes | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One household's marginal tax rate against the earnings of `earner`, with notches marked."""
    lines = _lines(taxes, reform, unit, earner=earner, wage=1.0, max_hours=max_earnings)
    ax = axes(ax, "Earnings", "Marginal tax rate")
    ax.axhline(0, color=GREY, lw=0.8)
    for label, colour, line in lines:
        edges, width = np.asarray(line.edges), 3 if label == "reform" else 1.6
        ax.stairs(line.tax_per_hour, edges, baseline=None, color=colour, lw=width, label=label)
        for position in edges[:-1][np.asarray(line.jumps) != 0]:
            ax.axvline(position, color=colour, ls=":", lw=1.2)
    if any(np.any(line.jumps) for _, _, line in lines):
        ax.plot([], [], ":", color=GREY, label="notch")
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    if len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(frameon=False)
    return ax
