"""What a large sample is spared, against the same figures with nothing spared."""

import numpy as np
import pytest

import diffls as dl
from diffls.models.core import fewer_draws
from diffls.policy.core import influence
from tests import examples

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")]


@pytest.fixture(scope="module")
def fit():
    """On copies of Mroz's households, each with draws of its own."""
    data = dl.datasets.mroz().query("nwifeinc > 0").sample(4_000, replace=True, random_state=0)
    return dl.fit(
        examples.mroz_model(wage_error=True, draws=64),
        data.reset_index(drop=True),
        first_stage="known",
    )


def test_fewer_draws_change_no_figure_and_hardly_its_error(fit, monkeypatch):
    reform = fit.model.taxes.reform({"exemption": 1000})
    spared = dl.simulate(fit, reform)
    monkeypatch.setattr(fewer_draws, "for_slopes", lambda *sizes: 64)
    in_full = dl.simulate(fit, reform)
    assert "8 draws" in spared.notes[-2] and not any("draws" in note for note in in_full.notes)
    for by, tolerance in ((None, 0.03), ("decile", 0.1)):
        np.testing.assert_array_equal(spared.to_frame(by).change, in_full.to_frame(by).change)
        errors = (each.to_frame(by).std_error for each in (spared, in_full))
        np.testing.assert_allclose(*errors, rtol=tolerance)


def test_a_small_group_gets_all_the_draws(fit):
    effects = dl.simulate(fit, scale={"wage.wife": 1.1}, by="educ < 6")
    assert effects.to_frame("educ < 6").households.min() < 40
    assert not any("draws" in note for note in effects.notes)


def test_a_household_that_holds_much_of_the_information_is_still_refitted(monkeypatch):
    monkeypatch.setattr(influence, "_LARGE_SAMPLE", 0)
    fit = dl.fit(examples.mroz_model(), dl.datasets.mroz())
    with pytest.warns(dl.DifflsWarning, match="row 380.* when refitted"):
        dl.elasticities(fit)


def test_so_is_one_that_holds_the_wage_equation_alone(monkeypatch):
    data = dl.datasets.mroz().query("nwifeinc > 0")
    data.loc[0, "educ"] = 120  # for 12
    fit = dl.fit(examples.mroz_model(), data)
    expected = dl.elasticities(fit).influence(1).query("row == 0")
    monkeypatch.setattr(influence, "_LARGE_SAMPLE", 0)
    monkeypatch.setattr(influence, "_LITTLE_LEVERAGE", np.inf)
    found = dl.elasticities(fit).influence(1).query("row == 0")
    assert len(expected) and expected.refitted.notna().all() and found.equals(expected)


def test_leverage_in_least_squares_is_the_hat_value():
    data = dl.datasets.mroz().query("hours > 0")
    fit = dl.fit(dl.WageEquation("educ + exper"), data, fixed={"sigma": 1.0})
    x = np.column_stack([np.ones(len(data)), data.educ, data.exper])
    leverages = [fit.problem.leverage(row, fit.point, fit._bread) for row in range(5)]
    np.testing.assert_allclose(leverages, np.diag(x @ np.linalg.pinv(x))[:5], rtol=1e-8)
