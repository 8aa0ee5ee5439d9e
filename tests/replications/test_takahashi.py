import numpy as np
import pandas as pd
import pytest
import scipy.stats
from matplotlib.figure import Figure

import diffls as dl
from diffls.models.kinked_budget.taste_intervals import LinearSupply, _Pieces
from diffls.replications import takahashi
from diffls.replications.takahashi import printed, sample, simulation
from diffls.replications.takahashi.simulation import THIRD, Wives

pytestmark = pytest.mark.filterwarnings("ignore:On a bound. sigma")
TRUTH = pd.Series(takahashi.PUBLISHED)
BETA, DELTA = 0.253, -0.819e-4
AT_THE_MEANS = Wives(
    BETA,
    DELTA,
    sigma_taste=389.746,
    mean_taste=np.array([1518.0]),
    wage=np.array([1234.941]),
    net_wage=np.array(printed.NET_WAGES)[:, None],
    virtual_income=1e4 * np.array(printed.VIRTUAL_INCOMES)[:, None],
    dip=None,
)
# Low and high wages, and husbands in the brackets of 10% and 20%.
FEW = pd.DataFrame(
    {
        "hours": 1.0,
        "wage": [400.0, 750, 900, 1200, 1800, 2500],
        "salary": [3e6, 7e6, 4e6, 8e6, 5e6, 7e6],
        "age": [25.0, 30, 35, 40, 33, 38],
        "education": [12.0, 14, 16, 12, 14, 16],
        "with_parents": [0.0, 1, 0, 1, 0, 1],
        "young_children": [0.0, 1, 2, 0, 1, 0],
        "children": [0.0, 1, 2, 2, 1, 0],
    }
)


def test_the_taste_between_segments_3_and_4_is_positive():
    wages, incomes = printed.NET_WAGES, printed.VIRTUAL_INCOMES
    lines = (_Pieces(0, 0, float(wages[k]), 1e4 * incomes[k]) for k in (2, 3))
    root = LinearSupply(BETA, DELTA).indifferent_between_lines(*lines)
    assert root == pytest.approx(1613.81, abs=0.005)


def test_eq_36_is_minus_the_root_of_eq_12():
    taste = simulation.eq_36(AT_THE_MEANS)
    w, n = AT_THE_MEANS.net_wage[2:4], AT_THE_MEANS.virtual_income[2:4]
    third, fourth = np.exp(DELTA * w) * (n + BETA / DELTA * w - BETA / DELTA**2 - taste / DELTA)
    assert third == pytest.approx(fourth, rel=1e-12)
    assert taste == pytest.approx(-1613.81, abs=0.005)


def test_as_printed_segment_3_has_a_negative_probability_and_floored_none():
    as_printed = simulation.choices(AT_THE_MEANS, simulation.as_printed(AT_THE_MEANS)).chance
    floored = simulation.choices(AT_THE_MEANS, simulation.floored(AT_THE_MEANS)).chance
    # Eq. 9, between α* and the taste that wants 1.03 million yen on segment 3.
    least = 1_030_000 / 1234.941 - BETA * 961.288 + 0.819 * 453.164
    cdf = scipy.stats.norm(1518, 389.746).cdf
    assert as_printed[THIRD] == pytest.approx(cdf(-1613.81) - cdf(least))
    assert floored[THIRD] == pytest.approx(0, abs=1e-15)
    others = [0, 1, 2, 3, 6, 7]
    assert np.array_equal(as_printed[others], floored[others])


@pytest.mark.parametrize("scenario", [printed.CURRENT, printed.NO_DEDUCTION])
def test_the_right_sign_leaps_where_the_direct_utility_does(scenario):
    taxes = sample.APPROXIMATION.reform(sample.SCENARIOS[scenario])
    wives = Wives.under(taxes, FEW)
    leap = simulation.right_sign(wives).taste
    earnings = np.arange(1_030_000.0, 4_000_000, 1000)[:, None]
    hours, c = earnings / wives.wage, BETA / DELTA
    third, fourth = (wives.virtual_income[k] + wives.net_wage[k] * hours for k in (2, 3))

    def utility(income, taste):
        """Eq. 29."""
        exponent = 1 + DELTA * (income + taste / DELTA - BETA / DELTA**2) / (c - hours)
        return np.exp(-exponent) * (hours - c) / DELTA

    on_third = earnings[:, 0] <= (1_300_000 if wives.dip else np.inf)
    on_fourth = earnings[:, 0] > 1_300_000
    for step in (-0.1, 0.1):
        stay = utility(third, leap + step)[on_third].max(0)
        go = utility(fourth, leap + step)[on_fourth].max(0)
        assert ((go > stay) == (step > 0)).all()


def without_notches(scenario):
    """Table 3, with its lines moved to meet where the paper treats them as if they did."""
    kink_3 = 5_337_500
    tax = 0.1 * (0.756 * kink_3 - 686_300 - 50_000)
    b5 = 0.853 * kink_3 - 50_000 - (tax + 330_000) / 0.2
    changes = {"spousal_taper_end": 1_460_000, "deduction_intercepts": [686_300, b5]}
    if scenario == printed.BOTH:  # segments 3 and 4 then cross below the premium's threshold
        changes["premium_threshold"] = (103_000 - 73_630) / 0.0244
    return sample.APPROXIMATION.reform(changes)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", sample.SCENARIOS)
def test_with_the_right_sign_the_papers_formulas_equal_the_kinked_budget(scenario):
    taxes = without_notches(scenario)
    wives = simulation.in_each_scenario(taxes, FEW)[scenario]
    chosen = simulation.choices(wives, simulation.right_sign(wives))
    assert chosen.chance.min() > -1e-12
    by_the_library = sample.expected_hours(taxes, FEW)[scenario]
    assert chosen.expected_hours == pytest.approx(by_the_library, rel=1e-8)


@pytest.mark.slow
def test_parameters_are_recovered_from_default_starts():
    data = takahashi.with_hours(takahashi.synthetic_traits(), seed=1)
    fit = dl.fit(takahashi.model(), data)
    assert fit.converged and ((fit.params - TRUTH).abs() / fit.std_errors).max() < 4


@pytest.mark.slow
def test_desired_earnings_bunch_at_the_ceiling():
    data = takahashi.with_hours(takahashi.synthetic_traits(), seed=0)
    fit = dl.fit(takahashi.model(), data, fixed=TRUTH)
    ax = dl.plots.earnings(fit, bins=np.arange(905e3, 1156e3, 50e3), ax=Figure().subplots())
    desired, predicted = (patch.get_data().values for patch in ax.patches[1:])
    assert desired.argmax() == 2 and desired[2] > 1.3 * predicted[2]
