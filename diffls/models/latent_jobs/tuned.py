"""A faster way to the likelihood's derivatives, for the translog and the quadratic.

Nothing here changes the model. ln V is linear in every coefficient but those of the wage offers, so
the Hessian of its log-sum is one product of the attributes with themselves, and a small remainder.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from diffls.models.logit.menu import Menu
from diffls.numerics import logit
from diffls.numerics.compiler import once
from diffls.numerics.derivatives import Derivatives


def derivatives(
    menu_at: Callable[[Float[Array, " terms"]], Menu],
    coefficients: Float[Array, " terms"],
    of_wages: Int[np.ndarray, " some"],
) -> Derivatives:
    """Of ln V(observed job) - ln Σ V · weight, for one household. Utility's terms come first."""

    def beside_utility(coefficients: Array) -> tuple[Float[Array, " jobs"], Menu]:
        menu = menu_at(coefficients)
        assert menu.offers is not None
        return menu.constants + menu.offers, menu

    rest, differential, menu = jax.linearize(beside_utility, coefficients, has_aux=True)
    powers, factors = menu.form.as_polynomial(menu.leisure)
    v = once(menu.form.in_utility(menu.net_income))
    of_utility = jnp.stack([v**p * f for p, f in zip(powers.tolist(), factors, strict=True)])
    of_rest = jax.vmap(differential)(jnp.eye(len(coefficients))[len(powers) :])
    attributes = jnp.concatenate([of_utility, of_rest])
    attributes = once(attributes - attributes[:, menu.chosen, None])

    relative = menu.coefficients @ attributes[: len(powers)] + (rest - rest[menu.chosen])
    log_sum, chances = jax.value_and_grad(logit.log_sum)(relative + menu.log_mass)
    means = attributes @ chances
    deviations = (attributes - means[:, None]) * jnp.sqrt(chances)
    hessian = -deviations @ deviations.T

    def at_given_chances(wage_coefficients: Array) -> Float[Array, ""]:
        moved, _ = beside_utility(coefficients.at[of_wages].set(wage_coefficients))
        return moved[menu.chosen] - chances @ moved

    if len(of_wages):
        remainder = jax.hessian(at_given_chances)(coefficients[of_wages])
        hessian = hessian.at[np.ix_(of_wages, of_wages)].add(remainder)
    return Derivatives(-log_sum, -means, hessian)
