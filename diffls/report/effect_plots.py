"""Plots of a reform's effects: by group, and over the range of a sweep."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.errors import InputError, require_choice
from diffls.labels import Labels, capitalised
from diffls.policy.core import glossary
from diffls.policy.core.effects import Effects, full_names
from diffls.policy.expected.sweep import Sweep
from diffls.report.fonts import legible
from diffls.report.style import BLUE, GREY, axes, in_unit, panels
from diffls.units import SHARE

_LABEL_WIDTH, _LETTERS_ACROSS = 34, 40


def _axes_of_change(ax: Axes | None, xlabel: str, labels: Labels, outcome: str) -> Axes:
    unit = glossary.unit_of(labels, outcome)
    words = textwrap.fill(f"Change in {glossary.in_words(labels, outcome)}", _LABEL_WIDTH)
    ax = axes(ax, xlabel, glossary.heading(words, unit.of_change))
    in_unit(ax.yaxis, unit)
    ax.axhline(0, color=GREY, lw=0.8)
    return ax


@legible
def changes(
    effects: Effects, outcome: str = "net_income", *, by: str = "decile", ax: Axes | None = None
) -> Axes:
    """A reform's effect on one outcome, such as "hours.wife", by group, with 95% intervals."""
    frame, labels = effects.to_frame(by), effects._labels
    if "change" not in frame:
        raise InputError("effects", "these are not a reform's effects.", "Pass simulate's result.")
    names = full_names(frame)
    require_choice("outcome", outcome, names.unique(), "outcome")
    rows = effects._groups(by)[["group"]].merge(frame[names == outcome], how="left", on="group")
    if by == "decile":
        xlabel, groups = "Tenth of net income (1 is the poorest)", list(map(str, rows.group))
    else:
        xlabel = labels.heading(by)
        groups = [capitalised(glossary.group_in_words(labels, by, x)) for x in rows.group]
    ax = _axes_of_change(ax, xlabel, labels, outcome)
    positions = np.arange(len(rows))
    ax.bar(positions, rows.change, color=BLUE, alpha=0.75)
    ax.vlines(positions, rows.lower, rows.upper, color="black", lw=1.4)
    ax.set_xticks(positions, groups, parse_math=False)
    if len(groups) * max(map(len, groups)) > _LETTERS_ACROSS:
        ax.set_xticklabels(groups, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.7, len(rows) - 0.3)
    ax.grid(axis="x", visible=False)
    return ax


@legible
def changes_in_shares(effects: Effects, ax: Axes) -> Axes:
    """For a model without incomes, and so without tenths."""
    labels, frame = effects._labels, shares_in(effects)
    ax, rows = axes(ax, "Change (percentage points)", ""), np.arange(len(frame))
    ax.barh(rows, frame.change, color=BLUE, alpha=0.75)
    ax.hlines(rows, frame.lower, frame.upper, color="black", lw=1.4)
    ax.axvline(0, color=GREY, lw=0.8)
    words = [capitalised(glossary.in_words(labels, name)) for name in full_names(frame)]
    ax.set_yticks(rows, [textwrap.fill(x, 20) for x in words], parse_math=False)
    ax.invert_yaxis()
    ax.locator_params(axis="x", nbins=4)
    in_unit(ax.xaxis, SHARE)
    return ax


def shares_in(effects: Effects) -> pd.DataFrame:
    frame = effects.to_frame()
    return frame[[glossary.unit_of(effects._labels, name) == SHARE for name in frame.outcome]]


@legible
def sweep(
    result: Sweep, outcomes: Sequence[str] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Each outcome's change against the parameter, in a band of 95% intervals. Returns the figure.

    `outcomes` are named as in "hours.wife". By default they are revenue, net income, hours and
    employment. Dots mark what was computed, and straight lines join them.
    """
    if not isinstance(result, Sweep):
        raise InputError("result", "it is no sweep.", "Pass the result of diffls.sweep.")
    frame, points, labels = result.to_frame(), result._points, result._labels
    names, (words, unit) = full_names(frame), points.axis(labels)
    shown = [outcomes] if isinstance(outcomes, str) else list(outcomes or result._key_figures)
    for outcome in shown:
        require_choice("outcomes", outcome, names.unique(), "outcome")
    figure, frames = panels(figure, len(shown), height=2.9)
    for ax, outcome in zip(frames, shown, strict=True):
        rows = frame[names == outcome]
        _axes_of_change(ax, textwrap.fill(unit.after(words), _LETTERS_ACROSS), labels, outcome)
        ax.fill_between(rows[points.kind], rows.lower, rows.upper, color=BLUE, alpha=0.2, lw=0)
        ax.plot(rows[points.kind], rows.change, "o-", color=BLUE, ms=3, lw=1.4)
        ax.locator_params(axis="x", nbins=4)
        in_unit(ax.xaxis, unit)
    return figure
