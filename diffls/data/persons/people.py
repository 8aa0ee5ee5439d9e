"""What every survey is turned into, and the steps that several surveys share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from diffls.data.persons.roster import NOBODY, Flags, Links, Numbers, Roster

OF_AGE, OLDEST = 18, 120
AMOUNTS = ("hours", "earnings", "other_income", "untaxed_income")
TRAITS = ("self_employed", "student", "disabled")


@dataclass(frozen=True, eq=False)
class People:
    """One value a person, in the roster's order. Amounts are for a year."""

    age: Numbers
    weight: Numbers
    is_reference: Flags
    """At most one a household."""
    spouse: Links
    parents: Sequence[Links]
    """In the order in which they claim a child."""
    is_married: Flags
    """Whether or not the spouse is there."""
    has_partner: Flags
    """Lives with an unmarried partner, and so is nobody's child."""
    is_unrelated: Flags
    """Not known to be of the reference person's family."""
    facts: Mapping[str, Numbers]
    """Those that the survey has of `female`, the household's `rent`, AMOUNTS and TRAITS."""
    is_personal: Callable[[str], bool]
    """Whether the column of this name, in capitals, is known to describe a person."""
    of_household: frozenset[str]
    """The columns, in capitals, that are known to describe a household."""
    replicates: str = ""
    """The replicates of `weight` are this and a number."""


def weights(roster: Roster, *names: str) -> tuple[Numbers, str]:
    """From the first of these columns that there is, with its name."""
    for name in roster.present(*names):
        roster.notes.append(f"A unit's weight is the {name} of its head.")
        return roster.between(name, 0, np.inf), name
    roster.notes.append(f"There is no {names[0]}, so every weight is 1.")
    return np.ones(len(roster)), ""


def of_linked(values: Flags, links: Links) -> Flags:
    """True where there is a linked person of whom it is."""
    return (links != NOBODY) & values[links]


def partners(roster: Roster, pointer: str, key: str = "") -> Links:
    partner = roster.pointers(pointer, key)
    linked = partner != NOBODY
    claims = np.bincount(partner[linked], minlength=len(roster))
    remedy = "Correct the links, so that the two of a couple point to each other."
    for bad, fault in [
        (of_linked(claims > 1, partner), "the same spouse or partner as another"),
        (linked & (partner[partner] != roster.everyone), "a link that is not returned"),
    ]:
        if bad.any():
            roster.refuse(bad, key or pointer, fault, remedy, roster.person_ids.take(partner))
    return partner


def spouses_among(roster: Roster, partner: Links, is_married: Flags) -> Links:
    """Partners are spouses if both are married."""
    both = is_married & of_linked(is_married, partner)
    roster.note("Unmarried partners are in units of their own", (partner != NOBODY) & ~both)
    return np.where(both, partner, NOBODY)


def with_couples(spouse: Links, who: Flags, to: Links) -> Links:
    """With each of `who` and the person that they point `to` made each other's spouse."""
    spouse = spouse.copy()
    spouse[who] = to[who]
    spouse[to[who]] = np.flatnonzero(who)
    return spouse


def references(roster: Roster, is_reference: Flags, key: str) -> Flags:
    twice = is_reference & (roster.total(is_reference) > 1)
    fault = "the role of reference person, with another in the household"
    roster.refuse(twice, key, fault, "Leave one in each household.")
    return is_reference


def spouses_of_references(roster: Roster, is_reference: Flags, is_spouse: Flags, key: str) -> Links:
    reference = roster.first(is_reference)
    twice = is_spouse & (roster.total(is_spouse) > 1)
    roster.refuse(twice, key, "the same spouse as another", "Leave one spouse in each household.")
    remedy = "Give whole households, and select among the tax units afterwards."
    fault = "the role of spouse, but no reference person to be married to"
    roster.refuse(is_spouse & ((reference == NOBODY) | is_reference), key, fault, remedy)
    return with_couples(roster.nobody, is_spouse, reference)


def incomes(
    wages: Numbers, business: Numbers, other: Numbers, untaxed: Numbers
) -> dict[str, Numbers]:
    """Earnings cannot be negative, so a business's loss is set against other income."""
    return {
        "earnings": wages + np.maximum(business, 0),
        "other_income": other + np.minimum(business, 0),
        "untaxed_income": untaxed,
    }


def sum_of(roster: Roster, names: Sequence[str], read: Callable[[str], Numbers]) -> Numbers:
    """Of those columns that there are."""
    return sum(map(read, roster.present(*names)), np.zeros(len(roster)))


def note_incomes(roster: Roster, kinds: Mapping[str, Sequence[str]]) -> None:
    sums = {kind: " + ".join(roster.present(*names)) for kind, names in kinds.items()}
    if parts := [f"{kind} is {names}" for kind, names in sums.items() if names]:
        roster.notes.append(f"Of incomes, {'; '.join(parts)}.")
    if not sums["earnings"]:
        roster.warnings.append(f"There is no {kinds['earnings'][0]}, so all earnings are 0.")


def doubt_sizes(roster: Roster, size: str) -> None:
    """Warn where the survey says that a household has more persons than there are rows."""
    short = roster.optional(size) > roster.total(np.ones(len(roster)))
    if short.any():
        first = short & (roster.first(short) == roster.everyone)
        roster.warnings.append(
            f"Persons are missing, by {size}, from {first.sum():,} of the households (see "
            f"{roster.named(first)}), so spouses and children may be too. Give whole households, "
            "and select among the tax units afterwards."
        )
