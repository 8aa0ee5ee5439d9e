"""Aggregate elasticities of labour supply."""

import numbers
from collections.abc import Sequence
from typing import Any, Literal

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import InputError, listing, require_choice
from diffls.inference.hypotheses import Function
from diffls.inference.results import Estimate
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.models.logit.capabilities import HasMeanHousehold, require
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Groups, Mean, Means, groupings
from diffls.policy.core.calibration import Calibration, hours_chosen
from diffls.policy.core.effects import Effects, level, split_name
from diffls.policy.core.scenario import Scenario

_ACROSS_JUMPS = 0.05
_CALIBRATED_STEP = 0.01


def elasticities(
    estimate: Estimate,
    *,
    by: str | Sequence[str] | None = None,
    step: float | None = None,
    draws: int | None = None,
    seed: int = 0,
    at: Literal["aggregate", "mean"] = "aggregate",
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
        allow_unconverged: accept an estimate that did not converge.
    """
    warnings = effects.require_estimate(estimate, allow_unconverged)
    require_choice("at", at, ("aggregate", "mean"))
    if at == "mean":
        if any(option is not None for option in (by, step, draws)):
            raise InputError("at", "one household has no groups, step or draws.", "Leave them out.")
        return effects.announced(_at_the_mean(estimate, warnings))
    model, sample = estimate.model, estimate.sample
    inputs = model.elasticity_inputs(sample)
    outcomes = [n for n in effects.outcome_names(estimate) if model.has_elasticity(n)]
    model.require_scalable()
    if not inputs:
        raise InputError("model", "it has no input to respond to.", "Give it an income.")
    groups = Groups.of(groupings(estimate.population.data, by), estimate.population)
    pairs = [(outcome, name) for outcome in outcomes for name in inputs]
    if step is None:
        aggregate, method = _by_derivative(model, sample, groups, pairs)
    else:
        aggregate, method = _by_step(model, sample, groups, pairs, step)
    figures = estimate.summarise(aggregate)
    if draws is not None:
        calibration, rise = Calibration(estimate, draws, seed), step or _CALIBRATED_STEP
        figures = figures.assign(**_calibrated(calibration, groups, pairs, rise))
        method.append(f"Calibrated figures are responses to {100 * rise:g}%. {calibration.note}")
    # Some models have elasticities of their own for each household, whose means come last.
    further = sorted(jax.eval_shape(lambda: model.household_elasticities(estimate.point, sample)))
    if further:
        mean = Mean(_household_elasticities, model, sample)
        averages = Aggregate([mean], groups, lambda means: [means[pair] for pair in further])
        figures = pd.concat([figures, estimate.summarise(averages)], ignore_index=True)
    review = model.review_elasticities(estimate.point, sample, estimate.population.weights)
    frame, undefined = effects.tabulate(_keys(pairs + further), groups, figures)
    warnings += review.warnings + undefined
    notes = (*method, *review.notes, *estimate.uncertainty_notes())
    has_wages = any(name.startswith("wage.") for name in inputs)
    headline = "Own-wage elasticities" if has_wages else "Elasticities"
    return effects.announced(Effects("Elasticities", notes, warnings, frame, headline))


def _keys(pairs: list[tuple[str, str]]) -> list[dict[str, Any]]:
    return [
        {"earner": split_name(y)[1], "outcome": split_name(y)[0], "with_respect_to": x}
        for y, x in pairs
    ]


def _at_the_mean(estimate: Estimate, warnings: tuple[str, ...]) -> Effects:
    model = require(HasMeanHousehold, estimate.model, "An elasticity at the mean")
    household = model.mean_household(estimate.point, estimate.sample, estimate.population.weights)
    statistic = Function(household.elasticities, compiled=True)
    figures = estimate.summarise(statistic)
    assert statistic.labels is not None
    groups = Groups.of({}, estimate.population)
    frame, undefined = effects.tabulate(_keys(statistic.labels), groups, figures)
    notes = (household.note, *estimate.uncertainty_notes())
    return Effects("Elasticities of hours at the mean", notes, warnings + undefined, frame, "")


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
    model: Model, sample: Sample, groups: Groups, pairs: list[tuple[str, str]]
) -> tuple[Aggregate, list[str]]:
    model.require_derivatives("An elasticity by autodiff", "Pass a step, such as step=0.01.")
    inputs = model.elasticity_inputs(sample)
    jumping_with = sorted({name for _, name in model.discontinuous})
    means = [Mean(_responses, model, sample, direction) for direction in np.eye(len(inputs))]
    for name in jumping_with:
        shifted = (model.rescale(sample, {name: np.exp(side * _ACROSS_JUMPS)}) for side in (1, -1))
        means += [Mean(effects.predictions, model, rows) for rows in shifted]

    def combine(*means: Means) -> list[np.ndarray]:
        def log_slope(outcome: str, name: str) -> np.ndarray:
            response = means[inputs.index(name)]
            if outcome in model.ratios:
                numerator, denominator = model.ratios[outcome]
                return log_slope(numerator, name) - log_slope(denominator, name)
            if (outcome, name) not in model.discontinuous:
                return response["slope", outcome] / response["level", outcome]
            first = len(inputs) + 2 * jumping_with.index(name)
            up, down = means[first], means[first + 1]
            return (up[outcome] - down[outcome]) / (2 * _ACROSS_JUMPS) / response["level", outcome]

        return [log_slope(*pair) for pair in pairs]

    notes = ["Derivatives by autodiff, of means over all households."]
    if jumping_with:
        outcomes = listing(dict.fromkeys(outcome for outcome, _ in model.discontinuous))
        notes.append(
            f"{outcomes} jumps with {listing(jumping_with)}, so those figures come from changes of "
            f"{_ACROSS_JUMPS:.0%} either way."
        )
    return Aggregate(means, groups, combine), notes


def _by_step(
    model: Model, sample: Sample, groups: Groups, pairs: list[tuple[str, str]], step: float
) -> tuple[Aggregate, list[str]]:
    if not (isinstance(step, numbers.Real) and -1 < step < 1 and step != 0):
        raise InputError("step", f"cannot use {step!r}.", "Give a share, such as 0.01 for 1%.")
    inputs = model.elasticity_inputs(sample)
    samples = [sample, *(model.rescale(sample, {name: 1 + step}) for name in inputs)]

    def combine(before: Means, *changed: Means) -> list[np.ndarray]:
        after = dict(zip(inputs, changed, strict=True))
        return [(level(model, after[x], y) / level(model, before, y) - 1) / step for y, x in pairs]

    means = [Mean(effects.predictions, model, rows) for rows in samples]
    note = f"Responses to a change of {100 * step:g}%, of means over all households."
    return Aggregate(means, groups, combine), [note]


def _household_elasticities(model: Model, settings: None, params: Params, sample: Sample) -> dict:
    return model.household_elasticities(params, sample)


def _responses(
    model: Model, direction: Float[Array, " inputs"], params: Params, sample: Sample
) -> dict[tuple[str, str], Array]:
    def predict(change: Array) -> dict[str, Array]:
        factors = dict(zip(model.elasticity_inputs(sample), 1 + change * direction, strict=True))
        outcomes = model.predict(params, model.rescale(sample, factors)).items()
        return {name: value for name, value in outcomes if model.has_elasticity(name)}

    levels, slopes = jax.jvp(predict, (0.0,), (1.0,))
    return {("level", n): levels[n] for n in levels} | {("slope", n): slopes[n] for n in slopes}
