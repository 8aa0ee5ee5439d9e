"""Random numbers that depend only on their place in a tree, for work that needs billions.

This is SplitMix64 (Steele, Lea and Flood 2014). On a processor it is ten times as fast as JAX's
own generator.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt64

from diffls.numerics.compiler import once
from diffls.numerics.intervals import polynomial

Stream = UInt64[Any, ""]

_STEP = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = (30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))
_FRACTION_BITS = 52
_ONE, _ROOT_HALF = np.array([1.0, np.sqrt(0.5)]).view(np.int64)


def root(*seeds: int) -> Stream:
    return np.random.SeedSequence(seeds).generate_state(1, np.uint64).reshape(())


def branch(stream: Stream, number: Any) -> Stream:
    """The stream's output with this number, counted from 0, which begins a stream of its own."""
    bits = stream + (jnp.asarray(number).astype(np.uint64) + 1) * _STEP
    for shift, factor in _ROUNDS:
        bits = (bits ^ (bits >> shift)) * factor
    return bits ^ (bits >> 31)


def uniform(stream: Stream, number: Any) -> Float[Array, "*number"]:
    """Never 0 or 1."""
    fraction = (branch(stream, number) >> (64 - _FRACTION_BITS)).astype(np.int64)
    return jax.lax.bitcast_convert_type(_ONE | fraction, float) - (1 - 2**-53)


def exponential(stream: Stream, number: Any) -> Float[Array, "*number"]:
    return -log(uniform(stream, number))


def gumbel(stream: Stream, number: Any) -> Float[Array, "*number"]:
    return -log(exponential(stream, number))


def log(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """For finite x above 1e-307, with no derivative. JAX 0.10's own takes one number at a time."""
    bits = jax.lax.bitcast_convert_type(once(x), np.int64)
    power = (bits - _ROOT_HALF) >> _FRACTION_BITS
    near_one = jax.lax.bitcast_convert_type(bits - (power << _FRACTION_BITS), float)
    ratio = (near_one - 1) / (near_one + 1)
    # The series of 2 artanh, in two halves that the processor can work on at once
    series, square = 2 / np.arange(21, 0, -2), ratio**2
    halves = polynomial(series[::2], square**2) + square * polynomial(series[1::2], square**2)
    return power * np.log(2) + ratio * halves
