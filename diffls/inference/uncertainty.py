"""How an estimate's error reaches whatever is computed from it."""

import abc
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.errors import InputError, listing, require_count, require_memory
from diffls.inference import resampling
from diffls.inference.covariance import REPLICATE_WEIGHTS, Covariance, Influence, Root
from diffls.inference.first_stages import FirstStageErrors, FirstStages, Treatment
from diffls.inference.problem import Problem
from diffls.inference.resampling import Factors, Refit
from diffls.inference.search import root_of_inverse
from diffls.models.core.parameters import Params
from diffls.numerics import curvature
from diffls.numerics.newton import Vector

if TYPE_CHECKING:
    from diffls.inference.results import Estimate

Z_95 = float(NormalDist().inv_cdf(0.975))

_BYTES_A_VALUE = 50
"""Of a draw, with the copies that are made on the way."""

Sources = Sequence[tuple[str, int]]
"""A name for each run of a root's columns, and its length."""


def named(root: Root, point: Vector) -> tuple[str, int]:
    """The same numbers are taken for the same estimation."""
    return hashlib.sha256(point.tobytes() + root.tobytes()).hexdigest(), root.shape[1]


class Statistic(Protocol):
    """A vector-valued function of the parameters."""

    def linearised(
        self, params: Params
    ) -> tuple[Float[np.ndarray, " values"], Float[np.ndarray, "values parameters"]]:
        """Its value and Jacobian at one point."""

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        """Its value at each row of `draws.vector`."""


class Figures(Protocol):
    """Figures that also depend on the households, and on what first stages predict for them."""

    @property
    def value(self) -> Float[np.ndarray, " values"]:
        """At the estimates."""

    @property
    def slopes(self) -> Float[np.ndarray, "values parameters_of_all_stages"]:
        """In the model's parameters, and then in the first stages' if their error counts."""

    def at(
        self, params: Params, first_stages: Vector, factors: Any
    ) -> Float[np.ndarray, " values"]:
        """At other estimates of every stage, with each row's weight multiplied by its factor."""

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        """At each row of `draws.vector`, with the first stages as estimated."""

    def sampling_variances(self, with_estimates: bool) -> Float[np.ndarray, " values"]:
        """What sampling the households adds, perhaps with its covariance with the estimates."""


