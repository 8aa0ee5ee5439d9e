"""Each household's response to its wages and to the five rates, over draws that fit its choice."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.inference.fitted import Fit
from diffls.models.logit.capabilities import HasMenus
from diffls.numerics.passes import by_row
from diffls.policy.core.calibration import Calibration, Choice
from diffls.policy.core.scenario import Scenario
from diffls.policy.households.marginal_cost import burden
from diffls.policy.households.social_weights import Society, size_and_full_income
from diffls.replications.bessho_hayashi import printed

RISE = 0.01
RISES = {f"rates[{k}]": RISE for k in range(5)}
ByBracket = Float[Any, "households brackets"]


class Responses(NamedTuple):
    """Of one person to a wage that is 1% higher: §4.2.

    A household's figure is its mean change over draws, in per cent of the sample's mean. So the
    mean over households is the elasticity of the total.
    """

    hours: Float[np.ndarray, " households"]
    participation: Float[np.ndarray, " households"]
    hours_by_draw: Float[np.ndarray, " draws"]
    """The elasticity of total hours in each draw."""

    @classmethod
    def of(cls, held: Fit, seed: int) -> dict[tuple[str, str], Self]:
        """By whose hours and whose wage."""
        model, observed = held.model, held.sample.circumstances.hours
        reforms = [
            Scenario(model, model.rescale(held.sample, {f"wage.{n}": 1.01})) for n in observed
        ]
        calibration = Calibration(held, printed.DRAWS, seed)
        totals, (hours, participation) = calibration.margins(_changes, reforms, None, None)
        found = {}
        for k, person in enumerate(observed):
            before = np.asarray(observed[person])
            for j, paid in enumerate(observed):
                found[person, paid] = cls(
                    hours=100 * hours[:, j, k] / before.mean(),
                    participation=100 * participation[:, j, k] / np.mean(before > 0),
                    hours_by_draw=100 * totals[:, j, k] / before.sum(),
                )
        return found


def _changes(
    model: HasMenus, settings: None, traits: None, before: Choice, after: Choice
) -> tuple[Array, tuple[Array, Array]]:
    """In hours, to be summed by draw; and in hours and in working, to be kept by household."""
    old, new = before.of(before.menu.hours), jax.vmap(Choice.of)(after, after.menu.hours)
    return new - old, (new - old, 1.0 * (new > 0) - 1.0 * (old > 0))


class Burdens(NamedTuple):
    """Each household's means over draws, when each rate in turn rises by a point. Money is yen."""

    weights: Float[Any, "households weightings"]
    """β, in the order of Table 5."""
    loss: ByBracket
    tax: ByBracket
    own_ratio: ByBracket
    """Eq. 9, or zero where the household's tax does not change."""
    cuts_hours: ByBracket
    loss_if_cuts: ByBracket
    tax_if_cuts: ByBracket

    @classmethod
    def of(cls, fits: Sequence[Fit], seed: int) -> Self:
        society, parts = Society(tuple(printed.TABLE_5), np.ones(())), []
        for stream, held in enumerate(fits):
            model: Any = held.model
            rates = model.taxes.parameters["rates"]
            laws = [model.taxes.reform({name: rates[k] + RISE}) for k, name in enumerate(RISES)]
            reformed = map(model.with_taxes, laws)
            reforms = [Scenario(each, each.rescale(held.sample, {})) for each in reformed]
            traits = by_row(size_and_full_income, (model,), held.sample)
            calibration = Calibration(held, printed.DRAWS, seed, stream)
            parts.append(calibration.margins(_burdens, reforms, society, traits)[1])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def _burdens(
    model: HasMenus, society: Society, traits: tuple, before: Choice, after: Choice
) -> tuple[Array, Burdens]:
    loss, tax, cuts = jax.vmap(burden, (None, 0))(before, after)
    weights, _ = society.weights(before.menu, traits)
    own_ratio = jnp.where(jnp.abs(tax) > 1e-6, loss / tax, 0.0)
    return tax, Burdens(weights, loss, tax, own_ratio, 1.0 * cuts, cuts * loss, cuts * tax)
