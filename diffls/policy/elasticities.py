"""Aggregate elasticities of labour supply."""

import numbers
from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError
from diffls.inference.results import Estimate
from diffls.models.model import Model, Sample
from diffls.models.parameters import Params
from diffls.policy import effects
from diffls.policy.aggregates import Aggregate, Groups, Mean, Means, groupings
from diffls.policy.effects import Effects, level, split_name

_MONEY = ("earnings", "net_income", "revenue")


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
        estimate: a fit.
        by: one or more column expressions whose values make groups.
        step: in place of the derivative, raise each input by this share, such as 0.01, and
            report (Y1 / Y0 - 1) / step. This also counts households that cross a notch, and is
            the only way with an outside calculator.
        allow_unconverged: accept an estimate that did not converge.
    """
    warnings = effects.require_estimate(estimate, allow_unconverged)
    model, sample, inputs = estimate.model, estimate.sample, estimate.model.scalable
    outcomes = [n for n in effects.outcome_names(estimate) if split_name(n)[0] not in _MONEY]
    if not inputs:
        cause = f"{type(model).__name__} has no inputs that can be changed."
        raise InputError("model", cause, "Give it the property scalable and the method rescale.")
    groups = Groups.of(groupings(estimate.problem.data, by), estimate.problem.weights)
    pairs = [(outcome, x) for outcome in outcomes for x in range(len(inputs))]

    if step is None:
        model.require_derivatives("An elasticity by autodiff", "Pass a step, such as step=0.01.")
        means = [Mean(_responses, model, sample, direction) for direction in np.eye(len(inputs))]
        method = "Derivatives by autodiff"

        def combine(*responses: Means) -> list[np.ndarray]:
            return [_log_slope(responses[x], outcome) for outcome, x in pairs]
    else:
        if not (isinstance(step, numbers.Real) and -1 < step < 1 and step != 0):
            raise InputError("step", f"cannot use {step!r}.", "Give a share, such as 0.01 for 1%.")
        samples = [sample, *(model.rescale(sample, {name: 1 + step}) for name in inputs)]
        means = [Mean(effects.predictions, model, rows) for rows in samples]
        method = f"Responses to a change of {100 * step:g}%"

        def combine(*levels: Means) -> list[np.ndarray]:
            return [(level(levels[x + 1], y) / level(levels[0], y) - 1) / step for y, x in pairs]

    keys = [
        {"earner": split_name(y)[1], "outcome": split_name(y)[0], "with_respect_to": inputs[x]}
        for y, x in pairs
    ]
    figures = estimate.summarise(Aggregate(means, groups, combine))
    frame, undefined = effects.tabulate(keys, groups, figures)
    notes = (f"{method}, of means over all households.", *estimate.uncertainty_notes())
    headline = (
        "Own-wage elasticities" if any(x.startswith("wage.") for x in inputs) else "Elasticities"
    )
    return effects.announced(Effects("Elasticities", notes, warnings + undefined, frame, headline))


def _responses(
    model: Model, direction: Float[Array, " inputs"], params: Params, sample: Sample
) -> dict[tuple[str, str], Array]:
    def predict(change: Array) -> dict[str, Array]:
        factors = dict(zip(model.scalable, 1 + change * direction, strict=True))
        outcomes = model.predict(params, model.rescale(sample, factors)).items()
        return {name: value for name, value in outcomes if split_name(name)[0] not in _MONEY}

    levels, slopes = jax.jvp(predict, (0.0,), (1.0,))
    return {("level", n): levels[n] for n in levels} | {("slope", n): slopes[n] for n in slopes}


def _log_slope(response: Means, name: str) -> np.ndarray:
    if ("level", name) in response:
        return response["slope", name] / response["level", name]
    _, earner = split_name(name)
    return _log_slope(response, f"hours.{earner}") - _log_slope(response, f"participation.{earner}")
