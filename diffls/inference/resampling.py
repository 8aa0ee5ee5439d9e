"""Estimating every stage again under other weights: the bootstrap, and a survey's replicates.

Only the weights change, so nothing is compiled again, and each search starts at the estimates.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.data import columns
from diffls.errors import InputError, Problems, require_count, require_number
from diffls.inference.covariance import Covariance
from diffls.inference.first_stages import FirstStages
from diffls.inference.problem import Problem
from diffls.inference.search import search
from diffls.models.core import panel
from diffls.models.core.parameters import Params
from diffls.numerics import newton
from diffls.numerics.newton import Vector

Factors = Float[np.ndarray, " rows"]
"""What each row's weight is multiplied by."""

_DEFAULT_REPLICATES = 200
_ALIKE = 3
"""The most times that a replicate's total weight may differ from the full sample's."""


class Refit(NamedTuple):
    params: Params
    first_stages: Vector


@dataclass(frozen=True)
class Scheme:
    """The bootstrap with so many replicates and this seed, or else these columns of weights."""

    number: int
    seed: int = 0
    columns: Sequence[str] = ()
    scale: float = 1.0

    @classmethod
    def of_bootstrap(cls, replicates: Any, seed: Any) -> Self:
        number = _DEFAULT_REPLICATES if replicates is None else replicates
        require_count("replicates", number, least=10, most=100_000)
        require_count("seed", seed or 0, least=0, most=2**32 - 1)
        return cls(int(number), int(seed or 0))

    @classmethod
    def of_weights(cls, problem: Problem, given: Any, scale: Any) -> Self:
        survey = problem.survey
        remedy = (
            "Give the factor on the sum of squared deviations, from the survey's guide: 4 / 80 for "
            "the ACS, 4 / 160 for the CPS, and (R - 1) / R for a jackknife."
        )
        with Problems() as problems:
            with problems.check():
                if scale is None:
                    raise InputError("replicate_scale", "replicate weights need it.", remedy)
                scale = require_number("replicate_scale", scale, 0, np.inf, remedy)
            names = _replicate_columns(survey.frame, given)
            for name in names:
                weights = columns.finite(survey.frame, name, "replicate_weights")
                if problem.members is not None:
                    panel.per_household(
                        survey.labels, weights, problem.members, "replicate_weights"
                    )
                if not 1 / _ALIKE < weights.sum() / survey.weights.sum() < _ALIKE:
                    cause = f"the total of {name!r} is far from that of the weights."
                    remedy = "Give whole weights in the same units, and not factors to them."
                    raise InputError("replicate_weights", cause, remedy)
        return cls(len(names), columns=names, scale=scale)

    def factors(self, stages: FirstStages, estimator: Covariance) -> Iterator[Factors]:
        problem, survey = stages.problem, stages.problem.survey
        if self.columns:
            # The ACS has some that are negative, which count as they are.
            full_sample = np.where(survey.weights > 0, survey.weights, np.inf)
            for name in self.columns:
                yield columns.finite(survey.frame, name, "replicate_weights") / full_sample
            return
        # Unlike a Generator's, this stream never changes, so a saved fit can draw it again.
        random, clusters = np.random.RandomState(self.seed), estimator.clusters
        sizes = stages.frequencies if clusters is None else np.ones(estimator.number_of_clusters)
        for _ in range(self.number):
            drawn = random.multinomial(round(sizes.sum()), sizes / sizes.sum())
            factors = drawn / np.where(sizes > 0, sizes, 1)
            yield problem.by_row(factors if clusters is None else factors[clusters])


def _replicate_columns(data: pd.DataFrame, given: Any) -> tuple[str, ...]:
    key, remedy = "replicate_weights", 'Give a pattern such as "WGTP{n}", or a list of columns.'
    if isinstance(given, str) and given.count("{n}") == 1:
        pattern = re.compile(r"(\d+)".join(map(re.escape, given.split("{n}"))), re.IGNORECASE)
        matches = filter(None, (pattern.fullmatch(str(name)) for name in data.columns))
        # Number 0, where there is one, is the full sample's weight.
        found = {int(match[1]): match[0] for match in matches if int(match[1])}
        if lacking := set(range(1, max(found, default=1) + 1)) - set(found):
            cause = f"there is no column {given.replace('{n}', str(min(lacking)))!r}."
            raise InputError(key, cause, "Keep all the replicates, numbered from 1.")
        given = [found[number] for number in sorted(found)]
    if not (isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)):
        raise InputError(key, f"cannot use {given!r}.", remedy)
    if len(set(given)) < max(len(given), 2):
        raise InputError(key, "they must be two or more columns, each named once.", remedy)
    return tuple(given)


@dataclass(frozen=True, eq=False)
class Replicates:
    """The estimates in each replicate that converged, whose numbers are in `kept`."""

    scheme: Scheme
    kept: Sequence[int]
    params: Float[np.ndarray, "replicates parameters"]
    first_stages: Float[np.ndarray, "replicates first_stage_parameters"]
    clusters: int

    def root(
        self, values: Float[np.ndarray, "replicates figures"], estimate: Vector
    ) -> Float[np.ndarray, "figures replicates"]:
        """Of the covariance of any figures, from their values in the replicates."""
        deviations, number = values - estimate, len(values)
        if self.scheme.columns:
            return deviations.T * np.sqrt(self.scheme.scale * self.scheme.number / number)
        few_clusters = self.clusters / (self.clusters - 1) if self.clusters else 1
        return (deviations - deviations.mean(0)).T * np.sqrt(few_clusters / (number - 1))

    def factors(self, stages: FirstStages, estimator: Covariance) -> Iterator[Factors]:
        kept = set(self.kept)
        return (x for k, x in enumerate(self.scheme.factors(stages, estimator)) if k in kept)


def refitted(
    problem: Problem, start: Params, factors: Factors, objective: Callable[..., Any]
) -> Params | None:
    """One stage's estimates under other weights, or None if it has none."""
    try:
        problem = problem.reweighted(factors, start)
        if estimates := problem.own_estimates():
            return None if estimates.failure else estimates.params
        starts = [problem.space.coordinates(start)]
        with problem.searching():
            maximum = search(problem, partial(objective, problem), starts, newton.MAX_ITERATIONS)
    except InputError:  # as when no household of some category is left
        return None
    return problem.space.params(maximum.x) if maximum.status == "converged" else None


def refitted_stages(stages: FirstStages, factors: Factors) -> Vector | None:
    points = [np.zeros(0)]
    for fit in stages.fits.values():
        if not fit._fitted_here:  # to first order, since its other rows are not at hand
            points.append(fit.point.vector + (factors - 1) @ fit._own_influence)
        elif (point := refitted(fit.problem, fit.point, factors, Problem.derivatives)) is None:
            return None
        else:
            points.append(point.vector)
    return np.hstack(points)
