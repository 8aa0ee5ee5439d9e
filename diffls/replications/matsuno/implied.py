"""What Tables 1 and 2 imply for the slopes with no sample, once their covariances are recovered."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from diffls.replications.matsuno.printed import TABLE_1, TABLE_2, WALD_OF_MODEL_3

Vector = Float[np.ndarray, " slopes"]
Matrix = Float[np.ndarray, "slopes slopes"]

_SLOPES = {k: x for table in TABLE_1.values() for k, x in table.items() if k.endswith("1")}
INPUTS = {
    **{symbol: each.estimate for symbol, each in _SLOPES.items()},
    **{f"error of {symbol}": each.std_error for symbol, each in _SLOPES.items()},
    **{f"error of {x} - {y}": each.std_error for (x, y), each in TABLE_2.items()},
    "eq. 37": WALD_OF_MODEL_3[0],
}


def wald(slopes: Vector, covariance: Matrix) -> float:
    """For the hypothesis that all are equal."""
    steps = np.diff(np.eye(len(slopes)), axis=0)
    return steps @ slopes @ np.linalg.solve(steps @ covariance @ steps.T, steps @ slopes)


def slopes_and_covariance(inputs: Mapping[str, float]) -> tuple[Vector, Matrix]:
    """Of a1 to f1. The three samples are independent, and Table 2 ties neighbouring slopes."""
    symbols = list(_SLOPES)
    slopes = np.array([inputs[symbol] for symbol in symbols])
    covariance = np.diag([inputs[f"error of {symbol}"] ** 2 for symbol in symbols])
    for x, y in TABLE_2:
        i, j, variance = symbols.index(x), symbols.index(y), inputs[f"error of {x} - {y}"] ** 2
        covariance[i, j] = covariance[j, i] = (covariance[i, i] + covariance[j, j] - variance) / 2
    # That leaves d1 with f1. Eq. 37 is a quadratic in the correlation of d1 - e1 with e1 - f1.
    # At its larger root, d1 and f1 would have a correlation below -1.
    d, e, f = map(symbols.index, ("d1", "e1", "f1"))
    errors = np.array([inputs["error of d1 - e1"], inputs["error of e1 - f1"]])
    t, statistic = np.diff(slopes[d:]) / errors, inputs["eq. 37"]
    correlation = np.roots([statistic, -2 * t.prod(), t @ t - statistic]).min()
    known = covariance[d, e] + covariance[e, f] - covariance[e, e]
    covariance[d, f] = covariance[f, d] = known - correlation * errors.prod()
    return slopes, covariance


def slopes_of_table_3() -> dict[str, tuple[Vector, Vector]]:
    """Each procedure's posterior means and standard deviations, were the likelihoods normal."""
    slopes, covariance = slopes_and_covariance(INPUTS)

    def both(
        number: int, own: slice, mean: float, deviation: float
    ) -> dict[str, tuple[Vector, Vector]]:
        precision, results = np.linalg.inv(covariance[own, own]), {}
        free, common = np.eye(len(precision)), np.ones((len(precision), 1))
        for letter, design in (("a", free), ("b", common)):
            prior = np.eye(design.shape[1]) / deviation**2
            variance = np.linalg.inv(design.T @ precision @ design + prior)
            means = variance @ (design.T @ precision @ slopes[own] + mean / deviation**2)
            results[f"{number}-{letter}"] = means, np.sqrt(np.diag(variance))
        return results

    model_2, model_3, first = slice(1, 3), slice(3, 6), (INPUTS["a1"], INPUTS["error of a1"])
    results = both(1, model_2, *first) | both(2, model_3, *first)
    means, deviations = results["1-b"]
    return results | both(3, model_3, means[0], deviations[0])
