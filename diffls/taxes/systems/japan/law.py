"""The parameters of Japan's law. Their values and sources are in `years/`."""

from pathlib import Path
from typing import ClassVar

from diffls.taxes.vocabulary import Money
from diffls.taxes.yearly import Yearly, legal


class Law(Yearly):
    """Money is in yen a year, and hours are a year's, unless the name says otherwise.

    A list of limits divides incomes into bands that include their upper limit. The amounts that go
    with it have one entry more, for incomes above the last.
    """

    _folder: ClassVar[Path] = Path(__file__).with_name("years")

    employment_deduction_minimum: Money = legal("money")
    employment_deduction_thresholds: Money = legal("thresholds")
    employment_deduction_rates: Money = legal("rate")
    income_adjustment_thresholds: Money = legal("thresholds")
    income_adjustment_rates: Money = legal("rate")

    basic_deduction_limits: Money = legal("thresholds")
    basic_deduction: Money = legal("money")
    residential_basic_deduction: Money = legal("money")

    # By the spouse's income, for a payer in each band of `payer_limits`
    spouse_limits: Money = legal("thresholds")
    payer_limits: Money = legal("thresholds")
    spousal_deduction: Money = legal("money")
    spousal_deduction_second_band: Money = legal("money")
    spousal_deduction_third_band: Money = legal("money")
    residential_spousal_deduction: Money = legal("money")
    residential_spousal_deduction_second_band: Money = legal("money")
    residential_spousal_deduction_third_band: Money = legal("money")

    # For a child of 16 to 18, and one of 19 to 22
    child_deductions: Money = legal("money")
    residential_child_deductions: Money = legal("money")
    single_parent_limit: Money = legal("money")
    single_parent_deduction: Money = legal("money")
    residential_single_parent_deduction: Money = legal("money")

    thresholds: Money = legal("thresholds")
    rates: Money = legal("rate")
    surtax_rate: Money = legal("rate")

    residential_rate: Money = legal("rate")
    per_capita_levy: Money = legal("money")
    tax_dependant_limit: Money = legal("money")
    exempt_income_alone: Money = legal("money")
    exempt_income_per_person: Money = legal("money")
    per_capita_levy_addition: Money = legal("money")
    income_levy_addition: Money = legal("money")
    exempt_income_single_parent: Money = legal("money")
    adjustment_credit_rate: Money = legal("rate")
    adjustment_credit_taper_start: Money = legal("money")
    adjustment_credit_limit: Money = legal("money")
    adjustment_basic: Money = legal("money")
    adjustment_for_spouse: Money = legal("money")
    adjustment_for_children: Money = legal("money")

    regular_hours: Money = legal("hours")
    short_hours: Money = legal("hours")
    short_hours_pay: Money = legal("money")
    insurance_dependant_limit: Money = legal("money")
    insurance_dependant_share: Money = legal("rate")
    employment_insurance_hours: Money = legal("hours")
    employment_insurance_rate: Money = legal("rate")

    pay_grades: Money = legal("switch")
    monthly_grade_starts: Money = legal("thresholds")
    monthly_standard_pay: Money = legal("money")
    monthly_pension_pay_range: Money = legal("money")
    health_rate: Money = legal("rate")
    child_care_levy_rate: Money = legal("rate")
    care_rate: Money = legal("rate")
    care_ages: Money = legal("number")
    pension_rate: Money = legal("rate")

    national_pension: Money = legal("money")
    national_pension_ages: Money = legal("number")
    national_health_allowance: Money = legal("money")
    # For medical care, elderly support, long-term care and child-care support
    national_health_rates: Money = legal("rate")
    national_health_flat_sums: Money = legal("money")
    national_health_caps: Money = legal("money")
    # The year's first bills are those of the fiscal year before.
    national_health_earlier_share: Money = legal("rate")
    national_health_earlier_rates: Money = legal("rate")
    national_health_earlier_flat_sums: Money = legal("money")
    national_health_earlier_caps: Money = legal("money")

    child_allowance: Money = legal("money")
    young_child_allowance: Money = legal("money")
    third_child_allowance: Money = legal("money")

    employer_allowance_limit: Money = legal("money")
