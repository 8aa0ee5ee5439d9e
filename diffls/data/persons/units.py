"""`tax_units`: one row for each tax unit, from one for each person."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import pandas as pd

from diffls.data import columns
from diffls.data.persons import acs, euromod, ipums, named
from diffls.data.persons.account import account
from diffls.data.persons.assembling import common_columns
from diffls.data.persons.linking import link
from diffls.data.persons.own_columns import names_among_units, unread_names, with_own_columns
from diffls.errors import InputError, listing, require_choice, require_count, warn
from diffls.tables import Table

SURVEYS = {"acs": acs.read, "ipums": ipums.read, "euromod": euromod.read}
_NEEDED = {"acs": acs.NEEDED, "ipums": ipums.NEEDED, "euromod": euromod.NEEDED}


class UnitsAndAccount(NamedTuple):
    units: pd.DataFrame
    account: Table
    """The count of their persons."""
    warnings: tuple[str, ...]
    origins: Mapping[str, Any]
    """For each of the survey's own columns among the units', its name in the survey."""


def tax_units(
    persons: pd.DataFrame,
    survey: str | Mapping[str, Any] = "acs",
    *,
    housing: pd.DataFrame | None = None,
    child_age: int = 19,
) -> pd.DataFrame:
    """One row for each tax unit, from a survey with one row for each person.

    A unit is an adult or a married couple, with their children. Everyone is in exactly one:
    unmarried partners and grown children are units of their own. The result has the columns that
    `apply_taxes` reads, such as `married`, `children` and `earnings_1`, with amounts for a year.
    In a couple of a man and a woman, he is adult 1. The survey's own columns follow, a person's as
    `NAME_1` and `NAME_2`. `attrs["account"]` counts every person and weight, and says what was
    presumed.

    Args:
        persons: whole households. Select among the units afterwards.
        survey: "acs", "ipums" (USA or CPS) or "euromod"; or for any other, a dict from roles to
            columns or expressions. It needs `household` and `age`, and may have `person`; `spouse`,
            `mother` and `father`, which hold a `person` of the household; the conditions `head`,
            `spouse_of_head`, `married`, `female`, `self_employed`, `student` and `disabled`; and
            `weight`, `hours`, `earnings`, `other_income`, `untaxed_income` and `rent`.
        housing: one row for each household, joined by the household's id.
        child_age: the age from which nobody counts as a child.
    """
    units, _, warnings, _ = units_and_account(persons, survey, housing, child_age)
    for warning in warnings:
        warn(warning)
    return units


def units_and_account(
    persons: pd.DataFrame,
    survey: str | Mapping[str, Any],
    housing: pd.DataFrame | None = None,
    child_age: int = 19,
) -> UnitsAndAccount:
    require_count("child_age", child_age, most=30)
    persons = _frame(persons, "persons")
    housing = None if housing is None else _frame(housing, "housing")
    if isinstance(survey, Mapping):
        roster, people = named.read(persons, housing, survey)
    else:
        require_choice("survey", survey, SURVEYS, "survey")
        roster, people = SURVEYS[survey](persons, housing)
    members = link(roster, people, child_age)
    common = common_columns(roster, people, members)
    own, origins = with_own_columns(common, roster, people, members)
    units = pd.DataFrame(own)
    table = account(roster, people, members, units)
    units.attrs["account"] = table.text()
    columns.note_unread(units, unread_names(roster, people))
    return UnitsAndAccount(units, table, tuple(roster.warnings), origins)


def is_needed(name: str, survey: str | Mapping[str, Any], used: Container[str]) -> bool:
    """Whether a survey's column goes into making units, or becomes one of those that are `used`."""
    needed = _NEEDED.get(survey, ()) if isinstance(survey, str) else ()
    is_used = any(each in used for each in names_among_units(name))
    return is_used or columns.plain_name(name).upper() in needed


def _frame(data: Any, key: str) -> pd.DataFrame:
    try:
        frame = columns.as_frame(data)
    except InputError as error:
        (problem,) = error.problems
        raise InputError(key, problem.cause, problem.remedy) from None
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        cause = f"several columns are called {listing(map(repr, repeated.unique()))}."
        raise InputError(key, cause, "Rename all but one.")
    return frame
