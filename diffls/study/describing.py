"""What `diffls check` shows of a study: its sample, and each group's hours and budgets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from diffls import syntax
from diffls.errors import listing
from diffls.inference.results import Estimate
from diffls.labels import labels_for
from diffls.models.core.budget import HasBudget
from diffls.study import budgets, preparing
from diffls.study.folders import Outputs
from diffls.study.unfitted import NOT_FITTED
from diffls.tables import Summary, Table

_NOT_CHECKED = (
    "Only a run shows whether the data identify the parameters, whether the fit converges, and "
    "whether a reform can be balanced or a target met."
)


class Description(NamedTuple):
    title: str
    summary: Summary
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def checked(name: str, data_file: Path | None, outputs: Outputs) -> Description:
    """Raises every problem that the study has, or else describes it."""
    doubts: dict[str, None] = {}
    with syntax.doubts_kept_in(doubts):
        study = preparing.opened(name)
        with study.place():
            rehearsal = preparing.rehearsed(study, data_file, outputs)
        with rehearsal.prepared.labels.in_use():
            summary, notes, warnings = _described(rehearsal)
    title = study.file.title or study.path.stem
    return Description(title, summary, notes, tuple(dict.fromkeys([*doubts, *warnings])))


def _described(rehearsal: preparing.Rehearsal) -> tuple[Summary, tuple[str, ...], tuple[str, ...]]:
    prepared, members, of_reforms = rehearsal
    units = prepared.units
    tables = {"persons": units.account} if units.account else {}
    tables["sample"] = replace(units.sample, notes=())
    tables["groups"] = _sizes(members.by_name, prepared.estimation.studies)
    for group, estimate in members.by_name.items():
        for key, table in _of_group(estimate).items():
            title = f"{prepared.labels.heading(group)}: {table.title}" if group else table.title
            tables[f"{group}, {key}"] = replace(table, title=title)
    reviews = [x.model.review_sample(x.sample) for x in members]
    notes = (
        *members.named(review.notes for review in reviews),
        *members.named(tuple(_on_wages(x)) for x in members),
        *([f"Every budget was also worked out under {listing(of_reforms)}."] if of_reforms else []),
        _NOT_CHECKED,
    )
    warnings = (
        *units.sample.notes,
        *members.named(x.cautions for x in members),
        *members.named(review.warnings for review in reviews),
        *(f"{reform}: {text}" for reform, texts in of_reforms.items() for text in texts),
    )
    return Summary(tables), notes, warnings


def _sizes(estimates: Mapping[str, Estimate], studies: Mapping[str, Any]) -> Table:
    records = []
    for name, estimate in estimates.items():
        problem = estimate.problem
        weights = problem.weights_given[problem.frequencies > 0]
        clusters = problem.clusters
        records.append(
            {
                "group": name,
                "model": studies[name].model["kind"] if name in studies else "not modelled",
                "free_parameters": len(problem.space.free_names),
                "households": problem.households,
                "clusters": None if clusters is None else len(np.unique(clusters)),
                "total_weight": problem.weights.sum(),
                "least_weight": weights.min(),
                "most_weight": weights.max(),
                "effective_size": problem.weights.sum() ** 2
                / (problem.weights @ problem.weights_given),
            }
        )
    frame = pd.DataFrame(records).dropna(axis="columns", how="all")
    if not any(estimates):
        frame = frame.drop(columns="group")
    note = (
        "As many households of equal weight as the effective size would tell as much. Shares and "
        "percentiles below are weighted, and counts are not."
    )
    formats = dict.fromkeys(["total_weight", "effective_size"], ",.0f")
    formats |= dict.fromkeys(["least_weight", "most_weight"], ",.6g")
    if all(x.problem.survey.weights_column is None for x in estimates.values()):
        frame, note = frame.drop(columns=list(formats)), "There are no survey weights."
    return Table("Households", frame, (note,), formats)


def _of_group(estimate: Estimate) -> dict[str, Table]:
    tables = {}
    if classes := estimate.model._observed_classes(jax.device_get(estimate.sample)):
        tables["choices"] = _choices(estimate, classes)
    if isinstance(estimate.model, HasBudget):
        tables["budgets"] = budgets.table(estimate)
    return tables


def _choices(estimate: Estimate, classes: Mapping[str, pd.Categorical]) -> Table:
    population, records = estimate.population, []
    weights = population.weights / population.weights.sum()
    for name, chosen in classes.items():
        for position, label in enumerate(chosen.categories):
            there = chosen.codes == position
            records.append((name, label, round(population.frequencies @ there), weights @ there))
    frame = pd.DataFrame(records, columns=["earner", "choice", "households", "share"])
    if not isinstance(estimate.model, HasBudget):
        frame = frame.rename(columns={"choice": next(iter(classes))}).drop(columns="earner")
        return Table("Observed choices", frame, formats={"share": ".1%"})
    hours = jax.device_get(estimate.sample.circumstances.hours)
    working = listing(f"{name} {weights @ (hours[name] > 0):.1%}" for name in classes)
    unit = labels_for(estimate.model.taxes).currency.hours.name
    frame = frame.rename(columns={"choice": unit})
    return Table(
        "Observed hours, as the model classes them",
        frame,
        (f"Share working: {working}.",),
        {"share": ".1%"},
    )


def _on_wages(estimate: Estimate) -> Iterator[str]:
    """What was and was not checked where a wage equation has yet to be estimated."""
    if not isinstance(estimate.model, HasBudget) or estimate.method != NOT_FITTED:
        return
    earners = estimate.model.household.earners.values()
    equations: list[Any] = [x.wage_equation for x in earners if x.wage_equation is not None]
    if any(equation.estimates is not None for equation in equations):
        yield (
            "The wage equations were not estimated. Their columns were checked, and budgets rest "
            "on provisional wages, by least squares on the group's reported ones with no weights "
            "and no correction for selection. A run's wages will differ, and so will its budgets."
        )
    elif equations:
        yield (
            "Wage offers are estimated with the choice. Their columns were checked, and budgets "
            "rest on workers' reported wages. Those at other offers were not checked."
        )
