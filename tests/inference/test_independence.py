import numpy as np
import pytest
import scipy.stats

import diffls as dl
from tests.models.logit.test_tastes import COBB_DOUGLAS, GRID, model, traits, utilities


def p_value(seed, spread=0.0):
    random, data = np.random.default_rng(seed), traits(2000)
    utility = utilities(data, leisure=5 + spread * random.normal(size=len(data)))
    data["hours"] = GRID[(utility + random.gumbel(size=utility.shape)).argmax(1)]
    test = dl.iia_test(dl.fit(model(), data, fixed=COBB_DOUGLAS), {"she": [10, 40]})
    assert test.degrees_of_freedom == 3 and "cannot identify fixed_cost.she" in test.summary()
    return test.p_value


@pytest.mark.slow
def test_p_values_are_uniform_under_a_true_logit():
    assert scipy.stats.kstest([p_value(seed) for seed in range(100)], "uniform").pvalue > 0.001


@pytest.mark.slow
def test_unseen_tastes_are_detected():
    assert p_value(0, spread=8.0) < 0.001


@pytest.mark.parametrize(
    ("hours", "message"),
    [
        ({"wife": [0, 9000]}, "leaves out no household"),
        ({"she": [0, 900]}, "no choosing earner"),
        ([0, 900], "cannot use"),
    ],
)
def test_bad_ranges_are_refused(mroz_fit, hours, message):
    with pytest.raises(dl.InputError, match=message):
        dl.iia_test(mroz_fit, hours)
