"""Measures of inequality and poverty in a weighted sample."""

from typing import Any

import numpy as np
from jaxtyping import Float

from diffls.errors import require_number

Vector = Float[np.ndarray, " households"]

POVERTY_SHARE_OF_MEDIAN = 0.6


def checked_aversion(value: Any) -> float:
    remedy = "Give 0 for none, or a positive number such as 1."
    return require_number("inequality_aversion", value, -1e-300, 20, remedy)


def checked_scale(value: Any) -> float:
    remedy = "Give the power of household size, from 0 to 1. The square-root scale is 0.5."
    return require_number("equivalence_scale", value, -1e-300, 1 + 1e-15, remedy)


def poverty_line_for(given: Any, incomes: Vector, weights: Vector) -> float:
    if given is None:
        return POVERTY_SHARE_OF_MEDIAN * median(incomes, weights)
    return require_number("poverty_line", given, 0, np.inf, "Give an income for a single adult.")


def median(values: Vector, weights: Vector) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def gini(incomes: Vector, weights: Vector) -> float:
    """The mean absolute difference between two incomes, over twice the mean."""
    order = np.argsort(incomes)
    incomes, shares = incomes[order], weights[order] / weights.sum()
    return float(shares * incomes @ (2 * shares.cumsum() - shares - 1) / (shares @ incomes))


def atkinson(incomes: Vector, weights: Vector, aversion: float) -> float:
    """1 - (mean of y^(1-ρ))^(1/(1-ρ)) / mean of y, among positive incomes (Atkinson 1970)."""
    incomes, weights = incomes[incomes > 0], weights[incomes > 0]
    relative = incomes / np.average(incomes, weights=weights)
    if aversion == 1:
        return float(1 - np.exp(np.average(np.log(relative), weights=weights)))
    power = 1 - aversion
    return float(1 - np.average(relative**power, weights=weights) ** (1 / power))
