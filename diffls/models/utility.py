"""Utility functions of consumption and each earner's leisure."""

import itertools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float


class Translog(eqx.Module):
    """U = α'v + Σ_{i ≤ j} γ_ij v_i v_j, where v = (ln c, ln l_1, ...).

    Van Soest (1995), eq. 1; Bessho and Hayashi (2014), eqs. 19a and 20a. The γ's do not depend on
    the units of c and l, and the α's do.
    """

    earners: tuple[str, ...] = eqx.field(static=True)

    @property
    def goods(self) -> list[str]:
        return ["consumption", *(f"leisure.{name}" for name in self.earners)]

    @property
    def terms(self) -> list[str]:
        """The coefficients' names: the goods, then their squares and products."""
        pairs = itertools.combinations_with_replacement(self.goods, 2)
        return self.goods + [f"{a}^2" if a == b else f"{a}*{b}" for a, b in pairs]

    def __call__(
        self,
        coefficients: Float[Array, " terms"],
        consumption: Float[Array, "*points"],
        leisure: Float[Array, "*points earners"],
    ) -> Float[Array, "*points"]:
        # Grouped by powers of ln c: leisure is the same for all households, so its terms become
        # one matrix product for a whole block of them.
        n = len(self.earners)
        c, leisure = jnp.log(consumption), jnp.log(leisure)
        first, second = np.triu_indices(n)
        products = leisure[..., first] * leisure[..., second]
        alpha_c, alpha_l, gamma_cc, gamma_cl, gamma_ll = jnp.split(
            coefficients, [1, 1 + n, 2 + n, 2 + 2 * n]
        )
        with_c = alpha_c[0] + leisure @ gamma_cl + gamma_cc[0] * c
        return c * with_c + leisure @ alpha_l + products @ gamma_ll


UTILITIES = {"translog": Translog}


def regularity(
    utility: Callable[[Float[Array, " goods"]], Array], goods: Float[Array, " goods"]
) -> tuple[Bool[Array, ""], Bool[Array, ""]]:
    """Whether utility rises with consumption at this point, and is also quasi-concave there.

    The second asks that it curve downwards along the indifference surface: Van Soest (1995), eq. 3.
    """
    slope, bend = jax.grad(utility)(goods), jax.hessian(utility)(goods)
    along = jnp.vstack([-slope[1:], slope[0] * jnp.eye(len(goods) - 1)])
    curvature = -along.T @ bend @ along
    minors = jnp.array([jnp.linalg.det(curvature[:k, :k]) for k in range(1, len(goods))])
    return slope[0] > 0, (slope[0] > 0) & (minors > 0).all()
