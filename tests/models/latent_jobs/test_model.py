import numpy as np
import pandas as pd
import pytest
import scipy.stats

import diffls as dl
from diffls.replications.dagsvik_strom import sample as paper

TAXES = dl.taxes.load("free-form").reform(
    {"thresholds": [0, 400], "rates": [0.1, 0.4], "basic_income": 30}
)
TRUTH = {
    "consumption": 0.012,
    "leisure.she": 0.3,
    "consumption^2": -2e-6,
    "consumption*leisure.she": 0.0,
    "leisure.she^2": -0.0018,
    "offers.she": -3.5,
    "offers.she:school": 0.3,
    "offers_full_time.she": 1.2,
    "log_wage.she": 2.2,
    "log_wage.she:school": 0.1,
    "sigma_wage.she": 0.3,
}


def model(**options):
    she = dl.Earner(hours="hours", wage="wage", wage_equation=dl.WageEquation("school"))
    shared = {
        "hours_range": [0, 60],
        "time_endowment": 100,
        "peaks": {"full_time": [36, 40]},
        "shifters": {"offers.she": "school"},
    }
    return dl.LatentJobs(
        dl.Household({"she": she}, other_income="other"), TAXES, **shared | options
    )


def utility(hours, wage, other):
    gross = hours * wage + other
    c, free = gross + 30 - 0.1 * gross - 0.3 * np.maximum(gross - 400, 0), 100 - hours
    return 0.012 * c - 2e-6 * c**2 + 0.3 * free - 0.0018 * free**2


def by_brute_force(school, other, random, offers=3000):
    """Each person takes the best of a Poisson number of offers, or of her ways of not working."""
    mass = np.exp(-3.5 + 0.3 * school) * np.array([56, 4 * np.exp(1.2)])
    counts = random.poisson(offers * np.append(1, mass) / (1 + mass.sum()))
    plain = random.uniform(0, 56, counts[1])
    hours = np.hstack(
        [np.zeros(counts[0]), plain + 4 * (plain > 36), random.uniform(36, 40, counts[2])]
    )
    wages = random.lognormal(2.2 + 0.1 * school, 0.3, len(hours))
    best = (utility(hours, wages, other) + random.gumbel(size=len(hours))).argmax()
    return hours[best], wages[best] if hours[best] else np.nan


def synthetic(size, alike=False):
    random = np.random.default_rng(0)
    data = pd.DataFrame(
        {"school": random.normal(size=size), "other": random.lognormal(4.5, 0.8, size)}
    )
    if alike:
        data = data.assign(school=0.0, other=100.0)
    data[["hours", "wage"]] = [by_brute_force(*row, random) for row in data.to_numpy()]
    return data


@pytest.fixture(scope="module")
def singles():
    return synthetic(4000)


@pytest.fixture(scope="module")
def fitted(singles):
    return dl.fit(model(), singles)


@pytest.mark.slow
def test_the_density_integrates_to_one_and_brute_force_follows_it(singles):
    adapted = model(nodes=[64, 32]).adapted_to(singles)
    hours, logs = np.meshgrid(np.arange(0.25, 60, 0.5), np.arange(0.52, 4.4, 0.04), indexing="ij")
    points = pd.DataFrame(
        {
            "hours": np.append(0, hours),
            "wage": np.exp(np.append(np.nan, logs)),
            "school": 0.0,
            "other": 100.0,
        }
    )
    density = np.exp(dl.likelihood(adapted, points)(TRUTH))
    mass = density[1:].reshape(hours.shape) * np.exp(logs) * 0.5 * 0.04
    assert density[0] + mass.sum() == pytest.approx(1, abs=1e-3)

    edges = [0, 10, 20, 30, 36, 40, 50, 60], [0, 2.1, 2.5, 5]
    expected = np.append(
        density[0], np.histogram2d(hours.ravel(), logs.ravel(), edges, weights=mass.ravel())[0]
    )
    alike = synthetic(6000, alike=True)
    drawn = dl.draw(adapted, TRUTH, alike).set_axis(["hours", "wage"], axis="columns")
    for data in (alike, drawn):
        works = data[data.hours > 0]
        counts = np.append(
            len(data) - len(works), np.histogram2d(works.hours, np.log(works.wage), edges)[0]
        )
        assert scipy.stats.chisquare(counts, expected / expected.sum() * len(data)).pvalue > 0.001


