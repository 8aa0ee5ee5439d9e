"""The income tax before credits, and the tax on investment income: IRC §§1, 63 and 1411."""

import jax.numpy as jnp

from diffls.taxes.systems.us.law import TaxLaw
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, brackets, minimum, ramp, rule


@rule
def income_tax(law: TaxLaw, unit: TaxUnit) -> Money:
    married, has_children = jnp.asarray(unit.married), jnp.asarray(unit.children > 0)
    unmarried = jnp.where(has_children, law.head_deduction, law.single_deduction)
    deduction = jnp.where(married, law.joint_deduction, unmarried)
    unmarried = jnp.where(has_children[..., None], law.head_thresholds, law.single_thresholds)
    thresholds = jnp.where(married[..., None], law.joint_thresholds, unmarried)
    return brackets(unit.income - deduction, thresholds, law.rates)


def surtax_threshold(law: TaxLaw, unit: TaxUnit) -> Money:
    return jnp.where(unit.married, law.joint_surtax_threshold, law.single_surtax_threshold)


@rule
def investment_tax(law: TaxLaw, unit: TaxUnit) -> Money:
    excess = unit.income - surtax_threshold(law, unit)
    return law.investment_tax_rate * ramp(minimum(unit.other_income, excess))
