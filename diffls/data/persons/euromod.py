"""EUROMOD's input data, whose amounts are for a month and hours for a week."""

import numpy as np
import pandas as pd

from diffls.data.persons import people
from diffls.data.persons.people import People
from diffls.data.persons.roster import NOBODY, Numbers, Roster

TAXED = ("yiy", "ypr", "ypp", "yot", "poa", "psu", "pdi", "bun", "bhl")
UNTAXED = ("ypt", "bed", "bfa", "bho", "bsa")
_MARRIED = 2
_FARMER, _SELF_EMPLOYED, _STUDENT, _DISABLED = 1, 2, 6, 8
_READ = (
    "idhh idperson idpartner idmother idfather dag dgn dwt dms yem yse lhw xhcrt les dec ddi dhr"
)
NEEDED = frozenset(name.upper() for name in (*_READ.split(), *TAXED, *UNTAXED))
"""The columns that units are made from, where the data have them."""

_PERSONAL = """
    IDPERSON IDPARTNER IDMOTHER IDFATHER IDORIGPERSON DAG DGN DMS DEC DEH DEW DEY DDI DCZ DHR
"""


def read(persons: pd.DataFrame, housing: pd.DataFrame | None) -> tuple[Roster, People]:
    roster = Roster(persons, housing, ["idhh"], "idperson")
    age = roster.between("dag", 0, people.OLDEST)
    facts = {"female": 1 - roster.between("dgn", 0, 1)}
    weight, _ = people.weights(roster, "dwt")
    partner = people.partners(roster, "idpartner")
    if roster.has("dms"):
        is_married = roster.numbers("dms") == _MARRIED
    else:
        is_married = partner != NOBODY
        roster.warnings.append("There is no dms, so all partners are taken to be married.")
    parents = [roster.pointers(name) for name in roster.present("idmother", "idfather")]

    def yearly(name: str) -> Numbers:
        return 12 * roster.numbers(name)

    kinds = [people.sum_of(roster, names, yearly) for names in (["yem"], ["yse"], TAXED, UNTAXED)]
    facts |= people.incomes(*kinds)
    people.note_incomes(
        roster, {"earnings": ("yem", "yse"), "other_income": TAXED, "untaxed_income": UNTAXED}
    )
    roster.note("A loss from self-employment counts as other_income", kinds[1] < 0)
    roster.notes.append("Monthly amounts are multiplied by 12, and weekly hours by 52.")
    if roster.has("lhw"):
        facts["hours"] = 52 * roster.numbers("lhw")
    if roster.has("xhcrt"):  # like every amount of the household's, it is booked to its members
        facts["rent"] = roster.total(np.nan_to_num(yearly("xhcrt")))
        roster.notes.append("rent is the sum of xhcrt over the household.")
    status = roster.optional("les")
    if roster.has("les"):
        facts["self_employed"] = np.isin(status, (_FARMER, _SELF_EMPLOYED)).astype(float)
    if roster.present("les", "dec"):
        facts["student"] = ((status == _STUDENT) | (roster.optional("dec") > 0)).astype(float)
    if roster.present("les", "ddi"):
        facts["disabled"] = ((status == _DISABLED) | (roster.optional("ddi") == 1)).astype(float)

    # Two members may share the responsibility for the home.
    is_responsible = roster.first(roster.optional("dhr") == 1) == roster.everyone
    return roster, People(
        age=age,
        weight=weight,
        is_reference=is_responsible,
        spouse=people.spouses_among(roster, partner, is_married),
        parents=parents,
        is_married=is_married,
        has_partner=partner != NOBODY,
        is_unrelated=np.full(len(roster), bool(parents)),
        facts=facts,
        is_personal=_is_personal,
        of_household=frozenset(["IDHH", "IDORIGHH", "DWT", "DCT", "DRGN1", "DRGN2", "AMRTN"]),
    )


def _is_personal(name: str) -> bool:
    """The first letter gives the kind: labour, income, benefit, pension, tax or expenditure."""
    return name in _PERSONAL.split() or (name.startswith(tuple("LYBPTX")) and name != "YEAR")
