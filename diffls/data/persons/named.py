"""Any other survey, by the names of its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffls import syntax
from diffls.data.persons import people
from diffls.data.persons.people import AMOUNTS, TRAITS, People
from diffls.data.persons.roster import NOBODY, Flags, Numbers, Roster
from diffls.errors import InputError, Problems, located, require_choice

_POINTERS = ("spouse", "mother", "father")
_CONDITIONS = ("head", "spouse_of_head", "married", "female", *TRAITS)
ROLES = ("household", "person", "age", *_POINTERS, *_CONDITIONS, "weight", *AMOUNTS, "rent")


def read(
    persons: pd.DataFrame, housing: pd.DataFrame | None, roles: Mapping[str, Any]
) -> tuple[Roster, People]:
    with located("survey"):
        _check(roles)
    keys = [roles["household"]] if isinstance(roles["household"], str) else roles["household"]
    roster = Roster(persons, housing, keys, roles.get("person"))

    def condition(role: str) -> Numbers:
        values = roster.numbers(roles.get(role, 0), role)
        odd = ~np.isin(values, (0, 1)) & ~np.isnan(values)
        roster.refuse(odd, role, "a value other than 0 or 1", 'Write a condition, like "sex == 2".')
        return values

    age = roster.between(roles["age"], 0, people.OLDEST, "age")

    def holds(role: str) -> Flags:
        values = condition(role)
        remedy = "Fill it in, as with where(missing(x), 0, x), or drop the whole household."
        roster.refuse(np.isnan(values) & (age >= people.OF_AGE), role, "no value", remedy)
        return values == 1

    is_reference, is_married = people.references(roster, holds("head"), "head"), holds("married")
    if "spouse" in roles:
        partner = people.partners(roster, roles["spouse"], "spouse")
    else:
        is_spouse = holds("spouse_of_head")
        partner = people.spouses_of_references(roster, is_reference, is_spouse, "spouse_of_head")
    if "spouse" not in roles and "spouse_of_head" not in roles:
        roster.notes.append("Neither spouse nor spouse_of_head is given, so no couple is joined.")
    spouse = people.spouses_among(roster, partner, is_married) if "married" in roles else partner
    parents = [roster.pointers(roles[role], role) for role in ("mother", "father") if role in roles]
    if "weight" not in roles:
        roster.notes.append("No weight is given, so every weight is 1.")

    facts = {role: condition(role) for role in ("female", *TRAITS) if role in roles}
    facts |= {
        role: roster.numbers(roles[role], role) for role in (*AMOUNTS, "rent") if role in roles
    }
    if "earnings" in facts and (facts["earnings"] < 0).any():
        roster.note("Negative earnings count as other_income", facts["earnings"] < 0)
        loss = np.fmin(facts["earnings"], 0)
        facts["earnings"] = facts["earnings"] - loss
        other = facts.get("other_income", np.zeros(len(roster)))
        facts["other_income"] = other + loss
    return roster, People(
        age=age,
        weight=roster.between(roles.get("weight", 1), 0, np.inf, "weight"),
        is_reference=is_reference,
        spouse=spouse,
        parents=parents,
        is_married=is_married,
        has_partner=partner != NOBODY,
        # Where parents are given, someone of age without one is presumed to be a lodger.
        is_unrelated=np.full(len(roster), bool(parents)),
        facts=facts,
        is_personal=_personal_columns(roster, roles).__contains__,
        of_household=frozenset(key.upper() for key in keys),
    )


def _check(roles: Mapping[str, Any]) -> None:
    with Problems() as problems:
        for role in roles:
            with problems.check():
                require_choice(str(role), role, ROLES, "role")
        for role in ("household", "age"):
            if role not in roles:
                problems.add(role, "this role is needed.", "Give the name of its column.")
        needs = dict.fromkeys(_POINTERS, "person") | {"spouse_of_head": "head"}
        for role, needed in needs.items():
            if role in roles and needed not in roles:
                problems.add(role, f"it needs the role {needed!r}.", "Give that too.")
        if "spouse" in roles and "spouse_of_head" in roles:
            problems.add("spouse_of_head", "spouse says who is married already.", "Give only one.")
    for role in [role for role in ("household", "person", *_POINTERS) if role in roles]:
        several = role == "household" and isinstance(roles[role], list | tuple) and roles[role]
        if not all(isinstance(name, str) for name in several or [roles[role]]):
            raise InputError(role, f"cannot use {roles[role]!r}.", "Give a column's name.")


def _personal_columns(roster: Roster, roles: Mapping[str, Any]) -> frozenset[str]:
    names: list[str] = []
    for role, expression in roles.items():
        if role not in ("household", "weight", "rent") and isinstance(expression, str):
            names += [expression] if roster.has(expression) else syntax.parse(expression).names
    return frozenset(name.upper() for name in names)
