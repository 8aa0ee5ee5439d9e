"""All of a study that comes before the estimation: reading its files, and checking them."""

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.errors import DifflsWarning, Problem, Problems, located
from diffls.inference.results import Estimate, versions
from diffls.labels import Labels
from diffls.models.core.model import Model
from diffls.numerics import hosts
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.study import (
    building,
    catalogue,
    file_names,
    groups,
    hidden_faults,
    labelling,
    later_sections,
    reading,
    schema,
    validation,
    variants,
)
from diffls.study.estimating import Estimation, doubts_about_rows, in_sections
from diffls.study.folders import Outputs
from diffls.study.unfitted import unfitted
from diffls.study.used_columns import UsedColumns
from diffls.tomlfile import read_toml, validate

_FOUNDATIONS = {"data", "household", "earners", "taxes", "model", "estimate", "groups"}
"""The sections without which no model can meet its households."""


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    folder: Path
    """Where the files that it names are."""
    table: dict[str, Any]
    file: schema.StudyFile
    """Without the `unsound` sections, whose `faults` are raised with all others by `prepare`."""
    faults: tuple[Problem, ...] = ()
    unsound: frozenset[str] = frozenset()

    def place(self) -> AbstractContextManager[None]:
        """Puts faults in the study's file."""
        return _place(self.path, self.folder)


@dataclass(frozen=True, eq=False)
class Prepared:
    estimation: Estimation
    units: reading.Units
    frames: dict[str, pd.DataFrame]
    """Each group's units."""
    others: pd.DataFrame | None
    held_out: dict[str, columns.Mask] | None
    reforms: dict[str, dict[str, Any]]
    search: dict[str, Any] | None
    """The arguments of `optimize`."""
    sweeps: dict[str, dict[str, Any]]
    labels: Labels
    unused: tuple[str, ...]
    """Columns that no result depends on, and so no hash. They are read only for a saved fit."""


class Rehearsal(NamedTuple):
    prepared: Prepared
    members: Members
    """Each group's model on its households, not fitted; and the others."""
    warnings: dict[str, tuple[str, ...]]
    """Those that each reform adds."""


def _place(path: Path, folder: Path) -> AbstractContextManager[None]:
    return located(file=path.name if folder == catalogue.DATASETS else str(path), unless=("--",))


def opened(name: str) -> Study:
    """A study file, or a shipped study."""
    with hosts.together():
        path, folder = catalogue.locate(name)
    with _place(path, folder), hosts.together():
        table = read_toml(path)
    problems = Problems()
    if file := problems.attempt(validate, schema.StudyFile, table):
        return Study(path, folder, table, file)
    file = validate(schema.StudyFile, hidden_faults.sound_part(schema.StudyFile, table))
    unsound = hidden_faults.misspelt_or_faulty(schema.StudyFile, table)
    return Study(path, folder, table, file, tuple(problems.found), unsound)


def prepare(study: Study, data_file: Path | None, outputs: Outputs | None = None) -> Prepared:
    with warnings.catch_warnings():
        # Those about the models come again, from the estimates.
        warnings.simplefilter("ignore", DifflsWarning)
        prepared = rehearsed(study, data_file, outputs).prepared
    models = prepared.estimation.models.values()
    systems = [getattr(model, "taxes", None) for model in models], prepared.reforms
    data = prepared.units.data.drop(columns=list(prepared.unused))
    hosts.require_in_step(partial(_inputs, study.file, systems, data))
    return prepared


def rehearsed(study: Study, data_file: Path | None, outputs: Outputs | None) -> Rehearsal:
    """Every check that needs no estimates. One error lists all that they find."""
    file = study.file
    # Each host checks all by itself, since one that meets a fault takes other steps.
    with hosts.together(), hosts.alone(), Problems() as problems:
        problems.extend(study.faults)
        problems.attempt(later_sections.check_settings, file)
        if file.robustness and not study.unsound:
            with problems.check(), located("robustness"):
                variants.check(study.table, file.robustness)
        rehearsal = None
        if not study.unsound & _FOUNDATIONS:
            # A saved fit keeps every column, for questions that the study does not ask.
            every_column = bool(outputs and outputs.save)
            rehearsal = problems.attempt(_rehearsal, study, data_file, every_column, problems)
        if rehearsal is None:
            parts = study.table, file, study.unsound, study.folder, data_file
            problems.found = hidden_faults.added_to(problems.found, *parts)
        if outputs and hosts.is_first():
            outputs.check(file_names.of_results(file), file.groups or [groups.ALONE])
    assert rehearsal is not None
    return rehearsal


def _rehearsal(
    study: Study, data_file: Path | None, every_column: bool, problems: Problems
) -> Rehearsal | None:
    """Faults on which nothing further depends go to `problems`, and the others are raised."""
    file, folder = study.file, study.folder
    studies = groups.of(file)
    models, baseline = groups.models(studies, folder)
    reforms: dict[str, dict[str, Any]] = {}
    for name, table in file.reforms.items():
        with problems.check():
            alone = file.model_copy(update={"reforms": {name: table}})
            reforms |= building.reforms(alone, folder, list(models.values()), baseline)
    estimation = problems.attempt(Estimation.of, studies, models)
    first = next(iter(models.values()))
    search = problems.attempt(building.optimisation, file, folder, first)
    sweeps = problems.attempt(building.sweeps, file, folder, first) or {}
    labels = problems.attempt(labelling.of_study, file, baseline) or Labels()
    problems.attempt(later_sections.check_models, file, models)

    used = UsedColumns.of(study.table, folder)
    units = reading.units(file.data, folder, data_file, None if every_column else used)
    unused = tuple(name for name in units.data if name not in used)
    frames, others = groups.frames(file, units.data)
    problems.attempt(later_sections.check_groupings, file, units.data, frames)
    held_out = None
    if file.validation:
        held_out = problems.attempt(validation.held_out, file.validation.hold_out, frames)

    estimates = _unfitted_groups(studies, models, frames, problems)
    if len(estimates) < len(studies):
        problems.extend(doubts_about_rows(frames))
        return None
    whole = Population(estimates, others) if file.groups else estimates[groups.ALONE]
    members = Members.of(whole, allow_unconverged=True)
    searched = search.get("taxes") if search else None
    of_reforms = later_sections.check_policies(file, members, reforms, sweeps, searched)
    if estimation is None:
        return None
    labels = labelling.with_those_of_data(labels, file, units)
    prepared = Prepared(
        estimation, units, frames, others, held_out, reforms, search, sweeps, labels, unused
    )
    return Rehearsal(prepared, members, of_reforms)


def _unfitted_groups(
    studies: Mapping[str, schema.StudyFile],
    models: Mapping[str, Model],
    frames: Mapping[str, pd.DataFrame],
    problems: Problems,
) -> dict[str, Estimate]:
    """Those whose data can be read."""
    estimates = {}
    for name, study in studies.items():
        with problems.check(), groups.place(name), in_sections(), Problems() as of_group:
            estimates[name] = unfitted(study, models[name], frames[name], of_group)
        if name in estimates:
            with problems.check(), groups.place(name):
                later_sections.check_alignment(study, estimates[name])
    return estimates


def _inputs(file: schema.StudyFile, systems: Any, data: pd.DataFrame) -> tuple:
    """All that decides a study's results."""
    parameters, rules = jax.tree.flatten(systems)
    values = [np.asarray(parameter).tolist() for parameter in parameters]
    return file, rules, values, columns.fingerprint(data), versions()
