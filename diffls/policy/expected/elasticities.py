"""Aggregate elasticities of labour supply."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from diffls.errors import InputError, require_choice
from diffls.inference.results import Estimate
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.models.core.summary import Review
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Part, Sums
from diffls.policy.core.calibration import calibrations, hours_chosen
from diffls.policy.core.effects import Effects, split_name
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.groups import Groups
from diffls.policy.core.influence import drivers
from diffls.policy.core.means import Mean
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import Outcome, outcomes_of, shares_of
from diffls.policy.core.population import Population
from diffls.policy.core.scenario import Scenario
from diffls.policy.expected.at_the_mean import AtTheMean
from diffls.policy.expected.responses import Responses

_CALIBRATED_STEP = 0.01
_MEANING = "An elasticity is the change in a figure, in %, when an input rises by 1%."


def elasticities(
    estimate: Estimate | Population,
    *,
    by: str | Sequence[str] | None = None,
    step: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    at: Literal["aggregate", "mean"] = "aggregate",
    sampling_error: bool = False,
    allow_unconverged: bool = False,
) -> Effects:
    """d ln Y / d ln x, where Y is the weighted mean of an expected outcome and all x move alike.

    The outcomes are each earner's total hours, participation and hours if working, so that the
    first elasticity is the sum of the other two. The inputs x are gross wages and other income,
    and the elasticities are uncompensated.

    Args:
        estimate: a fit, a Laplace approximation, a posterior or a `Population`. A
            population also has the response of all modelled adults to "wage", which is everyone's.
        by: one or more column expressions whose values make groups.
        step: in place of the derivative, raise each input by this share, such as 0.01, and
            report (Y1 / Y0 - 1) / step. This also counts households that cross a notch, and is
            the only way with an outside calculator.
        draws: add the columns `calibrated` and `calibrated_std_dev`: the response to `step`, 1%
            by default, from observed choices with so many draws of errors, as in `microsimulate`.
        seed: for those draws.
        at: "mean" gives instead the Cournot, Slutsky, Frisch and income elasticities of one
            household with mean traits, on the tangent to its budget (Dagsvik and Strøm 1988, §7).
        sampling_error: include the error of having sampled these households, as in `simulate`.
        allow_unconverged: accept an estimate that did not converge.
    """
    everyone = Members.of(estimate, allow_unconverged)
    effects.require_switch("sampling_error", sampling_error)
    require_choice("at", at, ("aggregate", "mean"))
    if at == "mean":
        if sampling_error or len(everyone) > 1 or any(x is not None for x in (by, step, draws)):
            cause = "one household has no groups, step, draws or sampling error."
            raise InputError("at", cause, "Leave them out.")
        return effects.announced(_at_the_mean(everyone.first, seed), everyone)
    members = everyone.modelled
    responses = Responses.of(members)
    groups = Groups.of(members.groupings(by), members)
    if step is None:
        aggregate, method = responses.by_derivative(groups)
    else:
        aggregate, method = responses.by_step(groups, step)
    pairs, holders = responses.names, responses.holders
    figures = members.intervals(aggregate, sampling_error)
    influence, warnings = drivers(aggregate, _keys(pairs), figures.std_error)
    checks = Review() if step is not None else responses.against_small_changes(aggregate)
    if draws is None:
        method += _idle_seed(seed)
    else:
        rise = step or _CALIBRATED_STEP
        calibrated, note = _calibrated(responses, groups, rise, draws, seed)
        figures = figures.assign(**calibrated)
        method.append(f"Figures from observed choices are responses to {100 * rise:g}%. {note}")
    # Some models have elasticities of their own for each household, whose means come last.
    if further := outcomes_of(list(map(_names_of_further, members))):
        of_further = members.intervals(_averages(members, groups, further), sampling_error)
        figures = pd.concat([figures, of_further], ignore_index=True)
        pairs, holders = pairs + [x.name for x in further], holders + [x.holders for x in further]
    reviews = [
        x.model.review_elasticities(x.point, x.sample, x.population.weights) for x in members
    ]
    applies = np.array(holders) @ shares_of(members, groups) > 0
    frame, undefined = effects.tabulate(_keys(pairs), groups, figures, applies)
    warnings += checks.warnings + members.named(x.warnings for x in reviews) + undefined
    notes = (*method, *checks.notes, *members.named(x.notes for x in reviews))
    notes += members.uncertainty_notes(sampling_error) + aggregate.notes
    result = Effects(
        title="Elasticities",
        notes=(_MEANING, *notes),
        warnings=warnings,
        _frame=frame,
        _headline=responses.headline,
        _influence=influence,
        _labels=labels_of(everyone),
        _with_sampling_error=sampling_error,
    )
    return effects.announced(result, everyone)


def _idle_seed(seed: int) -> list[str]:
    return ["Without draws, seed changes nothing."] if seed else []


def _keys(pairs: list[tuple[str, str]]) -> list[dict[str, Any]]:
    return [
        {"earner": split_name(y)[1], "outcome": split_name(y)[0], "with_respect_to": x}
        for y, x in pairs
    ]


def _at_the_mean(estimate: Estimate, seed: int) -> Effects:
    at_mean = AtTheMean(estimate)
    figures = estimate._intervals(at_mean, sampling_error=False)
    groups = Groups.of({}, estimate.population)
    frame, undefined = effects.tabulate(_keys(at_mean.pairs), groups, figures)
    notes = (at_mean.household.note, *_idle_seed(seed), *estimate.uncertainty_notes())
    title, labels = "Elasticities of hours at the mean", labels_of(Members.of(estimate))
    return Effects(title, (_MEANING, *notes), undefined, frame, "", _labels=labels)


def _calibrated(
    responses: Responses, groups: Groups, step: float, draws: int, seed: int
) -> tuple[dict[str, np.ndarray], str]:
    """The mean and spread over draws of the responses to `step`, from observed choices."""
    members, before, after = responses.members, [], []
    by_member = calibrations(members, draws, seed)
    for calibration, rows, inputs in zip(by_member, members.rows, responses.inputs, strict=True):
        model: Any = calibration.estimate.model
        sample = calibration.estimate.sample
        raised = [model.rescale(sample, dict.fromkeys(own, 1 + step)) for own in inputs.values()]
        batches = [
            (groups.shares(hours, rows), groups.shares(1.0 * (hours > 0), rows))
            for hours in calibration.by_draws(hours_chosen, [Scenario(model, x) for x in raised])
        ]
        # Each has the axes scenario, earner, draw and group. The first scenario is the baseline.
        hours, participation = np.concatenate(batches, 2).transpose(0, 3, 4, 2, 1)
        names = [f"{kind}.{name}" for kind in ("hours", "participation") for name in model.bands]
        baseline, *reforms = (
            dict(zip(names, x, strict=True)) for x in np.hstack([hours, participation])
        )
        before.append(baseline)
        after.append(dict(zip(inputs, reforms, strict=True)))
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = list(shares_of(members, groups))
        by_draw = np.concatenate(responses.to_step(before, after, shares, step), -1)
        spread = by_draw.std(0, ddof=1)
        return {"calibrated": by_draw.mean(0), "calibrated_std_dev": spread}, by_member[0].note


def _names_of_further(estimate: Estimate) -> list[tuple[str, str]]:
    arguments = estimate.model, None, estimate.point, estimate.sample
    return sorted(effects.names_of(_household_elasticities, *arguments))


def _averages(members: Members, groups: Groups, further: Sequence[Outcome]) -> Aggregate:
    def part(estimate: Estimate, has_any: bool) -> Part:
        model, sample = estimate.model, estimate.sample
        return Part(
            estimate,
            lambda given: [Mean(_household_elasticities, *given(model, sample))] if has_any else [],
        )

    def combine(sums: Sums) -> list[np.ndarray]:
        means = [own[0] if own else {} for own in sums.means]
        return [outcome.level(means, sums.shares) for outcome in further]

    has_any = np.any([outcome.holders for outcome in further], 0)
    return Aggregate(members, groups, list(map(part, members, has_any)), combine)


def _household_elasticities(model: Model, settings: None, params: Params, sample: Sample) -> dict:
    return model.household_elasticities(params, sample)
