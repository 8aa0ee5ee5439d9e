"""The American Community Survey's public-use files, under the Census Bureau's names and codes."""

import numpy as np
import pandas as pd

from diffls.data.persons import acs_families, people
from diffls.data.persons.people import People
from diffls.data.persons.roster import Numbers, Roster
from diffls.errors import count

TAXED = ("INTP", "RETP")
UNTAXED = ("SSP", "SSIP", "PAP", "OIP")
_WEEKS_BY_WKW = np.array([0, 51, 48.5, 43.5, 33, 20, 7])
"""The middles of the intervals in which weeks were given from 2008 to 2018."""
_FIRST_AGE_WITH_INCOME = 15

_READ = """
    SERIALNO SPORDER AGEP SEX PWGTP WGTP NP MAR MSP RELSHIPP RELP SFN SFR HHT COW SCH DIS RNTP
    ADJHSG ADJINC WAGP SEMP PINCP WKHP WKWN WKW
"""
NEEDED = frozenset([*_READ.split(), *TAXED, *UNTAXED])
"""The columns that units are made from, where the data have them."""

_PERSONAL = """
    SPORDER PWGTP AGEP CIT CITWP COW DDRS DEAR DEYE DOUT DPHY DRAT DRATX DREM ENG FER GCL GCM GCR
    HIMRKS HINS1 HINS2 HINS3 HINS4 HINS5 HINS6 HINS7 INTP JWMNP JWRIP JWTR JWTRNS LANX MAR MARHD
    MARHM MARHT MARHW MARHYP MIG MIL MLPA MLPB MLPCD MLPE MLPFG MLPH MLPHJ MLPI MLPIK MLPJ MLPK NWAB
    NWAV NWLA NWLK NWRE OIP PAP RELP RELSHIPP RETP SCH SCHG SCHL SEMP SEX SSIP SSP WAGP WKHP WKL WKW
    WKWN WRK YOEP ANC ANC1P ANC2P DECADE DIS DRIVESP ESP ESR FOD1P FOD2P HICOV HISP INDP JWAP JWDP
    LANP MIGPUMA MIGSP MSP NAICSP NATIVITY NOP OC OCCP PAOC PERNP PINCP POBP POVPIP POWPUMA POWSP
    PRIVCOV PUBCOV QTRBIR RAC1P RAC2P RAC3P RACAIAN RACASN RACBLK RACNH RACNUM RACPI RACSOR RACWHT
    RC SCIENGP SCIENGRLP SFN SFR SOCP VPS VPSP WAOB
"""
_OF_HOUSEHOLD = """
    RT SERIALNO DIVISION PUMA REGION ST STATE ADJHSG ADJINC WGTP NP NPF TYPE TYPEHUGQ HHT HHT2 TEN
    RNTP GRNTP SMOCP VALP HINCP FINCP FS NOC NRC
"""


def read(persons: pd.DataFrame, housing: pd.DataFrame | None) -> tuple[Roster, People]:
    roster = Roster(persons, housing, ["SERIALNO"], "SPORDER")
    age = roster.between("AGEP", 0, people.OLDEST)
    female = roster.between("SEX", 1, 2) == 2
    weight, weight_name = people.weights(roster, "PWGTP", "WGTP")
    people.doubt_sizes(roster, "NP")
    families = acs_families.read(roster, age, female)

    facts = {"female": female.astype(float), **_incomes(roster, age), **_hours(roster)}
    traits = {
        "self_employed": ("COW", [6, 7]),
        "student": ("SCH", [2, 3]),
        "disabled": ("DIS", [1]),
    }
    for trait, (name, codes) in traits.items():
        if roster.has(name):
            facts[trait] = np.isin(roster.numbers(name), codes).astype(float)
    if roster.has("RNTP"):
        facts["rent"] = 12 * np.nan_to_num(roster.numbers("RNTP")) * _factor(roster, "ADJHSG")
        roster.notes.append("rent is 12 times RNTP, without utilities or owners' costs.")
    return roster, People(
        age=age,
        weight=weight,
        **families._asdict(),
        facts=facts,
        is_personal=frozenset(_PERSONAL.split()).__contains__,
        of_household=frozenset([*_OF_HOUSEHOLD.split(), *(f"WGTP{k}" for k in range(1, 81))]),
        replicates=weight_name,
    )


