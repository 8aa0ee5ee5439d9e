"""Closing a reform, so that revenue or consumption stays as it was."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Literal

import numpy as np
import scipy

from diffls.errors import ConvergenceError, InputError, listing, located, require_choice
from diffls.inference.results import Estimate, predicted
from diffls.policy.core.equilibrium import Equilibrium
from diffls.policy.core.levers import Levers, rules_of
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.core.scenario import Scenario
from diffls.taxes import Taxes, TaxSystem

_PURPOSE = "Balancing a reform"
_DOUBLINGS = 14
_EXACT_ENOUGH = 1e-9
_AS_WAGES_MOVE = 1e-6
"""They take alternatives past notches, so that revenue has small jumps in any parameter."""
_FULL_TIME = 2080.0


def balance(
    estimate: Estimate | Population,
    taxes: Taxes | None = None,
    *,
    adjust: str | Sequence[str],
    hold: Literal["revenue", "net_income"] = "revenue",
    scale: Mapping[str, float] | None = None,
    demand: Mapping[str, Any] | None = None,
    allow_unconverged: bool = False,
) -> TaxSystem:
    """The reform, with one more change that leaves mean revenue as it was after households respond.

    The value is solved under the exact rules and at the point estimates, searching outwards from
    the reform's own. If there is none, an `InputError` says how near the search came.

    Args:
        estimate: a fit, a Laplace approximation, a posterior or a `Population`.
        taxes: the reformed tax system.
        adjust: one number of that system, such as "joint_rates[0]", to solve for. Several, or a
            whole list such as "joint_rates", are multiplied by one common factor.
        hold: "revenue", or "net_income" for aggregate consumption.
        scale: factors by which the reform multiplies inputs, as in `simulate`.
        demand: as in `simulate`. Markets clear at every value that is tried.
        allow_unconverged: accept an estimate that did not converge.
    """
    members = Members.of(estimate, allow_unconverged)
    members._passed_on()
    require_choice("hold", hold, ("revenue", "net_income"), "outcome")
    rules_of(members.first.model, _PURPOSE)
    reforms = members.scenarios(taxes, scale)
    system = rules_of(reforms[0].model, _PURPOSE)
    keys = [adjust] if isinstance(adjust, str) else list(adjust)
    with located("adjust"):
        levers = Levers.of(system, keys)
    target = np.average(members.predicted(hold), weights=members.weights)
    size = np.average(np.abs(members.predicted("net_income")), weights=members.weights)
    start, direction = levers.values, _direction(levers, size)

    markets = Markets.of(members, demand)
    equilibrium = None if markets is None else Equilibrium.of(members, markets)
    log_wages: dict[float, np.ndarray] = {}

    @cache
    def gap(move: float) -> float:
        """How far the outcome is from its baseline, as a share of mean net income."""
        moved = levers.at(start + move * direction)
        models = [reform.model.with_taxes(moved) for reform in reforms]
        trials = [
            Scenario(x, x.rescale(y.sample, {})) for x, y in zip(models, reforms, strict=True)
        ]
        if equilibrium is not None:
            trials, cleared = equilibrium.after(members, trials, _wages_near(move, log_wages))
            log_wages[move] = cleared.log_wages
        pairs = zip(members, trials, strict=True)
        outcomes = [predicted(x.model, each.point, x.sample)[hold] for each, x in pairs]
        return float(np.average(np.hstack(outcomes), weights=members.weights) - target) / size

    # A common factor stays positive, and no parameter changes its sign unless it starts at zero.
    least = -1.0
    if len(start) == 1:
        least = -start[0] / direction[0] if start[0] > 0 else -np.inf
    tried: dict[float, float] = {}
    if ends := _bracket(gap, least, tried):
        root = scipy.optimize.brentq(gap, *ends, xtol=1e-14) if ends[0] != ends[1] else ends[0]
        if abs(gap(root)) < (_EXACT_ENOUGH if markets is None else _AS_WAGES_MOVE):
            return levers.at(start + root * direction)
        tried[root] = gap(root)

    def value(move: float) -> str:
        return f"{start[0] + move * direction[0]:,.6g}" if len(start) == 1 else f"x{1 + move:.4g}"

    nearest = min(tried, key=lambda move: abs(tried[move]))
    ending = ", and then jumps across." if ends else "."
    cause = (
        f"no value of {listing(keys)} from {value(min(tried))} to {value(max(tried))} leaves "
        f"{hold} unchanged. At the nearest, {value(nearest)}, it is off by "
        f"{size * tried[nearest]:+,.6g} a household{ending}"
    )
    raise InputError("adjust", cause, "Adjust another parameter, or make the reform smaller.")


def _wages_near(move: float, known: Mapping[float, np.ndarray]) -> np.ndarray | None:
    """A guess, on the line through those at the two nearest moves."""
    if len(known) < 2:
        return next(iter(known.values()), None)
    first, second, *_ = sorted(known, key=lambda other: abs(other - move))
    return known[first] + (known[second] - known[first]) * (move - first) / (second - first)


def _direction(levers: Levers, mean_income: float) -> np.ndarray:
    """What a move of 1 adds to the levers: their own values, or else a unit that suits them."""
    values, unit = levers.values, levers.units[0]
    if len(values) > 1:
        return values
    if values[0] and unit != "rate":
        return np.abs(values)
    return np.array([{"rate": 1.0, "number": 1.0, "hours": _FULL_TIME}.get(unit, mean_income)])


def _bracket(
    gap: Callable[[float], float], least: float, tried: dict[float, float]
) -> tuple[float, float] | None:
    """Two moves between which the gap changes sign, by ever longer steps to either side."""
    tried[0.0] = gap(0.0)
    if abs(tried[0.0]) < _EXACT_ENOUGH:
        return 0.0, 0.0
    reached, strides = {1: 0.0, -1: 0.0}, {1: 0.01, -1: 0.01}
    for _ in range(2 * _DOUBLINGS):
        for side in (1, -1):
            move = max(reached[side] + side * strides[side], least)
            if move in tried or abs(move) > 2**_DOUBLINGS / 100:
                continue
            try:
                tried[move] = gap(move)
            except (InputError, ConvergenceError):  # past a rate of 100%, a threshold or a market
                strides[side] /= 4
                continue
            if tried[move] * tried[0.0] <= 0:
                return reached[side], move
            reached[side], strides[side] = move, 1.6 * strides[side]
    return None
