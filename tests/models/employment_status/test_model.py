import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.optimize
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import diffls as dl
from diffls.models.employment_status.work_choice import WorkChoice

# Obi's (1995) Table 2 for 1971, at conditions near those that fit its Table 3.
PUBLISHED = {"gamma_2": 3947.889, "gamma_3": 1947.171, "gamma_4_bar": 1320608.0, "gamma_4_0": 64669.4, "gamma_5": -770900.7, "sigma": 0.12618}  # fmt: skip
OF_1971 = WorkChoice(-1.0, *PUBLISHED.values(), 47.7, 121.16, 0.26031, 97.74, 1.0)
TASTES = scipy.stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
seeds = st.integers(0, 2**32 - 1)


def utility(c, income, hours, gamma_4):
    leisure = c.time - hours
    return c.gamma_1 * income**2 / 2 + c.gamma_2 * income + c.gamma_3 * income * leisure + gamma_4 * leisure + c.gamma_5 * leisure**2 / 2  # fmt: skip


def tastes(c):
    return c.gamma_4_0 + c.gamma_4_bar * np.exp(c.sigma * TASTES - c.sigma**2 / 2)


def brute_force(c):
    """Shares of the four statuses, by trying a fine grid of hours at a fine grid of tastes."""
    own = (
        np.concatenate([[0], np.geomspace(1e-6, 1e-3, 8), np.linspace(0.002, 1, 1000)])
        if c.rate
        else np.zeros(1)
    )
    alone, on_top = own * c.time, own * (c.time - c.assigned_hours)
    hours = np.concatenate([alone, c.assigned_hours + on_top])
    income = c.income + np.concatenate(
        [c.rate * alone, c.wage * c.assigned_hours + c.rate * on_top]
    )
    status = np.concatenate([own > 0, 2 + (own > 0)])
    return np.bincount(
        status[utility(c, income, hours, tastes(c)[:, None]).argmax(1)], minlength=4
    ) / len(TASTES)


def random_choice(seed, satiable=True):
    """Rates above the wage, no self-employment, inferior leisure, and full-time corners all occur."""
    random = np.random.default_rng(seed)
    wage, gamma_5 = random.uniform(0.5, 3), -random.uniform(8, 40)
    rate = random.choice(
        [0, random.uniform(0.3, 1) * wage, random.uniform(0.3, 1) * wage, 1.2 * wage]
    )
    gamma_2 = random.uniform(1, 8) if satiable else random.uniform(9, 14)
    spread = random.uniform(5, 60)
    floor = gamma_2 * rate - gamma_5 * random.uniform(0.3, 1.2) - spread
    values = (-1, gamma_2, random.uniform(-2, 2), spread, floor, gamma_5, random.uniform(0.1, 0.8))
    return WorkChoice(
        *map(float, (*values, random.uniform(0, 2), wage, random.uniform(0.1, 0.6), rate, 1))
    )


probabilities = jax.jit(WorkChoice.probabilities)


@settings(max_examples=60)
@given(seeds)
def test_probabilities_against_brute_force(seed):
    choice = random_choice(seed)
    chances = np.asarray(probabilities(choice))
    assert (chances >= 0).all() and chances.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(chances, brute_force(choice), atol=2e-3)


def test_at_equal_pay_nobody_takes_the_job():
    assert probabilities(OF_1971._replace(wage=OF_1971.rate))[2:].tolist() == [0, 0]


def test_the_papers_functions_do_what_defines_them():
    c = OF_1971

    def employed(hours, free_hours):
        return utility(c, c.income + c.wage * hours, hours, c.taste(free_hours))

    def best(free_hours, premium=0):
        return scipy.optimize.minimize_scalar(
            lambda h: -utility(c, c.income + premium + c.rate * h, h, c.taste(free_hours))
        )

    assert best(0.1).x == pytest.approx(0.1) and c.free_hours(c.taste(0.1)) == pytest.approx(0.1)
    assert c.phi(-0.02) > 0 and employed(c.phi(-0.02), -0.02) == pytest.approx(
        employed(0, -0.02), rel=1e-12
    )
    assert c.f(0.1) > 0.2 and employed(c.f(0.1), 0.1) == pytest.approx(-best(0.1).fun, rel=1e-12)
    assert c.psi(0.4) == pytest.approx(best(0.4, (c.wage - c.rate) * c.assigned_hours).x)
    assert c.f(c.q1) == pytest.approx(c.assigned_hours) == c.psi(c.q4)
    richer = c._replace(wage=200.0)
    assert richer.q1 < 0 and richer.phi(richer.q1) == pytest.approx(c.assigned_hours)
    assert probabilities(richer)[1] == 0
    # Eqs. 36-38
    above = scipy.stats.lognorm(
        c.sigma, c.gamma_4_0, c.gamma_4_bar * np.exp(-(c.sigma**2) / 2)
    ).cdf([c.taste(x) for x in (0, c.q1, c.q4)])
    np.testing.assert_allclose(probabilities(c), -np.diff([1, *above, 0]))


