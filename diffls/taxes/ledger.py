"""Working out a tax file's rules for some households."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls import syntax
from diffls.errors import InputError
from diffls.taxes import vocabulary
from diffls.taxes.blocks import BLOCKS, NO_NEGATIVE_FROM_LOSS
from diffls.taxes.operations import OPERATIONS, Kind, Value, as_value, truth
from diffls.taxes.unit import HOURS, TaxUnit, hours_per_money
from diffls.taxes.vocabulary import Amount, Money

if TYPE_CHECKING:
    from diffls.taxes.composed import ComposedSystem

Level = Literal["individual", "couple", "split"]

INCOMES = ("earnings", "other_income", "income")
EARNINGS = ("earnings_1", "earnings_2")
TRAITS = ("married", "children", "adults")
WORK = ("hours", *HOURS)
"""A file may give these names to things of its own, which then hide them."""
BASELINE = "baseline"
"""The whole tax of the system from which a file starts, with any parts replaced."""


@dataclass(frozen=True)
class Rule:
    """`arguments` holds the keys given as expressions. The others are parameters "name.key"."""

    name: str
    block: str
    on: Level
    arguments: tuple[tuple[str, syntax.Expression], ...]
    rates: tuple[str, ...]
    when: syntax.Expression | None

    @property
    def uses(self) -> list[str]:
        names = [name for _, expression in self.arguments for name in expression.names]
        return names + list(self.when.names if self.when else ())


class Ledger:
    """Each amount of money as the two adults' shares of it, worked out when first asked for."""

    def __init__(self, system: "ComposedSystem", unit: TaxUnit) -> None:
        self.system, self.unit = system, unit
        self.rules = {rule.name: rule for rule in system.rules}
        self.present = self.pair(1.0, unit.married)
        self.earnings = earnings = self.pair(unit.earnings_1, unit.earnings_2)
        self.has_loss = (earnings < 0).any(0) | (unit.other_income < 0)
        self.share = share = self.present / unit.adults
        other = share * unit.other_income
        incomes = {"earnings": earnings, "other_income": other, "income": earnings + other}
        self.shares = {name: Value(amount, Kind.MONEY) for name, amount in incomes.items()}
        self.shares |= {name: Value(share * unit[name]) for name in system.shared}

    def pair(self, first: Amount, second: Amount) -> Float[Array, "2 ..."]:
        return jnp.stack([jnp.broadcast_to(part, self.unit.shape) for part in (first, second)])

    # The baseline

    @cached_property
    def _baselines_own_parts(self) -> dict[str, Money]:
        assert self.system.baseline is not None
        return self.system.baseline.liability_by_part(self.unit)

    def baseline_parts(self) -> dict[str, Money]:
        """As they enter the tax, each from the rule of its name if there is one."""
        signs = self.system.baseline_signs
        return {name: sign * self.look_up(name, "couple").amount for name, sign in signs}

    def _in_baseline(self, name: str) -> Value:
        """A benefit is positive, as a rule's result is."""
        sign = dict(self.system.baseline_signs)[name]
        return Value(self.share * sign * self._baselines_own_parts[name], Kind.MONEY)

    # Names

    def look_up(self, name: str, level: Level, within: str = "") -> Value:
        """`within` a rule that replaces a part, that name still stands for the baseline's own."""
        is_part = name in dict(self.system.baseline_signs)
        if is_part and (name == within or name not in self.rules):
            return self._at(level, self._in_baseline(name))
        if name == BASELINE and self.system.baseline is not None:
            whole = sum(self.baseline_parts().values())
            return self._at(level, Value(self.share * whole, Kind.MONEY))
        if name in self.rules:
            if name not in self.shares:
                self.shares[name] = self.apply(self.rules[name])
            value = self.shares[name]
            if value.kind is Kind.TEST and level != self.rules[name].on:
                value = value._replace(kind=Kind.STEPS)  # a count of adults, or a half
            return self._at(level, value)
        if name in self.shares:
            return self._at(level, self.shares[name])
        return self._of_household(name, level)

    def _at(self, level: Level, shares: Value) -> Value:
        if level == "individual":
            return shares
        amount = shares.amount.sum(0) / (1 if level == "couple" else self.unit.adults)
        if shares.kind is not Kind.HOURS:
            return Value(amount, shares.kind)
        return Value(amount, Kind.HOURS, (self.present * shares.per_money).max(0))

    def _of_household(self, name: str, level: Level) -> Value:
        unit, inputs = self.unit, self.system.inputs
        if name in TRAITS:
            return Value(getattr(unit, name))
        if name in self.system.values:
            return Value(self.system.values[name])
        if name in inputs:
            return Value(unit[name])
        if name in EARNINGS:
            return Value(getattr(unit, name), Kind.MONEY)
        if name in HOURS:
            earner = 1 + HOURS.index(name)
            return _worked(unit.hours_of(earner), unit.earnings_of(earner))
        if not (f"{name}_1" in inputs and f"{name}_2" in inputs):
            return self._at(level, _worked(self.pair(unit.hours_1, unit.hours_2), self.earnings))
        if level != "individual":
            remedy = f'Set on = "individual", or write {name}_1 or {name}_2.'
            raise InputError("", f"{name!r} differs between the adults.", remedy)
        return Value(self.pair(unit[f"{name}_1"], unit[f"{name}_2"]))

    # Expressions and rules

    def evaluate(self, expression: syntax.Expression, level: Level, within: str = "") -> Value:
        def swapped(amount: Any) -> Any:
            return jnp.broadcast_to(amount, self.present.shape)[::-1]

        def partner(value: Any) -> Value:
            amount, kind, per_money = as_value(value)
            return Value(swapped(amount), kind, swapped(per_money))

        operations = OPERATIONS | ({"partner": partner} if level == "individual" else {})
        value = expression.evaluate(lambda name: self.look_up(name, level, within), operations)
        if isinstance(value, str):
            raise InputError("", f"{value!r} is text, not an amount.", "Remove the inner quotes.")
        return as_value(value)

    def apply(self, rule: Rule) -> Value:
        with vocabulary.named(rule.name):
            given = {key: self.evaluate(text, rule.on, rule.name) for key, text in rule.arguments}
            result, kind, per_money = self._block(rule, given)
            if rule.when:
                condition = self.evaluate(rule.when, rule.on, rule.name)
                result = jnp.where(condition.amount, truth(condition) * result, 0.0)
                if condition.varies and kind is Kind.TRAIT:
                    kind = Kind.STEPS
        result = result / self.unit.adults if rule.on == "couple" else result
        return Value(self.present * result, kind, per_money)

    def _block(self, rule: Rule, given: dict[str, Value]) -> Value:
        if rule.block == "formula" and given:
            return given["amount"]
        prefix, values = f"{rule.name}.", self.system.values.items()
        arguments = {k.removeprefix(prefix): v for k, v in values if k.startswith(prefix)}
        arguments |= {key: value.amount for key, value in given.items()}
        varying = {key for key, value in given.items() if value.varies}
        base = given.get("base", Value(0.0))
        # A rule that turns on traits alone is never smoothed.
        on_traits = not base.varies if rule.block == "cliff" else not varying
        with vocabulary.EXACT.in_force() if on_traits else base.bending():
            result = BLOCKS[rule.block](self.unit, **arguments)
        if rule.block in NO_NEGATIVE_FROM_LOSS and varying - {"against"}:
            result = jnp.where(self.has_loss, vocabulary.unless_loss(result), result)
        return Value(result, Kind.MONEY if varying else Kind.TRAIT)


def _worked(hours: Amount, earnings: Amount) -> Value:
    return Value(hours, Kind.HOURS, hours_per_money(hours, earnings))
