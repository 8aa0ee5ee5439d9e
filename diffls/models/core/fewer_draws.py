"""What needs few digits, such as a standard error, needs few draws of each of many households.

Households have different draws, whose errors cancel in a mean. Figures themselves keep all their
draws: their standard errors leave sampling out, and can be smaller than the error of a few.
"""

import math
from typing import Any

import equinox as eqx
import jax
from jaxtyping import PyTree

from diffls.numerics.draws import NormalRule


def _enough(in_all: int, households: float, least: int) -> int:
    """A power of two, so that samples of about one size share their programs."""
    return max(2 ** math.ceil(math.log2(in_all / max(households, 1))), least)


def for_slopes(households: float, smallest_group: float) -> int:
    """Those of figures in the parameters. Give the effective numbers, under any weights."""
    return max(_enough(25_000, households, least=4), _enough(2_000, smallest_group, least=4))


def for_scores(households: float) -> int:
    """For their slopes in the first stages. A score is a ratio, which few draws would bias."""
    return _enough(100_000, households, least=16)


def at_most(draws: int, models: PyTree) -> PyTree:
    """The same models. Nodes of quadrature stay, since all households share their error."""

    def thinned(leaf: Any) -> Any:
        return leaf.at_most(draws) if isinstance(leaf, NormalRule) else leaf

    return jax.tree.map(thinned, models)


def are_fewer(draws: int, model: eqx.Module) -> bool:
    rules = [leaf for leaf in jax.tree.leaves(model) if isinstance(leaf, NormalRule)]
    return any(rule.at_most(draws) != rule for rule in rules)
