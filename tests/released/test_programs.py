"""Programs of users' own, written against the release. They run unchanged on it too."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.models.model import Climb, Review, Summit
from diffls.models.parameters import Params
from tests import examples


class Mean(dl.Model):
    """A normal with unit variance, whose estimate is the sample's mean."""

    def prepare(self, data):
        return data[["y"]].to_numpy(float)[:, 0]

    def parameters(self, sample):
        return [dl.Parameter("mean")]

    def loglik(self, params, sample):
        return -((sample - params["mean"]) ** 2) / 2


DATA = pd.DataFrame({"y": [1.0, 2.0, 6.0, 7.0]})


def test_a_subclass_overrides_the_optional_methods():
    seen = []

    class WithEverything(Mean):
        def arrange(self, data):
            return data.rename(columns={"outcome": "y"})

        def frequencies(self, sample):
            return np.array([1.0, 1.0, 1.0, 5.0])

        def starts(self, sample, weights, climb: Climb):
            summit: Summit = climb(Mean(), {"mean": 1.0}, steps=50)
            seen.append(summit.params["mean"])
            return [summit.params]

        def predict(self, params, sample):
            return {"y": params["mean"] + 0 * sample}

        def review(self, params, covariance, sample, weights):
            return super().review(params, covariance, sample, weights) + Review(notes=("Mine.",))

        def draw(self, params, sample, key):
            self._lacks("draw", "Drawing")

    fit = dl.fit(WithEverything(), DATA.rename(columns={"y": "outcome"}))
    assert fit.params["mean"] == pytest.approx((1 + 2 + 6 + 35) / 8)
    assert seen == [pytest.approx(4.0)]
    assert fit.notes == ("Mine.",)
    np.testing.assert_allclose(fit.predict().y, 5.5)
    with pytest.raises(dl.InputError, match="method draw"):
        dl.draw(WithEverything(), fit.params, DATA)


def test_a_subclass_of_a_shipped_model_adds_an_outcome(mroz_fit, mroz):
    class WithWeeks(dl.DiscreteHours):
        def predict(self, params, sample):
            outcomes = super().predict(params, sample)
            return outcomes | {"weeks": outcomes["hours.wife"] / 40}

    plain = mroz_fit.model
    model = WithWeeks(
        examples.mroz_household(),
        plain.taxes,
        hours=plain.grid.points[0],
        time_endowment=plain.time_endowment,
        fixed_cost=True,
        shifters=plain.shifters,
    )
    predicted = dl.fit(model, mroz, fixed=mroz_fit.params.to_dict()).predict()
    np.testing.assert_allclose(40 * predicted.weeks, mroz_fit.predict()["hours.wife"])


def test_types_take_their_released_arguments(mroz_fit):
    model, household = mroz_fit.model, jax.tree.map(lambda leaf: leaf[0], mroz_fit.sample)
    coefficients = jnp.arange(6.0)
    types, log_chances = model.types(own=coefficients, household=household)
    np.testing.assert_array_equal(types.coefficients, [np.arange(6.0)])
    assert log_chances.tolist() == [0]
    total, _ = model.over_types(
        function=lambda kind: kind.coefficients.sum(), own=coefficients, household=household
    )
    assert total.tolist() == [15]


@pytest.mark.parametrize("estimator", [dl.fit, dl.laplace])
def test_an_estimate_takes_a_covariance_of_the_users_own(estimator):
    estimate = estimator(Mean(), DATA)
    assert estimate.std_errors["mean"] == pytest.approx(0.5)
    wider = dataclasses.replace(estimate, covariance_matrix=np.array([[9.0]]))
    assert wider.std_errors["mean"] == pytest.approx(3)


def test_a_fit_is_built_from_its_released_arguments():
    fit = dl.fit(Mean(), DATA)
    point, rest = Params(("mean",), np.ones(1)), ("mine", -1.0, 0, (), fit.covariance_estimator)
    built = dl.Fit(fit.problem, point, np.array([[4.0]]), {}, None, (), *rest)
    assert (built.method, built.std_errors["mean"]) == ("mine", pytest.approx(2))
