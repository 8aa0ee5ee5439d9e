"""The synthetic couples, and the fits and simulations that the exhibits share."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd
import scipy

from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.inference.published import published
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.sample import HELD, model, named, synthetic_sample
from diffls.replications.dagsvik_strom.simulation import Simulation

_BASE_CASE: dict[str, float] = dict(paper.COEFFICIENTS[paper.BASE])


class Work:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._fits: dict[str, Fit] = {}

    @cached_property
    def all_couples(self) -> pd.DataFrame:
        return synthetic_sample(paper.COUPLES_SIMULATED, self.seed)

    @cached_property
    def couples(self) -> pd.DataFrame:
        """As in the paper, the estimation has fewer than the simulations."""
        return self.all_couples[: paper.COUPLES]

    def estimated(self, column: str) -> Fit:
        """With the budget and the number of sampled jobs of a column of Table II or VI."""
        if column not in self._fits:
            system, draws = paper.BUDGETS[column]
            on_sampled_jobs = model(system, integration="sampled", draws=draws, seed=self.seed)
            self._fits[column] = fit(on_sampled_jobs, self.couples, fixed=HELD)
        return self._fits[column]

    @cached_property
    def held(self) -> Simulation:
        return self._simulation(_BASE_CASE, hold_wages=True)

    @cached_property
    def integrated(self) -> Simulation:
        return self._simulation(_BASE_CASE, hold_wages=False)

    @cached_property
    def fitted_alpha_15(self) -> float:
        """That which gives husbands the participation of Table I, with wages held."""

        def gap(alpha_15: float) -> float:
            outcomes = self.with_alpha_15(alpha_15).baseline
            return 100 * outcomes["husbands' participation"].mean() - paper.PARTICIPATION["husband"]

        return scipy.optimize.brentq(gap, 0.0, 0.4, xtol=1e-3)

    def with_alpha_15(self, alpha_15: float) -> Simulation:
        return self._simulation(_BASE_CASE | {"α15": alpha_15}, hold_wages=True)

    def _simulation(self, coefficients: Mapping[str, float], hold_wages: bool) -> Simulation:
        estimates = published(model(hold_wages=hold_wages), named(coefficients))
        return Simulation(estimates.on(self.all_couples))
