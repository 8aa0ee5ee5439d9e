"""Figures made of households' weighted mean outcomes, with their slopes in every estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from diffls.inference.covariance import Influence
from diffls.inference.results import Estimate
from diffls.inference.shared_stages import end_to_end
from diffls.models.core import fewer_draws
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.numerics import processes
from diffls.numerics.newton import Vector
from diffls.numerics.passes import Pass
from diffls.policy.core.groups import Groups, Limit
from diffls.policy.core.means import Mean, results
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import Means

_DRAWS_AT_ONCE = 50
_ROUGHLY = 0.05
"""How near few draws must come to a figure, as a share of its size, to serve for its slopes."""
_IMAGINARY_STEP = 1e-100

Repredict = Callable[[Model, Sample], tuple[Model, Sample]]
"""Gives a model and its unscaled sample the wages of some estimates of the first stages."""
ByHousehold = Float[np.ndarray, "households outcomes"]
Totals = Float[np.ndarray, "outcomes *copies groups"]


@dataclass(frozen=True, eq=False)
class Part:
    """What one estimate's households add to some figures: their outcomes, and any `data`."""

    estimate: Estimate
    means: Callable[[Repredict], Sequence[Mean]]
    data: Mapping[str, Float[np.ndarray, " households"]] = field(default_factory=dict)
    draws: int | None = None
    """The most for each household, if fewer than the model has."""

    @property
    def model(self) -> Model:
        """The estimate's, with the draws that these figures have."""
        model = self.estimate.model
        return model if self.draws is None else fewer_draws.at_most(self.draws, model)

    def _means_given(self, first_stages: Vector) -> Sequence[Mean]:
        means = self.means(partial(self.estimate._uncertain_stages.given, first_stages))
        return means if self.draws is None else fewer_draws.at_most(self.draws, means)

    @cached_property
    def _means(self) -> Sequence[Mean]:
        return self._means_given(self.estimate._uncertain_stages.point)

    @cached_property
    def passes(self) -> list[Pass]:
        return [mean.by_household(self.estimate.point) for mean in self._means]

    @cached_property
    def outcomes(self) -> list[dict]:
        """Each household's at the estimates, for each of the means."""
        return results(self.passes)

    @property
    def width(self) -> int:
        return len(jax.tree.leaves(self.outcomes)) + len(self.data) + 1

    def side_by_side(self, outcomes: Sequence[dict]) -> ByHousehold:
        """Then the data, and last a 1, whose total is the weight. Weightless rows have none."""
        counted = self.estimate.population.weights > 0
        table = np.column_stack([*jax.tree.leaves(outcomes), *self.data.values(), counted])
        return np.where(counted[:, None], table, 0.0)

    def at(self, params: Params, first_stages: Vector) -> ByHousehold:
        means = self._means_given(first_stages)
        return self.side_by_side(results(mean.by_household(params) for mean in means))

    def totals_at_draws(self, groups: Groups, draws: Params) -> list[np.ndarray]:
        """Of the outcomes alone."""
        return jax.tree.leaves(results(x.totals(Mean.at_draws, groups, draws) for x in self._means))

    def jacobian_passes(self, groups: Groups) -> list[Pass]:
        return [mean.totals(Mean.jacobians, groups, self.estimate.point) for mean in self._means]

    def slopes(self, groups: Groups, jacobians: Sequence[Pass], width: int) -> Totals:
        """Of the totals, in the parameters and then in the first stages'."""
        in_first_stages = self._in_first_stages(groups, width)
        in_parameters = np.zeros((width, len(self.estimate.point), len(groups.labels)))
        for outcome, by_group in enumerate(jax.tree.leaves(results(jacobians))):
            in_parameters[outcome] = by_group
        return np.hstack([in_parameters, in_first_stages])

    def _in_first_stages(self, groups: Groups, width: int) -> Totals:
        stages, point = self.estimate._uncertain_stages, self.estimate.point
        slopes = np.zeros((width, len(stages.point), len(groups.labels)))
        for nudge in stages.nudges():
            means = [*self._means_given(nudge.up), *self._means_given(nudge.down)]
            outcomes = results(mean.by_household(point) for mean in means)
            up, down = outcomes[: len(self._means)], outcomes[len(self._means) :]
            change = groups.weights[:, None] * (self.side_by_side(up) - self.side_by_side(down))
            for group in range(len(groups.labels)):
                rows = groups.rows(group)
                slopes[:, nudge.positions, group] += change[rows].T @ nudge.loadings[rows]
        return processes.total(slopes)


