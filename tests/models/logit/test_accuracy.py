"""What is said about the error of integration, and about tests between latent classes."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl

pytestmark = pytest.mark.slow

SHIFT = "integration error, most standard errors"


def synthetic_panel(tastes, periods):
    random, people = np.random.default_rng(0), len(tastes)
    x = random.normal(size=(people, periods, 2))
    utility = tastes[:, None, None] * x + random.gumbel(size=x.shape)
    columns = {
        "person": np.arange(people).repeat(2 * periods),
        "trip": np.arange(people * periods).repeat(2),
        "x": x.ravel(),
        "chosen": (utility == utility.max(2, keepdims=True)).ravel(),
        "weight": random.choice([1, 20], people, p=[0.8, 0.2]).repeat(2 * periods),
    }
    return pd.DataFrame(columns)


def logit(**options):
    return dl.ConditionalLogit(
        choice="chosen", situation="trip", terms="x", panel="person", **options
    )


def normal_tastes(people):
    return np.random.default_rng(1).normal(-1, 1, people)


@pytest.mark.parametrize(("periods", "enough"), [(3, True), (80, False)])
def test_fixed_nodes_are_accurate_or_say_that_they_are_too_few(periods, enough):
    data = synthetic_panel(normal_tastes(150), periods)
    coarse, fine = (
        dl.fit(logit(random=["x"], integration="gauss-hermite", draws=nodes), data)
        for nodes in (12, 150)
    )
    assert (abs(coarse.loglik - fine.loglik) < 0.1) == enough
    assert any("quadrature is too coarse" in text for text in coarse.warnings) != enough


def test_under_weights_the_reported_shift_is_about_that_of_refitting():
    data = synthetic_panel(normal_tastes(400), 8)
    few, more = (dl.fit(logit(random=["x"], draws=n), data, weights="weight") for n in (10, 20))
    actual = ((more.params - few.params) / few.std_errors).abs().max()
    assert actual / 1.5 < few.statistics[SHIFT] < 1.5 * actual


def test_a_likelihood_ratio_between_numbers_of_classes_is_not_taken_for_chi_squared():
    data = synthetic_panel(np.repeat([-2.0, 0.5], 50), 10)
    plain, classes, mixed = (
        dl.fit(logit(**x), data) for x in ({}, {"classes": 2}, {"random": ["x"]})
    )
    with pytest.warns(dl.DifflsWarning, match="not χ², so this p-value is not valid"):
        assert "Choose the number of classes by BIC" in " ".join(
            dl.likelihood_ratio_test(plain, classes).warnings
        )
    assert "sd.x on a bound" in dl.likelihood_ratio_test(plain, mixed).notes[0]
