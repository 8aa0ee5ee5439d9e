import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.taxes import TaxSystem, TaxUnit
from tests.taxes.random_systems import random_system
from tests.taxes.test_system import Cliff

seeds = st.integers(0, 2**32 - 1)


@eqx.filter_jit
def rebuilt(system, unit, wage, hours):
    line = system.segments(unit, earner=2, wage=wage, max_hours=4000, max_segments=24)
    return jax.vmap(line.amounts)(hours), line


@settings(max_examples=200)
@given(seeds, st.booleans())
def test_segments_rebuild_exact_amounts(seed, round_numbers):
    random = np.random.default_rng(seed)
    system = random_system(random, round_numbers)
    wage = np.array(8.0 if round_numbers else random.uniform(2, 30))
    other = random.choice([0, 5000.0], 2) if round_numbers else random.uniform(0, 10_000, 2)
    unit = TaxUnit(1, 0, other[0], 0, other[1])
    # Multiples of 625 hours at a wage of 8 fall exactly on the round kinks and notches.
    hours = np.concatenate([625.0 * np.arange(7), [1e-6, 4000], random.uniform(0, 4000, 300)])
    amounts, line = rebuilt(system, unit, wage, hours)
    exact = system.amounts(unit.with_earnings(2, wage * hours))
    np.testing.assert_allclose(amounts.net_income, exact.net_income, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(amounts.tax, exact.tax, rtol=1e-9, atol=1e-9)
    line = jax.device_get(line)
    changes = np.abs(np.diff(line.net_wage)) + np.abs(np.diff(line.virtual_income))
    assert (changes[: line.count - 1] > 1e-9).all(), "an edge where nothing changes"


@settings(max_examples=200)
@given(seeds, st.floats(0.01, 3000))
def test_the_smooth_reading_stays_within_its_bound(seed, width):
    random = np.random.default_rng(seed)
    system = random_system(random, seed % 2)
    earnings = np.concatenate([system.limits, system.starts, random.uniform(0, 40_000, 300)])
    unit = TaxUnit(1, 0, random.uniform(0, 9000), earnings)
    error = np.abs(np.asarray(system.smooth(width).tax(unit)) - np.asarray(system.tax(unit)))
    assert (error <= system.smoothing_bound(unit, width)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["us-1975", "us-2024", "japan-1997", "japan-2002", "norway-1979"])
def test_shipped_systems_for_many_households(name):
    random, size = np.random.default_rng(0), 300
    money = {"us-1975": 1e4, "us-2024": 6e4, "norway-1979": 6e4}.get(name, 4e6)
    unit = TaxUnit(1, random.integers(0, 4, size), *(money * random.lognormal(-1, 1, (3, size))))
    system, wage = dl.taxes.load(name), money / 2000 * random.lognormal(0, 0.5, size)
    line = system.segments(unit, earner=2, wage=wage, max_hours=4000)
    hours = random.uniform(0, 4000, (50, size))
    exact = system.net_income(unit.with_earnings(2, wage * hours))
    np.testing.assert_allclose(jax.jit(jax.vmap(line.amounts))(hours).net_income, exact, rtol=1e-9)


def test_a_line_worked_by_hand():
    line = Cliff().segments(TaxUnit(other_income=1000), earner=1, wage=10, max_hours=2000)
    expected = [[0, 400, 10, 2900, -100], [400, 1100, 7, 4100, 0], [1100, 2000, 7, 2100, -2000]]
    np.testing.assert_allclose(line.to_frame(), expected)
    np.testing.assert_allclose(line.net_income_at_edges, [3000, 6900, 11_800, 16_100])


@pytest.mark.slow
def test_derivatives_in_the_tax_parameters():
    def line(values):
        system = Cliff().reform(dict(zip(["rate", "allowance", "limit"], values, strict=True)))
        line = system.segments(TaxUnit(), earner=1, wage=10, max_hours=2000, max_segments=4)
        return jnp.array([line.edges[1], line.edges[2], line.net_wage[1], line.virtual_income[1]])

    expected = [[0, 0.1, 0], [0, 0, 0.1], [-10, 0, 0], [5000, 0.3, 0]]
    for mode in (jax.jacfwd, jax.jacrev):
        np.testing.assert_allclose(
            jax.jit(mode(line))(jnp.array([0.3, 5000, 12_000])), expected, atol=1e-13 * 12_000
        )


@pytest.mark.slow
def test_a_notch_moves_with_its_own_threshold_not_an_idle_one_at_the_same_point():
    unit = TaxUnit(1, 0, 8e6, inputs={"employer_allowance": 150_000})

    def wall(system):
        return system.segments(unit, earner=2, wage=1000, max_hours=1200, max_segments=4).edges[2]

    gradient = jax.jit(jax.grad(wall))(dl.taxes.load("japan-2002"))
    assert gradient.employer_allowance_limit == pytest.approx(1 / 1000)
    assert gradient.high_salary_spousal_end == 0


@pytest.mark.slow
def test_too_many_kinks_are_refused_not_cut_short():
    many = dl.taxes.load("us-1975").reform(
        {"joint_thresholds": 500.0 * np.arange(80), "joint_rates": np.linspace(0.1, 0.5, 80)}
    )
    along = {"earner": 1, "wage": [1, 20], "max_hours": 4000}
    with pytest.raises(
        dl.InputError, match=r"1 budget line has more than 64 segments \(at positions 1,"
    ):
        many.segments(TaxUnit(married=1), **along)
    assert many.segments(TaxUnit(married=1), **along, max_segments=100).count[1] > 64


def test_a_kink_outside_the_vocabulary_is_refused():
    class Hidden(TaxSystem):
        def liability(self, unit):
            return 0.3 * jnp.maximum(unit.income - 5000, 0)

    with pytest.raises(dl.InputError, match="a kink that the vocabulary did not make"):
        Hidden().segments(TaxUnit(), earner=1, wage=10, max_hours=2000)


@pytest.mark.slow
def test_a_line_takes_the_room_that_it_needs_and_not_all_that_it_may(tmp_path, monkeypatch):
    (tmp_path / "steps.toml").write_text(
        'source = "Invented"\ntax = "levy"\n[rules.levy]\nblock = "brackets"\non = "couple"\n'
        'base = "income"\nthresholds = [0, 10, 20, 30, 40]\nrates = [0.1, 0.2, 0.3, 0.4, 0.5]'
    )
    monkeypatch.setattr("diffls.taxes.segments._SLOTS_AT_FIRST", 2)
    taxes, along = dl.taxes.load(tmp_path / "steps.toml"), {"earner": 1, "wage": 1, "max_hours": 50}
    line = taxes.segments(dl.taxes.TaxUnit(), **along, max_segments=10**12)
    np.testing.assert_allclose(line.edges, [0, 10, 20, 30, 40, 50])
    with pytest.raises(dl.InputError, match="max_segments: cannot use 0"):
        taxes.segments(dl.taxes.TaxUnit(), **along, max_segments=0)
