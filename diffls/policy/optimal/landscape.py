"""Mean outcomes as a function of tax parameters, with their gradients."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
from jaxtyping import Bool, Float

from diffls.models.core.budget import require_budget
from diffls.models.core.parameters import Params
from diffls.models.core.parts import shortcut
from diffls.policy.core.levers import Levers
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import Members
from diffls.policy.optimal.economies import Country, Economy, Vector
from diffls.policy.optimal.objectives import Objective, Society

WIDTHS = (0.03, 0.005, 0.001)
"""Of the smooth readings, as shares of mean net income."""


Point = Sequence[tuple[np.ndarray, np.ndarray]]
"""Each member's parameters, and in a draw those of its first stages."""


@dataclass(eq=False)
class Landscape:
    """Means are over households and over `points`.

    The values None stand for the estimates' own taxes, and the width None for the exact rules.
    """

    members: Members
    economies: Sequence[Economy]
    points: Sequence[Point]
    markets: Markets | None
    _known: list[Country] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls,
        members: Members,
        levers: Levers,
        society: Society,
        measures: Iterable[Objective],
        groups: Float[np.ndarray, "households groups"] | None = None,
        markets: Markets | None = None,
    ) -> Self:
        models = [require_budget(each.model, "A tax lever") for each in members]
        earners = tuple(dict.fromkeys(name for x in models for name in x.household.choosers))
        reforms = [each.sample for each in members]
        if levers.system is not models[0].taxes:
            reforms = [reform.sample for reform in members.scenarios(levers.system)]
        shares, measures = members.weights / members.weights.sum(), tuple(measures)
        groups = np.zeros((len(shares), 0)) if groups is None else groups
        economies = [
            Economy(
                model,
                levers,
                society,
                measures,
                earners,
                (each.sample, reform),
                shares[rows],
                groups[rows],
                {} if markets is None else markets.places[k],
            )
            for k, (model, each, reform, rows) in enumerate(
                zip(models, members, reforms, members.rows, strict=True)
            )
        ]
        estimates = [(each.point.vector, np.zeros(0)) for each in members]
        return cls(members, economies, [estimates], markets)

    # What all the economies share

    levers = shortcut("_first.levers")
    society = shortcut("_first.society")
    measures = shortcut("_first.measures")
    taxes = shortcut("_first.model.taxes")

    @property
    def _first(self) -> Economy:
        return self.economies[0]

    @property
    def shares(self) -> Float[np.ndarray, " households"]:
        return np.hstack([economy.shares for economy in self.economies])

    @property
    def needs_smoothing(self) -> bool:
        return any(economy.model.needs_smoothing for economy in self.economies)

    # Means

    def draws(self, number: int, seed: int) -> list[Point]:
        by_member = self.members.joint_draws(number, seed)
        return [[(params[k], stages[k]) for params, stages in by_member] for k in range(number)]

    def at_draws(self, points: Sequence[Point]) -> Self:
        return replace(self, points=points)

    def measuring(self, *measures: Objective) -> Self:
        return replace(self, economies=[replace(x, measures=measures) for x in self.economies])

    def make_room(self, probes: Iterable[Vector]) -> None:
        """Let the budgets hold as many pieces as they have at any of these values."""
        systems = [self.levers.at(self.levers.ordered(values)) for values in probes]
        self.economies = [economy.with_room(systems) for economy in self.economies]
        self._known = []

    def _by_point(self) -> list[Country]:
        """Each at its point's predicted wages."""
        for point in self.points[len(self._known) :]:
            by_member = zip(self.members, self.economies, point, strict=True)
            economies = [
                (economy.given(each, first_stages), Params(each.point.names, params))
                for each, economy, (params, first_stages) in by_member
            ]
            self._known.append(Country(economies, self.markets))
        return self._known

    def _mean(self, method: Callable, values: Vector | None, width: float | None) -> Any:
        """A method of each country, over `points`. Budgets that run out of room are given more."""
        blur = None if width is None else np.asarray(width)

        def over_points() -> Any:
            results = [method(country, values, blur) for country in self._by_point()]
            return jax.tree.map(lambda *x: sum(x) / len(x), *results)

        try:
            return over_points()
        except jax.errors.JaxRuntimeError as error:
            if "A budget" not in str(error):  # as the refusals for want of room begin
                raise
        self.make_room([] if values is None else [values])
        return over_points()

    def households(self, values: Vector | None) -> Float[np.ndarray, "households measures"]:
        """Welfare is here in units of social value."""
        return self._mean(Country.by_household, values, None)

    def _in_money(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, factors = means.copy(), np.ones(len(means))
        for k, measure in enumerate(self.measures):
            if measure == "welfare":
                means[k], factors[k] = self.society.in_money(means[k])
        return means, factors

    def __call__(self, values: Vector | None) -> Float[np.ndarray, " measures"]:
        return self._in_money(self.shares @ self.households(values))[0]

    def linearised(self, values: Vector, width: float | None) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = self._mean(Country.linearised, values, width)
        means, factors = self._in_money(means)
        return means, factors[:, None] * slopes

    @property
    def widths(self) -> list[float]:
        """Of the smooth readings, in money, from the widest."""
        return [self.society.household_income * share for share in WIDTHS]

    @property
    def middling_width(self) -> float:
        return self.widths[1]

    def blended(
        self,
        exact: np.ndarray,
        smooth_at: Callable[[float], np.ndarray],
        rough: Bool[np.ndarray, "..."],
    ) -> np.ndarray:
        """The `exact` slopes, but those of a smooth reading where outcomes jump."""
        return np.where(rough, smooth_at(self.middling_width), exact) if rough.any() else exact

    def slopes(self, values: Vector, rough: Bool[np.ndarray, "..."]) -> np.ndarray:
        """Of each measure in each lever, smoothed where they are `rough`."""
        _, exact = self.linearised(values, None)
        return self.blended(exact, lambda width: self.linearised(values, width)[1], rough)

    @cached_property
    def jumps(self) -> Bool[np.ndarray, " levers"]:
        """The levers that move a notch past alternatives, which the exact gradient cannot see."""
        return np.any([economy.jumps for economy in self.economies], 0)

    @cached_property
    def wages_cross_notches(self) -> bool:
        """Then every lever makes many small jumps, since it moves the markets' wages."""
        return any(economy.wages_cross_notches for economy in self.economies)

    @property
    def rough(self) -> Bool[np.ndarray, " levers"]:
        """The levers whose slopes must come from a smooth reading."""
        return self.jumps | self.wages_cross_notches
