"""The result of maximum likelihood, or of a model's own method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from diffls.errors import warn
from diffls.inference.covariance import REPLICATE_WEIGHTS, Covariance, Influence
from diffls.inference.problem import Problem
from diffls.inference.resampling import Replicates
from diffls.inference.results import Estimate, also_takes_covariance_matrix
from diffls.inference.uncertainty import Figures, Sources, Statistic, normal_intervals
from diffls.models.core.parameters import Params
from diffls.numerics import processes
from diffls.numerics.newton import Matrix

MAXIMUM_LIKELIHOOD, PUBLISHED = "maximum likelihood", "published"


@also_takes_covariance_matrix
@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """The result of `fit`."""

    method: str
    loglik: float | None
    """Σ weight · ln L with the weights as given. None if the method has no likelihood."""
    iterations: int | None
    on_bound: tuple[str, ...]
    covariance_estimator: Covariance
    _replicates: Replicates | None = field(default=None, kw_only=True)

    @property
    def free_parameters(self) -> int:
        return len(self.problem.space.free_names)

    # Measures of fit

    @cached_property
    def _effective_parameters(self) -> float:
        """Under weights or clusters, tr(H⁻¹ Σ s s'): the gain that noise alone would bring."""
        problem = self.problem
        if not self._has_design:
            return self.free_parameters
        if not (self._bread.size and np.isfinite(self._bread).all()):
            return self.free_parameters
        moves = self._bread.any(1)
        scores = problem.weighted_scores(self.point)[:, moves] @ self._bread[moves]
        return float(np.trace(self._covariance_of(scores))) + len(self.on_bound)

    def _criterion(self, penalty: float) -> float | None:
        if self.loglik is None or not self._fitted_here:
            return None
        deviance = -2 * self.loglik / self.problem.mean_weight
        return float(deviance + penalty * self._effective_parameters)

    @property
    def aic(self) -> float | None:
        """-2 ln L + 2k, with weights rescaled to a mean of 1.

        Under weights or clusters, k adds up the parameters' design effects (Lumley and Scott 2015).
        """
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        """-2 ln L + k ln n, with L and k as in `aic`."""
        return self._criterion(math.log(self.households))

    @property
    def pseudo_r2(self) -> float | None:
        """McFadden's 1 - ln L / ln L0, for models that have a benchmark L0."""
        if self.loglik is None or processes.several():
            return None
        benchmark = self.model.null_loglik(self.sample, self.population.weights)
        return 1 - self.loglik / benchmark if benchmark else None

    def _statistics(self) -> dict[str, Any]:
        estimator = self.covariance_estimator
        return {
            "AIC": self.aic,
            "BIC": self.bic,
            "pseudo-R²": self.pseudo_r2,
            "survey weights": self.problem.is_weighted or None,
            "covariance": estimator.description() if self._fitted_here else estimator.kind,
        } | ({"replicates": len(self._replicates.kept)} if self._replicates else {})

    def to_frame(self) -> pd.DataFrame:
        frame = normal_intervals(self.point.vector, self.std_errors.to_numpy())
        frame.index = self.params.index
        z = frame.estimate / frame.std_error.where(frame.std_error > 0)
        frame.insert(2, "z", z)
        frame.insert(3, "p_value", 2 * scipy.special.ndtr(-z.abs()))
        return frame.assign(status=self._statuses(self.on_bound))

    # Uncertainty

    @property
    def _named_sources(self) -> Sources:
        replicates = self._replicates
        if self._sources or replicates is None or not replicates.scheme.columns:
            return super()._named_sources
        # Any two fits to a survey's replicates err together, replicate by replicate.
        return [(replicates.scheme.columns[k], 1) for k in replicates.kept]

    @property
    def _estimator(self) -> Covariance:
        return self.covariance_estimator

    def _covariance_of(self, influence: Influence) -> Matrix:
        """Of anything that is a sum of these influences, under the survey's design."""
        replicates, estimator = self._replicates, self.covariance_estimator
        if replicates is None or estimator.kind != REPLICATE_WEIGHTS:
            return estimator.robust(influence, self._uncertain_stages.frequencies)
        periods = self.problem.by_household(np.ones((len(self.population.weights), 1)))
        by_row = self.problem.by_row(influence / periods)
        moves = [(factors - 1) @ by_row for factors in replicates.factors(self._stages, estimator)]
        root = replicates.root(np.array(moves), np.zeros(influence.shape[1]))
        return root @ root.T

    def _influence_of_fitting(self) -> Influence:
        if self.method == MAXIMUM_LIKELIHOOD:
            return super()._influence_of_fitting()
        estimates = self.problem.own_estimates()
        assert estimates is not None
        return self.problem.relative_weights[:, None] * estimates.influence

    @property
    def _objective(self) -> Callable[..., Any]:
        return Problem.derivatives

    def _uncertainty(self) -> str:
        if not (self.free_parameters or self._first_stage_errors):
            if self.method == PUBLISHED:
                return "No standard errors were given for them, so the figures have none."
            return "Every parameter was held, so there is no error of estimation."
        if self._replicates is None:
            source = f"by the delta method, from the {self.covariance_estimator.kind} covariance"
        else:
            kind = "sets of replicate weights" if self._replicates.scheme.columns else "resamples"
            source = f"from refitting to {len(self._replicates.kept):,} {kind}"
        return f"Standard errors and 95% intervals are {source}."

    def summarise(self, statistic: Statistic) -> pd.DataFrame:
        if self._replicates is None:
            return super().summarise(statistic)
        points = np.vstack([self.point.vector, self._replicates.params])
        value, *values = statistic.at_draws(Params(self.point.names, points))
        if not np.isfinite(values).all():
            warn("The function is undefined in some replicates, and so has no standard error.")
        return self._from_replicates(value, values)

    def _intervals(self, figures: Figures, sampling_error: bool) -> pd.DataFrame:
        replicates = self._replicates
        if replicates is None:
            return super()._intervals(figures, sampling_error)
        if not self._fitted_here:
            return self._intervals_elsewhere(figures, sampling_error, replicates)
        values = []
        for k, factors in enumerate(replicates.factors(self._stages, self.covariance_estimator)):
            params = Params(self.point.names, replicates.params[k])
            weights = factors if sampling_error else 1.0
            values.append(figures.at(params, replicates.first_stages[k], weights))
        return self._from_replicates(figures.value, values)

    def _intervals_elsewhere(
        self, figures: Figures, sampling_error: bool, replicates: Replicates
    ) -> pd.DataFrame:
        """The replicates reweight other households than these."""
        values = [
            figures.at(Params(self.point.names, params), first_stages, 1.0)
            for params, first_stages in zip(replicates.params, replicates.first_stages, strict=True)
        ]
        variances = self._from_replicates(figures.value, values).std_error.to_numpy() ** 2
        if sampling_error:
            variances = np.maximum(variances + figures.sampling_variances(with_estimates=True), 0)
        return normal_intervals(figures.value, np.sqrt(variances))

    def _from_replicates(self, value: np.ndarray, values: list[np.ndarray]) -> pd.DataFrame:
        assert self._replicates is not None
        root = self._replicates.root(np.array(values), value)
        return normal_intervals(value, np.linalg.norm(root, axis=1))
