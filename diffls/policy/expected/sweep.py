"""One tax parameter over a range, with a reform's effects at each value."""

import logging
import numbers
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from diffls.digits import in_brief
from diffls.errors import DifflsWarning, InputError, listing, located
from diffls.inference.results import Estimate
from diffls.labels import Labels, capitalised
from diffls.models.core.budget import require_budget
from diffls.policy.core import effect_tables, effects, glossary
from diffls.policy.core.effects import Effects
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.expected.reforms import simulate
from diffls.tables import Aligned, Summarised, Summary, Table, cells_under
from diffls.taxes import Taxes, TaxSystem, wording
from diffls.taxes.parameters import entries
from diffls.units import Unit

_log = logging.getLogger(__name__)

MOST_POINTS = 201

Range = Sequence[float] | Mapping[str, float]


class Points(NamedTuple):
    """A parameter's values in rising order, or the factors by which it is multiplied."""

    base: Taxes
    parameter: str
    kind: str
    """Either "value" or "factor"."""
    systems: Mapping[float, Taxes]

    @classmethod
    def of(cls, base: Taxes, parameter: str, values: Range | None, factors: Range | None) -> Self:
        if not isinstance(parameter, str):
            raise InputError("parameter", f"cannot use {parameter!r}.", "Give one name.")
        if (values is None) == (factors is None):
            raise InputError("", "a sweep needs either values or factors.", "Give one of them.")
        kind, given = ("value", values) if factors is None else ("factor", factors)
        now = _value_in(base, parameter, kind)
        with located(f"{kind}s"):
            systems = {
                x: base.reform({parameter: x if now is None else (x * now).tolist()})
                for x in _listed(given)
            }
        return cls(base, parameter, kind, systems)

    def in_words(self, labels: Labels, point: float) -> str:
        if self.kind == "factor":
            return f"{in_brief(point, 6)} times"
        return wording.value_in_words(labels, self.base, self.parameter, point)

    def axis(self, labels: Labels) -> tuple[str, Unit]:
        words = capitalised(wording.name_in_words(labels, self.parameter))
        if self.kind == "factor":
            return words, Unit("times the starting value")
        return words, wording.unit_of(labels, self.base, self.parameter)


def _value_in(base: Taxes, parameter: str, kind: str) -> np.ndarray | None:
    """What factors multiply."""
    if not isinstance(base, TaxSystem):
        if kind == "factor":
            raise InputError("factors", "these taxes declare no values.", "Give values instead.")
        return None
    with located("parameter"):
        name, position = entries(base.parameters, parameter)[0]
    now = np.asarray(base.parameters[name])
    if name != parameter:
        now = now[position]
    if kind == "value" and now.ndim:
        remedy = f"Name one entry, as in '{name}[0]', or give factors to multiply them all."
        raise InputError("parameter", f"{name} is a list of {len(now)} numbers.", remedy)
    if kind == "factor" and not now.any():
        raise InputError("factors", f"{parameter} is zero, so none would move it.", "Give values.")
    return now if kind == "factor" else None


def _listed(given: Any) -> list[float]:
    remedy = f'Give 2 to {MOST_POINTS} numbers, as a list or with "from", "to" and "step".'
    is_span = isinstance(given, Mapping) and set(given) == {"from", "to", "step"}
    if is_span:
        given = [given["from"], given["to"], given["step"]]
    is_list = isinstance(given, list | tuple | range | np.ndarray | pd.Series)
    if not (is_list and all(isinstance(x, numbers.Real) and abs(float(x)) < 1e300 for x in given)):
        raise InputError("", f"cannot use {given!r}.", remedy)
    points = _spanned(*given) if is_span else sorted(set(map(float, given)))
    if not 2 <= len(points) <= MOST_POINTS:
        raise InputError("", f"the number of points is {len(points):,}.", remedy)
    return points


