"""Japan in 1997, as Bessho and Hayashi (2014) describe it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from diffls.taxes.parameters import parameter
from diffls.taxes.systems.japan.papers import BESSHO, InBothPapers
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import (
    Money,
    brackets,
    by_count,
    maximum,
    minimum,
    ramp,
    rule,
    step,
    unless_loss,
)


class Japan1997(InBothPapers):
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
    _benefits: ClassVar[tuple[str, ...]] = ("child_allowance",)
    _feeds: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "premiums": ("income_tax", "residential_tax")
    }

    thresholds: Money = parameter(
        [0, 3_300_000, 9_000_000, 18_000_000, 30_000_000], "thresholds", BESSHO + "Table A1"
    )
    rates: Money = parameter([0.1, 0.2, 0.3, 0.4, 0.5], "rate", BESSHO + "Table A1")
    specific_dependant_deduction: Money = parameter(530_000, "money", BESSHO + "Table A1")
    local_thresholds: Money = parameter(
        [0, 2_000_000, 7_000_000], "thresholds", BESSHO + "Table A1"
    )
    local_rates: Money = parameter([0.05, 0.10, 0.15], "rate", BESSHO + "Table A1")
    local_basic_deduction: Money = parameter(330_000, "money", BESSHO + "Table A1")
    local_spousal_deduction: Money = parameter(660_000, "money", BESSHO + "Table A1")
    local_dependant_deduction: Money = parameter(330_000, "money", BESSHO + "Table A1")
    local_specific_dependant_deduction: Money = parameter(410_000, "money", BESSHO + "Table A1")
    other_income_deduction_rate: Money = parameter(0.2, "rate", BESSHO + "Appendix B")

    premium_rates: Money = parameter([0.133, 0.143, 0.129], "rate", BESSHO + "Appendix B")
    pension_rate: Money = parameter(0.08675, "rate", "Assumed: the pension's part of the premium")
    pension_ceiling: Money = parameter(7_080_000, "money", "Assumed: 590,000 yen a month")
    premium_ceiling: Money = parameter(11_760_000, "money", "Assumed: 980,000 yen a month")

    child_allowance: Money = parameter(60_000, "money", BESSHO + "Appendix B")
    third_child_allowance: Money = parameter(120_000, "money", BESSHO + "Appendix B")
    child_allowance_limit: Money = parameter(3_250_000, "money", BESSHO + "Appendix B")
    child_allowance_limit_per_child: Money = parameter(300_000, "money", "Assumed")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        first = self.premium(unit, unit.earnings_1, unit.earnings_2, unit["employer_1"])
        second = self.premium(unit, unit.earnings_2, unit.earnings_1, unit["employer_2"])
        incomes = (
            ramp(self.employment_income(unit.earnings_1) - first),
            ramp(self.employment_income(unit.earnings_2) - second),
        )
        main = maximum(*incomes) + (1 - self.other_income_deduction_rate) * unit.other_income
        return {
            "income_tax": self.national_tax(unit, main, minimum(*incomes)),
            "residential_tax": self.local_tax(unit, main, minimum(*incomes)),
            "premiums": first + second,
            "child_allowance": -self.child_benefit(unit),
        }

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        young, older = unit["children_0_to_3"], unit["children_16_to_22"]
        requirements = {
            f"employer_{k} in [0, 1, 2]": np.isin(unit[f"employer_{k}"], (0, 1, 2)) for k in (1, 2)
        }
        among_children = (np.minimum(young, older) >= 0) & (young + older <= unit.children)
        return requirements | {
            "0 <= children_0_to_3 + children_16_to_22 <= children": among_children
        }

    @rule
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

    @rule
    def national_tax(self, unit: TaxUnit, main: Money, second: Money) -> Money:
        main -= self.family_deductions(
            unit,
            self.spousal_deduction,
            self.dependant_deduction,
            self.specific_dependant_deduction,
        )
        schedule = self.thresholds + self.basic_deduction, self.rates
        return brackets(main, *schedule) + brackets(second, *schedule)

    @rule
    def local_tax(self, unit: TaxUnit, main: Money, second: Money) -> Money:
        main -= self.family_deductions(
            unit,
            self.local_spousal_deduction,
            self.local_dependant_deduction,
            self.local_specific_dependant_deduction,
        )
        schedule = self.local_thresholds + self.local_basic_deduction, self.local_rates
        return brackets(main, *schedule) + brackets(second, *schedule)

    @rule
    def child_benefit(self, unit: TaxUnit) -> Money:
        """Paid for each young child, at the higher rate for a family's third and later ones."""
        young = unit["children_0_to_3"]
        later = jnp.clip(unit.children - 2, 0, young)
        amount = self.child_allowance * (young - later) + self.third_child_allowance * later
        limit = self.child_allowance_limit + self.child_allowance_limit_per_child * unit.children
        return amount * step(limit - unit.income)
