"""One self-contained HTML page of a study's results."""

import base64
import io
from collections.abc import Iterable, Mapping
from importlib.resources import files

import jinja2
from matplotlib.figure import Figure

from diffls.policy.effects import Effects
from diffls.policy.optimum import Optimum
from diffls.report import plots
from diffls.tables import Summary


def render(
    title: str,
    optimum: Optimum | None,
    reforms: Mapping[str, Effects],
    sections: Mapping[str, Summary],
    warnings: Iterable[str],
    footer: str,
) -> str:
    """The best policy and the reforms first, then the other sections in their order."""
    template = (files(__package__) / "page.html").read_text(encoding="utf-8")
    parts = [(f"Reform: {name}", e.summary(), _by_decile(e)) for name, e in reforms.items()]
    others = [(heading, summary, None) for heading, summary in sections.items()]
    if optimum:
        figure = plots.schedule(optimum, figure=Figure(figsize=(10, 6), layout="constrained"))
        parts.insert(0, (*others.pop(0)[:2], _picture(figure, "The best schedule, and today's")))
    parts += others
    page = jinja2.Environment(autoescape=True).from_string(template)
    return page.render(title=title, parts=parts, warnings=list(warnings), footer=footer)


def _by_decile(effects: Effects) -> dict[str, str] | None:
    if "decile" not in effects.groupings:
        return None
    frame = effects.to_frame()
    outcomes = ["net_income", *(f"hours.{name}" for name in frame.earner[frame.outcome == "hours"])]
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for ax, outcome in zip(
        figure.subplots(1, len(outcomes), squeeze=False)[0], outcomes, strict=True
    ):
        plots.changes(effects, outcome, ax=ax)
    return _picture(figure, "Changes by decile of net income, with 95% intervals")


def _picture(figure: Figure, words: str) -> dict[str, str]:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=140, metadata={"Software": None})
    return {"words": words, "png": base64.b64encode(picture.getvalue()).decode()}
