"""The arithmetic of a tax file's expressions, which keeps the budget piecewise linear."""

import enum
import operator
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import jax.numpy as jnp

from diffls import syntax
from diffls.errors import InputError
from diffls.taxes import vocabulary
from diffls.taxes.unit import LAST_DIGITS
from diffls.taxes.vocabulary import Amount, at_least, step


class Kind(enum.IntEnum):
    """How a value moves with work and incomes, from the least to the most freely."""

    TRAIT = enum.auto()
    TEST = enum.auto()
    """A condition on hours, which is 0 or 1."""
    STEPS = enum.auto()
    """Flat but for the notches of such conditions."""
    HOURS = enum.auto()
    MONEY = enum.auto()


class Value(NamedTuple):
    amount: Any
    kind: Kind = Kind.TRAIT
    per_money: Any = 0.0
    """For hours, how much the amount rises with each unit of earnings."""

    @property
    def varies(self) -> bool:
        """Whether only the vocabulary may bend it."""
        return self.kind > Kind.TRAIT

    @property
    def slopes(self) -> bool:
        return self.kind >= Kind.HOURS

    def bending(self) -> AbstractContextManager[None]:
        """Inside, the smooth reading has the width that suits this value."""
        return vocabulary.in_hours(self.per_money) if self.kind is Kind.HOURS else nullcontext()


def as_value(value: Any) -> Value:
    if isinstance(value, str):
        raise TypeError
    return value if isinstance(value, Value) else Value(jnp.asarray(value))


def _refusal() -> InputError:
    cause = "incomes, hours and rules can be added, scaled and bounded, but not compared, "
    cause += "multiplied together or divided by."
    remedy = "For a condition on income, use a cliff block. Hours can be compared with < <= > >=."
    return InputError("", cause, remedy)


def _operation(
    on_traits: Callable[..., Any], on_others: Callable[..., Value] | None = None
) -> Callable[..., Value]:
    def apply(*arguments: Any) -> Value:
        values = [as_value(argument) for argument in arguments]
        if not any(value.varies for value in values):
            return Value(jnp.asarray(on_traits(*(value.amount for value in values)), float))
        if on_others is None:
            raise _refusal()
        return on_others(*values)

    return apply


def _like_both(amount: Any, left: Value, right: Value) -> Value:
    kind = max(left.kind, right.kind, Kind.STEPS)
    per_money = jnp.maximum(left.per_money, right.per_money) if kind is Kind.HOURS else 0.0
    return Value(amount, kind, per_money)


def _sum(combine: Callable[[Any, Any], Any]) -> Callable[..., Value]:
    def on_others(left: Value, right: Value) -> Value:
        return _like_both(combine(left.amount, right.amount), left, right)

    return _operation(combine, on_others)


def _product(left: Value, right: Value) -> Value:
    factor, scaled = sorted((left, right), key=lambda value: value.kind)
    if factor.slopes:
        raise _refusal()
    per_money = scaled.per_money * abs(factor.amount) if scaled.kind is Kind.HOURS else 0.0
    return Value(left.amount * right.amount, max(scaled.kind, Kind.STEPS), per_money)


def _quotient(left: Value, right: Value) -> Value:
    if right.varies:
        raise _refusal()
    per_money = left.per_money / abs(right.amount) if left.kind is Kind.HOURS else 0.0
    return Value(jnp.divide(left.amount, right.amount), max(left.kind, Kind.STEPS), per_money)


def _bound(on_traits: Callable[..., Any], word: Callable[..., Any]) -> Callable[..., Any]:
    def on_others(left: Value, right: Value) -> Value:
        both = _like_both(None, left, right)
        # Steps have no kink to round, and need not be money.
        bound = word if both.slopes else on_traits
        with both.bending():
            return both._replace(amount=bound(left.amount, right.amount))

    return syntax.folded(_operation(on_traits, on_others))


def truth(value: Value) -> Any:
    """1 or 0, and in the smooth reading something between."""
    if value.kind > Kind.TEST:
        raise _refusal()
    return value.amount if value.varies else 1.0 * (value.amount != 0)


def _logic(on_traits: Callable[..., Any], on_tests: Callable[..., Any]) -> Callable[..., Value]:
    return _operation(on_traits, lambda *values: Value(on_tests(*map(truth, values)), Kind.TEST))


def _comparison(
    compare: Callable[[Any, Any], Any], word: Callable[[Any, Any], Any] | None = None
) -> Callable[..., Value]:
    """Two sides that differ only by rounding, such as 1.1 · 3000 and 3300, are equal."""

    def on_traits(left: Amount, right: Amount) -> Any:
        equal = jnp.isclose(left, right, rtol=LAST_DIGITS, atol=0)
        return compare(jnp.where(equal, right, left), right)

    def on_hours(left: Value, right: Value) -> Value:
        both = _like_both(None, left, right)
        if word is None or both.kind is not Kind.HOURS:
            raise _refusal()
        with both.bending():
            return Value(word(left.amount, right.amount), Kind.TEST)

    return _operation(on_traits, on_hours)


OPERATIONS: dict[str, Callable[..., Value]] = {
    "+": _sum(operator.add),
    "-": _sum(operator.sub),
    "*": _operation(operator.mul, _product),
    "/": _operation(operator.truediv, _quotient),
    "min": _bound(jnp.minimum, vocabulary.minimum),
    "max": _bound(jnp.maximum, vocabulary.maximum),
    "and": syntax.folded(_logic(jnp.logical_and, operator.mul)),
    "or": syntax.folded(_logic(jnp.logical_or, lambda a, b: a + b - a * b)),
    "not": _logic(jnp.logical_not, lambda a: 1 - a),
    "in": _operation(lambda value, *choices: sum(value == choice for choice in choices) > 0),
    "<": _comparison(operator.lt, lambda a, b: step(b - a)),
    "<=": _comparison(operator.le, lambda a, b: at_least(b, a)),
    ">": _comparison(operator.gt, lambda a, b: step(a - b)),
    ">=": _comparison(operator.ge, at_least),
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
}
