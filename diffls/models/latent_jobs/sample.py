"""What the latent job model sees of each household: hours, wages and the offers' centre."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data import columns
from diffls.data.household import Circumstances
from diffls.errors import located
from diffls.models.core.factored import Design
from diffls.models.latent_jobs.offers import Offers

ByEarner = dict[str, Float[Any, " households"]]


class JobsSample(eqx.Module):
    """A non-worker's wage is that at the centre of the offers, where it has no bearing."""

    circumstances: Circumstances
    design: Design
    number: Int[Any, " households"]
    log_wage: ByEarner
    centre: ByEarner
    more_offers: ByEarner
    """What a reform adds to the logarithm of each number of offers."""
    under_least: ByEarner


class Seen(NamedTuple):
    """One chooser's hours, with the fewest counted as none; log wages; and their mean's terms."""

    hours: Float[np.ndarray, " households"]
    log_wage: Float[Any, " households"]
    terms: dict[str, Float[np.ndarray, " households"]]

    @classmethod
    def of(cls, data: pd.DataFrame, offers: Offers, own: Circumstances, equation: Any) -> "Seen":
        hours, key = own.hours[offers.earner], f"earners.{offers.earner}"
        fault = f"more hours than the most on offer, {offers.most:,g}"
        remedy = "Widen hours_range, or drop them with data.keep."
        columns.refuse(data, hours > offers.most, f"{key}.hours", fault, remedy)
        hours = np.where(hours > offers.least, hours, 0.0)
        if offers.wage_given:
            return cls(hours, np.log(own.wages[offers.earner]), {})
        with located(f"{key}.wage_equation"):
            wages = equation.prepare(data)
        remedy = "The model explains workers' wages. Fill them in, or drop these with data.keep."
        unknown = (hours > 0) & (wages.seen == 0)
        columns.refuse(data, unknown, f"{key}.wage", "no wage", remedy, "working ")
        (_, *names), terms = wages.design.block(0)
        term = offers.name("log_wage")
        labels = [term, *(f"{term}:{name}" for name in names)]
        return cls(hours, wages.log_wage, dict(zip(labels, terms.T, strict=True)))

    def centre(self, offers: Offers) -> Float[Any, " households"]:
        slopes = dict(offers.centre)
        parts = [slopes.get(name, 0.0) * x for name, x in self.terms.items()]
        return sum(parts) if parts else self.log_wage


def as_seen(
    own: Circumstances, offers: Sequence[Offers], seen: Sequence[Seen]
) -> tuple[Circumstances, dict[str, ByEarner]]:
    """The circumstances at these hours and wages, and the sample's fields that follow from them."""
    hours, logs, centres, under = {}, {}, {}, {}
    for each, observed in zip(offers, seen, strict=True):
        name = each.earner
        hours[name], centres[name] = observed.hours, observed.centre(each)
        logs[name] = np.where(observed.hours > 0, observed.log_wage, centres[name])
        under[name] = 1.0 * (observed.hours != own.hours[name])
    own = dataclasses.replace(own, hours=hours, wages=jax.tree.map(np.exp, logs))
    return own, {"log_wage": logs, "centre": centres, "under_least": under}
