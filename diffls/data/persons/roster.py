"""A survey's persons in order of household and person, with errors that name them by id."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from diffls import syntax
from diffls.data import columns
from diffls.data.persons import ids
from diffls.errors import InputError, Problems, count, listing, located, suggest

Numbers = Float[np.ndarray, " persons"]
Flags = Bool[np.ndarray, " persons"]
Links = Int[np.ndarray, " persons"]
"""For each person, another's place in the roster, or NOBODY."""

NOBODY = -1


class Roster:
    """Every array that it gives is in its order. The frames themselves are never copied.

    `household` numbers each person's household from 0. `notes` and `warnings` gather what the
    reader of the units must be told.
    """

    def __init__(
        self,
        persons: pd.DataFrame,
        housing: pd.DataFrame | None,
        household: Sequence[str],
        person: str | None,
    ) -> None:
        self.persons, self.housing, self.keys = persons, housing, tuple(household)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        with Problems() as problems:
            for name in [*household, *([person] if person else [])]:
                with problems.check():
                    _require_ids(persons, name, "persons")
        household_ids = _household_ids(persons, household)
        households, distinct = pd.factorize(household_ids, sort=True)
        if person is None:
            person_ids = pd.Series(households).groupby(households).cumcount() + 1
        else:
            person_ids = ids.as_numbers(persons[columns.find(persons, person)])
        places, distinct_persons = pd.factorize(person_ids, sort=True)

        self._distinct_persons = pd.Series(distinct_persons)
        keys = households.astype(np.int64) * len(distinct_persons) + places
        self.order = np.argsort(keys, kind="stable")
        self._keys = keys[self.order]
        self.household: Links = households[self.order]
        self.household_ids = pd.Series(distinct)
        self.person_ids = person_ids.take(self.order).reset_index(drop=True)
        self.everyone: Links = np.arange(len(persons))
        self.nobody: Links = np.full(len(persons), NOBODY)

        repeated = np.append(False, np.diff(self._keys) == 0)
        remedy = "Remove repeated rows. If years are pooled, make the household's id differ too."
        self.refuse(repeated, str(person), "the ids of another row", remedy)
        if housing is not None:
            self._housing_rows = self._join(housing)[self.household]

    def __len__(self) -> int:
        return len(self.order)

    def _join(self, housing: pd.DataFrame) -> Int[np.ndarray, " households"]:
        for name in self.keys:
            _require_ids(housing, name, "housing")
        records = _household_ids(housing, self.keys)
        if len(repeated := records[records.duplicated()].unique()):
            cause = f"{_households(repeated)} more than one record."
            raise InputError("housing", cause, "Give one row for each household.")
        rows = ids.positions(self.household_ids, records)
        if len(lacking := self.household_ids[rows == NOBODY]):
            remedy = "Give all the housing files of the same year and area as the persons."
            raise InputError("housing", f"{_households(lacking)} no record.", remedy)
        if empty := len(records) - len(rows):
            unused = count(empty, "housing record")
            self.notes.append(f"Left out for having no persons, as when vacant: {unused}.")
        return rows

    def has(self, name: str) -> bool:
        frames = [frame for frame in (self.persons, self.housing) if frame is not None]
        return any(columns.find(frame, name) is not None for frame in frames)

    def present(self, *names: str) -> list[str]:
        return [name for name in names if self.has(name)]

    def column(self, name: Any, rows: Int[np.ndarray, " rows"] | slice = slice(None)) -> pd.Series:
        """A column of the persons, or else of their housing records."""
        if (found := _find(self.persons, name)) is not None:
            return pd.Series(self.persons[found].array.take(self.order[rows]))
        if self.housing is not None and (found := _find(self.housing, name)) is not None:
            return pd.Series(self.housing[found].array.take(self._housing_rows[rows]))
        frames = [frame for frame in (self.persons, self.housing) if frame is not None]
        known = [name for frame in frames for name in columns.known(frame)]
        raise InputError("persons", f"there is no column {name!r}.", suggest(name, known))

    def evaluate(self, expression: columns.Column, key: str) -> pd.Series:
        if isinstance(expression, str) and self.has(expression):
            return self.column(expression)
        with located(key):
            names = syntax.parse(expression).names if isinstance(expression, str) else ()
        needed = pd.DataFrame({name: self.column(name) for name in names}, index=self.everyone)
        needed.index = self.persons.index[self.order]
        return pd.Series(columns.evaluate(needed, expression, key))

    def numbers(self, expression: columns.Column, key: str = "") -> Numbers:
        """With blanks left in."""
        key = key or str(expression)
        values = self.evaluate(expression, key)
        if not pd.api.types.is_numeric_dtype(values):
            cells = pd.Series(columns.numbers_or_labels(values)).replace(r"^\s*$", None, regex=True)
            values = pd.to_numeric(cells, errors="coerce")
            is_text = (values.isna() & cells.notna()).to_numpy()
            fault = f"text such as {listing(map(repr, cells[is_text].unique()), 3)}"
            remedy = "Give the survey's numeric codes, not their labels, and leave blanks empty."
            self.refuse(is_text, key, fault, remedy)
        numbers = values.to_numpy(float, na_value=np.nan)
        self.refuse(np.isinf(numbers), key, "an infinite value", "Correct it.")
        return numbers

    def optional(self, name: str) -> Numbers:
        """All blank if there is no such column."""
        return self.numbers(name) if self.has(name) else np.full(len(self), np.nan)

    def between(
        self, expression: columns.Column, low: float, high: float, key: str = ""
    ) -> Numbers:
        key = key or str(expression)
        values = self.numbers(expression, key)
        self.refuse(np.isnan(values), key, "no value", "Fill it in, or drop the whole household.")
        outside = (values < low) | (values > high)
        span = f"below {low:g}" if np.isinf(high) else f"outside {low:g} to {high:g}"
        remedy = "Correct it (surveys often code 'no answer' so), or drop the whole household."
        if outside.any():
            self.refuse(outside, key, f"a value {span}, such as {values[outside][0]:g}", remedy)
        return values

    def pointers(self, expression: str, key: str = "") -> Links:
        """Follow a column that holds the id of another person in the household."""
        key = key or expression
        wanted = ids.as_numbers(self.evaluate(expression, key))
        places = ids.positions(wanted, self._distinct_persons)
        keys = self.household.astype(np.int64) * len(self._distinct_persons) + places
        rows = np.searchsorted(self._keys, keys).clip(max=len(self) - 1)
        found = (places != NOBODY) & (self._keys[rows] == keys)
        remedy = (
            "Give whole households, and select among the tax units afterwards. "
            "Where there is no such person, write 0 or leave it blank."
        )
        lost = ~found & ~ids.mean_nobody(wanted)
        self.refuse(lost, key, "a link to nobody in the household", remedy, wanted)
        self.refuse(found & (rows == self.everyone), key, "a link to themselves", "Correct it.")
        return np.where(found, rows, NOBODY)

    def total(self, values: Numbers | Flags) -> Numbers:
        """For each person, the sum over the household."""
        return np.bincount(self.household, values)[self.household]

    def first(self, among: Flags) -> Links:
        """For each person, the first in the household who is `among` these."""
        rows = np.flatnonzero(among)
        rows = rows[np.diff(self.household[rows], prepend=-1) > 0]
        first = np.full(len(self.household_ids), NOBODY)
        first[self.household[rows]] = rows
        return first[self.household]

    def named(self, who: Flags, targets: pd.Series | None = None) -> str:
        names = []
        for row in np.flatnonzero(who)[:6]:
            household = self.household_ids.iloc[self.household[row]]
            target = "" if targets is None else f" to {targets.iloc[row]}"
            names.append(f"household {household} person {self.person_ids.iloc[row]}{target}")
        return listing(names, most=5)

    def refuse(
        self, bad: Flags, key: str, fault: str, remedy: str, targets: pd.Series | None = None
    ) -> None:
        """Raise "2 persons have `fault` (household 7 person 2, ...)" if anyone is `bad`."""
        if bad.any():
            subject = count(int(bad.sum()), "person has", "persons have")
            raise InputError(key, f"{subject} {fault} ({self.named(bad, targets)}).", remedy)

    def note(self, what: str, who: Flags, noun: str = "person") -> None:
        if who.any():
            self.notes.append(f"{what}: {count(int(who.sum()), noun)}.")


def _find(frame: pd.DataFrame, name: Any) -> Any:
    return name if name in frame.columns else columns.find(frame, name)


def _households(names: Sequence[Any]) -> str:
    subject = count(len(names), "household")
    return f"{subject} ({listing(list(names[:6]), most=5)}) {'has' if len(names) == 1 else 'have'}"


def _household_ids(frame: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    return ids.joined([frame[columns.find(frame, name)] for name in names])


def _require_ids(frame: pd.DataFrame, name: str, key: str) -> None:
    found = columns.find(frame, name)
    if found is None:
        remedy = suggest(name, columns.known(frame))
        if not remedy.startswith("Did you mean"):
            remedy = "Add it, or check that `survey` is the right one."
        raise InputError(key, f"there is no column {name!r}.", remedy)
    if len(blank := frame.index[ids.plain(frame[found]).isna().to_numpy()]):
        cause = f"{name} is blank in {count(len(blank), 'row')} ({listing(blank[:6], most=5)})."
        raise InputError(key, cause, "Fill in the ids, or remove those rows.")
