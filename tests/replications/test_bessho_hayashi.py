import numpy as np
import pytest

import diffls as dl
from diffls.replications import bessho_hayashi
from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.cost_of_funds import smcf
from diffls.replications.bessho_hayashi.sample import as_printed, published
from diffls.replications.bessho_hayashi.simulation import Responses


def test_the_synthetic_singles_have_the_printed_moments():
    singles = bessho_hayashi.synthetic_sample("A4", 19_735, 0)
    np.testing.assert_allclose(singles.wage_single.agg(["mean", "std"]), [2640, 1520], rtol=0.02)
    np.testing.assert_allclose(
        singles[["woman", "urban", "age45_single"]].mean(), [0.258, 0.585, 0.183], atol=0.012
    )


def test_the_published_coefficients_give_the_same_preferences_in_yen():
    def utility(x, consumption, his, hers):
        c, h, w = np.log([consumption, his, hers])
        own = x["consumption"] * c + x["leisure.husband"] * h + x["leisure.wife"] * w
        crossed = x["consumption*leisure.husband"] * h + x["consumption*leisure.wife"] * w
        return own + c * (x["consumption^2"] * c + crossed)

    in_yen, in_millions = published("B5"), printed.B5
    assert utility(in_yen, 7e6, 40, 50) - utility(in_yen, 4e6, 45, 58) == pytest.approx(
        utility(in_millions, 7, 40, 50) - utility(in_millions, 4, 45, 58)
    )
    assert as_printed(in_yen) == pytest.approx(in_millions)


def test_the_cost_of_funds_has_the_error_that_repeated_samples_show():
    random, found = np.random.default_rng(0), []
    for _ in range(1000):
        size, tax = 1.0 + random.poisson(2, 400), random.gamma(2, size=(400, 1))
        found.append(smcf(size, 1.2 * tax, tax))
    cost, error = np.squeeze(found).T
    assert cost.mean() == pytest.approx(3 * 1.2, rel=0.005)
    assert error.mean() == pytest.approx(cost.std(), rel=0.07)  # three standard errors


@pytest.mark.slow
def test_the_simulated_responses_are_those_of_the_logits_closed_form():
    data = bessho_hayashi.synthetic_sample("A4", 19_735, 0)
    held = dl.fit(bessho_hayashi.model("A4"), data, fixed=published("A4"))
    before = held.predict(data).mean()
    after = held.predict(data.assign(wage_single=1.01 * data.wage_single)).mean()
    drawn = Responses.of(held, seed=0)["single", "single"]
    for name, values in {"hours": drawn.hours, "participation": drawn.participation}.items():
        expected = 100 * (after / before - 1)[f"{name}.single"]
        assert abs(values.mean() - expected) < 3 * values.std() / np.sqrt(len(values))
    assert drawn.hours_by_draw.mean() == pytest.approx(drawn.hours.mean())
