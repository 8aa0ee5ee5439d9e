"""One self-contained HTML page of a study's results: the answer, the warnings, and the detail."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple

import jinja2

from diffls.errors import inert
from diffls.labels import capitalised
from diffls.policy.core import glossary
from diffls.policy.expected.sweep import Sweep
from diffls.report import pictures
from diffls.report.answer import Answer, Figure
from diffls.report.pictures import Picture
from diffls.tables import Summary, with_minus_signs


class Card(NamedTuple):
    words: str
    change: str
    interval: str


class Slider(NamedTuple):
    """Every point's figures are written out here, so the page's script only picks one."""

    parameter: str
    values: list[str]
    cards: list[list[Card]]
    start: int
    panels: list[Picture]

    @classmethod
    def of(cls, result: Sweep) -> "Slider":
        labels, points = result._labels, result._points

        def card(figure: Figure) -> Card:
            words = glossary.in_words(labels, figure.row.outcome, figure.row.earner)
            return Card(capitalised(words), figure.amount(True), figure.interval(True).strip(" ()"))

        cards = [
            [card(Figure(labels, row)) for row in effects._key_figures.itertuples()]
            for effects in result.effects.values()
        ]
        values = [points.in_words(labels, point) for point in result.effects]
        parameter, _ = points.axis(labels)
        return cls(parameter, values, cards, len(values) // 2, pictures.of_sweep(result))


class Section(NamedTuple):
    summary: Summary
    picture: Picture | None = None
    caption: str = ""
    slider: Slider | None = None


def render(
    title: str,
    basis: str,
    answers: Sequence[tuple[Answer, Sequence[Picture]]],
    keys: Sequence[str],
    warnings: Sequence[str],
    assumptions: Sequence[str],
    sections: Mapping[str, Section],
    footer: str,
) -> str:
    """`keys` say how to read the answers."""
    folder = files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        trim_blocks=True,
    )
    environment.filters["prose"] = lambda text: with_minus_signs(inert(text))
    return environment.get_template("page.html").render(
        title=title,
        basis=basis,
        answers=answers,
        keys=keys,
        warnings=warnings,
        assumptions=assumptions,
        sections=sections,
        footer=footer,
    )
