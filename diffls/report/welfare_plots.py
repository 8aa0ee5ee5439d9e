"""Plots of the marginal cost of funds."""

from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from diffls.errors import InputError, require_choice
from diffls.policy.marginal_cost import MarginalCost
from diffls.report.style import BLUE, ORANGE, axes, panels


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
            by_weighting.setdefault(title, {})[name] = draws[np.isfinite(draws)], exact
    if not by_weighting:
        require_choice("social_weights", social_weights, result.exact.index.unique(1), "weighting")
    figure, frames = panels(figure, len(by_weighting), height=2.9)
    for frame, (title, own) in zip(frames, by_weighting.items(), strict=True):
        draws, exact = zip(*own.values(), strict=True)
        ax = axes(frame, *(("", "SMCF") if kind == "box" else ("SMCF", "Draws")))
        ax.set_title(title, fontsize="medium")
        if kind == "box":
            dots = {"marker": ".", "markeredgecolor": BLUE, "markersize": 3}
            ax.boxplot(draws, flierprops=dots, medianprops={"color": BLUE})
            ax.plot(1 + np.arange(len(own)), exact, "x", color=ORANGE, label="exact")
            ax.set_xticks(1 + np.arange(len(own)), list(own), rotation=30, parse_math=False)
        else:
            edges = np.histogram_bin_edges(np.concatenate(draws), 80)
            for name, values in zip(own, draws, strict=True):
                ax.hist(values, edges.tolist(), alpha=0.7, label=name)
    labels = ax.get_legend_handles_labels()
    figure.legend(*labels, loc="outside upper center", ncols=5, frameon=False)
    return figure
