"""A policy problem in the solver's terms: levers in the unit box, and limits as rows of numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError, Problems, located, require_number
from diffls.models.core.budget import observed_unit, tax_unit
from diffls.numerics.blocks import evenly_spread, taken
from diffls.numerics.constrained import Function, Point, Tangent
from diffls.numerics.programs import compiled
from diffls.policy.core.levers import Levers
from diffls.policy.optimal.landscape import Landscape, Vector
from diffls.policy.optimal.objectives import MINIMISED, Objective, counts_the_poor
from diffls.taxes import TaxSystem, TaxUnit
from diffls.taxes.parameters import check_value

RELATIVE_TOLERANCE = 1e-8
RATE_POINTS, RATE_HOUSEHOLDS = 50, 2_000
_MOST_RATES = 256


@dataclass(frozen=True, eq=False)
class Box:
    """The levers' bounds. A `Point` runs from 0 at the lower to 1 at the upper."""

    levers: Levers
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, system: TaxSystem, bounds: Any) -> Self:
        remedy = 'Give the least and the most of each, as in {"exemption": [0, 2000]}.'
        if not (isinstance(bounds, Mapping) and bounds):
            raise InputError("levers", f"cannot use {bounds!r}.", remedy)
        ends = []
        with located("levers"):
            levers = Levers.of(system, bounds)
            with Problems() as problems:
                for key, pair in bounds.items():
                    with problems.check():
                        named = Levers.of(system, [key])
                        if not (isinstance(pair, list | tuple) and len(pair) == 2):
                            raise InputError(key, f"cannot use {pair!r}.", remedy)
                        least = require_number(key, pair[0], -np.inf, np.inf, remedy)
                        most = require_number(key, pair[1], least, np.inf, remedy)
                        check_value(key, [least, most], named.units[0])
                        ends += [(least, most) for _ in named.places]
        return cls(levers, *np.array(ends).T)

    @property
    def span(self) -> Vector:
        return self.upper - self.lower

    def values(self, x: Point) -> Vector:
        return np.where(x >= 1, self.upper, self.lower + x * self.span)

    def point(self, values: Vector) -> Point:
        return np.clip((values - self.lower) / self.span, 0, 1)


class RateCap(eqx.Module):
    """Marginal tax rates of each chooser, at even steps from no hours to the most observed."""

    levers: Levers
    units: tuple[TaxUnit, ...]
    earners: tuple[int, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, landscape: Landscape) -> Self:
        choosing = [economy for economy in landscape.economies if economy.model.household.choosers]
        size = min(max(int((economy.shares > 0).sum()) for economy in choosing), RATE_HOUSEHOLDS)
        steps, units, earners = np.tile(np.linspace(0, 1, RATE_POINTS), size), [], []
        for economy in choosing:
            everyone = jax.device_get(economy.samples[1].circumstances)
            rows = np.flatnonzero(economy.shares > 0)
            by_income = rows[np.argsort(observed_unit(everyone).income[rows])]
            rows = np.resize(evenly_spread(by_income, RATE_HOUSEHOLDS), size)
            probes = taken(everyone, rows.repeat(RATE_POINTS))
            for name, hours in everyone.hours.items():
                unit = tax_unit(probes, probes.hours | {name: steps * hours.max()})
                units.append(jax.tree.map(lambda x: np.broadcast_to(x, steps.shape), unit))
                earners.append(1 + everyone.earners.index(name))
        return cls(landscape.levers, tuple(units), tuple(earners))

    @compiled
    def rates(self, values: Any) -> Float[Array, "earners points"]:
        system, by_earner = self.levers.at(values), zip(self.units, self.earners, strict=True)
        return jax.numpy.stack([system.marginal_tax_rate(unit, earner=k) for unit, k in by_earner])

    @compiled
    def linearised(self, values: Any) -> tuple[Array, Array]:
        return self.rates(values).ravel(), jax.jacfwd(self.rates)(values).reshape(-1, len(values))

    def distinct(self, values: Vector, span: Vector) -> Self:
        """One point for each combination of rules that sets a rate, the highest rates first."""
        nudge = 1e-7 * span * np.random.default_rng(0).uniform(size=len(span))
        is_rate = np.isin(self.levers.units, ("rate", "number"))
        units, nudged = [], np.asarray(self.rates(values + nudge * is_rate))
        for unit, rates in zip(self.units, nudged, strict=True):
            points = np.unique(-rates.round(13), return_index=True)[1]
            kept = np.resize(points, _MOST_RATES)
            units.append(jax.tree.map(lambda leaf, rows=kept: leaf[rows], unit))
        return replace(self, units=tuple(units))


