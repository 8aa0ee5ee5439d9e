"""The longest estimations on Mroz's couples."""

import warnings

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests.inference.test_bayes import mroz_model, posterior_mean
from tests.models.kinked_budget.test_model import mroz_model as kinked_model
from tests.study.test_studies import diffls, saved


def test_a_kinked_budget_with_all_parameters_free(mroz):
    fit = dl.fit(kinked_model(), mroz)
    assert fit.converged and fit.loglik >= -3842.05
    assert abs(fit.params["income"]) < fit.std_errors["income"]
    assert "barely told apart" in fit.summary()
    # A worker's first-hour tax rate jumps with the husband's bracket, which no derivative sees.
    with pytest.warns(dl.DifflsWarning, match="Do not quote the elasticity of hours on a segment"):
        slopes, steps = (dl.elasticities(fit, step=step).to_frame() for step in (None, 0.03))
    np.testing.assert_allclose(slopes.estimate, steps.estimate, atol=0.05)


def test_nuts_on_mroz_with_default_settings(mroz):
    mroz = mroz[mroz.nwifeinc > 0]
    mroz_fit, result = dl.fit(mroz_model(), mroz), dl.sample(mroz_model(), mroz)
    assert result.diagnostics.r_hat.max() < 1.01 and result.divergences == 0
    assert (
        (result.params - posterior_mean(mroz_fit, mroz)).abs() < 0.1 * mroz_fit.std_errors
    ).all()
    reform = mroz_fit.model.taxes.reform({"exemption": 1000})
    for analysis in (dl.elasticities, lambda estimate: dl.simulate(estimate, reform)):
        with warnings.catch_warnings(action="error"):
            credible, confident = (analysis(each).to_frame() for each in (result, mroz_fit))
        varies = confident.std_error > 0
        for end in ("lower", "upper"):
            assert ((credible[end] - confident[end]).abs() < 0.6 * confident.std_error)[
                varies
            ].all()
    assert (dl.simulate(result).to_frame()[["change", "std_error"]] == 0).all().all()


def test_latent_jobs_fit_mroz_from_default_starts(tmp_path):
    assert diffls("run", "mroz-latent-jobs", "--out", tmp_path).exit_code == 0
    shares = pd.read_csv(tmp_path / "shares.csv")
    assert saved(tmp_path)["fit"]["statistics"]["integration error, most standard errors"] < 0.05
    assert (shares.observed - shares.predicted).abs().max() < 0.02