def _spanned(first: float, last: float, step: float) -> list[float]:
    steps = (last - first) / step if step else 0
    if not (0.5 < steps < MOST_POINTS and abs(steps - round(steps)) < 1e-9):
        cause = f"steps of {step:g} do not lead from {first:g} to {last:g}"
        raise InputError("step", f"{cause} in 1 to {MOST_POINTS - 1} steps.", "Choose another.")
    # Rounded, so that three steps of 0.1 are 0.3.
    decimals = 12 - int(np.log10(max(abs(first), abs(last))))
    return sorted(round(float(first + k * step), decimals) + 0.0 for k in range(round(steps) + 1))


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Summarised):
    """The result of `sweep`. `effects` holds all of `simulate`'s figures at each point."""

    effects: Mapping[float, Effects]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _points: Points
    _labels: Labels

    def to_frame(self) -> pd.DataFrame:
        """One row for each point and outcome. The first column is `value` or `factor`."""
        return self._stacked({point: each.to_frame() for point, each in self.effects.items()})

    def _stacked(self, frames: Mapping[float, pd.DataFrame]) -> pd.DataFrame:
        stacked = pd.concat(frames, names=[self._points.kind])
        return stacked.reset_index(level=0).reset_index(drop=True)

    @property
    def _key_figures(self) -> dict[str, pd.DataFrame]:
        """By their names, such as "hours.wife"."""
        frame = self._stacked({point: x._key_figures for point, x in self.effects.items()})
        return dict(list(frame.groupby(effects.full_names(frame), sort=False)))

    def summary(self) -> Summary:
        labels, (parameter, _) = self._labels, self._points.axis(self._labels)
        headings = [parameter]
        columns: list[Any] = [[self._points.in_words(labels, point) for point in self.effects]]
        for name, rows in self._key_figures.items():
            unit = glossary.unit_of(labels, name)
            headings.append(glossary.heading(glossary.in_words(labels, name), unit.of_change))
            columns.append(list(map(Aligned, effect_tables.with_intervals(rows, unit))))
        frame, title = self.to_frame(), "Changes from the baseline"
        if (frame.std_error > 0).any():
            title += " (95% intervals in brackets)"
        shown = cells_under(headings, zip(*columns, strict=True))
        return Summary({"sweep": Table(title, frame, self.notes, shown=shown)}, self.warnings)


def sweep(
    estimate: Estimate | Population,
    parameter: str,
    values: Range | None = None,
    *,
    factors: Range | None = None,
    taxes: Taxes | None = None,
    demand: Mapping[str, Any] | None = None,
    sampling_error: bool = False,
    allow_unconverged: bool = False,
) -> Sweep:
    """Y(τ) - Y(baseline) for each value τ of one tax parameter, under the exact rules.

    Each point is a call of `simulate`, with its outcomes, units and 95% intervals.

    Args:
        estimate: a fit, a Laplace approximation, a posterior or a `Population`.
        parameter: as a reform names it, such as "exemption" or "joint_rates[0]".
        values: a list, or `{"from": 0, "to": 2000, "step": 250}`, which includes both ends.
        factors: in place of `values`, numbers by which to multiply the parameter, or a whole list.
        taxes: the system in which the parameter moves, if not the baseline. Changes are still
            from the baseline.
        demand: as in `simulate`.
        sampling_error: as in `simulate`.
        allow_unconverged: accept an estimate that did not converge.
    """
    members = Members.of(estimate, allow_unconverged)
    model, labels = members.first.model, glossary.labels_of(members)
    law = require_budget(model, "A sweep").taxes
    if taxes is not None:
        model.with_taxes(taxes)  # refuses what is no tax system
    points = Points.of(law if taxes is None else taxes, parameter, values, factors)
    options: dict[str, Any] = {"demand": demand, "sampling_error": sampling_error}
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DifflsWarning)  # they are passed on with their points
        for point, system in points.systems.items():
            _log.info(points.in_words(labels, point))
            found[point] = simulate(estimate, system, allow_unconverged=True, **options)
    others = () if taxes is None else model.describe_reform(taxes)
    notes = (
        *([f"At every point, these apply too. {' '.join(others)}"] if others else []),
        "Each point is a reform by itself. Nothing is computed between the points.",
        *next(iter(found.values())).notes,
    )
    doubts = _doubts(members, points, found, labels)
    return effects.announced(Sweep(found, notes, doubts, points, labels), members)


def _doubts(
    members: Members, points: Points, found: Mapping[float, Effects], labels: Labels
) -> tuple[str, ...]:
    """Those that differ only in their numbers are given once, for the first point with them."""
    alike: dict[str, tuple[str, list[str]]] = {}
    known = (*members.warnings, effects.NOT_CONVERGED)
    for point, each in found.items():
        for text in (text for text in each.warnings if text not in known):
            _, places = alike.setdefault(re.sub(r"-?[\d.,]*\d", "", text), (text, []))
            places.append(points.in_words(labels, point))
    doubts = []
    for text, places in alike.values():
        first, *rest = dict.fromkeys(places)
        likewise = f" (and likewise at {listing(rest, most=6)})" if rest else ""
        doubts.append(f"At {first}{likewise}: {text}")
    return tuple(doubts)
