"""The samples and fits that the exhibits share."""

from functools import cached_property

import pandas as pd

from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.replications.obi import profiles, sample

ONE_OFFER, OFFERS_VARY = "one offer a year", "offers vary"
_FACTORS = {ONE_OFFER: sample.ONE_OFFER, OFFERS_VARY: sample.VARIED_OFFERS}


class Work:
    """Each `*_fit` is to statuses drawn at random, and begins at the model's default start."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    @cached_property
    def expected(self) -> dict[str, pd.DataFrame]:
        return {design: sample.expected_counts(factors) for design, factors in _FACTORS.items()}

    @cached_property
    def drawn(self) -> dict[str, pd.DataFrame]:
        """At the paper's sizes."""
        return {design: sample.drawn_counts(x, self.seed) for design, x in self.expected.items()}

    @cached_property
    def one_offer_fit(self) -> Fit:
        return fit(sample.RATIO_MODEL, self.drawn[ONE_OFFER])

    @cached_property
    def varied_fit(self) -> Fit:
        return fit(sample.RATIO_MODEL, self.drawn[OFFERS_VARY])

    @cached_property
    def larger_fit(self) -> Fit:
        data = sample.drawn_counts(self.expected[OFFERS_VARY], self.seed, sample.LARGER)
        return fit(sample.MODEL, data)

    @cached_property
    def profiles(self) -> pd.DataFrame:
        fits = {ONE_OFFER: self.one_offer_fit, OFFERS_VARY: self.varied_fit}
        by_design = (
            profiles.of_sample(self.drawn[design], free).assign(design=design)
            for design, free in fits.items()
        )
        return pd.concat(by_design, ignore_index=True)

    @cached_property
    def covariances(self) -> dict[str, pd.DataFrame]:
        """Of the ratios at the paper's sizes: the inverse of the expected information."""
        return {
            design: fit(sample.RATIO_MODEL, counts, start=sample.RATIOS).covariance
            for design, counts in self.expected.items()
        }
