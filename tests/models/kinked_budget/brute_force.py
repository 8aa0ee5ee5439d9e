"""The kinked-budget model by a fine grid of hours and Hausman's direct utility, without diffls."""

import numpy as np
from scipy.stats import norm


def chances(hours, consumption, wage, income, mean_taste, sigma_taste):
    """The chance that each point of the grid is the best one.

    Utility is ((h - b) / δ) exp(-1 - δ (c + α/δ - β/δ²) / (b - h)) with b = β / δ (Takahashi 2010,
    eq. 29). Its logarithm is linear in α, so each point is best on an interval of α that the upper
    envelope of those lines gives.
    """
    slutsky = wage - income * hours
    if income == 0:
        level, slope = wage * consumption - hours**2 / 2, hours
    else:
        level = -np.log(slutsky) - income * (hours - income * consumption) / slutsky
        slope = income / slutsky
    best, starts = [0], [-np.inf]
    level, slope = level.tolist(), slope.tolist()
    for j in range(1, len(hours)):
        while (crossing := (level[best[-1]] - level[j]) / (slope[j] - slope[best[-1]])) <= starts[
            -1
        ]:
            best.pop()
            starts.pop()
        best.append(j)
        starts.append(crossing)
    result = np.zeros(len(hours))
    result[best] = np.diff(norm.cdf([*starts, np.inf], mean_taste, sigma_taste))
    return result


def likelihood(observed, hours, chance, sigma_error):
    """For a sample of everyone: a density at positive hours, and a probability at zero."""
    if observed > 0:
        return chance[1:] @ norm.pdf(observed, hours[1:], sigma_error)
    return chance[0] + chance[1:] @ norm.cdf(-hours[1:] / sigma_error)
