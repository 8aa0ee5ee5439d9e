"""How the error of first stages, such as wage equations, reaches the main estimates.

Write γ for all the first stages' parameters, and θ for the model's. An error δ in γ changes the
predicted wages and so the scores s, and moves θ by H⁻¹ (Σ ∂s/∂γ) δ, where H is the information
(Murphy and Topel 1985). A figure such as an elasticity then feels δ twice: through θ, and through
the wages at which it is computed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from diffls.inference.covariance import Covariance, Influence, Root, joint_root
from diffls.inference.problem import Problem
from diffls.inference.survey import has_draws, with_draws
from diffls.models.core import fewer_draws
from diffls.models.core.estimation import Channel
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample, Weights
from diffls.numerics import curvature, processes
from diffls.numerics.newton import Matrix, Vector

if TYPE_CHECKING:
    from diffls.inference.results import Estimate

Treatment = Literal["estimated", "known"]

NOT_CARRIED = (
    "The first stages' error cannot be carried to these estimates, so the standard errors are too "
    'small. Try a fit with covariance = "bootstrap".'
)

_STEP = 0.05
"""In standard errors, for a parameter that is moved alone."""


class FirstStageErrors(NamedTuple):
    """What an estimate keeps of its first stages' uncertainty."""

    root: Float[np.ndarray, "first_stage_parameters sources"]
    """Of the covariance of γ, with the same sources as the estimate's own root."""
    slopes: Float[np.ndarray, "parameters first_stage_parameters"]
    """dθ/dγ."""


class Nudge(NamedTuple):
    """Two values of γ. A household's difference between them, times its `loadings`, is its slope
    in the parameters at `positions`."""

    up: Vector
    down: Vector
    positions: Int[np.ndarray, " some"]
    loadings: Float[np.ndarray, "households some"]


