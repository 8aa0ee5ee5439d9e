"""Extracts of IPUMS USA and of IPUMS CPS, which share their pointers but not all their codes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.data.persons import people
from diffls.data.persons.people import People
from diffls.data.persons.roster import NOBODY, Flags, Numbers, Roster
from diffls.errors import InputError


class Incomes(NamedTuple):
    """Each column with the number of nines that mean "not applicable" in it."""

    total: int
    wages: int
    business: Mapping[str, int]
    taxed: Mapping[str, int]
    untaxed: Mapping[str, int]


USA = Incomes(
    total=7,
    wages=6,
    business={"INCBUS00": 6, "INCBUS": 6, "INCFARM": 6},
    taxed={"INCINVST": 6, "INCRETIR": 6},
    untaxed={"INCSS": 5, "INCSUPP": 5, "INCWELFR": 5, "INCOTHER": 5},
)
CPS = Incomes(
    total=8,
    wages=7,
    business={"INCBUS": 7, "INCFARM": 7},
    taxed={"INCINT": 7, "INCDIVID": 7, "INCRENT": 7, "INCRETIR": 7, "INCUNEMP": 6},
    untaxed={"INCSS": 6, "INCSSI": 6, "INCWELFR": 6, "INCVET": 7, "INCWKCOM": 6, "INCCHILD": 6},
)
_ONLY_IN_CPS = ("ASECWT", "ASECWTH", "ASECFLAG", "CPSID", "CPSIDP", "WTFINL", "UHRSWORKLY")
_REPLICATES = {"PERWT": "REPWTP", "ASECWT": "REPWTP", "HHWT": "REPWT", "ASECWTH": "REPWT"}
_NINES = 10.0 ** np.arange(5, 11) - 1
_FOSTER_CHILD = 1242
_WEEKS_BY_WKSWORK2 = np.array([0, 7, 20, 33, 43.5, 48.5, 51])
_DIFFICULTIES = "DIFFANY DIFFREM DIFFPHYS DIFFMOB DIFFCARE DIFFSENS DIFFEYE DIFFHEAR"
_READ = """
    SAMPLE YEAR MONTH SERIAL PERNUM AGE SEX PERWT HHWT HWTFINL RELATE RELATED SPLOC MARST MOMLOC
    POPLOC MOMLOC2 POPLOC2 RENT INCTOT INCWAGE UHRSWORK WKSWORK1 WKSWORK2 CLASSWLY CLASSWKR SCHOOL
    SCHLCOLL
"""
_INCOMES = [name for x in (USA, CPS) for name in (*x.business, *x.taxed, *x.untaxed)]
NEEDED = frozenset([*_READ.split(), *_ONLY_IN_CPS, *_DIFFICULTIES.split(), *_INCOMES])
"""The columns that units are made from, where the extract has them."""

_PERSONAL = """
    PERNUM PERWT SLWT ASECWT WTFINL CPSIDP CPSIDV LINENO FAMUNIT FAMSIZE FTOTINC POVERTY SPLOC
    SPRULE MOMLOC POPLOC MOMLOC2 POPLOC2 NCHILD NCHLT5 NSIBS ELDCH YNGCH RELATE RELATED SEX AGE
    MARST BIRTHYR RACE RACED HISPAN HISPAND BPL BPLD CITIZEN NATIVITY YRIMMIG LANGUAGE SPEAKENG
    SCHOOL SCHLCOLL EDUC EDUCD EDUC99 DEGFIELD EMPSTAT EMPSTATD LABFORCE CLASSWKR CLASSWKRD CLASSWLY
    WORKEDYR WORKLY FULLPART VETSTAT HCOVANY HEALTH
