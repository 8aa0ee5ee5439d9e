"""Maximising over the unit box under constraints, by optax and SciPy's SLSQP (Kraft 1988)."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import scipy
from jaxtyping import Bool, Float

Point = Float[np.ndarray, " n"]

_WARM_UP_STEPS = 25
_PENALTY = 20.0
_REPAIRS = 10
# SLSQP's first guess at the curvature is 1. Near a constrained optimum, large gains and costs
# cancel and leave far less, so the problem is scaled up to match.
_BOLDNESS = 50.0
_FAILED = -1e6


class Tangent(NamedTuple):
    """The objective and then the constraints, with their slopes, at one point.

    A constraint is zero if it is `equal`, else not negative, to within its `tolerance`.
    """

    values: Float[np.ndarray, " rows"]
    slopes: Float[np.ndarray, "rows n"]
    equal: Bool[np.ndarray, " constraints"]
    tolerance: Float[np.ndarray, " constraints"]

    @property
    def breaches(self) -> Float[np.ndarray, " constraints"]:
        return np.where(self.equal, self.values[1:], np.minimum(self.values[1:], 0))

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.values).all() and np.isfinite(self.slopes).all())

    @property
    def feasible(self) -> bool:
        return self.finite and bool((np.abs(self.breaches) <= self.tolerance).all())

    @property
    def scales(self) -> Float[np.ndarray, " rows"]:
        """How much each row changes across the box, as far as this point can tell."""
        floors = np.append(1e-7 * abs(self.values[0]) + 1e-300, 1e3 * self.tolerance)
        return np.maximum(np.linalg.norm(self.slopes, axis=1), floors)


Function = Callable[[Point], Tangent]


def _adam() -> Any:
    import optax  # which only a search needs, and which takes a while to load

    return optax.adam(optax.cosine_decay_schedule(0.08, _WARM_UP_STEPS))


@jax.jit
def _adam_step(x: Any, state: Any, slope: Any) -> tuple:
    step, state = _adam().update(-slope, state)
    return (x + step).clip(0.0, 1.0), state


def warm_up(function: Function, start: Point) -> Point:
    """Adam's steps ignore each coordinate's scale, so they soon leave a poor region."""
    x, state, scales = start, _adam().init(start), function(start).scales
    for _ in range(_WARM_UP_STEPS):
        if not (here := function(x)).finite:
            return start
        pull = np.append(1.0, -_PENALTY * here.breaches / scales[1:]) / scales
        x, state = jax.device_get(_adam_step(x, state, pull @ here.slopes))
    return x


def maximise(
    function: Function,
    start: Point,
    precision: float,
    movable: Bool[np.ndarray, " n"] | None = None,
) -> tuple[Point, bool]:
    """The point at which SLSQP stopped, and whether that was for want of further gain."""
    if not (first := function(start)).finite:
        return start, False
    free = np.ones(len(start), bool) if movable is None else movable
    scales = first._replace(slopes=first.slopes[:, free]).scales / _BOLDNESS

    def whole(x: Point) -> Point:
        point = start.copy()
        point[free] = np.clip(x, 0, 1)
        return point

    @functools.lru_cache(2)
    def scaled(key: bytes) -> tuple[np.ndarray, np.ndarray]:
        here = function(whole(np.frombuffer(key)))
        if not here.finite:
            return np.full(len(scales), _FAILED), np.zeros((len(scales), free.sum()))
        values = np.append(here.values[0] - first.values[0], here.values[1:])
        return values / scales, here.slopes[:, free] / scales[:, None]

    def part(order: int, rows: Any, sign: float = 1.0) -> Callable[[Point], np.ndarray]:
        return lambda x: sign * scaled(x.tobytes())[order][rows]

    kinds = {"eq": 1 + np.flatnonzero(first.equal), "ineq": 1 + np.flatnonzero(~first.equal)}
    constraints = [
        {"type": kind, "fun": part(0, rows), "jac": part(1, rows)}
        for kind, rows in kinds.items()
        if len(rows)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = scipy.optimize.minimize(
            part(0, 0, -1), start[free], jac=part(1, 0, -1), method="SLSQP",
            bounds=[(0, 1)] * free.sum(), constraints=constraints,
            options={"ftol": precision * _BOLDNESS, "maxiter": 60 + 6 * free.sum()},
        )  # fmt: skip
    return whole(result.x), bool(result.success)


def repair(function: Function, start: Point, movable: Bool[np.ndarray, " n"]) -> Point:
    """A nearby point that meets the constraints, if Newton's steps find one."""
    x = start
    for _ in range(_REPAIRS):
        if (here := function(x)).feasible or not here.finite:
            break
        scales = here.scales[1:]
        size = np.abs(here.breaches / scales).max()
        slopes, values = (here.slopes[1:] / scales[:, None])[:, movable], here.values[1:] / scales
        # The shortest step, in units of the breach, as a linear programme in its two signs.
        both = np.hstack([slopes, -slopes])
        room = np.append(1 - x[movable], x[movable]) / size
        step = scipy.optimize.linprog(
            np.ones(len(room)), -both[~here.equal], values[~here.equal] / size,
            both[here.equal], -values[here.equal] / size, np.column_stack([0 * room, room]),
        )  # fmt: skip
        if not step.success:
            break
        x = x.copy()
        x[movable] = np.clip(x[movable] + size * np.subtract(*step.x.reshape(2, -1)), 0, 1)
    return x


def multipliers(here: Tangent, x: Point) -> Float[np.ndarray, " constraints"]:
    """What the objective would gain from one more unit of each constraint's value."""
    scales = here.scales
    binding = here.equal | (here.values[1:] < np.maximum(1e-6 * scales[1:], here.tolerance))
    walls = np.vstack([np.eye(len(x))[x <= 0], -np.eye(len(x))[x >= 1]])
    slopes = here.slopes / scales[:, None]
    normals, prices = np.vstack([slopes[1:][binding], walls]), np.zeros(len(binding))
    if binding.any():
        least = np.append(np.where(here.equal, -np.inf, 0)[binding], np.zeros(len(walls)))
        solution = scipy.optimize.lsq_linear(normals.T, -slopes[0], (least, np.inf), "bvls").x
        prices[binding] = solution[: binding.sum()]
    return prices * scales[0] / scales[1:]
