import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

import diffls as dl
from diffls.taxes import Money, TaxSystem, TaxUnit, parameter, step
from tests.models.logit.test_tastes import (
    COBB_DOUGLAS,
    GRID,
    HOUSEHOLD,
    TRUTH,
    choosing,
    traits,
    utilities,
)

pytestmark = pytest.mark.filterwarnings("ignore:The optimum rests on a bound")


class Benefit(TaxSystem):
    """Two rates, a basic income, and a benefit that ends at a notch."""

    low: Money = parameter(0.2, "rate", "test")
    high: Money = parameter(0.3, "rate", "test")
    kink: Money = parameter(500, "money", "test")
    basic: Money = parameter(30, "money", "test")
    limit: Money = parameter(200, "money", "test")

    def liability(self, unit):
        tax = self.low * unit.income + (self.high - self.low) * dl.taxes.ramp(
            unit.income - self.kink
        )
        return tax - self.basic - 40 * (1 - step(unit.income - self.limit))


def model(taxes):
    return dl.DiscreteHours(
        HOUSEHOLD,
        taxes,
        hours=GRID,
        time_endowment=80,
        fixed_cost=True,
        shifters={"leisure.she": "kids"},
    )


DATA = choosing(traits(200), utilities(traits(200)))
GROSS = DATA[["wage"]].to_numpy() * GRID + DATA[["other"]].to_numpy()
REST = (80 - GRID) ** (5 + DATA[["kids"]].to_numpy()) * np.exp(-1.0 * (GRID > 0))


@pytest.fixture(scope="module")
def held():
    return dl.fit(model(Benefit()), DATA, fixed=TRUTH | COBB_DOUGLAS)


def by_numpy(low=0.2, high=0.3, kink=500, basic=30, limit=200):
    """Mean outcomes under `Benefit`, with welfare at an aversion of 1."""

    def budget(low, high, kink, basic, limit):
        tax = (
            low * GROSS + (high - low) * np.maximum(GROSS - kink, 0) - basic - 40 * (limit >= GROSS)
        )
        return tax, 3 * np.log(GROSS - tax) + taste * np.log(80 - GRID) - (GRID > 0)

    taste = 5 + DATA[["kids"]].to_numpy()
    old, (tax, new) = budget(0.2, 0.3, 500, 30, 200)[1], budget(low, high, kink, basic, limit)
    value = (softmax(old, 1) * old).sum(1) + logsumexp(new, 1) - logsumexp(old, 1)
    chances, welfare = softmax(new, 1), np.exp((value - taste[:, 0] * np.log(80)).mean() / 3)
    return {
        "welfare": welfare,
        "revenue": (chances * tax).sum(1).mean(),
        "hours": (chances @ GRID).mean(),
        "net_income": (chances * (GROSS - tax)).sum(1),
        "poverty_gap": (chances * np.maximum(1 - (GROSS - tax) / 250, 0)).sum(1).mean(),
        "poverty": (chances * (GROSS - tax < 250)).sum(1).mean(),
    }


def slopes(at, name, size=1e-6):
    up, down = (by_numpy(**at | {name: at[name] + side * size}) for side in (1, -1))
    return {key: (up[key] - down[key]) / (2 * size) for key in up}


LEVERS = {"low": [0, 0.9], "high": [0, 0.9], "basic": [0, 300]}


@pytest.fixture(scope="module")
def best(held):
    return dl.optimize(held, levers=LEVERS, starts=2)


