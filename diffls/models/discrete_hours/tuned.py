"""A faster way to the likelihood's derivatives, for the translog and the quadratic.

Nothing here changes the model. It lays the menus out for `numerics.polynomial_logit`.
"""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from diffls.models.core.budget import tax_unit
from diffls.models.core.factored import Design
from diffls.models.core.parameters import Params
from diffls.models.discrete_hours.sample import HoursSample
from diffls.numerics import polynomial_logit
from diffls.numerics.compiler import once
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.passes import by_row

if TYPE_CHECKING:
    from diffls.models.discrete_hours.model import DiscreteHours

MOST_BYTES = 300_000_000
"""For what is kept between a search's steps. Beyond it, each step computes that anew."""


class Budgets(eqx.Module):
    """All that the likelihood needs of a sample, with what no parameter changes worked out."""

    design: Design
    chosen: Int[Any, " households"]
    available: Bool[Any, "households alternatives"] | None
    consumption: Float[Any, "households alternatives #types"]
    """As it enters utility: above the floor, and in the translog as a logarithm."""
    normals: Float[Any, "households dimensions types"]
    """Those behind the random coefficients."""


def for_search(model: "DiscreteHours", sample: HoursSample) -> Budgets | HoursSample:
    a_type = model.tastes.dimensions + (len(model.grid.hours) if model.uncertain_wages else 0)
    if not 0 < 8 * len(sample.chosen) * model.rule.size * a_type <= MOST_BYTES:
        return sample
    worked_out = by_row(_consumption_and_normals, (model,), sample, model.block_size(sample))
    return Budgets(sample.design, sample.chosen, sample.available, *worked_out)


def _consumption_and_normals(model: "DiscreteHours", block: HoursSample) -> tuple[Any, Any]:
    def of_household(household: HoursSample) -> tuple[Any, Any]:
        normals, _ = model.rule(household.number)
        for_tastes, shocks = jnp.split(normals.T, [model.tastes.dimensions])
        net_income = household.net_income[:, None]
        if model.uncertain_wages and len(shocks):
            hours = {name: points[:, None] for name, points in model.grid.by_earner.items()}
            circumstances = model._with_wage_errors(household, shocks)
            net_income = model.taxes.net_income(tax_unit(circumstances, hours))
            if household.work_costs is not None:
                net_income -= household.work_costs[:, None]
        return once(model.form.in_utility(net_income)), for_tastes

    return jax.vmap(of_household)(block)


def derivatives(
    model: "DiscreteHours", params: Params, block: Budgets | HoursSample
) -> Derivatives:
    """Each household's, in its own coefficients."""
    if isinstance(block, Budgets):
        consumption, normals = block.consumption, block.normals
    else:
        consumption, normals = _consumption_and_normals(model, block)
    powers, shared = model.form.as_polynomial(model.time_endowment - model.grid.hours)
    indicators, goods = [values[:-1] for _, values in model.constants], len(model.form.goods)
    terms = polynomial_logit.Terms(
        powers=np.pad(powers, (0, len(indicators))),
        shared=jnp.stack([*shared, *map(np.array, indicators)]),
        # After the goods come consumption's products with each of them.
        products=tuple((goods + good, good) for good in range(goods)),
        random=model.tastes.normal_entries,
    )
    _, log_chances = model.rule(jnp.zeros((), int))
    households = polynomial_logit.Households(
        block.design.coefficients(params), consumption, normals, block.available, block.chosen
    )
    return polynomial_logit.derivatives(terms, households, log_chances)
