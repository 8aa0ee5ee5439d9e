"""How a household's coefficients follow from its traits, when nothing else makes them differ.

`random_coefficients.py` and `latent_classes.py` let them differ unseen as well.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.models.core.estimation import PreliminaryEstimates
from diffls.models.core.factored import Design
from diffls.models.core.parameters import Parameter, Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review

Regressors = Mapping[str, Mapping[str, Any]]
"""Each term's regressors by parameter name. The intercept bears the term's name."""

Coefficients = Float[Array, " coefficients"]
"""One household's row of `Design.coefficients`: all that its distribution of tastes depends on."""

Classes = tuple[Float[Array, "classes terms"], Float[Array, " classes"]]
"""The coefficients of utility in each class, and the logarithms of the classes' chances."""


@dataclass(frozen=True)
class Tastes:
    """Common tastes: the same for all households that look alike. `terms` are those of utility."""

    terms: tuple[str, ...]

    def over(self, terms: Sequence[str], open_terms: Sequence[str]) -> Self:
        """For a utility with these terms, of which `open_terms` may differ between households."""
        return replace(self, terms=tuple(terms))

    @property
    def dimensions(self) -> int:
        """How many standard normals they depend on."""
        return 0

    @property
    def classes(self) -> int:
        return 1

    @property
    def reparameterised(self) -> tuple[str, ...]:
        """The terms whose parameters mean something else than under common tastes."""
        return ()

    @property
    def additive(self) -> list[int]:
        """The positions of the coefficients that shift all of a household's many types alike."""
        return []

    @property
    def normal_entries(self) -> tuple[tuple[int, int], ...]:
        """For each coefficient after the terms', the term and the normal that it multiplies."""
        return ()

    def design(
        self, data: pd.DataFrame, regressors: Regressors, members: Int[np.ndarray, " rows"]
    ) -> Design:
        return Design.of(len(data), list(regressors.values()))

    def common_regressors(self, design: Design) -> list[dict[str, Any]]:
        """Each term's regressors under common tastes, taken back out of these tastes' design."""
        return [design.regressors_of(k) for k in range(len(self.terms))]

    def parameters(self, design: Design, declared: Mapping[str, Parameter]) -> list[Parameter]:
        return [declared.get(name, Parameter(name)) for name in design.names]

    def at(self, coefficients: Coefficients, normals: Float[Array, " dimensions"]) -> Classes:
        """One household's tastes at one value of the standard normals."""
        return coefficients[None], jnp.zeros(1)

    def linear_utilities(
        self,
        coefficients: Coefficients,
        normals: Float[Array, "points dimensions"],
        attributes: Float[Array, "terms alternatives"],
    ) -> Float[Array, "alternatives types"]:
        """Σ attribute · coefficient for every type, with types last so that sums run on vectors."""
        by_type, _ = jax.vmap(self.at, (None, 0))(coefficients, normals)
        return attributes.T @ by_type.reshape(-1, len(self.terms)).T

    def starts(
        self, design: Design, common_tastes: PreliminaryEstimates, households: float
    ) -> list[dict[str, float]]:
        """Starting values, from the estimates under common tastes."""
        return [dict(common_tastes.params)]

    def in_order(
        self, values: Mapping[str, float], design: Design, weights: Weights
    ) -> dict[str, float]:
        """The same distribution of tastes, with its parts labelled in the standard way."""
        return dict(values)

    def review(
        self, params: Params, covariance: pd.DataFrame, design: Design, weights: Weights
    ) -> Review:
        return Review()
