"""A tax system composed of building blocks, as a tax file describes it."""

import contextlib
import dataclasses
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls import syntax
from diffls.errors import InputError, located
from diffls.taxes import vocabulary
from diffls.taxes.blocks import BLOCKS, NO_NEGATIVE_FROM_LOSS, ORDERED
from diffls.taxes.parameters import Declaration, check_value
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import LAST_DIGITS, TaxUnit, is_traced
from diffls.taxes.vocabulary import Amount, Money

Level = Literal["individual", "couple", "split"]

INCOMES = ("earnings", "other_income", "income")
TRAITS = ("married", "children", "adults")


@dataclass(frozen=True)
class Rule:
    """`arguments` holds the keys given as expressions. The others are parameters "name.key"."""

    name: str
    block: str
    on: Level
    arguments: tuple[tuple[str, syntax.Expression], ...]
    rates: tuple[str, ...]
    when: syntax.Expression | None


class ComposedSystem(TaxSystem):
    """Rules in an order in which each refers only to earlier ones."""

    values: dict[str, Float[Array, "..."]]
    rules: tuple[Rule, ...] = eqx.field(static=True)
    total: syntax.Expression = eqx.field(static=True)
    costs: syntax.Expression = eqx.field(static=True)
    declared: tuple[tuple[str, Declaration], ...] = eqx.field(static=True)
    defaults: tuple[tuple[str, float | None], ...] = eqx.field(static=True)
    shared: tuple[str, ...] = eqx.field(static=True)
    """The inputs that are a household's money, of which each spouse has half."""
    text: str = eqx.field(static=True)
    source: str = eqx.field(static=True, repr=False)
    """The file's tables, as JSON."""

    def __check_init__(self) -> None:
        for name, value in self.values.items():
            if name.endswith((".rate", ".taper")) and not is_traced(value) and value < 0:
                raise InputError(name, "it is negative.", "The block subtracts where it should.")
        for rule in self.rules:
            names = [f"{rule.name}.{key}" for key in ORDERED.get(rule.block, ())]
            pair = [self.values[name] for name in names if name in self.values]
            if len(pair) == 2 and not any(map(is_traced, pair)) and pair[0] > pair[1]:
                cause = f"{pair[0]:,.10g} is above {names[1]}, {pair[1]:,.10g}."
                raise InputError(names[0], cause, "Swap or correct the two.")

    @property
    def inputs(self) -> Mapping[str, float | None]:  # type: ignore[override]
        return dict(self.defaults)

    @property
    def description(self) -> str:
        return self.text

    @property
    def parameters(self) -> dict[str, Float[Array, "..."]]:
        return {name: self.values[name] for name, _ in self.declared}

    def declarations(self) -> dict[str, Declaration]:
        return dict(self.declared)

    def _with_parameters(self, values: dict[str, Any]) -> Self:
        return dataclasses.replace(self, values=values)

    def liability(self, unit: TaxUnit) -> Money:
        with located("tax"):
            return _Ledger(self, unit).evaluate(self.total, "couple").amount

    def private_income(self, unit: TaxUnit) -> Amount:
        with located("costs"):
            return -_Ledger(self, unit).evaluate(self.costs, "couple").amount


class _Value(NamedTuple):
    amount: Any
    varies: bool
    """Whether it moves with incomes, so that only the vocabulary may bend it."""


class _Ledger:
    """Each amount of money as the two adults' shares of it, worked out when first asked for."""

    def __init__(self, system: ComposedSystem, unit: TaxUnit) -> None:
        self.system, self.unit = system, unit
        self.rules = {rule.name: rule for rule in system.rules}
        self.present = self.pair(1.0, unit.married)
        earnings = self.pair(unit.earnings_1, unit.earnings_2)
        self.has_loss = (earnings < 0).any(0) | (unit.other_income < 0)
        share = self.present / unit.adults
        other = share * unit.other_income
        incomes = {"earnings": earnings, "other_income": other, "income": earnings + other}
        self.shares = {name: _Value(amount, True) for name, amount in incomes.items()}
        self.shares |= {name: _Value(share * unit[name], False) for name in system.shared}

    def pair(self, first: Amount, second: Amount) -> Float[Array, "2 ..."]:
        return jnp.stack([jnp.broadcast_to(part, self.unit.shape) for part in (first, second)])

    def look_up(self, name: str, level: Level) -> _Value:
        if name in self.rules and name not in self.shares:
            self.shares[name] = self.apply(self.rules[name])
        if name in self.shares:
            shares, varies = self.shares[name]
            if level == "individual":
                return _Value(shares, varies)
            return _Value(shares.sum(0) / (1 if level == "couple" else self.unit.adults), varies)
        if name in TRAITS:
            return _Value(getattr(self.unit, name), False)
        if name in self.system.values:
            return _Value(self.system.values[name], False)
        if name in self.system.inputs:
            return _Value(self.unit[name], False)
        if level != "individual":
            remedy = f'Set on = "individual", or write {name}_1 or {name}_2.'
            raise InputError("", f"{name!r} differs between the adults.", remedy)
        return _Value(self.pair(self.unit[f"{name}_1"], self.unit[f"{name}_2"]), False)

    def evaluate(self, expression: syntax.Expression, level: Level) -> _Value:
        def partner(value: Any) -> _Value:
            amount, varies = _lift(value)
            return _Value(jnp.broadcast_to(amount, self.present.shape)[::-1], varies)

        operations = _OPERATIONS | ({"partner": partner} if level == "individual" else {})
        value = expression.evaluate(lambda name: self.look_up(name, level), operations)
        if isinstance(value, str):
            raise InputError("", f"{value!r} is text, not an amount.", "Remove the inner quotes.")
        return _lift(value)

    def apply(self, rule: Rule) -> _Value:
        prefix = f"{rule.name}."
        values = self.system.values.items()
        arguments = {k.removeprefix(prefix): v for k, v in values if k.startswith(prefix)}
        computed = {key: self.evaluate(text, rule.on) for key, text in rule.arguments}
        varying = {key for key, value in computed.items() if value.varies}
        arguments |= {key: value.amount for key, value in computed.items()}
        # A rule that turns on traits alone is never smoothed.
        on_traits = "base" not in varying if rule.block == "cliff" else not varying
        with vocabulary.EXACT.in_force() if on_traits else contextlib.nullcontext():
            result = BLOCKS[rule.block](self.unit, **arguments)
        if rule.block in NO_NEGATIVE_FROM_LOSS and varying - {"against"}:
            result = jnp.where(self.has_loss, vocabulary.unless_loss(result), result)
        if rule.when:
            result = jnp.where(self.evaluate(rule.when, rule.on).amount, result, 0.0)
        result = result / self.unit.adults if rule.on == "couple" else result
        return _Value(self.present * result, bool(varying))


