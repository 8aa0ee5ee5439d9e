"""Plots of the choice between employment and self-employment (Obi 1995)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from matplotlib.axes import Axes

from diffls.errors import InputError
from diffls.inference.results import Estimate
from diffls.models.employment_status.model import EmploymentStatus
from diffls.models.employment_status.work_choice import STATUSES, WorkChoice
from diffls.policy.expected.labour_prices import TITLES, LabourPrices
from diffls.report.style import BLUE, GREEN, GREY, ORANGE, axes

_COLOURS = ("0.8", GREEN, BLUE, ORANGE)


def _choice(estimate: Estimate, row: object) -> WorkChoice:
    model, labels = estimate.model, estimate.problem.labels
    if not isinstance(model, EmploymentStatus):
        raise InputError("estimate", "this plot is for another model.", "Fit EmploymentStatus.")
    if row is not None and row not in labels:
        raise InputError("row", f"the data have no row {row!r}.", "Give a label from their index.")
    position = 0 if row is None else int(np.argmax(labels == row))
    choices = eqx.filter_jit(model.choices)(estimate.point, estimate.sample)
    return WorkChoice(*(np.asarray(leaf)[position] for leaf in choices))


@jax.jit
def _best(choice: WorkChoice, quantile: float) -> tuple[Array, Array, Array]:
    """The taste at this quantile, and the hours and income that it chooses."""
    taste = choice.taste_at(jax.scipy.special.ndtri(quantile))
    job, free = choice.assigned_hours, choice.free_hours(taste)
    status = choice.status(free)
    hours = jnp.minimum(jnp.array([0, free, job, choice.psi(free)])[status], choice.time)
    premium = (status >= 2) * (choice.wage - choice.rate) * job
    return taste, hours, choice.income + choice.rate * hours + premium


def indifference_map(
    estimate: Estimate, row: object = None, *, quantile: float = 0.5, ax: Axes | None = None
) -> Axes:
    """One row's options and indifference curves, at this quantile of the taste for leisure."""
    choice: Any = _choice(estimate, row)
    if not 0 < quantile < 1:
        raise InputError("quantile", f"cannot use {quantile!r}.", "Write 0.5 for the median.")
    taste, hours, income = map(float, _best(choice, quantile))
    base, job, rate = choice.income, choice.assigned_hours, choice.rate
    pay, top = base + choice.wage * job, min(choice.time, max(2 * job, 1.2 * hours))
    span = max(choice.wage, rate) * top
    x, y = np.meshgrid(np.linspace(0, top, 200), base + span * np.linspace(-0.1, 1.2, 200))
    utility, reached = choice.utility(y, x, taste), choice.utility(income, hours, taste)
    ax = axes(ax, "Hours", "Household income")
    ax.grid(visible=False)
    ax.contour(x, y, utility, 12, colors="0.8", linewidths=0.8, linestyles="solid")
    ax.contour(x, y, utility, [reached], colors="black", linewidths=1.2, linestyles="solid")
    if rate > 0:
        ax.plot([0, top], [base, base + rate * top], color=GREEN, label="self-employed")
        ax.plot([job, top], [pay, pay + rate * (top - job)], color=ORANGE, label="both")
    ax.plot(job, pay, "s", color=BLUE, label="employee")
    ax.plot(0, base, "s", color=GREY, label="neither", clip_on=False)
    ax.plot(hours, income, "o", color="black", mfc="none", ms=13, label="her choice", clip_on=False)
    ax.legend(loc="lower right")
    return ax


@jax.jit
def _figure_8(choice: WorkChoice) -> tuple:
    job = choice.assigned_hours
    low, high = choice.free_hours(choice.taste_at(jnp.array([2.5, -2.5])))
    x = jnp.linspace(jnp.minimum(low, -job / 2), jnp.maximum(high, 1.3 * choice.q4), 1000)
    z, slope = jax.jvp(lambda x: choice.standardised(choice.taste(x)), (x,), (jnp.ones_like(x),))
    curves = (
        jnp.where(shown & (curve >= 0), curve, jnp.nan)
        for curve, shown in (
            (choice.phi(x), x <= 0),
            (choice.f(x), (x >= 0) & (x <= job)),
            (choice.psi(x), x >= job),
        )
    )
    density = jax.scipy.stats.norm.pdf(z) * jnp.abs(slope)
    return x, density, choice.status(x), choice.probabilities(), (choice.q1, choice.q4), *curves


def thresholds(estimate: Estimate, row: object = None, *, ax: Axes | None = None) -> Axes:
    """Figure 8 for one row: φ, f and ψ against H(d), over its density split by status."""
    choice = _choice(estimate, row)
    if not choice.wage > choice.rate > 0:
        raise InputError("row", "its wage is not above a self-employed rate.", "Pick another.")
    x, density, status, chances, limits, *curves = jax.device_get(_figure_8(choice))
    job = float(choice.assigned_hours)
    ax = axes(ax, "H(d), the hours of self-employment that she would like", "Hours; density below")
    for k, (name, colour) in enumerate(zip(STATUSES, _COLOURS, strict=True)):
        label, depth = f"{name.replace('_', '-')}, {chances[k]:.1%}", job * density / density.max()
        ax.fill_between(x, -depth, where=status == k, color=colour, lw=0, label=label)
    for name, curve, style in zip("φfψ", curves, ("-", "--", "-."), strict=True):
        ax.plot(x, curve, style, color="black", lw=1.4, label=name)
    ax.axhline(job, color=GREY, ls=":", label="assigned hours")
    for name, position in zip(("q₁", "q₄"), limits, strict=True):
        ax.vlines(position, 0, job, color=GREY, lw=1)
        ax.annotate(name, (position, 0), (3, 4), textcoords="offset points")
    ax.set_yticks([tick for tick in ax.get_yticks()[:-1] if tick >= 0])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def labour_prices(*prices: LabourPrices, ax: Axes | None = None) -> Axes:
    """The densities of one or more results of `labour_prices`."""
    if not prices or not all(isinstance(each, LabourPrices) for each in prices):
        raise InputError("prices", "there is nothing to draw.", "Pass results of labour_prices.")
    ends = np.array([each.quantile([0.002, 0.5, 0.998]) for each in prices])
    wages = np.linspace(ends.min(), ends[np.isfinite(ends)].max(initial=1), 300)
    ax = axes(ax, "Wage", "Density")
    styles = {"acceptance": (BLUE, 3.0), "job-only": (ORANGE, 1.3), "reservation": (GREEN, 1.3)}
    for each in prices:
        # Shares in narrow bins, since a density would hide the mass at the self-employed rate.
        heights, (colour, width) = np.diff(each.cdf(wages)) / np.diff(wages), styles[each.kind]
        ax.stairs(heights, wages, baseline=None, color=colour, lw=width, label=TITLES[each.kind])
    ax.set_ylim(0, ax.get_ylim()[1] * (1 + 0.1 * len(prices)))
    ax.legend(loc="upper right", frameon=False)
    return ax
