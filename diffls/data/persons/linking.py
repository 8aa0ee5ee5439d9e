"""Who belongs with whom: the same rules for every survey."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from diffls.data.persons.people import OF_AGE, People, of_linked
from diffls.data.persons.roster import NOBODY, Flags, Links, Roster

Members = Int[np.ndarray, " units"]
"""For each unit, a person's place in the roster, or NOBODY."""

_YOUNGEST_PARENT = 10


@dataclass(frozen=True, eq=False)
class Membership:
    unit: Int[np.ndarray, " persons"]
    is_child: Flags
    is_reference: Flags
    head: Members
    """The reference person, or else the adult who is listed first."""
    adults: tuple[Members, Members]


def link(roster: Roster, people: People, child_age: int) -> Membership:
    _check_parents(roster, people)
    everyone, spouse = roster.everyone, people.spouse
    is_young = people.age < child_age
    has_parent, is_parent = np.zeros((2, len(roster)), bool)
    for parent in people.parents:
        has_parent |= parent != NOBODY
        is_parent[parent[parent != NOBODY]] = True

    is_of_age = people.age >= OF_AGE
    is_independent = is_of_age & (people.is_married | (people.is_unrelated & ~has_parent))
    in_couple = (spouse != NOBODY) | people.has_partner
    is_adult = ~is_young | in_couple | is_parent | is_independent | people.is_reference
    reference = _references(roster, people, is_adult)
    is_reference = reference == everyone
    is_child = ~is_adult & ~is_reference

    follows_spouse = (
        (spouse != NOBODY) & ~is_reference & (is_reference[spouse] | (spouse < everyone))
    )
    head = np.where(follows_spouse, spouse, everyone)
    head = np.where(is_child, head[_carers(roster, people, head, reference)], head)
    heads = np.flatnonzero(head == everyone)
    unit = np.searchsorted(heads, head)

    roster.note(
        f"Under {child_age} but counted as adults, being a reference person, spouse, partner or "
        f"parent, or from {OF_AGE} married or not of the family",
        is_young & ~is_child,
    )
    orphans = "Children with no known parent there are in the reference person's unit"
    roster.note(orphans, is_child & ~has_parent)
    return Membership(unit, is_child, is_reference, heads, _in_order(people, heads))


def _check_parents(roster: Roster, people: People) -> None:
    for parent in people.parents:
        linked = parent != NOBODY
        is_circular = np.zeros(len(roster), bool)
        for grandparent in people.parents:
            is_circular |= linked & (grandparent[parent] == roster.everyone)
        for bad, fault in [
            (linked & (parent == people.spouse), "their spouse as a parent"),
            (is_circular, "their own child as a parent"),
            (
                of_linked(people.age < _YOUNGEST_PARENT, parent),
                f"a parent under {_YOUNGEST_PARENT}",
            ),
        ]:
            if bad.any():
                targets = roster.person_ids.take(parent)
                roster.refuse(bad, "parents", fault, "Correct the links or the ages.", targets)


def _references(roster: Roster, people: People, is_adult: Flags) -> Links:
    """Where the survey names none: the adult who is listed first, or else the eldest child."""
    reference = roster.first(people.is_reference)
    unnamed = reference == NOBODY
    if unnamed.any():
        greatest_age = np.zeros(len(roster.household_ids))
        np.maximum.at(greatest_age, roster.household, people.age)
        eldest = roster.first(people.age == greatest_age[roster.household])
        for fallback in (roster.first(is_adult), eldest):
            reference = np.where(reference == NOBODY, fallback, reference)
        what = "With none named, the reference person is the first adult, or else the eldest child"
        roster.note(what, unnamed & (reference == roster.everyone), "household")
    return reference


def _carers(roster: Roster, people: People, head: Links, reference: Links) -> Links:
    """For a child: a parent in the reference person's unit, any other parent, or else that person.

    Incomes play no part, so that a unit's children do not depend on the hours that are explained.
    """
    carer = reference
    for parent in reversed(people.parents):
        carer = np.where(parent != NOBODY, parent, carer)
    for parent in people.parents:
        carer = np.where((parent != NOBODY) & (head[parent] == reference), parent, carer)
    return carer


def _in_order(people: People, heads: Members) -> tuple[Members, Members]:
    """The man and then the woman, or else the head and then the spouse."""
    spouses = people.spouse[heads]
    if "female" not in people.facts:
        return heads, spouses
    female = people.facts["female"]
    swap = (spouses != NOBODY) & (female[heads] == 1) & (female[spouses] == 0)
    return np.where(swap, spouses, heads), np.where(swap, heads, spouses)
