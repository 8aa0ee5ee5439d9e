"""A policy problem in the solver's terms: levers in the unit box, and limits as rows of numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError, Problems, located, require_number
from diffls.models.core.budget import tax_unit
from diffls.numerics.constrained import Function, Point, Tangent
from diffls.policy.core.levers import Levers
from diffls.policy.optimal.landscape import Landscape, Vector
from diffls.policy.optimal.objectives import MINIMISED, counts_the_poor
from diffls.taxes import TaxSystem, TaxUnit
from diffls.taxes.parameters import check_value

RELATIVE_TOLERANCE = 1e-8
RATE_POINTS, RATE_HOUSEHOLDS = 50, 2_000
_MOST_RATES = 256


@dataclass(frozen=True, eq=False)
class Box:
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
                        own = Levers.of(system, [key])
                        if not (isinstance(pair, list | tuple) and len(pair) == 2):
                            raise InputError(key, f"cannot use {pair!r}.", remedy)
                        least = require_number(key, pair[0], -np.inf, np.inf, remedy)
                        most = require_number(key, pair[1], least, np.inf, remedy)
                        check_value(key, [least, most], own.units[0])
                        ends += [(least, most)] * len(own.places)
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
        economy = landscape.economy
        everyone = jax.device_get(economy.samples[1].circumstances)
        rows = np.flatnonzero(economy.shares > 0)
        rows = rows[np.argsort(tax_unit(everyone, everyone.hours, False).income[rows])]
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, RATE_HOUSEHOLDS).astype(int))]
        own = jax.tree.map(lambda leaf: leaf[rows].repeat(RATE_POINTS), everyone)
        steps = np.tile(np.linspace(0, 1, RATE_POINTS), len(rows))
        units = [
            tax_unit(own, own.hours | {name: steps * hours.max()}, False)
            for name, hours in everyone.hours.items()
        ]
        units = [jax.tree.map(lambda x: np.broadcast_to(x, steps.shape), unit) for unit in units]
        earners = tuple(1 + own.earners.index(name) for name in everyone.hours)
        return cls(economy.levers, tuple(units), earners)

    @eqx.filter_jit
    def rates(self, values: Any) -> Float[Array, "earners points"]:
        system, each = self.levers.at(values), zip(self.units, self.earners, strict=True)
        return jax.numpy.stack([system.marginal_tax_rate(unit, earner=k) for unit, k in each])

    @eqx.filter_jit
    def linearised(self, values: Any) -> tuple[Array, Array]:
        return self.rates(values).ravel(), jax.jacfwd(self.rates)(values).reshape(-1, len(values))

    def distinct(self, values: Vector, span: Vector) -> Self:
        """One point for each combination of rules that sets a rate, the highest rates first."""
        nudge = 1e-7 * span * np.random.default_rng(0).uniform(size=len(span))
        is_rate = np.isin(self.levers.units, ("rate", "number"))
        units = []
        for unit, rates in zip(
            self.units, np.asarray(self.rates(values + nudge * is_rate)), strict=True
        ):
            points = np.unique(-rates.round(13), return_index=True)[1]
            kept = np.resize(points, _MOST_RATES)
            units.append(jax.tree.map(lambda leaf, rows=kept: leaf[rows], unit))
        return replace(self, units=tuple(units))


@dataclass(frozen=True, eq=False)
class Programme:
    """The landscape measures the objective, revenue, and any deciles' net incomes."""

    landscape: Landscape
    box: Box
    revenue: str | float
    max_decile_loss: float | None
    max_marginal_rate: float | None
    cap: RateCap | None

    def at_draws(self, points: np.ndarray) -> Self:
        return replace(self, landscape=self.landscape.at_draws(points))

    @cached_property
    def baseline(self) -> Float[np.ndarray, " measures"]:
        return self.landscape(None)

    @property
    def income(self) -> float:
        return self.landscape.economy.society.household_income

    @property
    def sign(self) -> int:
        return -1 if self.landscape.economy.measures[0] in MINIMISED else 1

    @cached_property
    def steps(self) -> bool:
        """Whether the objective jumps with every lever."""
        return counts_the_poor(self.landscape.economy.measures[0])

    @property
    def target(self) -> float | None:
        named = {"free": None, "unchanged": self.baseline[1]}
        return named[self.revenue] if isinstance(self.revenue, str) else self.revenue

    def rows(self, means: np.ndarray, slopes: np.ndarray, values: Vector) -> dict[str, tuple]:
        """Each kind of constraint's values and slopes, and its tolerance."""
        rows = {}
        if (target := self.target) is not None:
            tolerance = RELATIVE_TOLERANCE * max(abs(target), self.income / 100)
            rows["revenue"] = means[1:2] - target, slopes[1:2], tolerance
        if self.max_decile_loss is not None:
            spare = means[2:] - self.baseline[2:] + self.max_decile_loss
            rows["max_decile_loss"] = spare, slopes[2:], RELATIVE_TOLERANCE * self.income
        gaps, changes = self.box.levers.gaps
        if len(gaps):
            spare = gaps + changes @ (values - self.box.levers.values)
            rows["order of thresholds"] = spare, changes, 1e-12 * self.income
        return rows

    def function(self, near: Point, width: float | None) -> tuple[Function, list[str]]:
        """The problem as seen from a point, and the kind of each of its constraints.

        A smooth reading is shifted to agree with the exact one there.
        """
        start = self.box.values(near)
        cap = self.cap and self.cap.distinct(start, self.box.span)
        shift = 0.0
        if width is not None:
            shift = self.landscape(start) - self.landscape.linearised(start, width)[0]
        distinct: Any = slice(None)
        if cap:
            both = np.column_stack(cap.linearised(start))
            distinct = np.unique(both.round(12), axis=0, return_index=True)[1]

        def everything(x: Point) -> tuple[Tangent, list[str]]:
            values = self.box.values(x)
            means, slopes = self.landscape.linearised(values, width)
            rows = self.rows(means + shift, slopes, values)
            if cap and self.max_marginal_rate is not None:
                rates, changes = (np.asarray(part)[distinct] for part in cap.linearised(values))
                rows["max_marginal_rate"] = self.max_marginal_rate - rates, -changes, 1e-9
            kinds = [kind for kind, (own, *_) in rows.items() for _ in own]
            tangent = Tangent(
                np.hstack([self.sign * (means + shift)[0], *(row[0] for row in rows.values())]),
                np.vstack([self.sign * slopes[0], *(row[1] for row in rows.values())])
                * self.box.span,
                np.array([kind == "revenue" for kind in kinds], bool),
                np.array([rows[kind][2] for kind in kinds]),
            )
            return tangent, kinds

        return (lambda x: everything(x)[0]), everything(near)[1]

    def exact(self, x: Point) -> Tangent:
        return self.function(x, None)[0](x)
