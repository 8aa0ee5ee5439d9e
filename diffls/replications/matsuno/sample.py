"""The model, and synthetic counts in place of the paper's, which it does not print."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float

from diffls.models.number_of_earners.model import NumberOfEarners, Restriction
from diffls.replications.matsuno.printed import HOUSEHOLDS, MEAN_INCOMES, TABLE_1, Coefficient
from diffls.replications.rows import Printed

CLASSES = np.array([*range(25, 600, 50), 675, 875, 1125], float)
"""The paper gives their number and the first two, and names 525 and 1,125. The rest are ours."""

LETTERS = {1: "a", 2: "bc", 3: "def"}
"""For each size of household, the thresholds of its first, second and third worker."""

NAMES = {
    f"{letter}{digit}": f"{part}.{s}of{size}"
    for size, letters in LETTERS.items()
    for s, letter in enumerate(letters, 1)
    for digit, part in enumerate(("intercept", "income"))
}
"""diffls's name for each of the paper's symbols."""


def model(restriction: Restriction = "none", delta_2: float | None = None) -> NumberOfEarners:
    return NumberOfEarners(
        potential_earners="size",
        workers="workers",
        count="count",
        income="income",
        restriction=restriction,
        delta_2=delta_2,
    )


def coefficients(tables: Mapping[int, Mapping[str, Coefficient]]) -> dict[str, Printed]:
    """The estimates for each size, by diffls's names. A common slope stands for every slope."""
    values = {}
    for size, table in tables.items():
        first_slope = table[f"{LETTERS[size][0]}1"]
        for letter in LETTERS[size]:
            values[NAMES[f"{letter}0"]] = table[f"{letter}0"].estimate
            values[NAMES[f"{letter}1"]] = table.get(f"{letter}1", first_slope).estimate
    return values


def synthetic_counts(size: int) -> pd.DataFrame:
    """The fractional counts that Table 1 expects, in classes of log-normal income.

    Incomes have the printed mean. Their spread is not printed, so it is fitted to the standard
    error of the first slope.
    """
    chances, scores = _chances_and_scores(size)
    target = TABLE_1[size][f"{LETTERS[size][0]}1"].std_error

    def counts(spread: float) -> Float[np.ndarray, "options classes"]:
        return HOUSEHOLDS[size] * _class_shares(MEAN_INCOMES[size], spread) * chances

    def excess(spread: float) -> float:
        return np.sqrt(_covariance(counts(spread), scores)[1, 1]) - target

    expected = counts(scipy.optimize.brentq(excess, 0.2, 0.8))
    workers, income = np.meshgrid(range(size + 1), CLASSES, indexing="ij")
    cells = {"income": income.ravel(), "workers": workers.ravel(), "count": expected.ravel()}
    return pd.DataFrame({"size": size} | cells)


def reshaped(expected: pd.DataFrame) -> pd.DataFrame:
    """The same counts, with the classes' shares fitted to all of Table 1's standard errors.

    They show how much the log-normal shape matters. The logarithm of each share moves by a cubic
    in log income, which has two free terms once the number of households and their mean are kept.
    """
    size = int(expected["size"].iloc[0])
    chances, scores = _chances_and_scores(size)
    counts = expected["count"].to_numpy().reshape(chances.shape)
    powers = np.vander(np.log(CLASSES / MEAN_INCOMES[size]), 4)
    errors = np.array([each.std_error for each in TABLE_1[size].values()])

    def tilted(cubic: Float[np.ndarray, " 4"]) -> Float[np.ndarray, "options classes"]:
        return counts * np.exp(powers @ cubic)

    def gaps(cubic: Float[np.ndarray, " 4"]) -> Float[np.ndarray, " parameters"]:
        return np.sqrt(np.diag(_covariance(tilted(cubic), scores))) / errors - 1

    def change_in_totals(cubic: Float[np.ndarray, " 4"]) -> Float[np.ndarray, " 2"]:
        change = (tilted(cubic) - counts).sum(0) / HOUSEHOLDS[size]
        return np.array([change.sum(), change @ CLASSES / MEAN_INCOMES[size]])

    found = scipy.optimize.minimize(
        lambda cubic: np.sum(gaps(cubic) ** 2),
        np.zeros(4),
        method="SLSQP",
        constraints={"type": "eq", "fun": change_in_totals},
        tol=1e-12,
    )
    return expected.assign(count=tilted(_solution(found)).ravel())


