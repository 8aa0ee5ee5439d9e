"""The columns that the units of every survey have."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data.persons.linking import Members, Membership
from diffls.data.persons.people import AMOUNTS, TRAITS, People
from diffls.data.persons.roster import NOBODY, Flags, Numbers, Roster
from diffls.errors import Problems, listing

AGE_GROUPS = {
    "children_0_5": (0, 5),
    "children_6_12": (6, 12),
    "children_13_16": (13, 16),
    "children_17_18": (17, 18),
    "children_under_3": (0, 2),
    "children_16_18": (16, 18),
}
_HOURS_A_YEAR = 8784


def common_columns(roster: Roster, people: People, members: Membership) -> dict[str, Any]:
    facts = _complete(roster, people, members)
    first, second = members.adults
    head, is_child = members.head, members.is_child
    married, is_head = second != NOBODY, members.is_reference[head]

    def total(values: Numbers) -> Float[np.ndarray, " units"]:
        return np.bincount(members.unit, values)

    def number(who: Flags) -> Int[np.ndarray, " units"]:
        return np.bincount(members.unit[who], minlength=len(head))

    years = np.floor(people.age)
    youngest = np.full(len(head), np.inf)
    np.minimum.at(youngest, members.unit[is_child], years[is_child])
    income = facts["earnings"] + facts["other_income"] + facts["untaxed_income"]
    units = {
        "household": roster.household_ids.array.take(roster.household[head]),
        "weight": people.weight[head],
        "persons": np.bincount(members.unit),
        "person_weight": total(people.weight),
        "is_head": is_head.astype(int),
        "married": married.astype(int),
        "same_sex": (married & (facts["female"][first] == facts["female"][second])).astype(int),
        "spouse_absent": (~married & people.is_married[head]).astype(int),
        "children": number(is_child),
        **{
            name: number(is_child & (years >= low) & (years <= high))
            for name, (low, high) in AGE_GROUPS.items()
        },
        "age_of_youngest": np.where(np.isinf(youngest), 0, youngest).astype(int),
        "other_income": total(facts["other_income"] * ~is_child),
        "untaxed_income": total(facts["untaxed_income"] * ~is_child),
        "children_income": total(income * is_child),
        "rent": facts["rent"][head] * is_head,
    }

    # The tax systems take an age of 0 for a missing one.
    is_infant = ~is_child & (people.age == 0)
    roster.note("Infants who head a unit are given the age 0.5", is_infant)
    age = np.where(is_infant, 0.5, people.age)
    for k, adult in enumerate(members.adults, start=1):
        is_there = adult != NOBODY
        units[f"person_{k}"] = _ids(roster, adult)
        units[f"age_{k}"] = np.where(is_there, age[adult], np.nan)
        units[f"female_{k}"] = np.where(is_there, facts["female"][adult], np.nan)
        for name in ("hours", "earnings"):
            units[f"{name}_{k}"] = np.where(is_there, facts[name][adult], 0)
        for name in TRAITS:
            units[f"{name}_{k}"] = np.where(is_there, facts[name][adult], 0).astype(int)
    return units


def _ids(roster: Roster, adult: Members) -> Any:
    ids = roster.person_ids
    if pd.api.types.is_integer_dtype(ids):
        # Beside blanks, ids become floats, which would round long ones.
        ids = ids.astype("Int64" if ids.abs().max() > 2**53 else "int64")
    return pd.api.extensions.take(ids.values, adult, allow_fill=True)


def _complete(roster: Roster, people: People, members: Membership) -> dict[str, Numbers]:
    """Every fact, with 0 where the survey has none, and for children's blanks."""
    is_adult = ~members.is_child
    with Problems() as problems:
        for name, values in people.facts.items():
            needed = members.is_reference if name == "rent" else is_adult
            remedy = "Fill it in, as with where(missing(x), 0, x), or drop the whole household."
            with problems.check():
                roster.refuse(needed & np.isnan(values), name, "no value", remedy)
            remedy = "Correct it (surveys often code 'no answer' so), or drop the whole household."
            with problems.check():
                if name in ("hours", "earnings", "untaxed_income", "rent"):
                    roster.refuse(needed & (values < 0), name, "a negative value", remedy)
                if name == "hours":
                    too_many = needed & (values > _HOURS_A_YEAR)
                    roster.refuse(too_many, name, "more hours than a year has", remedy)

    names = (*AMOUNTS, *TRAITS, "rent")
    if unknown := [name for name in names if name not in people.facts]:
        roster.notes.append(f"The data cannot tell, so these are 0: {listing(unknown)}.")
    if "female" not in people.facts:
        roster.notes.append("The data do not give sex, so the head is adult 1 and same_sex is 0.")
    facts = {name: np.nan_to_num(people.facts.get(name, np.zeros(len(roster)))) for name in names}
    return facts | {"female": people.facts.get("female", np.full(len(roster), np.nan))}
