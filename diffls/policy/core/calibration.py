"""Draws of all that is not seen, given each household's choice (Bessho and Hayashi 2014)."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from diffls.errors import require_count
from diffls.inference.results import Estimate
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.models.logit.capabilities import HasMenus, require
from diffls.models.logit.menu import Menu
from diffls.numerics import logit, streams
from diffls.numerics.blocks import added
from diffls.numerics.compiler import once
from diffls.numerics.passes import Both, Pass, by_row
from diffls.numerics.streams import Stream
from diffls.policy.core.members import Members
from diffls.policy.core.scenario import Scenario

MAX_DRAWS = 100_000
_HOUSEHOLD_DRAWS_AT_ONCE = 250_000
_POINTS_A_BLOCK = 65_536


class Choice(NamedTuple):
    """One household in one draw and scenario. `totals` are utilities with their errors."""

    menu: Menu
    totals: Float[Array, " alternatives"]
    made: Int[Array, ""]

    @property
    def utility(self) -> Float[Array, ""]:
        return self.totals[self.made]

    def of(self, values: Array) -> Array:
        """The value at the alternative that is chosen."""
        return values[self.made]

    def under(self, menu: Menu, stream: Stream | None = None) -> "Choice":
        """With the same errors. The stream decides which jobs come or go if offers change."""
        totals = self.totals
        if stream is not None and menu.offers is not None and self.menu.offers is not None:
            growth = menu.offers - self.menu.offers
            totals = logit.totals_after_offers(totals, self.menu.utilities, growth, stream)
        totals += once(menu.values - self.menu.values)
        return Choice(menu, totals, logit.best(totals))

    def lump_sum_for(self, utility: Float[Array, ""]) -> Float[Array, ""]:
        """The payment that would bring the household, choosing freely, to this utility."""
        return self.menu.income_needed(utility - self.totals).min()


def posterior(menus: Menu, log_chances: Float[Array, " types"]) -> Float[Array, " types"]:
    """The logarithms of the chances of one household's types, given its choice."""
    if len(log_chances) == 1 or menus.types_given_choice:
        return log_chances
    log_likelihoods = jax.vmap(lambda menu: logit.log_probability(menu.utilities, menu.chosen))(
        menus
    )
    if menus.log_match is not None:
        log_likelihoods += menus.log_match
    return jax.nn.log_softmax(log_chances + log_likelihoods)


def observed_incomes(
    model: HasMenus, params: Params, sample: Sample
) -> tuple[Float[Array, "households types"], Float[Array, "households types"]]:
    """Net income at the observed choice by type, and the types' chances given that choice."""
    return by_row(_observed_incomes, (model, params), sample, model.block_size(sample))


def _observed_incomes(model: HasMenus, params: Params, block: Sample) -> tuple[Array, Array]:
    def of_household(menus: Menu, log_chances: Array) -> tuple[Array, Array]:
        incomes = jax.vmap(lambda menu: menu.net_income[menu.chosen])(menus)
        return incomes, jnp.exp(posterior(menus, log_chances))

    return jax.vmap(of_household)(*model.menus(params, block))


Measure = Callable[..., PyTree]
"""Of the model, some settings, the household's traits, its `Choice`, and its choices under the
reforms, stacked along a leading axis."""


def hours_chosen(
    model: HasMenus, settings: None, traits: None, before: Choice, after: Choice
) -> Float[Array, "scenarios earners"]:
    reformed = jax.vmap(Choice.of)(after, after.menu.hours)
    return jnp.vstack([before.of(before.menu.hours), reformed])


@dataclass(frozen=True, eq=False)
class Calibration:
    """A household's draws depend on the seed, and on neither the scenario nor the rows' order."""

    estimate: Estimate
    draws: int
    seed: int
    stream: int = 0
    parameters: tuple[np.ndarray, np.ndarray] | None = None
    """Those of each draw, with the first stages', if they vary."""
    households: int | None = None
    """Of a whole population, whose members take their draws in step."""

    def __post_init__(self) -> None:
        require(HasMenus, self.estimate.model, "A calibrated simulation")
        check_draws(self.draws, self.seed)

    @property
    def note(self) -> str:
        varied = "errors, tastes and parameters" if self.parameters else "errors and tastes"
        return f"Each of {self.draws:,} draws of {varied} reproduces every observed choice."

    def by_draws(
        self,
        measure: Measure,
        reforms: Sequence[Scenario],
        settings: PyTree = None,
        traits: PyTree = None,
    ) -> Iterator[PyTree]:
        """The measure for some draws at a time, as arrays of households x draws."""
        estimate = self.estimate
        simulator, rows = self._set_up(measure, reforms, settings, traits)
        stages, size = estimate._uncertain_stages, 1
        points, first_stages = (
            np.tile(x, (self.draws, 1)) for x in (estimate.point.vector, stages.point)
        )
        if self.parameters:
            points, first_stages = self.parameters
        else:
            # Powers of two, so that samples of about one size share a program.
            households = self.households or len(rows.numbers)
            most = 2 ** round(math.log2(_HOUSEHOLD_DRAWS_AT_ONCE / households))
            size = _part_size(self.draws, max(most, 1))

        for first in range(0, self.draws, size):
            params, draws = Params(estimate.point.names, points[first]), first + np.arange(size)
            repredict = partial(stages.given, first_stages[first])
            _, sample = repredict(estimate.model, estimate.sample)
            reformed = tuple(reform.repredicted(repredict).sample for reform in reforms)
            moved = rows._replace(sample=sample, reforms=reformed)
            constants, block = (simulator, params, draws), simulator.block_size(rows, size)
            measured = by_row(_Simulator.of_block, constants, moved, block)
            yield jax.tree.map(operator.itemgetter(np.s_[:, : self.draws - first]), measured)

    def margins(
        self, measure: Measure, reforms: Sequence[Scenario], settings: PyTree, traits: PyTree
    ) -> tuple[PyTree, PyTree]:
        """For a measure in two parts, each draw's weighted sum of the first over households, and
        each household's mean of the second over draws. The parameters do not vary.

        This is the faster way, since a household's menus serve many draws.
        """
        estimate = self.estimate
        simulator, rows = self._set_up(measure, reforms, settings, traits)
        weights = estimate.population.weights
        size = _part_size(self.draws, _POINTS_A_BLOCK / simulator.model.alternatives(rows.sample))
        block, sums, means = simulator.block_size(rows, size), [], None
        for first in range(0, self.draws, size):
            draws = first + np.arange(size)
            constants = simulator, estimate.point, draws, (draws < self.draws) / self.draws
            work = Pass(_Simulator.margins, constants, rows, block, weights, long_loops=True)
            summed, averaged = work.result()
            sums.append(summed)
            means = averaged if means is None else added([means, averaged])
        return _joined(sums, self.draws), means

    def _set_up(
        self, measure: Measure, reforms: Sequence[Scenario], settings: PyTree, traits: PyTree
    ) -> tuple["_Simulator", "_Rows"]:
        model: Any = self.estimate.model
        sample = self.estimate.sample
        models, samples, *_ = zip(*reforms, strict=True)
        # A row's rank by number, which differs even between the periods of a panel
        numbers = np.argsort(np.argsort(np.asarray(sample.number), kind="stable"))
        stream = streams.root(self.seed, self.stream)
        rows = _Rows(sample, samples, numbers, traits)
        return _Simulator(measure, settings, model, models, stream), rows


