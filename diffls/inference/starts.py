"""Where a search begins: the user's values, the model's proposals, and a pilot on some rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from diffls.inference.problem import Problem
from diffls.inference.space import Space, checked_values
from diffls.models.core.estimation import PreliminaryEstimates
from diffls.models.core.model import Model
from diffls.models.core.parameters import Values
from diffls.models.core.sample import Sample
from diffls.numerics import newton, processes
from diffls.numerics.newton import MAX_ITERATIONS, Vector

_PILOT_ROWS, _PILOT_STEPS, _LEAST_SAVING = 3_000, 40, 4
_FAR_OFF = 3
"""A user's start may be meant for one of several maxima, and gives way only if it is near none."""


def starting_points(problem: Problem, given: Any) -> list[Vector]:
    """The distinct starting points, with the user's values first in each."""
    space, rows = problem.space, problem.population
    chosen = checked_values("start", given, space.parameters)
    preliminary_fit = _PreliminaryFit(problem)
    proposals: Sequence[Values] = [{}]
    if not set(space.free_names) <= set(chosen):
        proposals = problem.model.starts(rows.sample, rows.relative_weights, preliminary_fit)
    points = processes.first([space.coordinates(dict(values) | chosen) for values in proposals])
    distinct = [np.array(point) for point in dict.fromkeys(map(tuple, points))]
    if preliminary_fit.has_searched:
        return distinct
    return _after_pilot(problem, distinct, least_gain=_FAR_OFF if chosen else 1)


def _after_pilot(problem: Problem, points: list[Vector], least_gain: float) -> list[Vector]:
    """In a large sample, the first steps are as good on a part of it. Some starts then meet.

    `least_gain` is in log-likelihood points for each parameter, of which noise alone gives a half.
    """
    space = problem.space
    every = int(processes.total(np.array(len(problem.weights)))) // _PILOT_ROWS
    if every < _LEAST_SAVING or not space.free_names:
        return points
    on_part = partial(problem.derivatives, every=every)
    nearer: list[Vector] = []
    maxima: list[float] = []
    for start in points:
        at_start, _, _ = on_part(start)
        end = newton.maximise(on_part, start, space.search_bounds, _PILOT_STEPS)
        if any(abs(end.value - value) < 1e-4 for value in maxima):
            continue
        # A part may miss a small spread, a rare category, or a choice that it then rules out.
        vanished = space.even & (end.x < start / 20)
        point = np.where(vanished, start / 2, end.x)
        is_nearer = end.value - at_start > least_gain * len(start)
        if end.status == "converged" and is_nearer and _is_finite(problem, point):
            nearer.append(point)
            maxima.append(end.value)
        else:
            nearer.append(start)
    return nearer


def _is_finite(problem: Problem, point: Vector) -> bool:
    return all(np.isfinite(part).all() for part in problem.derivatives(point))


class _PreliminaryFit:
    """The `PreliminaryFit` that a model's `starts` is given."""

    def __init__(self, main: Problem) -> None:
        self.main = main
        self.known = [main]
        self.has_searched = False
        """Whether a preliminary fit was of the main model itself."""

    def __call__(
        self,
        model: Model,
        start: Values | None = None,
        *,
        hold: Values | None = None,
        release: Sequence[str] = (),
        steps: int = MAX_ITERATIONS,
        sample: Sample | None = None,
    ) -> PreliminaryEstimates:
        self.has_searched |= model is self.main.model
        by_user = {name: x for name, x in self.main.space.fixed.items() if name not in release}
        problem = self._problem(model, sample, dict(hold or {}) | by_user)
        space = problem.space
        if start is None:
            point = starting_points(problem, None)[0]
        else:
            point = processes.first(space.coordinates(start))
        maximum = newton.maximise(problem.derivatives, point, space.search_bounds, steps)
        return PreliminaryEstimates(
            params={name: float(value) for name, value in space.params(maximum.x).items()},
            loglik=maximum.value,
            converged=maximum.status == "converged",
            information=pd.DataFrame(-maximum.hessian, space.free_names, space.free_names),
            held=tuple(space.fixed),
        )

    def _problem(self, model: Model, sample: Sample | None, held: Values) -> Problem:
        """The model's, with those of the `held` parameters that it has."""
        problem = next((known for known in self.known if known.model is model), None)
        if problem is None:
            survey = self.main.survey_as_used
            sample = survey.sample(model) if sample is None else jax.device_put(sample)
            names = [parameter.name for parameter in model.parameters(sample)]
            fixed = {name: held[name] for name in names if name in held}
            problem = Problem.of(model, sample, survey, fixed)
            self.known.append(problem)
        declared = problem.space.parameters
        fixed = {name: value for name, value in held.items() if name in declared}
        return replace(problem, space=Space(declared, fixed))
