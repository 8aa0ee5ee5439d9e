"""Against sums over fine grids of hours and wages, which share no code with the model."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import diffls as dl
from tests.models.latent_jobs.test_model import TAXES, TRUTH, model, synthetic, utility

HOURS = np.append(0, np.arange(0.025, 60, 0.05))
NORMALS = np.arange(-6, 6.01, 0.1)
CHANCES = scipy.stats.norm.pdf(NORMALS) * 0.1
OUTCOMES = ["hours.she", "participation.she", "earnings.she"]


def offered(school):
    return np.exp(2.2 + 0.1 * school + 0.3 * NORMALS)


def masses(wages, school, other):
    """Of each number of hours at each wage, relative to not working."""
    offers = 0.05 * np.exp(-3.5 + 0.3 * school + 1.2 * ((HOURS >= 36) & (HOURS <= 40)))
    gains = utility(HOURS, wages[:, None], other) - utility(0, 0, other)
    return np.where(HOURS > 0, offers * np.exp(gains), 1.0)


def expected(row, rise=1.0):
    wages, chances = np.array([row.wage]), np.ones(1)
    if row.hours == 0:
        wages, chances = offered(row.school), CHANCES
    mass = masses(rise * wages, row.school, row.other)
    shares = mass / mass.sum(1, keepdims=True)
    hours = shares @ HOURS
    return chances @ np.column_stack([hours, 1 - shares[:, 0], rise * wages * hours])


def by_brute_force(data, rise=1.0):
    return np.array([expected(row, rise) for row in data.itertuples()])


@pytest.fixture(scope="module")
def singles():
    return synthetic(40)


@pytest.fixture(scope="module")
def held(singles):
    return dl.published(model(hold_wages=True), TRUTH).on(singles)


@pytest.mark.parametrize("rise", [1.0, 1.2])
def test_predictions_are_at_the_held_wage_which_a_rise_scales(singles, held, rise):
    predicted = held.on(singles, scale={"wage.she": rise}).predict()[OUTCOMES]
    assert 0 < (singles.hours == 0).sum() < len(singles)
    np.testing.assert_allclose(predicted, by_brute_force(singles, rise), rtol=1e-3)


def test_households_that_follow_the_model_keep_its_baseline(held):
    wages = offered(0.0)
    mass = CHANCES[:, None] * masses(wages, 0.0, 100.0)
    mass /= mass.sum()
    # Everyone who could be seen, weighted by the chance of being so.
    data = pd.DataFrame({"hours": 30.0, "wage": np.append(np.nan, wages), "other": 100.0})
    data = data.assign(school=0.0, hours=data.hours.where(data.wage.notna(), 0))
    weights = np.append(mass[:, 0].sum(), mass[:, 1:].sum(1))
    integrated = mass.sum(0) @ HOURS, 1 - mass[:, 0].sum(), wages @ mass @ HOURS
    np.testing.assert_allclose(weights @ held.on(data).predict()[OUTCOMES], integrated, rtol=1e-3)


def test_the_likelihood_is_unchanged_and_the_notes_say_what_is_held(singles, held):
    plain = dl.published(model(), TRUTH).on(singles)
    assert held.loglik == plain.loglik
    assert "hold each worker's wage" in " ".join(held.uncertainty_notes())
    assert "hold each worker's wage" not in " ".join(plain.uncertainty_notes())


def test_a_saved_fit_still_holds_wages(singles, held, tmp_path):
    dl.save(held, tmp_path / "fit.diffls", data=False)
    again = dl.load(tmp_path / "fit.diffls").on(singles)
    pd.testing.assert_frame_equal(again.predict(), held.predict())


def test_what_cannot_be_held_is_refused(singles, held):
    with pytest.raises(dl.InputError, match=r"Use on\(data\)"):
        held.predict(singles)
    with pytest.raises(dl.InputError, match="true or false"):
        model(hold_wages="observed")
    with pytest.raises(dl.InputError, match="as given already"):
        model(hold_wages=True, sample="workers", shifters={})


@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
@pytest.mark.slow
def test_those_at_home_take_new_jobs_at_the_wages_on_offer(singles, held):
    # Doubling offers of mass A gives the best job to a new one with the chance A / (1 + 2A). That
    # she was at home must not lower her wage again, or the baseline would drift.
    home = singles[singles.hours == 0]
    odds = [masses(offered(x.school), x.school, x.other)[:, 1:].sum(1) for x in home.itertuples()]
    entering = np.mean([CHANCES @ (mass / (1 + 2 * mass)) for mass in odds])
    result = dl.microsimulate(held, scale={"offers.she": 2.0}, draws=5000)
    error = np.sqrt(entering * (1 - entering) / (5000 * len(home)))
    assert result.transitions().loc["nobody", "she"] == pytest.approx(entering, abs=4 * error)
    assert "hold each worker's wage" in " ".join(result.notes)


@pytest.mark.slow
def test_each_spouse_has_a_wage_of_their_own():
    names = "he", "she"
    earners = {
        n: dl.Earner(hours=f"h_{n}", wage=f"w_{n}", wage_equation=dl.WageEquation("x"))
        for n in names
    }
    couples = dl.LatentJobs(
        dl.Household(earners),
        TAXES.reform({"rates": [0.2, 0.2]}),
        hours_range=[0, 60],
        time_endowment=100,
        nodes=[12, 8],
        hold_wages=True,
    )
    data = pd.DataFrame(
        {"w_he": [np.nan, 15, np.nan, 9, 20], "w_she": [np.nan, np.nan, 7, 11, 6], "x": range(5)}
    )
    data = data.assign(h_he=30.0 * data.w_he.notna(), h_she=20.0 * data.w_she.notna())
    terms = couples.adapted_to(data)
    params = dict.fromkeys((p.name for p in terms.parameters(terms.prepare(data))), 0.0)
    params |= {"consumption": 0.005, "leisure.he": 0.03, "leisure.she": 0.05, "offers.both": -1}
    params |= {"offers.he": -4, "log_wage.he": 2.5, "sigma_wage.he": 0.2}
    params |= {"offers.she": -3, "log_wage.she": 2.0, "sigma_wage.she": 0.4}
    predicted = dl.published(couples, params).on(data).predict()

    def odds(wage, name):
        """Utility is linear, so the integral over hours has a closed form."""
        draws = np.exp(params[f"log_wage.{name}"] + params[f"sigma_wage.{name}"] * NORMALS)
        slope = 0.005 * 0.8 * np.where(np.isnan(wage), draws, wage) - params[f"leisure.{name}"]
        return np.exp(params[f"offers.{name}"]) * np.expm1(60 * slope) / slope

    for row in data.itertuples():
        his, hers = odds(row.w_he, "he")[:, None], odds(row.w_she, "she")
        both = his * hers * np.exp(-1)
        for name, alone in zip(names, (his, hers), strict=True):
            works = CHANCES @ ((alone + both) / (1 + his + hers + both)) @ CHANCES
            assert predicted[f"participation.{name}"][row.Index] == pytest.approx(works, rel=2e-3)