@dataclass(frozen=True, eq=False, repr=False)
class Uncertain(abc.ABC):
    """The part of an `Estimate` that holds its point, its covariance and its first stages."""

    problem: Problem
    point: Params
    covariance_root: Float[np.ndarray, "parameters sources"] = field(kw_only=True)
    """R, where R R' is the covariance. Through it the delta method keeps more digits."""
    first_stages: Mapping[str, "Estimate"]
    """Fits that came before this one, such as wage equations, by their key in a study file."""
    _first_stage_errors: FirstStageErrors | None = field(default=None, kw_only=True)
    """None if there are no first stages, or if they are taken as known."""
    _provenance: tuple[str, ...] = field(default=(), kw_only=True)
    """Sentences on where the estimates come from, unless they were fitted to just these rows."""
    _share_of_influence: Influence | None = field(default=None, kw_only=True)
    """These rows' influence, if the estimates rest on them together with others."""
    _sources: Sources | None = field(default=None, kw_only=True)
    """Overrides `_named_sources`."""

    @property
    def _fitted_here(self) -> bool:
        return not self._provenance

    @property
    def _basis(self) -> tuple[str, ...]:
        """What every figure from these estimates must say about them."""
        notes = self._provenance + self.problem.model._basis
        if not (scale := self.problem.survey.scale):
            return notes
        uprated = listing(f"{name} by {factor:g}" for name, factor in scale.items())
        note = f"At baseline the data are uprated: {uprated}. Households take that as real growth."
        return *notes, note

    @property
    def _named_sources(self) -> Sources:
        """Columns of two estimates' roots that have one name are the same sources of error."""
        return self._sources or [named(self._joint_root, self.point.vector)]

    @property
    def _rests_on_these_rows(self) -> bool:
        return self._fitted_here or self._share_of_influence is not None

    @property
    def covariance_matrix(self) -> Float[np.ndarray, "parameters parameters"]:
        return self.covariance_root @ self.covariance_root.T

    @property
    def std_errors(self) -> pd.Series:
        """Zero for a parameter that was held or that rests on a bound."""
        errors = np.sqrt(np.diag(self.covariance_matrix))
        return pd.Series(errors, self.point.names, name="std_error")

    @property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.covariance_matrix, self.point.names, self.point.names, copy=True)

    # First stages

    @property
    def first_stage(self) -> Treatment:
        """Whether standard errors allow for the first stages, or take them as "known"."""
        return "known" if self.first_stages and self._first_stage_errors is None else "estimated"

    @cached_property
    def _stages(self) -> FirstStages:
        return FirstStages(self.first_stages, self.problem)

    @property
    def _uncertain_stages(self) -> FirstStages:
        """The first stages whose error counts: all, or none."""
        return self._stages if self._first_stage_errors else FirstStages({}, self.problem)

    @property
    def _joint_root(self) -> Float[np.ndarray, "parameters_of_all_stages sources"]:
        if self._first_stage_errors is None:
            return self.covariance_root
        return np.vstack([self.covariance_root, self._first_stage_errors.root])

    # Households' influences

    @property
    def _estimator(self) -> Covariance:
        return Covariance("hessian")

    @property
    def _has_design(self) -> bool:
        """Whether households are anything but independent and of equal weight."""
        estimator = self._estimator
        has_groups = estimator.clusters is not None or estimator.kind == REPLICATE_WEIGHTS
        return has_groups or self.problem.is_weighted

    @cached_property
    def _bread(self) -> Root:
        """A root of the inverse information, in the problem's coordinates."""
        space = self.problem.space
        if not space.free_names:
            return np.zeros((0, 0))
        _, _, hessian = self.problem.derivatives(space.coordinates(self.point))
        return root_of_inverse(-hessian, np.isin(space.free_names, getattr(self, "on_bound", ())))

    def _influence_of_fitting(self) -> Influence:
        return self.problem.influence(self.point, self._bread) @ self.problem.space.axes.T

    @cached_property
    def _own_influence(self) -> Influence:
        """Each household's on the parameters, for given first stages."""
        if self._fitted_here:
            return self._influence_of_fitting()
        if self._share_of_influence is not None:
            return self._share_of_influence
        return np.zeros((len(self.problem.weights), len(self.point)))

    def _influence_on(
        self, slopes: Float[np.ndarray, "values parameters_of_all_stages"]
    ) -> Influence:
        """Each household's on figures with these slopes, through the estimates of every stage."""
        influence = self._own_influence @ slopes[:, : len(self.point)].T
        if self._first_stage_errors is not None:
            influence += np.hstack(self._stages.influences) @ self._in_first_stages(slopes).T
        return influence

    def _in_first_stages(
        self, slopes: Float[np.ndarray, "values parameters_of_all_stages"]
    ) -> Float[np.ndarray, "values first_stage_parameters"]:
        """Figures' slopes, both directly and through the model's own estimates."""
        assert self._first_stage_errors is not None
        own, direct = np.split(slopes, [len(self.point)], axis=1)
        return direct + own @ self._first_stage_errors.slopes

    @property
    def _objective(self) -> Callable[..., Any] | None:
        """Of a problem and its coordinates, if maximising it gives these estimates."""
        return None

    def _refitted(self, factors: Factors) -> Refit | None:
        """The estimates of every stage under other weights, or None if there are none."""
        if self._objective is None or not self._fitted_here:
            return None
        if (first := resampling.refitted_stages(self._uncertain_stages, factors)) is None:
            return None
        problem = self._uncertain_stages.problem_given(first)
        params = resampling.refitted(problem, self.point, factors, self._objective)
        return None if params is None else Refit(params, first)

    # Intervals

    @abc.abstractmethod
    def _uncertainty(self) -> str:
        """One sentence on how uncertainty reaches derived quantities."""

    def uncertainty_notes(self) -> tuple[str, ...]:
        return (*self._basis, self._uncertainty(), *self._first_stage_notes())

    def _first_stage_notes(self) -> tuple[str, ...]:
        if not self.first_stages:
            return ()
        if self.first_stage == "estimated":
            return ("Standard errors allow for the error of the wage equations.",)
        return (
            'Standard errors treat predicted wages as known (first_stage = "known"), and so are '
            "too small.",
        )

    def summarise(self, statistic: Statistic) -> pd.DataFrame:
        """Estimates, standard errors and 95% intervals, here by the delta method."""
        if not self.covariance_root.any():
            value = statistic.at_draws(Params(self.point.names, self.point.vector[None]))[0]
            if np.isfinite(value).all():
                return normal_intervals(value, np.zeros(len(value)))
        value, jacobian = statistic.linearised(self.point)
        return normal_intervals(value, np.linalg.norm(jacobian @ self.covariance_root, axis=1))

    def _intervals(self, figures: Figures, sampling_error: bool) -> pd.DataFrame:
        """The same for figures about households, and perhaps with the error of sampling them."""
        return by_delta_method(figures, self._joint_root, sampling_error, self._estimator)

    def parameter_draws(self, number: int, seed: int) -> Float[np.ndarray, "draws parameters"]:
        require_count("number", number, least=0)
        require_count("seed", seed, least=0)
        needed = _BYTES_A_VALUE * int(number) * len(self.point)
        require_memory("number", "the draws", needed, "Ask for fewer.")
        return self._joint_draws(number, seed)[0]

    def _joint_draws(self, number: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Of the parameters, and with them of those of the `_uncertain_stages`.

        Here they are from the normal around the estimates, cut off at the parameters' bounds.
        """
        return normal_draws([self], self._joint_root, number, seed)[0]

    def _within_bounds(self, draws: Float[np.ndarray, "draws parameters"]) -> np.ndarray:
        space = self.problem.space
        coordinates = np.linalg.solve(space.axes[space.free], draws[:, space.free].T).T
        inside = (space.bounds.lower <= coordinates) & (coordinates <= space.bounds.upper)
        return (inside | (self.std_errors.to_numpy() == 0)[space.free]).all(1)


def normal_draws(
    estimates: Sequence[Uncertain], root: Root, number: int, seed: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each estimate's parameters and first stages, from the root of them all, end to end."""
    points = [x for each in estimates for x in (each.point.vector, each._uncertain_stages.point)]
    centre, ends = np.hstack(points), np.cumsum([len(point) for point in points])[:-1]
    random, covariance = np.random.default_rng(seed), root @ root.T
    # A root from the matrix alone, so that a seed gives the same draws however it was built.
    root = curvature.root(covariance) if len(centre) else covariance
    varies, kept = np.diag(covariance) > 0, np.zeros((0, len(root)))
    for _ in range(1000):
        batch = centre + varies * (random.normal(size=(number, len(root))) @ root.T)
        own = zip(estimates, np.split(batch, ends, axis=1)[::2], strict=True)
        kept = np.vstack([kept, batch[np.all([each._within_bounds(x) for each, x in own], 0)]])
        if len(kept) >= number:
            parts = np.split(kept[:number], ends, axis=1)
            return list(zip(parts[::2], parts[1::2], strict=True))
    cause = "the normal approximation lies almost wholly outside the parameters' bounds."
    raise InputError("", cause, "Use diffls.sample.")


def by_delta_method(
    figures: Figures, root: Root, sampling_error: bool, estimator: Covariance
) -> pd.DataFrame:
    variances = ((figures.slopes @ root) ** 2).sum(1)
    if sampling_error:
        # If the model is true, who was sampled says nothing about the estimates' error.
        added = figures.sampling_variances(with_estimates=estimator.is_robust)
        variances = np.maximum(variances + added, 0)  # where the two cancel, rounding may not
    return normal_intervals(figures.value, np.sqrt(variances))


def normal_intervals(estimate: np.ndarray, std_error: np.ndarray) -> pd.DataFrame:
    margin = Z_95 * std_error
    lower, upper = estimate - margin, estimate + margin
    return pd.DataFrame(
        {"estimate": estimate, "std_error": std_error, "lower": lower, "upper": upper}
    )