def check_rules(system: ComposedSystem) -> None:
    """Apply each rule in turn, so that a fault is reported under its own key."""
    families = np.array([[0.0], [1.0]]), np.arange(6.0)
    unit = TaxUnit(*families, inputs=dict.fromkeys(system.inputs, 1.0))

    def trace() -> None:
        ledger = _Ledger(system, unit)
        for rule in system.rules:
            conditions = {"when": rule.when} if rule.when else {}
            with located(f"rules.{rule.name}"):
                for key, expression in (dict(rule.arguments) | conditions).items():
                    with located(key):
                        varies = ledger.evaluate(expression, rule.on).varies
                        if varies and key in (*rule.rates, "when"):
                            remedy = "Use a brackets block, or a cliff block, for such a rule."
                            raise InputError("", "it cannot depend on income.", remedy)
                ledger.look_up(rule.name, rule.on)
        system.read(unit, vocabulary.EXACT)

    jax.eval_shape(trace)
    for rule in system.rules:
        for key, expression in rule.arguments:
            if key in rule.rates and not set(expression.names) & set(system.inputs):
                rates = _Ledger(system, unit).evaluate(expression, rule.on).amount
                check_value(
                    f"rules.{rule.name}.{key}", np.nan_to_num(rates, posinf=0, neginf=0), "rate"
                )


def _lift(value: Any) -> _Value:
    if isinstance(value, str):
        raise TypeError
    return value if isinstance(value, _Value) else _Value(jnp.asarray(value), False)


def _operation(
    on_traits: Callable[..., Any],
    on_money: Callable[..., Any] | None = None,
    linear: Callable[..., bool] = lambda *varies: True,
) -> Callable[..., _Value]:
    def apply(*arguments: Any) -> _Value:
        amounts, varies = zip(*map(_lift, arguments), strict=True) if arguments else ((), ())
        if not any(varies):
            return _Value(jnp.asarray(on_traits(*amounts), float), False)
        if on_money is None or not linear(*varies):
            cause = "incomes and rules can be added, scaled and bounded, but not compared, "
            cause += "multiplied together or divided by."
            raise InputError("", cause, "For a condition on income, use a cliff block.")
        return _Value(on_money(*amounts), True)

    return apply


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[..., _Value]:
    """Two sides that differ only by rounding, such as 1.1 · 3000 and 3300, are equal."""

    def apply(left: Amount, right: Amount) -> Any:
        equal = jnp.isclose(left, right, rtol=LAST_DIGITS, atol=0)
        return compare(jnp.where(equal, right, left), right)

    return _operation(apply)


_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_OPERATIONS: dict[str, Callable[..., _Value]] = {
    "+": _operation(operator.add, operator.add),
    "-": _operation(operator.sub, operator.sub),
    "*": _operation(operator.mul, operator.mul, lambda left, right: not (left and right)),
    "/": _operation(operator.truediv, operator.truediv, lambda left, right: not right),
    "min": syntax.folded(_operation(jnp.minimum, vocabulary.minimum)),
    "max": syntax.folded(_operation(jnp.maximum, vocabulary.maximum)),
    "and": syntax.folded(_operation(jnp.logical_and)),
    "or": syntax.folded(_operation(jnp.logical_or)),
    "in": _operation(lambda value, *choices: sum(value == choice for choice in choices) > 0),
    "not": _operation(jnp.logical_not),
    **{name: _comparison(compare) for name, compare in _COMPARISONS.items()},
}
