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
        examples.mroz_model(wage_error=True), data.reset_index(drop=True), first_stage="known"
    )


@pytest.fixture
def fewest_draws(monkeypatch):
    """As in the very largest samples."""
    draws = fewer_draws.for_figures(10**9)
    monkeypatch.setattr(fewer_draws, "for_figures", lambda households: draws)


def test_fewer_draws_move_no_figure_by_a_tenth_of_its_error(fit, fewest_draws, monkeypatch):
    reform = fit.model.taxes.reform({"exemption": 1000})

    def figures():
        effects = dl.simulate(fit, reform)
        changes = effects.to_frame().rename(columns={"change": "estimate"}).query("std_error > 0")
        return effects, [changes, dl.elasticities(fit).to_frame()]

    effects, spared = figures()
    assert any("16 draws" in note for note in effects.notes)
    monkeypatch.undo()
    monkeypatch.setattr(fewer_draws, "_enough", lambda *_, **__: 100)
    in_full, expected = figures()
    for found, right in zip(spared, expected, strict=True):
        assert ((found.estimate - right.estimate).abs() < right.std_error / 10).all()
        np.testing.assert_allclose(found.std_error, right.std_error, rtol=0.03)
    assert effects.to_frame("decile").households.equals(in_full.to_frame("decile").households)


def test_a_balanced_reform_is_balanced_on_the_draws_that_it_is_simulated_with(fit, fewest_draws):
    reform = fit.model.taxes.reform({"exemption": 1000})
    balanced = dl.balance(fit, reform, adjust="joint_rates")
    change = dl.simulate(fit, balanced).to_frame().set_index("outcome").change
    assert change["revenue"] == pytest.approx(0, abs=1e-6)


def test_a_household_that_holds_much_of_the_information_is_still_refitted(monkeypatch):
    monkeypatch.setattr(influence, "_LARGE_SAMPLE", 0)
    fit = dl.fit(examples.mroz_model(), dl.datasets.mroz())
    assert not influence._bends_nothing(fit, 380) and influence._bends_nothing(fit, 0)


def test_leverage_in_least_squares_is_the_hat_value():
    data = dl.datasets.mroz().query("hours > 0")
    fit = dl.fit(dl.WageEquation("educ + exper"), data, fixed={"sigma": 1.0})
    x = np.column_stack([np.ones(len(data)), data.educ, data.exper])
    leverages = [fit.problem.leverage(row, fit.point, fit._bread) for row in range(5)]
    np.testing.assert_allclose(leverages, np.diag(x @ np.linalg.pinv(x))[:5], rtol=1e-8)
