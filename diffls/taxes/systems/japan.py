"""Japan in 1997 and 2002, as Bessho and Hayashi (2014) and Takahashi (2010) describe it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import (
    Money,
    brackets,
    by_count,
    clip,
    maximum,
    minimum,
    ramp,
    step,
    unless_loss,
)

_BOTH = "Takahashi (2010), Table 2; Bessho and Hayashi (2014), Table A1"
_TAKAHASHI = "Takahashi (2010), "
_BESSHO = "Bessho and Hayashi (2014), "


class _Japan(TaxSystem):
    """The deductions that did not change between the two years."""

    typical_income: ClassVar[float] = 5_000_000

    employment_deduction_thresholds: Money = parameter(
        [0, 1_800_000, 3_600_000, 6_600_000, 10_000_000], "thresholds", _BOTH
    )
    employment_deduction_rates: Money = parameter([0.4, 0.3, 0.2, 0.1, 0.05], "rate", _BOTH)
    employment_deduction_minimum: Money = parameter(650_000, "money", _BOTH)
    basic_deduction: Money = parameter(380_000, "money", _BOTH)
    dependant_deduction: Money = parameter(380_000, "money", _BESSHO + "Table A1")
    spousal_deduction: Money = parameter(760_000, "money", _TAKAHASHI + "eq. 1")
    spousal_taper_start: Money = parameter(700_000, "money", _TAKAHASHI + "eq. 1")
    spousal_taper_end: Money = parameter(1_410_000, "money", _TAKAHASHI + "eq. 2")
    premium_threshold: Money = parameter(1_300_000, "money", _TAKAHASHI + "§2")

    def employment_income(self, salary: Money) -> Money:
        scheduled = brackets(
            salary, self.employment_deduction_thresholds, self.employment_deduction_rates
        )
        return ramp(salary - maximum(scheduled, self.employment_deduction_minimum))

    def deduction_for_spouse(self, earnings: Money, full: Money) -> Money:
        """In full below the taper's start, and from there what is left up to its end."""
        below = step(self.spousal_taper_start - earnings)
        return below * full + (1 - below) * clip(self.spousal_taper_end - earnings, 0, full)


