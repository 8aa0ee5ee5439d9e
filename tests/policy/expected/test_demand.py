import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import diffls as dl
from diffls.policy.core.equilibrium import Equilibrium
from diffls.policy.core.markets import Markets
from tests.models.discrete_hours import singles
from tests.models.discrete_hours.singles import LINEAR, POINTS, TASTES, Welfare

pytestmark = pytest.mark.filterwarnings("ignore:One household, in row")

DEMAND = {"elasticity": {0: -0.4, 1: -1.2}, "by": "school > 0"}
REFORM = {"rate": 0.2, "grant": 3500}


@given(
    supply=st.lists(st.floats(0, 2), min_size=3, max_size=3),
    demand=st.lists(st.floats(-5, -0.05) | st.just(-np.inf), min_size=3, max_size=3),
    subsidy=st.floats(-0.3, 0.5),
)
@settings(max_examples=30)
def test_constant_elasticities_give_the_textbooks_incidence(supply, demand, subsidy):
    supply, demand = np.array(supply), np.array(demand)
    equilibrium = Equilibrium(Markets("abc", demand, [], ()), np.ones(3))
    cleared = equilibrium.cleared(lambda log_wages: ((1 + subsidy) * np.exp(log_wages)) ** supply)
    expected = -supply / (supply - demand) * np.log1p(subsidy)
    np.testing.assert_allclose(cleared.log_wages, expected, atol=1e-10)


def test_a_market_that_cannot_clear_is_an_error():
    equilibrium = Equilibrium(Markets(["poor"], np.zeros(1), [], ()), np.ones(1))
    with pytest.raises(dl.ConvergenceError, match="market of poor"):
        equilibrium.cleared(lambda log_wages: np.array([1.1]))


class Power(dl.DiscreteHours):
    """Hours are the net wage to the power of the coefficient on consumption."""

    def predict(self, params, sample):
        wage, rate = sample.circumstances.wages["adult"], self.taxes.rate
        hours = (wage * (1 - rate)) ** params["consumption"]
        pay = wage * hours
        work = {"hours.adult": hours, "participation.adult": jnp.ones_like(hours)}
        return work | {"earnings.adult": pay, "net_income": (1 - rate) * pay, "revenue": rate * pay}

    def first_round(self, params, baseline, reformed, reform):
        return {
            self.REVENUE: reformed.taxes.rate * self.predict(params, baseline)["earnings.adult"]
        }


@pytest.fixture(scope="module")
def data():
    return singles.with_claims(400, lambda data: -100)


@pytest.fixture(scope="module")
def fit(data):
    errors = dict.fromkeys(TASTES | LINEAR, 0.0) | {"consumption": 0.1}
    return dl.published(singles.model(), TASTES | LINEAR, errors).on(data)


def changes(effects):
    return effects.to_frame().set_index("outcome")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
def test_employers_capture_the_textbooks_share_of_a_subsidy(data):
    household = singles.model().household
    model = Power(household, Welfare(rate=0.0), hours=POINTS, time_endowment=4500)
    values = dict.fromkeys(model.form.terms, 0.0)
    fit = dl.published(model, values | {"consumption": 0.3}, values | {"consumption": 0.1}).on(data)
    effects = dl.simulate(fit, Welfare(rate=-1e-5), demand={"elasticity": -0.7})
    share = changes(effects).loc["employers_share"]
    assert share.change == pytest.approx(0.3 / (0.3 + 0.7), rel=1e-4)
    assert share.std_error == pytest.approx(0.1 * 0.7 / (0.3 + 0.7) ** 2, rel=1e-4)
    by_one_percent = np.sinh(0.3 * 0.01) / 0.01
    assert effects.breakdown["markets"].frame.supply_elasticity[0] == pytest.approx(by_one_percent)


