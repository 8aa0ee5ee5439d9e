"""Figures made of households' weighted mean outcomes, with their slopes in every estimate."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from diffls.inference.covariance import Influence
from diffls.inference.results import Estimate
from diffls.models.core import fewer_draws
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.numerics import processes
from diffls.numerics.blocks import one_row
from diffls.numerics.newton import Vector
from diffls.numerics.passes import Pass
from diffls.policy.core.groups import Groups, Limit

TOTAL_WEIGHT, LEVEL = "total weight", "(level)"
_DRAWS_AT_ONCE = 50
_SHORTER_BLOCKS = 4
"""So many times, where a household has many values for every outcome."""
_ROUGHLY = 0.05
"""How near few draws must come to a figure, as a share of its size, to serve for its slopes."""
_IMAGINARY_STEP = 1e-100

Means = Mapping[Any, Float[np.ndarray, "*copies groups"]]
Repredict = Callable[[Model, Sample], tuple[Model, Sample]]
"""Gives a model and its unscaled sample the wages of some estimates of the first stages."""
ByHousehold = Float[np.ndarray, "households outcomes"]
Totals = Float[np.ndarray, "outcomes *copies groups"]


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
            found = function(self.model.rescale(rows, dict(zip(self.inputs, factors, strict=True))))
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


def _results(passes: Iterable[Pass]) -> list[PyTree]:
    """All are begun first, so that their programs compile side by side."""
    return [each.result() for each in list(passes)]


def _by_group(
    values: Callable, mean: Mean, groups: int, params: Params, block: tuple, weights: Array
) -> PyTree:
    rows, members = block
    inside = (members[..., None] == jnp.arange(groups)).any(1) * weights[:, None]
    return jax.tree.map(lambda x: jnp.tensordot(x, inside, (0, 0)), values(mean, params, rows))


@dataclass(frozen=True, eq=False)
class Aggregate:
    """Arithmetic on several `Mean`s, with one value for each figure and group: some `Figures`.

    `combine` is given the group means of each of `means`, and then those of `data` together with
    each group's TOTAL_WEIGHT.
    """

    estimate: Estimate
    groups: Groups
    means: Callable[[Repredict], Sequence[Mean]]
    combine: Callable[[Sequence[Means], Means], Sequence[np.ndarray]]
    data: Mapping[str, Float[np.ndarray, " households"]] = field(default_factory=dict)
    known: Sequence[dict] = ()
    """The `outcomes` of the first means, if the caller has them already."""
    draws: int | None = None
    """The most for each household, if fewer than the model has."""

    # Values

    def _means_given(self, first_stages: Vector) -> Sequence[Mean]:
        means = self.means(partial(self.estimate._uncertain_stages.given, first_stages))
        return means if self.draws is None else fewer_draws.at_most(self.draws, means)

    @property
    def model(self) -> Model:
        """The estimate's, with the draws that these figures have."""
        model = self.estimate.model
        return model if self.draws is None else fewer_draws.at_most(self.draws, model)

    @cached_property
    def _means(self) -> Sequence[Mean]:
        return self._means_given(self.estimate._uncertain_stages.point)

    @cached_property
    def outcomes(self) -> list[dict]:
        """Each household's at the estimates, for each of the means."""
        unknown = self._means[len(self.known) :]
        return [*self.known, *_results(mean.by_household(self.estimate.point) for mean in unknown)]

    def _side_by_side(self, outcomes: Sequence[dict]) -> ByHousehold:
        """Then the data, and last a 1, whose total is the weight. Weightless rows have none."""
        counted = self.groups.weights > 0
        table = np.column_stack([*jax.tree.leaves(outcomes), *self.data.values(), counted])
        return np.where(counted[:, None], table, 0.0)

    @cached_property
    def _by_household(self) -> ByHousehold:
        return self._side_by_side(self.outcomes)

    @cached_property
    def _totals(self) -> Totals:
        return self.groups.totals(self._by_household).T

    def _combined(self, totals: Totals) -> Float[np.ndarray, "*copies values"]:
        with np.errstate(divide="ignore", invalid="ignore"):
            *means, _ = totals / totals[-1]
            modelled = len(means) - len(self.data)
            of_model = jax.tree.unflatten(jax.tree.structure(self.outcomes), means[:modelled])
            of_data = dict(zip(self.data, means[modelled:], strict=True))
            return np.concatenate(self.combine(of_model, of_data | {TOTAL_WEIGHT: totals[-1]}), -1)

    @cached_property
    def value(self) -> Float[np.ndarray, " values"]:
        return self._combined(self._totals)

    def at(self, params: Params, first_stages: Vector, factors: Any) -> np.ndarray:
        outcomes = _results(mean.by_household(params) for mean in self._means_given(first_stages))
        totals = self.groups.totals(np.reshape(factors, (-1, 1)) * self._side_by_side(outcomes))
        for below, pull, values in self._limits if np.ndim(factors) else ():
            crossing = pull @ (factors - 1) * values
            totals[below] += crossing
            totals[below + 1] -= crossing
        return self._combined(totals.T)

    @cached_property
    def _limits(self) -> list[Limit]:
        return self.groups.limits(self._by_household)

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        number = len(draws.vector)
        size = min(number, _DRAWS_AT_ONCE)
        padded = np.resize(draws.vector, (number + -number % size, len(draws)))
        values = []
        for points in padded.reshape(-1, size, len(draws)):
            params = Params(draws.names, points)
            of_means = _results(
                mean.totals(Mean.at_draws, self.groups, params) for mean in self._means
            )
            modelled = jax.tree.leaves(of_means)
            totals = np.repeat(self._totals[:, None], size, 1)
            totals[: len(modelled)] = modelled
            values.append(self._combined(totals))
        return np.concatenate(values)[:number]

    # Slopes

    def _carried(self, slopes: Totals) -> Float[np.ndarray, "values copies"]:
        """A complex step carries the totals' slopes through `combine`, with nothing to compile."""
        stepped = self._totals[:, None] + 1j * _IMAGINARY_STEP * slopes
        return self._combined(stepped).imag.T / _IMAGINARY_STEP

    @property
    def slopes(self) -> Float[np.ndarray, "values parameters_of_all_stages"]:
        return self._rough_with_slopes[1]

    @property
    def rough(self) -> "Aggregate":
        """The same figures from as few draws as their slopes need."""
        return self._rough_with_slopes[0]

    @property
    def notes(self) -> tuple[str, ...]:
        if self.rough is self:
            return ()
        return (
            f"The figures' slopes in the estimates are from {self.rough.draws} draws a household.",
        )

    @cached_property
    def _rough_with_slopes(self) -> tuple["Aggregate", np.ndarray]:
        """With more draws while an overall figure comes out amiss, as for a reform of a few."""
        sizes, overall = self.groups.effective_sizes, np.s_[:: len(self.groups.labels)]
        draws = fewer_draws.for_slopes(sizes[0], sizes.min())
        while fewer_draws.are_fewer(2 * draws, self.model) and not self.estimate.problem.by_period:
            rough = replace(self, known=(), draws=draws)
            slopes = self._slopes_from(rough)
            errors = np.linalg.norm(slopes @ self.estimate._joint_root, axis=1)
            amiss = np.abs(rough.value - self.value) > _ROUGHLY * (np.abs(self.value) + 2 * errors)
            if not amiss[overall].any():
                return rough, slopes
            draws *= 4
        return self, self._slopes_from(self)

    def _slopes_from(self, rough: "Aggregate") -> np.ndarray:
        # The largest programs first, so that the others are traced while they compile.
        jacobians, stages = rough._jacobian_passes(), self.estimate._uncertain_stages
        in_first_stages = rough._in_first_stages(self._no_slopes(len(stages.point)))
        in_parameters = self._no_slopes(len(self.estimate.point))
        for outcome, by_group in enumerate(jax.tree.leaves(_results(jacobians))):
            in_parameters[outcome] = by_group
        return self._carried(np.hstack([in_parameters, in_first_stages]))

    def _no_slopes(self, parameters: int) -> Totals:
        return np.zeros((len(self._totals), parameters, len(self.groups.labels)))

    def _jacobian_passes(self) -> list[Pass]:
        if not self.estimate.covariance_root.any():
            return []
        return [
            mean.totals(Mean.jacobians, self.groups, self.estimate.point) for mean in self._means
        ]

    def _in_first_stages(self, slopes: Totals) -> Totals:
        stages, groups, point = self.estimate._uncertain_stages, self.groups, self.estimate.point
        for nudge in stages.nudges():
            means = [*self._means_given(nudge.up), *self._means_given(nudge.down)]
            outcomes = _results(mean.by_household(point) for mean in means)
            up, down = outcomes[: len(self._means)], outcomes[len(self._means) :]
            change = groups.weights[:, None] * (self._side_by_side(up) - self._side_by_side(down))
            for group in range(len(groups.labels)):
                rows = groups.rows(group)
                slopes[:, nudge.positions, group] += change[rows].T @ nudge.loadings[rows]
        return processes.total(slopes)

    # Households' influences

    @cached_property
    def _in_totals(self) -> Float[np.ndarray, "values outcomes"]:
        each_total = np.eye(len(self._totals))[..., None]
        return self._carried(each_total)

    def influence_as_member(self, group: int) -> Influence:
        """What each household adds to one group's figures by being counted in its means."""
        rows, weights = self.groups.rows(group), self.groups.weights
        in_totals = self._in_totals[group :: len(self.groups.labels)]
        influence = np.zeros((len(weights), len(in_totals)))
        influence[rows] = weights[rows, None] * self._by_household[rows] @ in_totals.T
        for below, pull, values in self._limits if group else ():
            if group in (below, below + 1):
                influence += np.outer(pull if group == below else -pull, in_totals @ values)
        return self.estimate.problem.by_household(influence)

    def influence_by_estimates(self, group: int) -> Influence:
        return self.estimate._influence_on(self.slopes[group :: len(self.groups.labels)])

    def sampling_variances(self, with_estimates: bool) -> Float[np.ndarray, " values"]:
        processes.require_one("The households' sampling error")
        estimator, counts = self.estimate._estimator, self.estimate._uncertain_stages.frequencies
        by_group = []
        for group in range(len(self.groups.labels)):
            influence = self.influence_as_member(group)
            if with_estimates:
                influence = influence + self.influence_by_estimates(group)
            by_group.append(estimator.variances(influence, counts))
        return np.column_stack(by_group).ravel()
