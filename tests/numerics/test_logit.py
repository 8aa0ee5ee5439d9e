import jax
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from diffls.numerics import draws, logit, streams

STREAMS = streams.branch(streams.root(0), np.arange(20_000))
given_choice = jax.jit(jax.vmap(logit.totals_given_choice, (None, None, 0)))


@given(st.lists(st.floats(-800, 800), min_size=4, max_size=4), st.integers(0, 3))
def test_every_draw_reproduces_the_choice(utility, chosen):
    totals = np.asarray(given_choice(np.array(utility), chosen, STREAMS[:200]))
    assert np.isfinite(totals).all() and (totals.argmax(1) == chosen).all()
    assert (jax.vmap(logit.best)(totals) == chosen).all()


@given(st.lists(st.floats(-1e9, 1e9) | st.sampled_from([0, -np.inf]), min_size=5, max_size=5))
def test_the_best_is_the_highest_but_for_rounding(totals):
    found = totals[int(jax.jit(logit.best)(np.array(totals, float)))]
    assert found == pytest.approx(max(totals), rel=1e-14, abs=1e-290)


def test_a_choice_with_a_chance_of_one_in_a_trillion():
    utility = np.log([0.6, 0.3, 0.1, 1e-12])
    totals = np.asarray(given_choice(utility, 3, STREAMS))
    assert (totals.argmax(1) == 3).all()
    assert scipy.stats.kstest(totals[:, 3], "gumbel_r").pvalue > 0.001
    np.testing.assert_allclose(
        np.bincount(totals[:, :3].argmax(1)) / 20_000, [0.6, 0.3, 0.1], atol=0.015
    )


@pytest.mark.parametrize("chosen", [0, 2])
def test_draws_match_rejection_sampling(chosen):
    utility = np.array([0.5, 1.0, -1.5, 0.0])
    tried = utility + np.random.default_rng(0).gumbel(size=(400_000, 4))
    kept, ours = (
        tried[tried.argmax(1) == chosen],
        np.asarray(given_choice(utility, chosen, STREAMS)),
    )
    for weights in [*np.eye(4), [1, -1, 0, 0], [0, 1, -1, 0], [1, 1, 1, 1]]:
        assert scipy.stats.ks_2samp(kept @ weights, ours @ weights).pvalue > 0.001


def test_changed_offers_give_the_new_logit_and_move_nobody_backwards():
    utility, growth = np.array([0.5, 1.0, -1.0, 0.0]), np.log([1, 0.4, 3, 1])
    before = utility + np.random.default_rng(0).gumbel(size=(len(STREAMS), 4))
    after = np.asarray(
        jax.vmap(logit.totals_after_offers, (0, None, None, 0))(before, utility, growth, STREAMS)
    )
    old, new = before.argmax(1), after.argmax(1)
    np.testing.assert_allclose(np.bincount(new) / len(new), softmax(utility + growth), atol=0.012)
    assert ((old == new) | (old == 1) | (new == 2)).all()


def test_halton_points_are_scipys():
    sequence = scipy.stats.qmc.Halton(5, scramble=False).random(10_100)[100:]
    np.testing.assert_allclose(draws.halton(np.arange(10_000), 5), sequence, rtol=1e-13)


@pytest.mark.parametrize(
    ("method", "number", "error"),
    [("halton", 4000, 0.02), ("sobol", 4096, 0.02), ("gauss-hermite", 12, 1e-9)],
)
def test_rules_integrate_a_log_normal(method, number, error):
    points, log_weights = jax.jit(draws.NormalRule(method, number, 2))(7)
    assert np.exp(log_weights + points @ np.array([0.6, -0.8])).sum() == pytest.approx(
        np.exp(0.5), abs=error
    )
