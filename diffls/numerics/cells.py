"""Observed and expected counts in classes, and Pearson's statistic."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float, Int

PEARSON = ("Pearson's χ²", "degrees of freedom", "p-value of Pearson's χ²")
MOST_SPARSE = 0.2
"""Cochran's (1954) limit on the share of cells that expect fewer than five."""


class Cells(NamedTuple):
    observed: Float[np.ndarray, "classes options"]
    expected: Float[np.ndarray, "classes options"]

    @classmethod
    def of(
        cls,
        covariates: Float[np.ndarray, "rows covariates"],
        chosen: Int[np.ndarray, " rows"],
        chances: Float[np.ndarray, "rows options"],
        counts: Float[np.ndarray, " rows"],
    ) -> "Cells":
        """Rows with equal covariates make one class."""
        _, classes = np.unique(covariates, axis=0, return_inverse=True)
        shares = np.eye(chances.shape[1])[chosen], chances
        tables = (pd.DataFrame(counts[:, None] * s).groupby(classes.ravel()).sum() for s in shares)
        return cls(*(table.to_numpy() for table in tables))

    @property
    def pearson(self) -> float:
        possible = self.expected > 0
        return float(
            ((self.observed - self.expected)[possible] ** 2 / self.expected[possible]).sum()
        )

    @property
    def degrees_of_freedom(self) -> int:
        """Before any parameter is estimated."""
        return int(np.maximum((self.expected > 0).sum(1) - 1, 0).sum())

    @property
    def sparse(self) -> float:
        """The share of possible cells that expect fewer than five."""
        return float((self.expected[self.expected > 0] < 5).mean())

    def statistics(self, parameters: int) -> dict[str, float]:
        """Pearson's test for a summary, where the classes are large enough for it."""
        degrees = self.degrees_of_freedom - parameters
        if degrees <= 0 or self.sparse > MOST_SPARSE:
            return {}
        p_value = float(scipy.stats.chi2.sf(self.pearson, degrees))
        return dict(zip(PEARSON, (self.pearson, degrees, p_value), strict=True))
