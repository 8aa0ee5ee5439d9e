"""Likelihoods that depend on many parameters only through a few coefficients a household.

Each household is differentiated with respect to its own coefficients, and matrix products carry
the result to the parameters. Nothing of size households x alternatives x parameters is built.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError, require_memory
from diffls.models.core.parameters import Params, Values, vector
from diffls.models.core.sample import Sample
from diffls.numerics.derivatives import Derivatives, derivatives

HouseholdLoglik = Callable[[Float[Array, " coefficients"], Sample], Float[Array, ""]]
"""One household's log-likelihood, given its coefficients and its row of the sample."""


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
        """The names and regressors of one coefficient, which lie side by side."""
        own = slice(*np.searchsorted(self.owners, [coefficient, coefficient + 1]))
        return list(self.names[own]), np.asarray(self.regressors)[:, own]

    def regressors_of(self, coefficient: int) -> dict[str, Float[np.ndarray, " households"]]:
        """The same, by parameter name."""
        names, values = self.block(coefficient)
        return dict(zip(names, values.T, strict=True))

    @property
    def all_regressors(self) -> list[dict[str, Float[np.ndarray, " households"]]]:
        """As `of` takes them."""
        return [self.regressors_of(k) for k in range(max(self.owners) + 1)]

    def coefficients(self, params: Values) -> Float[Array, "households coefficients"]:
        membership = np.eye(max(self.owners) + 1)[list(self.owners)]
        return self.regressors @ (vector(params, self.names)[:, None] * membership)

    def carry(self, by_household: Derivatives, weights: Float[Array, " households"]) -> Derivatives:
        """The chain rule, from derivatives in each household's coefficients to the parameters."""
        values, gradients, hessians = (jnp.moveaxis(part, 0, -1) for part in by_household)
        # With households last, every step below runs along whole rows.
        owners, regressors = np.array(self.owners), self.regressors.T
        blocks = [np.flatnonzero(owners == k) for k in range(owners.max() + 1)]
        row_order: list[int] = []
        hessian_rows = []
        # Coefficients with equally many parameters share one product, which compiles faster.
        for size in sorted({len(block) for block in blocks} - {0}):
            alike = np.array([block for block in blocks if len(block) == size])
            right = hessians[owners[alike[:, :1]], owners] * (regressors * weights)
            products = jnp.einsum("kpn,kqn->kpq", regressors[alike], right)
            hessian_rows.append(products.reshape(alike.size, -1))
            row_order.extend(alike.ravel())
        hessian = jnp.concatenate(hessian_rows)[np.argsort(row_order)]
        return Derivatives(values @ weights, (gradients[owners] * regressors) @ weights, hessian)

    def scores(
        self, gradients: Float[Array, "households coefficients"]
    ) -> Float[Array, "households parameters"]:
        """The same chain rule for each household's own gradient."""
        return gradients[:, np.array(self.owners)] * self.regressors


def loglik(
    household_loglik: HouseholdLoglik, params: Values, sample: Sample
) -> Float[Array, " households"]:
    """`Model.loglik`, for a sample that has a `design`."""
    return jax.vmap(household_loglik)(sample.design.coefficients(params), sample)


def loglik_derivatives(
    household_loglik: HouseholdLoglik,
    params: Params,
    sample: Sample,
    weights: Float[Array, " households"],
) -> Derivatives:
    """`Model.loglik_derivatives`, for parameters in the order of the sample's `design`."""
    coefficients = sample.design.coefficients(params)
    by_household = jax.vmap(partial(derivatives, household_loglik))(coefficients, sample)
    return sample.design.carry(by_household, weights)
