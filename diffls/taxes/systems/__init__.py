"""The tax systems that come with diffls, by name. Start with `us_1975.py`."""

from diffls.taxes.system import TaxSystem
from diffls.taxes.systems import free_form, japan, norway, untaxed, us_1975, us_2024

SHIPPED: dict[str, type[TaxSystem]] = {
    "free-form": free_form.FreeForm,
    "japan-1997": japan.Japan1997,
    "japan-2002": japan.Japan2002,
    "japan-2002-five-segments": japan.Japan2002FiveSegments,
    "none": untaxed.Untaxed,
    "norway-1979": norway.Norway1979,
    "norway-1979-no-marginal-tax": norway.Norway1979NoMarginalTax,
    "norway-1979-predicted-deductions": norway.Norway1979PredictedDeductions,
    "norway-1979-smoothed": norway.Norway1979Smoothed,
    "norway-1979-standard-deductions": norway.Norway1979StandardDeductions,
    "us-1975": us_1975.UnitedStates1975,
    "us-2024": us_2024.UnitedStates2024,
}
