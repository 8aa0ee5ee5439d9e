import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import diffls as dl
from tests import examples
from tests.examples import Probit, couples_model, mroz_household, mroz_model

TERMS = ("educ", "age", "kidslt6")
PROBIT = Probit("inlf", TERMS)


def peer(data, **options):
    model = sm.Probit(data.inlf, sm.add_constant(data[list(TERMS)]))
    return model.fit(disp=0, tol=1e-12, **options)


def test_a_users_own_model_matches_statsmodels(mroz):
    fit, expected = dl.fit(PROBIT, mroz), peer(mroz)
    np.testing.assert_allclose(fit.params, expected.params, rtol=1e-7)
    np.testing.assert_allclose(fit.covariance, expected.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(
        [fit.loglik, fit.aic, fit.bic], [expected.llf, expected.aic, expected.bic]
    )
    np.testing.assert_allclose(fit.to_frame().p_value, expected.pvalues, rtol=1e-5)
    np.testing.assert_allclose(fit.to_frame()[["lower", "upper"]], expected.conf_int(), rtol=1e-6)


def test_outer_product_and_sandwich(mroz):
    expected = peer(mroz, cov_type="HC0")
    scores = expected.model.score_obs(expected.params)
    outer = dl.fit(PROBIT, mroz, covariance="outer-product").covariance
    np.testing.assert_allclose(outer, np.linalg.inv(scores.T @ scores), rtol=1e-6)
    sandwich = dl.fit(PROBIT, mroz, covariance="sandwich").covariance
    np.testing.assert_allclose(sandwich, expected.cov_params(), rtol=1e-6)


def test_clustered(mroz):
    expected = peer(
        mroz, cov_type="cluster", cov_kwds={"groups": mroz.exper, "use_correction": False}
    )
    clusters = mroz.exper.nunique()
    covariance = dl.fit(PROBIT, mroz, cluster="exper").covariance
    np.testing.assert_allclose(
        covariance, expected.cov_params() * clusters / (clusters - 1), rtol=1e-6
    )
    with pytest.warns(dl.DifflsWarning, match="only 2 clusters"):
        dl.fit(PROBIT, mroz, cluster="city")


def test_survey_weights_act_as_clusters_of_copies_at_any_scale(mroz):
    copies = mroz.loc[mroz.index.repeat(1 + mroz.kidsge6)]
    expected = peer(
        copies,
        cov_type="cluster",
        cov_kwds={"groups": copies.index.to_numpy(), "use_correction": False},
    )
    small, large = (dl.fit(PROBIT, mroz, weights=f"{k} * (1 + kidsge6)") for k in (1e-9, 1e9))
    for fit in (small, large):
        np.testing.assert_allclose(fit.params, expected.params, rtol=1e-7)
        np.testing.assert_allclose(fit.covariance, expected.cov_params(), rtol=1e-6)
    assert small.aic == pytest.approx(large.aic)
    with pytest.warns(dl.DifflsWarning, match="not valid"):
        dl.fit(PROBIT, mroz, weights="educ", covariance="hessian")


def assert_same_results(first, second, columns):
    assert first.loglik == pytest.approx(second.loglik, rel=1e-11)
    reform = first.model.taxes.reform({"exemption": 1000})
    for analysis in (dl.elasticities, lambda fit: dl.simulate(fit, reform)):
        results = analysis(first), analysis(second)
        for by in [None, *results[0].groupings]:
            frames = (result.to_frame(by).filter(columns) for result in results)
            pd.testing.assert_frame_equal(*frames, rtol=1e-6)


@pytest.mark.parametrize("method", ["two-step", "ml"])
@examples.WITH_EXTREME_HOUSEHOLDS
def test_weight_two_is_a_doubled_row(mroz, method):
    model, twice = mroz_model(mroz_household(method=method)), mroz.index % 3 == 0
    weighted = dl.fit(model, mroz.assign(weight=1 + twice), weights="weight")
    doubled = dl.fit(model, pd.concat([mroz, mroz[twice]]))
    np.testing.assert_allclose(weighted.params, doubled.params, rtol=1e-7)
    if method == "two-step":
        assert_same_results(weighted, doubled, ["estimate", "baseline", "change"])


def test_weight_zero_is_no_row(mroz):
    with pytest.warns(dl.DifflsWarning, match="weight of zero leaves out 269 households"):
        fit = dl.fit(PROBIT, mroz, weights="city")
    np.testing.assert_allclose(
        fit.std_errors, peer(mroz[mroz.city == 1], cov_type="HC0").bse, rtol=1e-6
    )


@examples.WITH_EXTREME_HOUSEHOLDS
def test_shuffling_rows_changes_nothing(mroz, mroz_fit):
    shuffled = dl.fit(mroz_model(), mroz.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled.to_frame(), mroz_fit.to_frame(), rtol=1e-6)
    assert_same_results(shuffled, mroz_fit, ["estimate", "baseline", "change", "std_error"])


@pytest.mark.parametrize(("factor", "shift"), [(1e9, 0), (1e-9, 0), (-1, 1975)])
@examples.WITH_EXTREME_HOUSEHOLDS
def test_rescaling_a_shifter_changes_nothing(mroz, mroz_fit, factor, shift):
    fit = dl.fit(mroz_model(), mroz.assign(age=factor * mroz.age + shift))
    assert factor * fit.params["leisure.wife:age"] == pytest.approx(
        mroz_fit.params["leisure.wife:age"]
    )
    assert fit.iterations == mroz_fit.iterations
    assert_same_results(fit, mroz_fit, ["estimate", "baseline", "change", "std_error"])


def test_held_parameters(mroz):
    fit = dl.fit(PROBIT, mroz, fixed={"age": -0.02})
    design = sm.add_constant(mroz[["educ", "kidslt6"]])
    expected = sm.Probit(mroz.inlf, design, offset=-0.02 * mroz.age.to_numpy()).fit(disp=0)
    np.testing.assert_allclose(fit.std_errors.drop("age"), expected.bse, rtol=1e-5)
    assert fit.to_frame().loc["age", ["estimate", "std_error", "status"]].tolist() == [
        -0.02,
        0,
        "held",
    ]
    assert fit.aic == pytest.approx(expected.aic)


def test_holding_everything_evaluates_the_likelihood(mroz):
    fit = dl.fit(PROBIT, mroz, fixed=dict.fromkeys(["const", *TERMS], 0))
    assert fit.converged and fit.loglik == pytest.approx(753 * np.log(0.5))


def test_a_binding_bound_is_reported(mroz):
    class Bounded(Probit):
        def parameters(self, sample):
            *others, _ = super().parameters(sample)
            return [*others, dl.Parameter("kidslt6", start=1, lower=0, closed=True)]

    with pytest.warns(dl.DifflsWarning, match="On a bound: kidslt6"):
        fit = dl.fit(Bounded("inlf", TERMS), mroz)
    held = dl.fit(PROBIT, mroz, fixed={"kidslt6": 0})
    assert fit.converged and fit.params["kidslt6"] == 0
    np.testing.assert_allclose(fit.covariance, held.covariance, rtol=1e-6)


def test_pseudo_r2(mroz_fit):
    assert mroz_fit.pseudo_r2 == pytest.approx(1 - 1098.5476 / (753 * np.log(6)))


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        (
            "age + kidslt6 + kidsge6 + kids",
            "leisure.wife:kidslt6, leisure.wife:kidsge6, leisure.wife:kids",
        ),
        ("age + kidslt6 + kidsge6 + one", "leisure.wife, leisure.wife:one"),
        ("age + kidslt6 + kidsge6 + zero", "leisure.wife:zero"),
    ],
)
def test_collinear_parameters_are_named(mroz, formula, named):
    data = mroz.assign(kids=mroz.kidslt6 + mroz.kidsge6, one=1, zero=0)
    with pytest.raises(dl.InputError, match=rf"pin down {named}\.\n.*collinear"):
        dl.fit(mroz_model(shifters={"leisure.wife": formula}), data)


