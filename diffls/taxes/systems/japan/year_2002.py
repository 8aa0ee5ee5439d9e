"""Japan in 2002, as Takahashi (2010) describes it."""

from collections.abc import Mapping
from typing import ClassVar

import jax.numpy as jnp

from diffls.taxes.parameters import parameter
from diffls.taxes.systems.japan.papers import BESSHO, TAKAHASHI, InBothPapers
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import (
    Money,
    brackets,
    minimum,
    named,
    ramp,
    rule,
    step,
    unless_loss,
)


class _Japan2002(InBothPapers):
    """What the law of 2002 and its approximation share."""

    _benefits: ClassVar[tuple[str, ...]] = ("family_benefit",)

    thresholds: Money = parameter(
        [0, 3_300_000, 9_000_000, 18_000_000], "thresholds", TAKAHASHI + "Table 1"
    )
    rates: Money = parameter([0.1, 0.2, 0.3, 0.37], "rate", TAKAHASHI + "Table 1")
    premium: Money = parameter(135_600, "money", TAKAHASHI + "§2")
    premium_for_all: Money = parameter(0, "switch", TAKAHASHI + "§8.2, scenario 2")
    premium_deduction: Money = parameter(50_000, "money", TAKAHASHI + "§3")
    main_premium_rate: Money = parameter(0.0865, "rate", TAKAHASHI + "footnote 9")
    residential_tax: Money = parameter(0, "switch", TAKAHASHI + "§8.2")
    residential_rates: Money = parameter([0.05, 0.10], "rate", TAKAHASHI + "§8.2")
    family_benefit: Money = parameter(0, "money", TAKAHASHI + "§8.3 sets 312,000")


class Japan2002(_Japan2002):
    """Japan's income tax, spousal deduction and pension premiums, 2002, in yen a year.

    Earner 1 is the main earner, an insured employee who claims all dependants, and earner 2 the
    spouse. Other income is untaxed. The input `employer_allowance` (default 0) is what the main
    earner's employer pays for a spouse who earns at most `employer_allowance_limit`. It is
    taxed as salary, comes on top of `earnings_1`, and is no part of revenue. The switch
    `residential_tax` adds that tax, with each personal deduction reduced by 33/38.

    Omitted: the 50,000-yen steps in the spousal deduction, which follows eqs. 1-3 of Takahashi
    (2010), notch at 700,000 included; larger deductions for older children; health insurance;
    the pension premium's ceiling; insurance through hours worked; the temporary proportional tax
    cut; and the child allowance.
    """

    inputs: ClassVar[Mapping[str, float | None]] = {"employer_allowance": 0.0}
    _money_inputs: ClassVar[tuple[str, ...]] = ("employer_allowance",)

    spousal_salary_limit: Money = parameter(10_000_000, "money", TAKAHASHI + "§2")
    high_salary_spousal_end: Money = parameter(1_030_000, "money", TAKAHASHI + "§2")
    employer_allowance_limit: Money = parameter(1_030_000, "money", TAKAHASHI + "§5")
    residential_thresholds: Money = parameter([0, 2_000_000], "thresholds", TAKAHASHI + "§8.2")
    residential_deduction_share: Money = parameter(33 / 38, "rate", BESSHO + "Table A1")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        salary = unless_loss(unit.earnings_1) + self.private_income(unit)
        insured = self.spouse_pays_premium(unit)
        main = self.employment_income(salary) - self.premium_deduction
        second = self.employment_income(unit.earnings_2) - insured * self.premium_deduction
        family = self.spousal(unit, salary) + self.dependant_deduction * unit.children
        of_main, of_second = (main, self.basic_deduction + family), (second, self.basic_deduction)
        return {
            "income_tax": self.income_tax(*of_main) + self.income_tax(*of_second),
            "residential_tax": self.local_tax(*of_main) + self.local_tax(*of_second),
            "premiums": self.main_premium_rate * salary + insured * self.premium,
            "family_benefit": -self.family_benefit,
        }

    @rule
    def spouse_pays_premium(self, unit: TaxUnit) -> Money:
        over_threshold = step(unit.earnings_2 - self.premium_threshold)
        return unit.married * jnp.where(self.premium_for_all, 1.0, over_threshold)

    def private_income(self, unit: TaxUnit) -> Money:
        with named("employer_allowance"):
            lost = step(unit.earnings_2 - self.employer_allowance_limit)
        return unit.married * unit["employer_allowance"] * (1 - lost)

    @rule
    def spousal(self, unit: TaxUnit, salary: Money) -> Money:
        """On a high salary the deduction ends abruptly, before its taper has run out."""
        high_salary = step(salary - self.spousal_salary_limit)
        cut_off = high_salary * step(unit.earnings_2 - self.high_salary_spousal_end)
        tapered = self.deduction_for_spouse(unit.earnings_2, self.spousal_deduction)
        return unit.married * (1 - cut_off) * tapered

    @rule
    def income_tax(self, income: Money, personal_deductions: Money) -> Money:
        return brackets(income - personal_deductions, self.thresholds, self.rates)

    @rule
    def local_tax(self, income: Money, personal_deductions: Money) -> Money:
        local_income = income - self.residential_deduction_share * personal_deductions
        local = brackets(local_income, self.residential_thresholds, self.residential_rates)
        return self.residential_tax * local


