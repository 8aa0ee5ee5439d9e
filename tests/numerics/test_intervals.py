import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.integrate
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfcx, log_ndtr, logsumexp
from scipy.stats import norm

from diffls.numerics import intervals
from diffls.numerics.intervals import FAR


def test_log_cdf_and_its_derivatives_in_the_far_tails():
    x = np.array([-1e12, -1e5, -300, -15.001, -14.999, -3, 0, 4, 40])
    slope = jax.grad(intervals.log_cdf)
    value, first, second = jax.jit(
        jax.vmap(lambda x: (intervals.log_cdf(x), slope(x), jax.grad(slope)(x)))
    )(x)
    mills = np.sqrt(2 / np.pi) / erfcx(-x / np.sqrt(2))
    np.testing.assert_allclose(value, log_ndtr(x), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(first, mills, rtol=1e-12)
    np.testing.assert_allclose(second, np.where(x < -1e3, -1, -mills * (x + mills)), rtol=1e-9)


def test_masses_where_the_difference_would_underflow():
    lower, upper = np.array([[50.0], [-51], [-FAR], [1]]), np.array([[51.0], [-50], [FAR], [1]])
    np.testing.assert_allclose(
        intervals.log_total_mass(lower, upper), [log_ndtr(-50), log_ndtr(-50), 0, -np.inf]
    )


def test_an_empty_interval_leaves_the_derivatives_finite():
    def total(x):
        return intervals.log_total_mass(
            jnp.array([-FAR, 0, 2.0]) * x, jnp.array([1, 0, 1.0]) * x, jnp.array([0, 900, 0])
        )

    assert jax.jit(jax.hessian(total))(1.0) == pytest.approx(-0.370314, abs=1e-6)  # of ln Φ at 1


below = jax.jit(intervals.log_total_mass_below)


@given(st.floats(-40, 40), st.floats(1e-3, 50), st.floats(0, 30), st.floats(0.02, 50))
def test_mass_below_a_line_against_adaptive_quadrature(lower, width, height, slope):
    intercept = height - slope * lower

    def log_integrand(x):
        return norm.logpdf(x) + log_ndtr(-intercept - slope * x)

    grid = lower + width * np.linspace(0, 1, 2001) ** 4
    top, near = (
        log_integrand(grid).max(),
        grid[log_integrand(grid) > log_integrand(grid).max() - 45],
    )
    ends = max(lower, near[0] - 1e-9), min(lower + width, near[-1] + 1e-9)
    area = scipy.integrate.quad(
        lambda x: np.exp(log_integrand(x) - top), *ends, epsabs=0, epsrel=1e-11
    )[0]
    arguments = (np.array([value]) for value in (lower, lower + width, intercept))
    assert below(*arguments, slope) == pytest.approx(logsumexp([top], b=area), abs=1e-7)
