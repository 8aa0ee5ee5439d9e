"""The likelihood when what a household reports does not say just what it faced and chose.

    L = Σ_types chance · f(reported wages | type) · Σ_j P(j | type) · g(reports | j),

where g is the chance or density of the reported hours and receipt, had it chosen j. With exact
hours and no take-up, the inner sum is P(chosen | type).
"""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.models.core.parameters import Values
from diffls.models.core.sample import Outcomes
from diffls.models.discrete_hours import take_up
from diffls.models.discrete_hours.sample import HoursSample
from diffls.models.logit.tastes import Coefficients
from diffls.numerics import logit

if TYPE_CHECKING:
    from diffls.models.discrete_hours.model import DiscreteHours


def by_type(
    model: "DiscreteHours", coefficients: Coefficients, household: HoursSample
) -> tuple[Float[Array, " types"], Float[Array, " types"]]:
    """The logarithms of the inner sum, and of what multiplies it."""
    joint, chosen, of_hours = model.joint_wages, household.chosen, None
    if joint is None:
        types, log_chances = model.types(coefficients, household)
    else:
        tastes, wages = joint.split(coefficients)
        types, log_chances, of_hours = joint.given_reports(
            *model.unobserved.types(tastes, household.number),
            wages,
            household.reports,
            model.grid,
            chosen,
            model.rule.draws,
        )
    menus = jax.vmap(model.menu, (0, None))(types, household)
    points = len(model.grid.hours)
    # With types last, sums run along vectors. The first axis is that of claiming or not.
    utilities = jax.vmap(lambda menu: menu.utilities, out_axes=1)(menus)
    utilities -= utilities[chosen]
    matching = utilities.reshape(-1, points, len(log_chances))
    if model.take_up is not None:
        matching += take_up.log_matches(menus, household.receipt).T.reshape(matching.shape)
    if of_hours is None:
        matching = matching[:, chosen]
    else:
        matching = (matching + of_hours.T).reshape(utilities.shape)
    return logit.log_sum(matching) - logit.log_sum(utilities), log_chances


def draw(
    model: "DiscreteHours", params: Values, sample: HoursSample, key: PRNGKeyArray
) -> Outcomes:
    """Synthetic reports of hours, and of wages and receipt if the likelihood explains them."""
    joint, (for_types, for_rows) = model.joint_wages, jax.random.split(key)

    def of_row(coefficients: Coefficients, household: HoursSample, key: PRNGKeyArray) -> Outcomes:
        for_choice, for_errors, for_receipt = jax.random.split(key, 3)
        tastes, wages = joint.split(coefficients) if joint else (coefficients, [])
        kind = model.unobserved.draw(tastes, jax.random.fold_in(for_types, household.number))
        if joint is not None:
            kind = joint.unconditional(kind, wages, household.reports)
        menu = model.menu(kind, household)
        chosen = jax.random.categorical(for_choice, menu.utilities)
        hours = dict(zip(model.grid.earners, menu.hours[chosen], strict=True))
        outcomes = {f"hours.{name}": worked for name, worked in hours.items()}
        if joint is not None:
            pay = dict(zip(model.grid.earners, menu.earnings[chosen], strict=True))
            outcomes |= joint.reported(hours, pay, wages, for_errors)
        if menu.claims is not None:
            entitled, received, false_receipt = menu.claims
            errs = jax.random.bernoulli(for_receipt, false_receipt)
            outcomes["receipt"] = 1.0 * jnp.where(entitled[chosen], received[chosen], errs)
        return outcomes

    keys = jax.random.split(for_rows, len(sample.number))
    return jax.vmap(of_row)(sample.design.coefficients(params), sample, keys)
