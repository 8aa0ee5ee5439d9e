"""Who counts in a SNAP household, given the work requirement: 7 CFR 273.24 and 273.11(c)(2)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.numerics.compiler import once
from diffls.taxes.systems.us.snap.law import SnapLaw
from diffls.taxes.unit import TaxUnit, has_hours
from diffls.taxes.vocabulary import Amount, Money, by_count, rule, unless_loss


class Members(NamedTuple):
    """A household less any adults who are barred, with the incomes and costs that count for it."""

    persons: Amount
    one_barred: Money
    both_barred: Money
    earnings: Money
    income: Money
    rent: Money
    care_costs: Money

    def look_up(self, table: Float[Array, " sizes"]) -> Money:
        """`table` has amounts for 1, 2, ... persons, and last the amount for each further one."""
        whole, less_one, less_two = _for_fewer_persons(table, self.persons)
        return whole + self.one_barred * (less_one - whole) + self.both_barred * (less_two - whole)


@jax.jit
def _for_fewer_persons(table: Float[Array, " sizes"], persons: Amount) -> list[Money]:
    """With no adult barred, one, and two."""
    listed, each_further = jnp.append(0.0, table[:-1]), table[-1]
    sizes = jnp.maximum(jnp.stack([persons, persons - 1, persons - 2]), 0)
    further = jnp.maximum(sizes - (len(listed) - 1), 0)
    return list(once(by_count(listed, sizes) + each_further * further))


def members(law: SnapLaw, unit: TaxUnit, period: int) -> Members:
    """A barred adult's income and costs are shared out a head, and only the others' shares count.

    Each spouse is taken to have half of the unearned income and of the costs.
    """
    first = snap_work_requirement(law, unit, 1, period)
    second = unit.married * snap_work_requirement(law, unit, 2, period)
    persons = unit.adults + unit.children
    lost_share = (first + second) / persons
    earnings = unless_loss(unit.earnings_1) * (1 - first * lost_share)
    earnings += unless_loss(unit.earnings_2) * (1 - second * lost_share)
    unearned = unless_loss(unit.other_income) + unit["untaxed_income"]
    counted_share = 1 - (first + second) / unit.adults * lost_share
    return Members(
        persons=persons,
        one_barred=first + second - 2 * first * second,
        both_barred=first * second,
        earnings=earnings,
        income=earnings + counted_share * unearned,
        rent=counted_share * unit["rent"],
        care_costs=counted_share * unit["care_costs"],
    )


@rule
def snap_work_requirement(law: SnapLaw, unit: TaxUnit, adult: int, period: int) -> Money:
    """1 if it bars this adult, whose three months without work are taken to be used up."""
    if not has_hours(unit, adult):
        # The system's requirements refuse this if the switch is on, but under jit they cannot.
        return jnp.where(law.snap_work_requirement, jnp.nan, 0.0)
    age = jnp.floor(unit[f"age_{adult}"])
    is_of_age = (law.snap_work_youngest <= age) & (age <= law.snap_work_oldest[period])
    least_age = jnp.where(unit["children_17_18"] == unit.children, 17, 0)
    youngest = jnp.maximum(unit["age_of_youngest"], least_age)
    has_young_child = (unit.children > 0) & (youngest < law.snap_work_child_under[period])
    applies = law.snap_work_requirement * (is_of_age & ~has_young_child) * (1 - unit["work_exempt"])
    return applies * (1 - unit.works_at_least(adult, 12 * law.snap_work_hours))
