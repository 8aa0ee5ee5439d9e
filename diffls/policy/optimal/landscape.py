"""Mean outcomes as a function of tax parameters, with their gradients."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from diffls.inference.results import Estimate
from diffls.models.core.budget import HasBudget, observed_unit, require_budget
from diffls.models.core.parameters import Params
from diffls.models.core.parts import shortcut, with_parts
from diffls.models.core.sample import Sample
from diffls.numerics.blocks import added
from diffls.numerics.passes import Pass, by_row
from diffls.numerics.programs import compiled
from diffls.policy.core.levers import Levers
from diffls.policy.core.members import Members
from diffls.policy.optimal import objectives
from diffls.policy.optimal.objectives import Objective, Society
from diffls.taxes import segments

Vector = Float[np.ndarray, " levers"]

WIDTHS = (0.03, 0.005, 0.001)
"""Of the smooth readings, as shares of mean net income."""

_PROBED_HOUSEHOLDS = 200


class _Economy(eqx.Module):
    """The households of one estimate."""

    model: HasBudget
    levers: Levers
    society: Society
    measures: tuple[Objective, ...] = eqx.field(static=True)
    earners: tuple[str, ...] = eqx.field(static=True)
    """Those who choose, in the whole population."""
    samples: tuple[Sample, Sample]
    """Under the estimate's own taxes, and under the levers' system."""
    shares: Float[Any, " households"]
    groups: Float[Any, "households groups"]
    """Each household's factor in further means of net income, such as a decile's."""

    def _measured(self, values: Array | None, width: Any, params: Params, rows: tuple) -> Array:
        (baseline, reform), groups = rows
        if values is None:
            reformed, reform = self.model, baseline
        else:
            system = self.levers.at(values)
            smooth = width is not None and self.model.needs_smoothing
            reformed = self.model.with_taxes(system.smooth(width) if smooth else system)
            reform = reformed.rescale(reform, {})
        outcomes = objectives.outcomes(
            self.model, self.society, params, baseline, reformed, reform, width, self.earners
        )
        measures = [objectives.measured(measure, outcomes) for measure in self.measures]
        return jnp.column_stack([*measures, groups * outcomes["net_income"][:, None]])

    @property
    def _block_size(self) -> int:
        return self.model.block_size(self.samples[0])

    @property
    def _rules(self) -> "_Economy":
        """Without the households, on whose number no program should depend."""
        return with_parts(self, samples=None, shares=None, groups=None)

    def given(self, estimate: Estimate, first_stages: np.ndarray) -> "_Economy":
        """At the wages that these estimates of the first stages predict."""
        if not len(first_stages):
            return self
        models: Any = self.model, self.model.with_taxes(self.levers.system)
        given = estimate._uncertain_stages.given
        old, new = (given(first_stages, *x)[1] for x in zip(models, self.samples, strict=True))
        return replace(self, samples=(old, new))

    def with_room(self, systems: Sequence[Any]) -> "_Economy":
        baseline, reform = self.samples
        return replace(self, samples=(baseline, self.model.with_room(reform, systems)))

    @property
    def jumps(self) -> Bool[np.ndarray, " levers"]:
        if not self.model.needs_smoothing:
            return np.zeros(len(self.levers.places), bool)
        rows = np.linspace(0, len(self.shares) - 1, _PROBED_HOUSEHOLDS).astype(int)
        few = jax.tree.map(lambda leaf: np.asarray(leaf)[rows], self.samples[1].circumstances)
        return np.asarray(_moves_a_notch(self.levers, observed_unit(few)))

    def by_household(self, *at: Any) -> Float[np.ndarray, "households measures"]:
        rows = self.samples, self.groups
        return by_row(_Economy._measured, (self._rules, *at), rows, self._block_size)

    def linearised(self, *at: Any) -> tuple[np.ndarray, np.ndarray]:
        constants, rows = (self._rules, *at), (self.samples, self.groups)
        return Pass(_Economy._linearised, constants, rows, self._block_size, self.shares).result()

    def _linearised(
        self, values: Array, width: Any, params: Params, rows: tuple, shares: Array
    ) -> tuple[Array, Array]:
        def total(values: Array) -> tuple[Array, Array]:
            means = shares @ self._measured(values, width, params, rows)
            return means, means

        slopes, means = jax.jacrev(total, has_aux=True)(values)
        return means, slopes


Point = Sequence[tuple[np.ndarray, np.ndarray]]
"""Each member's parameters, and in a draw those of its first stages."""


@dataclass(eq=False)
class Landscape:
    """Means are over households and over `points`.

    The values None stand for the estimates' own taxes, and the width None for the exact rules.
    """

    members: Members
    economies: Sequence[_Economy]
    points: Sequence[Point]
    _known: list[list[tuple[_Economy, Params]]] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls,
        members: Members,
        levers: Levers,
        society: Society,
        measures: Iterable[Objective],
        groups: Float[np.ndarray, "households groups"] | None = None,
    ) -> Self:
        models = [require_budget(each.model, "A tax lever") for each in members]
        earners = tuple(dict.fromkeys(name for x in models for name in x.household.choosers))
        reforms = [each.sample for each in members]
        if levers.system is not models[0].taxes:
            reforms = [reform.sample for reform in members.scenarios(levers.system)]
        shares, measures = members.weights / members.weights.sum(), tuple(measures)
        groups = np.zeros((len(shares), 0)) if groups is None else groups
        economies = [
            _Economy(
                model,
                levers,
                society,
                measures,
                earners,
                (each.sample, reform),
                shares[rows],
                groups[rows],
            )
            for model, each, reform, rows in zip(
                models, members, reforms, members.rows, strict=True
            )
        ]
        return cls(members, economies, [[(each.point.vector, np.zeros(0)) for each in members]])

    # What all the economies share

    levers = shortcut("_first.levers")
    society = shortcut("_first.society")
    measures = shortcut("_first.measures")
    taxes = shortcut("_first.model.taxes")

    @property
    def _first(self) -> _Economy:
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

    def _by_point(self) -> list[list[tuple[_Economy, Params]]]:
        """Each economy at each point's predicted wages, with its parameters there."""
        for point in self.points[len(self._known) :]:
            by_member = zip(self.members, self.economies, point, strict=True)
            self._known.append(
                [
                    (economy.given(each, first_stages), Params(each.point.names, params))
                    for each, economy, (params, first_stages) in by_member
                ]
            )
        return self._known

    def _mean(self, method: Callable, values: Vector | None, width: float | None) -> list[Any]:
        """A method of each economy, over `points`. Budgets that run out of room are given more."""
        blur = None if width is None else np.asarray(width)

        def over_points() -> list[Any]:
            results = [
                [method(economy, values, blur, params) for economy, params in point]
                for point in self._by_point()
            ]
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
        return np.vstack(self._mean(_Economy.by_household, values, None))

    def _in_money(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, factors = means.copy(), np.ones(len(means))
        for k, measure in enumerate(self.measures):
            if measure == "welfare":
                means[k], factors[k] = self.society.in_money(means[k])
        return means, factors

    def __call__(self, values: Vector | None) -> Float[np.ndarray, " measures"]:
        return self._in_money(self.shares @ self.households(values))[0]

    def linearised(self, values: Vector, width: float | None) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = added(self._mean(_Economy.linearised, values, width))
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


@compiled
def _moves_a_notch(levers: Levers, unit: Any) -> Bool[Array, " levers"]:
    arguments = jax.jacfwd(lambda x: segments.notch_arguments(levers.at(x), unit))(levers.values)
    return (arguments != 0).any(0)
