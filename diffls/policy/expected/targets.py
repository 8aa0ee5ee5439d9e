"""The figures to which estimates can be aligned, as arithmetic on mean outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from diffls.errors import InputError, Problems, require_number, suggest
from diffls.inference.results import Estimate
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.models.logit.capabilities import HasMenus
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Part, Repredict, Sums
from diffls.policy.core.groups import Groups
from diffls.policy.core.means import Mean
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import outcomes_of
from diffls.policy.expected.responses import Responses

_SHARES = ("participation.", "share.", "take_up", "claims", "entitled")
_LEVELS, _BANDS, _ELASTICITIES = "levels", "bands", "elasticities"


class _Figure(NamedTuple):
    kind: str
    position: int
    """Among all the figures of that kind."""


@dataclass(frozen=True, eq=False)
class Targets:
    values: Mapping[str, float]
    _figures: Mapping[str, _Figure]

    @classmethod
    def of(cls, estimate: Estimate, given: Any) -> Self:
        if not (isinstance(given, Mapping) and given):
            remedy = 'Give values by name, as in {"participation.wife": 0.72}.'
            raise InputError("targets", f"cannot use {given!r}.", remedy)
        known, values = _all_figures(estimate), {}
        with Problems() as problems:
            for name, value in given.items():
                key = f"targets.{name}"
                with problems.check():
                    if name not in known:
                        raise InputError(key, "there is no such figure.", suggest(name, known))
                    if name.startswith(_SHARES):
                        remedy = "Give a share between 0 and 1, such as 0.72."
                        values[name] = require_number(key, value, 0, 1, remedy)
                    else:
                        values[name] = require_number(key, value, -np.inf, np.inf, "Give a number.")
        return cls(values, {name: known[name] for name in values})

    def units(self, start: np.ndarray) -> np.ndarray:
        """In which misses compare: 1 for shares and elasticities, and otherwise their own size."""
        sizes = np.maximum(np.abs(list(self.values.values())), np.abs(start))
        has_no_unit = [name.startswith((*_SHARES, "elasticity.")) for name in self.values]
        return np.where(np.array(has_no_unit) | (sizes == 0), 1.0, sizes)

    def measured(
        self, estimate: Estimate, measure: Callable[[Aggregate], np.ndarray]
    ) -> np.ndarray:
        """For each target, its row of the aggregate's values or slopes."""
        members = Members.of(estimate)
        groups = Groups.of({}, members)
        kinds = {figure.kind for figure in self._figures.values()}
        rows = {kind: measure(_AGGREGATES[kind](members, groups)) for kind in kinds}
        return np.array([rows[kind][position] for kind, position in self._figures.values()])


def _all_figures(estimate: Estimate) -> dict[str, _Figure]:
    model = estimate.model
    names = {_LEVELS: effects.outcome_names(estimate), _BANDS: _band_names(model)}
    figures = {x: _Figure(kind, k) for kind, own in names.items() for k, x in enumerate(own)}
    if not model.elasticity_inputs(estimate.sample):
        return figures
    for k, (outcome, name) in enumerate(Responses.of(Members.of(estimate)).names):
        figures[f"elasticity.{outcome}.{name}"] = _Figure(_ELASTICITIES, k)
        if name == f"wage.{effects.split_name(outcome)[1]}":
            figures[f"elasticity.{outcome}"] = _Figure(_ELASTICITIES, k)
    return figures


def _band_names(model: Any) -> list[str]:
    bands = model.bands if isinstance(model, HasMenus) else {}
    return [
        f"share.{earner}.{label if isinstance(label, str) else format(label, 'g')}"
        for earner, labels in bands.items()
        for label in labels
    ]


def _of_means(members: Members, groups: Groups, outcomes: Any, combine: Any) -> Aggregate:
    estimate = members.first

    def means(repredict: Repredict) -> list[Mean]:
        return [Mean(outcomes, *repredict(estimate.model, estimate.sample))]

    return Aggregate(members, groups, [Part(estimate, means)], combine)


def _levels(members: Members, groups: Groups) -> Aggregate:
    outcomes = outcomes_of([effects.outcome_names(members.first)], [members.first.model.ratios])

    def combine(sums: Sums) -> list[np.ndarray]:
        return [outcome.level(sums.means[0], sums.shares) for outcome in outcomes]

    return _of_means(members, groups, effects.predictions, combine)


def _bands(members: Members, groups: Groups) -> Aggregate:
    names = _band_names(members.first.model)
    return _of_means(members, groups, _in_bands, lambda sums: [sums.means[0][0][x] for x in names])


def _in_bands(model: HasMenus, settings: None, params: Params, sample: Sample) -> dict[str, Array]:
    """Each household's chance of each earner's bands of hours."""
    menus, log_chances = model.menus(params, sample)
    chances = jnp.exp(log_chances)[..., None] * jax.vmap(jax.vmap(lambda x: x.chances))(menus)
    positions = model.band(menus.hours)
    in_band = [
        (chances * (positions[..., k] == band)).sum((1, 2))
        for k, labels in enumerate(model.bands.values())
        for band in range(len(labels))
    ]
    return dict(zip(_band_names(model), in_band, strict=True))


def _elasticities(members: Members, groups: Groups) -> Aggregate:
    return Responses.of(members).by_derivative(groups)[0]


_AGGREGATES = {_LEVELS: _levels, _BANDS: _bands, _ELASTICITIES: _elasticities}
