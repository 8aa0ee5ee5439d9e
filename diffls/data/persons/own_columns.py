"""The survey's own columns, carried to the units: a household's once, a person's for each adult."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.data.persons.linking import Members, Membership
from diffls.data.persons.people import People
from diffls.data.persons.roster import NOBODY, Roster
from diffls.errors import listing

_RESULTS = ("tax", "net_income")
"""`apply_taxes` adds these."""


def with_own_columns(
    units: dict[str, Any], roster: Roster, people: People, members: Membership
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Also gives the survey's name for each column that is added."""
    units, renamed, origins = dict(units), [], {}
    # Names match whatever their case, so AGE_1 cannot stand beside age_1.
    taken = {columns.plain_name(name): name for name in (*units, *_RESULTS)}
    for origin, group in _groups(roster, people, members):
        rivals = {name: taken.get(columns.plain_name(name)) for name in group}
        if all(
            rival in units and _same(group[name], units[rival]) for name, rival in rivals.items()
        ):
            continue
        prefix = ""
        while any(columns.plain_name(prefix + name) in taken for name in group):
            prefix += "survey_"
        for name, values in group.items():
            units[prefix + name], origins[prefix + name] = values, origin
            taken[columns.plain_name(prefix + name)] = prefix + name
            if prefix:
                renamed.append(prefix + name)
    if renamed:
        roster.notes.append(f"Columns whose names were taken are now {listing(renamed)}.")
    return units, origins


def names_among_units(name: str) -> list[str]:
    """What a column of the survey may come to be called."""
    names = [name, f"{name}_1", f"{name}_2"]
    if replicate := re.fullmatch(r"(?i)(P?WGTP|REPWTP?)(\d+)", name.strip()):
        names.append(f"weight{replicate[2]}")
    return [prefix + each for prefix in ("", "survey_", "survey_survey_") for each in names]


def unread_names(roster: Roster, people: People) -> Iterator[str]:
    """What the columns that were left in the files would most likely be called."""
    for name in columns.unread(roster.persons):
        yield from [name] if name.upper() in people.of_household else [f"{name}_1", f"{name}_2"]
    if roster.housing is not None:
        yield from columns.unread(roster.housing)


def _groups(
    roster: Roster, people: People, members: Membership
) -> Iterator[tuple[Any, dict[str, pd.Series]]]:
    """For each of the survey's columns, the one or two that it becomes."""
    names = list(roster.persons.columns)
    if roster.housing is not None:
        names += [n for n in roster.housing if columns.find(roster.persons, n) is None]
    for name in names:
        capitals = str(name).strip().upper()
        replicate = people.replicates and re.fullmatch(rf"{people.replicates}(\d+)", capitals)
        is_personal = name in roster.persons.columns
        if replicate:
            yield name, {f"weight{replicate[1]}": roster.column(name, members.head)}
        if replicate and is_personal and capitals not in people.of_household:
            continue
        if is_personal and not _is_households(roster, people, name, capitals):
            adults = enumerate(members.adults, start=1)
            yield name, {f"{name}_{k}": _of_adult(roster, name, adult) for k, adult in adults}
        else:
            yield name, {str(name): roster.column(name, members.head)}


def _is_households(roster: Roster, people: People, name: Any, capitals: str) -> bool:
    if people.is_personal(capitals):
        return False
    is_known = capitals in people.of_household
    later = np.flatnonzero(np.diff(roster.household) == 0) + 1
    if len(later) == 0:  # everyone lives alone, so the values prove nothing
        return is_known
    # Most personal columns give themselves away in the first few households.
    return all(
        _same(roster.column(name, rows), roster.column(name, rows - 1))
        for rows in (later[:1000], later)
    )


def _of_adult(roster: Roster, name: Any, adult: Members) -> pd.Series:
    values, is_there = roster.column(name, adult), adult != NOBODY
    if is_there.all():
        return values
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu":
        # The smallest type that holds a blank, and every value exactly.
        is_long = values.dtype.itemsize == 8 and values.abs().max() > 2**53
        values = values.astype("Int64" if is_long else np.result_type(values.dtype, np.float32))
    return values.where(is_there)


def _same(one: pd.Series, other: Any) -> bool:
    """Value by value, with blanks alike."""
    other = pd.Series(other)
    is_blank = one.isna().to_numpy()
    if not np.array_equal(is_blank, other.isna().to_numpy()):
        return False
    return bool((one.array[~is_blank] == other.array[~is_blank]).all())
