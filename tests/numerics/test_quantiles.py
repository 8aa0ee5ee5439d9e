import numpy as np
import pytest
from scipy.stats import norm

from diffls.numerics.quantiles import interval


@pytest.mark.parametrize("number", [10, 40, 100, 400])
def test_an_interval_from_few_draws_holds_95_percent_on_average(number):
    lower, upper = interval(np.random.default_rng(0).normal(size=(number, 4000)))
    assert np.mean(norm.cdf(upper) - norm.cdf(lower)) == pytest.approx(0.95, abs=0.005)


def test_what_never_varies_has_no_width():
    assert interval(np.full(12, 0.1)).tolist() == [0.1, 0.1]
