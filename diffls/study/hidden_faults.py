"""The faults that others would hide.

Without a model or the data, most checks cannot run. These take each part of the study by itself,
so that one attempt lists as much as can be known.
"""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from diffls.data import columns, formulas
from diffls.errors import InputError, Problem, Problems, located, nearest
from diffls.policy.expected.sweep import Points
from diffls.policy.optimal.constraints import Box
from diffls.study import building, groups, reading, schema
from diffls.study.estimating import in_sections
from diffls.study.unfitted import check_settings
from diffls.study.used_columns import UsedColumns
from diffls.taxes import Taxes, TaxSystem
from diffls.taxes.files import load_from
from diffls.tomlfile import Section, dotted, validate

_EXPRESSIONS = (
    "data.columns.*", "data.keep", "data.keep.*", "data.weights", "data.cluster", "groups.*.when",
    "validation.hold_out", "elasticities.by", "simulate.by", "microsimulate.by",
)  # fmt: skip
_EXPRESSIONS_OF_GROUP = (
    "household.married", "household.children", "household.other_income", "household.tax_inputs.*",
    "earners.*.hours", "earners.*.wage", "earners.*.earnings", "model.panel", "model.receipt",
    "model.choice", "model.situation", "model.alternative",
)  # fmt: skip
_FORMULAS = (
    "earners.*.wage_equation.terms", "earners.*.wage_equation.selection", "model.shifters",
    "model.shifters.*", "model.shifters.*.*", "model.class_shares", "model.terms",
)  # fmt: skip


def sound_part(keys: type[Section], table: Any) -> dict[str, Any]:
    """The keys of a table that are valid by themselves."""
    sound = {}
    for key, value in table.items() if isinstance(table, dict) else ():
        with contextlib.suppress(InputError):
            validate(keys, {key: value})
            sound[key] = value
    return sound


def misspelt_or_faulty(keys: type[Section], table: Any) -> frozenset[str]:
    """The keys that a table was meant to give, and does not."""
    if not isinstance(table, dict):
        return frozenset(keys.model_fields)
    unused = keys.model_fields.keys() - table.keys()
    faulty = table.keys() - sound_part(keys, table).keys()
    return frozenset(x if x in keys.model_fields else nearest(x, unused) or x for x in faulty)


def added_to(
    known: list[Problem],
    table: Mapping[str, Any],
    file: schema.StudyFile,
    unsound: frozenset[str],
    folder: Path,
    data_file: Path | None,
) -> list[Problem]:
    """`file` lacks the `unsound` sections of `table`."""
    problems = Problems()
    problems.attempt(_check_taxes, file, folder)
    problems.attempt(_check_groups, file, unsound)
    problems.attempt(_check_data, table, file, unsound, folder, data_file)
    found = list(known)
    for new in problems.found:
        # A group reports under its own key what it takes from the top level.
        if not any(x.cause == new.cause and x.key.endswith(new.key) for x in found):
            found.append(new)
    return found


def _check_taxes(file: schema.StudyFile, folder: Path) -> None:
    with Problems() as problems:
        baseline = None
        if "taxes" in file.model_fields_set:
            baseline = problems.attempt(building.taxes, file.taxes, folder)
        for name, reform in file.reforms.items():
            with problems.check(), located(f"reforms.{name}"):
                _check_reform(reform, baseline, folder)
        for name, sweep in file.sweeps.items():
            with problems.check(), located(f"sweeps.{name}"):
                if law := building.taxes(sweep.taxes, folder) if sweep.taxes else baseline:
                    Points.of(law, sweep.parameter, sweep.values, sweep.factors)
        if file.optimize:
            with located("optimize"):
                own = file.optimize.taxes and building.taxes(file.optimize.taxes, folder)
                if isinstance(system := own or baseline, TaxSystem):
                    Box.of(system, dotted(file.optimize.levers))