def by_brute_force(data, monkeypatch, consumption=2.5, weights=None):
    """Each market's change in wages, and then the change in each household's revenue."""
    monkeypatch.setitem(TASTES, "consumption", consumption)
    weights = np.ones(len(data)) if weights is None else weights

    def outcomes(rate, grant, factor):
        pay = (factor * data.wage.to_numpy())[:, None] * POINTS
        utility = singles.utilities(data, data.other.to_numpy()[:, None] + grant + (1 - rate) * pay)
        chances = np.exp(utility) / np.exp(utility).sum(1, keepdims=True)
        return chances @ POINTS, (chances * (rate * pay - grant)).sum(1)

    (hours, revenue), skilled = outcomes(0.25, 4000, 1.0), 1 * (data.school > 0).to_numpy()

    def excess(factor, market):
        own = weights * (skilled == market)
        return (
            own @ outcomes(0.2, 3500, factor)[0]
            - own @ hours * factor ** DEMAND["elasticity"][market]
        )

    factors = np.array([brentq(excess, 0.5, 2, (market,), xtol=1e-15) for market in (0, 1)])
    return factors - 1, outcomes(0.2, 3500, factors[skilled])[1] - revenue


@pytest.mark.slow
def test_figures_and_their_errors_pass_through_the_equilibrium(data, fit, monkeypatch):
    def figures(**changed):
        wages, revenue = by_brute_force(data, monkeypatch, **changed)
        weights = changed.get("weights", np.ones(len(data)))
        of_parents = np.average(revenue, weights=weights * (data.kids > 0))
        return np.append(wages, [np.average(revenue, weights=weights), of_parents])

    def simulated(**options):
        effects = dl.simulate(
            fit, Welfare().reform(REFORM), demand=DEMAND, by="kids > 0", **options
        )
        groups, markets = effects.to_frame("kids > 0"), effects.breakdown["markets"].frame
        rows = [changes(effects).loc[["revenue"]], groups[groups.outcome == "revenue"][1:]]
        return effects, pd.concat([markets.rename(columns={"wage_change": "change"}), *rows])

    effects, table = simulated()
    np.testing.assert_allclose(table.change, figures(), rtol=1e-8)
    errors = 0.1 * np.abs(figures(consumption=2.5001) - figures(consumption=2.4999)) / 2e-4
    np.testing.assert_allclose(table.std_error, errors, rtol=1e-5)
    of_parts = effects.revenue_by_part().iloc[-1][["mechanical", "behavioural"]].astype(float)
    np.testing.assert_allclose(
        of_parts, changes(effects).change[["revenue_mechanical", "revenue_behavioural"]]
    )

    nudges = 1e-4 * np.eye(len(data))
    influences = np.array([figures(weights=1 + x) - figures(weights=1 - x) for x in nudges]) / 2e-4
    with_sampling = np.sqrt(errors**2 + (influences**2).sum(0))
    np.testing.assert_allclose(
        simulated(sampling_error=True)[1].std_error, with_sampling, rtol=2e-3
    )


@pytest.mark.slow
def test_perfectly_elastic_demand_changes_nothing(fit):
    reform = Welfare().reform(REFORM)
    plain = changes(dl.simulate(fit, reform))
    elastic = changes(dl.simulate(fit, reform, demand=DEMAND | {"elasticity": -np.inf}))
    pd.testing.assert_frame_equal(elastic.loc[plain.index], plain, rtol=1e-10)
    assert elastic.change["wage_level"] == 0


@pytest.mark.slow
def test_gradients_balancing_and_the_optimum_are_at_the_new_wages(fit):
    def change(taxes):
        return changes(dl.simulate(fit, taxes, demand=DEMAND)).change[["revenue", "hours"]]

    at, steps = Welfare().reform(REFORM), {"rate": 1e-5, "grant": 0.1}
    slopes = dl.tax_gradients(fit, ["hours"], parameters=list(steps), taxes=at, demand=DEMAND)
    for name, step in steps.items():
        up, down = (change(at.reform({name: REFORM[name] + x})) for x in (step, -step))
        found = slopes.to_frame().loc[name, ["revenue", "hours"]]
        np.testing.assert_allclose(found, (up - down) / (2 * step), rtol=1e-6)

    balanced = dl.balance(fit, Welfare(rate=0.3), adjust="grant", demand=DEMAND)
    assert change(balanced).revenue == pytest.approx(0, abs=1e-6)
    # With the rate at its bound, revenue alone decides the grant.
    levers = {"rate": [0.3, 0.5], "grant": [0, 10_000]}
    with pytest.warns(dl.DifflsWarning):
        best = dl.optimize(fit, levers=levers, objective="hours", demand=DEMAND, starts=1)
    np.testing.assert_allclose(best.levers, [0.3, balanced.grant], rtol=1e-6)