def _factor(roster: Roster, name: str) -> Numbers:
    """To the prices of the survey's last year. The Bureau writes 1.015250 as 1015250."""
    if not roster.has(name):
        return np.ones(len(roster))
    factor = roster.between(name, 0, np.inf)
    factor = np.where(factor > 1000, factor / 1e6, factor)
    remedy = "Give it as the Bureau does, such as 1015250, or as 1.01525."
    roster.refuse((factor < 0.5) | (factor > 5), name, "a factor that is far from 1", remedy)
    return factor


def _incomes(roster: Roster, age: Numbers) -> dict[str, Numbers]:
    def amount(name: str) -> Numbers:
        values = roster.optional(name)
        unknown = np.isnan(values) & (age >= _FIRST_AGE_WITH_INCOME)
        if name in ("WAGP", "PINCP") and roster.has(name) and unknown.any():
            roster.warnings.append(
                f"{name} is blank, and taken as 0, for {count(int(unknown.sum()), 'person')} over "
                f"14 ({roster.named(unknown)}). The Bureau leaves it blank only for children."
            )
        return np.nan_to_num(values)

    wages, business = amount("WAGP"), amount("SEMP")
    roster.refuse(wages < 0, "WAGP", "negative wages", "Correct them.")
    other = people.sum_of(roster, TAXED, amount)
    untaxed = people.sum_of(roster, UNTAXED, amount)
    kinds = {"earnings": ("WAGP", "SEMP"), "other_income": TAXED, "untaxed_income": UNTAXED}
    people.note_incomes(roster, kinds)

    if roster.has("PINCP"):
        total = amount("PINCP")
        rest = total - wages - business - other - untaxed
        rest[np.isnan(roster.numbers("PINCP"))] = 0
        roster.note("What else is in PINCP counts as other_income, which is taxed", rest != 0)
        if not roster.has("SEMP"):
            is_profit = np.isin(roster.optional("COW"), (6, 7)) & (rest > 0)
            business = np.where(is_profit, rest, 0)
            rest = rest - business
            presumed = "With no SEMP, it is presumed to be earnings if positive and COW is 6 or 7"
            roster.note(presumed, is_profit)
        other = other + rest
    roster.note("A loss from self-employment counts as other_income", business < 0)

    factor = _factor(roster, "ADJINC")
    if roster.has("ADJINC"):
        roster.notes.append("Incomes are multiplied by ADJINC, but not the survey's own columns.")
    else:
        roster.notes.append("There is no ADJINC, so incomes are as they were reported.")
    amounts = people.incomes(wages, business, other, untaxed)
    return {name: values * factor for name, values in amounts.items()}


def _hours(roster: Roster) -> dict[str, Numbers]:
    if not roster.has("WKHP"):
        return {}
    weekly, weeks = np.nan_to_num(roster.numbers("WKHP")), roster.optional("WKWN")
    if not roster.present("WKWN", "WKW"):
        roster.warnings.append("There is no WKWN, so everyone with hours is given 52 weeks.")
        return {"hours": 52 * weekly}
    interval = roster.optional("WKW")
    if (interval > 6).any():  # before 2008 it held the weeks themselves
        weeks = np.where(np.isnan(weeks), interval, weeks)
    else:
        by_interval = np.isnan(weeks) & (interval > 0)
        middles = _WEEKS_BY_WKW[np.where(by_interval, interval, 0).astype(int)]
        weeks = np.where(by_interval, middles, weeks)
        roster.note("Weeks are the middle of the interval in WKW", by_interval)
    remedy = "Fill them in, or drop the whole household."
    roster.refuse((weekly > 0) & np.isnan(weeks), "WKWN", "hours but no weeks", remedy)
    return {"hours": weekly * np.nan_to_num(weeks)}
