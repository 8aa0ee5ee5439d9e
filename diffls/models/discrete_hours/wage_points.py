"""Where the likelihood of a jointly estimated wage is taken, given what was reported.

The points of integration are wages that a pilot regression fixes once, and b and σ only reweight
them, as in importance sampling. Points that moved with b and σ would cross the budget's
notches, and the likelihood would jump. Predictions need no search, and take their points where b
and σ put them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Bool, Float

from diffls.numerics.draws import gauss_hermite
from diffls.numerics.logit import IMPOSSIBLE

RELIABILITY = 0.65
"""The pilot's guess of the share of the reported wage's residual variance that is no error."""


class Report(eqx.Module):
    """What is known of one earner. The logarithms are zero where there is none."""

    has_wage: Bool[Any, " households"]
    log_wage: Float[Any, " households"]
    log_hours: Float[Any, " households"]
    pilot_mean: Float[Any, " households"]
    pilot_spread: Float[Any, " households"]


class Wage(NamedTuple):
    """One earner's coefficients."""

    mean: Float[Array, ""]
    """x'b."""
    sigma: Float[Array, ""]
    tau: Float[Array, ""] | None
    """The standard deviation of the error in the logarithm of what is misreported."""
    loadings: Float[Array, " correlated"]
    """Each λ."""


class Points(NamedTuple):
    """One earner's points of integration, given the reports."""

    log_wages: Float[Array, " types"]
    log_ratios: Float[Array, " types"]
    """Of the density of each, to the one that the rule's own weights are for, up to a constant."""
    log_density: Float[Array, " #types"]
    """Of the reported wage."""
    log_matches: Float[Array, "types alternatives"] | float = 0.0
    """Of the reported hours' density at each alternative, if they are misreported."""


class TruePoint(NamedTuple):
    """Nodes that integrate over no wage stand in turn for each point of work."""

    hours: Float[Array, " types"]
    log_weight: Float[Array, " types"]
    """Of all the nodes that stand for the same point."""

    @classmethod
    def of(cls, z: Float[Array, " types"], nodes: int, points: Sequence[float]) -> Self:
        positions, weights = gauss_hermite(nodes)
        of_work = np.array([hours for hours in points if hours > 0])
        turn = np.arange(nodes) % len(of_work)
        node = jnp.abs(z[:, None] - positions).argmin(1)
        log_weights = np.log(np.bincount(turn, weights))[turn]
        return cls(jnp.asarray(of_work[turn])[node], jnp.asarray(log_weights)[node])


def given_report(
    wage: Wage, report: Report, z: Float[Array, " types"], misreported: str | None
) -> Points:
    """For `z`, this earner's normals in the rule of integration."""
    log_wages = report.pilot_mean + report.pilot_spread * z
    log_ratios = norm.logpdf(log_wages, wage.mean, wage.sigma) - norm.logpdf(z)
    if misreported == "wage":
        given_wage = _near_reported_wage(wage, report, z)
    else:
        log_density = norm.logpdf(report.log_wage, wage.mean, wage.sigma)
        given_wage = Points(report.log_wage + 0 * z, 0 * z, log_density)
    return Points(
        jnp.where(report.has_wage, given_wage.log_wages, log_wages),
        jnp.where(report.has_wage, given_wage.log_ratios, log_ratios),
        jnp.where(report.has_wage, given_wage.log_density, 0.0),
    )


def with_misreported_hours(
    points: Points, wage: Wage, report: Report, point: TruePoint, hours: np.ndarray
) -> Points:
    """Pay is exact, so each point that might be the true one implies a wage: pay over it."""
    assert wage.tau is not None
    implied = report.log_wage + report.log_hours - jnp.log(point.hours)
    log_density = norm.logpdf(implied, wage.mean, wage.sigma) - point.log_weight
    log_matches = norm.logpdf(report.log_hours, np.log(np.where(hours, hours, 1)), wage.tau)
    possible = (hours > 0) & (~report.has_wage | (hours == point.hours[:, None]))
    return Points(
        jnp.where(report.has_wage, implied, points.log_wages),
        points.log_ratios,
        jnp.where(report.has_wage, log_density, 0.0),
        jnp.where(possible, log_matches, IMPOSSIBLE),
    )


def _near_reported_wage(wage: Wage, report: Report, z: Float[Array, " types"]) -> Points:
    """The reported log wage is the true one plus a normal error, so given it the true is normal."""
    assert wage.tau is not None
    variance = wage.sigma**2 + wage.tau**2
    reliability = wage.sigma**2 / variance
    mean = wage.mean + reliability * (report.log_wage - wage.mean)
    spread = jnp.sqrt(reliability) * wage.tau
    # At any reliability, that spread is at most half of the reported wage's.
    centre = report.pilot_mean + RELIABILITY * (report.log_wage - report.pilot_mean)
    log_wages = centre + report.pilot_spread / 2 * z
    log_ratios = norm.logpdf(log_wages, mean, spread) - norm.logpdf(z)
    return Points(
        log_wages, log_ratios, norm.logpdf(report.log_wage, wage.mean, jnp.sqrt(variance))
    )
