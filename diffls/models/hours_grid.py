"""The points of hours among which households choose, and how observed hours are put on them."""

import itertools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data import columns
from diffls.errors import InputError, Problems, require_choice

# Real surveys hold a few reports beyond any conventional endowment. Far beyond it, they are errors.
TOLERATED_EXCESS = 1.25


@dataclass(frozen=True)
class HoursGrid:
    """Each chooser's points. The alternatives are all their combinations, the last one fastest."""

    earners: tuple[str, ...]
    points: tuple[tuple[float, ...], ...]
    time_endowment: float

    @classmethod
    def of(cls, earners: tuple[str, ...], hours: Any, time_endowment: Any) -> "HoursGrid":
        if not (isinstance(time_endowment, numbers.Real) and 0 < float(time_endowment) < np.inf):
            cause = f"cannot use {time_endowment!r}."
            raise InputError("time_endowment", cause, "Give a positive number of hours.")
        if not isinstance(hours, Mapping):
            points = (_points("hours", hours, float(time_endowment)),) * len(earners)
            return cls(earners, points, float(time_endowment))
        for name in hours:
            require_choice(f"hours.{name}", name, earners, "choosing earner")
        points = tuple(_points(f"hours.{n}", hours.get(n), float(time_endowment)) for n in earners)
        return cls(earners, points, float(time_endowment))

    @property
    def hours(self) -> Float[np.ndarray, "alternatives earners"]:
        return np.array(list(itertools.product(*self.points)))

    @property
    def by_earner(self) -> dict[str, Float[np.ndarray, " alternatives"]]:
        return dict(zip(self.earners, self.hours.T, strict=True))

    def nearest(
        self, data: pd.DataFrame, observed: Mapping[str, columns.Values]
    ) -> Int[np.ndarray, " households"]:
        """Each household's alternative. Ties go up, and positive hours never go to zero."""
        positions = []
        with Problems() as problems:
            for name, points in zip(self.earners, map(np.array, self.points), strict=True):
                hours = observed[name]
                with problems.check():
                    self._check(data, f"earners.{name}.hours", hours, points)
                position = np.searchsorted((points[1:] + points[:-1]) / 2, hours, side="right")
                positions.append(np.maximum(position, (hours > 0) & (points[0] == 0)))
        return np.ravel_multi_index(positions, [len(points) for points in self.points])

    def misfit(self, earner: str, hours: np.ndarray) -> list[str]:
        """A warning if many workers are far from the grid, as when it is for another period."""
        points = np.array(self.points[self.earners.index(earner)])
        far = (hours > 2 * points[-1]) | (hours < points[points > 0][0] / 10)
        share = far[hours > 0].mean() if hours.any() else 0.0
        warning = (
            f"The hours of {earner} are far from the grid for {share:.0%} of those who work. Are "
            "both for the same period?"
        )
        return [warning] * bool(share > 0.25)

    def _check(self, data: pd.DataFrame, key: str, hours: np.ndarray, points: np.ndarray) -> None:
        fault = f"hours far above the time endowment of {self.time_endowment:,g}"
        remedy = (
            "Check that both are for the same period. Then raise time_endowment, cap the hours "
            "with min(...), or drop these households with data.keep."
        )
        columns.refuse(data, hours > TOLERATED_EXCESS * self.time_endowment, key, fault, remedy)
        remedy = "Add 0 to the grid of hours, or keep only workers with data.keep."
        columns.refuse(data, (hours == 0) & (points[0] > 0), key, "zero hours", remedy)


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
