"""What the law of 1997 and that of 2002 have in common."""

from typing import ClassVar

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.vocabulary import (
    Money,
    brackets,
    clip,
    maximum,
    ramp,
    rule,
    step,
)

_BOTH = "Takahashi (2010), Table 2; Bessho and Hayashi (2014), Table A1"
TAKAHASHI = "Takahashi (2010), "
BESSHO = "Bessho and Hayashi (2014), "


class InBothPapers(TaxSystem):
    """The deductions that did not change between the two years."""

    money_unit: ClassVar[str] = "yen a year"
    typical_income: ClassVar[float] = 5_000_000

    employment_deduction_thresholds: Money = parameter(
        [0, 1_800_000, 3_600_000, 6_600_000, 10_000_000], "thresholds", _BOTH
    )
    employment_deduction_rates: Money = parameter([0.4, 0.3, 0.2, 0.1, 0.05], "rate", _BOTH)
    employment_deduction_minimum: Money = parameter(650_000, "money", _BOTH)
    basic_deduction: Money = parameter(380_000, "money", _BOTH)
    dependant_deduction: Money = parameter(380_000, "money", BESSHO + "Table A1")
    spousal_deduction: Money = parameter(760_000, "money", TAKAHASHI + "eq. 1")
    spousal_taper_start: Money = parameter(700_000, "money", TAKAHASHI + "eq. 1")
    spousal_taper_end: Money = parameter(1_410_000, "money", TAKAHASHI + "eq. 2")
    premium_threshold: Money = parameter(1_300_000, "money", TAKAHASHI + "§2")

    @rule
    def employment_income(self, salary: Money) -> Money:
        scheduled = brackets(
            salary, self.employment_deduction_thresholds, self.employment_deduction_rates
        )
        return ramp(salary - maximum(scheduled, self.employment_deduction_minimum))

    @rule
    def deduction_for_spouse(self, earnings: Money, full: Money) -> Money:
        """In full below the taper's start, and from there what is left up to its end."""
        below = step(self.spousal_taper_start - earnings)
        return below * full + (1 - below) * clip(self.spousal_taper_end - earnings, 0, full)
