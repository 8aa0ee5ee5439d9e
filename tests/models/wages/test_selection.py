"""Perfect prediction and held parameters in the two steps, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

import diffls as dl


def by_hand(data, certain, terms, held=0.0):
    """The probit on the other rows, and then least squares with no correction for the certain."""
    z = sm.add_constant(data[terms].astype(float))
    probit = sm.Probit(data.inlf[~certain], z[~certain]).fit(disp=0, tol=1e-12)
    index = z @ probit.params
    x = sm.add_constant(data[["educ"]]).assign(mills=norm.pdf(index) / norm.cdf(index) * ~certain)
    wages = sm.OLS(np.log(data.wage) - held * data.exper, x, missing="drop").fit()
    return probit, wages


@pytest.mark.parametrize("all_work", [True, False])
@pytest.mark.parametrize("region", [0, 2], ids=["omitted category", "other"])
def test_a_region_where_all_or_none_work_leaves_the_probit(mroz, all_work, region):
    certain = mroz.index.isin(range(10) if all_work else range(700, 710))
    data = mroz.assign(region=np.where(certain, region, 1 + 2 * mroz.city))
    fit = dl.fit(dl.WageEquation("educ", "educ + kidslt6 + C(region)"), data)
    probit, wages = by_hand(data, certain, ["educ", "kidslt6", "city"])
    shared = ["selection:educ", "selection:kidslt6"]
    np.testing.assert_allclose(fit.params[shared], probit.params[1:3], rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors[shared], probit.bse[1:3], rtol=1e-5)
    np.testing.assert_allclose(fit.params[:3], wages.params, rtol=1e-5)
    assert fit.converged and (fit.to_frame().status == "omitted").sum() == 1
    first = 0 if all_work else 700
    assert f"for 10 households (rows {first}, {first + 1}," in " ".join(fit.notes)


@pytest.mark.slow
def test_maximum_likelihood_a_saved_fit_and_the_main_stage_go_on_too(mroz, tmp_path):
    data = mroz.assign(small=mroz.index < 10)
    equation = dl.WageEquation("educ", "educ + kidslt6 + small", method="ml")
    fit, nearly = dl.fit(equation, data), dl.fit(equation, data, fixed={"selection:small": 12})
    np.testing.assert_allclose(
        *(x.params.drop("selection:small") for x in (fit, nearly)), atol=1e-5
    )
    dl.save(fit, tmp_path / "saved")
    assert dl.load(tmp_path / "saved").summary() == fit.summary()

    wife = dl.Earner("hours", "wage", dl.WageEquation("educ", "educ + kidslt6 + small"))
    household = dl.Household({"wife": wife}, other_income="5000 + 1000 * nwifeinc")
    model = dl.DiscreteHours(
        household, dl.taxes.load("none"), hours=[0, 800, 1600, 2400], time_endowment=4000
    )
    main = dl.fit(model, data, covariance="bootstrap", replicates=20)
    assert main.statistics["replicates"] == 20 and "omits selection:small" in " ".join(main.notes)


def test_terms_that_predict_every_row_leave_nothing_to_estimate(mroz):
    with pytest.raises(dl.InputError, match="selection: its terms predict perfectly, for every"):
        dl.fit(dl.WageEquation("educ", "educ + inlf"), mroz)


def test_the_two_steps_hold_parameters(mroz):
    equation = dl.WageEquation("educ + exper", "educ + kidslt6 + age")
    fit = dl.fit(equation, mroz, fixed={"exper": 0.02, "selection:age": 0})
    probit, wages = by_hand(mroz, np.zeros(753, bool), ["educ", "kidslt6"], held=0.02)
    np.testing.assert_allclose(
        fit.params[["intercept", "educ", "inverse_mills"]], wages.params, rtol=1e-6
    )
    assert fit.std_errors["selection:educ"] == pytest.approx(probit.bse["educ"])
    assert fit.std_errors["exper"] == fit.std_errors["selection:age"] == 0

    uncorrected, plain = (
        dl.fit(equation, mroz, fixed={"rho": 0}),
        dl.fit(dl.WageEquation("educ + exper"), mroz),
    )
    np.testing.assert_allclose(
        uncorrected.to_frame().loc[plain.params.index, "estimate"], plain.params
    )
    np.testing.assert_allclose(
        uncorrected.std_errors[plain.params.index], plain.std_errors, rtol=1e-6
    )
    with pytest.raises(dl.InputError, match="only at 0, or together with sigma"):
        dl.fit(equation, mroz, fixed={"rho": 0.3})
