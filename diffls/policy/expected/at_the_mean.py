"""The mean household's elasticities, as they vary with the estimates of every stage."""

from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError
from diffls.inference.results import Estimate
from diffls.models.core.parameters import Params
from diffls.models.logit.capabilities import HasMeanHousehold, require
from diffls.numerics.newton import Vector


class AtTheMean:
    """Some `Figures`. The tangent stays, but for net wages that move with workers' mean wages."""

    def __init__(self, estimate: Estimate) -> None:
        model = require(HasMeanHousehold, estimate.model, "An elasticity at the mean")
        self.estimate, self.stages = estimate, estimate._uncertain_stages
        weights = estimate.population.weights
        self.household = model.mean_household(estimate.point, estimate.sample, weights)
        self.pairs: list[tuple[str, str]] = []
        """Each figure's outcome and input, which are known once one has been computed."""
        self._compiled = jax.jit(jax.vmap(self._figures, (0, None)))
        self._unchanged = np.ones(len(self.household.earners))

    def _figures(self, params: Params, wage_factors: Array) -> Float[Array, " values"]:
        table = self.household.elasticities(params, wage_factors)
        self.pairs = list(table)
        return jnp.array(list(table.values()))

    def _shares_of_wages(self, first_stages: Vector) -> Float[np.ndarray, "households earners"]:
        """Each household's part in workers' mean wage, which at the estimates add up to 1."""
        estimate, shares = self.estimate, []
        _, moved = self.stages.given(first_stages, estimate.model, estimate.sample)
        old, new = jax.device_get((estimate.sample.circumstances, moved.circumstances))
        for name in self.household.earners:
            of_workers = estimate.population.weights * (old.hours[name] > 0)
            shares.append(of_workers * new.wages[name] / (of_workers @ old.wages[name]))
        return np.column_stack(shares)

    @cached_property
    def value(self) -> Float[np.ndarray, " values"]:
        point = self.estimate.point
        return self.at_draws(Params(point.names, point.vector[None]))[0]

    @cached_property
    def slopes(self) -> Float[np.ndarray, "values parameters_of_all_stages"]:
        point = self.estimate.point
        if not self.estimate._joint_root.any():
            return np.zeros((len(self.value), len(point) + len(self.stages.point)))
        in_params, in_wages = jax.jit(jax.jacfwd(self._figures, (0, 1)))(point, self._unchanged)
        of_wages = np.zeros((len(self._unchanged), len(self.stages.point)))
        for nudge in self.stages.nudges():
            change = self._shares_of_wages(nudge.up) - self._shares_of_wages(nudge.down)
            of_wages[:, nudge.positions] += change.T @ nudge.loadings
        slopes = np.hstack([in_params.vector, in_wages @ of_wages])
        if not np.isfinite(slopes).all():
            cause = "the mean household's elasticities have no derivatives at these estimates."
            raise InputError("at", cause, 'Use at="aggregate".')
        return slopes

    def at(self, params: Params, first_stages: Vector, factors: Any) -> np.ndarray:
        wage_factors = self._shares_of_wages(first_stages).sum(0)
        return np.asarray(self._compiled(Params(params.names, params.vector[None]), wage_factors))[
            0
        ]

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        return np.array(self._compiled(draws, self._unchanged))

    def sampling_variances(self, with_estimates: bool) -> np.ndarray:
        return np.zeros(len(self.value))  # one given household is no sample