class Japan1997(_Japan):
    """Japan's national and local income taxes, premiums and child allowance, 1997, in yen a year.

    The spouse who earns more declares the other income and claims the dependants. Inputs:
    `employer_1` and `employer_2` (0 for a firm with under 1,000 employees, 1 for a larger one, 2
    for the public sector), and how many of the children are `children_0_to_3` and
    `children_16_to_22`. All default to 0.

    Bessho and Hayashi (2014) do not print the premiums' ceilings, the taper of the special
    exemption for spouses, the exemption of a dependent spouse from premiums, or how the child
    allowance's limit rises with dependants. The sources of those parameters say what is assumed.

    Omitted: the year's lag and the local variation of the inhabitants' tax; the income limit on
    the special exemption for spouses; the child rearing allowance; and public assistance.
    """

    inputs: ClassVar[Mapping[str, float | None]] = dict.fromkeys(
        ["employer_1", "employer_2", "children_0_to_3", "children_16_to_22"], 0.0
    )

    thresholds: Money = parameter(
        [0, 3_300_000, 9_000_000, 18_000_000, 30_000_000], "thresholds", _BESSHO + "Table A1"
    )
    rates: Money = parameter([0.1, 0.2, 0.3, 0.4, 0.5], "rate", _BESSHO + "Table A1")
    specific_dependant_deduction: Money = parameter(530_000, "money", _BESSHO + "Table A1")
    local_thresholds: Money = parameter(
        [0, 2_000_000, 7_000_000], "thresholds", _BESSHO + "Table A1"
    )
    local_rates: Money = parameter([0.05, 0.10, 0.15], "rate", _BESSHO + "Table A1")
    local_basic_deduction: Money = parameter(330_000, "money", _BESSHO + "Table A1")
    local_spousal_deduction: Money = parameter(660_000, "money", _BESSHO + "Table A1")
    local_dependant_deduction: Money = parameter(330_000, "money", _BESSHO + "Table A1")
    local_specific_dependant_deduction: Money = parameter(410_000, "money", _BESSHO + "Table A1")
    other_income_deduction_rate: Money = parameter(0.2, "rate", _BESSHO + "Appendix B")

    premium_rates: Money = parameter([0.133, 0.143, 0.129], "rate", _BESSHO + "Appendix B")
    pension_rate: Money = parameter(0.08675, "rate", "Assumed: the pension's part of the premium")
    pension_ceiling: Money = parameter(7_080_000, "money", "Assumed: 590,000 yen a month")
    premium_ceiling: Money = parameter(11_760_000, "money", "Assumed: 980,000 yen a month")

    child_allowance: Money = parameter(60_000, "money", _BESSHO + "Appendix B")
    third_child_allowance: Money = parameter(120_000, "money", _BESSHO + "Appendix B")
    child_allowance_limit: Money = parameter(3_250_000, "money", _BESSHO + "Appendix B")
    child_allowance_limit_per_child: Money = parameter(300_000, "money", "Assumed")

    def liability(self, unit: TaxUnit) -> Money:
        first = self.premium(unit, unit.earnings_1, unit.earnings_2, unit["employer_1"])
        second = self.premium(unit, unit.earnings_2, unit.earnings_1, unit["employer_2"])
        incomes = (
            ramp(self.employment_income(unit.earnings_1) - first),
            ramp(self.employment_income(unit.earnings_2) - second),
        )
        main = maximum(*incomes) + (1 - self.other_income_deduction_rate) * unit.other_income
        taxes = self.national_tax(unit, main, minimum(*incomes))
        taxes += self.local_tax(unit, main, minimum(*incomes))
        return taxes + first + second - self.child_benefit(unit)

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        young, older = unit["children_0_to_3"], unit["children_16_to_22"]
        requirements = {
            f"employer_{k} in [0, 1, 2]": np.isin(unit[f"employer_{k}"], (0, 1, 2)) for k in (1, 2)
        }
        among_children = (np.minimum(young, older) >= 0) & (young + older <= unit.children)
        return requirements | {
            "0 <= children_0_to_3 + children_16_to_22 <= children": among_children
        }

    def premium(self, unit: TaxUnit, earnings: Money, partner: Money, employer: Money) -> Money:
        """Pension, health and unemployment insurance, which an insured spouse's cover spares."""
        other_rate = by_count(self.premium_rates, employer) - self.pension_rate
        salary = unless_loss(earnings)
        pension = self.pension_rate * minimum(salary, self.pension_ceiling)
        full = pension + other_rate * minimum(salary, self.premium_ceiling)
        insured, partner_insured = (step(y - self.premium_threshold) for y in (earnings, partner))
        return full * (1 - unit.married * partner_insured * (1 - insured))

    def family_deductions(self, unit: TaxUnit, spouse: Money, child: Money, older: Money) -> Money:
        lower_earnings = minimum(unit.earnings_1, unit.earnings_2)
        for_children = child * unit.children + (older - child) * unit["children_16_to_22"]
        return unit.married * self.deduction_for_spouse(lower_earnings, spouse) + for_children

    def national_tax(self, unit: TaxUnit, main: Money, second: Money) -> Money:
        main -= self.family_deductions(
            unit,
            self.spousal_deduction,
            self.dependant_deduction,
            self.specific_dependant_deduction,
        )
        schedule = self.thresholds + self.basic_deduction, self.rates
        return brackets(main, *schedule) + brackets(second, *schedule)

    def local_tax(self, unit: TaxUnit, main: Money, second: Money) -> Money:
        main -= self.family_deductions(
            unit,
            self.local_spousal_deduction,
            self.local_dependant_deduction,
            self.local_specific_dependant_deduction,
        )
        schedule = self.local_thresholds + self.local_basic_deduction, self.local_rates
        return brackets(main, *schedule) + brackets(second, *schedule)

    def child_benefit(self, unit: TaxUnit) -> Money:
        """Paid for each young child, at the higher rate for a family's third and later ones."""
        young = unit["children_0_to_3"]
        later = jnp.clip(unit.children - 2, 0, young)
        amount = self.child_allowance * (young - later) + self.third_child_allowance * later
        limit = self.child_allowance_limit + self.child_allowance_limit_per_child * unit.children
        return amount * step(limit - unit.income)