def resampled(expected: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Other counts that the paper might have had, given what `synthetic_counts` takes from it.

    A sample of the paper's size is drawn, and reweighted to the same number of households, mean
    income, estimates and, to first order, standard error of the first slope. Free samples would
    differ far more, and tolerances from them would let nearly any figure hold.
    """
    size, counts = int(expected["size"].iloc[0]), expected["count"].to_numpy()
    chances, scores = _chances_and_scores(size)
    influence = scores @ _covariance(counts.reshape(chances.shape), scores)[1]
    on_first_error = np.tile((chances * influence**2).sum(0), size + 1)
    kept = np.column_stack(
        [np.ones(len(counts)), expected.income, scores.reshape(len(counts), -1), on_first_error]
    )
    drawn = random.multinomial(HOUSEHOLDS[size], counts / counts.sum())
    return expected.assign(count=_raked(drawn, counts, kept))


def _raked(
    drawn: Float[np.ndarray, " cells"],
    expected: Float[np.ndarray, " cells"],
    columns: Float[np.ndarray, "cells totals"],
) -> Float[np.ndarray, " cells"]:
    """The drawn counts, tilted exponentially until they have the expected total of each column."""
    columns = columns / np.sqrt(expected @ columns**2)

    def gaps(tilt: Float[np.ndarray, " totals"]) -> Float[np.ndarray, " totals"]:
        return (drawn * np.exp(columns @ tilt) - expected) @ columns

    found = scipy.optimize.root(gaps, np.zeros(columns.shape[1]))
    return drawn * np.exp(columns @ _solution(found))


def _solution(found: "scipy.optimize.OptimizeResult") -> Float[np.ndarray, " unknowns"]:
    if not found.success:
        raise RuntimeError(f"No synthetic counts were found: {found.message}")
    return found.x


def _class_shares(mean: float, spread: float) -> Float[np.ndarray, " classes"]:
    limits = [-np.inf, *np.log((CLASSES[1:] + CLASSES[:-1]) / 2), np.inf]

    def shares(centre: float) -> Float[np.ndarray, " classes"]:
        return np.diff(scipy.special.ndtr((np.array(limits) - centre) / spread))

    return shares(scipy.optimize.brentq(lambda centre: shares(centre) @ CLASSES - mean, 0, 10))


def _chances_and_scores(
    size: int,
) -> tuple[Float[np.ndarray, "options classes"], Float[np.ndarray, "options classes parameters"]]:
    """Eq. 33 at Table 1, and the gradient of its logarithm, in the order of that table."""
    estimates = np.reshape([each.estimate for each in TABLE_1[size].values()], (size, 2))
    regressors = np.stack([np.ones_like(CLASSES), CLASSES])
    thresholds = estimates @ regressors
    chances = -np.diff(scipy.stats.norm.cdf(thresholds), axis=0, prepend=1, append=0)
    # Raising a threshold moves households from the option below it to the one above.
    moves = np.eye(size + 1, size, -1) - np.eye(size + 1, size)
    gradient = np.einsum("os,sk,rk->oksr", moves, scipy.stats.norm.pdf(thresholds), regressors)
    return chances, gradient.reshape(*chances.shape, -1) / chances[..., None]


def _covariance(
    counts: Float[np.ndarray, "options classes"],
    scores: Float[np.ndarray, "options classes parameters"],
) -> Float[np.ndarray, "parameters parameters"]:
    return np.linalg.inv(np.einsum("ok,okp,okq->pq", counts, scores, scores))
