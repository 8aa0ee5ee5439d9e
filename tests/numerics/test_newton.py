import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der, rosen_hess

from diffls.numerics.newton import Bounds, maximise


def box(size, lower=-np.inf, upper=np.inf, closed=False):
    return Bounds(np.full(size, lower), np.full(size, upper), np.full(size, closed))


@pytest.mark.parametrize("units", [(1, 1), (1e-8, 1e7)])
def test_rosenbrock_in_any_units(units):
    u = np.array(units)

    def derivatives(x):
        return -rosen(x * u), -rosen_der(x * u) * u, -rosen_hess(x * u) * np.outer(u, u)

    peak = maximise(derivatives, np.array([-1.2, 1]) / u, box(2), 100)
    assert peak.status == "converged"
    np.testing.assert_allclose(peak.x * u, 1, atol=1e-5)


@given(st.integers(0, 10**6))
def test_bounded_quadratic_against_every_active_set(seed):
    random = np.random.default_rng(seed)
    root, b = random.normal(size=(5, 3)), random.normal(size=3)
    a = root.T @ root
    best = 0.0
    for free in map(np.array, itertools.product([False, True], repeat=3)):
        x = np.linalg.solve(a[np.ix_(free, free)], b[free])
        best = max(best, b[free] @ x / 2) if (x >= 0).all() else best
    peak = maximise(
        lambda x: (b @ x - x @ a @ x / 2, b - a @ x, -a), np.ones(3), box(3, 0, closed=True), 20
    )
    assert peak.status == "converged"
    assert peak.value == pytest.approx(best, abs=1e-10)
    np.testing.assert_array_equal(peak.on_bound, peak.x == 0)


def test_an_open_bound_is_approached_and_never_reached():
    peak = maximise(
        lambda x: (-((x[0] + 1) ** 2), -2 * (x + 1), -2 * np.eye(1)), np.ones(1), box(1, 0), 50
    )
    assert peak.status == "converged" and peak.on_bound.all()
    assert 0 < peak.x[0] < 1e-6


def test_a_supremum_at_infinity_is_no_maximum():
    def derivatives(x):
        fading = np.exp(-x[0])
        return -fading - x[1] ** 2, np.array([fading, -2 * x[1]]), np.diag([-fading, -2])

    peak = maximise(derivatives, np.ones(2), box(2), 100)
    assert peak.status == "diverging" and peak.culprits.tolist() == [True, False]


def test_a_saddle_is_no_maximum():
    signs = np.array([1.0, -1.0])
    peak = maximise(lambda x: (signs @ x**2 / 2, signs * x, np.diag(signs)), np.zeros(2), box(2), 9)
    assert peak.status == "saddle" and peak.culprits.tolist() == [True, False]
