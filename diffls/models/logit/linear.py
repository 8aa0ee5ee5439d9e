"""Faster ways to the same likelihood and derivatives, where utility is linear in its coefficients.

Nothing here changes the model. Each function takes one household, with `utilities` as a function
of its coefficients.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.models.core.sample import Sample
from diffls.models.logit.tastes import Coefficients
from diffls.models.logit.unobserved import UnobservedTastes
from diffls.numerics import logit
from diffls.numerics.derivatives import Derivatives, derivatives_in_two_parts

Utilities = Callable[[Float[Array, " terms"]], Float[Array, " alternatives"]]


def _relative_to_chosen(
    utilities: Utilities, coefficients: Float[Array, " terms"], household: Sample
) -> tuple[Float[Array, "terms alternatives"], Float[Array, " alternatives"]]:
    """The attributes that multiply the coefficients, and the utilities, less the chosen one's."""

    def with_value(coefficients: Array) -> tuple[Array, Array]:
        utility = utilities(coefficients)
        return utility, utility

    attributes, utility = jax.jacfwd(with_value, has_aux=True)(coefficients)
    chosen = household.chosen
    return attributes.T - attributes[chosen][:, None], utility - utility[chosen]


def log_probabilities(
    utilities: Utilities,
    unobserved: UnobservedTastes,
    coefficients: Coefficients,
    household: Sample,
) -> Float[Array, " types"]:
    """ln P(chosen | type) for every type, from one pass through the utility function."""
    tastes = unobserved.tastes
    attributes, offsets = _relative_to_chosen(utilities, jnp.zeros(len(tastes.terms)), household)
    normals, _ = unobserved.rule(household.number)
    by_type = tastes.linear_utilities(coefficients, normals, attributes)
    return -logit.log_sum(by_type + offsets[:, None])


def plain_derivatives(
    utilities: Utilities, coefficients: Coefficients, household: Sample
) -> Derivatives:
    """The chain rule in two steps, which spares a second pass through the utility function."""
    attributes, utility = _relative_to_chosen(utilities, coefficients, household)
    (log_sum, chances), differential = jax.linearize(jax.value_and_grad(logit.log_sum), utility)
    value, gradient = -log_sum, -(attributes @ chances)
    _, change_in_chances = jax.vmap(differential)(attributes)
    return Derivatives(value, gradient, -(change_in_chances @ attributes.T))


def mixed_derivatives(
    utilities: Utilities,
    unobserved: UnobservedTastes,
    coefficients: Coefficients,
    household: Sample,
) -> Derivatives:
    """exp(V + shift) = exp(V) · exp(shift), so a shift for all types is one matrix product."""
    tastes = unobserved.tastes
    additive = np.array(tastes.additive)
    others = np.setdiff1d(np.arange(len(coefficients)), additive)
    in_order = np.argsort(np.append(additive, others))
    normals, log_chances = unobserved.rule(household.number)
    attributes, offsets = _relative_to_chosen(utilities, jnp.zeros(len(tastes.terms)), household)

    def loglik(additive_shift: Array, other_coefficients: Array) -> Float[Array, ""]:
        """ln Σ_types chance / Σ_j exp(V_j - V_chosen), with the largest terms taken out of exp."""
        moved = jnp.append(coefficients[additive], other_coefficients)[in_order]
        utility = tastes.linear_utilities(moved, normals, attributes) + offsets[:, None]
        highest = jax.lax.stop_gradient(utility.max(0))
        sums = jnp.exp(additive_shift @ attributes[additive]) @ jnp.exp(utility - highest)
        likeliest = (log_chances - highest).max()
        return likeliest + jnp.log((jnp.exp(log_chances - highest - likeliest) / sums).sum())

    no_shift = np.zeros(len(additive))
    value, gradient, hessian = derivatives_in_two_parts(loglik, no_shift, coefficients[others])
    return Derivatives(value, gradient[in_order], hessian[in_order][:, in_order])
