"""The tax systems that come with diffls, by name, in a folder for each country.

Start with `us/year_1975.py`, a whole system in one file.
"""

from collections.abc import Callable
from functools import partial

from diffls.taxes.system import TaxSystem
from diffls.taxes.systems import free_form, untaxed
from diffls.taxes.systems.japan import year_1997, year_2002
from diffls.taxes.systems.japan.system import Japan
from diffls.taxes.systems.norway import year_1979
from diffls.taxes.systems.us import year_1975
from diffls.taxes.systems.us.snap.system import UnitedStatesWithSnap
from diffls.taxes.systems.us.system import UnitedStates
from diffls.taxes.yearly import Yearly

_OF_ONE_YEAR: dict[str, Callable[[], TaxSystem]] = {
    "free-form": free_form.FreeForm,
    "japan-1997": year_1997.Japan1997,
    "japan-2002": year_2002.Japan2002,
    "japan-2002-five-segments": year_2002.Japan2002FiveSegments,
    "none": untaxed.Untaxed,
    "norway-1979": year_1979.Norway1979,
    "norway-1979-no-marginal-tax": year_1979.Norway1979NoMarginalTax,
    "norway-1979-predicted-deductions": year_1979.Norway1979PredictedDeductions,
    "norway-1979-smoothed": year_1979.Norway1979Smoothed,
    "norway-1979-standard-deductions": year_1979.Norway1979StandardDeductions,
    "us-1975": year_1975.UnitedStates1975,
}
_YEARLY = Japan, UnitedStates, UnitedStatesWithSnap
_FROM_TABLES = {
    name: partial(kind._of, year) for kind in _YEARLY for name, year in kind._years().items()
}
SHIPPED: dict[str, Callable[[], TaxSystem]] = dict(sorted((_OF_ONE_YEAR | _FROM_TABLES).items()))


def shipped_name(taxes: object) -> str | None:
    """Of the system of which `taxes` is the law or a reform."""
    if isinstance(taxes, Yearly) and type(taxes) in _YEARLY:
        return taxes._tables[-1].format(year=taxes.year)
    return next((name for name, kind in _OF_ONE_YEAR.items() if type(taxes) is kind), None)
