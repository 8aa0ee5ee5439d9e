"""Plots of estimates, and of how they fit."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import matplotlib
import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from diffls.errors import InputError, require_choice
from diffls.inference.results import Estimate
from diffls.inference.synthetic import outcomes_drawn
from diffls.labels import capitalised, labels_for
from diffls.models.number_of_earners.model import NumberOfEarners
from diffls.policy.core import glossary
from diffls.report.fonts import legible
from diffls.report.style import BLUE, ORANGE, axes, panels

_DRAWS, _MOST_COPIES = 200_000, 40


@legible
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
    return _histogram(estimate, earner, bins, seed, ax, in_money=True)


@legible
def hours(
    estimate: Estimate,
    earner: str | None = None,
    *,
    bins: Any = 30,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Workers' observed hours against those drawn from the model."""
    return _histogram(estimate, earner, bins, seed, ax, in_money=False)


def _histogram(
    estimate: Estimate, earner: str | None, bins: Any, seed: int, ax: Axes | None, in_money: bool
) -> Axes:
    model, sample = estimate.model, estimate.sample
    if not hasattr(sample, "circumstances"):
        raise InputError("estimate", "this model has no earners.", "Use a model with a household.")
    earner = earner or next(iter(sample.circumstances.wages))
    require_choice("earner", earner, sample.circumstances.wages, "choosing earner")
    wages, weights = np.asarray(sample.circumstances.wages[earner]), estimate.population.weights
    observed = np.asarray(sample.circumstances.hours[earner]) * (wages if in_money else 1)
    top = np.quantile(observed[observed > 0], 0.98 if in_money else 0.999)
    edges = np.histogram_bin_edges(observed, bins, (0, top))
    copies = min(math.ceil(_DRAWS / len(wages)), _MOST_COPIES)
    keys = jax.random.split(jax.random.key(seed), copies)
    draws = [outcomes_drawn(model, estimate.point, sample, key) for key in keys]
    paid = np.nan_to_num([each.get(f"wage.{earner}", wages) for each in draws]) if in_money else 1

    def shares(amounts: np.ndarray) -> np.ndarray:
        counted = np.where(amounts > 0, weights, 0.0)
        return np.histogram(amounts, edges, weights=counted)[0] / counted.sum()

    labels = labels_for(getattr(model, "taxes", None), sample)
    outcome = "earnings" if in_money else "hours"
    words = capitalised(glossary.in_words(labels, outcome, earner))
    ax = axes(ax, glossary.unit_of(labels, outcome).after(words), "Share of workers")
    ax.stairs(shares(observed), edges, fill=True, color="0.8", label="observed")
    for name, label, colour in (("desired_hours", "desired", ORANGE), ("hours", "predicted", BLUE)):
        if (key := f"{name}.{earner}") in draws[0]:
            predicted = paid * np.array([each[key] for each in draws])
            ax.stairs(shares(predicted), edges, color=colour, lw=1.6, label=label)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend(frameon=False)
    return ax


@legible
def posterior(
    estimate: Any, parameters: Sequence[str] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Each parameter's draws from `sample`, under the Laplace approximation. Returns the figure."""
    if not hasattr(estimate, "laplace"):
        raise InputError("estimate", "it has no draws.", "Pass the result of diffls.sample.")
    free = estimate.problem.space.free_names
    names = [parameters] if isinstance(parameters, str) else list(parameters or free)
    for name in names:
        require_choice("parameters", name, free, "free parameter")
    figure, frames = panels(figure, len(names), height=2.3)
    for frame, name in zip(frames, names, strict=True):
        ax, draws = axes(frame, name, ""), estimate.draws[name]
        mean, spread = estimate.laplace.params[name], estimate.laplace.std_errors[name]
        limits = np.quantile(draws, [0.001, 0.999])
        ax.hist(draws, 50, range=tuple(limits), density=True, color=BLUE, alpha=0.5, label="NUTS")
        if spread > 0:
            x = np.linspace(mean - 3.5 * spread, mean + 3.5 * spread, 200)
            ax.plot(x, scipy.stats.norm.pdf(x, mean, spread), color=ORANGE, label="Laplace")
        else:
            ax.axvline(mean, color=ORANGE, label="Laplace")
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=4)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


@legible
def spectrum(estimate: Estimate, potential_earners: int, *, ax: Axes | None = None) -> Axes:
    """How many work at each income of the principal earner: Matsuno (1992), Figures 3-5.

    The bands are averages over the further covariates of households of this size. Dots mark the
    observed shares with at least so many workers, in up to 15 classes of income.
    """
    model, sample, size = estimate.model, estimate.sample, potential_earners
    if not isinstance(model, NumberOfEarners) or model.income is None:
        raise InputError("estimate", "it has no spectrum.", "Fit NumberOfEarners with an income.")
    require_choice("potential_earners", str(size), map(str, sample.types), "household size")
    of_size = (np.asarray(sample.potential) == size) & (estimate.population.weights > 0)
    sample = jax.tree.map(lambda leaf: np.asarray(leaf)[of_size], sample)
    weights = estimate.population.weights[of_size]
    incomes = np.linspace(sample.income.min(), sample.income.max(), 100)
    chances, shares = eqx.filter_jit(model.probabilities), []
    for income in incomes:
        at_income = dataclasses.replace(sample, income=np.full(len(weights), income))
        shares.append(weights @ chances(estimate.point, at_income))
    ax = axes(ax, "Principal earner's income, in the data's units", "Share of households")
    bands = np.transpose(shares)[size::-1] / weights.sum()
    labels = [f"{s} of {size} work" for s in range(size, -1, -1)]
    ax.stackplot(
        incomes,
        bands,
        labels=labels,
        colors=matplotlib.colormaps["Blues"](np.linspace(0.7, 0.1, size + 1)),
    )
    edges = np.unique(sample.income)
    edges = edges if len(edges) <= 15 else np.quantile(sample.income, np.arange(15) / 15)
    classes = np.searchsorted(edges, sample.income, "right")
    for members in (classes == k for k in np.unique(classes)):
        at_least = sample.workers[members, None] > np.arange(size)
        x, y = (np.average(v, 0, weights[members]) for v in (sample.income[members], at_least))
        dots = ax.plot(np.full(size, x), y, "o", color=ORANGE, ms=4, clip_on=False)
    dots[0].set_label("observed")
    ax.set(xlim=incomes[[0, -1]], ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.legend(loc="upper right", reverse=True)
    return ax
