"""Personal deductions from both taxes: Income Tax Act arts. 81 to 86, Local Tax Act art. 314-2."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.taxes.systems.japan.adults import Adults, ByAdult, of_spouse
from diffls.taxes.systems.japan.income import exceeds, exceeds_each
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, rule, stairs


class Deductions(NamedTuple):
    national: ByAdult
    residential: ByAdult


def personal_deductions(law: Law, adults: Adults, income: ByAdult) -> Deductions:
    kinds = basic_deduction, spousal_deduction, child_deductions, single_parent_deduction
    each = [kind(law, adults, income) for kind in kinds]
    return jax.tree.map(lambda *amounts: sum(amounts), *each)


@rule
def basic_deduction(law: Law, adults: Adults, income: ByAdult) -> Deductions:
    band = exceeds_each(law, income, law.basic_deduction_limits)
    return Deductions(
        stairs(band, law.basic_deduction), stairs(band, law.residential_basic_deduction)
    )


@rule
def spousal_deduction(law: Law, adults: Adults, income: ByAdult) -> Deductions:
    """With the special spousal deduction. It falls in steps with either spouse's income."""
    spouse_band = exceeds_each(law, of_spouse(income), law.spouse_limits)
    own_band = payer_income_limits(law, income)

    def from_table(*columns: Money) -> ByAdult:
        by_own_band = [stairs(spouse_band, column) for column in columns]
        amount = stairs(own_band, jnp.stack([*by_own_band, jnp.zeros_like(income)], -1))
        return adults.unit.married * adults.claims_family * amount

    national = from_table(
        law.spousal_deduction, law.spousal_deduction_second_band, law.spousal_deduction_third_band
    )
    residential = from_table(
        law.residential_spousal_deduction,
        law.residential_spousal_deduction_second_band,
        law.residential_spousal_deduction_third_band,
    )
    return Deductions(national, residential)


@rule
def payer_income_limits(law: Law, income: ByAdult) -> Float[Array, "2 ... limits"]:
    return exceeds_each(law, income, law.payer_limits)


def child_deductions(law: Law, adults: Adults, income: ByAdult) -> Deductions:
    return Deductions(
        adults.claims_family * for_older_children(adults.unit, law.child_deductions),
        adults.claims_family * for_older_children(adults.unit, law.residential_child_deductions),
    )


def for_older_children(unit: TaxUnit, amounts: Float[Array, "2"]) -> Money:
    return amounts[0] * unit["children_16_18"] + amounts[1] * unit["children_19_22"]


@rule
def single_parent_deduction(law: Law, adults: Adults, income: ByAdult) -> Deductions:
    is_due = is_single_parent(adults) * (1 - exceeds(law, income, law.single_parent_limit))
    return Deductions(
        is_due * law.single_parent_deduction, is_due * law.residential_single_parent_deduction
    )


def is_single_parent(adults: Adults) -> ByAdult:
    is_unmarried, has_children = adults.unit.married == 0, adults.unit.children > 0
    return jnp.where(is_unmarried & has_children, adults.present, 0.0)
