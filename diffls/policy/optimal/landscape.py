"""Mean outcomes as a function of tax parameters, with their gradients."""

from collections.abc import Callable, Iterable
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
from diffls.models.core.parts import with_parts
from diffls.models.core.sample import Sample
from diffls.numerics.passes import Pass, by_row
from diffls.numerics.programs import compiled
from diffls.policy.core.levers import Levers
from diffls.policy.core.scenario import scenario
from diffls.policy.optimal import objectives
from diffls.policy.optimal.objectives import Objective, Society
from diffls.taxes import segments

Vector = Float[np.ndarray, " levers"]

WIDTHS = (0.03, 0.005, 0.001)
"""Of the smooth readings, as shares of mean net income."""

_PROBED_HOUSEHOLDS = 200


class _Economy(eqx.Module):
    model: HasBudget
    levers: Levers
    society: Society
    measures: tuple[Objective, ...] = eqx.field(static=True)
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
            self.model, self.society, params, baseline, reformed, reform, width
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


@dataclass(eq=False)
class Landscape:
    """Means are over households and over the rows of `points`.

    Each row has the model's parameters, and in a draw then those of any first stages.
    The values None stand for the estimate's own taxes, and the width None for the exact rules.
    """

    estimate: Estimate
    economy: _Economy
    points: Float[np.ndarray, "draws parameters"]
    _known: list[tuple[_Economy, Params]] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        levers: Levers,
        society: Society,
        measures: Iterable[Objective],
        groups: Float[np.ndarray, "households groups"] | None = None,
    ) -> Self:
        model, weights = require_budget(estimate.model, "A tax lever"), estimate.population.weights
        samples = estimate.sample, estimate.sample
        if levers.system is not model.taxes:
            samples = estimate.sample, scenario(estimate, levers.system).sample
        groups = np.zeros((len(weights), 0)) if groups is None else groups
        economy = _Economy(
            model, levers, society, tuple(measures), samples, weights / weights.sum(), groups
        )
        return cls(estimate, economy, estimate.point.vector[None])

    def at_draws(self, points: np.ndarray) -> Self:
        return replace(self, points=points)

    def measuring(self, *measures: Objective) -> Self:
        return replace(self, economy=replace(self.economy, measures=measures))

    def make_room(self, probes: Iterable[Vector]) -> None:
        """Let the budgets hold as many pieces as they have at any of these values."""
        economy = self.economy
        systems = [economy.levers.at(economy.levers.ordered(values)) for values in probes]
        roomy = economy.model.with_room(economy.samples[1], systems)
        self.economy = replace(economy, samples=(economy.samples[0], roomy))
        self._known = []

    def _by_point(self) -> list[tuple[_Economy, Params]]:
        """The economy at each point's predicted wages, and the point's own parameters."""
        names = self.estimate.point.names
        for point in self.points[len(self._known) :]:
            params, first_stages = Params(names, point[: len(names)]), point[len(names) :]
            economy = self._given(first_stages) if len(first_stages) else self.economy
            self._known.append((economy, params))
        return self._known

    def _given(self, first_stages: np.ndarray) -> _Economy:
        economy, given = self.economy, self.estimate._uncertain_stages.given
        model: Any = economy.model
        models = model, model.with_taxes(economy.levers.system)
        old, new = (given(first_stages, *x)[1] for x in zip(models, economy.samples, strict=True))
        return replace(economy, samples=(old, new))

    def _mean(self, method_of: Callable, values: Vector | None, width: float | None) -> Any:
        """A method of the economy, over `points`. Budgets that run out of room are given more."""
        blur = None if width is None else np.asarray(width)

        def over_points() -> Any:
            results = [
                method_of(economy)(values, blur, params) for economy, params in self._by_point()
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
        return self._mean(lambda economy: economy.by_household, values, None)

    def _in_money(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, factors = means.copy(), np.ones(len(means))
        for k, measure in enumerate(self.economy.measures):
            if measure == "welfare":
                means[k], factors[k] = self.economy.society.in_money(means[k])
        return means, factors

    def __call__(self, values: Vector | None) -> Float[np.ndarray, " measures"]:
        return self._in_money(self.economy.shares @ self.households(values))[0]

    def linearised(self, values: Vector, width: float | None) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = self._mean(lambda economy: economy.linearised, values, width)
        means, factors = self._in_money(means)
        return means, factors[:, None] * slopes

    @property
    def widths(self) -> list[float]:
        """Of the smooth readings, in money, from the widest."""
        return [self.economy.society.household_income * share for share in WIDTHS]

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
        model, levers = self.economy.model, self.economy.levers
        if not model.needs_smoothing:
            return np.zeros(len(levers.places), bool)
        everyone = self.economy.samples[1].circumstances
        rows = np.linspace(0, len(self.economy.shares) - 1, _PROBED_HOUSEHOLDS).astype(int)
        few = jax.tree.map(lambda leaf: np.asarray(leaf)[rows], everyone)
        return np.asarray(_moves_a_notch(levers, observed_unit(few)))


@compiled
def _moves_a_notch(levers: Levers, unit: Any) -> Bool[Array, " levers"]:
    arguments = jax.jacfwd(lambda x: segments.notch_arguments(levers.at(x), unit))(levers.values)
    return (arguments != 0).any(0)
