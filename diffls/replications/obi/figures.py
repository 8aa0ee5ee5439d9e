"""The paper's figures at Table 2's estimates, and the profiles of the likelihood."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.stats
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from diffls.models.employment_status.work_choice import WorkChoice
from diffls.replications.obi import cases, profiles
from diffls.replications.obi.printed import SURVEYS
from diffls.replications.obi.sample import MONEY, at_table_2, work_choice
from diffls.report import status_plots
from diffls.report.fonts import legible
from diffls.report.style import BLUE, GREEN, GREY, ORANGE, PALETTE, axes, panels

if TYPE_CHECKING:
    from diffls.replications.obi.work import Work

_YEAR = 1971
"""Of the figures that show one year."""
_HOURS, _INCOME = "Hours, as a share of her time", f"Household income, {MONEY}"
_PERCENTILES = (5, 25, 50, 75, 95)


def _middle_of(case: int, choice: WorkChoice) -> float:
    """The quantile of taste that halves one of Table 1's cases."""
    found, _ = cases.case_and_status(choice)
    return float(np.median(cases.QUANTILES[found == case]))


def _tastes(choice: WorkChoice, quantiles: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    return np.asarray(choice.taste_at(scipy.stats.norm.ppf(quantiles)))


@legible
def figure_1(_: "Work") -> Axes:
    choice = work_choice(_YEAR)
    income, job, rate = float(choice.income), float(choice.assigned_hours), float(choice.rate)
    pay = income + float(choice.wage) * job
    points: dict[str, tuple[float, float]] = {
        "a": (0, income),
        "k": (job, pay),
        "B": (1, income + rate),
        "D": (1, pay + rate * (1 - job)),
    }
    ax = axes(None, _HOURS, _INCOME)
    ax.plot(*zip(points["a"], points["B"], strict=True), color=GREEN, label="self-employed")
    ax.plot(*zip(points["k"], points["D"], strict=True), color=ORANGE, label="both")
    ax.plot(*points["k"], "s", color=BLUE, label="employee")
    ax.plot(*points["a"], "s", color=GREY, label="neither")
    for name, point in points.items():
        ax.annotate(name, point, (-3, 6), textcoords="offset points")
    ax.set_title(f"Her options in {_YEAR}, at the backed-out offer")
    ax.legend(loc="lower right")
    return ax


@legible
def wife_in_case(case: int, _: "Work") -> Axes:
    wage, offer = float(work_choice(_YEAR).wage), "the backed-out offer"
    if case == 2:
        # Cases 2 and 3 exclude each other (footnote 4), and the backed-out offer gives case 3.
        wage, offer = 3 / 2 * wage, "3/2 of the backed-out wage"
    quantile = _middle_of(case, work_choice(_YEAR, wage=wage))
    ax = status_plots.indifference_map(at_table_2(_YEAR, wage=wage), quantile=quantile)
    title = f"The middle wife of case {case} in {_YEAR}, at {offer}"
    ax.set(xlabel=_HOURS, ylabel=_INCOME, title=title)
    return ax


@legible
def figure_8(_: "Work") -> Axes:
    ax = status_plots.thresholds(at_table_2(_YEAR))
    ax.set(ylabel=f"{_HOURS}; density below", title=f"{_YEAR}, at the backed-out offer")
    return ax


def centres(year: int) -> Float[np.ndarray, "2 percentiles"]:
    """The income and leisure at which both marginal utilities of eq. 2 are zero."""
    choice = work_choice(year)
    tastes = _tastes(choice, np.array(_PERCENTILES) / 100)
    curvature = np.array([[choice.gamma_1, choice.gamma_3], [choice.gamma_3, choice.gamma_5]])
    return np.linalg.solve(curvature, -np.array(np.broadcast_arrays(choice.gamma_2, tastes)))


@legible
def figure_9(_: "Work") -> Axes:
    ax = axes(None, f"Income X, {MONEY}", "Leisure Λ, as a share of her time")
    for year, colour, marker in zip(SURVEYS, PALETTE, "os^", strict=False):
        ax.plot(*centres(year), marker, color=colour, label=str(year))
    on_line = centres(_YEAR).T
    ax.axline(on_line[0], on_line[-1], color=GREY, lw=1, zorder=1, label="X = γ2 + γ3 Λ")
    ax.set_title("Centres of the hyperbolas, from the 5th to the 95th percentile of taste")
    ax.legend(frameon=False)
    return ax


@legible
def figure_10(_: "Work") -> Figure:
    figure, panel = panels(None, len(SURVEYS), 3.6)
    hours, income = np.meshgrid(np.linspace(0, 0.4, 100), np.linspace(40, 220, 100))
    for year, ax in zip(SURVEYS, panel, strict=True):
        choice: Any = work_choice(year)  # given NumPy's arrays, it compiles nothing
        axes(ax, _HOURS, _INCOME if year == SURVEYS[0] else "").set_title(str(year))
        tastes = _tastes(choice, np.array(_PERCENTILES) / 100)
        for percentile, taste, colour in zip(_PERCENTILES, tastes, PALETTE, strict=False):
            gain = choice.utility(income, hours, taste) - choice.utility(choice.income, 0, taste)
            ax.contour(hours, income, gain, [0], colors=colour)
            ax.plot([], [], color=colour, label=f"{percentile}th")
    panel[0].legend(title="Percentile of taste", loc="upper left", frameon=False)
    figure.suptitle("Indifference curves through the point at which she does not work")
    return figure


@legible
def prices(_: "Work") -> Axes:
    ax = status_plots.labour_prices(*cases.prices_in(_YEAR))
    title = f"{_YEAR}, at the backed-out hours and rate"
    ax.set(xlabel=f"Pay for all her time, {MONEY}", title=title)
    return ax


@legible
def figure_a1(_: "Work") -> Axes:
    """A self-employed wife is offered a hair less than her price, so k is on her curve."""
    choice = work_choice(_YEAR)
    quantile = _middle_of(3, choice)
    free_hours = choice.free_hours(_tastes(choice, np.array([quantile]))[0])
    price = float(choice.supply_price(free_hours, top_up=False))
    ax = status_plots.indifference_map(at_table_2(_YEAR, wage=price - 1e-6), quantile=quantile)
    job = np.array([0, choice.assigned_hours])
    label = f"her supply price, a slope of {price:.1f}"
    ax.plot(job, choice.income + price * job, "--", color=GREY, label=label)
    title = f"The supply price of a wife with H(d) = {free_hours:.3f} in {_YEAR}"
    ax.set(xlabel=_HOURS, ylabel=_INCOME, title=title)
    ax.legend(loc="lower right")
    return ax


@legible
def likelihood_profiles(work: "Work") -> Figure:
    figure, panel = panels(None, len(profiles.POINTS), 3.6)
    by_quantity = work.profiles.groupby("quantity", sort=False)
    for (quantity, points), ax in zip(by_quantity, panel, strict=True):
        axes(ax, quantity, "Fall in log-likelihood" if ax is panel[0] else "")
        by_design = points.groupby("design", sort=False)
        for (design, line), colour in zip(by_design, PALETTE, strict=False):
            ax.plot(line.value, line.fall, "o-", color=colour, label=design)
            bounds = line[~line.converged]
            if len(bounds):
                label = "not converged: an upper bound"
                ax.plot(bounds.value, bounds.fall, "x", color="black", ms=9, label=label)
        ax.axhline(profiles.REJECTED, color=GREY, ls="--", lw=1, label="rejected above, at 5%")
        ax.axvline(profiles.TRUTH[quantity], color=GREY, ls=":", lw=1, label="true value")
        ax.set_yscale("symlog", linthresh=2)
        ax.set_yticks([0, 1, 2, 10, 100], ["0", "1", "2", "10", "100"])
        ax.set_ylim(-0.1, max(100, 1.5 * work.profiles.fall.max()))
    entries = {x.get_label(): x for ax in panel for x in ax.lines}
    figure.legend(handles=entries.values(), loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle("Profiles on synthetic samples of the paper's sizes")
    return figure
