"""Aggregate elasticities of labour supply."""

import numbers
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from diffls.errors import InputError, listing, require_choice
from diffls.inference.results import Estimate, predicted
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.policy.core import effects
from diffls.policy.core.aggregates import LEVEL, Aggregate, Mean, Means, Repredict
from diffls.policy.core.calibration import Calibration, hours_chosen
from diffls.policy.core.effects import Effects, level, split_name
from diffls.policy.core.groups import Groups, groupings
from diffls.policy.core.influence import drivers
from diffls.policy.core.scenario import Scenario
from diffls.policy.expected.at_the_mean import AtTheMean

_ACROSS_JUMPS = 0.05
_CALIBRATED_STEP = _SMALL_CHANGE = 0.01
# Gaps between a derivative and a small change, as shares of the elasticity plus `_NEGLIGIBLE`
_SLIGHT_GAP, _WIDE_GAP, _NEGLIGIBLE = 0.02, 0.15, 0.1


def elasticities(
    estimate: Estimate,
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
        estimate: a fit, a Laplace approximation or a posterior.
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
    effects.require_estimate(estimate, allow_unconverged)
    effects.require_switch("sampling_error", sampling_error)
    require_choice("at", at, ("aggregate", "mean"))
    if at == "mean":
        if sampling_error or any(option is not None for option in (by, step, draws)):
            cause = "one household has no groups, step, draws or sampling error."
            raise InputError("at", cause, "Leave them out.")
        return effects.announced(_at_the_mean(estimate, seed), estimate)
    model, sample = estimate.model, estimate.sample
    inputs = model.elasticity_inputs(sample)
    outcomes = [n for n in effects.outcome_names(estimate) if model.has_elasticity(n)]
    model.require_scalable()
    if not inputs:
        raise InputError("model", "it has no input to respond to.", "Give it an income.")
    groups = Groups.of(groupings(estimate.population.data, by), estimate.population)
    pairs = [(outcome, name) for outcome in outcomes for name in inputs]
    if step is None:
        aggregate, method = _by_derivative(estimate, groups, pairs)
    else:
        aggregate, method = _by_step(estimate, groups, pairs, step)
    figures = estimate._intervals(aggregate, sampling_error)
    influence, warnings = drivers(aggregate, _keys(pairs), figures.std_error)
    checks = Review() if step is not None else _against_small_changes(aggregate, pairs)
    if draws is None:
        method += _idle_seed(seed)
    else:
        calibration, rise = Calibration(estimate, draws, seed), step or _CALIBRATED_STEP
        figures = figures.assign(**_calibrated(calibration, groups, pairs, rise))
        method.append(f"Calibrated figures are responses to {100 * rise:g}%. {calibration.note}")
    # Some models have elasticities of their own for each household, whose means come last.
    further = sorted(effects.names_of(_household_elasticities, model, None, estimate.point, sample))
    if further:
        averages = Aggregate(
            estimate,
            groups,
            lambda repredict: [Mean(_household_elasticities, *repredict(model, sample))],
            lambda means, _: [means[0][pair] for pair in further],
        )
        of_averages = estimate._intervals(averages, sampling_error)
        figures = pd.concat([figures, of_averages], ignore_index=True)
    checks += model.review_elasticities(estimate.point, sample, estimate.population.weights)
    frame, undefined = effects.tabulate(_keys(pairs + further), groups, figures)
    warnings += checks.warnings + undefined
    notes = (*method, *checks.notes, *effects.uncertainty_notes(estimate, sampling_error))
    notes += aggregate.notes
    has_wages = any(name.startswith("wage.") for name in inputs)
    headline = "Own-wage elasticities" if has_wages else "Elasticities"
    result = Effects("Elasticities", notes, warnings, frame, headline, _influence=influence)
    return effects.announced(result, estimate)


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
    return Effects("Elasticities of hours at the mean", notes, undefined, frame, "")


def _calibrated(
    calibration: Calibration, groups: Groups, pairs: list[tuple[str, str]], step: float
) -> dict[str, np.ndarray]:
    """The mean and spread over draws of the responses to `step`, from observed choices."""
    model: Any = calibration.estimate.model
    sample = calibration.estimate.sample
    inputs = model.elasticity_inputs(sample)
    reforms = [Scenario(model, model.rescale(sample, {name: 1 + step})) for name in inputs]
    batches = [
        (groups.means(hours), groups.means(1.0 * (hours > 0)))
        for hours in calibration.by_draws(hours_chosen, reforms)
    ]
    # Each has the axes group, draw, scenario and earner. The first scenario is the baseline.
    hours, participation = np.concatenate(batches, 2)
    means = {}
    for k, name in enumerate(model.bands):
        means[f"hours.{name}"], means[f"participation.{name}"] = (
            hours[..., k],
            participation[..., k],
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        responses = []
        for outcome, name in pairs:
            levels = level(model, means, outcome)
            responses.append((levels[..., 1 + inputs.index(name)] / levels[..., 0] - 1) / step)
        by_draw = np.concatenate(responses)
        return {"calibrated": by_draw.mean(1), "calibrated_std_dev": by_draw.std(1, ddof=1)}


def _by_derivative(
    estimate: Estimate, groups: Groups, pairs: list[tuple[str, str]]
) -> tuple[Aggregate, list[str]]:
    model = estimate.model
    model.require_derivatives("An elasticity by autodiff", "Pass a step, such as step=0.01.")
    inputs = model.elasticity_inputs(estimate.sample)
    jumping_with = sorted({name for _, name in model.discontinuous})

    def means(repredict: Repredict) -> list[Mean]:
        moved, sample = repredict(model, estimate.sample)
        means = [Mean(_responding, moved, sample, inputs=tuple(inputs))]
        for name in jumping_with:
            factors = np.exp(_ACROSS_JUMPS), np.exp(-_ACROSS_JUMPS)
            means += [
                Mean(effects.predictions, moved, moved.rescale(sample, {name: x})) for x in factors
            ]
        return means

    def combine(means: Sequence[Means], _: Means) -> list[np.ndarray]:
        def log_slope(outcome: str, name: str) -> np.ndarray:
            response = means[0]
            if outcome in model.ratios:
                numerator, denominator = model.ratios[outcome]
                return log_slope(numerator, name) - log_slope(denominator, name)
            if (outcome, name) not in model.discontinuous:
                return response[outcome, name] / response[outcome, LEVEL]
            first = 1 + 2 * jumping_with.index(name)
            up, down = means[first], means[first + 1]
            return (up[outcome] - down[outcome]) / (2 * _ACROSS_JUMPS) / response[outcome, LEVEL]

        return [log_slope(*pair) for pair in pairs]

    notes = ["Derivatives by autodiff, of means over all households."]
    if jumping_with:
        outcomes = listing(dict.fromkeys(outcome for outcome, _ in model.discontinuous))
        notes.append(
            f"There are jumps in {outcomes} with {listing(jumping_with)}, so those figures "
            f"come from changes of {_ACROSS_JUMPS:.0%} either way."
        )
    return Aggregate(estimate, groups, means, combine), notes


def _against_small_changes(aggregate: Aggregate, pairs: list[tuple[str, str]]) -> Review:
    """A derivative sees nobody cross a notch, and makes much of an income near zero."""
    estimate, groups, rough = aggregate.estimate, aggregate.groups, aggregate.rough
    model, inputs = rough.model, list(dict.fromkeys(name for _, name in pairs))
    weights = groups.weights[:, None]

    def means(name: str, factor: float) -> Means:
        sample = model.rescale(estimate.sample, dict.fromkeys(inputs, 1.0) | {name: factor})
        levels = predicted(model, estimate.point, sample)
        table = np.where(weights > 0, np.column_stack(list(levels.values())), 0.0)
        return dict(zip(levels, groups.means(table)[0], strict=True))

    try:
        sides = {x: [means(x, np.exp(side * _SMALL_CHANGE)) for side in (1, -1)] for x in inputs}
    except InputError as error:  # as for a job that would then take up all the time there is
        cause = error.problems[0].cause
        return Review(notes=(f"The derivatives cannot be checked by a small change: {cause}",))
    slight, wide = [], []
    derivatives = aggregate.value[:: len(groups.labels)]
    # Only the gap is taken from few draws, so it is measured on the same ones.
    offsets = derivatives - rough.value[:: len(groups.labels)]
    for (outcome, name), derivative, offset in zip(pairs, derivatives, offsets, strict=True):
        if {(y, name) for y in model.ratios.get(outcome, [outcome])} & set(model.discontinuous):
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = (level(model, side, outcome) for side in sides[name])
            finite = np.log(up / down) / (2 * _SMALL_CHANGE) + offset
        gap = abs(finite - derivative) / (abs(derivative) + _NEGLIGIBLE)
        words = f"{finite:.3g} for {outcome} to {name}, against {derivative:.3g}"
        if gap > _WIDE_GAP:
            wide.append(words)
        elif gap > _SLIGHT_GAP:
            slight.append(words)

    def sentence(gaps: list[str]) -> tuple[str, ...]:
        text = (
            f"A change of {_SMALL_CHANGE:.0%} either way differs from the derivative: "
            f"{'; '.join(gaps)}. A derivative misses those who cross a notch, a kink or the income "
            "floor. Pass step for the response to a change of the size that you have in mind."
        )
        return (text,) if gaps else ()

    return Review(notes=sentence(slight), warnings=sentence(wide))


def _by_step(
    estimate: Estimate, groups: Groups, pairs: list[tuple[str, str]], step: float
) -> tuple[Aggregate, list[str]]:
    if not (isinstance(step, numbers.Real) and -1 < step < 1 and step != 0):
        raise InputError("step", f"cannot use {step!r}.", "Give a share, such as 0.01 for 1%.")
    model, inputs = estimate.model, estimate.model.elasticity_inputs(estimate.sample)

    def means(repredict: Repredict) -> list[Mean]:
        moved, sample = repredict(model, estimate.sample)
        samples = [sample, *(moved.rescale(sample, {name: 1 + step}) for name in inputs)]
        return [Mean(effects.predictions, moved, rows) for rows in samples]

    def combine(means: Sequence[Means], _: Means) -> list[np.ndarray]:
        before, after = means[0], dict(zip(inputs, means[1:], strict=True))
        return [(level(model, after[x], y) / level(model, before, y) - 1) / step for y, x in pairs]

    note = f"Responses to a change of {100 * step:g}%, of means over all households."
    return Aggregate(estimate, groups, means, combine), [note]


def _household_elasticities(model: Model, settings: None, params: Params, sample: Sample) -> dict:
    return model.household_elasticities(params, sample)


def _responding(model: Model, settings: None, params: Params, sample: Sample) -> Outcomes:
    outcomes = model.predict(params, sample)
    return {name: values for name, values in outcomes.items() if model.has_elasticity(name)}
