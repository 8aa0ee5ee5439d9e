"""Plots of one household's budget under a tax system."""

from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from diffls.errors import InputError
from diffls.labels import capitalised, labels_for
from diffls.report.fonts import legible
from diffls.report.style import BLUE, GREEN, GREY, ORANGE, PALETTE, axes
from diffls.taxes import BudgetLine, Taxes, TaxUnit
from diffls.taxes.kinks import MAX_SEGMENTS, Along
from diffls.taxes.segments import earning
from diffls.units import Currency

_POINTS_A_SEGMENT = 9
_NAMED_NOTCHES = 3


def _lines(taxes: Taxes, reform: Taxes | None, along: Along) -> list[tuple[str, str, BudgetLine]]:
    """The reform comes first, so that the baseline is drawn over it."""
    systems = [("reform", ORANGE, reform), ("exact" if reform is None else "baseline", BLUE, taxes)]
    arguments = along._asdict() | {"max_segments": MAX_SEGMENTS}
    return [
        (label, colour, system.require_rules("This plot").segments(**arguments))
        for label, colour, system in systems
        if system is not None
    ]


@legible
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
    lines = _lines(taxes, reform, Along.of(unit, earner, wage, max_hours))
    currency = labels_for(taxes).currency
    ax = axes(ax, capitalised(currency.hours.name), currency.money.after("Net income"))
    if smooth is not None:
        hours = np.linspace(0, max_hours, 1001)
        system = taxes.require_rules("This plot").smooth(smooth)
        units = earning(unit.with_defaults(system.inputs), earner, wage * hours, wage)
        label = f"smooth, width {smooth:,g}"
        ax.plot(hours, system.net_income(units), color=GREEN, lw=4, alpha=0.4, label=label)
    _draw_lines(ax, lines)
    return ax


def _draw_lines(ax: Axes, lines: list[tuple[str, str, BudgetLine]]) -> None:
    for label, colour, line in lines:
        pieces = line.to_frame()
        ends = pieces[["from_hours", "to_hours"]].to_numpy()
        net = pieces.virtual_income.to_numpy()[:, None] + pieces.net_wage.to_numpy()[:, None] * ends
        ax.plot(ends.T, net.T, color=colour, lw=1.6)[0].set_label(label)
        notch = pieces.jump.to_numpy() != 0
        kink = ~notch & ~np.isclose(pieces.net_wage, pieces.net_wage.shift().bfill(), 1e-10, 0)
        kink &= ends[:, 0] > 0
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


@legible
def marginal_rates(
    taxes: Taxes,
    unit: TaxUnit,
    *,
    earner: int,
    max_earnings: float,
    reform: Taxes | None = None,
    wage: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One household's marginal tax rate against the earnings of `earner`, with notches marked.

    Rules that read this earner's hours need the `wage` at which earnings rise with them.
    """
    if wage is None:
        for system in filter(None, (taxes, reform)):
            if system.require_rules("This plot")._reads_hours(earner):
                cause = "the tax system reads hours, which depend on it."
                raise InputError("wage", cause, "Give the earner's wage.")
        wage = 1.0
    lines = _lines(taxes, reform, Along.of(unit, earner, wage, max_earnings / (wage or 1)))
    ax = axes(ax, labels_for(taxes).currency.money.after("Earnings"), "Marginal tax rate")
    ax.locator_params(axis="x", nbins=4)
    ax.axhline(0, color=GREY, lw=0.8)
    for label, colour, line in lines:
        edges, rates = wage * np.asarray(line.edges), np.asarray(line.tax_per_hour) / wage
        width = 3 if label == "reform" else 1.6
        ax.stairs(rates, edges, baseline=None, color=colour, lw=width, label=label)
        for position in edges[:-1][np.asarray(line.jumps) != 0]:
            ax.axvline(position, color=colour, ls=":", lw=1.2)
    if any(np.any(line.jumps) for _, _, line in lines):
        ax.plot([], [], ":", color=GREY, label="notch")
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    if len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(frameon=False)
    return ax


@legible
def tax_parts(
    taxes: Taxes,
    unit: TaxUnit,
    *,
    earner: int,
    wage: float,
    max_hours: float,
    ax: Axes | None = None,
) -> Axes:
    """The parts of one household's tax, stacked against the hours of `earner`.

    Taxes lie above zero, and credits and benefits below. The line is their sum.
    """
    along = Along.of(unit, earner, wage, max_hours)
    whole, parts = taxes.require_rules("This plot")._segments_by_part(*along, MAX_SEGMENTS)
    return _stack(ax, whole, parts, labels_for(taxes).currency)


def _stack(
    ax: Axes | None, whole: BudgetLine, parts: Mapping[str, BudgetLine], currency: Currency
) -> Axes:
    ylabel = f"Taxes, less credits and benefits\n({currency.money.name})"
    ax, edges = axes(ax, capitalised(currency.hours.name), ylabel), np.asarray(whole.edges)
    hours = np.linspace(edges[:-1], edges[1:], _POINTS_A_SEGMENT)

    def amounts(line: BudgetLine) -> np.ndarray:
        line = jax.device_get(line)
        return np.ravel(line.tax_intercept + line.tax_per_hour * hours, "F")

    x = hours.ravel("F")
    top, bottom = np.zeros((2, len(x)))
    least = 1e-9 * max(np.abs(amounts(line)).max() for line in parts.values())
    for k, (name, line) in enumerate(parts.items()):
        if np.abs(part := amounts(line)).max() > least:
            look = {"color": PALETTE[k % len(PALETTE)], "alpha": 0.75, "lw": 0}
            higher, lower = top + part.clip(min=0), bottom + part.clip(max=0)
            ax.fill_between(x, top, higher, label=name.replace("_", " "), **look)  # type: ignore[arg-type]
            ax.fill_between(x, bottom, lower, **look)  # type: ignore[arg-type]
            top, bottom = higher, lower
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(x, amounts(whole), color="black", lw=1.4, label="in all")
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
    return ax


@legible
def line_over_parts(
    title: str,
    whole: BudgetLine,
    parts: Mapping[str, BudgetLine],
    kinks: pd.DataFrame,
    currency: Currency,
) -> Figure:
    """The budget line, with its largest notches named, above the parts of the tax."""
    figure = Figure(figsize=(8, 8.4), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    _draw_lines(axes(upper, "", currency.money.after("Net income")), [("_", BLUE, whole)])
    _name_largest_notches(upper, whole, kinks)
    _stack(lower, whole, parts, currency)
    figure.suptitle(title, fontsize="medium", parse_math=False, wrap=True)
    return figure


def _name_largest_notches(ax: Axes, line: BudgetLine, kinks: pd.DataFrame) -> None:
    sizes = kinks.jump.abs()
    large = kinks[sizes > sizes.max() / 5].sort_values("jump", key=abs, ascending=False)
    named = large.drop_duplicates("rule").head(_NAMED_NOTCHES).sort_values("hours")
    for rank, notch in enumerate(named.itertuples()):
        ax.annotate(
            f"{notch.rule.replace('_', ' ')}\n{notch.jump:+,.0f}".replace("-", "−"),
            (notch.hours, float(line.amounts(notch.hours).net_income)),
            (0, -70 + 14 * rank),
            textcoords="offset points",
            ha="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.6},
        )