def test_a_choice_that_nobody_makes_is_no_convergence(couples):
    with pytest.warns(dl.DifflsWarning, match="DID NOT CONVERGE.*as fixed_cost.husband grow"):
        assert not dl.fit(couples_model(), couples[couples.hours_husband > 0]).converged


def test_an_unconverged_fit_is_loud_and_refused(mroz):
    with pytest.warns(dl.DifflsWarning, match="DID NOT CONVERGE.*max_iterations"):
        fit = dl.fit(mroz_model(), mroz, max_iterations=1)
    assert not fit.converged and fit.summary().startswith(
        "WARNING: THE ESTIMATION DID NOT CONVERGE"
    )
    for analysis in (dl.elasticities, dl.simulate):
        with pytest.raises(dl.ConvergenceError, match="allow_unconverged=True"):
            analysis(fit)
        with pytest.warns(dl.DifflsWarning) as caught:
            assert "did not converge" in analysis(fit, allow_unconverged=True).summary()
        assert any("did not converge" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"edu": 1}}, "fixed.edu: the model has no such parameter.\nDid you mean 'educ'"),
        ({"start": {"educ": np.nan}}, "start.educ: cannot use nan"),
        ({"weights": "educ - 12"}, "weights: .* negative"),
        ({"weights": "wage"}, "weights: 325 households have a missing"),
        ({"cluster": "wage"}, "cluster: 325 households have a missing"),
        ({"covariance": "robust"}, "no covariance 'robust'"),
        ({"covariance": "clustered"}, "go together"),
        ({"max_iterations": 0}, "whole number"),
    ],
)
def test_bad_options(mroz, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.fit(PROBIT, mroz, **options)


def test_an_undefined_likelihood_names_its_rows(mroz):
    with pytest.raises(dl.InputError, match=r"325 households have a likelihood .*rows 428, 429"):
        dl.fit(Probit("inlf", ("wage",)), mroz)


def test_a_fit_is_immutable_and_leaves_the_data_alone(mroz):
    fit = dl.fit(PROBIT, mroz)
    pd.testing.assert_frame_equal(mroz, dl.datasets.mroz())
    copy = fit.params
    copy["educ"] = mroz["educ"] = 0
    assert fit.params["educ"] != 0 and fit.problem.data.educ.min() > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.loglik = 0
