import io
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import diffls as dl
from diffls.policy.households.marginal_cost import MarginalCost
from diffls.taxes import TaxUnit
from tests.taxes.test_system import Cliff


@pytest.fixture
def ax():
    return Figure().subplots()


def marked(ax, marker):
    return np.concatenate([line.get_xydata() for line in ax.lines if line.get_marker() == marker])


def test_the_budget_line_marks_kinks_and_notches(ax):
    dl.plots.budget_line(Cliff(), TaxUnit(), earner=1, wage=10, max_hours=2000, smooth=300, ax=ax)
    np.testing.assert_allclose(marked(ax, "o"), [[500, 6900]])
    np.testing.assert_allclose(
        marked(ax, "D"), [[0, 2000], [1200, 11_800], [0, 1900], [1200, 9800]]
    )
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "smooth, width 300",
        "exact",
        "kink",
        "notch",
    ]


def test_marginal_rates_of_baseline_and_reform(ax):
    reform = Cliff().reform({"rate": 0.4})
    dl.plots.marginal_rates(Cliff(), TaxUnit(), earner=1, max_earnings=20_000, reform=reform, ax=ax)
    np.testing.assert_allclose(
        [p.get_data().values for p in ax.patches], [[0, 0.4, 0.4], [0, 0.3, 0.3]]
    )


def test_changes_by_decile(ax, mroz_fit):
    effects = dl.simulate(mroz_fit, mroz_fit.model.taxes.reform({"exemption": 1000}))
    dl.plots.changes(effects, "hours.wife", ax=ax)
    expected = effects.to_frame("decile").query("outcome == 'hours'").change
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], expected)


def test_an_outside_calculator_is_refused_with_the_reason(ax):
    with pytest.raises(dl.InputError, match="outside calculator"):
        dl.plots.budget_line(
            dl.taxes.Calculator(len), TaxUnit(), earner=1, wage=1, max_hours=9, ax=ax
        )


@pytest.mark.parametrize("kind", ["box", "histogram"])
def test_far_draws_of_the_cost_of_funds_are_counted_and_not_shown(kind):
    labels = pd.MultiIndex.from_tuples([("a", "equal", np.nan), ("b", "equal", np.nan)])
    draws = pd.DataFrame({0: np.linspace(1, 2, 50), 1: [90, -40, *np.linspace(1, 2, 48)]})
    figures = pd.Series(1.5, labels)
    cost = MarginalCost(figures, figures, draws.set_axis(labels, axis=1), pd.DataFrame(), (), ())
    (ax,) = dl.plots.marginal_cost(cost, kind=kind, figure=Figure()).axes
    low, high = ax.get_ylim() if kind == "box" else ax.get_xlim()
    assert 0 < low < high < 3 and "2 far draws not shown" in ax.get_title()


def test_words_that_the_usual_font_lacks_take_one_that_has_them(ax):
    """Matplotlib's own STIX has script letters, which DejaVu Sans lacks."""

    class Scripted(Cliff):
        money_unit = "𝒜𝓇 a year"

    dl.plots.budget_line(Cliff(), TaxUnit(), earner=1, wage=10, max_hours=2000, ax=ax)
    assert ax.get_ylabel() == "Net income (money)"
    dl.plots.budget_line(Scripted(), TaxUnit(), earner=1, wage=10, max_hours=2000, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Hours a year", "Net income (𝒜𝓇 a year)")
    with warnings.catch_warnings(action="error"):
        ax.figure.savefig(io.BytesIO(), format="png")
