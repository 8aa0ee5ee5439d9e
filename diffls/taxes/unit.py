"""What a tax system is told about a household, and what it answers."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from diffls.errors import InputError, require_choice
from diffls.taxes.vocabulary import Amount, Money

FIELDS = ("married", "children", "earnings_1", "earnings_2", "other_income")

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
    system declares, and a rule reads it as `unit["name"]`.
    """

    married: Amount = eqx.field(default=0.0, converter=as_floats)
    children: Amount = eqx.field(default=0.0, converter=as_floats)
    earnings_1: Amount = eqx.field(default=0.0, converter=as_floats)
    earnings_2: Amount = eqx.field(default=0.0, converter=as_floats)
    other_income: Amount = eqx.field(default=0.0, converter=as_floats)
    inputs: dict[str, Amount] = eqx.field(default_factory=dict, converter=_each_as_floats)

    def __check_init__(self) -> None:
        if any(map(is_traced, (self.married, self.children, self.earnings_2))):
            return
        married, children = np.asarray(self.married), np.asarray(self.children)
        if not np.isin(married, (0, 1)).all():
            raise InputError("married", "it must be 0 or 1.", "Give True or False.")
        if not np.all((children >= 0) & (children % 1 == 0)):
            raise InputError("children", "it must be a whole number, 0 or more.", "Give a count.")
        if not married.all() and np.any((married == 0) & (np.asarray(self.earnings_2) != 0)):
            raise InputError(
                "earnings_2", "only a couple has a second earner.", "Set married=True."
            )

    def __getitem__(self, name: str) -> Money:
        if name not in self.inputs:
            remedy = "Declare it in the tax system's `inputs`, and give a value or a default."
            raise InputError("", f"the tax system needs the input {name!r}.", remedy)
        return self.inputs[name]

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
        return getattr(self, _earnings_field(earner))

    def with_earnings(self, earner: int, earnings: Any) -> Self:
        return dataclasses.replace(self, **{_earnings_field(earner): earnings})

    def with_defaults(self, declared: Mapping[str, float | None]) -> Self:
        for name in self.inputs:
            require_choice(f"inputs.{name}", name, declared, "input")
        defaults: dict[str, Any] = {k: v for k, v in declared.items() if v is not None}
        return dataclasses.replace(self, inputs=defaults | self.inputs)


def require_unit(unit: Any) -> TaxUnit:
    if not isinstance(unit, TaxUnit):
        cause = f"expected a TaxUnit, not a {type(unit).__name__}."
        raise InputError("unit", cause, "For a data frame, use diffls.apply_taxes(taxes, data).")
    return unit


def _earnings_field(earner: int) -> str:
    if earner not in (1, 2):
        raise InputError("earner", f"there is no earner {earner!r}.", "Choose 1 or 2.")
    return f"earnings_{earner}"


class Amounts(NamedTuple):
    """`tax` is net of credits and benefits and includes employees' contributions."""

    tax: Money
    net_income: Money
