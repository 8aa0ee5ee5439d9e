"""What those pay who are neither enrolled as employees nor dependants."""

import jax.numpy as jnp

from diffls.taxes.systems.japan.adults import Adults, ByAdult
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.vocabulary import Money, minimum, ramp, rule


def national_pension(law: Law, adults: Adults) -> ByAdult:
    return law.national_pension * adults.are_aged(law.national_pension_ages)


@rule
def national_health(law: Law, adults: Adults, income: ByAdult) -> ByAdult:
    """Four levies, each a rate on income and a flat sum, up to a cap."""
    base = ramp(income - law.national_health_allowance)[..., None]

    def for_a_fiscal_year(rates: Money, flat_sums: Money, caps: Money) -> ByAdult:
        medical, elderly, care, child_care = jnp.unstack(
            minimum(rates * base + flat_sums, caps), axis=-1
        )
        return medical + elderly + child_care + care * adults.are_aged(law.care_ages)

    current = for_a_fiscal_year(
        law.national_health_rates, law.national_health_flat_sums, law.national_health_caps
    )
    earlier = for_a_fiscal_year(
        law.national_health_earlier_rates,
        law.national_health_earlier_flat_sums,
        law.national_health_earlier_caps,
    )
    return current + law.national_health_earlier_share * (earlier - current)
