"""Intervals from a few draws."""

import numpy as np
import scipy
from jaxtyping import Float

_TAIL = 0.025


def interval(draws: Float[np.ndarray, "draws ..."]) -> Float[np.ndarray, "2 ..."]:
    """The ends between which a further draw falls with a chance of 95%.

    The k-th of n draws leaves k / (n + 1) below it on average, so the usual quantiles of 40 draws
    hold only 90%. Fewer than 39 cannot reach so far, and the normal's interval then extends them.
    """
    number = len(draws)
    lower, upper = np.quantile(draws, [_TAIL, 1 - _TAIL], axis=0, method="weibull")
    if number > 1 and _TAIL * (number + 1) < 1:
        t = scipy.stats.t.ppf(1 - _TAIL, number - 1)
        moves = draws - draws[0]  # so that what never varies keeps its value
        centre, margin = (
            draws[0] + moves.mean(0),
            t * moves.std(0, ddof=1) * np.sqrt(1 + 1 / number),
        )
        lower, upper = np.minimum(lower, centre - margin), np.maximum(upper, centre + margin)
    return np.array([lower, upper])
