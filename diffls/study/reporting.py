"""A study's results put in the order of the report: the answer, the warnings, the detail."""

import re
import textwrap

from diffls.policy.core import glossary
from diffls.policy.core.effects import Effects
from diffls.policy.core.others import OTHERS
from diffls.policy.core.population import Population
from diffls.printing import printable
from diffls.report import answer, page, pictures
from diffls.report.answer import Answer, Paragraph
from diffls.report.page import Section, Slider
from diffls.study.building import OPTIMUM
from diffls.study.results import Results

_LETTERS_OF_CHANGES = 400
"""In an answer."""


def answers(results: Results) -> list[Answer]:
    """One for each reform. With none, the elasticities are the answer."""
    if not results.estimate.converged:
        text = "No figure can be trusted, so nothing was simulated. The warnings give the cause."
        return [Answer("No answer", [Paragraph("The estimation did not converge", text)])]
    if results.elasticities and not results.reforms:
        return [Answer("How people respond", answer.of_elasticities(results.elasticities))]
    return [_of_reform(results, name, effects) for name, effects in results.reforms.items()]


def _of_reform(results: Results, name: str, effects: Effects) -> Answer:
    weights = results.members.weights
    stand_for_more = weights.sum() > 1.5 * results.members.frequencies.sum()
    paragraphs = [Paragraph("What changes", _in_short(effects.reform))]
    if name == OPTIMUM and (best := results.optimum):
        doubt = "" if best.converged else " THE SEARCH DID NOT CONVERGE, so a better one may exist."
        paragraphs.insert(0, Paragraph("Aim", best._aim + doubt))
    paragraphs += answer.of_reform(
        effects, weights.sum() if stand_for_more else None, results.microsimulations.get(name)
    )
    return Answer(results.heading(name), paragraphs)


def _in_short(changes: tuple[str, ...]) -> str:
    """All or none, since a part would pass for the whole."""
    if len(text := " ".join(changes)) <= _LETTERS_OF_CHANGES:
        return text
    return "Too much to list here: the detail has it all, under this reform's table of effects."


def _with_groups_in_words(results: Results, warning: str) -> str:
    for name in filter(None, results.members.by_name):
        as_prefix = rf"(?:^|(?<=[:,] )){re.escape(name)}(?=[:,])"
        warning = re.sub(as_prefix, lambda found: results.heading(found[0]), warning)
    return warning


def _keys(results: Results) -> list[str]:
    """How to read the answers."""
    figures, keys = list(results.reforms.values()), []
    if results.elasticities and not figures:
        figures = [results.elasticities]
    if any((each.to_frame().std_error > 0).any() for each in figures):
        left_out = "the choice of a model"
        if not figures[0]._with_sampling_error:
            left_out += ", and in how well these households stand for others"
        keys.append(
            f"Brackets and error bars give 95% intervals. They leave out the doubt in {left_out}."
        )
    elif figures:
        keys.append("There are no intervals, since the preferences are taken as given.")
    if any("decile" in each.groupings for each in results.reforms.values()):
        keys.append(
            "Figures are after people have responded. Net income is after taxes and benefits. It "
            "includes the pay for any further work, and takes no account of the leisure given up "
            "or of a family's size."
        )
        if isinstance(results.estimate, Population):
            keys.append("Working time and the share who work are of modelled adults alone.")
        if OTHERS in results.members.by_name:
            keys.append(
                "Those modelled are ranked by the income that they can expect, which is less "
                "spread out than the others' actual one. So too few are in the poorest tenths."
            )
        if any("hours_within_segment" in each._parts for each in figures):
            keys.append("Hours and work are those that people would choose, not those reported.")
        if not results.labels.currency:
            keys.append("The study names no currency or period. Give money_unit in its [labels].")
    return keys


def _basis(results: Results) -> str:
    estimate, word = results.estimate, results.labels.household
    if isinstance(estimate, Population):
        counts = results.counts
        basis = f"For {counts['tax_units']:,} {word}s, of which {counts['modelled']:,} have their "
        basis += "choices modelled."
    else:
        verb = (
            "Estimated on" if estimate._fitted_here and estimate.problem.space.free_names else "For"
        )
        basis = f"{verb} {estimate.households:,} {word}s."
    if word == glossary.TAX_UNIT:
        basis += " A tax unit is a single adult or a couple, with any children."
    return basis


def as_text(results: Results) -> str:
    """For the end of a run."""
    lines = []
    with results.labels.in_use():
        for each in answers(results):
            paragraphs = (f"{x.lead}. {x.text}" for x in each.paragraphs)
            lines += [f"In short: {each.title}", *(textwrap.fill(x, 100) for x in paragraphs), ""]
        lines += [textwrap.fill(key, 100) for key in _keys(results)]
    return printable("\n".join(lines))


def as_page(results: Results, footer: str) -> str:
    with results.labels.in_use():
        found = answers(results)
        panels = [pictures.of_answer(each) for each in results.reforms.values()] or [[]]
        return page.render(
            results.title,
            _basis(results),
            list(zip(found, panels, strict=False)),
            _keys(results),
            [_with_groups_in_words(results, warning) for warning in results.warnings],
            results.notes,
            _sections(results),
            footer,
        )


def _sections(results: Results) -> dict[str, Section]:
    sections = {
        f"Sweep: {results.heading(name)}": Section(each.summary(), slider=Slider.of(each))
        for name, each in results.sweeps.items()
    }
    caption = f"The budget of a {results.labels.household} with mean traits"
    first_group = next(iter(results.groups))
    caption += f" among {results.labels.words(first_group)}." if first_group else "."
    for name, effects in results.reforms.items():
        budgets = pictures.of_budgets(results.estimate, results.systems.get(name))
        sections[f"Reform: {results.heading(name)}"] = Section(effects.summary(), budgets, caption)
    sections |= {heading: Section(summary) for heading, summary in results.sections.items()}
    if checks := results.robustness:
        sections["Robustness"] = Section(checks.summary(), pictures.of_robustness(checks))
    return sections
