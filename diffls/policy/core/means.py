"""A model's outcomes for each household, and their weighted sums by group."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics.blocks import one_row
from diffls.numerics.passes import Pass
from diffls.policy.core.groups import Groups

LEVEL = "(level)"
_SHORTER_BLOCKS = 4
"""So many times, where a household has many values for every outcome."""


class Mean(eqx.Module):
    """The group means of `outcomes(model, settings, params, rows)`.

    `rows` is a sample, or a tuple of samples with the model's own first. With `inputs`, the keys
    are pairs: an outcome with LEVEL, or with the input in whose logarithm it is differentiated.
    """

    outcomes: Callable[[Model, PyTree, Params, PyTree], dict] = eqx.field(static=True)
    model: Model
    rows: PyTree
    settings: PyTree = None
    inputs: tuple[str, ...] = ()

    def of(self, params: Params, rows: PyTree) -> dict:
        return self._with_responses(partial(self._levels, params), rows)

    def jacobians(self, params: Params, rows: PyTree) -> dict:
        """Reverse mode by household meets only its few coefficients, and not the parameters."""

        def levels(vector: Array, row: PyTree) -> dict:
            return one_row(self._levels)(Params(params.names, vector), row)

        by_household = jax.vmap(jax.jacrev(levels), (None, 0))
        return self._with_responses(partial(by_household, params.vector), rows)

    def at_draws(self, draws: Params, rows: PyTree) -> dict:
        return jax.vmap(self.of, in_axes=(0, None), out_axes=1)(draws, rows)

    def _levels(self, params: Params, rows: PyTree) -> dict:
        return self.outcomes(self.model, self.settings, params, rows)

    def _with_responses(self, function: Callable[[PyTree], dict], rows: PyTree) -> dict:
        if not self.inputs:
            return function(rows)

        def scaled(factors: Float[Array, " inputs"]) -> tuple[dict, dict]:
            by_input = dict(zip(self.inputs, factors, strict=True))
            found = function(self.model._rescaled_for_prediction(rows, by_input))
            return found, found

        slopes, levels = jax.jacfwd(scaled, has_aux=True)(jnp.ones(len(self.inputs)))
        responses = {(y, x): slopes[y][..., k] for y in slopes for k, x in enumerate(self.inputs)}
        return responses | {(outcome, LEVEL): levels[outcome] for outcome in levels}

    @property
    def _block_size(self) -> int:
        return self.model.block_size(self.rows[0] if type(self.rows) is tuple else self.rows)

    def by_household(self, params: Params) -> Pass:
        return Pass(Mean.of, (replace(self, rows=None), params), self.rows, self._block_size)

    def totals(self, values: Callable, groups: Groups, params: Params) -> Pass:
        """For the weighted sums by group of `values(self, params, rows)`."""
        constants = values, replace(self, rows=None), len(groups.labels), params
        rows = self.rows, groups.membership
        size = max(self._block_size // _SHORTER_BLOCKS, 1)
        return Pass(_by_group, constants, rows, size, groups.weights)


def results(passes: Iterable[Pass]) -> list[PyTree]:
    """All are begun first, so that their programs compile side by side."""
    return [each.result() for each in list(passes)]


def _by_group(
    values: Callable, mean: Mean, groups: int, params: Params, block: tuple, weights: Array
) -> PyTree:
    rows, members = block
    inside = (members[..., None] == jnp.arange(groups)).any(1) * weights[:, None]
    return jax.tree.map(lambda x: jnp.tensordot(x, inside, (0, 0)), values(mean, params, rows))