"""
_PERSONAL_STARTS = ("INC", "OCC", "IND", "DIFF", "UHRSWORK", "WKSWORK")
_OF_HOUSEHOLD = """
    YEAR MULTYEAR MONTH SAMPLE SERIAL CBSERIAL CPSID HHWT ASECWTH HWTFINL ASECFLAG CLUSTER STRATA GQ
    NUMPREC REGION STATEFIP STATEICP COUNTYFIP PUMA METRO OWNERSHP RENT RENTGRS HHINCOME FOODSTMP
    CPI99 ADJUST
"""


def read(persons: pd.DataFrame, housing: pd.DataFrame | None) -> tuple[Roster, People]:
    roster = Roster(persons, housing, [*_samples(persons), "SERIAL"], "PERNUM")
    is_cps = bool(roster.present(*_ONLY_IN_CPS))
    roster.notes.append(f"The codes are read as those of IPUMS {'CPS' if is_cps else 'USA'}.")
    age = roster.between("AGE", 0, people.OLDEST)
    facts = {"female": (roster.between("SEX", 1, 2) == 2).astype(float)}
    weight, weight_name = people.weights(
        roster, "PERWT", "ASECWT", "WTFINL", "HHWT", "ASECWTH", "HWTFINL"
    )
    is_reference, is_unrelated = _relations(roster)
    if not roster.has("SPLOC"):
        raise InputError("persons", "there is no column 'SPLOC'.", "Add it to the extract.")
    partner = people.partners(roster, "SPLOC")
    if roster.has("MARST"):
        status = roster.numbers("MARST")
        is_married, is_with_spouse = np.isin(status, (1, 2)), status == 1
    else:
        is_married = is_with_spouse = partner != NOBODY
        roster.warnings.append(
            "There is no MARST, so all couples are taken to be married, though SPLOC also joins "
            "unmarried partners. Add MARST to the extract."
        )
    pointers = roster.present("MOMLOC", "POPLOC", "MOMLOC2", "POPLOC2")

    facts |= (
        _incomes(roster, CPS if is_cps else USA, age) | _hours(roster) | _traits(roster, is_cps)
    )
    if roster.has("RENT"):
        rent = np.nan_to_num(roster.numbers("RENT"))
        facts["rent"] = 12 * np.where(np.isin(rent, (9998, 9999)), 0, rent)
        roster.notes.append("rent is 12 times RENT, without utilities or owners' costs.")
    personal = frozenset(_PERSONAL.split())
    return roster, People(
        age=age,
        weight=weight,
        is_reference=is_reference,
        spouse=people.spouses_among(roster, partner, is_with_spouse),
        parents=[roster.pointers(name) for name in pointers],
        is_married=is_married,
        has_partner=partner != NOBODY,
        is_unrelated=is_unrelated if roster.has("RELATE") else np.full(len(roster), bool(pointers)),
        facts=facts,
        is_personal=lambda name: name in personal or name.startswith(_PERSONAL_STARTS),
        of_household=frozenset([*_OF_HOUSEHOLD.split(), *(f"REPWT{k}" for k in range(1, 161))]),
        replicates=_REPLICATES.get(weight_name, ""),
    )


def _samples(persons: pd.DataFrame) -> list[str]:
    """The columns that tell pooled samples apart, since SERIAL starts again in each."""
    names = ["SAMPLE"] if columns.find(persons, "SAMPLE") else ["YEAR", "MONTH", "ASECFLAG"]
    found = [columns.find(persons, name) for name in names]
    varying = [name for name in found if name and persons[name].nunique() > 1]
    # ASECFLAG is blank outside March.
    return [name for name in varying if name.upper() != "ASECFLAG" or not persons[name].hasnans]


def _relations(roster: Roster) -> tuple[Flags, Flags]:
    """Who is the reference person, and who is no relative or foster child."""
    # CPS's RELATE has four digits, like USA's RELATED. From 1100 they are not relatives.
    relation = roster.optional("RELATE")
    detailed = np.where(relation > 100, relation, roster.optional("RELATED"))
    general = np.where(relation > 100, relation // 100, relation)
    is_reference = general == 1 if roster.has("RELATE") else roster.numbers("PERNUM") == 1
    return people.references(roster, is_reference, "RELATE"), (general >= 11) & (
        detailed != _FOSTER_CHILD
    )


def _incomes(roster: Roster, kinds: Incomes, age: Numbers) -> dict[str, Numbers]:
    nines = {"INCTOT": kinds.total, "INCWAGE": kinds.wages}
    nines |= {**kinds.business, **kinds.taxed, **kinds.untaxed}

    def amount(name: str) -> Numbers:
        values = roster.numbers(name)
        # IPUMS has widened some columns, so longer runs of nines mean the same. So do shorter ones
        # that young children have, since nobody asks for their incomes.
        is_code = (np.log10(_NINES).round() >= nines[name]) | np.isin(_NINES, values[age < 14])
        codes = _NINES[is_code]
        top_coded = f"{name} is all nines, but too few for N/A, so it is taken as an amount"
        roster.note(top_coded, np.isin(values, _NINES[~is_code]))
        remedy = "Fill it in, or drop the whole household."
        roster.refuse(np.isin(values + 1, codes), name, "IPUMS's code for a missing value", remedy)
        return np.where(np.isin(values, codes), 0, np.nan_to_num(values))

    names = (["INCWAGE"], list(kinds.business), list(kinds.taxed), list(kinds.untaxed))
    wages, business, other, untaxed = (people.sum_of(roster, each, amount) for each in names)
    people.note_incomes(
        roster,
        {"earnings": names[0] + names[1], "other_income": names[2], "untaxed_income": names[3]},
    )
    if roster.has("INCTOT"):
        rest = amount("INCTOT") - wages - business - other - untaxed
        roster.note("What else is in INCTOT counts as other_income, which is taxed", rest != 0)
        other = other + rest
    roster.note("A loss from self-employment counts as other_income", business < 0)
    roster.notes.append("Incomes are in the prices that the extract gives, with N/A codes as 0.")
    return people.incomes(wages, business, other, untaxed)


def _hours(roster: Roster) -> dict[str, Numbers]:
    if not (names := roster.present("UHRSWORKLY", "UHRSWORK")):
        return {}
    weekly = np.nan_to_num(roster.numbers(names[0]))
    weekly = np.where(weekly == 999, 0, weekly)
    if not roster.present("WKSWORK1", "WKSWORK2"):
        roster.warnings.append("There is no WKSWORK1, so everyone with hours is given 52 weeks.")
        return {"hours": 52 * weekly}
    weeks, interval = roster.optional("WKSWORK1"), roster.optional("WKSWORK2")
    by_interval = ~(weeks > 0) & np.isin(interval, (1, 2, 3, 4, 5, 6))
    middles = _WEEKS_BY_WKSWORK2[np.where(by_interval, interval, 0).astype(int)]
    weeks = np.where(by_interval, middles, weeks)
    roster.note("Weeks are the middle of the interval in WKSWORK2", by_interval)
    remedy = "Add WKSWORK2 to the extract, since some years have no WKSWORK1."
    roster.refuse((weekly > 0) & np.isnan(weeks), "WKSWORK1", "hours but no weeks", remedy)
    return {"hours": weekly * np.nan_to_num(weeks)}


def _traits(roster: Roster, is_cps: bool) -> dict[str, Numbers]:
    traits = {}
    if names := roster.present("CLASSWLY", "CLASSWKR"):
        traits["self_employed"] = np.isin(roster.numbers(names[0]), (10, 13, 14) if is_cps else 1)
    if roster.present("SCHOOL", "SCHLCOLL"):
        in_college = np.isin(roster.optional("SCHLCOLL"), (1, 2, 3, 4))
        traits["student"] = (roster.optional("SCHOOL") == 2) | in_college
    if names := roster.present(*_DIFFICULTIES.split()):
        traits["disabled"] = np.any([roster.numbers(name) == 2 for name in names], axis=0)
    return {name: values.astype(float) for name, values in traits.items()}
