"""All of a study that comes before the estimation: reading its files, and checking them."""

import itertools
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.errors import Problems, located
from diffls.inference.results import versions
from diffls.models.core.model import Model
from diffls.models.logit.capabilities import HasMenus, require
from diffls.numerics import hosts
from diffls.policy.core.groups import groupings
from diffls.policy.core.members import GROUP
from diffls.study import building, catalogue, groups, reading, schema, validation, variants
from diffls.study.estimating import Estimation
from diffls.tomlfile import read_toml, validate


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    folder: Path
    """Where the files that it names are."""
    table: dict[str, Any]
    file: schema.StudyFile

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


def _place(path: Path, folder: Path) -> AbstractContextManager[None]:
    return located(file=path.name if folder == catalogue.DATASETS else str(path))


def opened(name: str) -> Study:
    """A study file, or a shipped study."""
    with hosts.together():
        path, folder = catalogue.locate(name)
    with _place(path, folder), hosts.together():
        table = read_toml(path)
        return Study(path, folder, table, validate(schema.StudyFile, table))


def prepare(study: Study, data_file: Path | None) -> Prepared:
    file, folder = study.file, study.folder
    with hosts.together():
        studies = groups.of(file)
        models, baseline = groups.models(studies, folder)
    with hosts.together(), Problems() as problems:
        with problems.check():
            reforms = building.reforms(file, folder, list(models.values()), baseline)
        with problems.check():
            estimation = Estimation.of(studies, models)
        with problems.check():
            search = building.optimisation(file, folder, next(iter(models.values())))
        with problems.check():
            _require_menus(file, models)
        with problems.check():
            building.check_demands(file, list(models.values()))
        if file.robustness:
            with problems.check(), located("robustness"):
                variants.check(study.table, file.robustness)
        units = reading.units(file.data, folder, data_file)
        with problems.check():
            _check_groupings(file, units.data)
        frames, others = groups.frames(file, units.data)
        held_out = file.validation and validation.held_out(file.validation.hold_out, frames)
    hosts.require_in_step(partial(_inputs, file, (baseline, reforms), units.data))
    return Prepared(estimation, units, frames, others, held_out, reforms, search)


def _require_menus(file: schema.StudyFile, models: Mapping[str, Model]) -> None:
    with Problems() as problems:
        for section, name in itertools.product(("microsimulate", "marginal_cost"), models):
            if getattr(file, section):
                with problems.check(), located(section), groups.place(name):
                    require(HasMenus, models[name], "This section")


def _check_groupings(file: schema.StudyFile, data: pd.DataFrame) -> None:
    with Problems() as problems:
        for section in ("elasticities", "simulate", "microsimulate"):
            by = getattr(getattr(file, section), "by", None)
            with problems.check(), located(section):
                # With groups, elasticities are for the modelled units, and are checked on them.
                if not (file.groups and section == "elasticities"):
                    groupings(data, by, reserved=[GROUP] if file.groups else [])


def _inputs(file: schema.StudyFile, systems: Any, data: pd.DataFrame) -> tuple:
    """All that decides a study's results."""
    parameters, rules = jax.tree.flatten(systems)
    values = [np.asarray(parameter).tolist() for parameter in parameters]
    return file, rules, values, columns.fingerprint(data), versions()
