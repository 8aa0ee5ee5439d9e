"""The child allowance, which has no income test: Child Allowance Act."""

import jax.numpy as jnp

from diffls.taxes.systems.japan.law import Law
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money


def child_allowance(law: Law, unit: TaxUnit) -> Money:
    """Children of 19 to 22 get none, but count in the order of birth."""
    paid_for = unit.children - unit["children_19_22"]
    third_or_later = jnp.clip(unit.children - 2, 0, paid_for)
    young = jnp.maximum(unit["children_under_3"] - third_or_later, 0)
    return (
        law.third_child_allowance * third_or_later
        + law.young_child_allowance * young
        + law.child_allowance * (paid_for - third_or_later - young)
    )
