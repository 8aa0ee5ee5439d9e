"""Standard errors that allow for wage equations, against stacked equations solved in NumPy."""

import dataclasses

import equinox as eqx
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import scipy.stats
from jax.scipy.stats import norm

import diffls as dl
from tests import examples
from tests.inference import two_stages
from tests.inference.two_stages import HELD, KEY, figures, found, influences, model, slopes, solved

pytestmark = pytest.mark.filterwarnings("ignore:.* on reported earnings")

DATA = two_stages.synthetic()
FREE = ["consumption", "leisure.she"]


def sandwich(data, weights, clusters=None, predict="everyone"):
    """The standard errors of the two tastes, and of the two figures."""
    values = solved(data, weights, predict)
    parts = influences(values, data, weights, predict)
    if clusters is not None:
        parts = pd.DataFrame(parts).groupby(clusters.to_numpy()).sum().to_numpy()
        parts = parts * np.sqrt(len(parts) / (len(parts) - 1))
    of_figures = parts @ slopes(lambda x: figures(x, data, weights, predict), values).T
    return np.linalg.norm(parts[:, :2], axis=0), np.linalg.norm(of_figures, axis=0)


@pytest.mark.parametrize(
    ("options", "predict"),
    [
        ({"covariance": "sandwich"}, "everyone"),
        ({"weights": "weight", "cluster": "area"}, "everyone"),
        pytest.param({"weights": "weight"}, "non-workers", marks=pytest.mark.slow),
    ],
)
def test_robust_errors_are_the_sandwich_of_the_stacked_equations(options, predict):
    fit = dl.fit(model(predict), DATA, fixed=HELD, **options)
    weights = DATA.weight.to_numpy() if "weights" in options else np.ones(len(DATA))
    clusters = DATA.area if "cluster" in options else None
    of_tastes, of_figures = sandwich(DATA, weights, clusters, predict)
    np.testing.assert_allclose(fit.std_errors[FREE], of_tastes, rtol=1e-3)
    np.testing.assert_allclose(found(fit), of_figures, rtol=1e-3)


@pytest.mark.slow
def test_in_a_panel_every_stage_is_clustered_by_household():
    data = DATA.assign(person=DATA.index % 150, weight=1 + DATA.index % 150 % 3)
    fit = dl.fit(model(panel="person"), data, fixed=HELD, weights="weight", cluster="person")
    of_tastes, of_figures = sandwich(data, data.weight.to_numpy(float), data.person)
    np.testing.assert_allclose(fit.std_errors[FREE], of_tastes, rtol=1e-3)
    np.testing.assert_allclose(found(fit), of_figures, rtol=1e-3)

    # Copies of each household add nothing to what is known of wages.
    copies = pd.concat([DATA.assign(person=DATA.index)] * 3, ignore_index=True)
    wages = dl.fit(model(panel="person"), copies, fixed=HELD).first_stages[KEY]
    once = influences(solved(DATA, np.ones(400)), DATA, np.ones(400))[:, 2:]
    np.testing.assert_allclose(wages.std_errors, np.linalg.norm(once, axis=0), rtol=2e-3)


@pytest.mark.slow
def test_the_default_is_murphy_and_topels_covariance_in_a_large_sample():
    data = two_stages.synthetic(20_000)
    fit, ones = dl.fit(model(), data, fixed=HELD), np.ones(len(data))
    values = solved(data, ones)
    jacobian = slopes(lambda x: two_stages.equations(x, data).sum(0), values)
    own, wages = np.linalg.inv(-jacobian[:2, :2]), fit.first_stages[KEY].covariance.to_numpy()
    carried, parts = own @ jacobian[:2, 2:], influences(values, data, ones)
    cross = own @ two_stages.equations(values, data)[:, :2].T @ parts[:, 2:] @ carried.T
    expected = own + carried @ wages @ carried.T + cross + cross.T
    np.testing.assert_allclose(fit.covariance.loc[FREE, FREE], expected, rtol=5e-3)
    known = dl.fit(model(), data, fixed=HELD, first_stage="known")
    np.testing.assert_allclose(known.covariance.loc[FREE, FREE], own, rtol=1e-5)


