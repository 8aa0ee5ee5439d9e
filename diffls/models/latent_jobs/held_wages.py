"""Predictions that hold each worker's wage: Dagsvik and Strøm (1988), eq. 7.6 and §9.

All of a person's offers then pay one wage w. With V = exp(φ + θ) · g₅(h), or exp(φ) at h = 0,

    P(h | w) = V(h, w) / [V(0, w) + ∫ V(x, w) dx].

A worker's w is the observed one. The paper draws that of someone who does not work from the
distribution of offers g₄ (§5), and diffls averages over that draw. In the estimated model the pair
(h, w) then has a density in proportion to V(h, w) · g₄(w), at h = 0 too, and P(h | w) is its
conditional density. So households that follow the model have the same expected baseline either way.
"""

import itertools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.models.core.parameters import Params
from diffls.models.latent_jobs.offers import Jobs, Offers
from diffls.models.logit.unobserved import HouseholdType
from diffls.numerics.draws import gauss_hermite

NOTE = (
    "Predictions hold each worker's wage as observed, in every job on offer. Someone who does not "
    "work has one wage too, averaged over the estimated offers. The estimates and the checks of "
    "fit do not depend on this."
)


def types(
    coefficients: Float[Array, " terms"], choosers: int, nodes: int
) -> tuple[HouseholdType, Float[Array, " types"]]:
    """One for each set of the choosers' errors in log wages, with the logarithm of its chance."""
    normals, weights = gauss_hermite(nodes)
    picks = np.array(list(itertools.product(range(nodes), repeat=choosers)))
    alike = jnp.tile(coefficients, (len(picks), 1))
    return HouseholdType(alike, jnp.asarray(normals[picks])), jnp.log(weights[picks]).sum(1)


def with_held_wage(offers: Offers, coefficients: Params, observed: Jobs, normal: Array) -> Jobs:
    """The observed job, with the wage offer at this standard normal if it is no work."""
    mean, sigma = (coefficients[offers.name(term)] for term in ("log_wage", "sigma_wage"))
    log_wage = jnp.where(observed.hours > 0, observed.log_wage, mean + sigma * normal)
    return observed._replace(log_wage=log_wage)
