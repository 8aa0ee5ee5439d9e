"""An enrolled employee's share of the health, care and pension premiums."""

import jax.numpy as jnp

from diffls.taxes.systems.japan.adults import Adults, ByAdult
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.vocabulary import at_least, clip, rule, stairs


@rule
def employee_premiums(law: Law, adults: Adults) -> ByAdult:
    """On standard pay or, without the grades, on pay itself between the lowest and the highest."""
    standard = 12 * law.monthly_standard_pay
    pension_range = 12 * law.monthly_pension_pay_range
    care_rate = law.care_rate * adults.are_aged(law.care_ages)
    health_rate = law.health_rate + law.child_care_levy_rate + care_rate

    grade = pay_grade(law, adults)
    graded = health_rate * stairs(grade, standard)
    graded += law.pension_rate * stairs(grade, jnp.clip(standard, *pension_range))
    ungraded = health_rate * clip(adults.pay, standard[0], standard[-1])
    ungraded += law.pension_rate * clip(adults.pay, *pension_range)
    return jnp.where(law.pay_grades, graded, ungraded)


@rule
def pay_grade(law: Law, adults: Adults) -> ByAdult:
    """A step for the start of each grade but the first."""
    pay = law.pay_grades * adults.pay  # so that the segments reading passes by unused grades
    return at_least(pay[..., None], 12 * law.monthly_grade_starts[1:])