def test_with_every_taste_held_figures_still_feel_the_wages():
    fit = dl.fit(model(), DATA, fixed=HELD | {"consumption": 2, "leisure.she": 4})
    wages = fit.first_stages[KEY]
    values = np.append([2, 4], wages.params)
    in_wages = slopes(lambda x: figures(x, DATA, np.ones(400)), values)[:, 2:]
    expected = np.sqrt(np.diag(in_wages @ wages.covariance.to_numpy() @ in_wages.T))
    np.testing.assert_allclose(found(fit), expected, rtol=1e-3)


def test_a_first_stage_can_be_held_in_part_or_whole():
    held = {
        f"{KEY}.{n}": x
        for n, x in zip(("intercept", "educ", "sigma"), (1.5, 0.08, 0.5), strict=True)
    }
    whole = dl.fit(model(), DATA, fixed=HELD | held)
    known = dl.fit(model(), DATA, fixed=HELD | held, first_stage="known")
    np.testing.assert_allclose(whole.std_errors, known.std_errors)
    np.testing.assert_allclose(
        whole.sample.circumstances.wages["she"], two_stages.wages(two_stages.TRUTH, DATA)
    )
    part = dl.fit(model(), DATA, fixed=HELD | {f"{KEY}.educ": 0.08}).first_stages[KEY]
    assert part.params["intercept"] == pytest.approx((np.log(DATA.wage) - 0.08 * DATA.educ).mean())
    with pytest.raises(dl.InputError, match=f"fixed.educ: .*\n.*write '{KEY}.educ'"):
        dl.fit(model(), DATA, fixed={"educ": 0.08})
    with pytest.raises(dl.InputError, match=f"^fixed.{KEY}.edu: .*\nDid you mean 'educ'"):
        dl.fit(model(), DATA, fixed={f"{KEY}.edu": 0.08})


class Halved(dl.WageEquation):
    def wages(self, data):
        return super().wages(data) / 2


@pytest.mark.slow
def test_a_subclass_that_predicts_in_its_own_way_is_followed():
    """Halving wages and other income alike changes no choice under these tastes."""
    household = dl.Household(
        {"she": dl.Earner("hours", "wage", Halved("educ"))}, other_income="rent / 2"
    )
    halved = dl.DiscreteHours(
        household, two_stages.TAXES, hours=two_stages.GRID, time_endowment=4000
    )
    ours, plain = (dl.fit(each, DATA, fixed=HELD) for each in (halved, model()))
    np.testing.assert_allclose(ours.std_errors, plain.std_errors, rtol=1e-3)
    np.testing.assert_allclose(found(ours), np.array([1, 0.5]) * found(plain), rtol=1e-3)


class Mean(dl.Model):
    def prepare(self, data):
        return data.x.to_numpy()

    def parameters(self, sample):
        return [dl.Parameter("centre")]

    def loglik(self, params, sample):
        return norm.logpdf(sample, params["centre"])


class Gap(dl.Model):
    """A user's own two stages: the mean of y, less the estimated mean of x."""

    centre: np.ndarray = eqx.field(default_factory=lambda: np.zeros(()))

    def first_stages(self, data):
        return {"mean": Mean()}

    def given(self, first_stages):
        return Gap(np.asarray(first_stages["mean"]["centre"]))

    def prepare(self, data):
        return data.y.to_numpy() - self.centre

    def parameters(self, sample):
        return [dl.Parameter("gap")]

    def loglik(self, params, sample):
        return norm.logpdf(sample, params["gap"])


PAIRS = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal([0, 0.1], [[1, 0.3], [0.3, 1]], 200),
    columns=["x", "y"],
)
OF_THE_GAP = np.sqrt((2 - 2 * PAIRS.x.corr(PAIRS.y)) / 200)


def test_a_first_stage_of_the_users_own_counts_too():
    robust = dl.fit(Gap(), PAIRS, covariance="sandwich")
    assert robust.std_errors["gap"] == pytest.approx((PAIRS.y - PAIRS.x).std(ddof=0) / 200**0.5)
    assert dl.fit(Gap(), PAIRS).std_errors["gap"] == pytest.approx(OF_THE_GAP)
    assert dl.laplace(Gap(), PAIRS).std_errors["gap"] == pytest.approx(OF_THE_GAP)
    assert dl.laplace(Gap(), PAIRS, first_stage="known").std_errors["gap"] == pytest.approx(
        200**-0.5
    )


