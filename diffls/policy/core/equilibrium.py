"""The wages at which labour markets clear after a reform: Peichl and Siegloch (2012)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy
from jaxtyping import Float

from diffls.errors import ConvergenceError, listing
from diffls.inference.results import predicted
from diffls.models.core.summary import Review
from diffls.policy.core.markets import ByMarket, Markets, hours_by_market
from diffls.policy.core.members import Members
from diffls.policy.core.scenario import Scenario

Supply = Callable[[ByMarket], ByMarket]
"""Hours in each market, from the changes in the log wages."""

CLEARED = 1e-11
_STEP, _MOST_TRIALS, _FARTHEST = 0.01, 40, 3.0
# Supply jumps a little whenever a wage takes some alternative past a notch, so a market may have no
# exact root. What is left is a share of hours.
_NEGLIGIBLE, _MOST_LEFT = 1e-7, 1e-3
_OF_FIRST_GAP = 0.05


class Cleared(NamedTuple):
    log_wages: ByMarket
    """Their changes."""
    left: float
    """The widest gap that remains."""
    at_first: float
    """The widest where the search began."""

    @property
    def review(self) -> Review:
        if self.left < _NEGLIGIBLE:
            return Review()
        text = f"Supply jumps at notches, so markets clear only to {100 * self.left:.1g}% of hours."
        if self.left < _OF_FIRST_GAP * self.at_first:
            return Review(notes=(text,))
        return Review(warnings=(f"{text} For so small a reform, the new wages are only rough.",))


@dataclass(eq=False)
class Equilibrium:
    """Clears the markets under any number of reforms, from one baseline."""

    markets: Markets
    baseline: ByMarket
    """Hours."""
    slopes: Float[np.ndarray, "markets markets"] | None = None
    """Rough ones of the gaps in the log wages, from which a search starts."""

    @classmethod
    def of(cls, members: Members, markets: Markets) -> Self:
        """At the point estimates."""
        unreformed = [Scenario(each.model, each.sample) for each in members]
        return cls(markets, supply_under(members, markets, unreformed)(np.zeros(len(markets))))

    def cleared(
        self, supply: Supply, guess: ByMarket | None = None, tolerance: float = CLEARED
    ) -> Cleared:
        """By Powell's hybrid method, from the old wages unless there is a better guess."""
        start = np.zeros(len(self.markets)) if guess is None else guess
        tried: dict[tuple[float, ...], ByMarket] = {}

        def excess(move: ByMarket) -> ByMarket:
            log_wages = np.clip(start + move, -_FARTHEST, _FARTHEST)
            if (point := tuple(log_wages)) not in tried:
                growth = np.log(supply(log_wages) / self.baseline)
                tried[point] = self.markets.gaps(growth, log_wages)
            # Zeros end the search. It overwrites what it is given, and so gets copies.
            return np.where(np.abs(tried[point]).max() < tolerance, 0.0, tried[point])

        at_first = excess(0 * start)
        if at_first.any():
            if self.slopes is None:
                steps = _STEP * np.eye(len(start))
                self.slopes = np.column_stack([excess(x) - at_first for x in steps]) / _STEP
            options = {"xtol": 1e-13, "maxfev": _MOST_TRIALS, "factor": 1.0}
            slopes = self.slopes
            scipy.optimize.root(excess, 0 * start, jac=lambda _: slopes.copy(), options=options)
        left = {point: np.nan_to_num(np.abs(gaps), nan=np.inf) for point, gaps in tried.items()}
        best = min(left, key=lambda point: left[point].max())
        if (uncleared := left[best] > _MOST_LEFT).any():
            labels = listing(np.array(self.markets.labels, object)[uncleared])
            raise ConvergenceError(
                f"demand: no wages were found that clear the market of {labels}. Supply may bend "
                "backwards there, or jump with a few households.\n"
                "Make demand more elastic, or the markets larger."
            )
        return Cleared(np.array(best), left[best].max(), np.abs(at_first).max())

    def after(
        self, members: Members, reforms: Sequence[Scenario], guess: ByMarket | None = None
    ) -> tuple[list[Scenario], Cleared]:
        """The same reforms, at the wages that clear the markets."""
        cleared = self.cleared(supply_under(members, self.markets, reforms), guess)
        factors = (self.markets.factors(k, cleared.log_wages) for k in range(len(members)))
        return list(map(Scenario.scaled_further, reforms, factors)), cleared


def supply_under(members: Members, markets: Markets, reforms: Sequence[Scenario]) -> Supply:
    def supply(log_wages: ByMarket) -> ByMarket:
        hours = np.zeros(len(markets))
        for k, (each, (model, sample, *_)) in enumerate(zip(members, reforms, strict=True)):
            places, outcomes = markets.places[k], {}
            if places.keys() & sample.circumstances.wages.keys():  # some of them choose
                moved = model._rescaled_for_prediction(sample, markets.factors(k, log_wages))
                outcomes = predicted(model, each.point, moved)
            if places:
                hours += each.population.weights @ hours_by_market(outcomes, sample, places)
        return hours

    return supply
