"""Aggregate elasticities of labour supply."""

import numbers
from collections.abc import Sequence
from typing import Any, Literal, cast

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import InputError, listing, require_choice
from diffls.inference.hypotheses import Function
from diffls.inference.results import Estimate
from diffls.models.core.model import Model, Sample
from diffls.models.core.parameters import Params
from diffls.models.logit.hours_choice import HoursChoice, require_hours_choice
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Groups, Mean, Means, groupings
from diffls.policy.core.calibration import Calibration, hours_chosen
from diffls.policy.core.effects import Effects, level, split_name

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
    if own := sorted(jax.eval_shape(lambda: model.household_elasticities(estimate.point, sample))):
        averages = Aggregate([Mean(_own, model, sample)], groups, lambda m: [m[key] for key in own])
        figures = pd.concat([figures, estimate.summarise(averages)], ignore_index=True)
    review = model.review_elasticities(estimate.point, sample, estimate.population.weights)
    warnings += review.warnings
    frame, undefined = effects.tabulate(_keys(pairs + own), groups, figures)
    notes = (*method, *review.notes, *estimate.uncertainty_notes())
    headline = (
        "Own-wage elasticities" if any(x.startswith("wage.") for x in inputs) else "Elasticities"
    )
    return effects.announced(Effects("Elasticities", notes, warnings + undefined, frame, headline))


def _keys(pairs: list[tuple[str, str]]) -> list[dict[str, Any]]:
    return [
        {"earner": split_name(y)[1], "outcome": split_name(y)[0], "with_respect_to": x}
        for y, x in pairs
    ]


def _at_the_mean(estimate: Estimate, warnings: tuple[str, ...]) -> Effects:
    model = require_hours_choice(estimate.model, "An elasticity at the mean")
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
    model, sample = cast(HoursChoice, calibration.estimate.model), calibration.estimate.sample
    inputs = model.elasticity_inputs(sample)
    reforms = [(model, model.rescale(sample, {name: 1 + step})) for name in inputs]
    batches = [
        (groups.means(x), groups.means(1.0 * (x > 0)))
        for x in calibration.by_draws(hours_chosen, reforms)
    ]
    means = {
        f"{outcome}.{name}": values[..., k]
        for outcome, values in zip(
            ("hours", "participation"), np.concatenate(batches, 2), strict=True
        )
        for k, name in enumerate(model.bands)
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = [(level(model, means, y), 1 + inputs.index(x)) for y, x in pairs]
        each = np.concatenate([(y[..., k] / y[..., 0] - 1) / step for y, k in levels])
        return {"calibrated": each.mean(1), "calibrated_std_dev": each.std(1, ddof=1)}


def _by_derivative(
    model: Model, sample: Sample, groups: Groups, pairs: list[tuple[str, str]]
) -> tuple[Aggregate, list[str]]:
    model.require_derivatives("An elasticity by autodiff", "Pass a step, such as step=0.01.")
    inputs = model.elasticity_inputs(sample)
    rough = sorted({name for _, name in model.discontinuous})
    means = [Mean(_responses, model, sample, direction) for direction in np.eye(len(inputs))]
    for name in rough:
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
            up, down = means[len(inputs) + 2 * rough.index(name) :][:2]
            return (up[outcome] - down[outcome]) / (2 * _ACROSS_JUMPS) / response["level", outcome]

        return [log_slope(*pair) for pair in pairs]

    notes = ["Derivatives by autodiff, of means over all households."]
    if rough:
        outcomes = listing(dict.fromkeys(outcome for outcome, _ in model.discontinuous))
        notes.append(
            f"{outcomes} jumps with {listing(rough)}, so those figures come from changes of "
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


def _own(model: Model, settings: None, params: Params, sample: Sample) -> dict:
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
