"""From a study's [data] to its tax units."""

import warnings
from collections.abc import Container, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from diffls.data import columns, files, persons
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


def units(
    section: schema.Data, folder: Path, file: Path | None, used: Container[str] | None = None
) -> Units:
    """With only the columns that are `used`, if those are given."""
    if file is None and section.file is None:
        remedy = " ".join(filter(None, ["Pass the file with --data FILE.", section.source]))
        raise InputError("data.file", "the study names no data.", remedy)
    path, account = file or folder / str(section.file), None
    doubts: tuple[str, ...] = ()
    wanted = partial(_wanted, section, used)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DifflsWarning)
        if section.survey is None:
            contents = _households(section, folder, path, wanted)
        else:
            contents, account, doubts = _from_persons(section, folder, path, wanted)
    data, unread = contents.frame, columns.unread(contents.frame)
    for name, expression in section.columns.items():
        if columns.find(data, name) is not None:
            cause = "the data have such a column already."
            raise InputError(f"data.columns.{name}", cause, "Choose another name.")
        values = columns.as_column(data, expression, f"data.columns.{name}")
        data = pd.concat([data, values.rename(name)], axis="columns")
        columns.note_unread(data, unread)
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
    sample = Table("Sample", counts, (*warned, *doubts))
    return Units(data, sample, account, contents.value_labels, contents.column_labels)


def _wanted(section: schema.Data, used: Container[str] | None, names: Sequence[str]) -> list[str]:
    if used is None:
        return list(names)
    if section.survey is None:
        return [name for name in names if name in used]
    return [name for name in names if persons.is_needed(name, section.survey, used)]


def _load(path: Path, options: files.Options, wanted: files.Wanted) -> files.Contents:
    contents = files.load(path, options, wanted)
    columns.note_unread(contents.frame, contents.names)
    return contents


def _options(section: schema.Data, folder: Path) -> files.Options:
    keys = {field.name for field in fields(files.Options)}
    options = files.Options(**section.model_dump(include=keys, exclude_none=True))
    return replace(options, codebook=folder / section.codebook) if section.codebook else options


def _households(
    section: schema.Data, folder: Path, path: Path, wanted: files.Wanted
) -> files.Contents:
    for key in sorted(section.model_fields_set & {"housing", "child_age"}):
        raise InputError(f"data.{key}", "it is for a survey of persons.", "Give data.survey too.")
    contents = _load(path, _options(section, folder), wanted)
    contents.frame.index += 1
    return contents


def _from_persons(
    section: schema.Data, folder: Path, path: Path, wanted: files.Wanted
) -> tuple[files.Contents, Table, tuple[str, ...]]:
    assert section.survey is not None
    options = _options(section, folder)
    is_plain_acs = section.survey == "acs" and options == files.Options()
    sources = []
    if as_shipped := persons.read_acs(path, wanted) if is_plain_acs else None:
        people, housing = as_shipped
    else:
        sources.append(_load(path, options, wanted))
        people, housing = sources[0].frame, None
    if section.housing is not None:
        sources.append(_load(folder / section.housing, replace(options, codebook=None), wanted))
        housing = sources[-1].frame
    given = section.model_dump(include={"child_age"}, exclude_none=True)
    with located("data"):
        data, account, doubts, origins = persons.units_and_account(
            people, section.survey, housing, **given
        )
    data.index = data.household.astype(str) + "/" + data.person_1.astype(str)
    value_labels: dict[str, Mapping[Any, str]] = {}
    column_labels: dict[str, str] = {}
    for name, origin in origins.items():
        for source in reversed(sources):
            if origin in source.value_labels:
                value_labels[name] = source.value_labels[origin]
            if origin in source.column_labels:
                adult = (
                    f", adult {name[-1]}" if name.endswith((f"{origin}_1", f"{origin}_2")) else ""
                )
                column_labels[name] = source.column_labels[origin] + adult
    return files.Contents(data, list(data), value_labels, column_labels), account, doubts
