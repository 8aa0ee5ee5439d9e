"""Each primitive's own rule against plain autodiff of its definition, to second order."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.special import ndtr
from jax.scipy.stats import norm

import diffls
from diffls.models.kinked_budget.taste_intervals import LinearSupply, _leap, _Pieces
from diffls.numerics import intervals
from diffls.numerics.compiler import once
from diffls.taxes import maximum

few = settings(max_examples=30)


def to_second_order(function):
    return jax.jit(lambda x: (function(x), jax.grad(function)(x), jax.hessian(function)(x)))


def assert_agree(ours, plain, x, tolerance):
    for found, right in zip(ours(np.array(x)), plain(np.array(x)), strict=True):
        np.testing.assert_allclose(found, right, rtol=tolerance, atol=tolerance)


def test_no_rule_is_missing_here():
    sources = Path(diffls.__file__).parent.rglob("*.py")
    text = "".join(path.read_text("utf-8") for path in sources)
    rules = re.findall(r"@(\w+)\.defjvp", text)
    assert re.findall(r'Primitive\("(\w+)"', text) == ["once"]
    assert sorted(rules) == ["_larger", "_log_cdf_and_slope", "_root", "log_total_mass_below"]


def through(step):
    return to_second_order(lambda x: jax.vmap(lambda y: jnp.sin(step(y * x)))(step(x**2)).sum())


STEPS = [through(once), through(lambda x: x)]


@few
@given(st.lists(st.floats(-2, 2), min_size=3, max_size=3))
def test_computing_once_changes_nothing(x):
    assert_agree(*STEPS, x, 1e-13)


def test_computing_once_keeps_what_is_not_finite():
    values = np.array([np.nan, np.inf, -np.inf, 0.0])
    np.testing.assert_array_equal([once(values), jax.jit(once)(values)], [values, values])


MAXIMA = [to_second_order(lambda x, f=f: f(x[0] ** 2, x[1]) ** 3) for f in (maximum, jnp.maximum)]


@few
@given(st.lists(st.integers(-2, 4).map(float), min_size=2, max_size=2))
def test_the_larger_of_two_amounts_with_ties(x):
    assert_agree(*MAXIMA, x, 1e-14)


LOG_CDFS = [to_second_order(f) for f in (intervals.log_cdf, lambda x: jnp.log(ndtr(x)))]


@few
@given(st.floats(-20, 6))
def test_the_logarithm_of_the_normal_distribution(x):
    assert_agree(*LOG_CDFS, x, 1e-9)


def mass_by_quadrature(x):
    lower, upper, intercept, slope = x
    nodes, weights = np.polynomial.legendre.leggauss(60)
    points = lower + (upper - lower) * (1 + nodes) / 2
    heights = norm.pdf(points) * ndtr(-intercept - slope * points)
    return jnp.log((upper - lower) / 2 * weights @ heights)


MASSES = [
    to_second_order(lambda x: intervals.log_total_mass_below(x[:1], x[1:2], x[2:3], x[3])),
    to_second_order(mass_by_quadrature),
]


@few
@given(st.floats(-2, 2), st.floats(0.1, 3), st.floats(0, 2), st.floats(0.1, 2))
def test_a_bivariate_normal_mass(lower, width, margin, slope):
    assert_agree(*MASSES, [lower, lower + width, margin - slope * lower, slope], 1e-6)


def leap(x):
    """Across a rise in the net wage at 1 hour, where both lines are tangent."""
    beta, delta, low, high = x
    wages = jnp.array([low, low, high])
    incomes = jnp.array([1.0, 1.0, 1.0 + low - high])
    pieces = _Pieces(jnp.array([0.0, 0.0, 1.0]), jnp.array([0.0, 1.0, 3.0]), wages, incomes)
    return _leap(LinearSupply(beta, delta), pieces, jnp.array(1))


def leap_by_indirect_utility(x):
    """The root of exp(δW) (N + βW/δ - β/δ² + α/δ) being equal on both lines (Hausman 1980)."""
    beta, delta, low, high = x
    wages, incomes = jnp.array([low, high]), jnp.array([1.0, 1.0 + low - high])
    weights = jnp.exp(delta * wages) * jnp.array([-1, 1])
    return -weights @ (delta * incomes + beta * wages - beta / delta) / weights.sum()


LEAPS = [to_second_order(f) for f in (leap, leap_by_indirect_utility)]


@pytest.mark.slow
@few
@given(st.floats(0.1, 0.5), st.floats(-0.3, -0.05), st.floats(0.5, 1), st.floats(1.2, 1.6))
def test_the_taste_at_which_a_worker_leaps(beta, delta, low, high):
    assert_agree(*LEAPS, [beta, delta, low, high], 1e-7)
