import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import diffls as dl
from diffls.models.kinked_budget.taste_intervals import LinearSupply, _Pieces
from diffls.replications import takahashi

pytestmark = pytest.mark.filterwarnings("ignore:On a bound. sigma")
TRUTH = pd.Series(takahashi.PUBLISHED)


def test_the_taste_between_segments_3_and_4_is_positive():
    wages, incomes = takahashi.NET_WAGES, takahashi.VIRTUAL_INCOMES
    lines = (_Pieces(0, 0, wages[k], 1e4 * incomes[k]) for k in (2, 3))
    root = LinearSupply(0.253, -0.819e-4).indifferent_between_lines(*lines)
    assert root == pytest.approx(1613.81, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("size", [3430, 34_300])
def test_parameters_are_recovered_from_default_starts(size):
    data = takahashi.with_hours(takahashi.synthetic_traits(size), seed=1)
    fit = dl.fit(takahashi.model(), data)
    assert fit.converged and ((fit.params - TRUTH).abs() / fit.std_errors).max() < 4


@pytest.mark.slow
def test_desired_earnings_bunch_at_the_ceiling():
    data = takahashi.with_hours(takahashi.synthetic_traits(), seed=0)
    fit = dl.fit(takahashi.model(), data, fixed=TRUTH)
    ax = dl.plots.earnings(fit, bins=np.arange(905e3, 1156e3, 50e3), ax=Figure().subplots())
    desired, predicted = (patch.get_data().values for patch in ax.patches[1:])
    assert desired.argmax() == 2 and desired[2] > 1.3 * predicted[2]
