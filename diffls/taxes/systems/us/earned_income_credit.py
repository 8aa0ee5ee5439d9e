"""The earned income credit: IRC §32."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from diffls.taxes.systems.us.law import TaxLaw
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, by_count, maximum, minimum, ramp, rule, step, unless_loss


@rule
def earned_income_credit(law: TaxLaw, unit: TaxUnit) -> Money:
    """Phases in on earnings and out on the larger of earnings and income."""
    rate, most, taper, start = (
        by_count(table, unit.children)
        for table in (law.eitc_rate, law.eitc_maximum, law.eitc_taper, law.eitc_taper_start)
    )
    extension = law.eitc_joint_extension - (unit.children == 0) * law.eitc_childless_extension_cut
    start = start + unit.married * extension
    limit = ramp(most - taper * ramp(maximum(unit.earnings, unit.income) - start))
    credit = minimum(rate * unless_loss(unit.earnings), limit)
    disqualified = step(unit.other_income - law.eitc_investment_limit)
    return _meets_age_test(law, unit) * (1 - disqualified) * credit


def _meets_age_test(law: TaxLaw, unit: TaxUnit) -> Bool[Array, "..."]:
    """Without children, the filer or either spouse must be of these ages."""
    youngest, oldest = law.eitc_childless_ages
    ages = jnp.floor(unit["age_1"]), jnp.floor(unit["age_2"])
    first, second = ((youngest <= age) & (age <= oldest) for age in ages)
    return (unit.children > 0) | first | (second & (unit.married == 1))
