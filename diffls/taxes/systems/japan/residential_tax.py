"""The residential tax, charged to the year in which the income is earned: Local Tax Act."""

import jax.numpy as jnp

from diffls.taxes.systems.japan.adults import Adults, ByAdult, of_spouse
from diffls.taxes.systems.japan.deductions import (
    for_older_children,
    is_single_parent,
    payer_income_limits,
)
from diffls.taxes.systems.japan.income import exceeds
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.vocabulary import Amount, Money, maximum, minimum, ramp, rule, stairs


@rule
def residential_tax(law: Law, adults: Adults, income: ByAdult, taxable: ByAdult) -> ByAdult:
    """A levy a head and a levy on income, each with an exemption that grows with dependants."""
    has_spouse, taxable = tax_dependant(law, adults, income), ramp(taxable)
    levy = law.residential_rate * taxable
    levy -= adjustment_credit(law, adults, income, taxable, has_spouse)

    def with_dependants(number: Amount) -> ByAdult:
        limit = _exempt_income(law, number, law.per_capita_levy_addition)
        per_capita = law.per_capita_levy * exceeds(law, income, limit)
        # The levy never takes income below its own limit.
        excess = ramp(income - _exempt_income(law, number, law.income_levy_addition))
        return per_capita + minimum(levy, excess)

    # Each case is worked out apart, since a number of dependants cannot be smoothed.
    children, claims = adults.unit.children, adults.claims_family
    tax = (1 - claims) * with_dependants(0)
    tax += (claims - has_spouse) * with_dependants(children)
    tax += has_spouse * with_dependants(children + 1)
    is_low = 1 - exceeds(law, income, law.exempt_income_single_parent)
    return (1 - is_single_parent(adults) * is_low) * tax


def _exempt_income(law: Law, dependants: Amount, addition: Money) -> Money:
    with_some = law.exempt_income_per_person * (dependants + 1) + addition
    return jnp.where(dependants > 0, with_some, law.exempt_income_alone)


@rule
def tax_dependant(law: Law, adults: Adults, income: ByAdult) -> ByAdult:
    """1 for an adult whose spouse is one."""
    earns_little = 1 - exceeds(law, of_spouse(income), law.tax_dependant_limit)
    return adults.unit.married * adults.claims_family * earns_little


@rule
def adjustment_credit(
    law: Law, adults: Adults, income: ByAdult, taxable: ByAdult, has_spouse: ByAdult
) -> ByAdult:
    """It makes up for deductions that are smaller than the national ones: art. 314-6."""
    for_spouse = has_spouse * stairs(payer_income_limits(law, income), law.adjustment_for_spouse)
    for_children = for_older_children(adults.unit, law.adjustment_for_children)
    gap = law.adjustment_basic + for_spouse + adults.claims_family * for_children
    tapered = maximum(gap - ramp(taxable - law.adjustment_credit_taper_start), law.adjustment_basic)
    is_due = 1 - exceeds(law, income, law.adjustment_credit_limit)
    return is_due * law.adjustment_credit_rate * minimum(taxable, tapered)
