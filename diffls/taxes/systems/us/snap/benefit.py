"""The benefit and its tests of income: 7 CFR 273.9 and 273.10.

The law is for a month. Here its amounts are multiplied by 12, so that all money is a year's.
"""

from typing import NamedTuple

import jax.numpy as jnp

from diffls.taxes.systems.us.snap.law import SnapLaw
from diffls.taxes.systems.us.snap.work_requirement import Members, members
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Amount, Money, at_least, clip, maximum, ramp, rule, step

_HALF_A_DOLLAR_A_MONTH = 6


class FiscalYear(NamedTuple):
    gross_limit: Money
    net_limit: Money
    deduction: Money
    allotment: Money
    shelter_cap: Money
    minimum: Money


def snap(law: SnapLaw, unit: TaxUnit) -> Money:
    """Each part of the calendar year is tested on its own."""
    to_september, from_october = (
        FiscalYear(*(12 * getattr(law, f"snap_{name}_{months}") for name in FiscalYear._fields))
        for months in ("to_september", "from_october")
    )
    periods = [(6, to_september), (3, to_september), (3, from_october)]
    return unit["claims_snap"] * sum(
        months / 12 * snap_benefit(law, fiscal, members(law, unit, period))
        for period, (months, fiscal) in enumerate(periods)
    )


@rule
def snap_benefit(law: SnapLaw, fiscal: FiscalYear, counted: Members) -> Money:
    """The largest allotment less a share of net income, for those who pass both income tests."""
    net_income = snap_net_income(law, fiscal, counted)
    allotment = law.snap_allotment_factor * counted.look_up(fiscal.allotment)
    for_one_or_two = counted.look_up(fiscal.minimum * jnp.array([1, 1, 0, 0]))
    passes = snap_gross_income_limit(fiscal, counted)
    passes *= snap_net_income_limit(fiscal, counted, net_income)
    return passes * maximum(allotment - law.snap_taper * net_income, for_one_or_two)


@rule
def snap_net_income(law: SnapLaw, fiscal: FiscalYear, counted: Members) -> Money:
    deductions = law.snap_earnings_deduction * counted.earnings + counted.care_costs
    adjusted = ramp(counted.income - deductions - counted.look_up(fiscal.deduction))
    shelter = clip(counted.rent - law.snap_shelter_share * adjusted, 0, fiscal.shelter_cap)
    return ramp(adjusted - shelter)


@rule
def snap_gross_income_limit(fiscal: FiscalYear, counted: Members) -> Money:
    return 1 - step(counted.income - counted.look_up(fiscal.gross_limit))


@rule
def snap_net_income_limit(fiscal: FiscalYear, counted: Members, net_income: Amount) -> Money:
    """Net income is tested to the nearest dollar."""
    return 1 - at_least(net_income, counted.look_up(fiscal.net_limit) + _HALF_A_DOLLAR_A_MONTH)
