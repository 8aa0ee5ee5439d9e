"""What a tax system is told about a household, and what it answers."""

import dataclasses
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from diffls.errors import InputError, require_choice
from diffls.taxes.vocabulary import Amount, Money, at_least, in_hours

FIELDS = ("married", "children", "earnings_1", "earnings_2", "other_income")
HOURS = ("hours_1", "hours_2")

LAST_DIGITS = 1e-15
"""The share of an amount that a few steps of arithmetic can get wrong."""


def is_traced(value: Any) -> bool:
    """Whether JAX is tracing this value, so that it cannot be checked."""
    return isinstance(value, jax.core.Tracer)


def as_floats(value: Any) -> Any:
    """What is not JAX's already stays in NumPy, which compiles nothing."""
    return value.astype(float) if isinstance(value, jax.Array) else np.asarray(value, float)


def _each_as_floats(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: as_floats(value) for name, value in values.items()}


class TaxUnit(eqx.Module):
    """One or many households. The fields are numbers or arrays that broadcast together.

    Money is gross, in the tax system's currency and period. `inputs` holds whatever else the
    system declares, and a rule reads it as `unit["name"]`. `hours_1` and `hours_2` are hours of
    work in that period. They may be left out, unless a rule reads those of an adult who earns.
    """

    married: Amount
    children: Amount
    earnings_1: Amount
    earnings_2: Amount
    other_income: Amount
    inputs: dict[str, Amount]
    _hours: dict[str, Amount]
    """Those that are given, so that a rule which asks for others gets an error and no number."""

    def __init__(
        self,
        married: Any = 0.0,
        children: Any = 0.0,
        earnings_1: Any = 0.0,
        earnings_2: Any = 0.0,
        other_income: Any = 0.0,
        inputs: Mapping[str, Any] = MappingProxyType({}),
        *,
        hours_1: Any = None,
        hours_2: Any = None,
        _hours: Mapping[str, Any] = MappingProxyType({}),
    ) -> None:
        self.married, self.children = as_floats(married), as_floats(children)
        self.earnings_1, self.earnings_2 = as_floats(earnings_1), as_floats(earnings_2)
        self.other_income = as_floats(other_income)
        self.inputs = _each_as_floats(inputs)
        given = {k: v for k, v in zip(HOURS, (hours_1, hours_2), strict=True) if v is not None}
        self._hours = _each_as_floats({**_hours, **given})

    def __check_init__(self) -> None:
        known_hours = {k: np.asarray(v) for k, v in self._hours.items() if not is_traced(v)}
        for name, hours in known_hours.items():
            if not np.all((hours >= 0) & np.isfinite(hours)):
                raise InputError(name, "it must be a number, 0 or more.", "Correct the hours.")
        if any(map(is_traced, (self.married, self.children, self.earnings_2))):
            return
        married, children = np.asarray(self.married), np.asarray(self.children)
        if not np.isin(married, (0, 1)).all():
            raise InputError("married", "it must be 0 or 1.", "Give True or False.")
        if not np.all((children >= 0) & (children % 1 == 0)):
            raise InputError("children", "it must be a whole number, 0 or more.", "Give a count.")
        of_second = {"earnings_2": self.earnings_2, "hours_2": known_hours.get("hours_2", 0)}
        for name, amount in of_second.items():
            if not married.all() and np.any((married == 0) & (np.asarray(amount) != 0)):
                raise InputError(name, "only a couple has a second earner.", "Set married=True.")

    def __getitem__(self, name: str) -> Money:
        if name not in self.inputs:
            remedy = "Declare it in the tax system's `inputs`, and give a value or a default."
            raise InputError("", f"the tax system needs the input {name!r}.", remedy)
        return self.inputs[name]

    @property
    def hours_1(self) -> Amount:
        return self.hours_of(1)

    @property
    def hours_2(self) -> Amount:
        return self.hours_of(2)

    @property
    def earnings(self) -> Money:
        return self.earnings_1 + self.earnings_2

    @property
    def income(self) -> Money:
        return self.earnings + self.other_income

    @property
    def adults(self) -> Money:
        return 1 + self.married

    @property
    def shape(self) -> tuple[int, ...]:
        return jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(self)))

    def earnings_of(self, earner: int) -> Money:
        return getattr(self, _field("earnings", earner))

    def hours_of(self, earner: int) -> Amount:
        if not has_hours(self, earner):
            raise no_hours(earner)
        return self._hours[_field("hours", earner)]

    def works_at_least(self, earner: int, hours: Amount) -> Money:
        """1 if `earner` (1 or 2) works so many hours or more, and 0 if not.

        The smooth reading rounds this notch over the hours in which that adult earns its width.
        """
        worked = self.hours_of(earner)
        with in_hours(hours_per_money(worked, self.earnings_of(earner))):
            return at_least(worked, hours)

    def with_earnings(self, earner: int, earnings: Any) -> Self:
        return dataclasses.replace(self, **{_field("earnings", earner): earnings})

    def with_hours(self, earner: int, hours: Any) -> Self:
        """With earnings as they are."""
        return dataclasses.replace(self, _hours=self._hours | {_field("hours", earner): hours})

    def with_defaults(self, declared: Mapping[str, float | None]) -> Self:
        for name in self.inputs:
            require_choice(f"inputs.{name}", name, declared, "input")
        defaults: dict[str, Any] = {k: v for k, v in declared.items() if v is not None}
        # A system may declare an input that is called hours_1 or hours_2.
        defaults |= {name: hours for name, hours in self._hours.items() if name in declared}
        return dataclasses.replace(self, inputs=defaults | self.inputs)


def has_hours(unit: TaxUnit, earner: int) -> bool:
    return _field("hours", earner) in unit._hours


def no_hours(earner: int) -> InputError:
    cause = f"the tax system needs the hours of work of earner {earner}, and they are not given."
    remedy = (
        f"Give hours_{earner}, in the TaxUnit or as a column. In a model, give an earner whose "
        "earnings are fixed hours too."
    )
    return InputError(f"hours_{earner}", cause, remedy)


def with_idle_hours(unit: TaxUnit) -> TaxUnit:
    """An adult who earns nothing in any household works no hours, unless some are given."""
    for earner in (1, 2):
        earnings = unit.earnings_of(earner)
        if not (has_hours(unit, earner) or is_traced(earnings) or np.any(np.asarray(earnings) > 0)):
            unit = unit.with_hours(earner, 0.0)
    return unit


def hours_per_money(hours: Amount, earnings: Amount) -> Amount:
    """One over the wage, or 0 without earnings."""
    return jnp.where(earnings > 0, hours / jnp.where(earnings > 0, earnings, 1.0), 0.0)


def require_unit(unit: Any) -> TaxUnit:
    if not isinstance(unit, TaxUnit):
        cause = f"expected a TaxUnit, not a {type(unit).__name__}."
        raise InputError("unit", cause, "For a data frame, use diffls.apply_taxes(taxes, data).")
    return unit


def _field(name: str, earner: int) -> str:
    if earner not in (1, 2):
        raise InputError("earner", f"there is no earner {earner!r}.", "Choose 1 or 2.")
    return f"{name}_{earner}"


class Amounts(NamedTuple):
    """`tax` is net of credits and benefits and includes employees' contributions."""

    tax: Money
    net_income: Money
