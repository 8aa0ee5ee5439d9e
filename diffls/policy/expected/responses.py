"""How mean outcomes respond to wages and incomes: by a derivative, or to a step."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from diffls.errors import InputError, listing
from diffls.inference.results import Estimate, predicted
from diffls.labels import labels_for
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Part, Repredict, Sums
from diffls.policy.core.glossary import in_words, labels_of
from diffls.policy.core.groups import Groups
from diffls.policy.core.means import LEVEL, Mean
from diffls.policy.core.members import ALL_WAGES, Members, inputs_of
from diffls.policy.core.outcomes import Means, Outcome, outcomes_of, shares_of

_ACROSS_JUMPS, _SMALL_CHANGE = 0.05, 0.01
# Gaps between a derivative and a small change, as shares of the elasticity plus `_NEGLIGIBLE`
_SLIGHT_GAP, _WIDE_GAP, _NEGLIGIBLE = 0.02, 0.15, 0.1

Inputs = Mapping[str, tuple[str, ...]]
"""A member's, each with the model's own inputs that it moves."""


@dataclass(frozen=True, eq=False)
class Responses:
    """The elasticities to report, as pairs of an outcome and an input."""

    members: Members
    inputs: Sequence[Inputs]
    pairs: Sequence[tuple[Outcome, str]]

    @classmethod
    def of(cls, members: Members) -> Self:
        inputs, names = [], []
        for k, each in enumerate(members):
            with members.place(k):
                own = each.model.elasticity_inputs(each.sample)
                names.append(list(filter(each.model.has_elasticity, effects.outcome_names(each))))
                each.model.require_scalable()
                if not own:
                    cause = "it has no input to respond to."
                    raise InputError("model", cause, "Give it an income.")
            inputs.append(
                inputs_of(each.model, own) if len(members) > 1 else {x: (x,) for x in own}
            )
        pairs = []
        for outcome in outcomes_of(names, [each.model.ratios for each in members]):
            of_holders = [
                x for own, keys in zip(inputs, outcome.keys, strict=True) if keys for x in own
            ]
            if any(outcome.name in own for own in names):
                asked = [x for x in of_holders if x != ALL_WAGES or len(members) == 1]
            else:  # of all adults together
                asked = sorted({x for x in of_holders if "." not in x}, reverse=True)
            pairs += [(outcome, name) for name in dict.fromkeys(asked)]
        return cls(members, inputs, pairs)

    @property
    def names(self) -> list[tuple[str, str]]:
        return [(outcome.name, name) for outcome, name in self.pairs]

    @property
    def holders(self) -> list[np.ndarray]:
        """For each pair, the members that have both."""
        return [y.holders & [name in own for own in self.inputs] for y, name in self.pairs]

    @property
    def headline(self) -> str:
        if not any(name.startswith("wage.") for own in self.inputs for name in own):
            return "Elasticities"
        return "Own-wage elasticities" if len(self.members) == 1 else "Wage elasticities"

    @property
    def _whose(self) -> str:
        return "all households" if self.members.whole is None else "the modelled households"

    # Derivatives

    def by_derivative(self, groups: Groups) -> tuple[Aggregate, list[str]]:
        for k, each in enumerate(self.members):
            with self.members.place(k):
                remedy = "Pass a step, such as step=0.01."
                each.model.require_derivatives("An elasticity by autodiff", remedy)
        parts = [Part(each, partial(_with_slopes, each)) for each in self.members]
        notes = [f"Derivatives by autodiff, of means over {self._whose}."]
        notes += self.members.named(_notes_on_jumps(each.model) for each in self.members)
        return Aggregate(self.members, groups, parts, self._log_slopes), notes

    def _log_slopes(self, sums: Sums) -> list[np.ndarray]:
        def log_slope(outcome: Outcome, name: str) -> np.ndarray:
            slope: Any = 0
            level: Any = 0
            for member, keys in enumerate(outcome.keys):
                model, means = self.members.errors.estimates[member].model, sums.means[member]
                for key in keys:
                    level += means[0][key, LEVEL]
                    slope += sum(
                        _slope(model, means, key, x) for x in self.inputs[member].get(name, ())
                    )
            return slope / level - (log_slope(outcome.over, name) if outcome.over else 0)

        return [log_slope(*pair) for pair in self.pairs]

    def against_small_changes(self, aggregate: Aggregate) -> Review:
        """A derivative sees nobody cross a notch, and makes much of an income near zero."""
        groups, rough = aggregate.groups, aggregate.rough
        try:
            up, down = (self._nudged(rough, np.exp(side * _SMALL_CHANGE)) for side in (1, -1))
        except InputError as error:  # as for a job that would then take up all the time there is
            cause = error.problems[0].cause
            return Review(notes=(f"The derivatives cannot be checked by a small change: {cause}",))
        slight, wide, shares = [], [], list(shares_of(self.members, groups)[:, 0])
        derivatives, labels = aggregate.value[:: len(groups.labels)], labels_of(self.members)
        # Only the gap is taken from few draws, so it is measured on the same ones.
        offsets = derivatives - rough.value[:: len(groups.labels)]
        for (outcome, name), derivative, offset in zip(
            self.pairs, derivatives, offsets, strict=True
        ):
            if not self._can_be_checked(outcome, name):
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                high, low = (
                    outcome.level([x.get(name, {}) for x in side], shares) for side in (up, down)
                )
                finite = np.log(high / low) / (2 * _SMALL_CHANGE) + offset
            gap = abs(finite - derivative) / (abs(derivative) + _NEGLIGIBLE)
            pair = f"{in_words(labels, outcome.name)} to {labels.input(name)}"
            words = f"{finite:.3g} for {pair}, against {derivative:.3g}"
            if gap > _WIDE_GAP:
                wide.append(words)
            elif gap > _SLIGHT_GAP:
                slight.append(words)
        return Review(notes=_on_gaps(slight), warnings=_on_gaps(wide))

    def _nudged(self, rough: Aggregate, factor: float) -> list[dict[str, Means]]:
        """What each member adds to the overall means, with each input in turn multiplied."""
        found: list[Any] = []
        for part, inputs, rows in zip(rough.parts, self.inputs, self.members.rows, strict=True):
            estimate, means = part.estimate, {}
            unmoved = {x: 1.0 for own in inputs.values() for x in own}
            counted = estimate.population.weights[:, None] > 0
            for name, own in inputs.items():
                factors = unmoved | dict.fromkeys(own, factor)
                sample = part.model._rescaled_for_prediction(estimate.sample, factors)
                levels = predicted(part.model, estimate.point, sample)
                table = np.where(counted, np.column_stack(list(levels.values())), 0.0)
                means[name] = dict(zip(levels, rough.groups.shares(table, rows)[0], strict=True))
            found.append(means)
        return found

    def _can_be_checked(self, outcome: Outcome, name: str) -> bool:
        for member, (each, inputs) in enumerate(zip(self.members, self.inputs, strict=True)):
            keys = outcome.keys[member] + (outcome.over.keys[member] if outcome.over else ())
            if keys and name not in inputs:
                return False
            if any((key, x) in each.model.discontinuous for key in keys for x in inputs[name]):
                return False
        return True

    # Steps

    def by_step(self, groups: Groups, step: float) -> tuple[Aggregate, list[str]]:
        check_step(step)

        def means(estimate: Estimate, inputs: Inputs, repredict: Repredict) -> list[Mean]:
            moved, sample = repredict(estimate.model, estimate.sample)
            raised = [
                moved.rescale(sample, dict.fromkeys(own, 1 + step)) for own in inputs.values()
            ]
            return [Mean(effects.predictions, moved, rows) for rows in (sample, *raised)]

        def combine(sums: Sums) -> list[np.ndarray]:
            by_member = zip(self.inputs, sums.means, strict=True)
            after = [dict(zip(inputs, own[1:], strict=True)) for inputs, own in by_member]
            return self.to_step([own[0] for own in sums.means], after, sums.shares, step)

        by_member = zip(self.members, self.inputs, strict=True)
        parts = [Part(each, partial(means, each, inputs)) for each, inputs in by_member]
        note = f"Responses to a change of {100 * step:g}%, of means over {self._whose}."
        return Aggregate(self.members, groups, parts, combine), [note]

    def to_step(
        self,
        before: Sequence[Means],
        after: Sequence[Mapping[str, Means]],
        shares: Sequence[np.ndarray],
        step: float,
    ) -> list[np.ndarray]:
        """(Y1 / Y0 - 1) / step for each pair, from each member's sums by input."""
        responses = []
        for outcome, name in self.pairs:
            raised = [new.get(name, old) for old, new in zip(before, after, strict=True)]
            responses.append(
                (outcome.level(raised, shares) / outcome.level(before, shares) - 1) / step
            )
        return responses


