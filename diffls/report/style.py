"""The look that all plots share."""

import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from diffls.units import NUMBER, Unit

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
PALETTE = BLUE, ORANGE, GREEN, "#56B4E9", "#CC79A7", "#E69F00", "#F0E442", GREY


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
        in_unit(axis, NUMBER)
    ax.locator_params(axis="x", nbins=7)
    return ax


def in_unit(axis: Axis, unit: Unit) -> None:
    """Only the ticks are scaled, so that what a user adds to the plot is in the frames' units."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{unit.factor * value:z,.10g}"))


def panels(figure: Figure | None, number: int, height: float) -> tuple[Figure, list[Axes]]:
    """So many axes, three abreast or four in a square, on this figure or a new one."""
    columns = 2 if number == 4 else min(3, number)
    rows = math.ceil(number / columns)
    if figure is None:
        import matplotlib.pyplot as plt

        width = {1: 5.5, 2: 9}.get(columns, 3.6 * columns)
        figure = plt.figure(figsize=(width, 0.4 + height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, 1 + k) for k in range(number)]
