"""The tastes for leisure that divide 0, 1, ..., M workers in a household (Matsuno 1992).

The s-th worker is worth adding if the taste is below threshold s. Both are standardised, as in
eqs. 16, 21 and 27: the taste is (γ4 - μ)/σ, and threshold s is (y_{s,s+1} - μ)/σ, since the paper
numbers the option with s workers as s + 1. Only this reduced form is estimated.
"""

import re
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from diffls.models.core.parameters import Values, vector
from diffls.models.number_of_earners.sample import EarnersSample
from diffls.numerics.intervals import FAR

Restriction = Literal["none", "common-slope", "structural"]

_INTERCEPT, _SLOPE = 0, 1


class Restrictions(NamedTuple):
    """`table[part, M, s - 1] @ parameters` is the intercept or slope of threshold s of M."""

    names: list[str]
    table: Float[np.ndarray, "2 sizes workers parameters"]


def restrictions(sample: EarnersSample, restriction: Restriction, has_income: bool) -> Restrictions:
    """The thresholds' parameters: all their own, or tied together by eqs. 29 and 30."""
    max_potential = max(sample.types)
    of_intercepts: dict[str, np.ndarray] = {}
    of_slopes: dict[str, np.ndarray] = {}

    def enter(tables: dict[str, np.ndarray], name: str, place: tuple, factor: int) -> None:
        tables.setdefault(name, np.zeros((2, max_potential + 1, max_potential)))[place] = factor

    for s, size in sample.thresholds:
        intercept, slope = (_INTERCEPT, size, s - 1), (_SLOPE, size, s - 1)
        if restriction == "structural":
            # Eq. 30: a₀ + (M - 1) δ1 + (s - 1) δ2. With one M, δ1 cannot be told from a₀.
            enter(of_intercepts, "intercept", intercept, 1)
            if len(sample.types) > 1:
                enter(of_intercepts, "delta_1", intercept, size - 1)
            if max_potential > 1:
                enter(of_intercepts, "delta_2", intercept, s - 1)
        else:
            enter(of_intercepts, f"intercept.{s}of{size}", intercept, 1)
        if has_income:
            # Eq. 29: one slope for all.
            enter(of_slopes, f"income.{s}of{size}" if restriction == "none" else "income", slope, 1)
    tables = of_intercepts | of_slopes
    return Restrictions(list(tables), np.stack(list(tables.values()), -1))


def adjacent(
    params: Values,
    restrictions: Restrictions,
    sample: EarnersSample,
    potential: Int[Array, " rows"],
) -> Float[Array, "rows workers"]:
    """The threshold between s - 1 and s workers, θ₀ + θ₁ I: eqs. 13, 18-19, 23-25 and 33.

    Any further terms x'β are an extension. The paper has income alone.
    """
    by_size = restrictions.table @ vector(params, restrictions.names)
    intercepts, slopes = by_size[:, potential]
    shift = sample.terms @ vector(params, sample.term_names)
    return intercepts + slopes * sample.income[:, None] + shift[:, None]


def cuts(
    adjacent: Float[Array, "rows workers"], potential: Int[Array, " rows"]
) -> Float[Array, "rows cuts"]:
    """The tastes below which at least 0, 1, ... people work, falling from FAR to -FAR.

    Where the adjacent thresholds fall, as Theorem 1 (eq. 10) requires, they are the cuts. Where
    they do not, some options are never best, and the cuts on either side of those coincide. At
    least s work if every option below s is beaten by some option from s up, so in either case

        cut s = min over first ≤ s of max over last ≥ s of threshold(first, last).

    By eq. 8a, threshold(first, last), between first - 1 and last workers, is the mean of the
    adjacent thresholds from first to last.
    """
    workers = np.arange(1, adjacent.shape[1] + 1)
    first, last, step = np.ix_(workers, workers, workers)
    between = (first <= step) & (step <= last)
    averaging = between / np.maximum(between.sum(-1, keepdims=True), 1)
    pairwise = jnp.einsum("flk,nk->nfl", averaging, adjacent)  # rows x first x last
    pairwise = jnp.where(workers <= potential[:, None, None], pairwise, -FAR)

    s, first, last = np.ix_(workers, workers, workers)
    best_above = jnp.where(last >= s, pairwise[:, None], -FAR).max(-1)  # rows x s x first
    inner = jnp.where((first <= s)[..., 0], best_above, FAR).min(-1)  # rows x s
    return jnp.pad(inner, ((0, 0), (1, 1)), constant_values=((0, 0), (FAR, -FAR)))


def least_squares_deltas(params: Values) -> dict[str, Array]:
    """Eq. 39: the free intercepts on M - 1 and s - 1, for δ1 and δ2 where those vary."""
    names, steps = [], []
    for name in params.keys():  # noqa: SIM118 (a Series iterates over its values)
        if match := re.fullmatch(r"intercept\.(\d+)of(\d+)", name):
            s, size = int(match[1]), int(match[2])
            names.append(name)
            steps.append([size - 1, s - 1])
    intercepts, design = vector(params, names), np.array(steps, float)
    # Subtract a₀, the intercept with one potential earner, or else the mean intercept.
    has_one_earner = design[:, 0] == 0
    is_baseline = has_one_earner if has_one_earner.any() else np.ones(len(design))
    less_baseline = np.eye(len(design)) - is_baseline / is_baseline.sum()
    estimates = np.linalg.pinv(less_baseline @ design) @ less_baseline @ intercepts
    return {f"delta_{k + 1}": estimates[k] for k in range(2) if np.ptp(design[:, k])}
