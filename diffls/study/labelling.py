"""The words of a study's report: its own [labels], over those that its data file carries."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from diffls.data import columns
from diffls.errors import InputError, located
from diffls.labels import Labels, code
from diffls.policy.core.glossary import TAX_UNIT
from diffls.study import schema
from diffls.study.reading import Units
from diffls.tomlfile import dotted
from diffls.units import Currency


def of_study(file: schema.StudyFile, taxes: Any = None) -> Labels:
    section, names = file.labels, dotted(file.labels.names)
    with located("labels"):
        currency = Currency.of(section.money_unit)
        currency.require_that_of(taxes)
        for name, words in names.items():
            if not (isinstance(words, str) and words.strip()):
                raise InputError(f"names.{name}", f"cannot use {words!r}.", "Give some words.")
    # TOML's keys are text, and a condition's values count as 1 and 0.
    codes = {"true": "1", "false": "0"}
    values = {
        column: {codes.get(key, key): words for key, words in own.items()}
        for column, own in section.values.items()
    }
    of_persons = file.groups or file.data.survey is not None
    household = TAX_UNIT if of_persons else Labels.household
    return Labels(currency or Currency.of_taxes(taxes), names, values, household)


def with_those_of_data(labels: Labels, file: schema.StudyFile, units: Units) -> Labels:
    """For the columns that make groups, since another column may share a parameter's name."""
    names, values = dict(labels.names), dict(labels.values)
    for by in _groupings(file):
        column = columns.find(units.data, by) or by
        if column in units.column_labels:
            names.setdefault(by, units.column_labels[column])
        of_file: Mapping[Any, str] = units.value_labels.get(column, {})
        values[by] = {code(key): words for key, words in of_file.items()} | dict(values.get(by, {}))
    return replace(labels, names=names, values=values)


def _groupings(file: schema.StudyFile) -> list[str]:
    found: list[str] = []
    for section in (file.elasticities, file.simulate, file.microsimulate):
        if section and section.by:
            found += [section.by] if isinstance(section.by, str) else section.by
    return found