@pytest.mark.slow
def test_singles_are_recovered_and_the_quadrature_reports_its_error(fitted):
    assert (
        fitted.converged
        and ((fitted.params - pd.Series(TRUTH)).abs() < 4 * fitted.std_errors).all()
    )
    assert 0 < fitted.statistics["integration error, mean of a log-likelihood"] < 1e-3
    assert not fitted.warnings


@pytest.mark.slow
def test_a_coarse_quadrature_is_warned_of(singles):
    coarse = dl.fit(model(nodes=[2, 2]), singles, fixed=TRUTH | {"sigma_wage.she": 0.8})
    assert any("Raise nodes" in warning for warning in coarse.warnings)


@pytest.mark.slow
def test_the_sampled_estimator_approaches_the_quadrature(singles, fitted):
    def distance(draws):
        gap = dl.fit(model(integration="sampled", draws=draws), singles).params - fitted.params
        return np.sqrt(gap @ np.linalg.solve(fitted.covariance, gap))

    few, some, many = map(distance, (5, 70, 2000))
    assert few > some > many and many < 0.3


def test_workers_given_their_wages(singles):
    held = {
        name: value for name, value in TRUTH.items() if "wage" not in name and "offers." not in name
    }
    household = dl.Household({"she": dl.Earner(hours="hours", wage="wage")}, other_income="other")
    workers = singles[singles.hours > 0][:20]
    given = dl.LatentJobs(
        household,
        TAXES,
        hours_range=[0, 60],
        time_endowment=100,
        peaks={"full_time": [36, 40]},
        sample="workers",
        nodes=[200, 2],
    )
    grid = np.arange(0.005, 60, 0.01)

    def weight(hours, row):
        return np.exp(utility(hours, row.wage, row.other) + 1.2 * ((hours >= 36) & (hours <= 40)))

    expected = [
        weight(row.hours, row) / (0.01 * weight(grid, row).sum()) for row in workers.itertuples()
    ]
    np.testing.assert_allclose(np.exp(dl.likelihood(given, workers)(held)), expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*utility does not rise")
@pytest.mark.slow
def test_more_offers_are_the_same_as_a_larger_coefficient(singles, fitted):
    scale = {"offers_full_time.she": 2.0}
    raised = dict(fitted.params) | {
        "offers_full_time.she": fitted.params["offers_full_time.she"] + np.log(2)
    }
    expected = (
        dl.fit(model(), singles, fixed=raised).predict()["hours.she"].mean()
        - fitted.predict()["hours.she"].mean()
    )
    assert dl.simulate(fitted, scale=scale).to_frame().change[0] == pytest.approx(expected)
    households = dl.microsimulate(fitted, scale=scale, draws=10)
    assert households.to_frame().change[0] == pytest.approx(expected, rel=0.1)
    moves = households.transitions("she").drop(columns="36 to 40")
    assert moves.loc["36 to 40"].sum() == 0
    assert (moves.drop("36 to 40").to_numpy()[~np.eye(3, dtype=bool)] == 0).all()


@pytest.mark.parametrize(
    ("options", "rival"),
    [({"fixed_cost": True}, "fixed_cost.she"), ({"offer_shape": True}, r"leisure.she\^2")],
)
def test_a_preference_and_its_rival_in_offers_cannot_both_be_free(singles, options, rival):
    with pytest.raises(
        dl.InputError, match=f"{rival}, a preference, and offers.* cannot be told apart"
    ):
        dl.fit(model(**options), singles)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours_range": [0, 50]}, "more hours than the most on offer"),
        ({"peaks": {"long": [50, 70]}}, "beyond hours_range"),
        ({"draws": 30}, "quadrature takes none"),
        ({"hours_range": [60, 0]}, "the least and the most"),
    ],
)
def test_bad_options_are_refused(singles, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.fit(model(**options), singles)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "options"), [(778, {}), (7780, {"integration": "sampled"})])
def test_couples_are_recovered_from_default_starts(size, options):
    fit = dl.fit(paper.model(**options), paper.synthetic_sample(size, 0), fixed=paper.HELD)
    gap = (fit.params - pd.Series(paper.published())).drop(list(paper.HELD))
    assert fit.converged and (gap.abs() < 4 * fit.std_errors[gap.index]).all()
    distance = gap @ np.linalg.solve(fit.covariance.loc[gap.index, gap.index], gap)
    assert scipy.stats.chi2.sf(distance, len(gap)) > 0.001