class Japan2002FiveSegments(_Japan2002):
    """The five-segment approximation to `japan-2002` in Takahashi (2010), Table 3, in yen a year.

    It describes a wife, earner 2, and holds her husband's marginal rate fixed. As in the paper,
    the third segment runs on until it meets the fourth, which bridges the dip at the premium's
    threshold. Without a spousal deduction the dip is left in (the paper's footnote 16). Table 3's
    lines leave small notches at 700,000 and 5,337,500 yen, which are kept. The switch
    `residential_tax` adds 5 points on segments 2 and 3, and 10 points to the tax rate above.

    Omitted: all that `japan-2002` omits, the employer's allowance, the wife's 30% bracket, and
    the special rule for husbands who earn over 10 million yen, whom the paper drops.
    """

    tax_free_earnings: Money = parameter(1_030_000, "money", TAKAHASHI + "Table 3, b3")
    deduction_slopes: Money = parameter([0.244, 0.147], "rate", TAKAHASHI + "Table 3, a4 and a5")
    deduction_intercepts: Money = parameter(
        [686_300, 1_200_700], "money", TAKAHASHI + "Table 3, b4 and b5"
    )
    fifth_segment_start: Money = parameter(5_337_500, "money", TAKAHASHI + "Table 3")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        personal = self.basic_deduction + self.dependant_deduction * unit.children
        taxable = self.employment_income(unit.earnings_1) - self.premium_deduction - personal
        rises = jnp.diff(self.rates) * step(taxable[..., None] - self.thresholds[1:])
        husband_rate = self.rates[0] + rises.sum(-1)
        return {
            "husband_income_tax": brackets(taxable, self.thresholds, self.rates),
            "husband_premium": self.main_premium_rate * unless_loss(unit.earnings_1),
            "added_by_wife": unit.married * self.wife_tax(unit.earnings_2, husband_rate),
            "family_benefit": -self.family_benefit,
        }

    def wife_tax(self, earnings: Money, husband_rate: Money) -> Money:
        """What the wife's earnings add to the couple's tax."""
        lower = self.lower_segments(earnings, husband_rate) + self.premium_for_all * self.premium
        upper = self.upper_segments(earnings) + self.premium
        bridged = jnp.where(self.spousal_deduction > 0, minimum(lower, upper), upper)
        insured = step(earnings - self.premium_threshold)
        return (1 - insured) * lower + insured * bridged

    def lower_segments(self, earnings: Money, husband_rate: Money) -> Money:
        below = step(self.spousal_taper_start - earnings)
        tapered = minimum(self.spousal_taper_end - earnings, self.spousal_deduction)
        deduction = below * self.spousal_deduction + (1 - below) * tapered
        relief = (self.spousal_deduction > 0) * husband_rate * deduction
        local = self.residential_rates[0] * ramp(earnings - self.spousal_taper_start)
        national = self.rates[0] * ramp(earnings - self.tax_free_earnings)
        return national + self.residential_tax * local - relief

    def upper_segments(self, earnings: Money) -> Money:
        deductions = self.deduction_slopes * earnings[..., None] + self.deduction_intercepts
        taxable = earnings[..., None] - deductions - self.premium_deduction
        fourth = self.rates[0] * taxable[..., 0]
        fifth = self.rates[1] * taxable[..., 1] - jnp.diff(self.rates)[0] * self.thresholds[1]
        below = step(self.fifth_segment_start - earnings)
        local = self.residential_rates[1] * (
            below * taxable[..., 0] + (1 - below) * taxable[..., 1]
        )
        return below * fourth + (1 - below) * fifth + self.residential_tax * local