def check_draws(draws: int, seed: int) -> None:
    require_count("draws", draws, least=2, most=MAX_DRAWS)
    require_count("seed", seed, least=0)


def calibrations(
    members: Members, draws: int, seed: int, vary_parameters: bool = False
) -> list[Calibration]:
    """One for each member, with errors of its own."""
    found = []
    for k, each in enumerate(members):
        with members.place(k):
            found.append(Calibration(each, draws, seed, k, households=len(members.weights)))
    if not vary_parameters:
        return found
    pairs = zip(found, members.joint_draws(draws, seed), strict=True)
    return [replace(calibration, parameters=own) for calibration, own in pairs]


def _part_size(number: int, most: float) -> int:
    """The size of the fewest equal parts that cover `number`, each of about `most` or fewer."""
    return math.ceil(number / math.ceil(number / most))


def _joined(trees: Sequence[PyTree], length: int) -> PyTree:
    return jax.tree.map(lambda *x: np.concatenate(x)[:length], *trees)


def _stacked(trees: Sequence[PyTree]) -> PyTree:
    return jax.tree.map(lambda *x: jnp.stack(x) if eqx.is_array(x[0]) else x[0], *trees)


class _Rows(NamedTuple):
    sample: Sample
    reforms: tuple[Sample, ...]
    numbers: Int[Any, " households"]
    traits: PyTree


class _Simulator(eqx.Module):
    """The reforms must have one shape, so that one program serves them all."""

    measure: Measure
    settings: PyTree
    model: HasMenus
    reformed: tuple[HasMenus, ...]
    stream: Stream

    def block_size(self, rows: _Rows, draws: int) -> int:
        size = max(_POINTS_A_BLOCK // (self.model.alternatives(rows.sample) * draws), 1)
        return min(size, self.model.block_size(rows.sample))

    def margins(
        self,
        params: Params,
        draws: Int[Array, " draws"],
        shares: Float[Array, " draws"],
        rows: _Rows,
        weights: Float[Array, " households"],
    ) -> Both:
        summed, averaged = self.of_block(params, draws, rows)
        return Both(
            jax.tree.map(lambda x: jnp.einsum("n,n...->...", weights, x), summed),
            jax.tree.map(lambda x: jnp.einsum("d,nd...->n...", shares, x), averaged),
        )

    def of_block(self, params: Params, draws: Int[Array, " draws"], rows: _Rows) -> PyTree:
        def of_household(
            menus: Menu, log_chances: Array, reforms: Menu, number: Array, traits: Any
        ) -> PyTree:
            log_posterior = posterior(menus, log_chances)
            for_household = streams.branch(self.stream, number)

            def of_draw(draw: Int[Array, ""]) -> PyTree:
                for_type, for_errors, for_offers = (
                    streams.branch(streams.branch(for_household, draw), k) for k in range(3)
                )
                kind: Array | int = 0
                if len(log_posterior) > 1:
                    noise = streams.gumbel(for_type, np.arange(len(log_posterior)))
                    kind = logit.best(log_posterior + noise)
                menu, reformed = jax.tree.map(lambda leaf: leaf[kind], (menus, reforms))
                totals = logit.totals_given_choice(menu.utilities, menu.chosen, for_errors)
                before = Choice(menu, totals, menu.chosen)
                after = jax.vmap(before.under, (0, None))(reformed, for_offers)
                return self.measure(self.model, self.settings, traits, before, after)

            return jax.vmap(of_draw)(draws)

        menus_of = eqx.filter_vmap(lambda model, sample: model.menus(params, sample)[0], out_axes=2)
        reforms = menus_of(_stacked(self.reformed), _stacked(rows.reforms))
        baseline = self.model.menus(params, rows.sample)
        return jax.vmap(of_household)(*baseline, reforms, rows.numbers, rows.traits)