@pytest.mark.slow
def test_at_an_interior_optimum_every_lever_has_the_same_marginal_cost(best):
    at = best.levers.to_dict()
    assert best.converged and not best.to_frame().status.str.len().any()
    costs = [-(x := slopes(at, name))["welfare"] / x["revenue"] for name in at]
    np.testing.assert_allclose(costs, costs[0], rtol=1e-5)
    np.testing.assert_allclose(best.to_frame().marginal_cost, costs, rtol=1e-5)
    assert best.constraints.shadow_price["revenue"] == pytest.approx(-costs[0], rel=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* on reported earnings")  # which were chosen under other taxes
def test_results_are_under_the_exact_rules(held, best):
    before, after = by_numpy(), by_numpy(**best.levers)
    assert after["revenue"] == pytest.approx(before["revenue"], rel=1e-6)
    np.testing.assert_allclose(best.objective, [before["welfare"], after["welfare"]], rtol=1e-10)
    assert after["welfare"] > before["welfare"]
    frame = dl.simulate(held, best.taxes).to_frame().set_index("outcome")
    assert frame.reform["hours"] == pytest.approx(best.outcomes.optimum["hours"])


@pytest.mark.slow
def test_the_gradient_table_against_finite_differences(held):
    frame = dl.tax_gradients(held, ["hours"]).to_frame()
    at = {"low": 0.2, "high": 0.3, "kink": 500, "basic": 30, "limit": 200}
    for name in ("low", "high", "kink", "basic"):
        expected = slopes(at, name)
        np.testing.assert_allclose(
            frame.loc[name, ["revenue", "welfare", "hours"]],
            [expected[k] for k in ("revenue", "welfare", "hours")],
            rtol=1e-5,
        )
    assert frame.revenue["limit"] == pytest.approx(slopes(at, "limit", 8)["revenue"], rel=0.3)
    assert frame.marginal_cost.is_monotonic_increasing


@pytest.mark.slow
def test_with_a_notch_it_is_as_good_as_a_fine_exact_grid(held):
    def aim(outcomes):
        return outcomes["revenue"] + 0.6 * outcomes["net_income"] + 3 * outcomes["hours"]

    def value(low, limit):
        tax = low * GROSS + (0.3 - low) * np.maximum(GROSS - 500, 0) - 30 - 40 * (limit >= GROSS)
        odds = (GROSS - tax) ** 3 * REST
        each = aim({"revenue": tax, "net_income": GROSS - tax, "hours": GRID})
        return ((odds * each).sum(1) / odds.sum(1)).mean()

    found = dl.optimize(
        held, levers={"low": [-0.3, 0.8], "limit": [100, 900]}, objective=aim, revenue="free"
    )
    grid = max(
        value(low, limit)
        for low in np.linspace(-0.3, 0.8, 200)
        for limit in np.linspace(100, 900, 200)
    )
    assert (
        value(*found.levers) == pytest.approx(found.objective.optimum)
        and found.objective.optimum >= grid
    )


@pytest.mark.slow
def test_revenue_holds_while_a_notch_moves(held):
    found = dl.optimize(held, levers={"low": [0, 0.6], "limit": [50, 600]}, starts=2)
    after = by_numpy(**found.levers)
    assert after["revenue"] == pytest.approx(by_numpy()["revenue"], rel=1e-6)
    lines = (
        dl.balance(held, Benefit().reform({"limit": x}), adjust="low")
        for x in np.linspace(50, 600, 30)
    )
    assert after["welfare"] >= max(
        by_numpy(float(x.low), limit=float(x.limit))["welfare"] for x in lines
    )


@pytest.mark.slow
@pytest.mark.parametrize(("cap", "limit"), [("max_marginal_rate", 0.32), ("max_decile_loss", 60)])
def test_a_cap_binds_and_its_price_is_the_slope_of_the_optimum(held, cap, limit):
    capped, looser, slack = (
        dl.optimize(held, levers=LEVERS, starts=1, **{cap: limit * x}) for x in (1, 1.0002, 4.5)
    )
    before, after = by_numpy()["net_income"], by_numpy(**capped.levers)["net_income"]
    reached = {
        "max_marginal_rate": capped.levers[["low", "high"]].max(),
        "max_decile_loss": (before - after)[before.argsort()].reshape(10, -1).mean(1).max(),
    }
    assert capped.constraints.binds.all() and reached[cap] == pytest.approx(limit)
    slope = (looser.objective.optimum - capped.objective.optimum) / (0.0002 * limit)
    assert capped.constraints.shadow_price[cap] == pytest.approx(slope, rel=0.01)
    assert not slack.constraints.binds[cap] and not slack.constraints.shadow_price[cap]


@pytest.mark.slow
def test_gradients_are_one_sided_and_see_the_poverty_line_in_any_objective():
    def slopes_at(first):
        rules = {"thresholds": [first, 400], "rates": [0.2, 0.4], "basic_income": 150}
        taxes = dl.taxes.load("free-form").reform(rules)
        fit = dl.fit(model(taxes), DATA.assign(other=0.0), fixed=TRUTH | COBB_DOUGLAS)
        aims = {"poverty": "poverty", "own": lambda outcomes: outcomes["poverty"]}
        return dl.tax_gradients(fit, aims, poverty_line=250).to_frame()

    on_kink, beside = slopes_at(0.0), slopes_at(1e-5)
    assert on_kink.revenue["thresholds[0]"] == pytest.approx(beside.revenue["thresholds[0]"])
    assert on_kink.own["basic_income"] == on_kink.poverty["basic_income"] < 0


def test_a_common_factor_never_turns_rates_negative(held):
    rules = {"thresholds": [0, 100, 400], "rates": [0, 0.1, 0.2], "basic_income": -300}
    with pytest.raises(dl.InputError, match="no value of rates from x0 to"):
        dl.balance(held, dl.taxes.load("free-form").reform(rules), adjust="rates")


@pytest.mark.slow
def test_an_infeasible_problem_is_said_to_be(held):
    with pytest.raises(dl.InputError, match=r"no policy was found .* misses revenue by"):
        dl.optimize(held, levers=LEVERS, revenue=10_000, starts=2)


@pytest.mark.filterwarnings("ignore:.*equivalent income below")
@pytest.mark.slow
def test_without_a_response_redistribution_goes_to_its_bound():
    data = traits(100).assign(hours=0.0)
    idle = dl.fit(
        model(dl.taxes.load("none")), data, fixed=TRUTH | COBB_DOUGLAS | {"fixed_cost.she": -200}
    )
    with pytest.warns(dl.DifflsWarning, match="rests on a bound for rate"):
        found = dl.optimize(idle, levers={"rate": [0, 0.8], "basic_income": [0, 500]}, starts=2)
    np.testing.assert_allclose(found.levers, [0.8, 0.8 * data.other.mean()], rtol=1e-7)


@pytest.fixture(scope="module")
def proportional():
    """Hours are 100 times the net wage."""
    data = pd.DataFrame({"wage": np.linspace(5, 20, 30), "hours": 1000.0, "other": 0.0})
    kinked = dl.KinkedBudget(HOUSEHOLD, dl.taxes.load("none").reform({"rate": 0.2}), max_hours=5000)
    return dl.fit(
        kinked,
        data,
        fixed={"wage": 100, "income": 0, "intercept": 0, "sigma_taste": 1, "sigma_error": 500},
    )


@pytest.mark.slow
def test_with_hours_proportional_to_the_net_wage_revenue_peaks_at_a_half(proportional):
    found = dl.optimize(
        proportional,
        levers={"rate": [0, 0.95]},
        objective="revenue",
        revenue="free",
        inequality_aversion=0,
        starts=2,
    )
    squares = np.mean(np.linspace(5, 20, 30) ** 2)
    assert found.levers["rate"] == pytest.approx(0.5, abs=1e-6)
    assert found.revenue.optimum == pytest.approx(25 * squares)
    # Consumer surplus is β w² / 2.
    np.testing.assert_allclose(
        found.outcomes.loc["welfare"][:2], 50 * squares * np.array([0.64, 0.25]), rtol=1e-5
    )


@pytest.mark.slow
def test_thresholds_stay_in_order_and_the_optimum_is_saved(held, tmp_path):
    free = dl.taxes.load("free-form").reform(
        {"thresholds": [0, 200, 400, 900], "rates": [0.1, 0.5, 0.2, 0.3]}
    )
    levers = {"thresholds[1]": [0, 2000], "thresholds[2]": [0, 2000], "basic_income": [0, 300]}
    found = dl.optimize(held, levers=levers, taxes=free, starts=3)
    assert (np.diff(found.taxes.thresholds) >= 0).all() and found.taxes.thresholds[
        2
    ] == pytest.approx(900)
    dl.taxes.save(found.taxes, tmp_path / "best.toml")
    loaded, unit = (
        dl.taxes.load(tmp_path / "best.toml"),
        TaxUnit(earnings_1=np.arange(0, 3000, 7.0)),
    )
    np.testing.assert_array_equal(loaded.tax(unit), found.taxes.tax(unit))
    with pytest.raises(dl.InputError, match="exists"):
        dl.taxes.save(found.taxes, tmp_path / "best.toml")
    with pytest.raises(dl.InputError, match="not a shipped system"):
        dl.taxes.save(Benefit(), tmp_path / "class.toml")


@pytest.mark.slow
@pytest.mark.parametrize("aim", ["poverty_gap", "poverty"])
def test_poverty_is_minimised(held, aim):
    levers = {"low": [0, 0.6], "basic": [0, 300]}
    found = dl.optimize(held, levers=levers, objective=aim, poverty_line=250, starts=2)
    assert found.objective.optimum == pytest.approx(by_numpy(**found.levers)[aim])
    for basic in (0, 30, 60, 90):
        low = float(dl.balance(held, Benefit().reform({"basic": basic}), adjust="low").low)
        assert found.objective.optimum <= by_numpy(low, basic=basic)[aim] + 1e-7


@pytest.mark.slow
def test_with_draws_it_maximises_the_expectation_and_gives_intervals():
    posterior = dl.laplace(model(Benefit()), DATA, fixed=COBB_DOUGLAS)
    found = dl.optimize(posterior, levers=LEVERS, draws=20, starts=1)
    frame = found.to_frame()
    assert ((frame.lower < frame.optimum) & (frame.optimum < frame.upper)).all()
    assert 0.5 < found.probability_better <= 1
    draws = [
        dict(zip(posterior.point.names, x, strict=True)) for x in posterior.parameter_draws(20, 0)
    ]
    revenues = [
        np.mean([dl.fit(model(x), DATA, fixed=p).predict().revenue.mean() for p in draws])
        for x in (Benefit(), found.taxes)
    ]
    assert revenues[1] == pytest.approx(revenues[0], rel=1e-6)


@pytest.mark.slow
def test_frontiers_slope_as_theory_says_and_can_be_drawn(held, best):
    with pytest.warns(dl.DifflsWarning, match="At revenue = 5000: no policy"):
        taking = dl.frontier(held, levers=LEVERS, revenue=[50, 100, 150, 5000], starts=1)
    assert taking.to_frame().welfare[1:].is_monotonic_decreasing and len(taking.optima) == 3
    sharing = dl.frontier(held, levers=LEVERS, inequality_aversion=[0.3, 1, 1.5], starts=1)
    assert all(
        sharing.to_frame()[name][1:].is_monotonic_decreasing for name in ("inequality", "hours")
    )
    assert dl.plots.frontier(sharing).get_xlabel() == "Hours a household (hours)"
    curve = dl.plots.schedule(best).axes[4].lines[0].get_ydata()
    np.testing.assert_allclose(curve[[0, -1]], best.levers[["low", "high"]])


@pytest.mark.slow
def test_an_optimum_that_rests_on_perverse_households_is_warned_of():
    perverse = dl.fit(model(Benefit()), DATA, fixed=TRUTH | COBB_DOUGLAS | {"consumption": -1})
    with pytest.warns(dl.DifflsWarning, match="rests on households whose utility does not rise"):
        dl.optimize(perverse, levers=LEVERS, starts=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levers": {"lwo": [0, 1]}}, "Did you mean 'low'"),
        ({"levers": {"low": [0, 60]}}, "Rates are fractions"),
        ({"levers": {"low": [0.5, 0.1]}}, "the least and the most"),
        ({"levers": ["low"]}, "the least and the most"),
        ({"objective": "wellfare"}, "Did you mean 'welfare'"),
        ({"objective": "revenue"}, "both the objective and held"),
        ({"objective": lambda x: x["hours"].mean()}, "one value for each household"),
        ({"objective": lambda x: jnp.log(-x["hours"]), "starts": 1}, "not a number"),
        ({"max_marginal_rate": 60}, "Give a fraction"),
    ],
)
def test_bad_arguments_are_refused(held, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.optimize(held, **{"levers": LEVERS} | options)


@pytest.mark.parametrize("hold", ["revenue", "net_income"])
@pytest.mark.parametrize("adjust", ["basic", ["low", "high"]])
def test_a_balanced_reform_keeps_its_outcome(held, hold, adjust):
    closed = dl.balance(held, Benefit().reform({"kink": 300}), adjust=adjust, hold=hold)
    after = by_numpy(**{name: float(value) for name, value in closed.parameters.items()})
    assert np.mean(after[hold]) == pytest.approx(np.mean(by_numpy()[hold]), rel=1e-8)
    assert closed.high / closed.low == pytest.approx(1.5) and closed.kink == 300


@pytest.mark.slow
def test_balancing_on_a_kinked_budget_has_a_closed_form(proportional):
    squares = np.mean(np.linspace(5, 20, 30) ** 2)
    reform = proportional.model.taxes.reform({"basic_income": 5 * squares})
    assert dl.balance(proportional, reform, adjust="rate").rate == pytest.approx(0.3)
    with pytest.raises(
        dl.InputError, match=r"no value of rate from 0 to .* leaves revenue unchanged"
    ):
        dl.balance(proportional, reform.reform({"basic_income": 10 * squares}), adjust="rate")


def test_a_notch_that_jumps_across_the_target_is_said_to(held):
    with pytest.raises(dl.InputError, match="jumps across"):
        dl.balance(held, Benefit().reform({"basic": 31}), adjust="limit")
