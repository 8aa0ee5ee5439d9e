"""Plots of the marginal cost of funds."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure

from diffls.errors import InputError, count, require_choice
from diffls.policy.households.marginal_cost import MarginalCost
from diffls.report.fonts import legible
from diffls.report.style import BLUE, ORANGE, axes, panels
from diffls.taxes.wording import name_in_words

_COST = "SMCF (loss for 1 of revenue)"


@legible
def marginal_cost(
    result: MarginalCost,
    social_weights: str | None = None,
    *,
    kind: Literal["box", "histogram"] = "box",
    figure: Figure | None = None,
) -> Figure:
    """The SMCF's distribution over draws, in one panel for each weighting. Returns the figure.

    Bessho and Hayashi (2014), Figures 1 and 2. `social_weights` keeps only those of one kind.
    """
    if not isinstance(result, MarginalCost):
        raise InputError("result", "it has no marginal costs.", "Pass diffls.marginal_cost's.")
    require_choice("kind", kind, ("box", "histogram"), "kind of plot")
    by_weighting: dict[str, dict[str, tuple[np.ndarray, float]]] = {}
    for ((name, weights, aversion), draws), exact in zip(
        result.draws.items(), result.exact, strict=True
    ):
        if social_weights in (None, weights):
            title = weights if np.isnan(aversion) else f"{weights}, ρ = {aversion:g}"
            words = name_in_words(result._labels, name)
            by_weighting.setdefault(title, {})[words] = draws[np.isfinite(draws)], exact
    if not by_weighting:
        require_choice("social_weights", social_weights, result.exact.index.unique(1), "weighting")
    figure, frames = panels(figure, len(by_weighting), height=2.9)
    for frame, (title, by_parameter) in zip(frames, by_weighting.items(), strict=True):
        draws, exact = zip(*by_parameter.values(), strict=True)
        ax = axes(frame, "", _COST) if kind == "box" else axes(frame, _COST, "Draws")
        near = _without_outliers(draws)
        far = sum(map(len, draws)) - sum(map(len, near))
        if far:
            title += f"\n{count(far, 'far draw')} not shown"
        ax.set_title(title, fontsize="medium")
        if kind == "box":
            dots = {"marker": ".", "markeredgecolor": BLUE, "markersize": 3}
            boxes = boxplot_stats(draws)
            for box, shown in zip(boxes, near, strict=True):
                box["fliers"] = np.intersect1d(box["fliers"], shown)
            ax.bxp(boxes, flierprops=dots, medianprops={"color": BLUE})
            ax.plot(1 + np.arange(len(by_parameter)), exact, "x", color=ORANGE, label="exact")
            ax.set_xticks(
                1 + np.arange(len(by_parameter)), list(by_parameter), rotation=30, parse_math=False
            )
        else:
            edges = np.histogram_bin_edges(np.concatenate(near), 80)
            for name, values in zip(by_parameter, near, strict=True):
                ax.hist(values, edges.tolist(), alpha=0.7, label=name)
    labels = ax.get_legend_handles_labels()
    figure.legend(*labels, loc="outside upper center", ncols=5, frameon=False)
    return figure


def _without_outliers(draws: Sequence[np.ndarray]) -> list[np.ndarray]:
    """A draw with revenue near zero would squeeze all the others into one line."""
    deciles = [np.quantile(x, [0.1, 0.9]) for x in draws if len(x)]
    if not deciles:
        return list(draws)
    low, high = np.min(deciles), np.max(deciles)
    reach = max(1.5 * (high - low), 0.1 * abs(high))
    return [x[(low - reach <= x) & (x <= high + reach)] for x in draws]
