"""United States, 2024."""

from typing import ClassVar

import jax.numpy as jnp

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import (
    Money,
    brackets,
    by_count,
    maximum,
    minimum,
    ramp,
    step,
    unless_loss,
)

_INDEXED = "Rev. Proc. 2023-34"


class UnitedStates2024(TaxSystem):
    """US federal income tax and employees' payroll taxes, 2024, in dollars a year.

    Married couples file jointly, and an unmarried adult with children files as head of household.
    Other income is taxable interest. Every child is taken to be under 17 and to qualify for both
    credits, adults to be 25 to 64, and credits to be claimed. The earned income credit's
    parameters are lists for 0, 1, 2, and 3 or more children.

    Omitted: itemised deductions; the alternative minimum tax; the preferences for dividends and
    capital gains; self-employment tax; the credits for other dependants, care, education and
    health insurance; the rounding in the IRS's tables and in the child credit's taper, which
    moves in steps of $50; state taxes; and all benefits.
    """

    typical_income: ClassVar[float] = 70_000

    rates: Money = parameter([0.10, 0.12, 0.22, 0.24, 0.32, 0.35, 0.37], "rate", "IRC §1(j)")
    joint_thresholds: Money = parameter(
        [0, 23_200, 94_300, 201_050, 383_900, 487_450, 731_200], "thresholds", _INDEXED
    )
    head_thresholds: Money = parameter(
        [0, 16_550, 63_100, 100_500, 191_950, 243_700, 609_350], "thresholds", _INDEXED
    )
    single_thresholds: Money = parameter(
        [0, 11_600, 47_150, 100_525, 191_950, 243_725, 609_350], "thresholds", _INDEXED
    )
    joint_deduction: Money = parameter(29_200, "money", _INDEXED)
    head_deduction: Money = parameter(21_900, "money", _INDEXED)
    single_deduction: Money = parameter(14_600, "money", _INDEXED)

    eitc_rate: Money = parameter([0.0765, 0.34, 0.40, 0.45], "rate", "IRC §32(b)")
    eitc_maximum: Money = parameter([632, 4213, 6960, 7830], "money", _INDEXED)
    eitc_taper: Money = parameter([0.0765, 0.1598, 0.2106, 0.2106], "rate", "IRC §32(b)")
    eitc_taper_start: Money = parameter([10_330, 22_720, 22_720, 22_720], "money", _INDEXED)
    eitc_joint_extension: Money = parameter(6920, "money", _INDEXED)
    eitc_investment_limit: Money = parameter(11_600, "money", _INDEXED)

    child_credit: Money = parameter(2000, "money", "IRC §24(h)(2)")
    child_credit_taper: Money = parameter(0.05, "rate", "IRC §24(b)")
    joint_child_credit_taper_start: Money = parameter(400_000, "money", "IRC §24(h)(3)")
    single_child_credit_taper_start: Money = parameter(200_000, "money", "IRC §24(h)(3)")
    child_refund_maximum: Money = parameter(1700, "money", _INDEXED)
    child_refund_rate: Money = parameter(0.15, "rate", "IRC §24(d)")
    child_refund_start: Money = parameter(2500, "money", "IRC §24(h)(6)")

    social_security_rate: Money = parameter(0.062, "rate", "IRC §3101(a)")
    social_security_ceiling: Money = parameter(168_600, "money", "Social Security Act §230")
    medicare_rate: Money = parameter(0.0145, "rate", "IRC §3101(b)(1)")
    additional_medicare_rate: Money = parameter(0.009, "rate", "IRC §3101(b)(2)")
    investment_tax_rate: Money = parameter(0.038, "rate", "IRC §1411(a)")
    joint_surtax_threshold: Money = parameter(250_000, "money", "IRC §§1411(b), 3101(b)(2)")
    single_surtax_threshold: Money = parameter(200_000, "money", "IRC §§1411(b), 3101(b)(2)")

    def liability(self, unit: TaxUnit) -> Money:
        payroll_tax = self.payroll_tax(unit.earnings_1) + self.payroll_tax(unit.earnings_2)
        eitc = self.earned_income_credit(unit)
        # The child credit takes tax down to zero, and further only by the refundable limit.
        lowest = -self.child_refund_limit(unit, payroll_tax - eitc)
        income_tax = maximum(self.income_tax(unit) - self.child_tax_credit(unit), lowest)
        return income_tax - eitc + payroll_tax + self.surtaxes(unit)

    def income_tax(self, unit: TaxUnit) -> Money:
        married, has_children = jnp.asarray(unit.married), jnp.asarray(unit.children > 0)
        unmarried = jnp.where(has_children, self.head_deduction, self.single_deduction)
        deduction = jnp.where(married, self.joint_deduction, unmarried)
        unmarried = jnp.where(has_children[..., None], self.head_thresholds, self.single_thresholds)
        thresholds = jnp.where(married[..., None], self.joint_thresholds, unmarried)
        return brackets(unit.income - deduction, thresholds, self.rates)

    def earned_income_credit(self, unit: TaxUnit) -> Money:
        rate, most, taper, start = (
            by_count(table, unit.children)
            for table in (self.eitc_rate, self.eitc_maximum, self.eitc_taper, self.eitc_taper_start)
        )
        start = start + unit.married * self.eitc_joint_extension
        limit = ramp(most - taper * ramp(maximum(unit.earnings, unit.income) - start))
        disqualified = step(unit.other_income - self.eitc_investment_limit)
        return (1 - disqualified) * minimum(rate * unless_loss(unit.earnings), limit)

    def child_tax_credit(self, unit: TaxUnit) -> Money:
        start = jnp.where(
            unit.married, self.joint_child_credit_taper_start, self.single_child_credit_taper_start
        )
        taper = self.child_credit_taper * ramp(unit.income - start)
        return ramp(self.child_credit * unit.children - taper)

    def child_refund_limit(self, unit: TaxUnit, payroll_tax_over_eitc: Money) -> Money:
        """Phases in on earnings or, with three children, on payroll tax beyond the EITC."""
        on_earnings = self.child_refund_rate * ramp(unit.earnings - self.child_refund_start)
        for_three = maximum(on_earnings, payroll_tax_over_eitc)
        phased_in = jnp.where(unit.children >= 3, for_three, on_earnings)
        return minimum(phased_in, self.child_refund_maximum * unit.children)

    def payroll_tax(self, earnings: Money) -> Money:
        wages = unless_loss(earnings)
        covered = minimum(wages, self.social_security_ceiling)
        return self.social_security_rate * covered + self.medicare_rate * wages

    def surtaxes(self, unit: TaxUnit) -> Money:
        """The additional Medicare tax and the net investment income tax."""
        start = jnp.where(unit.married, self.joint_surtax_threshold, self.single_surtax_threshold)
        investment_income = ramp(minimum(unit.other_income, unit.income - start))
        wages = unless_loss(unit.earnings_1) + unless_loss(unit.earnings_2)
        medicare = self.additional_medicare_rate * ramp(wages - start)
        return medicare + self.investment_tax_rate * investment_income
