"""A model's optional methods for what a reader of its results is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from diffls.models.core.parameters import Params
from diffls.models.core.prediction import PredictionMethods
from diffls.models.core.sample import Sample, Weights
from diffls.numerics.cells import Cells
from diffls.tables import Table


@dataclass(frozen=True)
class Review:
    """What a model has to say about a sample or about estimates, for the summary."""

    tables: Mapping[str, Table] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __add__(self, other: "Review") -> "Review":
        return Review(
            {**self.tables, **other.tables},
            {**self.statistics, **other.statistics},
            self.notes + other.notes,
            self.warnings + other.warnings,
        )

    def with_note(self, note: str) -> "Review":
        return self + Review(notes=(note,))

    def with_warning(self, warning: str) -> "Review":
        return self + Review(warnings=(warning,))


def shares_table(frame: pd.DataFrame, **formats: str) -> Table:
    """Of a frame with the columns `observed` and `predicted`."""
    formats = {"observed": ".1%", "predicted": ".1%", **formats}
    return Table("Observed and predicted shares", frame, formats=formats)


def classes_of(hours: np.ndarray, bands: Mapping[str, float]) -> pd.Categorical:
    """`bands` has the most hours of each."""
    return pd.Categorical.from_codes(np.searchsorted(list(bands.values())[:-1], hours), list(bands))


class SummaryMethods(PredictionMethods):
    """The optional methods that summaries and tests of fit call."""

    # Notes, warnings and tables

    @property
    def _basis(self) -> tuple[str, ...]:
        """What every prediction of this model must say about how it was made."""
        return ()

    def review_sample(self, sample: Sample) -> Review:
        """What was done to the data on their way into the sample."""
        return Review()

    def _observed_classes(self, sample: Sample) -> dict[str, pd.Categorical]:
        """Each row's observed choice in words, by earner or under the name of what is chosen."""
        return {}

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: Sample, weights: Weights
    ) -> Review:
        """How well the estimates fit, and whether they make economic sense."""
        return Review()

    def review_elasticities(self, params: Params, sample: Sample, weights: Weights) -> Review:
        """Notes and warnings that go with `household_elasticities`."""
        return Review()

    def breakdown(self, params: Params, sample: Sample, weights: Weights) -> dict[str, Table]:
        """Tables of predictions, which a simulation shows before and after the reform."""
        return {}

    # Measures of fit

    def null_loglik(self, sample: Sample, weights: Weights) -> float | None:
        """The log-likelihood of the benchmark in McFadden's pseudo-R², if there is one."""
        return None

    def cells(self, params: Params, sample: Sample, weights: Weights) -> Cells:
        """Observed and expected counts, for a test of fit."""
        self._lacks("cells", "Pearson's test")

    def observed(self, sample: Sample) -> Sequence[Any] | None:
        """The outcomes that the likelihood explains, each with one number for a household."""
        return None

    @property
    def outcome_space(self) -> object:
        """Likelihoods can be compared only between models for which this is equal."""
        return None
