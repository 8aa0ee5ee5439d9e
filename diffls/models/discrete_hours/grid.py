"""The points of hours among which households choose, and how observed hours are put on them."""

import itertools
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from diffls.data import columns
from diffls.errors import InputError, Problems, require_choice

# Real surveys hold a few reports beyond any conventional endowment. Far beyond it, they are errors.
TOLERATED_EXCESS = 1.25
MAX_ALTERNATIVES = 10_000


@dataclass(frozen=True)
class HoursGrid:
    """Each chooser's points. The alternatives are all their combinations, the last one fastest."""

    earners: tuple[str, ...]
    points: tuple[tuple[float, ...], ...]
    time_endowment: float
    limits: tuple[tuple[float, ...], ...] | None
    """The most observed hours that go to each point, or None for the nearest."""

    @classmethod
    def of(
        cls, earners: tuple[str, ...], hours: Any, time_endowment: float, intervals: Any = None
    ) -> "HoursGrid":
        points = tuple(
            _points(key, given, time_endowment)
            for key, given in _by_earner("hours", hours, earners)
        )
        if (size := np.prod([len(each) for each in points], dtype=float)) > MAX_ALTERNATIVES:
            cause = f"there are {size:,.0f} alternatives, over the limit of {MAX_ALTERNATIVES:,}."
            raise InputError("hours", cause, "Use a coarser grid.")
        if intervals is None:
            return cls(earners, points, time_endowment, None)
        by_earner = zip(_by_earner("intervals", intervals, earners), points, strict=True)
        limits = tuple(_limits(key, given, grid) for (key, given), grid in by_earner)
        return cls(earners, points, time_endowment, limits)

    @property
    def hours(self) -> Float[np.ndarray, "alternatives earners"]:
        return np.array(list(itertools.product(*self.points)))

    @property
    def by_earner(self) -> dict[str, Float[np.ndarray, " alternatives"]]:
        return dict(zip(self.earners, self.hours.T, strict=True))

    def meets(
        self, data: pd.DataFrame, condition: Any, key: str, hours: np.ndarray | None = None
    ) -> Bool[np.ndarray, "households alternatives"]:
        """Whether a condition holds, with each alternative's hours in place of "{NAME}"."""
        if not _earners_named(condition):
            remedy = f'Put the hours in braces, as in "{{{self.earners[0]}}} <= 1500".'
            raise InputError(key, f"{condition!r} is no condition on hours.", remedy)
        return self._at_alternatives(columns.flags, data, condition, key, hours)

    def amounts(
        self, data: pd.DataFrame, expression: Any, key: str
    ) -> Float[np.ndarray, "households alternatives"]:
        """The same for an amount, which may not be negative."""
        if not _earners_named(expression):
            remedy = f'Put the hours in braces, as in "3 * {{{self.earners[0]}}}".'
            raise InputError(key, f"{expression!r} does not depend on hours.", remedy)
        return self._at_alternatives(columns.non_negative, data, expression, key)

    def _at_alternatives(
        self, read: Any, data: pd.DataFrame, expression: str, key: str, hours: Any = None
    ) -> np.ndarray:
        for name in _earners_named(expression):
            require_choice(key, name, self.earners, "choosing earner")
        texts = []
        for point in self.hours if hours is None else hours:
            text = expression
            for name, value in zip(self.earners, point, strict=True):
                text = text.replace(f"{{{name}}}", f"{value:.15g}")
            texts.append(text)
        values = {text: read(data, text, key) for text in dict.fromkeys(texts)}
        return np.column_stack([values[text] for text in texts])

    def constants(
        self, fixed_costs: Sequence[str], conditions: Any
    ) -> tuple[tuple[str, tuple[float, ...]], ...]:
        """Each constant's indicator at every alternative, and last where nobody works.

        The first are the 1(h > 0) of the fixed costs: Bessho and Hayashi (2014), eqs. 19a and 20a.
        """
        if not isinstance(conditions, Mapping | None):
            example = {"part_time": f"0 < {{{self.earners[0]}}} <= 1000"}
            remedy = f"Give conditions by name, as in {example}."
            raise InputError("constants", f"cannot use {conditions!r}.", remedy)
        for name in fixed_costs:
            if self.by_earner[name].min() > 0:
                remedy = "Add 0 to the grid, or list only the earners who have a fixed cost."
                raise InputError("fixed_cost", f"the grid of {name} has no point at zero.", remedy)
        costs = [(f"fixed_cost.{name}", f"{{{name}}} > 0") for name in fixed_costs]
        hours = np.vstack([self.hours, np.zeros(len(self.earners))])
        any_household, indicators = pd.DataFrame(index=[0]), []
        for name, condition in [*costs, *(conditions or {}).items()]:
            holds = self.meets(any_household, condition, f"constants.{name}", hours)[0]
            if len(set(holds[:-1])) == 1:
                cause = f"{condition!r} holds at every point of the grid, or at none."
                raise InputError(f"constants.{name}", cause, "Compare it with the grid of hours.")
            indicators.append((str(name), tuple((1.0 * holds).tolist())))
        return tuple(indicators)

    def assigned(
        self, data: pd.DataFrame, observed: Mapping[str, columns.Values]
    ) -> Int[np.ndarray, " households"]:
        """Each household's alternative. Without limits, ties go up and no worker goes to zero."""
        positions = []
        with Problems() as problems:
            for k, name in enumerate(self.earners):
                hours, points = observed[name], np.array(self.points[k])
                key = f"earners.{name}.hours"
                with problems.check():
                    self._check(data, key, hours, points)
                if self.limits:
                    fault = f"more hours than the last interval holds, {self.limits[k][-1]:,g}"
                    remedy = "Raise its limit, or drop these households with data.keep."
                    with problems.check():
                        columns.refuse(data, hours > self.limits[k][-1], key, fault, remedy)
                    positions.append(np.searchsorted(self.limits[k], hours))
                else:
                    midpoints = (points[1:] + points[:-1]) / 2
                    nearest = np.searchsorted(midpoints, hours, side="right")
                    lowest = np.where((hours > 0) & (points[0] == 0), 1, 0)
                    positions.append(np.maximum(nearest, lowest))
        return np.ravel_multi_index(positions, [len(points) for points in self.points])

    def misfit(self, earner: str, hours: np.ndarray) -> list[str]:
        """A warning if many workers are far from the grid, as when it is for another period."""
        points = np.array(self.points[self.earners.index(earner)])
        far = (hours > 2 * points[-1]) | (hours < points[points > 0][0] / 10)
        share = far[hours > 0].mean() if hours.any() else 0.0
        if share <= 0.25:
            return []
        return [
            f"The hours of {earner} are far from the grid for {share:.0%} of those who work. Are "
            "both for the same period?"
        ]

    def _check(self, data: pd.DataFrame, key: str, hours: np.ndarray, points: np.ndarray) -> None:
        fault = f"hours far above the time endowment of {self.time_endowment:,g}"
        remedy = (
            "Check that both are for the same period. Then raise time_endowment, cap the hours "
            "with min(...), or drop these households with data.keep."
        )
        columns.refuse(data, hours > TOLERATED_EXCESS * self.time_endowment, key, fault, remedy)
        remedy = "Add 0 to the grid of hours, or keep only workers with data.keep."
        columns.refuse(data, (hours == 0) & (points[0] > 0), key, "zero hours", remedy)


