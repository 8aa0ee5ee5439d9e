"""Employees' Social Security and Medicare taxes: IRC §3101."""

from diffls.taxes.systems.us.income_tax import surtax_threshold
from diffls.taxes.systems.us.law import TaxLaw
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, minimum, ramp, rule, unless_loss


@rule
def payroll_tax(law: TaxLaw, earnings: Money) -> Money:
    """One adult's."""
    wages = unless_loss(earnings)
    covered = minimum(wages, law.social_security_ceiling)
    return law.social_security_rate * covered + law.medicare_rate * wages


@rule
def additional_medicare_tax(law: TaxLaw, unit: TaxUnit) -> Money:
    wages = unless_loss(unit.earnings_1) + unless_loss(unit.earnings_2)
    return law.additional_medicare_rate * ramp(wages - surtax_threshold(law, unit))
