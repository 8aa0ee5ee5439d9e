"""Estimates on other households, in files without any, and from a paper."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests import examples
from tests.examples import HOURS, TRUTH
from tests.inference.test_storage import FORMAT_1

pytestmark = pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")

REFORM = dl.taxes.load("us-1975").reform({"exemption": 1000})


def without_data(estimate, folder, **options):
    dl.save(estimate, folder / "public.diffls", data=False)
    return dl.load(folder / "public.diffls", **options)


def assert_same_effects(ours, theirs, **options):
    frames = (dl.simulate(each, REFORM, **options).to_frame() for each in (ours, theirs))
    pd.testing.assert_frame_equal(*frames, rtol=1e-8)


@pytest.mark.slow
def test_the_fitted_data_change_nothing(mroz_fit, mroz, tmp_path):
    for estimates in mroz_fit, without_data(mroz_fit, tmp_path):
        again = estimates.on(mroz)
        assert again.summary() == mroz_fit.summary()
        assert_same_effects(again, mroz_fit, sampling_error=True)
        # Shuffled, they are not known again, and are taken as any other households.
        shuffled = estimates.on(mroz.sample(frac=1, random_state=0))
        assert shuffled.loglik == pytest.approx(mroz_fit.loglik) and shuffled.aic is None
        assert_same_effects(shuffled, mroz_fit)


def test_other_households_law_and_prices_against_numpy(couples_fit, tmp_path):
    data = examples.synthetic_couples(200, seed=7)
    scale = {"wage.wife": 1.04, "other_income": 1.2}
    uprated = data.assign(wage_wife=1.04 * data.wage_wife, other=1.2 * data.other)
    hours = examples.couples_chances(uprated, couples_fit.params, exemption=1000) @ HOURS[:, 0]
    later = couples_fit.on(data, taxes=REFORM, scale=scale)
    dl.save(later, tmp_path / "later.diffls")
    for each in later, dl.load(tmp_path / "later.diffls"):
        np.testing.assert_allclose(each.predict()["hours.wife"], hours)
        np.testing.assert_allclose(each.predict(data[:9])["hours.wife"], hours[:9])
        pd.testing.assert_series_equal(each.std_errors, couples_fit.std_errors)
        assert "estimation on 3,000 households" in each.notes[0] and "uprated" in each.notes[1]
    assert "uprated" in dl.compare([couples_fit, later]).text()
    with pytest.warns(dl.DifflsWarning, match="uprated by .* and these are not"):
        later.on(data)
    assert_same_effects(later, couples_fit.on(uprated, taxes=REFORM), scale={"wage.wife": 1.1})


@pytest.mark.slow
def test_uprating_reaches_predicted_wages_and_their_errors(mroz_fit, mroz):
    """Both give the same wages, at the estimates and at any others."""
    data = mroz[mroz.nwifeinc > 2]
    uprated = dl.simulate(mroz_fit.on(data, scale={"wage.wife": 1.1}), scale={"wage.wife": 1 / 1.1})
    raised = dl.simulate(mroz_fit.on(data), scale={"wage.wife": 1.1})
    there, back = (x.to_frame().set_index("outcome").loc[["hours", "revenue", "revenue_reported"]] for x in (raised, uprated))  # fmt: skip
    np.testing.assert_allclose(back[["baseline", "std_error"]], there[["reform", "std_error"]])


@pytest.mark.slow
def test_a_file_without_data_holds_no_household(mroz, tmp_path):
    data = mroz.assign(w=1 + mroz.age % 3, place=mroz.index % 60).set_axis(mroz.index + 987_000)
    data["odd"] = data.index == 987_001  # predicts her work perfectly, which a note says
    model = examples.mroz_model(examples.mroz_household(selection=f"{examples.SELECTION} + odd"))
    sizes = []
    for copies in 1, 4:
        fit = dl.fit(model, pd.concat([data] * copies), weights="w", cluster="place")
        assert "987001" in fit.summary()
        portable = without_data(fit, tmp_path)
        with zipfile.ZipFile(tmp_path / "public.diffls") as archive:
            index = "estimate.json"
            arrays = [name for name in archive.namelist() if name not in (index, "checksums.json")]
            assert "987001" not in archive.read(index).decode()
            assert json.loads(archive.read(index))["format"] == 2
            shapes = [np.load(archive.open(name)).shape for name in arrays]
        assert max(map(max, shapes)) < 30
        sizes.append((tmp_path / "public.diffls").stat().st_size)
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)
    with pytest.raises(dl.InputError, match=r"Call on\(data\)"):
        dl.simulate(portable, REFORM)
    with pytest.raises(dl.InputError, match="weighted by 'w', which these data lack"):
        portable.on(mroz.assign(odd=0))
    assert not portable.on(mroz.assign(odd=0), weights=1).problem.is_weighted


def test_categories_are_the_fitted_ones(mroz):
    fit = dl.fit(dl.WageEquation("C(kidslt6) + educ"), mroz[mroz.kidslt6 < 3])
    some = mroz[mroz.kidslt6 == 2].dropna(subset="wage")[:2]  # too few to fit, and of no base
    mean = fit.params["intercept"] + fit.params["kidslt6[2]"] + fit.params["educ"] * some.educ
    z = (np.log(some.wage) - mean) / fit.params["sigma"]
    loglik = (-(z**2) / 2 - np.log(fit.params["sigma"] * np.sqrt(2 * np.pi))).sum()
    assert fit.on(some).loglik == pytest.approx(loglik)
    with pytest.raises(dl.InputError, match="a category of 'kidslt6' that the fitted data lack"):
        fit.on(mroz)


def test_what_needs_the_fitted_households_refuses_others(mroz_fit, mroz):
    elsewhere = mroz_fit.on(mroz[::2])
    for test in (
        lambda: dl.likelihood_ratio_test(elsewhere, elsewhere),
        lambda: dl.iia_test(elsewhere, {"wife": [0, 1500]}),
    ):
        with pytest.raises(dl.InputError, match="do not come from fitting"):
            test()


def test_a_fit_of_format_1_travels(mroz):
    fit = dl.load(FORMAT_1 / "mroz.diffls")
    pd.testing.assert_frame_equal(fit.on(mroz[5:99]).predict(), fit.predict()[5:99])


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        lambda model, data: dl.fit(model, data, covariance="bootstrap", replicates=10, cluster="educ"),
        lambda model, data: dl.laplace(model, data),
    ],
    ids=["bootstrap", "laplace"],
)  # fmt: skip
def test_every_kind_of_error_travels(estimator, mroz, tmp_path):
    data = mroz[mroz.nwifeinc > 2]
    estimate = estimator(examples.mroz_model(), data)
    portable = without_data(estimate, tmp_path)
    assert_same_effects(portable.on(data), estimate, sampling_error=True)
    assert_same_effects(portable.on(data[::-1]), estimate)


@pytest.mark.slow
def test_the_unit_of_income_travels(tmp_path):
    """Households ten times as rich would have another of their own."""
    data = examples.synthetic_couples(40)
    model = examples.couples_model(utility="box-cox", shifters={}, fixed_cost=False)
    names = dl.likelihood(model, data).parameters
    fit = dl.fit(model, data, fixed=dict.fromkeys(names, 0.5))
    rich = data.assign(other=data.other + 1e5)
    later = without_data(fit, tmp_path).on(rich)
    pd.testing.assert_frame_equal(later.predict(), fit.predict(rich))


# Published coefficients


def test_published_coefficients_against_numpy():
    data, errors = examples.synthetic_couples(200), {"consumption": 0.5, "fixed_cost.wife": 0.2}

    def change(params):
        old, new = (examples.couples_chances(data, params, x) @ HOURS[:, 0] for x in (750, 1000))
        return (new - old).mean()

    slopes = [(change(TRUTH | {x: TRUTH[x] + 1e-6}) - change(TRUTH)) / 1e-6 for x in errors]
    with pytest.warns(dl.DifflsWarning, match="taken as independent"):
        paper = dl.published(examples.couples_model(), TRUTH, errors).on(data)
    row = dl.simulate(paper, REFORM).to_frame().iloc[0]
    assert row.change == pytest.approx(change(TRUTH))
    assert row.std_error == pytest.approx(np.linalg.norm(np.multiply(slopes, [0.5, 0.2])), rel=1e-4)


@pytest.mark.slow
def test_a_fit_as_if_published_gives_its_figures(mroz, tmp_path):
    """Least squares gives the wage equation again, whether it is published or not."""
    model = examples.mroz_model(examples.mroz_household(selection=None))
    fit, key = dl.fit(model, mroz), "earners.wife.wage_equation"
    of_wages = fit.first_stages[key].params.add_prefix(f"{key}.")
    for coefficients in fit.params, pd.concat([fit.params, of_wages]):
        paper = dl.published(model, coefficients, covariance=fit.covariance).on(mroz)
        pd.testing.assert_frame_equal(paper.predict(), fit.predict())
        pd.testing.assert_series_equal(paper.std_errors, fit.std_errors)
        pd.testing.assert_frame_equal(without_data(paper, tmp_path).on(mroz[:9]).predict(), fit.predict()[:9])  # fmt: skip


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coefficients": {"consumption": 1.0}}, "no value for consumption:kids"),
        ({"coefficients": TRUTH | {"consumptio": 1.0}}, "Did you mean 'consumption'"),
        ({"coefficients": TRUTH | {"consumption": np.nan}}, "coefficients.consumption: cannot use"),
        ({"std_errors": {"consumption": -1}}, "std_errors.consumption: cannot use -1"),
        ({"covariance": np.eye(16)}, "not named alike"),
        ({"covariance": pd.DataFrame([[1, 2], [2, 1]], list(TRUTH)[:2], list(TRUTH)[:2])}, "negative variance"),
    ],
)  # fmt: skip
def test_bad_published_figures(arguments, message, couples):
    with pytest.raises(dl.InputError, match=message):
        dl.published(examples.couples_model(), **{"coefficients": TRUTH} | arguments).on(couples)