class Limit(NamedTuple):
    """The constraints of one kind. Each is met if what is `spare` is not negative."""

    spare: Float[np.ndarray, " constraints"]
    slopes: Float[np.ndarray, "constraints levers"]
    tolerance: float


class View(NamedTuple):
    """The problem as the solver sees it from one point, and the kind of each of its constraints."""

    function: Function
    kinds: list[str]


@dataclass(frozen=True, eq=False)
class Programme:
    """The landscape measures the objective, revenue, and any deciles' net incomes."""

    landscape: Landscape
    box: Box
    revenue: str | float
    max_decile_loss: float | None
    max_marginal_rate: float | None
    cap: RateCap | None

    def at_draws(self, points: Sequence[Any]) -> Self:
        return replace(self, landscape=self.landscape.at_draws(points))

    @cached_property
    def baseline(self) -> Float[np.ndarray, " measures"]:
        return self.landscape(None)

    @property
    def income(self) -> float:
        return self.landscape.society.household_income

    @property
    def objective(self) -> Objective:
        return self.landscape.measures[0]

    @property
    def sign(self) -> int:
        """Turns the objective into one to maximise."""
        return -1 if self.objective in MINIMISED else 1

    @cached_property
    def objective_jumps(self) -> bool:
        """Whether it does so with every lever."""
        return counts_the_poor(self.objective)

    @property
    def target(self) -> float | None:
        named = {"free": None, "unchanged": self.baseline[1]}
        return named[self.revenue] if isinstance(self.revenue, str) else self.revenue

    def limits(self, means: np.ndarray, slopes: np.ndarray, values: Vector) -> dict[str, Limit]:
        """All but the cap on rates, from what the landscape measures. Revenue's must be zero."""
        limits = {}
        if (target := self.target) is not None:
            tolerance = RELATIVE_TOLERANCE * max(abs(target), self.income / 100)
            limits["revenue"] = Limit(means[1:2] - target, slopes[1:2], tolerance)
        if self.max_decile_loss is not None:
            spare = means[2:] - self.baseline[2:] + self.max_decile_loss
            limits["max_decile_loss"] = Limit(spare, slopes[2:], RELATIVE_TOLERANCE * self.income)
        gaps, changes = self.box.levers.gaps
        if len(gaps):
            spare = gaps + changes @ (values - self.box.levers.values)
            limits["order of thresholds"] = Limit(spare, changes, 1e-12 * self.income)
        return limits

    def seen_from(self, near: Point, width: float | None) -> View:
        """Under the exact rules, or a smooth reading that is shifted to agree with them there."""
        start = self.box.values(near)
        cap = self.cap and self.cap.distinct(start, self.box.span)
        shift = 0.0
        if width is not None:
            shift = self.landscape(start) - self.landscape.linearised(start, width)[0]
        distinct: Any = slice(None)
        if cap:
            both = np.column_stack(cap.linearised(start))
            distinct = np.unique(both.round(12), axis=0, return_index=True)[1]

        def tangent_and_kinds(x: Point) -> tuple[Tangent, list[str]]:
            values = self.box.values(x)
            means, slopes = self.landscape.linearised(values, width)
            means = means + shift
            limits = self.limits(means, slopes, values)
            if cap and self.max_marginal_rate is not None:
                rates, changes = (np.asarray(part)[distinct] for part in cap.linearised(values))
                limits["max_marginal_rate"] = Limit(self.max_marginal_rate - rates, -changes, 1e-9)
            kinds = [kind for kind, limit in limits.items() for _ in limit.spare]
            in_levers = np.vstack([self.sign * slopes[0], *(x.slopes for x in limits.values())])
            tangent = Tangent(
                values=np.hstack([self.sign * means[0], *(x.spare for x in limits.values())]),
                slopes=in_levers * self.box.span,
                equal=np.array([kind == "revenue" for kind in kinds], bool),
                tolerance=np.array([limits[kind].tolerance for kind in kinds]),
            )
            return tangent, kinds

        _, kinds = tangent_and_kinds(near)
        return View(lambda x: tangent_and_kinds(x)[0], kinds)

    def tangent(self, x: Point, width: float | None) -> Tangent:
        return self.seen_from(x, width).function(x)

    def exact(self, x: Point) -> Tangent:
        return self.tangent(x, None)
