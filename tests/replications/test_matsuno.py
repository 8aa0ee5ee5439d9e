import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import diffls as dl
from diffls.errors import DifflsWarning
from diffls.replications import Replication
from diffls.replications.matsuno import implied, printed, sample
from diffls.replications.matsuno.work import at_preferred

each_size = pytest.mark.parametrize("size", [1, 2, 3])


def loglik(estimates, counts):
    """Eqs. 32 and 33, written apart from the model."""
    intercepts, slopes = np.reshape(estimates, (-1, 2)).T
    thresholds = intercepts + np.outer(counts.income, slopes)
    at_least = np.pad(norm.cdf(thresholds), ((0, 0), (1, 1)), constant_values=(1, 0))
    cells, workers = np.arange(len(counts)), counts.workers.to_numpy()
    chances = at_least[cells, workers] - at_least[cells, workers + 1]
    return counts["count"].to_numpy() @ np.log(chances)


def assert_agrees_with_the_paper(counts, size):
    """In the number of households, their mean income, and where the likelihood peaks."""
    assert counts["count"].sum() == pytest.approx(printed.HOUSEHOLDS[size])
    mean = np.average(counts.income, weights=counts["count"])
    assert mean == pytest.approx(printed.MEAN_INCOMES[size])
    estimates, errors, _ = np.transpose(list(printed.TABLE_1[size].values()))
    for step in np.diag(errors) / 1000:
        peak = loglik(estimates, counts)
        assert loglik(estimates - step, counts) < peak > loglik(estimates + step, counts)


def test_each_printed_t_value_is_its_estimate_over_its_standard_error():
    for table in (*printed.TABLE_1.values(), printed.TABLE_2, *printed.TABLE_3.values()):
        for estimate, error, t in table.values():
            rounding = t.rounding + (estimate.rounding + abs(t) * error.rounding) / error
            assert estimate / error == pytest.approx(t, abs=rounding)


@each_size
def test_all_synthetic_counts_keep_what_the_paper_prints(size):
    expected, random = sample.synthetic_counts(size), np.random.default_rng(0)
    for counts in (expected, sample.reshaped(expected), sample.resampled(expected, random)):
        assert_agrees_with_the_paper(counts, size)


def test_the_recovered_covariances_give_both_printed_wald_statistics():
    slopes, covariance = implied.slopes_and_covariance(implied.INPUTS)
    assert np.linalg.eigvalsh(covariance).min() > 0
    # The slopes' five digits leave four in their differences.
    assert implied.wald(slopes[3:], covariance[3:, 3:]) == pytest.approx(6.024169, rel=1e-3)
    assert implied.wald(slopes, covariance) == pytest.approx(17.649877, rel=1e-3)


def test_the_printed_intercepts_give_the_printed_deltas():
    rows = Replication("matsuno").table("§4.4").tables["§4.4"].frame
    np.testing.assert_allclose(rows.computed, [1.0137, -1.4011], rtol=0, atol=0.00005)


def test_the_printed_coefficients_give_the_printed_elasticities():
    means = printed.MEAN_INCOMES
    households = pd.DataFrame({"size": means.keys(), "income": means.values()})
    held = at_preferred(households.assign(workers=0, count=1))
    # Three workers out of two, for one, have no elasticity.
    with pytest.warns(DifflsWarning):
        frame = dl.elasticities(held, by="size").to_frame("size")
    computed = frame.set_index(["group", "outcome", "with_respect_to"]).estimate
    for (size, outcome), both in printed.ELASTICITIES.items():
        for name, figure in zip(("income", "assigned_hours"), both, strict=True):
            assert abs(computed[size, outcome, name] - figure) <= figure.rounding
