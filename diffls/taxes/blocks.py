"""The building blocks of a tax file. A block's keyword arguments are its keys in the file.

Each annotation says what a key holds. A number given there becomes a legal parameter in that unit.
"""

from collections.abc import Callable
from typing import Annotated, TypeAlias

import jax.numpy as jnp

from diffls.taxes import vocabulary
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Amount, Money, minimum, ramp, step, works

Sum: TypeAlias = Annotated[Amount, "money"]
Sums: TypeAlias = Annotated[Money, "money", "list"]
Rate: TypeAlias = Annotated[Amount, "rate"]
Rates: TypeAlias = Annotated[Money, "rate", "list"]
Thresholds: TypeAlias = Annotated[Money, "thresholds", "list"]
Switch: TypeAlias = Annotated[Amount, "switch"]


def _at_most(amount: Amount, cap: Amount | None) -> Amount:
    return amount if cap is None else minimum(amount, cap)


def brackets(
    unit: TaxUnit, *, base: Sum, thresholds: Thresholds, rates: Rates, allowance: Sum = 0
) -> Amount:
    return vocabulary.brackets(base - allowance, thresholds, rates)


def allowance(
    unit: TaxUnit, *, base: Sum, rate: Rate, minimum: Sum = 0, maximum: Sum | None = None
) -> Amount:
    return _at_most(vocabulary.maximum(rate * base, minimum), maximum)


def credit(unit: TaxUnit, *, amount: Sum, against: Sum | None = None) -> Amount:
    return _at_most(amount, None if against is None else ramp(against))


def phase_in(
    unit: TaxUnit, *, base: Sum, rate: Rate, start: Sum = 0, maximum: Sum | None = None
) -> Amount:
    return _at_most(rate * ramp(base - start), maximum)


def phase_out(unit: TaxUnit, *, amount: Sum, base: Sum, start: Sum, rate: Rate) -> Amount:
    return ramp(amount - rate * ramp(base - start))


def cliff(unit: TaxUnit, *, base: Sum, threshold: Sum, below: Sum = 0, above: Sum = 0) -> Amount:
    return below + (above - below) * step(base - threshold)


def contribution(
    unit: TaxUnit,
    *,
    base: Sum,
    rate: Rate,
    floor: Sum = 0,
    ceiling: Sum | None = None,
    from_zero: Switch = 0,
) -> Amount:
    covered = _at_most(base, ceiling)
    return rate * jnp.where(from_zero, covered * step(base - floor), ramp(covered - floor))


def child_benefit(unit: TaxUnit, *, amounts: Sums) -> Amount:
    listed = (unit.children[..., None] > jnp.arange(len(amounts))) @ amounts
    return listed + jnp.maximum(unit.children - len(amounts), 0) * amounts[-1]


def means_tested(
    unit: TaxUnit,
    *,
    amount: Sum,
    base: Sum,
    taper: Rate,
    disregard: Sum = 0,
    per_partner: Sum = 0,
    per_child: Sum = 0,
) -> Amount:
    need = amount + per_partner * unit.married + per_child * unit.children
    return phase_out(unit, amount=need, base=base, start=disregard, rate=taper)


def work_cost(unit: TaxUnit, *, amount: Sum, base: Sum) -> Amount:
    return amount * works(base)


def cheaper(unit: TaxUnit, *, joint: Sum, separate: Sum) -> Amount:
    return jnp.where(unit.married, minimum(joint, separate), separate)


def formula(unit: TaxUnit, *, amount: Sum) -> Amount:
    return amount


BLOCKS: dict[str, Callable[..., Amount]] = {
    block.__name__: block
    for block in (
        allowance, brackets, cheaper, child_benefit, cliff, contribution, credit, formula,
        means_tested, phase_in, phase_out, work_cost,
    )
}  # fmt: skip

ON_EARNINGS = ("contribution", "work_cost")
"""Blocks that apply to each adult's earnings unless told otherwise."""

ON_THE_COUPLE = ("cheaper", "child_benefit", "means_tested")
"""Blocks that apply to the household unless told otherwise. All others must say."""

NO_NEGATIVE_FROM_LOSS = ("allowance", "contribution", "credit", "phase_in")
"""Blocks whose result a loss could turn negative, through a key such as "0.1 * earnings"."""

ORDERED = {"contribution": ("floor", "ceiling"), "allowance": ("minimum", "maximum")}
