import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import diffls as dl
from tests.examples import SELECTION, WAGE_TERMS, mroz_household, mroz_model, to_printed_digits

# R's sampleSelection on Mroz (1987): estimates, and standard errors where it prints them.
PUBLISHED = {
    "two-step": {
        "intercept": ("-0.578103", "0.305006"),
        "educ": ("0.109066", "0.015523"),
        "exper": ("0.043887", "0.016261"),
        "expersq": ("-0.000859", "0.000439"),
        "inverse_mills": ("0.032262", "0.133625"),
        "sigma": ("0.663629",),
        "rho": ("0.048614",),
    },
    "ml": {
        "intercept": ("-0.552696", "0.260379"),
        "educ": ("0.108350", "0.014861"),
        "exper": ("0.042837", "0.014879"),
        "expersq": ("-0.000837", "0.000417"),
        "sigma": ("0.663398",),
        "rho": ("0.026607",),
    },
}


@pytest.mark.parametrize("method", PUBLISHED)
def test_mroz_to_the_printed_digits(mroz, method):
    fit = dl.fit(dl.WageEquation(WAGE_TERMS, SELECTION, method=method), mroz)
    for name, printed in PUBLISHED[method].items():
        for computed, figure in zip(
            (fit.params[name], fit.std_errors[name]), printed, strict=False
        ):
            assert to_printed_digits(computed, figure), (name, computed, figure)
    assert (
        fit.loglik is None if method == "two-step" else to_printed_digits(fit.loglik, "-832.8851")
    )


def test_without_selection_it_is_least_squares(mroz):
    workers = mroz.dropna()
    peer = sm.OLS(np.log(workers.wage), sm.add_constant(workers[["educ", "exper"]])).fit()
    fit = dl.fit(dl.WageEquation("educ + exper"), mroz)
    np.testing.assert_allclose(fit.params, [*peer.params, np.sqrt(peer.ssr / 428)], rtol=1e-6)
    assert fit.loglik == pytest.approx(peer.llf)


def selected_sample(random, size):
    """Synthetic wages with strong selection: σ = 0.8 and ρ = 0.7."""
    x, z, u, other = random.normal(size=(4, size))
    log_wage = 1 + 0.5 * x + 0.8 * (0.7 * u + np.sqrt(1 - 0.49) * other)
    seen = 0.2 + 0.5 * x + z + u > 0
    return pd.DataFrame({"x": x, "z": z, "wage": np.where(seen, np.exp(log_wage), np.nan)})


@pytest.mark.parametrize("weights", [None, "1 + 2 * (z > 0)"])
@pytest.mark.slow
def test_two_step_covariance_matches_the_spread_over_samples(weights):
    random, model = np.random.default_rng(0), dl.WageEquation("x", "x + z")
    fits = [dl.fit(model, selected_sample(random, 2000), weights=weights) for _ in range(400)]
    estimates = pd.DataFrame([fit.params for fit in fits])
    claimed = sum(fit.covariance for fit in fits) / len(fits)
    errors = np.sqrt(np.diag(claimed))
    # Four standard errors of a standard deviation, and of a correlation, from 400 samples.
    np.testing.assert_allclose(estimates.std() / errors, 1, atol=4 / np.sqrt(800))
    np.testing.assert_allclose(estimates.corr(), claimed / np.outer(errors, errors), atol=4 / 20)
    np.testing.assert_allclose(estimates.mean()[["x", "sigma", "rho"]], [0.5, 0.8, 0.7], atol=0.02)


def test_maximum_likelihood_recovers_the_parameters_of_its_own_draws():
    data, model = (
        selected_sample(np.random.default_rng(0), 20_000),
        dl.WageEquation("x", "x + z", method="ml"),
    )
    fit = dl.fit(model, data)
    truth = pd.Series([1, 0.5, 0.8, 0.2, 0.5, 1, 0.7], fit.params.index)
    again = dl.fit(model, data.assign(**dl.draw(model, truth, data)))
    for result in (fit, again):
        assert (np.abs(result.params - truth) < 4 * result.std_errors).all()


@pytest.mark.parametrize("predict", ["everyone", "non-workers"])
def test_predicted_wages(mroz, predict):
    fit = dl.fit(mroz_model(mroz_household(predict=predict)), mroz)
    b = fit.first_stages["earners.wife.wage_equation"].params
    index = b.intercept + mroz[["educ", "exper", "expersq"]] @ b[["educ", "exper", "expersq"]]
    predicted = np.exp(index + b.sigma**2 / 2)
    expected = predicted if predict == "everyone" else mroz.wage.fillna(predicted)
    np.testing.assert_allclose(fit.sample.circumstances.wages["wife"], expected)


def test_a_zero_wage_of_a_non_worker_is_no_wage(mroz, mroz_fit):
    assert dl.fit(mroz_model(), mroz.fillna(0)).loglik == mroz_fit.loglik


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ({"terms": "educ + I(2 * educ)"}, r"wage_equation.terms: .* collinear: educ, 2 \* educ"),
        ({"selection": "age + I(age + 1)"}, "wage_equation.selection: .* collinear"),
        ({"terms": "eduk"}, "earners.wife.wage_equation.terms: there is no column 'eduk'"),
    ],
)
def test_faults_are_placed_in_the_equation(mroz, equation, message):
    with pytest.raises(dl.InputError, match=message):
        dl.fit(mroz_model(mroz_household(**equation)), mroz)


def test_no_exclusion_restriction_is_pointed_out(mroz):
    with pytest.warns(dl.DifflsWarning, match="normality alone"):
        dl.fit(dl.WageEquation(WAGE_TERMS, WAGE_TERMS), mroz)
