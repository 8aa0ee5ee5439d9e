"""Households' outcomes at some values of the tax parameters, once any labour markets clear."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from diffls.inference.results import Estimate
from diffls.models.core.budget import HasBudget, observed_unit
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.numerics.blocks import added
from diffls.numerics.passes import Pass, by_row
from diffls.numerics.programs import compiled
from diffls.policy.core.equilibrium import CLEARED, Equilibrium
from diffls.policy.core.levers import Levers
from diffls.policy.core.markets import Markets, Places, hours_by_market
from diffls.policy.optimal import objectives
from diffls.policy.optimal.objectives import Objective, Society
from diffls.taxes import TaxSystem, TaxUnit, segments

Vector = Float[np.ndarray, " levers"]

_PROBED_HOUSEHOLDS = 200
_NEARLY_CLEARED = 1e-6
"""Enough under a smooth reading, whose slopes give a last Newton step for nothing."""


class _At(NamedTuple):
    """Where an economy is measured."""

    values: Any
    width: Any
    params: Params
    log_wages: Float[Any, " markets"]


class Economy(eqx.Module):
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
    places: Places
    """In labour markets, if wages adjust."""

    def _reformed(self, at: _At, rows: tuple) -> tuple[HasBudget, Sample]:
        (baseline, reform), _, places = rows
        if at.values is None:
            return self.model, baseline
        system = self.levers.at(at.values)
        smooth = at.width is not None and self.model.needs_smoothing
        reformed = self.model.with_taxes(system.smooth(at.width) if smooth else system)
        factors = {f"wage.{name}": jnp.exp(x @ at.log_wages) for name, x in places.items()}
        return reformed, reformed.rescale(reform, factors)

    def _measured(self, at: _At, rows: tuple) -> Array:
        """The measures, the groups' net incomes, and last the hours in any markets."""
        (baseline, _), groups, places = rows
        reformed, reform = self._reformed(at, rows)
        outcomes = objectives.outcomes(
            self.model, self.society, at.params, baseline, reformed, reform, at.width, self.earners
        )
        measures = [objectives.measured(measure, outcomes) for measure in self.measures]
        hours = jnp.zeros((len(groups), len(at.log_wages))) + hours_by_market(
            outcomes, reform, places
        )
        return jnp.column_stack([*measures, groups * outcomes["net_income"][:, None], hours])

    def _supplied(self, at: _At, rows: tuple, shares: Array) -> Array:
        reformed, reform = self._reformed(at, rows)
        return shares @ hours_by_market(reformed.predict(at.params, reform), reform, rows[-1])

    @property
    def _rows(self) -> tuple:
        return self.samples, self.groups, self.places

    @property
    def _block_size(self) -> int:
        return self.model.block_size(self.samples[0])

    @property
    def _rules(self) -> "Economy":
        """Without the households, on whose number no program should depend."""
        absent: Any = None
        return replace(self, samples=absent, shares=absent, groups=absent, places=absent)

    def given(self, estimate: Estimate, first_stages: np.ndarray) -> "Economy":
        """At the wages that these estimates of the first stages predict."""
        if not len(first_stages):
            return self
        models: Any = self.model, self.model.with_taxes(self.levers.system)
        given = estimate._uncertain_stages.given
        old, new = (given(first_stages, *x)[1] for x in zip(models, self.samples, strict=True))
        return replace(self, samples=(old, new))

    def with_room(self, systems: Sequence[Any]) -> "Economy":
        baseline, reform = self.samples
        return replace(self, samples=(baseline, self.model.with_room(reform, systems)))

    @property
    def jumps(self) -> Bool[np.ndarray, " levers"]:
        if not self.model.needs_smoothing:
            return np.zeros(len(self.levers.places), bool)
        return np.asarray(_moves_a_notch(self.levers, self._probes))

    @property
    def wages_cross_notches(self) -> bool:
        if not (self.places and self.model.needs_smoothing):
            return False
        return bool(_has_a_notch_in_pay(self.levers.system, self._probes))

    @property
    def _probes(self) -> TaxUnit:
        rows = np.linspace(0, len(self.shares) - 1, _PROBED_HOUSEHOLDS).astype(int)
        few = jax.tree.map(lambda leaf: np.asarray(leaf)[rows], self.samples[1].circumstances)
        return observed_unit(few)

    def by_household(self, at: _At) -> Float[np.ndarray, "households measures"]:
        return by_row(Economy._measured, (self._rules, at), self._rows, self._block_size)

    def supplied(self, at: _At) -> Float[np.ndarray, " markets"]:
        if not self.places:
            return np.zeros(len(at.log_wages))
        constants = self._rules, at
        return Pass(
            Economy._supplied, constants, self._rows, self._block_size, self.shares
        ).result()

    def linearised(self, at: _At) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, and their slopes in the levers and in the log wages."""
        constants, size = (self._rules, at), self._block_size
        return Pass(Economy._linearised, constants, self._rows, size, self.shares).result()

    def _linearised(self, at: _At, rows: tuple, shares: Array) -> tuple[Array, Array, Array]:
        def total(values: Array, log_wages: Array) -> tuple[Array, Array]:
            means = shares @ self._measured(at._replace(values=values, log_wages=log_wages), rows)
            return means, means

        slopes, means = jax.jacrev(total, (0, 1), has_aux=True)(at.values, at.log_wages)
        return means, *slopes


class _Tangent(NamedTuple):
    """Of the log wages in the levers, where that was last worked out."""

    values: Vector
    log_wages: Float[np.ndarray, " markets"]
    slopes: Float[np.ndarray, "markets levers"]

    def guess(self, values: Vector) -> Float[np.ndarray, " markets"]:
        return self.log_wages + self.slopes @ (values - self.values)


@dataclass(eq=False)
class Country:
    """All the economies, each with its parameters, and any labour markets that join them."""

    economies: Sequence[tuple[Economy, Params]]
    markets: Markets | None
    _wages: dict[Any, np.ndarray] = field(default_factory=dict)
    _tangent: _Tangent | None = None

    def _each(self, method: Callable, values: Any, width: Any, log_wages: np.ndarray) -> list[Any]:
        return [method(x, _At(values, width, params, log_wages)) for x, params in self.economies]

    def _supply(self, values: Any, width: Any, log_wages: np.ndarray) -> np.ndarray:
        return added(self._each(Economy.supplied, values, width, log_wages))

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        assert self.markets is not None
        return Equilibrium(self.markets, self._supply(None, None, np.zeros(len(self.markets))))

    def _log_wages(self, values: Vector | None, width: Any) -> np.ndarray:
        if self.markets is None or values is None:
            return np.zeros(len(self.markets or ()))
        if (key := (np.asarray(values).tobytes(), width and float(width))) not in self._wages:
            supply = partial(self._supply, values, width)
            guess = self._tangent.guess(values) if self._tangent else None
            tolerance = CLEARED if width is None else _NEARLY_CLEARED
            self._wages[key] = self._equilibrium.cleared(supply, guess, tolerance).log_wages
        return self._wages[key]

    def by_household(self, values: Vector | None, width: Any) -> np.ndarray:
        log_wages = self._log_wages(values, width)
        table = np.vstack(self._each(Economy.by_household, values, width, log_wages))
        return table[:, : table.shape[1] - len(log_wages)]

    def linearised(self, values: Vector, width: Any) -> tuple[np.ndarray, np.ndarray]:
        """The slopes include the wages' response, by the implicit function theorem."""
        log_wages = self._log_wages(values, width)
        means, in_levers, in_wages = added(self._each(Economy.linearised, values, width, log_wages))
        if self.markets is None:
            return means, in_levers
        measures, hours = slice(-len(log_wages)), slice(-len(log_wages), None)
        shifts, supply = (slopes[hours] / means[hours, None] for slopes in (in_levers, in_wages))
        wages_in_levers = self.markets.wage_response(supply) @ shifts
        of_gaps = self.markets.slopes_of_gaps(supply)
        if width is not None:
            gaps = self.markets.gaps(np.log(means[hours] / self._equilibrium.baseline), log_wages)
            step = -np.linalg.solve(of_gaps, gaps)
            means, log_wages = means + in_wages @ step, log_wages + step
        # The next search for wages is likely to be near.
        self._tangent = _Tangent(np.array(values), log_wages, wages_in_levers)
        self._equilibrium.slopes = of_gaps
        return means[measures], (in_levers + in_wages @ wages_in_levers)[measures]


@compiled
def _moves_a_notch(levers: Levers, unit: Any) -> Bool[Array, " levers"]:
    arguments = jax.jacfwd(lambda x: segments.notch_arguments(levers.at(x), unit))(levers.values)
    return (arguments != 0).any(0)


@compiled
def _has_a_notch_in_pay(system: TaxSystem, unit: TaxUnit) -> Bool[Array, ""]:
    def arguments(factor: Array) -> Array:
        paid = replace(
            unit, earnings_1=factor * unit.earnings_1, earnings_2=factor * unit.earnings_2
        )
        return segments.notch_arguments(system, paid)

    return (jax.jacfwd(arguments)(jnp.ones(())) != 0).any()
