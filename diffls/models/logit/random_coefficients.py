"""Tastes that differ unseen along a normal or log-normal distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.errors import listing, require_choice
from diffls.models.core.estimation import PreliminaryEstimates
from diffls.models.core.factored import Design
from diffls.models.core.parameters import Parameter, Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review
from diffls.models.logit.tastes import Classes, Coefficients, Regressors, Tastes
from diffls.numerics.programs import compiled
from diffls.tables import Table

SIGNS = {"normal": 0.0, "log-normal": 1.0, "negative-log-normal": -1.0}
"""The sign of a coefficient with each distribution, or 0 if it may have either."""

# The one-sided 5% point, since a spread cannot be negative.
_TOLD_FROM_ZERO = 1.645


@dataclass(frozen=True)
class RandomCoefficients(Tastes):
    """A random coefficient is α₀ + α'Z + ξ, or plus or minus its exponential, for a normal ξ.

    Bessho and Hayashi (2014), eqs. 19b' and 20b'. ξ = L z, where L is the Cholesky factor of its
    covariance and z is standard normal. A household's `Coefficients` are α₀ + α'Z for each term,
    and then the entries of L.
    """

    random: tuple[tuple[str, str], ...]
    """Each random term with its distribution."""
    correlated: bool

    def over(self, terms: Sequence[str], open_terms: Sequence[str]) -> Self:
        for term in self._random_terms:
            require_choice(f"random.{term}", term, open_terms, "coefficient that can be random,")
        return super().over(terms, open_terms)

    @property
    def _random_terms(self) -> list[str]:
        return [term for term, _ in self.random]

    @property
    def dimensions(self) -> int:
        return len(self.random)

    @property
    def reparameterised(self) -> tuple[str, ...]:
        return tuple(term for term, distribution in self.random if SIGNS[distribution])

    @property
    def additive(self) -> list[int]:
        return [k for k, term in enumerate(self.terms) if term not in self.reparameterised]

    @property
    def _entries(self) -> dict[str, tuple[int, int]]:
        """The row and column of each entry of L, by its parameter's name."""
        terms = self._random_terms
        if not self.correlated:
            return {f"sd.{term}": (k, k) for k, term in enumerate(terms)}
        lower_triangle = zip(*np.tril_indices(len(terms)), strict=True)
        return {f"cholesky[{terms[i]},{terms[j]}]": (int(i), int(j)) for i, j in lower_triangle}

    @property
    def normal_entries(self) -> tuple[tuple[int, int], ...]:
        positions = [self.terms.index(term) for term in self._random_terms]
        return tuple((positions[row], column) for row, column in self._entries.values())

    @property
    def _diagonal(self) -> list[str]:
        return [name for name, (row, column) in self._entries.items() if row == column]

    def _cholesky(self, entries: Array) -> Float[Array, "dimensions dimensions"]:
        """L, from its entries."""
        rows, columns = np.array(list(self._entries.values())).T
        identity = np.eye(self.dimensions)
        return (entries * identity[rows].T) @ identity[columns]

    @property
    def _selection(self) -> Float[np.ndarray, "dimensions terms"]:
        """Picks the random terms out of all."""
        return np.eye(len(self.terms))[[self.terms.index(term) for term in self._random_terms]]

    def design(
        self, data: pd.DataFrame, regressors: Regressors, members: Int[np.ndarray, " rows"]
    ) -> Design:
        entries = [{name: 1.0} for name in self._entries]
        return Design.of(len(data), [*regressors.values(), *entries])

    def parameters(self, design: Design, declared: Mapping[str, Parameter]) -> list[Parameter]:
        kept = {name: p for name, p in declared.items() if name not in self.reparameterised}
        spreads = {
            name: Parameter(name, 1.0, lower=0.0, closed=True, even=True) for name in self._diagonal
        }
        return super().parameters(design, kept | spreads)

    def _common_and_random_parts(
        self, coefficients: Coefficients, normals: Float[Array, "points dimensions"]
    ) -> tuple[Float[Array, " terms"], Float[Array, "dimensions points"]]:
        """What is the same at every point, and what each point adds to the random terms."""
        means, entries = jnp.split(coefficients, [len(self.terms)])
        deviations = self._cholesky(entries) @ normals.T
        if not self.reparameterised:
            return means, deviations
        # A log-normal coefficient has no common part, since its mean is inside the exponential.
        signs = np.array([[SIGNS[distribution]] for _, distribution in self.random])
        logarithms = jnp.where(signs != 0, (self._selection @ means)[:, None] + deviations, 0)
        has_common_part = np.array([term not in self.reparameterised for term in self.terms])
        common = has_common_part * means
        return common, jnp.where(signs != 0, signs * jnp.exp(logarithms), deviations)

    def at(self, coefficients: Coefficients, normals: Float[Array, " dimensions"]) -> Classes:
        common, random = self._common_and_random_parts(coefficients, normals[None])
        return common + random.T @ self._selection, jnp.zeros(1)

    def linear_utilities(
        self,
        coefficients: Coefficients,
        normals: Float[Array, "points dimensions"],
        attributes: Float[Array, "terms alternatives"],
    ) -> Float[Array, "alternatives types"]:
        # What all types share is multiplied, and differentiated, only once.
        common, random = self._common_and_random_parts(coefficients, normals)
        varying = self._selection @ attributes
        added = varying[0][:, None] * random[0] if self.dimensions == 1 else varying.T @ random
        return (common @ attributes)[:, None] + added

    def starts(
        self, design: Design, common_tastes: PreliminaryEstimates, households: float
    ) -> list[dict[str, float]]:
        start = dict(common_tastes.params)
        for (term, distribution), spread in zip(self.random, self._diagonal, strict=True):
            # A coefficient that moves by `reach` moves a typical choice's log-odds by about 1.
            reach = common_tastes.reach(term, households)
            start[spread] = reach
            if sign := SIGNS[distribution]:
                names, traits = design.block(self.terms.index(term))
                sizes = sign * traits @ [start[name] for name in names]
                log_sizes = np.log(np.maximum(sizes, reach / 10))
                start |= dict(zip(names, np.linalg.lstsq(traits, log_sizes)[0], strict=True))
                start[spread] = min(reach / np.exp(log_sizes.mean()), 0.5)
        return [start]

    @compiled
    def _linearised_moments(self, entries: Float[Any, " entries"]) -> tuple[Array, Array]:
        """The spreads and correlations of L z, and their slopes in L's entries."""
        rows, columns = np.tril_indices(self.dimensions, -1)

        def moments(entries: Array) -> Array:
            variance = self._cholesky(entries) @ self._cholesky(entries).T
            varies = jnp.diag(variance) > 0
            spread = jnp.sqrt(jnp.where(varies, jnp.diag(variance), 1.0))
            correlation = variance / spread / spread[:, None]
            return jnp.append(varies * spread, correlation[rows, columns])

        return moments(entries), jax.jacfwd(moments)(entries)

    def _spreads_and_correlations(self, params: Params, covariance: pd.DataFrame) -> pd.DataFrame:
        """Those of L z, with standard errors by the delta method."""
        names, terms = list(self._entries), self._random_terms
        rows, columns = np.tril_indices(len(terms), -1)
        labels = [f"sd of {term}" for term in terms]
        labels += [
            f"correlation of {terms[j]} and {terms[i]}" for i, j in zip(rows, columns, strict=True)
        ]
        entries = np.array([params[name] for name in names])
        estimates, slopes = jax.device_get(self._linearised_moments(entries))
        variances = ((slopes @ covariance.loc[names, names].to_numpy()) * slopes).sum(1)
        errors = np.sqrt(np.maximum(variances, 0))
        return pd.DataFrame({"quantity": labels, "estimate": estimates, "std_error": errors})

    def review(
        self, params: Params, covariance: pd.DataFrame, design: Design, weights: Weights
    ) -> Review:
        frame = self._spreads_and_correlations(params, covariance)
        review = Review()
        if self.correlated:
            review = Review({"tastes": Table("Random coefficients", frame)})
        if self.reparameterised:
            review = review.with_note(
                f"For {listing(self.reparameterised)}, the parameters are those of the logarithm."
            )
        near_zero = frame.estimate <= _TOLD_FROM_ZERO * frame.std_error
        doubtful = [term for k, term in enumerate(self._random_terms) if near_zero[k]]
        if doubtful and covariance.to_numpy().any():
            review = review.with_warning(
                f"The variance of {listing(doubtful)} is on the boundary of its range, zero, or "
                "cannot be told from it. The data show no such difference in tastes."
            )
        return review
