"""What the latent job model reads of each household: hours, wages and the offers' centre."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data import columns
from diffls.data.household import Circumstances
from diffls.errors import Problems, located
from diffls.models.core.factored import Design
from diffls.models.latent_jobs.offers import Offers

if TYPE_CHECKING:
    from diffls.models.latent_jobs.model import LatentJobs

ByName = dict[str, Float[Any, " households"]]


class JobsSample(eqx.Module):
    """A non-worker's wage is that at the centre of the offers, where it has no bearing."""

    circumstances: Circumstances
    design: Design
    number: Int[Any, " households"]
    log_wage: ByName
    """As observed, by earner. A reform scales the wages in `circumstances`, and leaves these."""
    centre: ByName
    """The log wage around which the points of integration lie."""
    more_offers: ByName
    """What a reform adds to the logarithm of each number of offers."""
    under_least: ByName
    """1 for an earner whose hours are positive, but too few to count as a job."""


class ObservedJobs(NamedTuple):
    """One chooser's hours, with the fewest counted as none; log wages; and their mean's terms."""

    hours: Float[np.ndarray, " households"]
    log_wage: Float[Any, " households"]
    wage_terms: dict[str, Float[np.ndarray, " households"]]

    @classmethod
    def of(
        cls, data: pd.DataFrame, offers: Offers, circumstances: Circumstances, equation: Any
    ) -> "ObservedJobs":
        hours, key = circumstances.hours[offers.earner], f"earners.{offers.earner}"
        fault = f"more hours than the most on offer, {offers.most:,g}"
        remedy = "Widen hours_range, or drop them with data.keep."
        columns.refuse(data, hours > offers.most, f"{key}.hours", fault, remedy)
        hours = np.where(hours > offers.least, hours, 0.0)
        if offers.wage_given:
            return cls(hours, np.log(circumstances.wages[offers.earner]), {})
        with located(f"{key}.wage_equation"):
            wages = equation.prepare(data)
        remedy = "The model explains workers' wages. Fill them in, or drop these with data.keep."
        unknown = (hours > 0) & (wages.seen == 0)
        columns.refuse(data, unknown, f"{key}.wage", "no wage", remedy, "working ")
        (_, *slopes), terms = wages.design.block(0)
        intercept = offers.name("log_wage")
        names = [intercept, *(f"{intercept}:{slope}" for slope in slopes)]
        return cls(hours, wages.log_wage, dict(zip(names, terms.T, strict=True)))

    def centre(self, offers: Offers) -> Float[Any, " households"]:
        if offers.wage_given:
            return self.log_wage
        slopes = offers.centre_by_term
        return sum(slopes.get(name, 0.0) * x for name, x in self.wage_terms.items())


def read_sample(model: "LatentJobs", data: pd.DataFrame) -> tuple[JobsSample, tuple[Offers, ...]]:
    """The sample, and the offers with their centres, which are fitted here if they have none."""
    if model.offers[0].wage_given:
        model.budget.require_wages()
    with Problems() as problems:
        with problems.check():
            regressors = model.preferences.regressors(data, model.tastes.terms)
        reported, earners = model.budget.read(data), model.household.earners
        observed = [
            ObservedJobs.of(data, offers, reported, earners[offers.earner].wage_equation)
            for offers in model.offers
        ]
    centred = tuple(
        offers if offers.centre_terms else offers.fitted(*jobs)
        for offers, jobs in zip(model.offers, observed, strict=True)
    )

    hours, log_wages, centres, under_least = {}, {}, {}, {}
    for offers, jobs in zip(centred, observed, strict=True):
        name = offers.earner
        hours[name], centres[name] = jobs.hours, jobs.centre(offers)
        log_wages[name] = np.where(jobs.hours > 0, jobs.log_wage, centres[name])
        under_least[name] = 1.0 * (jobs.hours != reported.hours[name])
        if not offers.wage_given:
            regressors[offers.name("log_wage")] = jobs.wage_terms
    wages = {name: np.exp(log_wage) for name, log_wage in log_wages.items()}
    circumstances = dataclasses.replace(reported, hours=hours, wages=wages)

    # A reform may read other tax inputs, and must leave the household's draws as they are.
    same_under_any_taxes = dataclasses.replace(circumstances, tax_inputs={})
    number = model.unobserved.numbers(data, same_under_any_taxes, regressors)
    sample = JobsSample(
        circumstances=circumstances,
        design=model.tastes.design(data, regressors, number),
        number=number,
        log_wage=log_wages,
        centre=centres,
        more_offers={term: np.zeros(len(data)) for term in countable_terms(centred)},
        under_least=under_least,
    )
    return sample, centred


def countable_terms(all_offers: Sequence[Offers]) -> list[str]:
    return [term for offers in all_offers for term in offers.countable]
