"""From a study's [data] to its tax units."""

import inspect
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from diffls.data import columns, persons
from diffls.data.files import read
from diffls.errors import DifflsWarning, InputError, located
from diffls.study import schema
from diffls.tables import Table


class Units(NamedTuple):
    data: pd.DataFrame
    """Labelled by their row in the file, or if they are made of persons by their first adult."""
    sample: Table
    """A count of those left out. Its notes are warnings."""
    account: Table | None
    """A count of the persons."""
    value_labels: Mapping[str, Mapping[Any, str]] = MappingProxyType({})
    """By column, the file's word for each code."""
    column_labels: Mapping[str, str] = MappingProxyType({})
    """The file's description of each column."""


def units(section: schema.Data, folder: Path, file: Path | None) -> Units:
    if file is None and section.file is None:
        remedy = " ".join(filter(None, ["Pass the file with --data FILE.", section.source]))
        raise InputError("data.file", "the study names no data.", remedy)
    path, account = file or folder / str(section.file), None
    doubts: tuple[str, ...] = ()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DifflsWarning)
        if section.survey is None:
            data = _households(section, path)
        else:
            data, account, doubts = _from_persons(section, folder, path)
    for name, expression in section.columns.items():
        if columns.find(data, name) is not None:
            cause = "the data have such a column already."
            raise InputError(f"data.columns.{name}", cause, "Choose another name.")
        values = columns.evaluate(data, expression, f"data.columns.{name}")
        data = pd.concat([data, pd.Series(values, data.index, name=name)], axis="columns")
    steps: list[tuple] = [(f"in {path.name}", None, len(data))]
    conditions = {"": section.keep} if isinstance(section.keep, str) else section.keep or {}
    for label, condition in conditions.items():
        key = f"data.keep.{label}".rstrip(".")
        remedy = 'Decide for them too, as in "not missing(age) and age < 60".'
        kept = columns.flags(data, condition, key, remedy)
        if not kept.any():
            raise InputError(key, f"no household meets {condition!r}.", "Check the condition.")
        data = data[kept]
        steps.append((label or condition, int((~kept).sum()), len(data)))
    counts = pd.DataFrame(steps, columns=["households", "dropped", "remaining"], dtype=object)
    warned = [str(each.message) for each in caught if each.category is DifflsWarning]
    return Units(data, Table("Sample", counts, (*warned, *doubts)), account)


def _options(section: schema.Data) -> dict:
    return section.model_dump(include=set(inspect.signature(read).parameters), exclude_none=True)


def _households(section: schema.Data, path: Path) -> pd.DataFrame:
    for key in sorted(section.model_fields_set & {"housing", "child_age"}):
        raise InputError(f"data.{key}", "it is for a survey of persons.", "Give data.survey too.")
    data = read(path, **_options(section))
    data.index += 1
    return data


def _from_persons(
    section: schema.Data, folder: Path, path: Path
) -> tuple[pd.DataFrame, Table, tuple[str, ...]]:
    assert section.survey is not None
    options = _options(section)
    as_shipped = persons.read_acs(path) if section.survey == "acs" and not options else None
    people, housing = as_shipped or (read(path, **options), None)
    if section.housing is not None:
        housing = read(folder / section.housing, **options)
    given = section.model_dump(include={"child_age"}, exclude_none=True)
    with located("data"):
        data, account, doubts = persons.units_and_account(people, section.survey, housing, **given)
    data.index = data.household.astype(str) + "/" + data.person_1.astype(str)
    return data, account, doubts