class Cliff(Welfare):
    def liability_by_part(self, unit):
        welfare = self.grant * (1 - dl.taxes.step(unit.earnings - 15_000))
        return {"tax": self.rate * unit.earnings, "welfare": -welfare}


@pytest.mark.slow
def test_slopes_count_those_whom_the_new_wages_take_past_a_notch():
    """Exact derivatives would be a tenth off, and a fifth for the elasticity of supply."""
    data, demand = singles.with_claims(40_000, lambda data: -100), {"elasticity": -0.5}
    fit = dl.published(singles.model(taxes=Cliff()), TASTES | LINEAR).on(data)
    up, down = (dl.simulate(fit, Cliff(rate=0.25 + x), demand=demand) for x in (0.02, -0.02))
    expected = (changes(up).change - changes(down).change)[["revenue", "hours"]] / 0.04
    slopes = dl.tax_gradients(fit, ["hours"], parameters=["rate"], demand=demand).to_frame()
    np.testing.assert_allclose(slopes.loc["rate", ["revenue", "hours"]], expected, rtol=0.03)
    hours = [
        fit.on(data, scale={"wage.adult": x}).predict()["hours.adult"].mean() for x in (0.95, 1.05)
    ]
    supply = np.log(hours[1] / hours[0]) / np.log(1.05 / 0.95)
    assert down.breakdown["markets"].frame.supply_elasticity[0] == pytest.approx(supply, rel=0.1)


@pytest.mark.slow
def test_workers_who_do_not_respond_are_in_the_market_too(data, fit):
    """So they dampen the fall in wages, and share it."""
    rest = pd.DataFrame({"married": 0, "children": 0, "other_income": 0.0}, 1000 + np.arange(400))
    rest = rest.assign(earnings_1=20_000.0, hours_1=2000.0, earnings_2=0.0, hours_2=0.0)
    population, reform = dl.Population({"singles": fit}, rest), Welfare().reform(REFORM)
    effects = dl.simulate(population, reform, demand={"elasticity": -0.5})
    factor = 1 + effects.breakdown["markets"].frame.wage_change[0]
    before = fit.predict()["hours.adult"].mean()
    after = fit.on(data, taxes=reform, scale={"wage.adult": factor}).predict()["hours.adult"].mean()
    assert (after + 2000) / (before + 2000) == pytest.approx(factor**-0.5)
    others = effects.to_frame("group").query("group == 'others'").set_index("outcome")
    assert others.reform["net_income"] == pytest.approx(0.8 * 20_000 * factor + 3500)
    assert others.change["employers_gain"] == pytest.approx(20_000 * (1 - factor))


@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
@pytest.mark.parametrize(
    ("demand", "words"),
    [
        (-0.5, "demand: cannot use -0.5"),
        ({"elasticity": 0.5}, "demand.elasticity: cannot use 0.5"),
        ({"elasticity": float("nan")}, "cannot use nan"),
        ({"elasticity": -1, "group": "educ"}, "no key 'group'"),
        ({"elasticity": -1, "by": "edu"}, "educ"),
        ({"elasticity": -1, "by": "faminc"}, "where 1 to 20 are possible"),
        ({"elasticity": -1, "by": {"wive": "educ"}}, "wife"),
        ({"elasticity": -1, "by": {"husband": "huseduc"}}, "0 markets"),
        ({"elasticity": {"1": -1}, "by": "educ > 12"}, "there is none for 0"),
    ],
)
def test_bad_input(mroz_fit, demand, words):
    with pytest.raises(dl.InputError, match=words):
        dl.balance(mroz_fit, adjust="exemption", demand=demand)
