"""The distribution of supply prices where income can satiate."""

import jax
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from diffls.models.employment_status.work_choice import WorkChoice
from tests.models.employment_status.test_model import random_choice, seeds, utility

SATED_AT_LONG_HOURS = WorkChoice(
    *map(float, (-1, 2.243, 1.196, 5.686, -3.773, -4.596, 0.6, 0.016, 4.596, 0.408, 1.865, 1))
)
TASTES = scipy.stats.norm.ppf((np.arange(1000) + 0.5) / 1000)


@jax.jit
def share_and_density(c, wage):
    return jax.jvp(lambda wage: c.share_with_price_below(wage, "acceptance"), (wage,), (1.0,))


def brute_force(c, wage):
    """The share who gain from the job at some hours and some wage up to this one."""
    gamma_4 = c.gamma_4_0 + c.gamma_4_bar * np.exp(c.sigma * TASTES - c.sigma**2 / 2)[:, None]
    grid = np.linspace(0, c.time if c.rate else 0, 401)
    hours = np.maximum(grid, c.assigned_hours)
    without_job = utility(c, c.income + c.rate * grid, grid, gamma_4).max(1)
    offered = c.income + wage * c.assigned_hours + c.rate * (hours - c.assigned_hours)
    bliss = (c.gamma_2 + c.gamma_3 * (c.time - hours)) / -c.gamma_1 if c.gamma_1 < 0 else np.inf
    return (utility(c, np.minimum(offered, bliss), hours, gamma_4).max(1) > without_job).mean()


@pytest.mark.parametrize("wage", [2.0, 4.596, 6.0, 1e17])
def test_wives_who_are_sated_at_long_hours_are_counted(wage):
    share, _ = share_and_density(SATED_AT_LONG_HOURS, wage)
    assert share == pytest.approx(brute_force(SATED_AT_LONG_HOURS, wage), abs=1e-3)


@settings(max_examples=60)
@given(seeds, st.floats(0.05, 12))
def test_the_share_against_brute_force_and_the_density_against_its_slope(seed, premium):
    c = random_choice(seed)
    wage = c.rate + premium
    share, density = share_and_density(c, wage)
    assert share == pytest.approx(brute_force(c, wage), abs=2e-3)
    less, more = (float(share_and_density(c, wage + change)[0]) for change in (-1e-6, 1e-6))
    assert density >= -1e-12 and density == pytest.approx((more - less) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("gamma_1", [0.0, 0.05])
@pytest.mark.parametrize("rate", [0.0, 1.865])
def test_without_satiation(gamma_1, rate):
    c = SATED_AT_LONG_HOURS._replace(gamma_1=gamma_1, rate=rate, gamma_4_0=2.0)
    assert share_and_density(c, 2.5)[0] == pytest.approx(brute_force(c, 2.5), abs=1e-3)
