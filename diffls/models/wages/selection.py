"""The probit for whether a wage is seen, and what to do when some terms predict that perfectly.

Given selection, the selection error has cumulant function t²/2 + ln Φ(z'g + t). So the inverse
Mills ratio and every higher moment are derivatives of ln Φ.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from diffls.errors import InputError, count, listing, rows
from diffls.models.core.estimation import Screened
from diffls.models.core.parameters import Values
from diffls.models.core.parts import with_parts
from diffls.models.core.sample import Weights
from diffls.models.wages.sample import SELECTION, WageSample
from diffls.numerics import curvature, newton
from diffls.numerics.intervals import log_cdf
from diffls.numerics.passes import by_row

Terms = Float[np.ndarray, "households terms"]
Column = Float[np.ndarray, " households"]

# A search that chases perfectly predicted rows stops with their index beyond the first. At the
# second, Φ is 1 and the inverse Mills ratio 0 to every digit.
_NEARLY_CERTAIN, _CERTAIN = 4.0, 30.0


def log_ndtr_series(index: Column) -> Float[np.ndarray, "5 households"]:
    """ln Φ and its first four derivatives."""
    return by_row(_series, (), index).T


def _series(index: Float[Array, " households"]) -> Float[Array, "households 5"]:
    series: list[Callable] = [log_cdf]
    for _ in range(4):
        series.append(lambda x, f=series[-1]: jax.jvp(f, (x,), (jnp.ones_like(x),))[1])
    return jnp.stack([function(index) for function in series], -1)


def gram(left: Terms, factor: Column, right: Terms) -> Float[np.ndarray, "left right"]:
    """Σ factor · left right' over households."""
    return left.T @ (factor[:, None] * right)


def free_terms(sample: WageSample, held: Values) -> tuple[list[str], Terms, Column]:
    """The names and values of the terms that are estimated, and what the rest add to z'g."""
    names, z = sample.design.block(SELECTION)
    free = [name not in held for name in names]
    offset = np.asarray(sample.offset) + z @ [held.get(name, 0.0) for name in names]
    return [name for name in names if name not in held], z[:, free], offset


def probit(z: Terms, offset: Column, seen: Column, weights: Weights) -> newton.Maximum:
    sign = 2 * seen - 1

    def derivatives(g: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, slope, bend = np.asarray(log_ndtr_series(sign * (z @ g + offset)))[:3] * weights
        return value.sum(), (sign * slope) @ z, gram(z, bend, z)

    infinite = np.full(z.shape[1], np.inf)
    unbounded = newton.Bounds(-infinite, infinite, np.zeros(len(infinite), bool))
    return newton.maximise(derivatives, np.zeros(len(infinite)), unbounded, max_iterations=100)


def screened(sample: WageSample, weights: Weights, held: Values, labels: pd.Index) -> Screened:
    """As Stata's probit: leave out the rows that are predicted perfectly, and a term with them."""
    names, z, offset = free_terms(sample, held)
    seen = np.asarray(sample.seen)
    if curvature.dependent(gram(z, weights, z)).any() or len(set(seen[weights != 0])) < 2:
        return Screened(sample)  # for the estimation to refuse
    maximum = probit(z, offset, seen, weights)
    if maximum.status == "converged":
        return Screened(sample)

    in_doubt = (2 * seen - 1) * (z @ maximum.x + offset) < _NEARLY_CERTAIN
    information = gram(z, weights * in_doubt, z)
    certain = _beyond(z, information) & ~in_doubt & (weights != 0)
    if not information.any():
        cause = "its terms predict perfectly, for every household, whether the wage is seen."
        raise InputError("selection", cause, "Remove the term that stands for working itself.")
    if not certain.any():
        return Screened(sample)

    culprits = np.array(names)[curvature.dependent(information)]
    omitted = tuple(np.array(names, object)[~curvature.independent(information)])
    note = (
        f"Whether the wage is seen is predicted perfectly by {listing(culprits)}, for "
        f"{count(int(certain.sum()), 'household')} ({rows(labels[certain])}). The selection "
        f"equation leaves them out, and omits {listing(omitted)}. Their wages still count, and "
        "need no correction."
    )
    offset = np.where(certain, (2 * seen - 1) * _CERTAIN, sample.offset)
    return Screened(with_parts(sample, offset=offset), omitted, (note,))


def uninformed(sample: WageSample, weights: Weights) -> list[str]:
    """The terms that a screened sample says nothing about."""
    names, z = sample.design.block(SELECTION)
    in_doubt = np.asarray(sample.offset) == 0
    if in_doubt.all():
        return []
    return list(np.array(names, object)[~curvature.independent(gram(z, weights * in_doubt, z))])


def _beyond(
    z: Terms, information: Float[np.ndarray, "terms terms"]
) -> Bool[np.ndarray, " households"]:
    """The rows whose index moves in a direction in which there is no information."""
    scale, values, vectors = curvature.scaled_spectrum(information)
    moves = np.abs(z / scale @ vectors[:, np.abs(values) < curvature.SINGULAR])
    return (moves > 1e-6 * moves.max(0)).any(1)