def test_a_prior_takes_its_share_of_the_first_stages_error_away():
    """With as much precision as the data, the mode is half of the gap, and half the prior's."""
    result = dl.laplace(Gap(), PAIRS, priors={"gap": dist.Normal(0, 200**-0.5)})
    assert result.std_errors["gap"] == pytest.approx(np.hypot(OF_THE_GAP, 200**-0.5) / 2, rel=0.02)


def test_the_likelihood_ratio_allows_for_the_first_stage():
    free = dl.fit(Gap(), PAIRS)
    test = dl.likelihood_ratio_test(dl.fit(Gap(), PAIRS, fixed={"gap": 0}), free)
    gap = (PAIRS.y - PAIRS.x).mean()
    assert test.statistic == pytest.approx(200 * gap**2)
    assert test.p_value == pytest.approx(2 * scipy.stats.norm.sf(abs(gap) / OF_THE_GAP))
    assert test.p_value == pytest.approx(dl.wald_test(free, "gap").p_value)


def test_a_covariance_of_the_users_own_replaces_that_of_the_first_stages():
    fit = dataclasses.replace(dl.fit(Gap(), PAIRS), covariance_matrix=np.array([[4.0]]))
    assert dl.derive(fit, lambda p: p["gap"]).std_error[0] == pytest.approx(2)


@pytest.mark.slow
def test_nuts_carries_the_first_stage_to_parameters_and_figures(tmp_path):
    assert dl.sample(Gap(), PAIRS).std_errors["gap"] == pytest.approx(OF_THE_GAP, rel=0.05)
    fit, posterior = (method(model(), DATA, fixed=HELD) for method in (dl.fit, dl.sample))
    np.testing.assert_allclose(posterior.std_errors, fit.std_errors, rtol=0.08)
    errors = found(posterior)
    np.testing.assert_allclose(errors, found(fit), rtol=0.08)
    np.testing.assert_allclose(
        found(posterior, sampling_error=True), found(fit, sampling_error=True), rtol=0.08
    )
    dl.save(posterior, tmp_path / "saved")
    assert found(dl.load(tmp_path / "saved")) == errors


@pytest.mark.slow
def test_draws_of_the_parameters_bring_their_own_wages():
    """The wage equation alone is uncertain here, and at the observed hours it decides revenue."""
    fit = dl.fit(model(), DATA, fixed=HELD | {"consumption": 2, "leisure.she": 4})
    wages = fit.first_stages[KEY]

    def gain(values):
        return (two_stages.wages(values, DATA) * DATA.hours).mean() * 0.1

    slope = slopes(gain, np.append([2, 4], wages.params))[2:]
    result = dl.microsimulate(fit, two_stages.REFORM, draws=1000, vary_parameters=True).to_frame()
    error = result.set_index("outcome").std_error["revenue"]
    assert error == pytest.approx(np.sqrt(slope @ wages.covariance @ slope), rel=0.08)


@pytest.mark.slow
@examples.WITH_EXTREME_HOUSEHOLDS
def test_mroz_against_a_bootstrap_of_both_stages(mroz, mroz_fit):
    """The figures of the whole sample are from a separate bootstrap in NumPy."""
    reform = mroz_fit.model.taxes.reform({"exemption": 1000})

    def errors(fit):
        effects = dl.simulate(fit, reform).to_frame().set_index("outcome").std_error
        responses = dl.elasticities(fit).to_frame().std_error
        return np.append(responses, effects[["hours", "revenue", "revenue_behavioural"]])

    np.testing.assert_allclose(
        errors(mroz_fit)[[1, -3, -2, -1]], [0.181, 2.17, 3.05, 3.19], rtol=0.15
    )
    model, data = examples.mroz_model(), mroz[mroz.nwifeinc > 0]
    resampled = dl.fit(model, data, covariance="bootstrap", replicates=400)
    np.testing.assert_allclose(errors(dl.fit(model, data)), errors(resampled), rtol=0.15)
