"""The count of every person and weight."""

import numpy as np
import pandas as pd

from diffls.data.persons.linking import Membership
from diffls.data.persons.people import People
from diffls.data.persons.roster import Roster
from diffls.errors import count
from diffls.tables import Table


def account(roster: Roster, people: People, members: Membership, units: pd.DataFrame) -> Table:
    is_head = members.head[members.unit] == roster.everyone
    groups = {
        "reference persons": members.is_reference,
        "heads of other units": is_head & ~members.is_reference,
        "spouses": ~is_head & ~members.is_child,
        "children": members.is_child,
        "all": np.ones(len(roster), bool),
    }
    kinds = [people.facts.get(name, 0.0) for name in ("earnings", "other_income", "untaxed_income")]
    income = sum(map(np.nan_to_num, kinds), np.zeros(len(roster)))
    rows = [
        (name, int(who.sum()), people.weight[who].sum(), (people.weight * income)[who].sum())
        for name, who in groups.items()
    ]
    frame = pd.DataFrame(rows, columns=["who", "persons", "weight", "weighted_income"])

    households = count(len(roster.household_ids), "household")
    notes = [
        f"{count(len(roster), 'person')} in {households} became {count(len(units), 'tax unit')}, "
        f"whose weights add up to {units['weight'].sum():,.0f}. Married couples: "
        f"{units['married'].sum():,}, of which {units['same_sex'].sum():,} of the same sex."
    ]
    if absent := int(units["spouse_absent"].sum()):
        notes.append(
            f"Married with no spouse found, so taxed as single: {count(absent, 'person')}."
        )
    if earners := int((members.is_child & (income != 0)).sum()):
        notes.append(
            f"Children's own income is in children_income, which no tax rule reads: "
            f"{count(earners, 'child', 'children')}."
        )
    formats = {"weight": ",.0f", "weighted_income": ",.0f"}
    return Table("From persons to tax units", frame, (*notes, *roster.notes), formats)