class _Japan2002(_Japan):
    """What the law of 2002 and its approximation share."""

    thresholds: Money = parameter(
        [0, 3_300_000, 9_000_000, 18_000_000], "thresholds", _TAKAHASHI + "Table 1"
    )
    rates: Money = parameter([0.1, 0.2, 0.3, 0.37], "rate", _TAKAHASHI + "Table 1")
    premium: Money = parameter(135_600, "money", _TAKAHASHI + "§2")
    premium_for_all: Money = parameter(0, "switch", _TAKAHASHI + "§8.2, scenario 2")
    premium_deduction: Money = parameter(50_000, "money", _TAKAHASHI + "§3")
    main_premium_rate: Money = parameter(0.0865, "rate", _TAKAHASHI + "footnote 9")
    residential_tax: Money = parameter(0, "switch", _TAKAHASHI + "§8.2")
    residential_rates: Money = parameter([0.05, 0.10], "rate", _TAKAHASHI + "§8.2")
    family_benefit: Money = parameter(0, "money", _TAKAHASHI + "§8.3 sets 312,000")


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

    spousal_salary_limit: Money = parameter(10_000_000, "money", _TAKAHASHI + "§2")
    high_salary_spousal_end: Money = parameter(1_030_000, "money", _TAKAHASHI + "§2")
    employer_allowance_limit: Money = parameter(1_030_000, "money", _TAKAHASHI + "§5")
    residential_thresholds: Money = parameter([0, 2_000_000], "thresholds", _TAKAHASHI + "§8.2")
    residential_deduction_share: Money = parameter(33 / 38, "rate", _BESSHO + "Table A1")

    def liability(self, unit: TaxUnit) -> Money:
        salary = unless_loss(unit.earnings_1) + self.private_income(unit)
        over_threshold = step(unit.earnings_2 - self.premium_threshold)
        insured = unit.married * jnp.where(self.premium_for_all, 1.0, over_threshold)
        main = self.employment_income(salary) - self.premium_deduction
        second = self.employment_income(unit.earnings_2) - insured * self.premium_deduction
        family = self.spousal(unit, salary) + self.dependant_deduction * unit.children
        taxes = self.income_taxes(main, self.basic_deduction + family)
        taxes += self.income_taxes(second, self.basic_deduction)
        premiums = self.main_premium_rate * salary + insured * self.premium
        return taxes + premiums - self.family_benefit

    def private_income(self, unit: TaxUnit) -> Money:
        lost = step(unit.earnings_2 - self.employer_allowance_limit)
        return unit.married * unit["employer_allowance"] * (1 - lost)

    def spousal(self, unit: TaxUnit, salary: Money) -> Money:
        """On a high salary the deduction ends abruptly, before its taper has run out."""
        high_salary = step(salary - self.spousal_salary_limit)
        cut_off = high_salary * step(unit.earnings_2 - self.high_salary_spousal_end)
        tapered = self.deduction_for_spouse(unit.earnings_2, self.spousal_deduction)
        return unit.married * (1 - cut_off) * tapered

    def income_taxes(self, income: Money, personal_deductions: Money) -> Money:
        national = brackets(income - personal_deductions, self.thresholds, self.rates)
        local_income = income - self.residential_deduction_share * personal_deductions
        local = brackets(local_income, self.residential_thresholds, self.residential_rates)
        return national + self.residential_tax * local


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

    tax_free_earnings: Money = parameter(1_030_000, "money", _TAKAHASHI + "Table 3, b3")
    deduction_slopes: Money = parameter([0.244, 0.147], "rate", _TAKAHASHI + "Table 3, a4 and a5")
    deduction_intercepts: Money = parameter(
        [686_300, 1_200_700], "money", _TAKAHASHI + "Table 3, b4 and b5"
    )
    fifth_segment_start: Money = parameter(5_337_500, "money", _TAKAHASHI + "Table 3")

    def liability(self, unit: TaxUnit) -> Money:
        personal = self.basic_deduction + self.dependant_deduction * unit.children
        taxable = self.employment_income(unit.earnings_1) - self.premium_deduction - personal
        rises = jnp.diff(self.rates) * step(taxable[..., None] - self.thresholds[1:])
        husband_rate = self.rates[0] + rises.sum(-1)
        husband = brackets(taxable, self.thresholds, self.rates)
        husband += self.main_premium_rate * unless_loss(unit.earnings_1)
        wife = self.wife_tax(unit.earnings_2, husband_rate)
        return husband + unit.married * wife - self.family_benefit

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
