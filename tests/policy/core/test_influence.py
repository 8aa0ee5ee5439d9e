"""Households' influences on figures, and the error of having sampled them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests import examples
from tests.inference import two_stages
from tests.inference.two_stages import HELD, REFORM, figures, found, model, solved

pytestmark = pytest.mark.filterwarnings("ignore:.* on reported earnings")

DATA = two_stages.synthetic()
WEIGHTS = DATA.weight.to_numpy()


def at_weights(weights):
    return figures(solved(DATA, weights), DATA, weights)


@pytest.fixture(scope="module")
def fit():
    return dl.fit(model(), DATA.set_axis(DATA.index + 1000), fixed=HELD, weights="weight")


def test_an_influence_is_the_slope_of_refitting_in_the_households_weight(fit):
    responses, effects = dl.elasticities(fit).influence(3), dl.simulate(fit, REFORM).influence(3)
    for k, rows in enumerate((responses[:3], effects[effects.outcome == "revenue"])):
        assert rows.change.abs().is_monotonic_decreasing
        for row, change in zip(rows.row, rows.change, strict=True):
            own = WEIGHTS * (DATA.index == row - 1000)
            slope = (at_weights(WEIGHTS - 0.02 * own) - at_weights(WEIGHTS + 0.02 * own)) / 0.04
            assert change == pytest.approx(slope[k], rel=2e-3)


def test_the_sampling_error_adds_the_households_own_part(fit):
    values = solved(DATA, WEIGHTS)
    in_values = two_stages.slopes(lambda x: figures(x, DATA, WEIGHTS), values)
    by_estimates = two_stages.influences(values, DATA, WEIGHTS) @ in_values.T
    as_member = [
        (figures(values, DATA, WEIGHTS + h) - figures(values, DATA, WEIGHTS - h)) / 0.02
        for h in 0.01 * np.diag(WEIGHTS)
    ]
    expected = np.linalg.norm(by_estimates + as_member, axis=0)
    np.testing.assert_allclose(found(fit, sampling_error=True), expected, rtol=1e-3)


def test_the_sampling_errors_of_a_mean_and_a_total_are_the_textbooks():
    held = HELD | {"consumption": 2, "leisure.she": 4}
    known = dl.fit(model(), DATA, fixed=held, weights="weight", first_stage="known")
    effects = dl.simulate(known, REFORM, by="educ > 12", sampling_error=True)
    change = 0.1 * (DATA.rent + (DATA.wage * DATA.hours).fillna(0))
    by_group = effects.to_frame("educ > 12").query("outcome == 'revenue_reported'").std_error
    for error, inside in zip(by_group, (DATA.educ <= 12, DATA.educ > 12), strict=True):
        shares = WEIGHTS * inside / (WEIGHTS @ inside)
        assert error == pytest.approx(np.linalg.norm(shares * (change - shares @ change)))

    wage = np.asarray(known.sample.circumstances.wages["she"])
    chances, _, tax = two_stages.menu(two_stages.TRUTH, DATA, wage)
    parts = (
        WEIGHTS * (chances * tax).sum(1) / 2
    )  # since the rate rises by half, and nobody responds
    total = effects.to_frame().set_index("outcome").std_error["aggregate_revenue"]
    assert total == pytest.approx(np.linalg.norm(parts - parts.mean()))


@pytest.mark.slow
@pytest.mark.parametrize("covariance", [None, "bootstrap"])
def test_the_limits_of_the_deciles_are_sampled_too(covariance):
    data, random = two_stages.synthetic(2000), np.random.default_rng(0)
    held = HELD | {"consumption": 2, "leisure.she": 4}
    known = dl.fit(model(), data, fixed=held, first_stage="known", covariance=covariance)
    frame = dl.simulate(known, REFORM, sampling_error=True).to_frame("decile")
    # The reform takes an eighth of net income.
    changes = known.predict().net_income.to_numpy() / 8
    resampled = np.sort(random.choice(changes, (2000, 2000)), axis=1).reshape(2000, 10, -1).mean(2)
    np.testing.assert_allclose(
        frame[frame.outcome == "revenue"].std_error, resampled.std(0), rtol=0.15
    )


def test_the_household_that_drives_mrozs_cross_elasticity_is_named(mroz, mroz_fit):
    with pytest.warns(dl.DifflsWarning, match=r"row 380, .* -0.0704, and -0.303 when refitted"):
        responses = dl.elasticities(mroz_fit)
    without = dl.elasticities(dl.fit(examples.mroz_model(), mroz.drop(index=380)))
    first = pickle.loads(pickle.dumps(responses)).influence().iloc[0]
    assert (first.row, first.with_respect_to) == (380, "wage.husband") and not without.warnings
    assert first.estimate + first.refitted == pytest.approx(
        without.to_frame().estimate[0], abs=1e-5
    )


@pytest.mark.slow
def test_among_counts_one_household_is_left_out_and_not_its_row():
    counts = pd.DataFrame({"income": [1, 2, 3], "none": [40, 55, 80], "one": [60, 50, 30]})
    probit = dl.NumberOfEarners(potential_earners=1, counts=["none", "one"], income="income")
    first = dl.elasticities(dl.fit(probit, counts)).influence(1).iloc[0]
    fewer = counts.assign(one=counts.one - (counts.index == first.row))
    moved = dl.elasticities(dl.fit(probit, fewer)).to_frame().estimate[0]
    assert first.change == pytest.approx(moved - first.estimate, rel=0.05)


def test_an_estimates_warnings_go_with_every_figure():
    with pytest.warns(dl.DifflsWarning, match="only 4 clusters"):
        fit = dl.fit(model(), DATA, fixed=HELD, cluster="area % 4")
    analyses = [
        lambda: dl.elasticities(fit),
        lambda: dl.simulate(fit, REFORM),
        lambda: dl.wald_test(fit, "consumption"),
        lambda: dl.derive(fit, lambda p: p["consumption"]),
        lambda: dl.balance(fit, REFORM, adjust="rate"),
    ]
    for analysis in analyses:
        with pytest.warns(dl.DifflsWarning) as caught:
            result = analysis()
        assert any("From the estimation: With only 4" in str(each.message) for each in caught)
        if isinstance(getattr(result, "warnings", None), tuple):
            assert set(fit.warnings) <= set(result.warnings) and "4 clusters" in str(result)
