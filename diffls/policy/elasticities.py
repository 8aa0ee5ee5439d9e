"""Aggregate elasticities of labour supply."""

import numbers
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import InputError, listing
from diffls.inference.results import Estimate
from diffls.models.model import Model, Sample
from diffls.models.parameters import Params
from diffls.policy import effects
from diffls.policy.aggregates import Aggregate, Groups, Mean, Means, groupings
from diffls.policy.effects import Effects, level, split_name

_ACROSS_JUMPS = 0.05


def elasticities(
    estimate: Estimate,
    *,
    by: str | Sequence[str] | None = None,
    step: float | None = None,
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
        allow_unconverged: accept an estimate that did not converge.
    """
    warnings = effects.require_estimate(estimate, allow_unconverged)
    model, sample, inputs = (
        estimate.model,
        estimate.sample,
        estimate.model.elasticity_inputs(estimate.sample),
    )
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
    if own := sorted(jax.eval_shape(lambda: model.household_elasticities(estimate.point, sample))):
        averages = Aggregate([Mean(_own, model, sample)], groups, lambda m: [m[key] for key in own])
        figures = pd.concat([figures, estimate.summarise(averages)], ignore_index=True)
    keys = [
        {"earner": split_name(y)[1], "outcome": split_name(y)[0], "with_respect_to": x}
        for y, x in pairs + own
    ]
    review = model.review_elasticities(estimate.point, sample, estimate.population.weights)
    warnings += review.warnings
    frame, undefined = effects.tabulate(keys, groups, figures)
    notes = (
        *method,
        *review.notes,
        *estimate.uncertainty_notes(),
    )
    headline = (
        "Own-wage elasticities" if any(x.startswith("wage.") for x in inputs) else "Elasticities"
    )
    return effects.announced(Effects("Elasticities", notes, warnings + undefined, frame, headline))


def _by_derivative(
    model: Model, sample: Sample, groups: Groups, pairs: list[tuple[str, str]]
) -> tuple[Aggregate, list[str]]:
    model.require_derivatives("An elasticity by autodiff", "Pass a step, such as step=0.01.")
    inputs, rough = (
        model.elasticity_inputs(sample),
        sorted({name for _, name in model.discontinuous}),
    )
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
