"""The credits for children under 17 and for other dependants: IRC §24."""

import jax.numpy as jnp

from diffls.taxes.systems.us.law import TaxLaw
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, maximum, minimum, ramp, rule


@rule
def child_credit(law: TaxLaw, unit: TaxUnit, tax: Money, payroll_tax_over_eitc: Money) -> Money:
    """It first cancels the income `tax`, and the rest is refunded up to a limit."""
    older = unit["children_17_18"]
    under_17 = unit.children - older
    in_full = law.child_credit * under_17 + law.other_dependant_credit * older
    start = jnp.where(
        unit.married, law.joint_child_credit_taper_start, law.single_child_credit_taper_start
    )
    credit = ramp(in_full - law.child_credit_taper * ramp(unit.income - start))
    return minimum(credit, tax + child_credit_refund(law, unit, under_17, payroll_tax_over_eitc))


@rule
def child_credit_refund(
    law: TaxLaw, unit: TaxUnit, under_17: Money, payroll_tax_over_eitc: Money
) -> Money:
    """Its limit phases in on earnings or, with three children, on payroll tax beyond the EITC."""
    on_earnings = law.child_refund_rate * ramp(unit.earnings - law.child_refund_start)
    phased_in = jnp.where(under_17 >= 3, maximum(on_earnings, payroll_tax_over_eitc), on_earnings)
    return minimum(phased_in, law.child_refund_maximum * under_17)
