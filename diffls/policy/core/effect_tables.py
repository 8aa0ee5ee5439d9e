"""Elasticities and a reform's effects as a reader sees them: in words, with units, and rounded."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple, Self

import pandas as pd

from diffls.digits import last_place, place_of, significant, to_place
from diffls.labels import Labels, capitalised
from diffls.policy.core import glossary
from diffls.tables import Aligned, cells_under, with_errors
from diffls.units import SHARE, Unit

_ROUNDING = 1e-8
"""A change of this share of its level is what solvers leave, as of a balanced reform's revenue."""
_LEVEL_DIGITS = 5
_FINEST_ELASTICITY = -4
_OF_DOUBT = ["95% interval", "Standard\nerror"]
CHANGE_HEADINGS = ["Unit", "Change", *_OF_DOUBT, "Baseline", "Reform"]


class Change(NamedTuple):
    """One row of a reform's effects, in the unit that is shown."""

    baseline: float
    reform: float
    change: float
    std_error: float
    lower: float
    upper: float

    @classmethod
    def of(cls, row: Any, unit: Unit) -> Self:
        given = cls(*(unit.factor * float(getattr(row, name)) for name in cls._fields))
        least = _ROUNDING * abs(given.baseline)
        noise = {name: 0.0 for name in cls._fields[2:] if abs(getattr(given, name)) < least}
        return given._replace(**noise)

    @property
    def has_interval(self) -> bool:
        return self.std_error > 0

    @property
    def is_clear(self) -> bool:
        """Whether its sign is beyond the doubt that the interval shows."""
        return self.lower * self.upper > 0 if self.has_interval else abs(self.change) > 0

    def place(self, error_digits: int = 2) -> int:
        return last_place(self.change, self.std_error, error_digits, most=2 + error_digits)

    def level(self, value: float) -> str:
        """The baseline or the reform, with the digits that show the change."""
        if self.change == 0:
            return significant(value, _LEVEL_DIGITS - 1)
        return to_place(value, max(self.place(1), place_of(value, _LEVEL_DIGITS)))


def change_cells(row: Any, unit: Unit, has_levels: bool = True) -> list[str]:
    """Under `CHANGE_HEADINGS`."""
    unit = unit.fit_for(max(abs(row.baseline), abs(row.reform)))
    figure = Change.of(row, unit)
    levels = [figure.level(x) if has_levels else "" for x in (figure.baseline, figure.reform)]
    change = to_place(figure.change, figure.place(), signed=True)
    cells = [change, *_doubt(figure, figure.place()), *levels]
    return ["%, change in points" if unit == SHARE else unit.name, *map(Aligned, cells)]


def _doubt(figure: Any, place: int) -> list[str]:
    if not figure.std_error > 0:
        return ["", ""]
    error, lower, upper = (
        to_place(x, place) for x in (figure.std_error, figure.lower, figure.upper)
    )
    return [f"{lower} to {upper}", error]


def changes(frame: pd.DataFrame, labels: Labels, parts: Collection[str]) -> pd.DataFrame:
    """`parts` are the outcomes that have no level."""
    rows = [
        [
            capitalised(glossary.in_words(labels, row.outcome, row.earner)),
            *change_cells(row, glossary.unit_of(labels, row.outcome), row.outcome not in parts),
        ]
        for row in frame.itertuples()
    ]
    return cells_under(["Figure", *CHANGE_HEADINGS], rows)


def with_intervals(rows: pd.DataFrame, unit: Unit) -> list[str]:
    """Cells such as "+6.3 (3.9 to 8.7)"."""
    cells = []
    for figure in (Change.of(row, unit) for row in rows.itertuples()):
        place = figure.place()
        interval, _ = _doubt(figure, place)
        change = to_place(figure.change, place, signed=True)
        cells.append(f"{change} ({interval})" if interval else change)
    return cells


def elasticity_place(value: float, error: float, error_digits: int = 2) -> int:
    return max(last_place(value, error, error_digits), _FINEST_ELASTICITY)


def elasticities(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = []
    for row in frame.itertuples():
        place = elasticity_place(row.estimate, row.std_error)
        mean, spread = (getattr(row, x, math.nan) for x in ("calibrated", "calibrated_std_dev"))
        cells = [to_place(row.estimate, place), *_doubt(row, place)]
        cells += [to_place(x, elasticity_place(mean, spread)) for x in (mean, spread)]
        outcome = capitalised(glossary.in_words(labels, row.outcome, row.earner))
        rows.append([outcome, labels.input(row.with_respect_to), *map(Aligned, cells)])
    of_draws = ["From observed\nchoices", "Its spread\nover draws"]
    return cells_under(["Figure", "With respect to", "Elasticity", *_OF_DOUBT, *of_draws], rows)


def by_group(frame: pd.DataFrame, groups: pd.DataFrame, by: str, labels: Labels) -> pd.DataFrame:
    """One row for each of `groups`, and one column for each figure."""
    names = [capitalised(glossary.group_in_words(labels, by, x)) for x in groups.group]
    headings = [glossary.grouping_in_words(labels, by), f"{labels.household}s\nin the data"]
    columns: list[Any] = [names, groups.households]
    keys = frame.columns.intersection(["outcome", "earner", "with_respect_to"]).tolist()
    for _, rows in frame.fillna({"earner": ""}).groupby(keys, sort=False):
        first = rows.iloc[0]
        words = glossary.in_words(labels, first.outcome, first.earner)
        if "change" in rows:
            unit = glossary.unit_of(labels, first.outcome)
            headings.append(glossary.heading(words, unit.of_change))
            figures = pd.DataFrame(Change.of(row, unit) for row in rows.itertuples())
            cells = with_errors(figures.change, figures.std_error, signed=True)
        else:
            headings.append(f"{words}\nto {labels.input(first.with_respect_to)}")
            cells = with_errors(rows.estimate, rows.std_error)
        of_group = dict(zip(rows.group, cells, strict=True))
        columns.append([of_group.get(group, Aligned()) for group in groups.group])
    return cells_under(list(map(capitalised, headings)), zip(*columns, strict=True))


def errors_in_brackets(title: str, errors: pd.Series) -> str:
    return f"{title} (standard errors in brackets)" if (errors > 0).any() else title