@dataclass(frozen=True, eq=False)
class FirstStages:
    """The `fits` that came before `problem`, with their parameters end to end as γ."""

    fits: Mapping[str, "Estimate"]
    problem: Problem

    @cached_property
    def point(self) -> Vector:
        return np.hstack([np.zeros(0), *(fit.point.vector for fit in self.fits.values())])

    @cached_property
    def _positions(self) -> dict[tuple[str, str], int]:
        names = [(key, name) for key, fit in self.fits.items() for name in fit.point.names]
        return {name: position for position, name in enumerate(names)}

    @property
    def frequencies(self) -> Weights:
        """A row that the model leaves out, such as a non-worker's, may count in a first stage."""
        problem = self.problem
        if not self.fits or problem.by_period:
            return problem.frequencies
        return np.where(problem.frequencies > 0, problem.frequencies, problem.survey.weights > 0)

    @property
    def influences(self) -> list[Influence]:
        return [self.problem.by_household(fit._own_influence) for fit in self.fits.values()]

    def given(self, point: Vector, model: Model, sample: Sample) -> tuple[Model, Sample]:
        """The fitted model, or a reform of it, and its sample, had γ been `point`."""
        if np.array_equal(point, self.point):
            return model, sample
        estimates = {}
        for key, fit in self.fits.items():
            positions = [self._positions[key, name] for name in fit.point.names]
            estimates[key] = Params(fit.point.names, point[positions])
        model = model.given(estimates)
        if self._have_shortcuts:
            return model, jax.device_put(self._repredicted(model, sample))
        prepared = self.problem.survey.sample(model)
        return model, with_draws(prepared, sample.number) if has_draws(sample) else prepared

    def _repredicted(self, model: Model, sample: Sample) -> Sample | None:
        survey, samples = self.problem.survey, {key: fit.sample for key, fit in self.fits.items()}
        again = model.repredicted(survey.uprated(model, sample, power=-1), samples)
        return None if again is None else survey.uprated(model, again)

    @cached_property
    def _have_shortcuts(self) -> bool:
        """Whether `channels` and `repredicted` hold. A subclass may predict in its own way."""
        if any(fit.model.channels(fit.sample) is None for fit in self.fits.values()):
            return False
        sample = self.problem.population.sample
        again = self._repredicted(self.problem.model, sample)
        return again is not None and all(
            np.allclose(old, new, rtol=1e-9, atol=1e-9, equal_nan=True)
            for old, new in zip(jax.tree.leaves(sample), jax.tree.leaves(again), strict=True)
        )

    def problem_given(self, point: Vector) -> Problem:
        rows = self.problem.population
        return self.problem.with_sample(*self.given(point, rows.model, rows.sample))

    def nudges(self, *, by_row: bool = True) -> Iterator[Nudge]:
        """Central differences that give every slope in γ, for rows or else for whole histories."""
        households = len(self.problem.population.weights if by_row else self.problem.weights)
        for key, fit in self.fits.items():
            errors, channels = fit.std_errors, None
            if self._have_shortcuts:
                channels = fit.model.channels(fit.sample)
            if channels is None or not by_row:
                felt = [n for c in channels for n in c.loadings] if channels else errors.index
                everyone = np.ones(households)
                channels = [Channel(name, _STEP * errors[name], {name: everyone}) for name in felt]
            for parameter, step, loadings in channels:
                if names := [name for name in loadings if errors[name] > 0]:
                    move = step * (np.arange(len(self.point)) == self._positions[key, parameter])
                    yield Nudge(
                        up=self.point + move,
                        down=self.point - move,
                        positions=np.array([self._positions[key, name] for name in names]),
                        loadings=np.column_stack([loadings[name] for name in names]) / (2 * step),
                    )

    def slopes_of_scores(
        self, params: Params, problem: Problem | None = None
    ) -> Float[np.ndarray, "coordinates first_stage_parameters"]:
        """Σ weight · ∂s/∂γ, for the main problem or another with the same first stages."""
        stages = self if problem is None else FirstStages(self.fits, problem)
        slopes = np.zeros((len(stages.problem.space.free_names), len(self.point)))
        if not slopes.size:
            return slopes
        in_panel = stages.problem.by_period is not None

        def scores_given(point: Vector) -> Influence:
            moved = stages.problem_given(point)
            if not in_panel:
                draws = fewer_draws.for_scores(moved.households)
                moved = replace(moved, model=fewer_draws.at_most(draws, moved.model))
            return moved.weighted_scores(params)

        for nudge in stages.nudges(by_row=not in_panel):
            up, down = scores_given(nudge.up), scores_given(nudge.down)
            slopes[:, nudge.positions] += (up - down).T @ nudge.loadings
        return processes.total(slopes)

    def errors(
        self,
        params: Params,
        bread: Root,
        root: Root,
        estimator: Covariance,
        information: Matrix | None = None,
    ) -> tuple[Root, FirstStageErrors] | None:
        """`root` again, in sources that it shares with γ; and γ's errors. None if not finite.

        All is in the problem's coordinates. `bread` is a root of H⁻¹, and `root` one of θ's
        covariance for a known γ. If H includes priors, `information` is the likelihood's part.
        """
        roots = [root, *(fit.covariance_root for fit in self.fits.values())]
        if not all(np.isfinite(each).all() for each in (bread, *roots)):
            return None
        moves = bread.any(1)  # a derivative on a bound may not exist
        slopes = bread @ bread[moves].T @ self.slopes_of_scores(params)[moves]
        if not np.isfinite(slopes).all():
            return None
        from_priors = None
        if information is not None:
            from_priors = curvature.power(np.eye(bread.shape[1]) - bread.T @ information @ bread, 1)
        influences = [self.problem.influence(params, bread), *self.influences]
        frequencies = self.frequencies
        if (shared := self.problem.survey.shared) is not None:
            influences = list(map(shared.in_all_groups, [None, *self.fits], influences))
            estimator, frequencies = shared.estimator, shared.frequencies
        joint = joint_root(roots, influences, estimator, frequencies, from_priors)
        return joint[: len(root)], FirstStageErrors(joint[len(root) :], slopes)
