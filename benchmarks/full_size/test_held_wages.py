"""Policy at held wages, against the sums over fine grids in the quick tests."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests.models.latent_jobs.test_held_wages import by_brute_force
from tests.models.latent_jobs.test_model import TAXES, TRUTH, model, synthetic


@pytest.fixture(scope="module")
def singles():
    return synthetic(40)


@pytest.fixture(scope="module")
def held(singles):
    return dl.published(model(hold_wages=True), TRUTH).on(singles)


def test_elasticities_and_reforms(singles, held):
    down, base, up = (by_brute_force(singles, rise).mean(0) for rise in (0.99, 1.0, 1.01))
    found = dl.elasticities(held, step=0.01).to_frame().query("with_respect_to == 'wage.she'")
    figures = found.set_index("outcome").estimate[["hours", "participation"]]
    np.testing.assert_allclose(figures, 100 * (up / base - 1)[:2], rtol=5e-3)
    result = dl.simulate(held, scale={"wage.she": 0.99})
    assert result.to_frame().change[0] == pytest.approx((down - base)[0], rel=5e-3)
    assert "hold each worker's wage" in " ".join(result.notes)


def test_draws_follow_the_estimated_model_so_plots_of_fit_are_not_flattered(singles, held):
    drawn = dl.draw(held.model, TRUTH, singles)
    pd.testing.assert_frame_equal(drawn, dl.draw(model(), TRUTH, singles))


def test_the_best_policy_keeps_the_revenue_that_held_wages_predict(singles, held):
    best = dl.optimize(held, levers={"basic_income": [0, 80], "rates[0]": [0, 0.6]}, starts=1)
    assert best.taxes.parameters["basic_income"] != TAXES.parameters["basic_income"]
    revenue = held.on(singles, taxes=best.taxes).predict().revenue.mean()
    assert revenue == pytest.approx(held.predict().revenue.mean(), rel=1e-4)