def _jumping_with(model: Model) -> list[str]:
    return sorted({name for _, name in model.discontinuous})


def _with_slopes(estimate: Estimate, repredict: Repredict) -> list[Mean]:
    """The outcomes with their derivatives, and then on either side of each input's jumps."""
    inputs = tuple(estimate.model.elasticity_inputs(estimate.sample))
    model, sample = repredict(estimate.model, estimate.sample)
    means = [Mean(_responding, model, sample, inputs=inputs)]
    for name in _jumping_with(model):
        for factor in np.exp(_ACROSS_JUMPS), np.exp(-_ACROSS_JUMPS):
            means.append(Mean(effects.predictions, model, model.rescale(sample, {name: factor})))
    return means


def _slope(model: Model, means: Sequence[Means], outcome: Any, name: str) -> np.ndarray:
    if (outcome, name) not in model.discontinuous:
        return means[0][outcome, name]
    first = 1 + 2 * _jumping_with(model).index(name)
    return (means[first][outcome] - means[first + 1][outcome]) / (2 * _ACROSS_JUMPS)


def _notes_on_jumps(model: Model) -> list[str]:
    if not model.discontinuous:
        return []
    labels = labels_for(None)
    outcomes = listing(dict.fromkeys(in_words(labels, x) for x, _ in model.discontinuous))
    inputs = listing(map(labels.input, _jumping_with(model)))
    return [
        f"There are jumps in {outcomes} with {inputs}, so those figures "
        f"come from changes of {_ACROSS_JUMPS:.0%} either way."
    ]


def _on_gaps(gaps: list[str]) -> tuple[str, ...]:
    text = (
        f"A change of {_SMALL_CHANGE:.0%} either way differs from the derivative: "
        f"{'; '.join(gaps)}. A derivative misses those who cross a notch, a kink or the income "
        "floor. Pass step for the response to a change of the size that you have in mind."
    )
    return (text,) if gaps else ()


def _responding(model: Model, settings: None, params: Params, sample: Sample) -> Outcomes:
    outcomes = model.predict(params, sample)
    return {name: values for name, values in outcomes.items() if model.has_elasticity(name)}


def check_step(step: float) -> None:
    if not (isinstance(step, numbers.Real) and -1 < step < 1 and step != 0):
        raise InputError("step", f"cannot use {step!r}.", "Give a share, such as 0.01 for 1%.")
