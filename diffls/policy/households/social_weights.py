"""How much each household's loss counts in the cost of funds (Bessho and Hayashi 2014, §2.4)."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from diffls.models.core.sample import Sample
from diffls.models.logit.capabilities import HasMenus
from diffls.models.logit.menu import Menu

AVERSE = ("equivalent-income", "full-income", "equivalised-full-income")
NEUTRAL = ("size", "root-size", "equal")


def size_and_full_income(model: HasMenus, sample: Sample) -> tuple[Array, Array]:
    """n and M."""
    return model.persons(sample), model.full_income(sample)


class Society(eqx.Module):
    weightings: tuple[tuple[str, float], ...] = eqx.field(static=True)
    """Each kind of weight, with its ρ."""
    responsiveness: Float[np.ndarray, ""]
    """How many times a household counts if it cuts its hours."""

    def weights(
        self, menu: Menu, traits: tuple
    ) -> tuple[Float[Array, " weightings"], Bool[Array, ""]]:
        """β for each weighting, zero where it is not defined, and whether any is not."""
        (size, full_income), slope = traits, menu.marginal_utility[menu.chosen]
        equivalent = menu.equivalent_income(menu.values[menu.chosen])  # eq. 17
        slope_of_equivalent = slope / menu.marginal_utility_if_idle(equivalent)
        # Each β is income^-ρ · factor.
        income_and_factor = {
            "equivalent-income": (equivalent, slope_of_equivalent),  # eq. 18
            "full-income": (jnp.sqrt(size) * full_income, 1.0),  # eq. 14
            "equivalised-full-income": (full_income / jnp.sqrt(size), jnp.sqrt(size)),  # eq. 15
            "size": (1.0, size),
            "root-size": (1.0, jnp.sqrt(size)),
            "equal": (1.0, 1.0),
        }
        chosen = [(*income_and_factor[kind], rho) for kind, rho in self.weightings]
        weights = jnp.array([income**-rho * factor for income, factor, rho in chosen])
        incomes = jnp.array([income for income, _, _ in chosen])
        defined = jnp.isfinite(weights) & (weights > 0) & (incomes > 0)
        return jnp.where(defined, weights, 0.0), ~defined.all() | (slope <= 0)
