import numpy as np
import pytest

import diffls as dl
from tests.examples import mroz_model
from tests.inference.test_maximum_likelihood import PROBIT, peer


def test_the_delta_method_for_a_ratio(mroz):
    expected = peer(mroz)
    a, b = expected.params[["educ", "age"]]
    gradient = np.array([0, 1 / b, -a / b**2, 0])
    derived = dl.derive(
        dl.fit(PROBIT, mroz), lambda p: {"ratio": p["educ"] / p["age"], "age": p["age"]}
    )
    assert list(derived.index) == ["ratio", "age"]
    assert derived.estimate["ratio"] == pytest.approx(a / b)
    assert derived.std_error["ratio"] == pytest.approx(
        np.sqrt(gradient @ expected.cov_params() @ gradient)
    )


def test_wald(mroz):
    fit, expected = dl.fit(PROBIT, mroz), peer(mroz)
    test, theirs = dl.wald_test(fit, ["educ", "age"]), expected.wald_test("educ, age", scalar=True)
    np.testing.assert_allclose(
        test.to_frame().iloc[0], [theirs.statistic, 2, theirs.pvalue], rtol=1e-5
    )
    theirs = expected.wald_test("educ + age = 0.1", scalar=True)
    assert dl.wald_test(fit, lambda p: p["educ"] + p["age"] - 0.1).p_value == pytest.approx(
        theirs.pvalue
    )
    with pytest.raises(dl.InputError, match="repeat each other"):
        dl.wald_test(fit, ["age", "age"])
    with pytest.raises(dl.InputError, match="Did you mean 'age'"):
        dl.wald_test(fit, lambda p: p["agee"])


def test_likelihoods_on_different_grids_do_not_compare(mroz, mroz_fit):
    coarse = dl.fit(mroz_model(hours=[0, 800, 1600, 2400], shifters={}), mroz)
    with pytest.raises(dl.InputError, match="different outcomes"):
        dl.likelihood_ratio_test(coarse, mroz_fit)


def test_likelihood_ratio(mroz):
    slopes = {"educ": 0, "age": 0, "kidslt6": 0}
    restricted, full, expected = (
        dl.fit(PROBIT, mroz, fixed=slopes),
        dl.fit(PROBIT, mroz),
        peer(mroz),
    )
    test = dl.likelihood_ratio_test(restricted, full)
    np.testing.assert_allclose(
        test.to_frame().iloc[0], [expected.llr, 3, expected.llr_pvalue], rtol=1e-5
    )
    for pair, message in [
        ((full, restricted), "fewer free parameters"),
        ((restricted, dl.fit(PROBIT, mroz[1:])), "different households"),
        ((restricted, dl.fit(PROBIT, mroz, weights="educ")), "survey weights"),
    ]:
        with pytest.raises(dl.InputError, match=message):
            dl.likelihood_ratio_test(*pair)
