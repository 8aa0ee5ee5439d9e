"""US federal law of recent years, as the sum of its programmes."""

from collections.abc import Mapping
from typing import Any, ClassVar

from diffls.taxes import requirements
from diffls.taxes.systems.us.child_credit import child_credit
from diffls.taxes.systems.us.earned_income_credit import earned_income_credit
from diffls.taxes.systems.us.income_tax import income_tax, investment_tax
from diffls.taxes.systems.us.law import TaxLaw
from diffls.taxes.systems.us.payroll_tax import additional_medicare_tax, payroll_tax
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Amount, Money


class UnitedStates(TaxLaw):
    """US federal income tax and employees' payroll taxes, {year}, in dollars a year.

    Married couples file jointly, and an unmarried adult with children files as head of household.
    Children are under 19, other income is taxable interest, and credits are claimed. The earned
    income credit's parameters are lists for 0, 1, 2, and 3 or more children.

    Inputs: how many of the children are `children_17_18` (default 0); the adults' `age_1` and
    `age_2` (40); and `untaxed_income` (0), which comes on top of other income.

    Omitted: itemised deductions, and from 2025 those for tips, overtime, car loans and people over
    64; the alternative minimum tax; the preferences for dividends and capital gains;
    self-employment tax; the credits for care, education, saving and health insurance; the rounding
    in the IRS's tables and in the child credit's taper, which moves in steps of $50; state taxes;
    and all benefits.
    """

    inputs: ClassVar[Mapping[str, float | None]] = {
        "children_17_18": 0.0,
        "age_1": 40.0,
        "age_2": 40.0,
        "untaxed_income": 0.0,
    }
    money_unit: ClassVar[str] = "dollars a year"
    typical_income: ClassVar[float] = 70_000

    _tables: ClassVar[tuple[str, ...]] = ("us-{year}",)
    _rare_inputs: ClassVar[tuple[str, ...]] = tuple(inputs)
    _money_inputs: ClassVar[tuple[str, ...]] = ("untaxed_income",)
    _benefits: ClassVar[tuple[str, ...]] = ("child_credit", "earned_income_credit")
    _feeds: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ["income_tax", "earned_income_credit", "payroll_tax"], ("child_credit",)
    )

    @property
    def _checks_all_hours(self) -> bool:  # type: ignore[override]
        """Files that were made for `us-2024` may use the columns of hours for anything."""
        return self.year > 2024

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        tax, eitc = income_tax(self, unit), earned_income_credit(self, unit)
        payroll = payroll_tax(self, unit.earnings_1) + payroll_tax(self, unit.earnings_2)
        return {
            "income_tax": tax,
            "child_credit": -child_credit(self, unit, tax, payroll - eitc),
            "earned_income_credit": -eitc,
            "payroll_tax": payroll + additional_medicare_tax(self, unit),
            "investment_tax": investment_tax(self, unit),
        }

    def private_income(self, unit: TaxUnit) -> Amount:
        return unit["untaxed_income"]

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        return (
            requirements.among_children(unit, "children_17_18")
            | requirements.adults_ages(unit)
            | requirements.not_negative(unit, "untaxed_income")
        )
