"""What a reform does to one household in one draw of all that is not seen."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from diffls.models.logit.capabilities import HasMenus
from diffls.models.logit.menu import NO_CHANGE
from diffls.policy.core.calibration import Choice

CHANGES_ONLY = ("equivalent_variation", "compensating_variation", "winners", "losers")


class Simulated(NamedTuple):
    """The last axis of 2 is before and after. In a batch, households and draws come first."""

    outcomes: dict[str, Float[Any, "*batch 2"]]
    states: Int[Any, "*batch states 2"]
    """Positions among the labels of `states`."""
    irregular: Bool[Any, "*batch"]
    """Before the reform or after it."""
    in_cash: Bool[Any, "*batch"]
    """Whether net income stands in for some money value."""
    unmoved_tax: Float[Any, "*batch 2"]
    """At the observed hours."""


def simulated(
    model: HasMenus, settings: None, traits: None, before: Choice, reforms: Choice
) -> Simulated:
    """One household in one draw."""
    after = jax.tree.map(lambda leaf: leaf[0], reforms)
    sides = before, after
    hours, earnings, net_income, tax, marginal_utility = (
        jnp.stack([side.of(getattr(side.menu, name)) for side in sides], -1)
        for name in ("hours", "earnings", "net_income", "tax", "marginal_utility")
    )
    gain = after.utility - before.utility
    gain = jnp.where(jnp.abs(gain) < NO_CHANGE, 0.0, gain)
    equivalent_variation = before.lump_sum_for(after.utility)
    compensating_variation = -after.lump_sum_for(before.utility)
    variations = jnp.array([equivalent_variation, compensating_variation])
    worth_of_no_taxes = [
        -side.under(side.menu.untaxed()).lump_sum_for(side.utility) for side in sides
    ]
    deadweight_loss = jnp.array(worth_of_no_taxes) - tax
    value = before.of(before.menu.values)
    equivalent_income = jnp.array([before.menu.equivalent_income(x) for x in (value, value + gain)])

    # Where utility has no money value, the change in net income at observed hours stands in.
    has_money_value = (marginal_utility > 0).all()
    has_money_value &= jnp.isfinite(jnp.hstack([variations, deadweight_loss])).all()
    in_cash = before.of(after.menu.net_income - before.menu.net_income)
    variations = jnp.where(has_money_value, variations, in_cash)
    improvement = jnp.where(has_money_value, gain, in_cash)
    regular = has_money_value & jnp.isfinite(equivalent_income).all()
    start = jnp.where(jnp.isfinite(equivalent_income[0]), equivalent_income[0], net_income[0])
    equivalent_income = jnp.where(regular, equivalent_income, start + jnp.append(0, variations[0]))

    changes = *variations, 1.0 * (improvement > 0), 1.0 * (improvement < 0)
    outcomes = {name: jnp.append(0.0, x) for name, x in zip(CHANGES_ONLY, changes, strict=True)}
    outcomes |= {
        "net_income": net_income,
        "revenue": tax,
        "equivalent_income": equivalent_income,
        "deadweight_loss": jnp.where(has_money_value, deadweight_loss, 0.0),
    }
    for k, name in enumerate(model.bands):
        outcomes[f"hours.{name}"] = hours[k]
        outcomes[f"participation.{name}"] = 1.0 * (hours[k] > 0)
        outcomes[f"earnings.{name}"] = earnings[k]
    if claims := [side.of(side.menu.claims.received) for side in sides if side.menu.claims]:
        outcomes["claims"] = 1.0 * jnp.stack(claims)
    who_works = 2 ** np.arange(len(hours))[::-1] @ (hours > 0)  # a binary number, a digit an earner
    positions = jnp.vstack([who_works, model.band(hours.T).T])
    unmoved_tax = jnp.stack([before.of(side.menu.tax) for side in sides])
    irregular = ~(regular & before.menu.is_regular & after.menu.is_regular)
    return Simulated(outcomes, positions, irregular, ~regular, unmoved_tax)


def names(model: HasMenus) -> list[str]:
    """Of the outcomes, in the order of a table."""
    of_earner = ("hours", "participation", "earnings")
    of_earners = [f"{outcome}.{name}" for name in model.bands for outcome in of_earner]
    of_household = "net_income", "revenue", "equivalent_income", "deadweight_loss"
    of_benefit = ["claims"] if getattr(model, "take_up", None) else []
    return [*of_earners, *of_benefit, *of_household, *CHANGES_ONLY]


def states(model: HasMenus) -> dict[str | None, list]:
    """The labels of who works, and then of each chooser's hours."""
    if not model.bands:
        return {}
    first, *second = model.bands
    who_works = ["nobody", *second, first, "both"] if second else ["nobody", first]
    return {None: who_works, **{name: list(bands) for name, bands in model.bands.items()}}
