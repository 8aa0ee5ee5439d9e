"""The search for the maximum of a likelihood or a posterior, and the curvature where it ends."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from diffls.errors import InputError
from diffls.inference.problem import Problem
from diffls.numerics import curvature, newton, processes
from diffls.numerics.newton import Mask, Matrix, Maximum, Vector

Objective = Callable[[Vector], tuple[float, Vector, Matrix]]
"""A value with its gradient and Hessian, in the coordinates of a problem's space."""

# In log-likelihood points: a gain that the noise of simulation alone can give a spread.
_NEXT_TO_NOTHING = 0.02
_FAR_FROM_ZERO = 4.0


def search(
    problem: Problem, objective: Objective, starts: Sequence[Vector], max_iterations: int
) -> Maximum:
    """The highest point found from any start, a proper maximum where it is as good as any."""
    if not problem.space.free_names:
        return _with_all_held(problem, starts[0])
    bounds = problem.space.search_bounds
    ends = [newton.maximise(objective, start, bounds, max_iterations) for start in starts]
    ends = [end for end in ends if end.iterations]
    if not ends:
        problem.require_finite(problem.space.params(starts[0]))
        cause = "the derivatives or the prior are not finite at the starting values."
        raise InputError("start", cause, "Give other starting values.")
    best = max(ends, key=lambda end: end.value + (1e-5 if end.status == "converged" else 0.0))
    at_zero = _spreads_that_add_nothing(problem, objective, best)
    if not at_zero.any():
        return best
    upper = np.where(at_zero, bounds.lower, bounds.upper)
    pinned = newton.Bounds(bounds.lower, upper, bounds.closed | at_zero)
    end = newton.maximise(objective, best.x, pinned, max_iterations)
    return replace(end, iterations=best.iterations + end.iterations)


def _with_all_held(problem: Problem, point: Vector) -> Maximum:
    params, none = problem.space.params(point), np.zeros(0, bool)
    problem.require_finite(params)
    value = float(processes.total(problem.relative_weights @ problem.pointwise(params)))
    return Maximum(point, value, np.zeros((0, 0)), 0, "converged", on_bound=none, culprits=none)


def _spreads_that_add_nothing(problem: Problem, objective: Objective, best: Maximum) -> Mask:
    """A search only approaches a spread of zero, so each small one is tried there."""
    zero, chosen = problem.space.search_bounds.lower, np.zeros(len(best.x), bool)
    near_zero = np.abs(np.diag(best.hessian)) * best.x**2 < _FAR_FROM_ZERO
    for position in np.flatnonzero(problem.space.even & near_zero):
        trial = chosen | (np.arange(len(chosen)) == position)
        value, _, _ = objective(np.where(trial, zero, best.x))
        # A zero that is far better is another maximum, which the noise of too few draws has made.
        if abs(value - best.value) < _NEXT_TO_NOTHING:
            chosen = trial
    return chosen


def root_of_inverse(information: Matrix, on_bound: Mask) -> Matrix:
    """With zeros for the coordinates on a bound. Not a number unless this is a maximum."""
    interior = information[np.ix_(~on_bound, ~on_bound)]
    root = np.zeros((len(on_bound), len(interior)))
    root[~on_bound] = np.nan
    if np.isfinite(interior).all():
        _, eigenvalues, _ = curvature.scaled_spectrum(interior)
        if np.all(eigenvalues > curvature.SINGULAR):
            root[~on_bound] = curvature.inverse_root(interior)
    return root