@jax.jit
def shares_and_prices(c, gamma_4):
    free_hours = c.free_hours(gamma_4)
    prices = (
        c.supply_price(free_hours),
        c.supply_price(free_hours, top_up=False),
        c.reservation_wage(gamma_4),
    )
    return [
        c.share_with_price_below(c.wage, kind) for kind in ("acceptance", "job-only", "reservation")
    ], prices


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds)
def test_the_share_with_a_price_below_the_wage_takes_the_job(seed):
    c = random_choice(seed, satiable=False)
    shares, prices = shares_and_prices(c, tastes(c))
    below = [(np.asarray(price) < c.wage).mean() for price in prices]
    np.testing.assert_allclose(shares, below, atol=1e-3)
    assert below[0] == pytest.approx(brute_force(c)[2:].sum(), abs=2e-3)
    first_minute = utility(c, c.income + 1e-7 * c.wage, 1e-7, tastes(c)) > utility(
        c, c.income, 0, tastes(c)
    )
    assert below[2] == pytest.approx(first_minute.mean(), abs=1e-3)


def test_supply_price_and_free_hours_map_into_each_other():
    free_hours = jnp.array([-0.2, 0.0, 0.1, 0.25])
    np.testing.assert_allclose(
        OF_1971.free_hours_at(OF_1971.supply_price(free_hours)), free_hours, atol=1e-12
    )
    # She would top the job up, so she takes it at any wage above her own rate.
    assert OF_1971.supply_price(0.5) == OF_1971.rate < OF_1971.supply_price(0.5, top_up=False)


def model(**options):
    names = {
        "income": "income",
        "wage": "wage",
        "assigned_hours": "hours",
        "self_employed_rate": "rate",
        "status": "status",
    }
    return dl.EmploymentStatus(**names | options)


def conditions(size):
    random = np.random.default_rng(0)
    rate = random.uniform(40, 200, size)
    wage = rate + random.uniform(-10, 60, size)
    return pd.DataFrame({"income": random.uniform(10, 400, size), "wage": wage, "hours": random.uniform(0.1, 0.5, size), "rate": rate, "status": 0})  # fmt: skip


TRUTH = {
    "gamma_2": 900.0,
    "gamma_3": 150.0,
    "gamma_4_bar": 2e5,
    "gamma_4_0": 1e5,
    "gamma_5": -2.5e5,
    "sigma": 0.4,
}


def synthetic(size, truth=TRUTH):
    data = conditions(size)
    return data.assign(**dl.draw(model(), truth, data))


@pytest.fixture(scope="module")
def wives():
    return synthetic(5000)


@pytest.mark.slow
def test_parameters_are_recovered_from_default_starts_under_either_normalisation(wives):
    fit = dl.fit(model(), wives)
    assert fit.converged and (np.abs(fit.params - pd.Series(TRUTH)) < 4 * fit.std_errors).all()
    assert "Weakly identified" not in fit.summary()
    other = dl.fit(model(normalise="gamma_2"), wives)
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert other.params["gamma_1"] == pytest.approx(-1 / fit.params["gamma_2"], rel=1e-5)


@pytest.mark.slow
def test_gradient_and_hessian_against_finite_differences(wives):
    problem, point = dl.fit(model(), wives, start=TRUTH).problem, np.array(list(TRUTH.values()))
    _, gradient, hessian = problem.derivatives(point)
    scale = np.sqrt(-np.diag(hessian))
    for k, step in enumerate(np.diag(1e-5 / scale)):
        up, down = problem.derivatives(point + step), problem.derivatives(point - step)
        assert gradient[k] / scale[k] == pytest.approx((up[0] - down[0]) / 2e-5, abs=1e-4)
        np.testing.assert_allclose(
            hessian[k] / scale[k] / scale, (up[1] - down[1]) / scale / 2e-5, atol=1e-5
        )


