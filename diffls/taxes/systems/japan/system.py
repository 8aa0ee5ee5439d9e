"""Japan's law of recent years, as the sum of its programmes."""

from collections.abc import Mapping
from typing import Any, ClassVar

from diffls.taxes import kinks, requirements
from diffls.taxes.segments import BudgetLine
from diffls.taxes.systems.japan.adults import Adults, employer_allowance
from diffls.taxes.systems.japan.child_allowance import child_allowance
from diffls.taxes.systems.japan.deductions import personal_deductions
from diffls.taxes.systems.japan.income import employment_income
from diffls.taxes.systems.japan.income_tax import income_tax
from diffls.taxes.systems.japan.insurance import premiums
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.systems.japan.residential_tax import residential_tax
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Amount, Money

_CHILDREN = ("children_under_3", "children_16_18", "children_19_22")


class Japan(Law):
    """Japan's income and residential taxes, premiums and child allowance, {year}, in yen a year.

    For employees under 65 in Setagaya, Tokyo, with twelve equal wages. It needs both adults' hours
    a year. The higher earner claims the spouse and the children, and other income is untaxed.
    Residential tax and national health insurance are charged to the year in which the income is
    earned. The test of pay for enrolment at short hours, which ends in October 2026, is taken to
    be gone for all of that year. Set the switch `pay_grades` to 0 for premiums on pay itself, which
    spares a kinked budget some 50 small notches and moves a tax by up to about 45,000 yen.

    Inputs: `age_1` and `age_2` (default 35); `large_firm_1` and `large_firm_2` (0), which are 1
    in a firm with 51 or more insured; how many of the children are `children_under_3`,
    `children_16_18` and `children_19_22` (0); and `employer_allowance` (0), which earner 1's
    employer pays for a spouse who earns at most `employer_allowance_limit`. That is taxed as pay,
    comes on top of `earnings_1`, and is no part of revenue.

    Omitted: the exemptions and cuts in national pension and health premiums for the poor, so that
    a household in which nobody is enrolled may pay more than it earns; children's health premiums,
    and one cap for a whole household; public assistance and the child rearing allowance; employers'
    premiums, and the pensions that premiums earn; bonuses; the rules for students and people over
    64; a single parent's addition to the adjustment credit; local and one-off payments; and the
    rounding of amounts, which is worth under 2,000 yen to 99 households in 100.
    """

    inputs: ClassVar[Mapping[str, float | None]] = {
        "age_1": 35.0,
        "age_2": 35.0,
        **dict.fromkeys(["large_firm_1", "large_firm_2", *_CHILDREN, "employer_allowance"], 0.0),
    }
    money_unit: ClassVar[str] = "yen a year"
    typical_income: ClassVar[float] = 5_000_000

    _tables: ClassVar[tuple[str, ...]] = ("japan-{year}",)
    _rare_inputs: ClassVar[tuple[str, ...]] = (
        "large_firm_1",
        "children_under_3",
        "children_19_22",
        "employer_allowance",
    )
    _checks_all_hours: ClassVar[bool] = True
    _money_inputs: ClassVar[tuple[str, ...]] = ("employer_allowance",)
    _benefits: ClassVar[tuple[str, ...]] = ("child_allowance",)
    _feeds: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "premiums": ("income_tax", "residential_tax")
    }

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        adults = Adults.of(self, unit)
        income = employment_income(self, adults)
        paid = premiums(self, adults, income)
        deductions = personal_deductions(self, adults, income)
        national = income_tax(self, income - paid - deductions.national)
        residential = residential_tax(self, adults, income, income - paid - deductions.residential)
        return {
            "income_tax": (adults.present * national).sum(0),
            "residential_tax": (adults.present * residential).sum(0),
            "premiums": paid.sum(0),
            "child_allowance": -child_allowance(self, unit),
        }

    def private_income(self, unit: TaxUnit) -> Money:
        return employer_allowance(self, unit)

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        return (
            requirements.hours_of_a_year(unit)
            | requirements.adults_ages(unit)
            | requirements.among_children(unit, *_CHILDREN)
            | requirements.yes_or_no(unit, "large_firm_1", "large_firm_2")
            | requirements.not_negative(unit, "employer_allowance")
        )

    def notes(self) -> tuple[str, ...]:
        if not self.pay_grades:
            return super().notes()
        graded = (
            "Employees' premiums of about 14% rise in steps with the pay grades, so marginal rates "
            "and other derivatives leave them out. Set pay_grades to 0 to count them there."
        )
        return *super().notes(), graded

    def segments(
        self,
        unit: TaxUnit,
        *,
        earner: int,
        wage: Amount,
        max_hours: Amount,
        max_segments: int = kinks.MAX_SEGMENTS,
    ) -> BudgetLine:
        """As for any system, with room for the pay grades."""
        along = {"wage": wage, "max_hours": max_hours}
        return super().segments(unit, earner=earner, **along, max_segments=max_segments)
