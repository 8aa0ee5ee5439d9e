"""The counts, fits and curves that Matsuno's exhibits share."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from diffls.inference.fitted import Fit
from diffls.inference.laplace import Laplace, laplace
from diffls.inference.maximum_likelihood import fit
from diffls.policy.expected.elasticities import elasticities
from diffls.replications.matsuno.printed import DELTAS, HOUSEHOLDS, MEAN_INCOMES, PREFERRED
from diffls.replications.matsuno.sample import (
    coefficients,
    model,
    resampled,
    reshaped,
    synthetic_counts,
)

RESAMPLES = 40
INCOMES = np.arange(0.0, 1126, 25)
"""Where the curves are computed: the range of §7.1, through every class."""


class Analysis:
    """The paper's estimates, from one table of counts for each size of household."""

    def __init__(self, counts: Mapping[int, pd.DataFrame]) -> None:
        self.counts = counts

    @cached_property
    def fits(self) -> dict[int, Fit]:
        return {size: fit(model(), counts) for size, counts in self.counts.items()}

    @cached_property
    def posteriors(self) -> dict[str, Laplace]:
        return self.chain(laplace)

    def chain(self, estimator: Callable[..., Any]) -> dict[str, Any]:
        """The six procedures of §6. Each takes its slopes' prior from an earlier result."""

        def both(number: int, size: int, source: Any, slope: str) -> dict[str, Any]:
            for_each = source.as_priors({f"income.{s}of{size}": slope for s in range(1, size + 1)})
            for_all, counts = source.as_priors({"income": slope}), self.counts[size]
            return {
                f"{number}-a": estimator(model(), counts, priors=for_each),
                f"{number}-b": estimator(model("common-slope"), counts, priors=for_all),
            }

        first = self.fits[1]
        results = both(1, 2, first, "income.1of1") | both(2, 3, first, "income.1of1")
        return results | both(3, 3, results["1-b"], "income")


class Work:
    """Only the resamples depend on the seed, so it moves tolerances and no computed figure."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    @cached_property
    def expected(self) -> Analysis:
        return Analysis({size: synthetic_counts(size) for size in HOUSEHOLDS})

    @cached_property
    def reshaped(self) -> Analysis:
        return Analysis({size: reshaped(counts) for size, counts in self.expected.counts.items()})

    @cached_property
    def resamples(self) -> list[Analysis]:
        random, expected = np.random.default_rng(self.seed), self.expected.counts
        return [
            Analysis({size: resampled(counts, random) for size, counts in expected.items()})
            for _ in range(RESAMPLES)
        ]

    @property
    def analyses(self) -> list[Analysis]:
        """In the order that `synthetic_row` takes their figures."""
        return [self.expected, self.reshaped, *self.resamples]

    @cached_property
    def held(self) -> dict[int, Fit]:
        """§7's coefficients, at each income of `INCOMES` and at the mean."""
        fits = {}
        for size, mean in MEAN_INCOMES.items():
            incomes = np.sort([*INCOMES, mean])
            households = pd.DataFrame({"size": size, "income": incomes, "workers": 0, "count": 1})
            fits[size] = at_preferred(households.set_axis(incomes))
        return fits

    @cached_property
    def chances(self) -> dict[int, pd.DataFrame]:
        """A row for each income, and a column for each outcome."""
        return {size: each.predict() for size, each in self.held.items()}

    @cached_property
    def elasticities(self) -> dict[int, pd.DataFrame]:
        """A row for each income, and a column for each input and outcome."""
        columns = ["with_respect_to", "outcome"]
        return {
            size: elasticities(each, by="income")
            .to_frame("income")
            .pivot(index="group", columns=columns, values="estimate")
            for size, each in self.held.items()
        }


def at_preferred(households: pd.DataFrame) -> Fit:
    """The coefficients of §7, and the δ2 of eq. 71, held for these households."""
    tables = {size: PREFERRED[size] for size in households["size"].unique()}
    return fit(model(delta_2=float(DELTAS[1])), households, fixed=coefficients(tables))
