"""Who is insured how, which is what makes the largest walls."""

from diffls.taxes.systems.japan.adults import Adults, ByAdult, of_spouse
from diffls.taxes.systems.japan.employee_premiums import employee_premiums
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.systems.japan.national_premiums import national_health, national_pension
from diffls.taxes.vocabulary import at_least, rule


def premiums(law: Law, adults: Adults, income: ByAdult) -> ByAdult:
    """An adult is enrolled as an employee, or else a spouse's dependant, or else insured alone."""
    regular = regular_enrolment(law, adults)
    enrolled = regular + (1 - regular) * short_hours_enrolment(law, adults)
    dependant = of_spouse(enrolled) * insurance_dependant(law, adults)
    alone = adults.present * (1 - enrolled) * (1 - dependant)
    return (
        enrolled * employee_premiums(law, adults)
        + alone * (national_pension(law, adults) + national_health(law, adults, income))
        + employment_insurance(law, adults)
    )


@rule
def regular_enrolment(law: Law, adults: Adults) -> ByAdult:
    """At three quarters of full time, in a firm of any size."""
    return adults.work_at_least(law.regular_hours)


@rule
def short_hours_enrolment(law: Law, adults: Adults) -> ByAdult:
    in_large_firm, paid_enough = adults.own("large_firm"), at_least(adults.pay, law.short_hours_pay)
    return in_large_firm * adults.work_at_least(law.short_hours) * paid_enough


@rule
def insurance_dependant(law: Law, adults: Adults) -> ByAdult:
    """Pay must be below the limit, and below a share of the spouse's."""
    share = law.insurance_dependant_share * of_spouse(adults.pay)
    below_limit = 1 - at_least(adults.pay, law.insurance_dependant_limit)
    return below_limit * (1 - at_least(adults.pay, share))


@rule
def employment_insurance(law: Law, adults: Adults) -> ByAdult:
    is_insured = adults.work_at_least(law.employment_insurance_hours)
    return is_insured * law.employment_insurance_rate * adults.pay
