"""Plots of budgets and results. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from diffls.errors import InputError, require_choice
from diffls.inference.results import Estimate
from diffls.inference.synthetic import outcomes_drawn
from diffls.policy.effects import Effects
from diffls.taxes import BudgetLine, Taxes, TaxUnit

__all__ = ["budget_line", "changes", "earnings", "marginal_rates"]

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
_DRAWS = 200_000


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    # Labels may hold the user's words, in which a dollar sign is no mathematics.
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    return ax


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


def earnings(
    estimate: Estimate,
    earner: str | None = None,
    *,
    bins: Any = 60,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Workers' observed earnings against those drawn from the model, which show its bunching.

    Earnings are hours times the wage that the model uses. `bins` is their number or their edges.
    """
    model, sample = estimate.model, estimate.sample
    if not hasattr(sample, "circumstances"):
        raise InputError("estimate", "this model has no earnings.", "Use a model with a household.")
    earner = earner or next(iter(sample.circumstances.wages))
    require_choice("earner", earner, sample.circumstances.wages, "choosing earner")
    wages, weights = np.asarray(sample.circumstances.wages[earner]), estimate.problem.weights
    observed = wages * np.asarray(sample.circumstances.hours[earner])
    edges = np.histogram_bin_edges(observed, bins, (0, np.quantile(observed[observed > 0], 0.98)))
    keys = jax.random.split(jax.random.key(seed), -(-_DRAWS // len(wages)))
    draws = [outcomes_drawn(model, estimate.point, sample, key) for key in keys]

    def shares(amounts: np.ndarray) -> np.ndarray:
        counted = np.where(amounts > 0, weights, 0.0)
        return np.histogram(amounts, edges, weights=counted)[0] / counted.sum()

    ax = axes(ax, f"Earnings of {earner}", "Share of workers")
    ax.stairs(shares(observed), edges, fill=True, color="0.8", label="observed")
    for name, label, colour in (("desired_hours", "desired", ORANGE), ("hours", "predicted", BLUE)):
        if (key := f"{name}.{earner}") in draws[0]:
            predicted = wages * np.array([each[key] for each in draws])
            ax.stairs(shares(predicted), edges, color=colour, lw=1.6, label=label)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend(frameon=False)
    return ax


def changes(
    effects: Effects, outcome: str = "net_income", *, by: str = "decile", ax: Axes | None = None
) -> Axes:
    """A reform's effect on one outcome, such as "hours.wife", by group, with 95% intervals."""
    frame = effects.to_frame(by)
    if "change" not in frame:
        raise InputError("effects", "these are not a reform's effects.", "Pass simulate's result.")
    names = frame.outcome.where(frame.earner.isna(), frame.outcome + "." + frame.earner.astype(str))
    require_choice("outcome", outcome, names.unique(), "outcome")
    rows = frame[names == outcome]
    words = outcome.replace("_", " ").replace(".", " of ")
    ax = axes(ax, "Decile of net income" if by == "decile" else by, f"Change in {words}")
    positions = np.arange(len(rows))
    ax.bar(positions, rows.change, color=BLUE, alpha=0.75)
    ax.vlines(positions, rows.lower, rows.upper, color="black", lw=1.4)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set_xticks(positions, rows.group.astype(str), parse_math=False)
    ax.grid(axis="x", visible=False)
    return ax
