"""What labour demand adds to a reform's figures, and how their errors pass through the wages.

Every figure is computed at the wages that clear the markets. When the estimates or the sample
change, excess supply appears, and the implicit function theorem says how wages take it up.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.errors import listing
from diffls.inference.covariance import Influence
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.policy.core.aggregates import Aggregate, Part, Totals
from diffls.policy.core.effect_tables import errors_in_brackets
from diffls.policy.core.equilibrium import Cleared, Equilibrium
from diffls.policy.core.markets import Markets, Places, hours_by_market
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import AFTER, BEFORE
from diffls.policy.core.scenario import Scenario
from diffls.tables import Aligned, Table, with_errors

GAIN, SHARE, WAGE_LEVEL = "employers_gain", "employers_share", "wage_level"
OLD_PAY, NEW_PAY = "baseline pay", "baseline hours at these wages"
_STEP = 0.01
"""In log wages, either way. A derivative would miss those whom a wage takes past a notch."""


def _hours_in(market: int) -> str:
    return f"hours in market {market}"


def _baseline_pay(before: Outcomes, sample: Sample) -> dict[str, Any]:
    circumstances = sample.circumstances
    expected = {name: before[f"earnings.{name}"] for name in circumstances.wages}
    return expected | circumstances.fixed_earnings


def market_outcomes(
    before: Outcomes, after: Outcomes, sample: Sample, places: Places, factors: Any, markets: int
) -> dict[tuple[str, str], Any]:
    """Each household's hours by market, and what employers pay for its baseline hours."""
    nothing, pay = 0 * before["revenue"], _baseline_pay(before, sample)
    old_pay = nothing + sum(pay[name] * place.sum(1) for name, place in places.items())
    gain = nothing + sum(pay[name] * (1 - factors[f"wage.{name}"]) for name in places)
    found: dict[tuple[str, str], Any] = {}
    for side, outcomes, saved in (BEFORE, before, nothing), (AFTER, after, gain):
        hours = nothing[:, None] * np.ones(markets) + hours_by_market(outcomes, sample, places)
        found |= {(side, _hours_in(market)): hours[:, market] for market in range(markets)}
        found |= {(side, GAIN): saved, (side, OLD_PAY): old_pay, (side, NEW_PAY): old_pay - saved}
    return found


@dataclass(frozen=True, eq=False)
class WageEffects:
    markets: Markets
    cleared: Cleared
    reforms: Sequence[Scenario]
    """At the new wages."""
    factors: Sequence[Mapping[str, np.ndarray]]
    """Each member's, by which they differ from the old."""

    @classmethod
    def of(cls, members: Members, reforms: Sequence[Scenario], demand: Any) -> Self | None:
        if (markets := Markets.of(members, demand)) is None:
            return None
        moved, cleared = Equilibrium.of(members, markets).after(members, reforms)
        factors = [markets.factors(k, cleared.log_wages) for k in range(len(members))]
        return cls(markets, cleared, moved, factors)

    @property
    def review(self) -> Review:
        meaning = (
            "Wages in the markets show the markets' own effect on pay, and employers' gain is what "
            "that saves on baseline hours. Their share is of the cost with choices as they were, "
            "for a reform that mostly gives or mostly takes. Revenue from changed choices is at "
            "the new wages."
        )
        return Review(notes=(*self.markets.notes, meaning)) + self.cleared.review

    def nudged(self, member: int, earner: str, factor: float) -> Self:
        """With one earner's wage multiplied once more."""
        wage, reforms, factors = f"wage.{earner}", list(self.reforms), list(self.factors)
        reforms[member] = reforms[member].scaled_further({wage: factor})
        factors[member] = {**factors[member], wage: factor * factors[member][wage]}
        return replace(self, reforms=reforms, factors=factors)

    def slopes_of_totals(
        self, aggregate: Aggregate, part_at: Callable[[int, Self], Part]
    ) -> Totals:
        """Of each outcome in each market's log wage. `part_at` gives a member's at other wages."""
        slopes = []
        for k, part in enumerate(aggregate.parts):
            groups = aggregate.groups.among(aggregate.members.rows[k])
            totals = np.zeros((part.width, len(self.markets), len(groups.labels)))
            for earner, places in self.markets.places[k].items():
                sides = (part_at(k, self.nudged(k, earner, np.exp(x))) for x in (_STEP, -_STEP))
                up, down = (side.side_by_side(side.outcomes) for side in sides)
                for market, inside in enumerate(places.T):
                    totals[:, market] += groups.totals(inside[:, None] * (up - down)).T
            slopes.append(totals / (2 * _STEP))
        return np.concatenate(slopes)


