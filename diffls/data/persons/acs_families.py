"""Spouses and parents in the ACS, which gives only each person's tie to the reference person."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from diffls.data.persons import people
from diffls.data.persons.roster import NOBODY, Flags, Links, Numbers, Roster
from diffls.errors import InputError

# The codes of RELSHIPP.
REFERENCE, SIBLING, PARENT, GRANDCHILD, PARENT_IN_LAW, CHILD_IN_LAW = 20, 28, 29, 30, 31, 32
OTHER_RELATIVE, ROOMMATE, FOSTER_CHILD, OTHER_NON_RELATIVE = 33, 34, 35, 36
SPOUSE, PARTNER, OWN_CHILD, GROUP_QUARTERS = (21, 23), (22, 24), (25, 26, 27), (37, 38)
_RELSHIPP_BY_RELP = np.array(
    [20, 21, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 34, 22, 35, 36, 37, 38], float
)
_YOUNGEST_SPOUSE = 15


class Families(NamedTuple):
    is_reference: Flags
    spouse: Links
    parents: list[Links]
    is_married: Flags
    has_partner: Flags
    is_unrelated: Flags


def read(roster: Roster, age: Numbers, female: Flags) -> Families:
    is_married = roster.optional("MAR") == 1
    if roster.present("RELSHIPP", "RELP"):
        return _by_relationship(roster, is_married, age, female)
    return _presumed(roster, is_married, age)


def _relationship(roster: Roster) -> tuple[Numbers, str]:
    """In the codes of RELSHIPP, which replaced RELP in 2019. Pooled years have both."""
    if not roster.has("RELP"):
        return roster.between("RELSHIPP", 20, 38), "RELSHIPP"
    old, new = roster.numbers("RELP"), roster.optional("RELSHIPP")
    is_old = np.isin(old, np.arange(len(_RELSHIPP_BY_RELP)))
    codes = np.where(is_old, _RELSHIPP_BY_RELP[np.where(is_old, old, 0).astype(int)], new)
    remedy = "Give RELP from 0 to 17, or RELSHIPP from 20 to 38."
    roster.refuse(~np.isin(codes, np.arange(20, 39)), "RELP", "no known relationship", remedy)
    return codes, "RELP"


def _by_relationship(roster: Roster, is_married: Flags, age: Numbers, female: Flags) -> Families:
    relation, key = _relationship(roster)
    is_reference = people.references(roster, relation == REFERENCE, key)
    spouse = people.spouses_of_references(roster, is_reference, np.isin(relation, SPOUSE), key)
    spouse, in_subfamily = _subfamilies(roster, spouse)
    spouse = _other_couples(roster, spouse, relation, is_married, female)

    is_partner = np.isin(relation, PARTNER)
    roster.note("Unmarried partners of reference persons are in units of their own", is_partner)
    is_own = np.isin(relation, (*OWN_CHILD, FOSTER_CHILD))
    of_reference = np.where(is_own, roster.first(is_reference), NOBODY)
    # A partner's own child is no relative of the reference person, and is in no subfamily.
    is_minor_stranger = (relation == OTHER_NON_RELATIVE) & (age < people.OF_AGE)
    of_partner = np.where(is_minor_stranger, roster.first(is_partner), NOBODY)
    presumed = "Minors unrelated to the reference person are presumed to be the partner's"
    roster.note(presumed, of_partner != NOBODY)

    in_quarters = np.isin(relation, GROUP_QUARTERS)
    roster.note("In group quarters everyone is a household and a unit", in_quarters)
    return Families(
        is_reference=is_reference | (in_quarters & (roster.total(np.ones(len(roster))) == 1)),
        spouse=spouse,
        parents=[np.where(in_subfamily != NOBODY, in_subfamily, of_reference), of_partner],
        is_married=is_married,
        has_partner=is_partner,
        is_unrelated=np.isin(relation, (ROOMMATE, OTHER_NON_RELATIVE, *GROUP_QUARTERS)),
    )


def _subfamilies(roster: Roster, spouse: Links) -> tuple[Links, Links]:
    """The spouses with those of subfamilies added, and each child's parent in a subfamily.

    SFN numbers them within the household. SFR is 1 or 2 for a spouse, 3 for a lone parent, and 4
    to 6 for a child.
    """
    if len(roster.present("SFN", "SFR")) < 2:
        roster.notes.append("With no SFN and SFR, grandchildren are not linked to their parents.")
        return spouse, roster.nobody
    number, role = roster.numbers("SFN"), roster.numbers("SFR")
    is_member = (number > 0) & (role > 0)
    is_spouse, is_child = is_member & (role <= 2), is_member & (role >= 4)
    rows = pd.Series(np.where(is_child, np.nan, roster.everyone))[is_member]
    adults = rows.groupby([roster.household[is_member], number[is_member]])
    first, last, size = roster.nobody.copy(), roster.nobody.copy(), np.zeros(len(roster))
    first[is_member] = adults.transform("min").fillna(NOBODY)
    last[is_member] = adults.transform("max").fillna(NOBODY)
    size[is_member] = adults.transform("count")

    remedy = "Give whole households, with SFN and SFR as the Bureau has them."
    roster.refuse(is_child & (size == 0), "SFR", "no parent in their subfamily", remedy)
    roster.refuse(is_spouse & (spouse != NOBODY), "SFR", "two spouses", remedy)
    paired = (size == 2) & is_spouse[first] & is_spouse[last]
    roster.refuse(is_spouse & ~paired, "SFR", "no single spouse in their subfamily", remedy)
    spouse = people.with_couples(spouse, is_spouse & (first != roster.everyone), first)
    return spouse, np.where(is_child, first, NOBODY)


def _other_couples(
    roster: Roster, spouse: Links, relation: Numbers, is_married: Flags, female: Flags
) -> Links:
    """With couples that no subfamily shows, where there is only one way to pair them."""
    status = roster.optional("MSP")
    is_left = is_married & (spouse == NOBODY) & (status != 2) & (relation != REFERENCE)
    presumed = np.zeros(len(roster), bool)
    for kin, their_spouses in [
        (OWN_CHILD, (CHILD_IN_LAW,)),
        ((PARENT,), (PARENT,)),
        ((PARENT_IN_LAW,), (PARENT_IN_LAW,)),
        ((ROOMMATE, OTHER_NON_RELATIVE), (ROOMMATE, OTHER_NON_RELATIVE)),
    ]:
        one, other = is_left & np.isin(relation, kin), is_left & np.isin(relation, their_spouses)
        first = roster.first(one)
        second = other & (first != NOBODY) & (first != roster.everyone)
        second &= roster.total(one | other) == 2
        if ROOMMATE in kin:  # two married lodgers of one sex most often have spouses elsewhere
            second &= (female != female[first]) | ((status == 1) & (status[first] == 1))
        spouse = people.with_couples(spouse, second, first)
        presumed |= second
    what = "Two married persons whose ties to the reference person match are presumed to be spouses"
    roster.note(what, presumed, "couple")
    return spouse


def _presumed(roster: Roster, is_married: Flags, age: Numbers) -> Families:
    if not roster.present("HHT", "MAR"):
        cause = "there is no RELSHIPP, nor an HHT or MAR from which to presume who is married."
        raise InputError("persons", cause, "Add RELSHIPP from the Bureau's person file.")
    number, kind = roster.numbers("SPORDER"), roster.optional("HHT")
    is_reference = number == 1
    could_be = ~is_reference & (is_married if roster.has("MAR") else age >= _YOUNGEST_SPOUSE)
    if roster.has("HHT"):
        where = "in a married couple's household (HHT 1)"
        is_spouse = (kind == 1) & (roster.first(could_be) == roster.everyone)
        is_first = roster.first(np.ones(len(roster), bool)) == roster.everyone
        lacking = (kind == 1) & is_first & (roster.total(is_spouse) == 0)
        remedy = "Give whole households, and select among the tax units afterwards."
        roster.refuse(lacking, "HHT", f"no spouse {where}", remedy)
    else:
        where = "where persons 1 and 2 are both married"
        is_spouse = could_be & (number == 2) & (roster.total(is_reference & is_married) > 0)
    spouse = people.spouses_of_references(roster, is_reference, is_spouse, "SPORDER")
    roster.notes.append(
        f"There is no RELSHIPP, so person 2 is presumed to be person 1's spouse {where}. No other "
        "couple is joined, and no child is linked to a parent."
    )
    instead = "Where person 2 cannot be the spouse, it is the first other married adult"
    roster.note(instead, is_spouse & (number != 2), "household")
    nobody = np.zeros(len(roster), bool)
    # HHT is 4 to 7 where the reference person lives with no relative.
    return Families(is_reference, spouse, [], is_married, nobody, is_unrelated=kind >= 4)
