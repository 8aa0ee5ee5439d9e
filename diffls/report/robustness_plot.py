"""A study's figures under each variant."""

import textwrap
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.errors import require_choice
from diffls.models.logit.review import MOSTLY
from diffls.report import style
from diffls.report.fonts import legible
from diffls.units import Unit

_ABREAST, _TITLE_WIDTH = 4, 26


class HasVariants(Protocol):
    @property
    def fits(self) -> pd.DataFrame: ...

    def to_frame(self) -> pd.DataFrame: ...

    def _in_words(self, figure: str) -> tuple[str, Unit]: ...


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
    return 2.6 + 2.2 * columns, 0.4 + rows * (1.2 + 0.24 * len(checks.fits))


@legible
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
        words, unit = checks._in_words(name)
        _draw(ax, unit.factor * own[["estimate", "lower", "upper"]], fits)
        ax.set_yticks(range(len(fits)), [] if k % columns else fits.variant, parse_math=False)
        title = "\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in words.splitlines())
        ax.set_title(title, fontsize=10, parse_math=False)
        ax.set_xlabel(unit.of_change, fontsize=9)
    caption = "The band is the study's own 95% interval."
    if (fits.regular < MOSTLY).any():
        caption += f" Hollow: preferences are regular for under {MOSTLY:.0%} of households."
    figure.supxlabel(caption, fontsize=9, color=style.GREY)
    return figure


def _draw(ax: Axes, own: pd.DataFrame, fits: pd.DataFrame) -> None:
    estimate, lower, upper = own.to_numpy().T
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
