"""Synthetic columns that match printed moments."""

import numpy as np
from jaxtyping import Float

Column = Float[np.ndarray, " households"]


def bounded(
    random: np.random.Generator, size: int, mean: float, spread: float, least: float, most: float
) -> Column:
    """From the beta distribution with this mean, standard deviation and range."""
    centre, width = (mean - least) / (most - least), spread / (most - least)
    weight = centre * (1 - centre) / width**2 - 1
    return least + (most - least) * random.beta(centre * weight, (1 - centre) * weight, size)


def log_normal(random: np.random.Generator, size: int, mean: float, spread: float) -> Column:
    variance = np.log1p((spread / mean) ** 2)
    return random.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), size)
