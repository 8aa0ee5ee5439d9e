"""United States, 1975."""

from typing import ClassVar

import jax.numpy as jnp

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, brackets, maximum, minimum, ramp, rule, unless_loss


def _thousands(*amounts: float) -> list[float]:
    return [1000 * amount for amount in amounts]


def _percent(*rates: float) -> list[float]:
    return [rate / 100 for rate in rates]


class UnitedStates1975(TaxSystem):
    """US federal income tax and employees' payroll tax, 1975, in dollars a year.

    Married couples file jointly, and an unmarried adult with children files as head of household.
    Other income is fully taxable.

    Omitted: rates above 50%, which only unearned income could reach; itemised deductions;
    exemptions for age and blindness; the preferences for dividends and capital gains; state
    taxes; and all benefits.
    """

    money_unit: ClassVar[str] = "dollars a year"
    typical_income: ClassVar[float] = 12_000
    _benefits: ClassVar[tuple[str, ...]] = ("earned_income_credit",)

    exemption: Money = parameter(750, "money", "IRC §151")
    deduction_rate: Money = parameter(0.16, "rate", "IRC §141(b)")
    joint_deduction_minimum: Money = parameter(1900, "money", "IRC §141(c)")
    joint_deduction_maximum: Money = parameter(2600, "money", "IRC §141(b)")
    single_deduction_minimum: Money = parameter(1600, "money", "IRC §141(c)")
    single_deduction_maximum: Money = parameter(2300, "money", "IRC §141(b)")
    joint_thresholds: Money = parameter(
        _thousands(0, 1, 2, 3, 4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 44), "thresholds", "IRC §1(a)"
    )
    joint_rates: Money = parameter(
        _percent(14, 15, 16, 17, 19, 22, 25, 28, 32, 36, 39, 42, 45, 48, 50),
        "rate",
        "IRC §§1(a), 1348",
    )
    head_thresholds: Money = parameter(
        _thousands(0, 1, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 32, 36, 38),
        "thresholds",
        "IRC §1(b)",
    )
    head_rates: Money = parameter(
        _percent(14, 16, 18, 19, 22, 23, 25, 27, 28, 31, 32, 35, 36, 38, 41, 42, 45, 48, 50),
        "rate",
        "IRC §§1(b), 1348",
    )
    single_thresholds: Money = parameter(
        _thousands(0, 0.5, 1, 1.5, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 26, 32),
        "thresholds",
        "IRC §1(c)",
    )
    single_rates: Money = parameter(
        _percent(14, 15, 16, 17, 19, 21, 24, 25, 27, 29, 31, 34, 36, 38, 40, 45, 50),
        "rate",
        "IRC §§1(c), 1348",
    )
    personal_credit: Money = parameter(30, "money", "IRC §42")
    eitc_rate: Money = parameter(0.10, "rate", "IRC §43(a)")
    eitc_maximum: Money = parameter(400, "money", "IRC §43(a)")
    eitc_taper_start: Money = parameter(4000, "money", "IRC §43(b)")
    eitc_taper: Money = parameter(0.10, "rate", "IRC §43(b)")
    payroll_rate: Money = parameter(0.0585, "rate", "IRC §3101")
    payroll_ceiling: Money = parameter(14_100, "money", "IRC §3121(a)(1)")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        payroll_tax = self.payroll_tax(unit.earnings_1) + self.payroll_tax(unit.earnings_2)
        return {
            "income_tax": self.income_tax(unit),
            "earned_income_credit": -self.earned_income_credit(unit),
            "payroll_tax": payroll_tax,
        }

    @rule
    def standard_deduction(self, unit: TaxUnit) -> Money:
        """The larger of a capped share of income and the low income allowance."""
        least = jnp.where(unit.married, self.joint_deduction_minimum, self.single_deduction_minimum)
        most = jnp.where(unit.married, self.joint_deduction_maximum, self.single_deduction_maximum)
        return maximum(minimum(self.deduction_rate * unit.income, most), least)

    @rule
    def income_tax(self, unit: TaxUnit) -> Money:
        """Tax after the personal credit, which is not refundable."""
        persons = unit.adults + unit.children
        taxable = unit.income - self.standard_deduction(unit) - self.exemption * persons
        joint = brackets(taxable, self.joint_thresholds, self.joint_rates)
        head = brackets(taxable, self.head_thresholds, self.head_rates)
        single = brackets(taxable, self.single_thresholds, self.single_rates)
        tax = jnp.where(unit.married, joint, jnp.where(unit.children > 0, head, single))
        return ramp(tax - self.personal_credit * persons)

    @rule
    def earned_income_credit(self, unit: TaxUnit) -> Money:
        """With a child, phases in on earnings and out on the larger of earnings and income."""
        credit = minimum(self.eitc_rate * unit.earnings, self.eitc_maximum)
        excess = ramp(maximum(unit.earnings, unit.income) - self.eitc_taper_start)
        return (unit.children > 0) * ramp(credit - self.eitc_taper * excess)

    @rule
    def payroll_tax(self, earnings: Money) -> Money:
        return self.payroll_rate * minimum(unless_loss(earnings), self.payroll_ceiling)