def test_counts_by_year():
    classes = pd.DataFrame(
        {"year": [1971, 1974], "income": 47.7, "wage": 121.16, "hours": 0.26031, "rate": 97.74}
    )
    counts = np.array([[50, 10, 30, 2], [70, 5, 20, 1]])
    classes[["a", "b", "c", "d"]] = counts
    params = {k: v for k, v in PUBLISHED.items() if k != "gamma_5"} | {
        "gamma_5[1971]": -770900.7,
        "gamma_5[1974]": -8e5,
    }
    fit = dl.fit(
        model(status=None, counts=list("abcd"), varying={"gamma_5": "year"}), classes, fixed=params
    )
    chances = np.array([probabilities(OF_1971._replace(gamma_5=g)) for g in (-770900.7, -8e5)])
    assert fit.households == 188 and fit.loglik == pytest.approx((counts * np.log(chances)).sum())


@pytest.fixture(scope="module")
def of_1971():
    data = pd.DataFrame(
        {"income": [47.7], "wage": 121.16, "hours": 0.26031, "rate": 97.74, "status": 0}
    )
    return dl.fit(model(), data, fixed=PUBLISHED)


@pytest.mark.slow
def test_a_change_of_conditions(of_1971):
    factors = {"wage": 1.1, "assigned_hours": 0.8, "self_employed_rate": 1.2, "income": 0.9}
    changed = OF_1971._replace(
        wage=1.1 * 121.16, assigned_hours=0.8 * 0.26031, rate=1.2 * 97.74, income=0.9 * 47.7
    )
    np.testing.assert_allclose(
        dl.simulate(of_1971, scale=factors).to_frame().reform[:4], brute_force(changed), atol=2e-3
    )


def test_the_restrictions_are_reported(of_1971):
    assert of_1971.statistics["share with utility concave in hours"] == 1
    assert of_1971.statistics["share with utility concave everywhere"] == 0
    assert not of_1971.warnings
    sated = dl.fit(model(), of_1971.problem.data, fixed=PUBLISHED | {"gamma_2": 100})
    assert "positive marginal utility of income is 0.0%" in sated.warnings[0]


@pytest.mark.parametrize(
    ("kind", "position"), [("acceptance", 0), ("job-only", 1), ("reservation", 2)]
)
def test_the_distribution_of_prices(of_1971, kind, position):
    prices, each = (
        dl.labour_prices(of_1971, kind),
        np.asarray(shares_and_prices(OF_1971, tastes(OF_1971))[1][position]),
    )
    np.testing.assert_allclose(
        prices.quantile([0.1, 0.5, 0.9]), np.quantile(each, [0.1, 0.5, 0.9]), rtol=1e-3
    )
    assert scipy.integrate.quad(prices.density, 110, 180)[0] == pytest.approx(
        ((each > 110) & (each < 180)).mean(), abs=1e-3
    )
    assert prices.cdf(1e9) == pytest.approx(1)


def test_the_plots(of_1971):
    chosen = dl.plots.indifference_map(of_1971, quantile=0.05, ax=Figure().subplots()).lines[-1]
    np.testing.assert_allclose(chosen.get_xydata(), [[0.26031, 47.7 + 121.16 * 0.26031]])
    labels = dl.plots.thresholds(of_1971, ax=Figure().subplots()).get_legend_handles_labels()[1]
    np.testing.assert_allclose(
        [float(text.split()[1][:-1]) / 100 for text in labels[:4]], brute_force(OF_1971), atol=2e-3
    )
    steps = (
        dl.plots.labour_prices(dl.labour_prices(of_1971), ax=Figure().subplots())
        .patches[0]
        .get_data()
    )
    assert steps.values @ np.diff(steps.edges) == pytest.approx(0.996, abs=0.003)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({}, {"status": 4}, "other than 0, 1, 2 or 3"),
        ({}, {"status": 2, "wage": 1}, "pays no more than self-employment"),
        ({"self_employed_rate": 0}, {"status": 1}, "earns nothing"),
        ({}, {"hours": 40}, "units of time_endowment"),
        ({"varying": {"gamma_4": "rate"}}, {}, "Did you mean 'gamma_"),
        ({"status": None, "counts": ["a", "b"]}, {}, "must be four"),
    ],
)
def test_bad_input(options, change, message):
    with pytest.raises(dl.InputError, match=message):
        dl.fit(model(**options), conditions(5).assign(**change))


def test_other_models_have_no_prices(mroz_fit):
    with pytest.raises(dl.InputError, match="DiscreteHours has none"):
        dl.labour_prices(mroz_fit)
