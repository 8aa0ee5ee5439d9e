"""Likelihoods that depend on many parameters only through a few coefficients a household.

Each household is differentiated with respect to its own coefficients, and matrix products carry
the result to the parameters. Nothing of size households x alternatives x parameters is built.
"""

import abc
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError, require_memory
from diffls.models.core.model import Model, Sample
from diffls.models.core.parameters import Params, Values, vector
from diffls.numerics.derivatives import Derivatives, derivatives


class Design(eqx.Module):
    """Coefficient k of household n is Σ regressors[n, p] · parameter[p] over p with owner k."""

    names: tuple[str, ...] = eqx.field(static=True)
    owners: tuple[int, ...] = eqx.field(static=True)
    regressors: Float[Any, "households parameters"]

    @classmethod
    def of(cls, households: int, coefficients: Sequence[Mapping[str, Any]]) -> "Design":
        """From each coefficient's regressors by parameter name. A number is a constant."""
        names = [name for regressors in coefficients for name in regressors]
        if twice := [name for name in names if names.count(name) > 1]:
            cause = f"two parameters would both be called {twice[0]!r}."
            raise InputError("model", cause, "Rename the column.")
        owners = [k for k, regressors in enumerate(coefficients) for _ in regressors]
        require_memory("model", "its regressors", 16 * households * len(names), "Use fewer terms.")
        values = np.empty((households, len(names)))
        for p, (name, k) in enumerate(zip(names, owners, strict=True)):
            values[:, p] = coefficients[k][name]
        return cls(tuple(names), tuple(owners), values)

    def block(self, coefficient: int) -> tuple[list[str], Float[np.ndarray, "households terms"]]:
        """The names and regressors of one coefficient."""
        own = np.flatnonzero(np.array(self.owners) == coefficient)
        return [self.names[p] for p in own], np.asarray(self.regressors)[:, own]

    def coefficients(self, params: Values) -> Float[Array, "households coefficients"]:
        membership = np.eye(max(self.owners) + 1)[list(self.owners)]
        return self.regressors @ (vector(params, self.names)[:, None] * membership)

    def carry(self, own: Derivatives, weights: Float[Array, " households"]) -> Derivatives:
        """The chain rule, from derivatives in each household's coefficients to the parameters."""
        owners, weighted = np.array(self.owners), weights[:, None] * self.regressors
        blocks = [np.flatnonzero(owners == k) for k in range(owners.max() + 1)]
        order: list[int] = []
        hessian = []
        # Coefficients with equally many parameters share one product, which compiles faster.
        for size in sorted({len(block) for block in blocks} - {0}):
            alike = np.array([block for block in blocks if len(block) == size])
            right = own.hessian[:, owners[alike[:, :1]], owners] * weighted[:, None]
            products = jnp.einsum("nkp,nkq->kpq", self.regressors[:, alike], right)
            hessian.append(products.reshape(alike.size, -1))
            order.extend(alike.ravel())
        gradient = (own.gradient[:, owners] * weighted).sum(0)
        return Derivatives(
            weights @ own.value, gradient, jnp.concatenate(hessian)[np.argsort(order)]
        )


class FactoredModel(Model):
    """A model whose sample has a `design`, with the parameters in the design's order."""

    @abc.abstractmethod
    def household_loglik(
        self, coefficients: Float[Array, " coefficients"], household: Sample
    ) -> Float[Array, ""]:
        """One household's log-likelihood, given its own coefficients."""

    def loglik(self, params: Values, sample: Sample) -> Float[Array, " households"]:
        return jax.vmap(self.household_loglik)(sample.design.coefficients(params), sample)

    def loglik_derivatives(
        self, params: Params, sample: Sample, weights: Float[Array, " households"]
    ) -> Derivatives:
        own = jax.vmap(partial(derivatives, self.household_loglik))
        return sample.design.carry(own(sample.design.coefficients(params), sample), weights)
