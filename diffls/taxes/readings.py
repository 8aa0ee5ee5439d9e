"""The programs that read a system's rules exactly or smoothly, whole or by part."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.errors import InputError
from diffls.numerics.programs import compiled
from diffls.taxes.base import Taxes
from diffls.taxes.parameters import show
from diffls.taxes.unit import LAST_DIGITS, Amounts, TaxUnit, no_hours
from diffls.taxes.vocabulary import EXACT, Amount, Money, Reading, SmoothReading

if TYPE_CHECKING:
    from diffls.taxes.system import TaxSystem


class WithParts(NamedTuple):
    """For the segments reading: tax, net income, and then each part."""

    system: "TaxSystem"

    def read(self, unit: TaxUnit, reading: Reading) -> tuple[Money, ...]:
        each = self.system._read_parts(unit, reading).values()
        with reading.in_force():
            private_income = self.system.private_income(unit)
        tax = functools.reduce(operator.add, each)
        return tax, unit.income - tax + private_income, *each


@compiled
def amounts(system: "TaxSystem", unit: TaxUnit, width: Amount | None) -> Amounts:
    return system.read(*_as_read(unit, width))


@compiled
def parts(system: "TaxSystem", unit: TaxUnit, width: Amount | None) -> list[tuple[str, Money]]:
    """As pairs, since JAX would sort a dict."""
    return list(system._read_parts(*_as_read(unit, width)).items())


@compiled
def needs_hours(system: "TaxSystem", unit: TaxUnit, earner: int) -> bool:
    """Whether the rules ask for hours that `unit` lacks. Compiled, so that the answer is stored."""
    return lacks_hours(lambda: system.read(unit, EXACT), earner)


def lacks_hours(trial: Callable[[], Any], earner: int) -> bool:
    try:
        trial()
    except (ValueError, TypeError, IndexError) as error:
        # Any other fault shows when the rules meet real households.
        return isinstance(error, InputError) and error.problems == no_hours(earner).problems
    return False


def _as_read(unit: TaxUnit, width: Amount | None) -> tuple[TaxUnit, Reading]:
    if width is not None:
        return unit, SmoothReading(width)
    for earner in (1, 2):
        unit = unit.with_earnings(earner, _whole_if_nearly(unit.earnings_of(earner)))
    return unit, EXACT


def _whole_if_nearly(pay: Money) -> Money:
    """Undoes the rounding in wage · hours, which in billions is more than `step` allows for."""
    error = jax.lax.stop_gradient(pay - jnp.round(pay))
    return pay - jnp.where(jnp.abs(error) <= LAST_DIGITS * jnp.abs(pay), error, 0.0)


class SmoothTaxes(Taxes):
    """A system's smooth reading. It gives gradients; reported numbers use the exact one."""

    system: "TaxSystem"
    width: Float[Array, ""]

    @property
    def inputs(self) -> Mapping[str, float | None]:  # type: ignore[override]
        return self.system.inputs

    @property
    def money_unit(self) -> str | None:  # type: ignore[override]
        return self.system.money_unit

    def amounts(self, unit: TaxUnit) -> Amounts:
        return amounts(self.system, self.system._checked(unit), self.width)

    def tax_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        return dict(parts(self.system, self.system._checked(unit), self.width))

    @property
    def _rare_inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.system._rare_inputs

    def reform(self, changes: Mapping[str, Any]) -> Self:
        return dataclasses.replace(self, system=self.system.reform(changes))

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        return self.system.requirements(unit)

    def notes(self) -> tuple[str, ...]:
        return self.system.notes()

    def warnings(self) -> tuple[str, ...]:
        warning = f"The tax rules are smoothed over a width of {show(self.width)}, not exact."
        return (warning, *self.system.warnings())

    def require_rules(self, purpose: str) -> "TaxSystem":
        cause = f"{purpose} needs the exact kinks, and this is a smooth reading."
        raise InputError("taxes", cause, "Pass the system itself, without .smooth().")
