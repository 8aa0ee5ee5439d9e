"""Policy analysis asks what a model can do, and not what it inherits from."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.models.logit.capabilities import HasMeanHousehold, require
from tests import examples


class Borrowed(dl.Model):
    """Has the mean household of another model, and none of its bases."""

    inner: dl.Model

    def prepare(self, data):
        return self.inner.prepare(data)

    def parameters(self, sample):
        return self.inner.parameters(sample)

    def loglik(self, params, sample):
        return self.inner.loglik(params, sample)

    def predict(self, params, sample):
        return self.inner.predict(params, sample)

    def mean_household(self, params, sample, weights):
        return self.inner.mean_household(params, sample, weights)

    @property
    def scalable(self):
        return self.inner.scalable


@pytest.mark.slow
def test_a_model_of_any_class_may_have_a_capability(mroz_fit, mroz):
    borrowed = dl.fit(Borrowed(mroz_fit.model), mroz, start=mroz_fit.params.to_dict())
    known = dl.fit(mroz_fit.model, mroz, first_stage="known")  # as the borrowed wages are
    ours, theirs = (dl.elasticities(fit, at="mean").to_frame() for fit in (borrowed, known))
    assert np.isfinite(ours.estimate).all()
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)


def test_a_model_without_it_is_told_which_have_it():
    with pytest.raises(dl.InputError, match="DiscreteHours or LatentJobs"):
        require(HasMeanHousehold, examples.Probit("inlf", ()), "An elasticity at the mean")
