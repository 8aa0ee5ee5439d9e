"""Points for the integral over one earner's jobs: by quadrature, or sampled.

They are laid out around the offers' `centre` and `spread`, which are fitted to workers beforehand.
So they stay put as the parameters move, and the likelihood is smooth across the tax rules' kinks.
`within` is the least and most hours to which the choice is restricted.
"""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from diffls.errors import InputError, require_choice, require_count, require_seed
from diffls.models.latent_jobs.offers import Jobs, Offers, log_density_of_wage
from diffls.numerics.draws import gauss_hermite, gauss_legendre

DEFAULT_DRAWS = 70
_DEFAULT_NODES = {1: (32, 16), 2: (10, 4)}

Within = tuple[float, float]


@dataclass(frozen=True)
class Integration:
    """`nodes` are in hours and in wages. With `draws`, the likelihood samples so many jobs."""

    nodes: tuple[int, int]
    draws: int | None
    seed: int

    @classmethod
    def of(cls, choosers: int, method: str, nodes: Any, draws: int | None, seed: int) -> Self:
        require_choice("integration", method, ("quadrature", "sampled"), "method")
        nodes = _DEFAULT_NODES[choosers] if nodes is None else nodes
        if not (isinstance(nodes, list | tuple) and len(nodes) == 2):
            raise InputError("nodes", f"cannot use {nodes!r}.", "Give two numbers, as in [10, 4].")
        in_hours, in_wages = nodes
        require_count("nodes", in_hours, least=2, most=500)
        require_count("nodes", in_wages, least=2, most=75)
        if method == "sampled":
            draws = DEFAULT_DRAWS if draws is None else draws
            require_count("draws", draws, most=100_000)
            draws = int(draws)
        elif draws is not None:
            raise InputError("draws", "quadrature takes none.", 'Set integration = "sampled".')
        require_seed(seed)
        return cls((int(in_hours), int(in_wages)), draws, int(seed))


def _may_idle(offers: Offers, within: Within) -> bool:
    return not offers.wage_given and within[0] == 0


def _nodes_by_stretch(offers: Offers, nodes: int, within: Within) -> Int[np.ndarray, " stretches"]:
    lengths = np.diff(offers.edges(within))
    return np.maximum(np.round(nodes * lengths / lengths.sum()), 2).astype(int)


def grid_size(offers: Offers, nodes: tuple[int, int], within: Within) -> int:
    in_hours = _nodes_by_stretch(offers, nodes[0], within).sum()
    in_wages = 1 if offers.pay_one_wage else nodes[1]
    return 2 + in_hours * in_wages


def grid(
    offers: Offers,
    nodes: tuple[int, int],
    within: Within,
    centre: Array,
    observed: Jobs,
    offset: Array,
) -> Jobs:
    """Not working, then a Gaussian rule in hours and wages, then the observed job, with no mass.

    A sum over these is the denominator of Dagsvik and Strøm's (1988) eq. 3.5, divided by g₀. The
    observed job is there so that a menu can point to it. `offset` moves the wages by a share of
    their spacing, so that households that look alike do not all meet a notch at the same node.
    """
    hours, hours_weights = gauss_legendre(
        offers.edges(within), _nodes_by_stretch(offers, nodes[0], within)
    )
    log_wages, log_wage_weights = observed.log_wage[None], jnp.zeros(1)
    if not offers.pay_one_wage:
        normals, weights = gauss_hermite(nodes[1])  # for a standard normal
        centre += offers.spread * offset * np.diff(normals).min()
        log_wages = centre + offers.spread * normals
        # Divided by the rule's own density, these are weights for dw.
        log_wage_weights = np.log(weights) - log_density_of_wage(log_wages, centre, offers.spread)
    log_weights = np.log(hours_weights)[:, None] + log_wage_weights
    working = jnp.broadcast_arrays(hours[:, None], log_wages, log_weights)
    log_weight_idle = 0.0 if _may_idle(offers, within) else -jnp.inf
    idle = Jobs(jnp.zeros(()), observed.log_wage, jnp.array(log_weight_idle))
    massless = observed._replace(log_weight=jnp.array(-jnp.inf))
    fields: Any = zip(idle, working, massless, strict=True)
    return Jobs(*(jnp.hstack([first, middle.ravel(), last]) for first, middle, last in fields))


def sampled(
    offers: Offers, key: PRNGKeyArray, draws: int, within: Within, centre: Array, kept: Jobs
) -> Jobs:
    """The job `kept` and so many draws, each weighted by one over the density of drawing it.

    The weights are McFadden's (1978) correction. Dagsvik and Strøm (1988), §6, sample jobs too, but
    do not say from what density. This one is diffls's own.
    """
    for_hours, for_idleness, for_wages = jax.random.split(key, 3)
    edges = offers.edges(within)
    lengths = np.diff(edges)
    # A short stretch is a peak, and gets more than its share of the draws.
    chances = np.sqrt(lengths) / np.sqrt(lengths).sum()
    idle_share = offers.idle_share if _may_idle(offers, within) else 0.0

    ranks = jax.random.uniform(for_hours, (draws,))
    hours_if_working = jnp.interp(ranks, np.append(0, chances.cumsum()), edges)
    works = jax.random.uniform(for_idleness, (draws,)) >= idle_share
    hours = jnp.append(kept.hours, hours_if_working * works)
    boundaries = np.array([offers.top_of_stretch(edge) for edge in edges[1:-1]])
    stretch = (hours[:, None] > boundaries).sum(1)
    log_density = jnp.log((1 - idle_share) * chances / lengths)[stretch]

    if offers.pay_one_wage:
        log_wages = jnp.full(draws + 1, kept.log_wage)
    else:
        drawn = centre + offers.spread * jax.random.normal(for_wages, (draws,))
        log_wages = jnp.append(kept.log_wage, drawn)
        log_density += log_density_of_wage(log_wages, centre, offers.spread)
    log_idle = jnp.log(idle_share) if _may_idle(offers, within) else 0.0
    return Jobs(hours, log_wages, -jnp.where(hours > 0, log_density, log_idle))
