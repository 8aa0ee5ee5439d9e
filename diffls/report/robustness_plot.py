"""A study's figures under each variant."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.errors import require_choice
from diffls.models.logit.review import MOSTLY
from diffls.report import style

_ABREAST = 4


class HasVariants(Protocol):
    @property
    def fits(self) -> pd.DataFrame: ...

    def to_frame(self) -> pd.DataFrame: ...


def _shown(checks: HasVariants, figures: Sequence[str] | None) -> list[str]:
    """By default all but a reform's hours, if it has participation too."""
    frame = checks.to_frame()
    if figures is None:
        is_minor = frame.reform.notna() & (frame.outcome == "hours")
        has_others = (frame.outcome == "participation").any()
        return list(frame.figure[~(is_minor & has_others)].unique())
    names = [figures] if isinstance(figures, str) else list(figures)
    for name in names:
        require_choice("figures", name, frame.figure.unique(), "figure")
    return names


def _grid(panels: int) -> tuple[int, int]:
    rows = -(-panels // _ABREAST)
    return rows, -(-panels // rows)


def size_for(checks: HasVariants, figures: Sequence[str] | None = None) -> tuple[float, float]:
    rows, columns = _grid(len(_shown(checks, figures)))
    return 2.6 + 2.2 * columns, 0.4 + rows * (0.8 + 0.24 * len(checks.fits))


def robustness(
    checks: HasVariants, figures: Sequence[str] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Each variant's figures with 95% intervals, over a band that is the study's own interval.

    Args:
        checks: the result of `diffls.robustness`.
        figures: which to draw, by their names in its table.
        figure: to draw on, in place of a new one.
    """
    names, frame, fits = _shown(checks, figures), checks.to_frame(), checks.fits
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=size_for(checks, figures), layout="constrained")
    rows, columns = _grid(len(names))
    for k, name in enumerate(names):
        ax = style.axes(figure.add_subplot(rows, columns, 1 + k), "", "")
        own = frame[frame.figure == name].set_index("variant").reindex(fits.variant)
        _draw(ax, own, fits)
        ax.set_yticks(range(len(fits)), [] if k % columns else fits.variant, parse_math=False)
        title = name.replace("_", " ").replace(": ", ":\n")
        if own.reform.notna().any() and (own.outcome == "participation").any():
            title += ", points"
        ax.set_title(title, fontsize=10, parse_math=False)
    caption = "The band is the study's own 95% interval."
    if (fits.regular < MOSTLY).any():
        caption += f" Hollow: preferences are regular for under {MOSTLY:.0%} of households."
    figure.supxlabel(caption, fontsize=9, color=style.GREY)
    return figure


def _draw(ax: Axes, own: pd.DataFrame, fits: pd.DataFrame) -> None:
    in_points = own.reform.notna() & (own.outcome == "participation")
    estimate, lower, upper = (
        np.where(in_points, 100, 1) * own[x].to_numpy() for x in ("estimate", "lower", "upper")
    )
    rows = np.arange(len(fits))
    colours = [style.BLUE if row else style.ORANGE for row in rows]
    ax.axvspan(lower[0], upper[0], color=style.ORANGE, alpha=0.15, lw=0)
    ax.hlines(rows, lower, upper, colours, lw=1.5)
    faces = np.where(fits.regular < MOSTLY, "white", colours)
    ax.scatter(estimate, rows, 26, faces, edgecolors=colours, zorder=3)
    left, right = ax.get_xlim()
    if left < 0 < right:
        ax.axvline(0, color=style.GREY, lw=0.8)
    for row in rows[fits.failure.notna()]:
        where = ax.get_yaxis_transform()
        ax.text(0.5, row, "failed", color=style.GREY, ha="center", va="center", transform=where)
    ax.set_ylim(len(fits) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=4)
    ax.tick_params(axis="y", length=0)
