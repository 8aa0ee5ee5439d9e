"""Under a flat tax desired hours are a Tobit's, so who works can be counted by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import diffls as dl

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* on reported earnings")]

SINGLE = dl.Household({"she": dl.Earner("hours", "wage")}, other_income=2000)
FLAT = dl.taxes.load("none").reform({"rate": 0.2})
SUPPLY = {"wage": 100, "income": -0.05, "intercept": -700}
WAGES = np.random.default_rng(0).lognormal(2.4, 0.5, 1500)


def desired(factor=1.0):
    return 100 * 0.8 * factor * WAGES - 0.05 * 0.8 * 2000 - 700


def test_a_sample_of_workers_says_what_its_means_describe():
    hours = (desired() + np.random.default_rng(1).normal(0, 600, 1500)).clip(0, 8000)
    model = dl.KinkedBudget(SINGLE, FLAT, sample="workers", errors="taste")
    fit = dl.fit(
        model, pd.DataFrame({"wage": WAGES, "hours": hours}), fixed=SUPPLY | {"sigma_taste": 600}
    )
    mean = desired()[hours > 0]
    works, effects = norm.cdf(mean / 600), dl.simulate(fit)
    assert f"would not work {1 - works.mean():.0%} of the time" in " ".join(effects.warnings)
    if_working = (works * mean + 600 * norm.pdf(mean / 600)).sum() / works.sum()
    found = effects.to_frame().set_index("outcome").baseline["hours_if_working"]
    assert found == pytest.approx(if_working, rel=1e-3)


def test_with_only_an_error_participation_still_responds_to_the_wage():
    data = pd.DataFrame({"wage": WAGES, "hours": desired().clip(0, 8000)})
    fit = dl.fit(
        dl.KinkedBudget(SINGLE, FLAT, errors="error"), data, fixed=SUPPLY | {"sigma_error": 50}
    )
    responses = dl.elasticities(fit)
    found = responses.to_frame().set_index(["outcome", "with_respect_to"]).estimate
    up, level, down = ((desired(np.exp(change)) > 0).mean() for change in (0.05, 0, -0.05))
    assert found["participation", "wage.she"] == pytest.approx((up - down) / 0.1 / level, rel=0.02)
    assert "participation moves in steps" in " ".join(responses.warnings)