def _earners_named(expression: Any) -> list[str]:
    return re.findall(r"\{(.*?)\}", expression) if isinstance(expression, str) else []


def _points(key: str, hours: Any, time_endowment: float) -> tuple[float, ...]:
    is_list = isinstance(hours, Sequence | np.ndarray | pd.Series)
    if not is_list or len(hours) < 2 or not all(isinstance(h, numbers.Real) for h in hours):
        raise InputError(key, f"cannot use {hours!r} as a grid.", "List two or more numbers.")
    points = np.array(hours, float)
    if not (points[0] >= 0 and np.all(np.diff(points) > 0)):
        remedy = "List hours of zero or more in rising order, each once."
        raise InputError(key, f"the grid {points.tolist()} is negative or out of order.", remedy)
    if points[-1] >= time_endowment:
        cause = f"{points[-1]:,g} hours leave nothing of the time endowment, {time_endowment:,g}."
        raise InputError(key, cause, "Raise time_endowment, or lower the grid.")
    return tuple(points.tolist())


def _by_earner(key: str, given: Any, earners: tuple[str, ...]) -> list[tuple[str, Any]]:
    """Each earner's key and value, from one value for all or from values by name."""
    if not isinstance(given, Mapping):
        return [(key, given) for _ in earners]
    for name in given:
        require_choice(f"{key}.{name}", name, earners, "choosing earner")
    return [(f"{key}.{name}", given.get(name)) for name in earners]


def _limits(key: str, given: Any, points: tuple[float, ...]) -> tuple[float, ...]:
    remedy = "Give one upper limit for each point: at or above it, and below the next."
    is_list = isinstance(given, Sequence | np.ndarray | pd.Series) and len(given) == len(points)
    if not is_list or not all(isinstance(limit, numbers.Real) for limit in given):
        raise InputError(key, f"cannot use {given!r} for {len(points)} points.", remedy)
    limits = np.array(given, float)
    if not (np.all(limits >= points) and np.all(limits[:-1] < points[1:])):
        raise InputError(key, f"some point of {list(points)} lies outside its interval.", remedy)
    return tuple(limits.tolist())
