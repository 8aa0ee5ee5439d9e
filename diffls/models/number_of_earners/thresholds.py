"""The tastes for leisure that divide 0, 1, ..., M workers in a household (Matsuno 1992).

Tastes are standardised. The s-th worker is worth adding if the taste is below threshold s.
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


class Loadings(NamedTuple):
    """`table[part, M, s - 1] @ parameters` is the intercept or slope of threshold s of M."""

    names: list[str]
    table: Float[np.ndarray, "2 sizes workers parameters"]


def loadings(sample: EarnersSample, restriction: Restriction, has_income: bool) -> Loadings:
    """The thresholds' parameters: all their own, or tied together by eqs. 29 and 30."""
    most = max(sample.types)
    of_intercepts: dict[str, np.ndarray] = {}
    of_slopes: dict[str, np.ndarray] = {}

    def load(tables: dict[str, np.ndarray], name: str, place: tuple, factor: int) -> None:
        tables.setdefault(name, np.zeros((2, most + 1, most)))[place] = factor

    for s, size in sample.thresholds:
        intercept, slope = (_INTERCEPT, size, s - 1), (_SLOPE, size, s - 1)
        if restriction == "structural":
            # Eq. 30: a₀ + (M - 1) δ1 + (s - 1) δ2. With one M, δ1 cannot be told from a₀.
            load(of_intercepts, "intercept", intercept, 1)
            if len(sample.types) > 1:
                load(of_intercepts, "delta_1", intercept, size - 1)
            if most > 1:
                load(of_intercepts, "delta_2", intercept, s - 1)
        else:
            load(of_intercepts, f"intercept.{s}of{size}", intercept, 1)
        if has_income:
            # Eq. 29: one slope for all.
            load(of_slopes, f"income.{s}of{size}" if restriction == "none" else "income", slope, 1)
    tables = of_intercepts | of_slopes
    return Loadings(list(tables), np.stack(list(tables.values()), -1))


def adjacent(
    params: Values, loadings: Loadings, sample: EarnersSample, potential: Int[Array, " rows"]
) -> Float[Array, "rows workers"]:
    """The threshold between s - 1 and s workers, θ₀ + θ₁ I + Z'γ: eqs. 13, 18-19, 23-25 and 33."""
    intercepts, slopes = (loadings.table @ vector(params, loadings.names))[:, potential]
    shift = sample.terms @ vector(params, sample.term_names)
    return intercepts + slopes * sample.income[:, None] + shift[:, None]


def cuts(
    adjacent: Float[Array, "rows workers"], potential: Int[Array, " rows"]
) -> Float[Array, "rows cuts"]:
    """The tastes below which at least 0, 1, ... people work, falling from FAR to -FAR.

    Where the adjacent thresholds fall, as Theorem 1 (eq. 10) requires, they are the cuts. Where
    they do not, some options are never best, and the cuts on either side of those coincide.
    """
    s = np.arange(1, adjacent.shape[1] + 1)
    # By eq. 8a, the threshold between a - 1 and b workers is the mean of adjacent ones a to b.
    between = (s[:, None, None] <= s) & (s <= s[:, None])
    averaging = between / np.maximum(between.sum(-1, keepdims=True), 1)
    pairwise = jnp.einsum("abk,nk->nab", averaging, adjacent)
    pairwise = jnp.where(s <= potential[:, None, None], pairwise, -FAR)
    # At least s work if every option below s is beaten by some option from s up.
    some_option_above = jnp.where(s >= s[:, None, None], pairwise[:, None], -FAR).max(-1)
    inner = jnp.where(s <= s[:, None], some_option_above, FAR).min(-1)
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
    # The paper measures from households with one potential earner. Without them, the mean serves.
    has_one_earner = design[:, 0] == 0
    origin = has_one_earner if has_one_earner.any() else np.ones(len(design))
    from_origin = np.eye(len(design)) - origin / origin.sum()
    estimates = np.linalg.pinv(from_origin @ design) @ from_origin @ intercepts
    return {f"delta_{k + 1}": estimates[k] for k in range(2) if np.ptp(design[:, k])}
