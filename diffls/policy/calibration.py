"""Draws of all that is not seen, given each household's choice (Bessho and Hayashi 2014)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from diffls.errors import require_count
from diffls.inference.results import Estimate
from diffls.models.hours_choice import HoursChoice, require_hours_choice
from diffls.models.menu import Menu
from diffls.models.model import Model, Sample
from diffls.models.parameters import Params
from diffls.numerics import logit
from diffls.numerics.blocks import map_over_blocks
from diffls.numerics.devices import in_threads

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
        return values[self.made]

    def under(self, menu: Menu, key: PRNGKeyArray | None = None) -> "Choice":
        """With the same errors. The key decides which jobs come or go if the offers change."""
        totals = self.totals
        if key is not None and menu.offers is not None and self.menu.offers is not None:
            growth = menu.offers - self.menu.offers
            totals = logit.totals_after_offers(totals, self.menu.utilities, growth, key)
        totals += menu.values - self.menu.values
        return Choice(menu, totals, logit.best(totals))

    def lump_sum_for(self, utility: Float[Array, ""]) -> Float[Array, ""]:
        """The payment that would bring the household, choosing freely, to this utility."""
        return self.menu.income_needed(utility - self.totals).min()


def posterior(menus: Menu, log_chances: Float[Array, " types"]) -> Float[Array, " types"]:
    """The logarithms of the chances of one household's types, given its choice."""
    if len(log_chances) == 1:
        return log_chances
    fit = jax.vmap(lambda menu: logit.log_probability(menu.utilities, menu.chosen))(menus)
    return jax.nn.log_softmax(log_chances + fit)


Measure = Callable[..., PyTree]
"""Of the model, some settings, the household's traits, its `Choice`, and one for each reform."""


def hours_chosen(model: Model, settings: None, traits: None, *choices: Choice) -> Array:
    return jnp.stack([choice.of(choice.menu.hours) for choice in choices])


@dataclass(frozen=True, eq=False)
class Calibration:
    """A household's draws depend on the seed, and on neither the scenario nor the rows' order."""

    estimate: Estimate
    draws: int
    seed: int
    vary_parameters: bool = False
    stream: int = 0

    def __post_init__(self) -> None:
        require_hours_choice(self.estimate.model, "A calibrated simulation")
        require_count("draws", self.draws, least=2, most=MAX_DRAWS)
        require_count("seed", self.seed, least=0)

    @property
    def note(self) -> str:
        varied = "errors, tastes and parameters" if self.vary_parameters else "errors and tastes"
        return f"Each of {self.draws:,} draws of {varied} reproduces every observed choice."

    def __call__(
        self,
        measure: Measure,
        reforms: Sequence[tuple[Model, Sample]],
        settings: PyTree = None,
        traits: PyTree = None,
    ) -> Iterator[PyTree]:
        """The measure for some draws at a time, as arrays of households x draws."""
        estimate = self.estimate
        models, samples = zip((estimate.model, estimate.sample), *reforms, strict=True)
        numbers = np.argsort(np.argsort(np.asarray(estimate.sample.number), kind="stable"))
        key = jax.random.fold_in(jax.random.key(self.seed), self.stream)
        points, size = np.tile(estimate.point.vector, (self.draws, 1)), 1
        if self.vary_parameters:
            points = estimate.parameter_draws(self.draws, self.seed)
        else:
            batches = -(-self.draws * len(numbers) // _HOUSEHOLD_DRAWS_AT_ONCE)
            size = -(-self.draws // batches)

        def batch(first: int) -> PyTree:
            params, draws = Params(estimate.point.names, points[first]), first + np.arange(size)
            rows = samples, numbers, traits
            found = _measured(measure, settings, models, params, rows, key, draws)
            return jax.tree.map(lambda x: np.asarray(x)[:, : self.draws - first], found)

        return in_threads(batch, range(0, self.draws, size))


@eqx.filter_jit
def _measured(
    measure: Measure,
    settings: PyTree,
    models: tuple[HoursChoice, ...],
    params: Params,
    rows: tuple,
    key: PRNGKeyArray,
    draws: Int[np.ndarray, " draws"],
) -> PyTree:
    def household(menus: tuple, log_chances: Array, number: Array, traits: PyTree) -> PyTree:
        odds, own_key = posterior(menus[0], log_chances), jax.random.fold_in(key, number)

        def one(draw: Int[Any, ""]) -> PyTree:
            for_type, for_errors, for_offers = jax.random.split(
                jax.random.fold_in(own_key, draw), 3
            )
            kind = jax.random.categorical(for_type, odds) if len(odds) > 1 else 0
            menu, *others = jax.tree.map(lambda leaf: leaf[kind], menus)
            totals = logit.totals_given_choice(menu.utilities, menu.chosen, for_errors)
            before = Choice(menu, totals, menu.chosen)
            after = (before.under(other, for_offers) for other in others)
            return measure(models[0], settings, traits, before, *after)

        return jax.vmap(one)(draws)

    def of_block(block: tuple) -> PyTree:
        samples, numbers, traits = block
        each = [model.menus(params, sample) for model, sample in zip(models, samples, strict=True)]
        return jax.vmap(household)(tuple(menus for menus, _ in each), each[0][1], numbers, traits)

    model, sample = models[0], rows[0][0]
    size = max(_POINTS_A_BLOCK // (model.alternatives(sample) * len(draws)), 1)
    return map_over_blocks(of_block, rows, min(size, model.block_size(sample)))
