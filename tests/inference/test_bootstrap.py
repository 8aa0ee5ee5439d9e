"""Refitting to resamples and under replicate weights."""

import jax
import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests.inference import two_stages
from tests.inference.test_first_stages import FREE, PAIRS, Gap, Mean
from tests.inference.two_stages import HELD, KEY, figures, found, model, solved

pytestmark = pytest.mark.filterwarnings("ignore:.* on reported earnings")


@pytest.fixture(scope="module")
def survey():
    """With factors like the ACS's, some of which are negative."""
    data = two_stages.synthetic()
    factors = np.random.default_rng(1).choice(
        [-0.05, 0.3, 1, 1.7], (8, 400), p=[0.01, 0.25, 0.49, 0.25]
    )
    return data.assign(**{f"W{k + 1}": data.weight * factors[k] for k in range(8)})


REPLICATES = {"weights": "weight", "replicate_weights": "W{n}", "replicate_scale": 4 / 8}


@pytest.mark.slow
def test_replicate_weights_refit_every_stage_and_survive_saving(survey, tmp_path):
    fit, weights = dl.fit(model(), survey, fixed=HELD, **REPLICATES), survey.weight.to_numpy()
    values, replicates = solved(survey, weights), survey.filter(regex=r"W\d").to_numpy().T
    each = [solved(survey, w) for w in replicates]

    def spread(found, centre):
        return np.sqrt(4 / 8 * ((np.array(found) - centre) ** 2).sum(0))

    errors = np.append(fit.std_errors[FREE], fit.first_stages[KEY].std_errors)
    np.testing.assert_allclose(errors, spread(each, values), rtol=1e-4)
    centre = figures(values, survey, weights)
    for_these = spread([figures(x, survey, weights) for x in each], centre)
    for_all = spread([figures(x, survey, w) for x, w in zip(each, replicates, strict=True)], centre)
    dl.save(fit, tmp_path / "saved")
    for estimate in (fit, dl.load(tmp_path / "saved")):
        np.testing.assert_allclose(found(estimate), for_these, rtol=1e-4)
        np.testing.assert_allclose(found(estimate, sampling_error=True), for_all, rtol=1e-4)
        assert estimate.statistics["covariance"] == "replicate weights"


@pytest.mark.slow
def test_tests_and_criteria_keep_to_the_design_in_a_jackknife_of_clusters():
    copies = pd.concat([two_stages.synthetic()] * 4, ignore_index=True)
    data = copies.assign(**{f"J{k + 1}": (copies.area != k) * 40 / 39 for k in range(40)})
    jackknife = dl.fit(
        model(), data, fixed=HELD, weights=1, replicate_weights="J{n}", replicate_scale=39 / 40
    )
    clustered = dl.fit(model(), data, fixed=HELD, cluster="area")
    ours, theirs = (
        dl.iia_test(fit, {"she": [0, 1000]}).statistic for fit in (jackknife, clustered)
    )
    # A jackknife centres the influences, which takes d d' / 39 from the variance of the difference d.
    assert ours == pytest.approx(theirs / (1 - theirs / 39), rel=5e-3)
    assert jackknife.aic == pytest.approx(clustered.aic)


@pytest.mark.slow
def test_the_bootstrap_of_a_difference_of_means_has_its_known_error():
    gaps = PAIRS.y - PAIRS.x
    fit = dl.fit(Gap(), PAIRS, covariance="bootstrap", replicates=600)
    assert fit.std_errors["gap"] == pytest.approx(gaps.std(ddof=0) / 200**0.5, rel=0.1)
    doubled = dl.derive(fit, lambda p: 2 * p["gap"])
    assert doubled.std_error[0] == pytest.approx(2 * fit.std_errors["gap"])
    known = dl.fit(Gap(), PAIRS, covariance="bootstrap", replicates=600, first_stage="known")
    assert known.std_errors["gap"] == pytest.approx(PAIRS.y.std(ddof=0) / 200**0.5, rel=0.1)


@pytest.mark.slow
def test_the_bootstrap_resamples_whole_clusters():
    copies = pd.concat([PAIRS[:40].assign(area=range(40))] * 5)
    fit = dl.fit(Mean(), copies, cluster="area", covariance="bootstrap", replicates=600)
    assert fit.std_errors["centre"] == pytest.approx(PAIRS.x[:40].sem(), rel=0.1)
    assert fit.statistics["covariance"] == "bootstrap, 40 clusters"


@pytest.mark.slow
def test_the_bootstrap_resamples_the_households_within_counts():
    counts = pd.DataFrame({"none": [700], "one": [300]})
    probit = dl.NumberOfEarners(potential_earners=1, counts=["none", "one"])
    fit = dl.fit(probit, counts, covariance="bootstrap", replicates=600)
    share = dl.derive(fit, lambda p: jax.scipy.stats.norm.cdf(p["intercept.1of1"]))
    assert share.std_error[0] == pytest.approx((0.3 * 0.7 / 1000) ** 0.5, rel=0.1)


def test_the_seed_decides_the_resamples_and_none_compiles_anything(survey, caplog):
    dl.fit(model(), survey, fixed=HELD, covariance="sandwich")
    options = {"fixed": HELD, "covariance": "bootstrap", "replicates": 10}
    with jax.log_compiles():
        errors = [dl.fit(model(), survey, seed=k, **options).std_errors for k in (None, 0, 1)]
    assert "Compiling" not in caplog.text
    assert errors[0].equals(errors[1]) and not errors[0].equals(errors[2])


def test_replicates_without_estimates_are_counted(mroz):
    equation = dl.WageEquation("educ + rare")
    with pytest.warns(dl.DifflsWarning, match=r"\d+ of 50 replicates have no estimates"):
        fit = dl.fit(
            equation, mroz.assign(rare=mroz.index == 0), covariance="bootstrap", replicates=50
        )
    assert 20 < fit.statistics["replicates"] < 45  # a row is missing from 37% of resamples


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 50}, "replicates: only the bootstrap"),
        ({"seed": 1}, "seed: only the bootstrap"),
        ({"covariance": "bootstrap", "replicates": 3}, "replicates: cannot use 3"),
        ({"first_stage": "unknown"}, "first_stage: there is no option"),
        ({"replicate_scale": 0.05}, "there are no replicate_weights"),
        (REPLICATES | {"weights": None}, "there are no weights"),
        (REPLICATES | {"cluster": "area"}, "Leave out cluster"),
        (REPLICATES | {"replicate_scale": None}, "4 / 80 for the ACS"),
        (REPLICATES | {"replicate_weights": "V{n}"}, "no column 'V1'"),
        (REPLICATES | {"replicate_weights": "W1"}, "Give a pattern"),
        (REPLICATES | {"replicate_weights": ["W1", "W1"]}, "each named once"),
        (
            REPLICATES | {"replicate_weights": ["W1", "wage"]},
            "missing or infinite value for 'wage'",
        ),
        (REPLICATES | {"weights": "100 * weight"}, "not factors"),
    ],
)
def test_bad_requests_are_refused(survey, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.fit(dl.WageEquation("educ"), survey, **options)


def test_a_gap_among_the_replicate_weights_is_refused(survey):
    with pytest.raises(dl.InputError, match="no column 'W5'"):
        dl.fit(dl.WageEquation("educ"), survey.drop(columns="W5"), **REPLICATES)
