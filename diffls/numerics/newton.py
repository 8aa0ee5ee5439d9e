"""Newton's method for a maximum within bounds.

SciPy's and optimistix's second-order solvers either take no bounds or stop on a gradient norm,
which depends on the parameters' units. Here each step is a box-constrained quadratic programme,
solved by SciPy, and the search stops when that step promises no more gain.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy
from jaxtyping import Bool, Float

from diffls.errors import count, listing
from diffls.numerics.curvature import SINGULAR, involved, scaled_spectrum

Vector = Float[np.ndarray, " n"]
Matrix = Float[np.ndarray, "n n"]
Mask = Bool[np.ndarray, " n"]
Status = Literal["converged", "flat", "saddle", "diverging", "stalled", "out of iterations"]

MAX_ITERATIONS = 200

# In log-likelihood points. A step that promises this little is a thousandth of a standard error.
_SMALL_GAIN = 1e-6
_NO_GAIN = 1e-10
_ROUNDING = 1e-13

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bounds:
    """A `closed` coordinate may rest on its bound; any other only approaches it."""

    lower: Vector
    upper: Vector
    closed: Mask

    def room(self, x: Vector) -> tuple[Vector, Vector]:
        reach = np.where(self.closed, 1.0, 0.9)
        return reach * (self.lower - x), reach * (self.upper - x)


@dataclass(frozen=True)
class Maximum:
    """Where the search ended. `culprits` marks the coordinates behind a bad `status`."""

    x: Vector
    value: float
    hessian: Matrix
    iterations: int
    status: Status
    on_bound: Mask
    culprits: Mask


@dataclass(frozen=True)
class _Point:
    x: Vector
    value: float
    gradient: Vector
    hessian: Matrix

    @property
    def finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.value, self.gradient, self.hessian))


def maximise(
    derivatives: Callable[[Vector], tuple[float, Vector, Matrix]],
    start: Vector,
    bounds: Bounds,
    max_iterations: int,
) -> Maximum:
    """Maximise a log-likelihood, given its value, gradient and Hessian as one function."""

    def at(x: Vector) -> _Point:
        x = np.clip(x, bounds.lower, bounds.upper)  # against rounding alone
        return _Point(x, *derivatives(x))

    point, nothing = at(start), np.zeros(len(start), bool)
    if not point.finite:
        return Maximum(point.x, point.value, point.hessian, 0, "stalled", nothing, nothing)
    status: Status = "out of iterations"
    iterations, on_bound, culprits = 0, nothing, nothing
    while iterations < max_iterations:
        iterations += 1
        step, gain, blocked = _newton_step(point, bounds)
        previous, point = point, _line_search(at, point, step)
        _log.info("step %d, log-likelihood %.4f", iterations, point.value)
        stuck = point is previous
        if gain > _SMALL_GAIN:
            if stuck:
                status = "stalled"
                break
            continue
        on_bound = blocked
        status, culprits = _diagnose(previous.hessian, point.hessian, ~on_bound)
        if status == "converged" or gain < _NO_GAIN or stuck:
            break
    return Maximum(point.x, point.value, point.hessian, iterations, status, on_bound, culprits)


def failure(maximum: Maximum, names: Sequence[str]) -> str | None:
    """Why the search found no maximum and what to try, or None if it found one."""
    culprits = listing(np.array(names, object)[maximum.culprits]) or "some parameters"
    return {
        "converged": None,
        "flat": f"the data cannot tell apart or pin down {culprits}. Terms may be constant or "
        "collinear, or predict a choice perfectly. Remove one, or hold it fixed.",
        "diverging": f"the likelihood keeps rising as {culprits} grow without limit. A term may "
        "predict a choice perfectly, or nobody makes some choice. Remove it, or hold it fixed.",
        "saddle": f"the search ended at a saddle point in {culprits}. Try other starting values.",
        "stalled": "no step raised the likelihood any further, or it was not finite. Try other "
        "starting values.",
        "out of iterations": f"it was still climbing after {count(maximum.iterations, 'step')}. "
        "Raise max_iterations, or try other starting values.",
    }[maximum.status]


def _newton_step(point: _Point, bounds: Bounds) -> tuple[Vector, float, Mask]:
    """The step, the gain that it promises, and the coordinates that a bound stops."""
    lower, upper = bounds.room(point.x)
    # A coordinate pressed against its bound stays out, lest its curvature distort the others'.
    free = np.where(point.gradient > 0, upper, -lower) > 0
    step, blocked = np.zeros(len(free)), ~free
    if not free.any():
        return step, 0.0, blocked
    scale, values, vectors = scaled_spectrum(-point.hessian[np.ix_(free, free)])
    # Where the function curves upwards, the size of the curvature still sets a good step length.
    root = np.sqrt(np.maximum(np.abs(values), SINGULAR))
    target = vectors.T @ (point.gradient[free] / scale) / root
    factor = root[:, None] * vectors.T
    scaled = vectors @ (target / root)
    box = lower[free] * scale, upper[free] * scale
    if np.any(scaled < box[0]) or np.any(scaled > box[1]):
        solution = scipy.optimize.lsq_linear(factor, target, box, method="bvls", tol=1e-14)
        scaled, blocked[free] = solution.x, solution.active_mask != 0
    step[free] = scaled / scale
    moved = factor @ scaled
    return step, float(moved @ (target - moved / 2)), blocked


def _line_search(at: Callable[[Vector], _Point], point: _Point, step: Vector) -> _Point:
    """Backtrack until the function rises enough. Returns `point` itself if it never does."""
    slope, fraction = point.gradient @ step, 1.0
    for _ in range(40):
        trial = at(point.x + fraction * step)
        rise = trial.value - point.value
        if not trial.finite:
            fraction /= 4
        elif rise >= 1e-4 * fraction * slope - _ROUNDING * (1 + abs(point.value)):
            return trial
        else:
            peak_of_parabola = fraction * slope / (2 * (fraction * slope - rise))
            fraction *= np.clip(peak_of_parabola, 0.1, 0.5)
    return point


def _diagnose(before: Matrix, after: Matrix, free: Mask) -> tuple[Status, Mask]:
    """Judge a point with no gain left by its Hessian, before and after the last step."""
    culprits = np.zeros(len(free), bool)
    scale, values, vectors = scaled_spectrum(-after[np.ix_(free, free)])
    if (flat := np.abs(values) < SINGULAR).any():
        culprits[free] = involved(vectors[:, flat])
        return "flat", culprits
    if (values < 0).any():
        culprits[free] = np.linalg.norm(vectors[:, values < 0], axis=1) > 0.1
        return "saddle", culprits
    # At a true maximum so short a step leaves the curvature as it was. On the way to a supremum
    # at infinity, each step takes away a fixed share of it.
    root = vectors / np.sqrt(values) / scale[:, None]
    ratios, directions = np.linalg.eigh(root.T @ -before[np.ix_(free, free)] @ root)
    if (fading := ratios > 1.5).any():
        share_of_variance = ((root @ directions[:, fading]) ** 2).sum(1) / (root**2).sum(1)
        culprits[free] = share_of_variance > 0.5
        return "diverging", culprits
    return "converged", culprits
