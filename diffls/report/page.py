"""One self-contained HTML page of a study's results."""

import base64
import io
import math
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from diffls.inference.results import Estimate
from diffls.policy.core.effects import Effects
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.report import plots, policy_plots
from diffls.report.robustness_plot import HasVariants, size_for
from diffls.tables import Summary
from diffls.taxes import Taxes, TaxSystem

_HEADLINES = {
    "revenue": "Revenue a household",
    "net_income": "Net income a household",
    "hours": "Hours",
    "participation": "Employment",
}


def render(
    title: str,
    notes: Iterable[str],
    estimate: Estimate | Population,
    reforms: Mapping[str, Effects],
    systems: Mapping[str, Taxes],
    sections: Mapping[str, Summary],
    warnings: Iterable[str],
    footer: str,
    robustness: HasVariants | None = None,
) -> str:
    """The reforms' headlines, budgets and tables, then the sections in order, then the warnings."""
    template = (files(__package__) / "page.html").read_text(encoding="utf-8")
    budgets = {name: _budgets(estimate, taxes) for name, taxes in systems.items()}
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title=title,
            notes=[_basis(estimate), *notes],
            headlines={name: (each.reform, _cards(each)) for name, each in reforms.items()},
            budgets={name: picture for name, picture in budgets.items() if picture},
            details={name: (_by_decile(each), each.summary()) for name, each in reforms.items()},
            sections=sections,
            pictures={"Robustness": _robustness(robustness)} if robustness else {},
            warnings=list(warnings),
            footer=footer,
        )
    )


def _basis(estimate: Estimate | Population) -> str:
    if isinstance(estimate, Population):
        sizes = estimate.to_frame().set_index("group").tax_units
        modelled = sizes[list(estimate.groups)].sum()
        return f"For {sizes.sum():,} tax units, of which {modelled:,} have their choices modelled."
    verb = "Estimated on" if estimate._fitted_here else "For"
    return f"{verb} {estimate.households:,} households."


def _cards(effects: Effects) -> list[dict[str, str]]:
    frame = effects._in_headlines(effects.to_frame()).dropna(subset="change")
    rows = [row for name in _HEADLINES for row in frame[frame.outcome == name].itertuples()]
    return [_card(row) for row in rows or frame.itertuples()]


def _card(row: Any) -> dict[str, str]:
    """To the digits that the interval can bear."""
    factor, unit = (100, " points") if row.outcome == "participation" else (1, "")
    label = _HEADLINES.get(row.outcome, row.outcome.replace("_", " ").capitalize())
    width = row.upper - row.lower or abs(row.change) / 10
    size = factor * max(width, 1e-5 * abs(row.baseline), 1e-9)
    decimals = max(0, 1 - math.floor(math.log10(size)))
    change, lower, upper = (
        f"{factor * x:+z,.{decimals}f}" for x in (row.change, row.lower, row.upper)
    )
    known = row.lower == row.upper
    baseline = f"{row.baseline:,.0f}" if abs(row.baseline) >= 100 else f"{row.baseline:,.3f}"
    return {
        "label": label + (f" of {row.earner}" if isinstance(row.earner, str) else ""),
        "change": (change + unit).replace("-", "−"),
        "interval": "no interval" if known else f"95%: {lower} to {upper}".replace("-", "−"),
        "baseline": f"{row.baseline:.1%}" if unit else baseline,
    }


def _budgets(estimate: Estimate | Population, taxes: Taxes) -> str | None:
    law = getattr(Members.of(estimate).first.model, "taxes", None)
    if not (isinstance(taxes, TaxSystem) and isinstance(law, TaxSystem)):
        return None
    if not taxes.describe_changes(law):
        return None
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    return _picture(policy_plots.budgets(estimate, taxes, "reform", None, figure))


def _by_decile(effects: Effects) -> str | None:
    if "decile" not in effects.groupings:
        return None
    frame = effects._in_headlines(effects.to_frame())
    earners = frame.earner[frame.outcome == "hours"]
    of_work = ["hours", "participation"] if earners.isna().any() else "hours." + earners
    outcomes = ["net_income", *of_work]
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    frames = figure.subplots(1, len(outcomes), squeeze=False)[0]
    for ax, outcome in zip(frames, outcomes, strict=True):
        plots.changes(effects, outcome, ax=ax)
    return _picture(figure)


def _robustness(checks: HasVariants) -> str:
    return _picture(plots.robustness(checks, figure=Figure(size_for(checks), layout="constrained")))


def _picture(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=140, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
