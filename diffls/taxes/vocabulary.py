"""The words in which tax rules are written, and the readings that give them meaning.

Every kink is a `maximum` and every notch a `step`, so a reading needs to define only those two.
The exceptions are `works` and `unless_loss`, at zero earnings, which are never blurred.
Use the vocabulary on money and hours. For counts and traits, such as the number of children, use
comparisons and `jax.numpy`, which no reading alters.
"""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from diffls.errors import InputError

Money: TypeAlias = Float[Array, "..."]
Amount: TypeAlias = Float[Any, "..."]
"""A number, or an array from NumPy or JAX."""

AT_A_NOTCH = 1e-7
"""So little money past a notch is the computer's rounding, as in (pay / hours) · hours."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@jax.custom_jvp
def _larger(a: Money, b: Money) -> Money:
    return jnp.maximum(a, b)


@_larger.defjvp
def _(primals: tuple[Money, Money], tangents: tuple[Money, Money]) -> tuple[Money, Money]:
    # JAX's own slopes, a half of each at a tie, without the two divisions that it takes for them.
    (a, b), (da, db) = primals, tangents
    return _larger(a, b), jnp.where(a > b, da, jnp.where(a < b, db, (da + db) / 2))


class Reading:
    """The exact reading: the law as it is written."""

    most_brackets_written_out: float = 12

    def __init__(self, rounding: Amount = AT_A_NOTCH) -> None:
        self.rounding = rounding

    def maximum(self, a: Money, b: Money) -> Money:
        return _larger(a, b)

    def step(self, x: Money) -> Money:
        return (x > self.rounding).astype(float)

    def works(self, earnings: Money) -> Money:
        return (earnings > 0).astype(float)

    def unless_loss(self, x: Money) -> Money:
        # Unlike a maximum, this has the whole slope at zero, where those who do not work are.
        return jnp.where(x < 0, 0.0, x)

    def for_hours(self, hours_per_money: Amount) -> "Reading":
        """The reading for rules that bend hours, not money."""
        return self

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _READING.set(self)
        try:
            yield
        finally:
            _READING.reset(token)


class SmoothReading(Reading):
    """Rounds a kink into a softplus and a notch into a logistic curve, `width` money units wide."""

    def __init__(self, width: Amount) -> None:
        self.width = width

    def maximum(self, a: Money, b: Money) -> Money:
        return self.width * jnp.logaddexp(a / self.width, b / self.width)

    def step(self, x: Money) -> Money:
        return jax.nn.sigmoid(x / self.width)

    def for_hours(self, hours_per_money: Amount) -> Reading:
        return _SmoothInHours(self.width * hours_per_money)


class _SmoothInHours(SmoothReading):
    """With a width for each household. Those with no paid hours have none, and are read exactly."""

    most_brackets_written_out = math.inf  # since an axis of brackets would not fit the widths

    def __init__(self, width: Amount) -> None:
        self.has_width = width > 0
        super().__init__(jnp.where(self.has_width, width, 1.0))

    def maximum(self, a: Money, b: Money) -> Money:
        return jnp.where(self.has_width, super().maximum(a, b), EXACT.maximum(a, b))

    def step(self, x: Money) -> Money:
        return jnp.where(self.has_width, super().step(x), EXACT.step(x))


EXACT = Reading()
_READING = ContextVar("reading", default=EXACT)
RULE = ContextVar("rule", default="")
"""The name of the innermost rule that is being applied."""


def in_hours(hours_per_money: Amount) -> AbstractContextManager[None]:
    """Inside, the smooth reading's width is the hours in which that much money is earned."""
    return _READING.get().for_hours(hours_per_money).in_force()


@contextmanager
def named(name: str) -> Iterator[None]:
    """Kinks and notches that are made inside are put down to the rule of this name."""
    token = RULE.set(name)
    try:
        yield
    finally:
        RULE.reset(token)


def rule(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Puts a function's kinks and notches down to its own name."""
    return named(function.__name__)(function)


def maximum(a: Amount, b: Amount) -> Money:
    """The larger of two amounts."""
    return _READING.get().maximum(jnp.asarray(a, float), jnp.asarray(b, float))


def minimum(a: Amount, b: Amount) -> Money:
    """The smaller of two amounts."""
    return -maximum(-jnp.asarray(a, float), -jnp.asarray(b, float))


def ramp(x: Amount) -> Money:
    """max(x, 0): the excess, if there is any."""
    return maximum(x, 0.0)


def clip(x: Amount, low: Amount, high: Amount) -> Money:
    """`x`, but at least `low` and at most `high`."""
    return minimum(maximum(x, low), high)


def step(x: Amount) -> Money:
    """1 where x > 0 and 0 elsewhere. For "at least", write 1 - step(-x).

    `x` is money, and up to 1e-7 counts as 0, so that rounding carries nobody over a notch.
    """
    return _READING.get().step(jnp.asarray(x, float))


def at_least(x: Amount, limit: Amount) -> Money:
    """1 where x ≥ limit and 0 elsewhere."""
    return 1 - step(limit - x)


def stairs(passed: Float[Array, "... limits"], amounts: Float[ArrayLike, "... bands"]) -> Money:
    """The amount of the band that is reached, given a step for each limit between two bands."""
    amounts = jnp.asarray(amounts)
    if amounts.shape[-1] != passed.shape[-1] + 1:
        cause = f"a table has {passed.shape[-1] + 1} bands but {amounts.shape[-1]} amounts."
        raise InputError("", cause, "Give one amount for each band.")
    return amounts[..., 0] + (passed * jnp.diff(amounts)).sum(-1)


def works(earnings: Amount) -> Money:
    """1 for someone with earnings and 0 for someone without. No reading blurs this line."""
    return _READING.get().works(jnp.asarray(earnings))


def unless_loss(amount: Amount) -> Money:
    """The amount, or 0 for a loss. It is `ramp`, but no reading blurs it."""
    return _READING.get().unless_loss(jnp.asarray(amount, float))


def brackets(
    income: Amount,
    thresholds: Float[ArrayLike, "... brackets"],
    rates: Float[ArrayLike, "... brackets"],
) -> Money:
    """A bracket schedule, Σ_k (rate_k - rate_{k-1}) · ramp(income - threshold_k).

    `rates[k]` applies from `thresholds[k]` up to the next threshold, and nothing is due below
    the first.
    """
    thresholds, rates = jnp.asarray(thresholds, float), jnp.asarray(rates, float)
    if not thresholds.ndim or not rates.ndim or thresholds.shape[-1] != rates.shape[-1]:
        cause = f"a schedule has {thresholds.size} thresholds but {rates.size} rates."
        raise InputError("", cause, "Give one rate for each bracket's lower bound.")
    income, rises = jnp.asarray(income), jnp.diff(rates, prepend=0.0)
    if not 0 < rates.shape[-1] <= _READING.get().most_brackets_written_out:
        return (rises * ramp(income[..., None] - thresholds)).sum(-1)
    # XLA sums along a short axis six times as slowly, but written-out terms take longer to compile.
    each = zip(jnp.unstack(rises, axis=-1), jnp.unstack(thresholds, axis=-1), strict=True)
    return functools.reduce(jnp.add, (rise * ramp(income - start) for rise, start in each))


def by_count(table: Float[ArrayLike, " counts"], number: Amount) -> Money:
    """`table[number]`, where the last entry serves for all higher numbers."""
    return jnp.take(jnp.asarray(table), jnp.asarray(number).astype(int), mode="clip")
