"""Profiles of the likelihood: its maximum over all else, with one quantity held at each point."""

import numpy as np
import pandas as pd

from diffls.errors import InputError
from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.replications.obi.sample import PUBLISHED, RATIO_MODEL

GAMMA_1, SIGMA, WAGE = "γ1, with γ2 as in Table 2", "σ", "factor on every wage"
POINTS = {
    GAMMA_1: (-7.0, -4.0, -1.0, 2.0, 5.0),
    SIGMA: (0.096, 0.111, 0.126, 0.141, 0.156),
    WAGE: (0.9, 0.95, 1.0, 1.05, 1.1),
}
TRUTH = {GAMMA_1: -1.0, SIGMA: PUBLISHED["sigma"], WAGE: 1.0}
REJECTED = 1.92
"""The fall in log-likelihood at which a likelihood-ratio test rejects one value at 5%."""

MOST_STEPS = 25
"""The likelihood has kinks, where a cell's self-employed vanish. A search can circle at one."""


def held_at(data: pd.DataFrame, quantity: str, value: float) -> Fit:
    if quantity == WAGE:
        data, fixed = data.assign(wage=value * data.wage), {}
    elif quantity == GAMMA_1:
        fixed = {"gamma_1": value / PUBLISHED["gamma_2"]}
    else:
        fixed = {"sigma": value}
    return fit(RATIO_MODEL, data, fixed=fixed, max_iterations=MOST_STEPS)


def _point(data: pd.DataFrame, quantity: str, value: float) -> tuple[float | None, bool]:
    try:
        held = held_at(data, quantity, value)
    except InputError:  # the likelihood is flat, or zero where the search starts
        return np.nan, False
    return held.loglik, held.converged


def of_sample(data: pd.DataFrame, free: Fit) -> pd.DataFrame:
    """Each point's fall from the best that was found, on its profile or with nothing held."""
    points = pd.DataFrame(
        [(name, x, *_point(data, name, x)) for name, values in POINTS.items() for x in values],
        columns=["quantity", "value", "loglik", "converged"],
    )
    best = points.groupby("quantity").loglik.transform("max").clip(lower=free.loglik)
    return points.assign(fall=best - points.loglik)
