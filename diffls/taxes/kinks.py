"""The kinks and notches of one household's budget line, and the rule behind each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from diffls.errors import InputError
from diffls.numerics.programs import compiled
from diffls.taxes.segments import NUDGE, BudgetLine, Rules, earning, flat
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import RULE, Amount, Money, Reading

MAX_SEGMENTS = 512
"""For one household, room costs little."""

_NO_BEND = 1e-9


class Along(NamedTuple):
    """One household, along the hours of one earner."""

    unit: TaxUnit
    earner: int
    wage: float
    max_hours: float

    @classmethod
    def of(cls, unit: TaxUnit, earner: int, wage: float, max_hours: float) -> "Along":
        if unit.shape or np.ndim(wage) or np.ndim(max_hours):
            raise InputError("unit", "this shows one household.", "Give numbers, not arrays.")
        return cls(unit, earner, wage, max_hours)


def table(
    rules: Rules, along: Along, whole: BudgetLine, parts: Mapping[str, BudgetLine]
) -> pd.DataFrame:
    """`whole` has an edge wherever a part has. Those at which the parts cancel are left out."""
    line: Any = jax.device_get(whole)
    hours = line.edges[:-1]
    least_jump = 100 * NUDGE * (along.wage * along.max_hours + np.abs(along.unit.income))

    def jumps(slope: np.ndarray, intercept: np.ndarray, at_edges: np.ndarray) -> np.ndarray:
        before = np.append(at_edges[0], (intercept + slope * line.edges[1:])[:-1])
        jump = intercept + slope * hours - before
        return np.where(np.abs(jump) > least_jump, jump, 0.0)

    def bends(slope: np.ndarray) -> np.ndarray:
        return np.abs(np.diff(slope, prepend=slope[0])) > _NO_BEND * along.wage

    moves = {
        name: bends(x.tax_per_hour) | (jumps(x.tax_per_hour, x.tax_intercept, x.tax_at_edges) != 0)
        for name, x in zip(parts, jax.device_get(list(parts.values())), strict=True)
    }
    jump = jumps(line.net_wage, line.virtual_income, line.net_income_at_edges)
    frame = pd.DataFrame(
        {
            "hours": hours,
            "earnings": along.wage * hours,
            "kind": np.where(jump != 0, "notch", "kink"),
            "jump": jump,
            "marginal_rate": 1 - line.net_wage / along.wage,
            "rule": _rules_at_edges(rules, along, along.wage * line.edges, jump != 0),
            "parts": [", ".join(n for n in moves if moves[n][k]) for k in range(len(hours))],
        }
    )
    frame["rule"] = frame.rule.mask(frame.rule == "", frame.parts)
    return frame[(jump != 0) | bends(line.net_wage)].reset_index(drop=True)


def _rules_at_edges(
    rules: Rules,
    along: Along,
    edges: Float[np.ndarray, " edges"],
    is_notch: Bool[np.ndarray, " segments"],
) -> list[str]:
    """The rules with a switch that turns where each segment starts, and that counts there."""
    # Near enough that little else lies between, since switches that do not count make no edges.
    reach = np.minimum(np.diff(edges) / 2, 1e-7 * edges[-1])
    points = edges[:-1] - np.append(0, reach[:-1]), edges[:-1] + reach
    padded = np.concatenate([np.resize(side, MAX_SEGMENTS) for side in points])
    switches, *states = _switches(rules, along.unit, along.earner, np.asarray(along.wage), padded)
    is_on, counts = (np.reshape(x, (2, MAX_SEGMENTS, -1))[:, : len(reach)] for x in states)
    names, is_step = map(np.array, zip(*switches, strict=True))
    # A jump carries other amounts past their kinks, which are not its cause.
    behind = (is_on[0] != is_on[1]) & counts.any(0) & (is_step == is_notch[:, None])
    return [", ".join(filter(None, dict.fromkeys(names[row]))) for row in behind]


class _Watcher(Reading):
    """The exact reading, which notes each switch's rule and state, and can add to its result."""

    most_brackets_written_out = 0

    def __init__(self, bumps: list[Array] | None = None) -> None:
        super().__init__()
        self.bumps = bumps
        self.switches: list[tuple[str, bool]] = []
        self.states: list[Array] = []

    def _noted(self, is_on: Array, result: Money, *, is_step: bool) -> Money:
        bump = self.bumps[len(self.states)] if self.bumps else 0.0
        self.switches += [(RULE.get(), is_step)] * is_on.size
        self.states.append(is_on)
        return result + bump

    def maximum(self, a: Money, b: Money) -> Money:
        return self._noted(a > b, super().maximum(a, b), is_step=False)

    def step(self, x: Money) -> Money:
        return self._noted(x > self.rounding, super().step(x), is_step=True)

    def works(self, earnings: Money) -> Money:
        return self._noted(earnings > 0, super().works(earnings), is_step=True)


@compiled
def _switches(
    rules: Rules, unit: TaxUnit, earner: int, wage: Amount, earnings: Float[Any, " points"]
) -> tuple[tuple, Bool[Array, "points switches"], Bool[Array, "points switches"]]:
    """Each switch's rule and kind, its state, and whether it has any effect on net income."""
    first = _Watcher()
    rules.read(earning(unit, earner, earnings[0], wage), first)

    def net_income(bumps: list[Array], earned: Array) -> tuple[Array, list[Array]]:
        watcher = _Watcher(bumps)
        return rules.read(earning(unit, earner, earned, wage), watcher)[1], watcher.states

    def at(earned: Array) -> tuple[Array, Array]:
        bumps = [jnp.zeros(state.shape) for state in first.states]
        effects, states = jax.grad(net_income, has_aux=True)(bumps, earned)
        return flat(states) != 0, flat(effects) != 0

    return (("", False), *first.switches), *jax.vmap(at)(earnings)
