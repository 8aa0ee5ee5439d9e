"""The report's pictures, as files inside the page."""

import base64
import io
import warnings
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from diffls.inference.results import Estimate
from diffls.policy.core import glossary
from diffls.policy.core.effects import Effects, full_names
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.expected.sweep import Sweep
from diffls.report import effect_plots, policy_plots, robustness_plot
from diffls.report.answer import GAINS, WORK
from diffls.taxes import Taxes, TaxSystem

_PANEL = 4.1, 3.0
"""In inches. Panels are pictures of their own, so that on a phone they stand one above another."""


class Picture(NamedTuple):
    source: str
    description: str
    positions: tuple[float, ...] = ()
    """Of a sweep's points, as shares of the width."""
    extent: tuple[float, float] = (0, 1)
    """Of its axes, as shares of the height from the bottom."""


def _figure(size: tuple[float, float] = _PANEL) -> Figure:
    return Figure(size, layout="constrained")


def _picture(figure: Figure, description: str) -> Picture:
    file = io.BytesIO()
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "diffls"})
    with settings, warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return Picture(source, description)


def of_answer(effects: Effects) -> list[Picture]:
    """Who gains and who works more, by tenth of net income."""
    if "decile" not in effects.groupings:
        if not len(shares := effect_plots.shares_in(effects)):
            return []
        figure = _figure((_PANEL[0], 0.8 + 0.42 * len(shares)))
        effect_plots.changes_in_shares(effects, figure.subplots())
        return [_picture(figure, "The change in each share, with 95% intervals")]
    figures, pictures = effects._key_figures, []
    for outcome in full_names(figures[figures.outcome.isin(["net_income", "hours"])]):
        figure = _figure()
        ax = effect_plots.changes(effects, outcome, ax=figure.subplots())
        ax.set_title(GAINS if outcome == "net_income" else WORK, loc="left")
        words = glossary.in_words(effects._labels, outcome)
        pictures.append(_picture(figure, f"The change in {words}, by tenth of net income"))
    return pictures


def of_sweep(result: Sweep) -> list[Picture]:
    pictures = []
    for outcome in result._key_figures:
        figure = effect_plots.sweep(result, [outcome], figure=_figure())
        words = glossary.in_words(result._labels, outcome)
        picture = _picture(figure, f"The change in {words} at each point, with 95% intervals")
        [ax] = figure.axes  # which saving has laid out
        box, (left, right) = ax.get_position(), ax.get_xlim()
        positions = (box.x0 + box.width * (x - left) / (right - left) for x in result.effects)
        pictures.append(picture._replace(positions=tuple(positions), extent=(box.y0, box.y1)))
    return pictures


def of_budgets(estimate: Estimate | Population, taxes: Taxes | None) -> Picture | None:
    law = getattr(Members.of(estimate).first.model, "taxes", None)
    if not (isinstance(taxes, TaxSystem) and isinstance(law, TaxSystem)):
        return None
    if not taxes.describe_changes(law):
        return None
    figure = policy_plots.budgets(estimate, taxes, "reform", None, _figure((10, 5.6)))
    return _picture(figure, "Net income and marginal tax rates by earnings, before and after")


def of_robustness(checks: robustness_plot.HasVariants) -> Picture:
    figure = robustness_plot.robustness(checks, figure=_figure(robustness_plot.size_for(checks)))
    return _picture(figure, "Each variant's figures, with 95% intervals")