def begin(parts: Sequence[Part]) -> list[list[Pass]]:
    """Sets all their programs compiling, before any is waited for."""
    return [part.passes for part in parts]


class Sums(NamedTuple):
    """For each part, its weighted sums in each group, over the group's whole `weight`."""

    means: list[Sequence[Means]]
    data: list[Means]
    shares: list[np.ndarray]
    """Of the weight itself."""
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Aggregate:
    """Arithmetic on each member's `Part`, with one value for each figure and group: `Figures`."""

    members: Members
    groups: Groups
    parts: Sequence[Part]
    combine: Callable[[Sums], Sequence[np.ndarray]]

    def __post_init__(self) -> None:
        begin(self.parts)

    # Values

    @cached_property
    def _columns(self) -> list[slice]:
        return end_to_end(part.width for part in self.parts)

    @cached_property
    def _groups_by_part(self) -> list[Groups]:
        return [self.groups.among(rows) for rows in self.members.rows]

    @cached_property
    def _by_household(self) -> ByHousehold:
        """Each part has rows and columns of its own."""
        table = np.zeros((len(self.groups.weights), self._columns[-1].stop))
        for part, rows, columns in zip(self.parts, self.members.rows, self._columns, strict=True):
            table[rows, columns] = part.side_by_side(part.outcomes)
        return table

    @cached_property
    def _totals(self) -> Totals:
        return self.groups.totals(self._by_household).T

    def _combined(self, totals: Totals) -> Float[np.ndarray, "*copies values"]:
        sums = Sums([], [], [], totals[[x.stop - 1 for x in self._columns]].sum(0))
        with np.errstate(divide="ignore", invalid="ignore"):
            for part, columns in zip(self.parts, self._columns, strict=True):
                *means, share = totals[columns] / sums.weight
                modelled, structure = len(means) - len(part.data), jax.tree.structure(part.outcomes)
                sums.means.append(jax.tree.unflatten(structure, means[:modelled]))
                sums.data.append(dict(zip(part.data, means[modelled:], strict=True)))
                sums.shares.append(share)
            return np.concatenate(self.combine(sums), -1)

    @cached_property
    def value(self) -> Float[np.ndarray, " values"]:
        return self._combined(self._totals)

    def at(self, params: Params, first_stages: Vector, factors: Any, member: int = 0) -> np.ndarray:
        """With other estimates and weights for one member."""
        rows, table = self.members.rows[member], self._by_household.copy()
        own = self.parts[member].at(params, first_stages)
        table[rows, self._columns[member]] = np.reshape(factors, (-1, 1)) * own
        totals = self.groups.totals(table)
        for below, pull, values in self._limits if np.ndim(factors) else ():
            crossing = pull[rows] @ (factors - 1) * values
            totals[below] += crossing
            totals[below + 1] -= crossing
        return self._combined(totals.T)

    @cached_property
    def _limits(self) -> list[Limit]:
        return self.groups.limits(self._by_household)

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        """Of the first member's parameters."""
        number = len(draws.vector)
        size = min(number, _DRAWS_AT_ONCE)
        padded = np.resize(draws.vector, (number + -number % size, len(draws)))
        values = []
        for points in padded.reshape(-1, size, len(draws)):
            params = Params(draws.names, points)
            modelled = self.parts[0].totals_at_draws(self._groups_by_part[0], params)
            totals = np.repeat(self._totals[:, None], size, 1)
            totals[: len(modelled)] = modelled
            values.append(self._combined(totals))
        return np.concatenate(values)[:number]

    # Slopes

    def _carried(self, slopes: Totals) -> Float[np.ndarray, "values copies"]:
        """A complex step carries the totals' slopes through `combine`, with nothing to compile."""
        stepped = self._totals[:, None] + 1j * _IMAGINARY_STEP * slopes
        carried = self._combined(stepped).imag.T / _IMAGINARY_STEP
        return np.where(np.isinf(carried), np.nan, carried)  # as of a group that lacks an outcome

    @property
    def slopes(self) -> Float[np.ndarray, "values parameters_of_all_stages"]:
        return self._rough_with_slopes[1]

    @property
    def rough(self) -> "Aggregate":
        """The same figures from as few draws as their slopes need."""
        return self._rough_with_slopes[0]

    @property
    def notes(self) -> tuple[str, ...]:
        note = "The figures' slopes in the estimates are from {} draws a household."
        return self.members.named(
            [note.format(x.draws)] if x.draws else [] for x in self.rough.parts
        )

    @cached_property
    def _rough_with_slopes(self) -> tuple["Aggregate", np.ndarray]:
        """With more draws while an overall figure comes out amiss, as for a reform of a few."""
        smallest, overall = self.groups.effective_sizes.min(), np.s_[:: len(self.groups.labels)]
        draws = [fewer_draws.for_slopes(x.effective_size, smallest) for x in self._groups_by_part]
        while True:
            rough = replace(self, parts=list(map(_with_fewer, draws, self.parts)))
            if not any(part.draws for part in rough.parts):
                return self, self.slopes_from(self)
            slopes = self.slopes_from(rough)
            errors = np.linalg.norm(slopes @ self.members.errors.root, axis=1)
            amiss = np.abs(rough.value - self.value) > _ROUGHLY * (np.abs(self.value) + 2 * errors)
            if not amiss[overall].any():
                return rough, slopes
            draws = [4 * number for number in draws]

    def slopes_from(self, rough: "Aggregate", *, also_if_known: bool = False) -> np.ndarray:
        """Parameters without any error are spared, unless `also_if_known`."""
        pairs = list(zip(rough.parts, self._groups_by_part, strict=True))
        # The largest programs first, so that the others are traced while they compile.
        jacobians = [
            part.jacobian_passes(groups)
            if also_if_known or part.estimate.covariance_root.any()
            else []
            for part, groups in pairs
        ]
        parameters = self.members.errors.parameters
        slopes = np.zeros((len(self._totals), parameters[-1].stop, len(self.groups.labels)))
        for k, (part, groups) in enumerate(pairs):
            width = self.parts[k].width
            slopes[self._columns[k], parameters[k]] = part.slopes(groups, jacobians[k], width)
        return self._carried(slopes)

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
        return self.members.by_household(influence)

    def influence_by_estimates(self, group: int) -> Influence:
        return self.members.errors.influence_on(self.slopes[group :: len(self.groups.labels)])

    def sampling_variances(self, with_estimates: bool) -> Float[np.ndarray, " values"]:
        processes.require_one("The households' sampling error")
        variances, by_group = self.members.errors.variances, []
        for group in range(len(self.groups.labels)):
            as_member = self.influence_as_member(group)
            if with_estimates:
                by_estimates = self.influence_by_estimates(group)
                by_group.append(variances(as_member + by_estimates) - variances(by_estimates))
            else:
                by_group.append(variances(as_member))
        return np.column_stack(by_group).ravel()


def _with_fewer(draws: int, part: Part) -> Part:
    """With so many draws, if that is half of its own or fewer."""
    if part.estimate.problem.by_period or not fewer_draws.are_fewer(2 * draws, part.model):
        return part
    return replace(part, draws=draws)
