"""One self-contained HTML page of a study's results."""

import base64
import io
from collections.abc import Iterable, Mapping
from importlib.resources import files

import jinja2
from matplotlib.figure import Figure

from diffls.policy.effects import Effects
from diffls.report import plots
from diffls.tables import Summary


def render(
    title: str,
    reforms: Mapping[str, Effects],
    sections: Mapping[str, Summary],
    warnings: Iterable[str],
    footer: str,
) -> str:
    """The reforms first, then the other sections in their order."""
    template = (files(__package__) / "page.html").read_text(encoding="utf-8")
    parts = [(f"Reform: {name}", e.summary(), _by_decile(e)) for name, e in reforms.items()]
    parts += [(heading, summary, None) for heading, summary in sections.items()]
    page = jinja2.Environment(autoescape=True).from_string(template)
    return page.render(title=title, parts=parts, warnings=list(warnings), footer=footer)


def _by_decile(effects: Effects) -> str | None:
    """A picture of the changes in net income and hours, in base 64."""
    if "decile" not in effects.groupings:
        return None
    frame = effects.to_frame()
    outcomes = ["net_income", *(f"hours.{name}" for name in frame.earner[frame.outcome == "hours"])]
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for ax, outcome in zip(
        figure.subplots(1, len(outcomes), squeeze=False)[0], outcomes, strict=True
    ):
        plots.changes(effects, outcome, ax=ax)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=140, metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode()
