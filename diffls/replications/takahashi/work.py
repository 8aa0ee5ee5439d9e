"""The synthetic sample and the fits that the exhibits share."""

from functools import cached_property

import pandas as pd

from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.replications.takahashi import sample, simulation
from diffls.replications.takahashi.simulation import Wives


class Work:
    def __init__(self, seed: int) -> None:
        self.seed = seed

    @cached_property
    def traits(self) -> pd.DataFrame:
        return sample.synthetic_traits(seed=self.seed)

    @cached_property
    def data(self) -> pd.DataFrame:
        return sample.with_hours(self.traits, self.seed)

    @cached_property
    def scenarios(self) -> dict[str, Wives]:
        return simulation.in_each_scenario(sample.APPROXIMATION, self.traits)

    @cached_property
    def estimate(self) -> Fit:
        return fit(sample.model(), self.data, covariance="outer-product")
