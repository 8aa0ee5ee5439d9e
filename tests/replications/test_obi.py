import numpy as np
import pandas as pd
import pytest
import scipy.stats

import diffls as dl
from diffls.replications import obi
from diffls.replications.obi import printed, sample

TABLE_3 = pd.DataFrame(printed.TABLE_3, printed.SURVEYS, dtype=float).T
HALF_A_DIGIT = 0.005


def chances(year, w, h, v, income):
    """Of employee, self-employed and both, from the paper's eqs. 26', 28', 31 and 36-38."""
    names = ("gamma_2", "gamma_3", f"gamma_4_bar[{year}]", "gamma_4_0", f"gamma_5[{year}]", "sigma")
    g2, g3, g4_bar, g4_0, g5, sigma = (obi.PUBLISHED[name] for name in names)
    at_w, at_v = (-(pay**2) - 2 * g3 * pay + g5 for pay in (w, v))
    q1 = h - np.sqrt(h**2 - h * (at_w * h + 2 * (w - v) * (g2 + g3 - income)) / at_v)
    q4 = h + (-v - g3) * (w - v) * h / at_v
    u = (at_v * np.array([0, q1, q4]) - (v + g3) * income + v * (g2 + g3) - g4_0 - g5) / g4_bar
    works, takes_job, both = scipy.stats.norm.cdf(np.log(u) / sigma + sigma / 2)
    return np.array([takes_job - both, works - takes_job, both])


@pytest.mark.parametrize("year", printed.SURVEYS)
def test_the_papers_formulas_give_table_3_at_the_backed_out_conditions(year):
    conditions = obi.YEARS.set_index("year").loc[year, ["wage", "hours", "rate", "income"]]
    step = 1e-5
    slopes = [
        np.log(chances(year, *conditions * (1 + move)) / chances(year, *conditions * (1 - move)))
        for move in step * np.eye(4)
    ]
    computed = np.transpose(slopes).ravel() / (2 * step)
    np.testing.assert_allclose(computed, TABLE_3[year], rtol=0, atol=HALF_A_DIGIT)


@pytest.mark.slow
def test_the_models_elasticities_give_table_3():
    held = dl.fit(obi.MODEL, obi.YEARS.assign(status=0), fixed=obi.PUBLISHED)
    frame = dl.elasticities(held, by="year").to_frame("year")
    computed = frame.pivot(index=["outcome", "with_respect_to"], columns="group", values="estimate")
    np.testing.assert_allclose(computed.loc[TABLE_3.index], TABLE_3, rtol=0, atol=HALF_A_DIGIT)


@pytest.mark.slow
def test_weak_identification_is_named_where_offers_do_not_vary():
    fit = dl.fit(obi.MODEL, sample.expected_counts(sample.ONE_OFFER), start=obi.PUBLISHED)
    assert fit.std_errors["gamma_2"] > 100 * max(printed.STANDARD_ERRORS["gamma_2"])
    assert any(
        "Weakly identified: gamma_2" in text and "3 combinations" in text for text in fit.warnings
    )