@dataclass(frozen=True, eq=False)
class InEquilibrium(Aggregate):
    """Its first figures are the relative changes in each market's wage, and then in its hours."""

    wages: WageEffects
    in_wages: Totals
    """The totals' slopes in the log wages."""
    at_estimates: Totals

    @classmethod
    def around(cls, plain: Aggregate, wages: WageEffects, part_at: Callable[..., Part]) -> Self:
        fields = plain.members, plain.groups, plain.parts, plain.combine
        return cls(*fields, wages, wages.slopes_of_totals(plain, part_at), plain._totals)

    def _hours(self, side: str, totals: Totals) -> Float[np.ndarray, "*copies markets"]:
        """Of all households."""
        markets, by_part = range(len(self.wages.markets)), []
        for part, columns in zip(self.parts, self._columns, strict=True):
            keys = sorted(part.outcomes[0])  # as JAX orders them
            positions = [keys.index((side, _hours_in(market))) for market in markets]
            by_part.append(totals[columns][positions, ..., 0])
        return np.moveaxis(np.sum(by_part, 0), 0, -1)

    def _growth(self, totals: Totals) -> Float[np.ndarray, "*copies markets"]:
        return self._hours(AFTER, totals) / self._hours(BEFORE, totals)

    @cached_property
    def _supply(self) -> Float[np.ndarray, "markets markets"]:
        """The elasticity of each market's hours to each wage."""
        return (self._hours(AFTER, self.in_wages) / self._hours(AFTER, self.at_estimates)).T

    def _combined(self, totals: Totals) -> Float[np.ndarray, "*copies values"]:
        shift = np.log(self._growth(totals) / self._growth(self.at_estimates))
        moves = shift @ self.wages.markets.wage_response(self._supply).T
        totals = totals + np.einsum("omg,...m->o...g", self.in_wages, moves)
        changes = np.exp(self.wages.cleared.log_wages + moves) - 1, self._growth(totals) - 1
        of_markets = np.repeat(np.concatenate(changes, -1), len(self.groups.labels), -1)
        return np.concatenate([of_markets, super()._combined(totals)], -1)

    # A group's figures feel every household through the wages, and not only its own members.

    def _slopes_in_totals(self, *, overall: bool) -> Float[np.ndarray, "values outcomes"]:
        moved = (np.arange(len(self.groups.labels)) == 0) == overall
        return self._carried(np.eye(len(self._totals))[..., None] * moved)

    @cached_property
    def _in_totals(self) -> Float[np.ndarray, "values outcomes"]:
        return self._slopes_in_totals(overall=False)

    @cached_property
    def _in_overall_totals(self) -> Float[np.ndarray, "values outcomes"]:
        return self._slopes_in_totals(overall=True)

    def influence_as_member(self, group: int) -> Influence:
        slopes = self._in_overall_totals[group :: len(self.groups.labels)]
        of_everyone = self.groups.weights[:, None] * self._by_household @ slopes.T
        return super().influence_as_member(group) + self.members.by_household(of_everyone)

    def split(self, figures: pd.DataFrame) -> tuple[Table, pd.DataFrame]:
        """The table of markets, and the other figures."""
        markets, groups = self.wages.markets, len(self.groups.labels)
        of_markets = figures[: 2 * len(markets) * groups : groups].reset_index(drop=True)
        wages, hours = of_markets[: len(markets)], of_markets[len(markets) :]
        baseline = self._hours(BEFORE, self.at_estimates)
        frame = pd.DataFrame(
            {
                "market": markets.labels,
                "share_of_hours": baseline / baseline.sum(),
                "demand_elasticity": markets.elasticities,
                "supply_elasticity": np.diag(self._supply),
                "hours_change": hours.estimate.to_numpy(),
            }
        ).join(wages.rename(columns={"estimate": "wage_change"}))
        shown = _markets_in_words(frame, hours.std_error)
        title = errors_in_brackets("Wages by labour market", frame.std_error)
        table = Table(title, frame, shown=shown)
        return table, figures[len(of_markets) * groups :].reset_index(drop=True)

    @property
    def review(self) -> Review:
        markets = self.wages.markets
        unstable = np.diag(markets.slopes_of_gaps(self._supply)) <= 0
        if not unstable.any():
            return self.wages.review
        return self.wages.review.with_warning(
            f"In the market of {listing(np.array(markets.labels, object)[unstable])}, supply bends "
            "backwards more than demand slopes. Its equilibrium is unstable, and wages move the "
            "wrong way."
        )


def _markets_in_words(frame: pd.DataFrame, errors_of_hours: pd.Series) -> pd.DataFrame:
    def each(column: str, style: str) -> list[Aligned]:
        return [Aligned(format(value, style)) for value in frame[column]]

    def in_percent(changes: pd.Series, errors: pd.Series) -> list[Aligned]:
        return with_errors(100 * changes, 100 * errors, signed=True)

    columns = {
        "Market": frame.market.tolist(),
        "Share of\nhours": each("share_of_hours", ".1%"),
        "Elasticity\nof demand": each("demand_elasticity", "g"),
        "Elasticity\nof supply": each("supply_elasticity", ".2f"),
        "Change in\nhours (%)": in_percent(frame.hours_change, errors_of_hours),
        "Change in\nwages (%)": in_percent(frame.wage_change, frame.std_error),
    }
    return pd.DataFrame(columns, dtype=object)
