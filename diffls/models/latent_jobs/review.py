"""What the latent job model says of its specification and its sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from diffls.errors import Problems, count, listing
from diffls.labels import labels_for
from diffls.models.core.budget import Budget
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample, Weights
from diffls.models.core.summary import Review
from diffls.models.latent_jobs.integration import Integration
from diffls.models.latent_jobs.offers import Offers
from diffls.models.logit import review as logit_review
from diffls.models.logit.hours_choice import HoursChoice
from diffls.numerics.passes import by_row


def refuse_rivals(offers: Sequence[Offers], terms: Sequence[str], free: Sequence[str]) -> None:
    """Choices show only the sum of utility and log offers: Dagsvik and Strøm (1988), §6."""
    remedy = "Choices show only their sum. Hold one with fixed, or leave it out of the model."
    with Problems() as problems:
        for each in offers:
            leisure = each.name("leisure")
            curvature = f"{leisure}^2" if f"{leisure}^2" in terms else f"power.{leisure}"
            rivals = {
                "offers": each.name("fixed_cost"),
                "offers_hours": leisure,
                "offers_hours^2": curvature,
            }
            for term, taste in rivals.items():
                if each.name(term) in free and taste in free:
                    cause = f"{taste}, a preference, and {each.name(term)} cannot be told apart."
                    problems.add("model", cause, remedy)


def of_sample(offers: Sequence[Offers], under_least: Mapping[str, Any], frequencies: Any) -> Review:
    notes = [
        "Choices do not tell a taste for hours from the number of jobs with those hours, or a "
        "fixed cost from a lack of offers. Responses to taxes and wages do not depend on that "
        "split, but equivalent incomes do."
    ]
    if not offers[0].wage_given:
        notes.append("Wage offers are estimated jointly, on each wage equation's terms alone.")
    for each in offers:
        if few := int(np.asarray(under_least[each.earner]).sum()):
            notes.append(
                f"In {count(few, 'household')}, {each.earner} works up to {each.least:g} hours and "
                "counts as not working."
            )
    if left_out := int((frequencies == 0).sum()):
        notes.append(f"The sample of workers leaves out {count(left_out, 'household')}.")
    warnings = [
        f"Many of the hours of {each.earner} are positive but under {each.least:g}, the least of "
        "hours_range. Are both for the same period?"
        for each in offers
        if np.asarray(under_least[each.earner]).mean() > 0.25
    ]
    return Review(notes=tuple(notes), warnings=tuple(warnings))


def of_idle_arguments(budget: Budget, wages_given: bool, integration: Integration) -> Review:
    notes = []
    if integration.seed and integration.draws is None:
        notes.append("Quadrature draws nothing, so seed changes nothing.")
    for key, equation in budget.wage_equations.items():
        given = {
            "selection": equation.selection is not None,
            "method": equation.method != "two-step",
            "predict": equation.predicted_for != "everyone",
            "shared": equation.shared is not None,
        }
        if not wages_given and any(given.values()):
            idle = listing(name for name, is_given in given.items() if is_given)
            notes.append(f"{key}: this model explains who works itself, and has no use for {idle}.")
    return Review(notes=tuple(notes))


def _below_floor(model: HoursChoice, params: Params, sample: Sample) -> Bool[Array, "households 2"]:
    """Whether the income floor touches some job, and the observed one."""
    menus, _ = model.menus(params, sample)
    below = menus.net_income[:, 0] < menus.form.floor
    seen = jnp.take_along_axis(below, menus.chosen, 1)[:, 0]
    return jnp.stack([below.any(1), seen], 1)


def of_floor(model: HoursChoice, params: Params, sample: Sample, weights: Weights) -> Review:
    if not np.isfinite(model.form.floor):
        return Review()
    below = by_row(_below_floor, (model, params), sample, model.block_size(sample))
    touched, at_observed_job = below[weights > 0].sum(0)
    currency = labels_for(model.taxes).currency
    return logit_review.of_floor(model.form.floor, currency, int(touched), int(at_observed_job))