def _check_reform(reform: Mapping[str, Any], system: Taxes | None, folder: Path) -> None:
    if "system" in reform:
        with located("system"):
            system = load_from(folder, str(reform["system"]))
    if system is not None:
        others = "system", "scale", "balance"
        system.reform(dotted({key: x for key, x in reform.items() if key not in others}))


def _check_groups(file: schema.StudyFile, unsound: frozenset[str]) -> None:
    if "groups" in unsound:
        return
    with Problems() as problems:
        for name, study in groups.of(file).items():
            if "model" not in unsound:
                with problems.check(), groups.place(name):
                    building.model_arguments(study)
            if study.earners and "earners" not in unsound:
                with problems.check(), groups.place(name):
                    building._household(study)
            if not unsound & {"estimate", "data"}:
                with problems.check(), groups.place(name):
                    building.estimator(study)
                with problems.check(), groups.place(name), in_sections():
                    check_settings(study)


def _check_data(
    table: Mapping[str, Any],
    file: schema.StudyFile,
    unsound: frozenset[str],
    folder: Path,
    data_file: Path | None,
) -> None:
    keys = sound_part(schema.Data, table.get("data"))
    if "data" in unsound and not (data_file or "file" in keys):
        return
    as_in_file = {key: x for key, x in keys.items() if key not in ("columns", "keep")}
    used = UsedColumns.of(table, folder)
    data = reading.units(validate(schema.Data, as_in_file), folder, data_file, used).data
    with Problems() as problems:
        made = {x: np.nan for x in keys.get("columns", {}) if columns.find(data, x) is None}
        if not {"columns", "survey"} & misspelt_or_faulty(schema.Data, table.get("data", {})):
            problems.attempt(_check_names, table, data.head(1).assign(**made))
        if not unsound & {"data", "household", "earners", "groups"}:
            _check_households(file, reading.units(file.data, folder, data_file, used).data)


def _check_households(file: schema.StudyFile, data: pd.DataFrame) -> None:
    frames, _ = groups.frames(file, data)
    with Problems() as problems:
        for name, study in groups.of(file).items():
            if study.earners:
                with problems.check(), groups.place(name):
                    building._household(study).read(frames[name], {})


def _check_names(table: Mapping[str, Any], data: pd.DataFrame) -> None:
    """That every expression and formula can be read, and has its columns."""
    in_groups = [f"{place}{x}" for place in ("", "groups.*.") for x in _EXPRESSIONS_OF_GROUP]
    of_formulas = [f"{place}{x}" for place in ("", "groups.*.") for x in _FORMULAS]
    # A wage equation that is shared or joint reads age_1 or age_2 as age.
    of_adults = columns.of_adult(columns.of_adult(data, 1), 2)
    with Problems() as problems:
        for key, text in _texts(table, [*_EXPRESSIONS, *in_groups]):
            with problems.check(), located(key):
                _require_columns(data, text)
        for key, text in _texts(table, of_formulas):
            with problems.check(), located(key), Problems() as of_formula:
                rows = of_adults if ".wage_equation." in key else data
                for factor in formulas.factors_of(text):
                    of_formula.attempt(_require_columns, rows, factor)


def _require_columns(data: pd.DataFrame, expression: str) -> None:
    if not columns.has_all(data, expression):
        columns.evaluate(data, expression, "")


def _texts(table: Mapping[str, Any], patterns: list[str]) -> Iterator[tuple[str, str]]:
    for pattern in patterns:
        yield from _texts_at(table, pattern.split("."), [])


def _texts_at(value: Any, pattern: list[str], path: list[str]) -> Iterator[tuple[str, str]]:
    """With their keys. A * in the pattern stands for any key."""
    if not pattern:
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str):
                yield ".".join(path), text
    elif isinstance(value, dict):
        for key, inner in value.items():
            if pattern[0] in ("*", key):
                yield from _texts_at(inner, pattern[1:], [*path, key])
