"""The words in which tax rules are written, and the readings that give them meaning.

Every kink is a `maximum` and every notch a `step`, so a reading needs to define only those two.
The exceptions are `works` and `unless_loss`, at zero earnings, which are never blurred.
Use the vocabulary on money. For counts and traits, such as the number of children, use
comparisons and `jax.numpy`, which no reading alters.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from diffls.errors import InputError

Money: TypeAlias = Float[Array, "..."]
Amount: TypeAlias = Float[Any, "..."]
"""A number, or an array from NumPy or JAX."""

AT_A_NOTCH = 1e-7
"""So little money past a notch is the computer's rounding, as in (pay / hours) · hours."""

_FEW_BRACKETS = 12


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

    writes_out_brackets = True

    def __init__(self, rounding: Amount = AT_A_NOTCH) -> None:
        self.rounding = rounding

    def maximum(self, a: Money, b: Money) -> Money:
        return _larger(a, b)

    def step(self, x: Money) -> Money:
        return (x > self.rounding).astype(float)

    def unless_loss(self, x: Money) -> Money:
        # Unlike a maximum, this has the whole slope at zero, where those who do not work are.
        return jnp.where(x < 0, 0.0, x)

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


EXACT = Reading()
_READING = ContextVar("reading", default=EXACT)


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


def works(earnings: Amount) -> Money:
    """1 for someone with earnings and 0 for someone without. No reading blurs this line."""
    return (jnp.asarray(earnings) > 0).astype(float)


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
    if not (_READING.get().writes_out_brackets and 0 < rates.shape[-1] <= _FEW_BRACKETS):
        return (rises * ramp(income[..., None] - thresholds)).sum(-1)
    # XLA sums along a short axis six times as slowly, but written-out terms take longer to compile.
    each = zip(jnp.unstack(rises, axis=-1), jnp.unstack(thresholds, axis=-1), strict=True)
    return functools.reduce(jnp.add, (rise * ramp(income - start) for rise, start in each))


def by_count(table: Float[ArrayLike, " counts"], number: Amount) -> Money:
    """`table[number]`, where the last entry serves for all higher numbers."""
    return jnp.take(jnp.asarray(table), jnp.asarray(number).astype(int), mode="clip")
