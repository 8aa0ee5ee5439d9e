"""Noticing a frame of persons where one of households is expected."""

import re

import pandas as pd

_SURVEYS = {
    "acs": ("serialno", "sporder"),
    "ipums": ("serial", "pernum"),
    "euromod": ("idhh", "idperson"),
}
_HOUSEHOLD_IDS = ("serialno", "serial", "idhh", "hhid", "hid", "householdid", "household", "hhnr")
_PERSON_IDS = ("sporder", "pernum", "idperson", "personid", "person", "pid", "persnr", "lineno")
_PERIODS = ("year", "syear", "sample", "wave", "period", "month")
_OF_UNITS = ("ishead", "personweight", "person1", "earnings2")


def _bare(name: object) -> str:
    return re.sub(r"[\s_.]", "", str(name)).lower()


def may_identify(name: str) -> bool:
    """Whether `doubts_about_rows` would look at a column of this name."""
    return _bare(name) in (*_HOUSEHOLD_IDS, *_PERSON_IDS, *_PERIODS, *_OF_UNITS)


def doubts_about_rows(data: pd.DataFrame) -> tuple[str, ...]:
    """A warning if households' ids repeat in a way that suggests one row for each person."""
    places = {_bare(name): k for k, name in enumerate(data.columns)}
    # Tax units share a household, and so may rows that describe two adults each.
    if set(_OF_UNITS) & set(places):
        return ()
    surveys = [survey for survey, names in _SURVEYS.items() if set(names) <= set(places)]
    candidates = _SURVEYS[surveys[0]][:1] if surveys else _HOUSEHOLD_IDS
    household = next((places[name] for name in candidates if name in places), None)
    if household is None:
        return ()
    where = [household, *(places[name] for name in _PERIODS if name in places)]
    keys = data.iloc[:, where].set_axis(range(len(where)), axis=1)
    is_repeat = keys.duplicated().to_numpy() & keys[0].notna().to_numpy()
    if not is_repeat.any():
        return ()
    # A resample repeats whole rows, while persons differ. A few households are enough to tell.
    few = keys[0].isin(keys[0][is_repeat].iloc[:200]).to_numpy()
    persons = [places[name] for name in _PERSON_IDS if name in places]
    rows = data.iloc[few, [*where, *persons] if persons else slice(None)]
    if len(set(map(repr, rows.to_numpy().tolist()))) == len(keys[few].drop_duplicates()):
        return ()
    survey = f'"{surveys[0]}"' if surveys else "{ household = ..., age = ... }"
    return (
        f"The rows seem to be persons, not households: {int(is_repeat.sum()):,} of {len(data):,} "
        f"repeat another's {data.columns[household]}, and each is taken for a household. To join "
        f"spouses and children, put survey = {survey} under [data], or call dl.tax_units.",
    )
