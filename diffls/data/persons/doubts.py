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


def doubts_about_rows(data: pd.DataFrame) -> tuple[str, ...]:
    """A warning if households' ids repeat in a way that suggests one row for each person."""
    places = {re.sub(r"[\s_.]", "", str(name)).lower(): k for k, name in enumerate(data.columns)}
    # Tax units share a household, and so may rows that describe two adults each.
    if {"person1", "personweight"} <= set(places) or {"earnings1", "earnings2"} <= set(places):
        return ()
    surveys = [survey for survey, names in _SURVEYS.items() if set(names) <= set(places)]
    candidates = _SURVEYS[surveys[0]][:1] if surveys else _HOUSEHOLD_IDS
    household = next((places[name] for name in candidates if name in places), None)
    if household is None:
        return ()
    keys = data.iloc[:, [household, *(places[name] for name in _PERIODS if name in places)]]
    keys = keys.set_axis(range(keys.shape[1]), axis=1)
    is_repeat = keys.duplicated().to_numpy() & keys[0].notna().to_numpy()
    if not is_repeat.any() or not _rows_differ(data, keys, places):
        return ()
    survey = f'"{surveys[0]}"' if surveys else "{ household = ..., age = ... }"
    return (
        f"The rows seem to be persons, not households: {int(is_repeat.sum()):,} of {len(data):,} "
        f"repeat another's {data.columns[household]}. Each is taxed as a household of its own. To "
        f"join spouses and children, put survey = {survey} under [data], or call dl.tax_units.",
    )


def _rows_differ(data: pd.DataFrame, keys: pd.DataFrame, places: dict[str, int]) -> bool:
    """Whether one household's rows are different persons, and not copies as in a resample."""
    persons = [places[name] for name in _PERSON_IDS if name in places]
    repeats = keys.duplicated(keep=False).to_numpy()
    if persons:
        rows = keys[repeats].assign(person=data.iloc[repeats, persons[0]].to_numpy())
    else:
        rows = data.iloc[repeats]
    hashes = pd.util.hash_pandas_object(rows.astype(str) if not persons else rows, index=False)
    return bool(hashes.nunique() > len(keys[repeats].drop_duplicates()))
