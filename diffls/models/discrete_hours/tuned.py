"""A faster way to the likelihood's derivatives, for the translog and the quadratic.

Nothing here changes the model. It lays the menus out for `numerics.polynomial_logit`.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from diffls.models.core.budget import tax_unit
from diffls.models.core.factored import Design
from diffls.models.core.parameters import Params
from diffls.models.discrete_hours.sample import HoursSample
from diffls.models.discrete_hours.wage_points import Report
from diffls.models.logit.unobserved import HouseholdType
from diffls.numerics import derivatives as autodiff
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
    """Those behind the random coefficients, and then the shocks of any joint wages."""
    number: Int[Any, " households"] | None
    reports: dict[str, Report]
    """Joint wages need these two for the types' chances."""


def for_search(model: "DiscreteHours", sample: HoursSample) -> Budgets | HoursSample:
    a_type = model.tastes.dimensions + (len(model.grid.hours) if model.uncertain_wages else 0)
    if not 0 < 8 * len(sample.chosen) * model.rule.size * a_type <= MOST_BYTES:
        return sample
    size = model.block_size(sample)
    consumption, normals = by_row(_consumption_and_normals, (model,), sample, size)
    of_wages = sample.number if model.joint_wages else None, sample.reports
    return Budgets(sample.design, sample.chosen, sample.available, consumption, normals, *of_wages)


def _consumption_and_normals(model: "DiscreteHours", block: HoursSample) -> tuple[Any, Any]:
    def of_household(household: HoursSample) -> tuple[Any, Any]:
        normals, _ = model.rule(household.number)
        for_tastes, shocks = jnp.split(normals.T, [model.tastes.dimensions])
        if (joint := model.joint_wages) is not None:
            # The points depend on no coefficient, so any will do.
            anything = jnp.ones(len(model.tastes.terms) + joint.size)
            shocks = _given_reports(model, anything, household)[0].shocks.T
            for_tastes = jnp.vstack([for_tastes, shocks])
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
        random=model.tastes.normal_entries + _entries_of_wages(model),
    )
    if model.joint_wages is not None:
        return _with_joint_wages(model, terms, params, block, consumption, normals)
    _, log_chances = model.rule(jnp.zeros((), int))
    households = polynomial_logit.Households(
        block.design.coefficients(params), consumption, normals, block.available, block.chosen
    )
    return polynomial_logit.derivatives(terms, households, log_chances)


# Joint wages. Their points are fixed, so only the types' chances and tastes depend on them.


def _entries_of_wages(model: "DiscreteHours") -> tuple[tuple[int, int], ...]:
    """A taste that moves with a wage is a random coefficient on that wage's shock."""
    wages, first = model.joint_wages.wages if model.joint_wages else (), model.tastes.dimensions
    return tuple((term, first + wage.shock) for wage in wages for _, term in wage.correlated)


def _given_reports(model: "DiscreteHours", coefficients: Array, household: Any) -> tuple:
    """The types, but for their tastes, and the logarithms of their chances."""
    assert model.joint_wages is not None
    normals, log_weights = model.rule(household.number)
    no_tastes = jnp.zeros((len(normals), len(model.tastes.terms)))
    types = HouseholdType(no_tastes, normals[:, model.tastes.dimensions :])
    _, wages = model.joint_wages.split(coefficients)
    arguments = wages, household.reports, model.grid, household.chosen, model.rule.draws
    return model.joint_wages.given_reports(types, log_weights, *arguments)[:2]


def _of_polynomial(model: "DiscreteHours", coefficients: Array, household: Any) -> tuple:
    """The coefficients that `polynomial_logit` takes, and the logarithms of the types' chances."""
    assert model.joint_wages is not None
    tastes, wages = model.joint_wages.split(coefficients)
    on_shocks = []
    for joint, wage in zip(model.joint_wages.wages, wages, strict=True):
        # z = (pilot's mean + pilot's spread · shock - x'b) / σ
        report, loadings = household.reports[joint.earner], wage.loadings / wage.sigma
        moved = np.eye(len(tastes))[[term for _, term in joint.correlated]]
        tastes += (report.pilot_mean - wage.mean) * loadings @ moved
        on_shocks.append(report.pilot_spread * loadings)
    return jnp.concatenate([tastes, *on_shocks]), _given_reports(model, coefficients, household)[1]


def _with_joint_wages(
    model: "DiscreteHours",
    terms: polynomial_logit.Terms,
    params: Params,
    block: Budgets | HoursSample,
    consumption: Array,
    normals: Array,
) -> Derivatives:
    """Autodiff of a cheap function that agrees with ln L to second order."""
    coefficients, of_polynomial = block.design.coefficients(params), partial(_of_polynomial, model)
    own, log_chances = jax.vmap(of_polynomial)(coefficients, block)
    households = polynomial_logit.Households(
        own, consumption, normals, block.available, block.chosen
    )
    known = polynomial_logit.derivatives_and_types(terms, households, log_chances)

    def expansion(coefficients: Array, household: Any, at: tuple, known: tuple) -> Array:
        (value, gradient, hessian), (posterior, scores) = known
        move, reweighting = jax.tree.map(jnp.subtract, of_polynomial(coefficients, household), at)
        in_tastes = value + gradient @ move + move @ hessian @ move / 2
        in_chances = jnp.log(posterior @ jnp.exp(reweighting))
        return in_tastes + in_chances + (posterior * reweighting) @ scores @ move

    return jax.vmap(partial(autodiff.derivatives, expansion))(
        coefficients, block, (own, log_chances), known
    )
