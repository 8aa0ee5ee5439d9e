"""The national income tax, with the reconstruction surtax: Income Tax Act art. 89."""

from diffls.taxes.systems.japan.adults import ByAdult
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.vocabulary import brackets, rule


@rule
def income_tax(law: Law, taxable: ByAdult) -> ByAdult:
    return (1 + law.surtax_rate) * brackets(taxable, law.thresholds, law.rates)
