"""What may be compared, and which tests and criteria hold under a survey's design."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import diffls as dl
from tests.examples import Probit

SMALL, LARGE = dl.WageEquation("educ"), dl.WageEquation("educ + exper")


def test_other_outcomes_do_not_compare_but_another_order_does(mroz):
    small, large = dl.fit(SMALL, mroz), dl.fit(LARGE, mroz)
    shuffled = dl.fit(LARGE, mroz.sample(frac=1, random_state=0))
    expected = 2 * (large.loglik - small.loglik)
    assert dl.likelihood_ratio_test(small, shuffled).statistic == pytest.approx(expected)
    in_cents = dl.fit(LARGE, mroz.assign(wage=100 * mroz.wage))
    with pytest.raises(dl.InputError, match="differ in the outcomes"):
        dl.likelihood_ratio_test(small, in_cents)
    assert "do not compare" in " ".join(dl.compare([small, in_cents]).notes)
    with pytest.raises(dl.InputError, match="describe different outcomes"):
        dl.likelihood_ratio_test(small, dl.fit(dl.WageEquation("educ", "age", method="ml"), mroz))


@pytest.mark.filterwarnings("ignore:With survey weights this is a pseudo-posterior")
def test_a_bayes_factor_needs_the_same_weights_in_any_scale(mroz):
    weighted, scaled, plain = (dl.laplace(SMALL, mroz, weights=w) for w in ("age", "7 * age", None))
    assert dl.bayes_factor(weighted, scaled).factor == pytest.approx(1)
    with pytest.raises(dl.InputError, match="different weights"):
        dl.bayes_factor(weighted, plain)


def test_for_a_users_model_any_difference_in_the_data_is_pointed_out(mroz):
    small = dl.fit(Probit("inlf", ("educ",)), mroz)
    recoded = dl.fit(Probit("inlf", ("educ", "age")), mroz.assign(inlf=mroz.hours > 1500))
    with pytest.warns(dl.DifflsWarning, match="differ in 'inlf'"):
        dl.likelihood_ratio_test(small, recoded)


def test_under_weights_aic_counts_each_parameters_design_effect(mroz):
    weights = np.where(mroz.index % 5, 1.0, 20.0)
    fit = dl.fit(Probit("inlf", ("educ", "age")), mroz.assign(w=weights), weights="w")
    weights /= weights.mean()
    probit = sm.Probit(mroz.inlf, sm.add_constant(mroz[["educ", "age"]]))
    scores, factors = probit.score_obs(fit.params.to_numpy()), probit.hessian_factor(fit.params)
    information = probit.exog.T @ (np.abs(factors * weights)[:, None] * probit.exog)
    effective = np.trace(np.linalg.solve(information, scores.T @ (weights[:, None] ** 2 * scores)))
    deviance = -2 * weights @ probit.loglikeobs(fit.params)
    assert effective > 9 and fit.aic == pytest.approx(deviance + 2 * effective)
    assert fit.bic == pytest.approx(deviance + np.log(753) * effective)


@pytest.mark.filterwarnings("ignore:A weight of zero", "ignore:With only 5 clusters")
def test_clusters_without_weight_do_not_count(mroz):
    data = mroz.assign(area=mroz.index % 100)
    fit = dl.fit(SMALL, data, weights="area < 5", cluster="area")
    alone = dl.fit(SMALL, data[data.area < 5], cluster="area")
    assert "only 5 clusters" in fit.warnings[-1]
    assert fit.statistics["covariance"] == "clustered, 5 clusters"
    np.testing.assert_allclose(fit.std_errors, alone.std_errors)
    with pytest.raises(dl.InputError, match="in one cluster"):
        dl.fit(SMALL, data, weights="area == 0", cluster="area")


def test_pearsons_test_is_refused_and_left_out_under_clusters():
    counts = pd.DataFrame({"income": np.arange(40), "none": 20 + np.arange(40), "one": 30})
    probit = dl.NumberOfEarners(potential_earners=1, counts=["none", "one"], income="income")
    assert "Pearson's χ²" in dl.fit(probit, counts).statistics
    clustered = dl.fit(probit, counts, cluster="income")
    assert "Pearson's χ²" not in clustered.statistics
    with pytest.raises(dl.InputError, match="clusters it is not χ²"):
        dl.pearson_test(clustered)
