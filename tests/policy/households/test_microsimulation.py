import re

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

import diffls as dl
from diffls.policy.core import calibration
from diffls.policy.households import distribution
from tests.models.logit.test_tastes import (
    COBB_DOUGLAS,
    GRID,
    TAXES,
    TRUTH,
    choosing,
    income,
    model,
    traits,
    utilities,
)

LINEAR = COBB_DOUGLAS | {
    "consumption": 0.01,
    "leisure.she": 0.07,
    "leisure.she:kids": 0.0,
    "fixed_cost.she": -0.5,
}


def linear_utilities(net_income):
    return 0.01 * net_income + 0.07 * (80 - GRID) - 0.5 * (GRID > 0)


@pytest.fixture(scope="module")
def linear():
    """Twenty households, each once with every choice, weighted by that choice's chance."""
    data = traits(20).assign(other=lambda d: d.other + 3000, wage=lambda d: d.wage.clip(upper=30))
    chances = softmax(linear_utilities(income(data)), 1).ravel()
    data = data.loc[data.index.repeat(6)].assign(hours=np.tile(GRID, 20), chance=chances)
    return dl.fit(model(utility="quadratic"), data, weights="chance", fixed=LINEAR)


@pytest.fixture(scope="module")
def singles():
    data = traits(300)
    return dl.fit(model(), choosing(data, utilities(data)), fixed=TRUTH | COBB_DOUGLAS)


def test_with_linear_utility_the_mean_variation_is_the_change_in_the_log_sum(linear):
    before = income(linear.population.data[::6])
    gross = (before - 50) / 0.7
    sums = [
        logsumexp(linear_utilities(x), 1).mean() / 0.01 for x in (before, 0.5 * gross + 700, gross)
    ]
    result = dl.microsimulate(linear, TAXES.reform({"rate": 0.5, "basic_income": 700}), draws=2000)
    frame = result.to_frame().set_index("outcome")
    for name in ("equivalent_variation", "compensating_variation", "equivalent_income"):
        assert frame.change[name] == pytest.approx(
            sums[1] - sums[0], abs=4 * frame.std_error[name] / 2000**0.5
        )
    burden = sums[2] - sums[0] - frame.baseline["revenue"]
    assert frame.baseline["deadweight_loss"] == pytest.approx(burden, rel=0.03)
    expected = softmax(linear_utilities(0.5 * gross + 700), 1).mean(0) @ GRID
    assert frame.reform["hours"] == pytest.approx(expected, rel=0.005)


def test_the_cost_of_a_lump_sum_tax_without_income_effects_is_one(linear):
    cost = dl.marginal_cost(linear, {"basic_income": -5}, social_weights="equal", draws=20)
    np.testing.assert_allclose(cost.draws, 1, rtol=1e-9)
    np.testing.assert_allclose(
        [cost.exact.item(), *cost.households["imcf", "basic_income"]], 1, rtol=1e-9
    )


@pytest.mark.filterwarnings("ignore:In some draws")
def test_the_costs_are_ratios_of_expected_changes(linear):
    gross = (income(linear.population.data[::6]) - 50) / 0.7

    def welfare_and_revenue(rate):
        utility = linear_utilities((1 - rate) * gross + 50)
        return np.array(
            [logsumexp(utility, 1).sum() / 0.01, (softmax(utility, 1) * rate * gross).sum()]
        )

    loss, gain = welfare_and_revenue(0.3 + 1e-6) - welfare_and_revenue(0.3 - 1e-6)
    cost = dl.marginal_cost(linear, {"rate": 0.01}, social_weights="equal", draws=20)
    assert cost.exact.item() == pytest.approx(-loss / gain, rel=1e-7)
    loss, gain = welfare_and_revenue(0.4) - welfare_and_revenue(0.3)
    cost = dl.marginal_cost(linear, {"rate": 0.1}, social_weights="equal", draws=20_000)
    error = (1 / cost.draws).std().item() / 20_000**0.5
    assert 1 / cost.smcf.item() == pytest.approx(-gain / loss, abs=4 * error)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:In some draws")
@pytest.mark.parametrize("responsiveness", [1, 2])
def test_the_simulated_cost_approaches_the_exact_one(singles, responsiveness):
    def gap(step, draws):
        cost = dl.marginal_cost(singles, {"rate": step}, draws=draws, responsiveness=responsiveness)
        return abs(cost.smcf.item() / cost.exact.item() - 1)

    assert gap(0.002, 20_000) < 0.005 < 0.05 < gap(0.2, 1000)


@pytest.mark.slow
def test_every_weighting_against_the_papers_formulas(singles):
    data, rho = singles.population.data, 0.8
    chosen = np.searchsorted(GRID, data.hours), np.arange(len(data))
    c, value = income(data).T[chosen], utilities(data).T[chosen]
    equivalent = np.exp((value - (5 + data.kids) * np.log(80)) / 3)
    full, loss = 0.7 * (80 * data.wage + data.other) + 50, (c - 50) / 0.7
    weights = {
        "equivalent-income": equivalent**-rho * equivalent / c,
        "full-income": full**-rho,
        "equal": 1 + 0 * c,
    }
    cost = dl.marginal_cost(
        [singles, singles],
        {"rate": 0.01},
        social_weights=list(weights),
        inequality_aversion=rho,
        draws=5,
    )
    expected = np.array([np.average(loss, weights=beta) for beta in weights.values()])
    np.testing.assert_allclose(cost.exact / cost.exact.iloc[-1], expected / expected[-1], rtol=1e-9)
    households = dl.microsimulate(singles, draws=2).households
    np.testing.assert_allclose(households["baseline", "equivalent_income"], equivalent, rtol=1e-9)


@pytest.mark.slow
def test_variations_against_rejection_sampling_and_a_root_finder():
    data = traits(1).assign(hours=20.0, wage=12.0, other=150.0)
    before, reform = income(data)[0], TAXES.reform({"rate": 0.1, "basic_income": 0})
    after, rest = 0.9 * (before - 50) / 0.7, utilities(data)[0] - 3 * np.log(before)
    errors = rest + np.random.default_rng(0).gumbel(size=(12_000, 6))
    errors = errors[(errors + 3 * np.log(before)).argmax(1) == 2]

    def best(incomes, e):
        return (3 * np.log(np.maximum(incomes, 1e-9)) + e).max()

    def payment(start, goal):
        return [
            scipy.optimize.brentq(lambda m, e=e: best(start + m, e) - best(goal, e), -150, 300)
            for e in errors
        ]

    result = dl.microsimulate(
        dl.fit(model(), data, fixed=TRUTH | COBB_DOUGLAS), reform, draws=20_000
    )
    change = result.households["change"].iloc[0]
    for ours, theirs in (
        (change.equivalent_variation, payment(before, after)),
        (-change.compensating_variation, payment(after, before)),
    ):
        assert ours == pytest.approx(np.mean(theirs), abs=4.5 * np.std(theirs) / len(theirs) ** 0.5)
    moved = np.bincount((errors + 3 * np.log(after)).argmax(1), minlength=6) / len(errors)
    np.testing.assert_allclose(result.transitions("she").loc[20.0], moved, atol=0.025)


@pytest.mark.slow
def test_tastes_are_drawn_given_the_choice():
    data = traits(1).assign(hours=10.0, wage=12.0, other=150.0)
    random = np.random.default_rng(0)
    many = data.loc[[0] * 400_000]
    taste, errors = 5 + 4 * random.normal(size=len(many)), random.gumbel(size=(len(many), 6))
    old, new = (
        (utilities(x, leisure=taste) + errors).argmax(1) for x in (many, many.assign(wage=24.0))
    )
    mixed = model(random=["leisure.she"], integration="gauss-hermite", draws=30)
    fit = dl.fit(mixed, data, fixed=TRUTH | COBB_DOUGLAS | {"sd.leisure.she": 4})
    moves = dl.microsimulate(fit, scale={"wage.she": 2}, draws=30_000).transitions("she").loc[10.0]
    np.testing.assert_allclose(
        moves, np.bincount(new[old == 1], minlength=6) / (old == 1).sum(), atol=0.012
    )


@pytest.mark.filterwarnings("ignore:.*utility does not rise")
@pytest.mark.slow
def test_no_reform_changes_nothing_even_for_an_unlikely_choice():
    data = traits(300).assign(hours=50.0, kids=30)
    fit = dl.fit(model(), data, fixed=TRUTH | COBB_DOUGLAS)
    assert fit.problem.pointwise(fit.point).min() < np.log(1e-12)
    result = dl.microsimulate(fit, draws=20)
    assert not result.to_frame().change.any() and result.transitions("she").loc[50.0, 50.0] == 1


@pytest.mark.slow
def test_draws_follow_the_seed_and_not_the_order_of_rows(singles):
    shuffled = singles.population.data.sample(frac=1, random_state=0)
    other = dl.fit(model(), shuffled, fixed=dict(singles.params))
    first, second, third = (
        dl.microsimulate(fit, scale={"wage.she": 1.3}, draws=20, seed=seed).households.sort_index()
        for fit, seed in ((singles, 1), (other, 1), (singles, 2))
    )
    np.testing.assert_allclose(first, second)
    assert not np.allclose(first, third)


@pytest.mark.slow
def test_the_cost_does_not_depend_on_how_draws_and_households_are_divided(linear, monkeypatch):
    def cost():
        return dl.marginal_cost(
            linear, {"rate": 0.05, "basic_income": -20}, social_weights="equal", draws=25
        )

    whole = cost()
    monkeypatch.setattr(calibration, "_POINTS_A_BLOCK", 45)
    monkeypatch.setattr(calibration, "_HOUSEHOLD_DRAWS_AT_ONCE", 130)
    divided = cost()
    np.testing.assert_allclose(divided.draws, whole.draws, rtol=1e-10)
    np.testing.assert_allclose(divided.households, whole.households, rtol=1e-10)


@pytest.mark.slow
def test_a_rise_that_leaves_incomes_undefined_is_refused():
    class Root(dl.taxes.TaxSystem):
        rate: dl.taxes.Money = dl.taxes.parameter(0.04, "rate", "synthetic")

        def liability(self, unit):
            return self.rate**0.5 * unit.earnings_1

    data = traits(20)
    rooted = model().with_taxes(Root())
    fit = dl.fit(rooted, choosing(data, utilities(data)), fixed=TRUTH | COBB_DOUGLAS)
    with pytest.raises(dl.InputError, match="not a number"):
        dl.marginal_cost(fit, {"rate": -0.05}, draws=2)


def test_calibrated_elasticities_stand_beside_the_analytic_ones(linear):
    frame = dl.elasticities(linear, step=0.05, draws=3000).to_frame()
    assert (
        (frame.calibrated - frame.estimate).abs() <= 4 * frame.calibrated_std_dev / 3000**0.5 + 1e-9
    ).all()
    assert frame.estimate.max() > 0.5


@pytest.mark.slow
def test_couples_transitions_and_parameter_draws(couples_fit):
    reform = couples_fit.model.taxes.reform({"payroll_rate": 0.3})
    with pytest.warns(dl.DifflsWarning):
        known, varied = (
            dl.microsimulate(couples_fit, reform, draws=8, vary_parameters=x) for x in (False, True)
        )
    data, matrix = couples_fit.population.data, known.transitions()
    shares = (
        ((data.hours_wife > 0) * 2 + (data.hours_husband > 0))
        .value_counts(normalize=True)
        .sort_index()
    )
    assert list(matrix.index) == ["nobody", "husband", "wife", "both"]
    working = (shares.to_numpy() @ matrix)[["wife", "both"]].sum()
    assert working == pytest.approx(known.households["reform", "participation.wife"].mean())
    assert "errors, tastes and parameters" in varied.summary()


@pytest.mark.slow
def test_households_without_a_money_value_are_counted_and_valued_in_cash(singles):
    perverse = dl.fit(
        model(), singles.population.data, fixed=dict(singles.params) | {"consumption": -1}
    )
    with pytest.warns(dl.DifflsWarning, match="not regular"):
        result = dl.microsimulate(perverse, TAXES.reform({"basic_income": 60}), draws=20)
    np.testing.assert_allclose(result.households["change", "equivalent_variation"], 10)
    assert "For 100.00% that leaves no money value" in result.warnings[0]
    assert perverse.statistics["share with positive marginal utility of income"] == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")
def test_deciles_and_the_poverty_line_under_wage_errors_rest_on_no_draw():
    """All chose 2,000 hours, and under these tastes and a flat tax that says nothing of the wage."""
    random = np.random.default_rng(0)
    data = pd.DataFrame({"educ": random.normal(12, 2, 100), "hours": 2000})
    data["wage"] = np.exp(1.5 + 0.1 * data.educ + random.normal(0, 0.5, 100))
    she = dl.Earner("hours", "wage", dl.WageEquation("educ"))
    untaxed, grid = dl.taxes.load("none"), {"hours": [1000, 2000], "time_endowment": 4000}
    uncertain = dl.DiscreteHours(dl.Household({"she": she}), untaxed, **grid, wage_error=True)
    held = {"consumption^2": 0, "consumption*leisure.she": 0, "leisure.she^2": 0}
    fit = dl.fit(uncertain, data, fixed=held | {"consumption": 2, "leisure.she": 2})
    results = [dl.microsimulate(fit, draws=4, seed=seed) for seed in (0, 1)]
    assert results[0].notes == results[1].notes
    (wages,) = fit.first_stages.values()
    log_wage = wages.params["intercept"] + wages.params["educ"] * data.educ.to_numpy()
    anyone = log_wage[:, None] + wages.params["sigma"] * random.normal(size=(100, 20_000))
    line = re.search(r"poverty line is ([\d,]+),", " ".join(results[0].notes))[1].replace(",", "")
    assert float(line) == pytest.approx(0.6 * 2000 * np.exp(np.median(anyone)), rel=0.01)
    by_decile = dl.microsimulate(fit, draws=2000).to_frame("decile")
    expected = np.sort(2000 * np.exp(log_wage + wages.params["sigma"] ** 2 / 2)).reshape(10, 10)
    found = by_decile[by_decile.outcome == "net_income"].baseline
    np.testing.assert_allclose(found, expected.mean(1), rtol=0.04)


@given(st.lists(st.tuples(st.floats(1, 1e6), st.integers(1, 4)), min_size=1, max_size=12))
def test_indices_against_their_definitions(rows):
    incomes, weights = np.array(rows).T
    each = incomes.repeat(weights.astype(int))
    assert distribution.gini(incomes, weights) == pytest.approx(
        np.abs(each[:, None] - each).mean() / 2 / each.mean(), abs=1e-12
    )
    for aversion, mean in (
        (1, np.exp(np.log(each).mean())),
        (2, 1 / np.mean(1 / each)),
        (0, each.mean()),
    ):
        assert distribution.atkinson(incomes, weights, aversion) == pytest.approx(
            1 - mean / each.mean(), abs=1e-12
        )


@pytest.mark.slow
def test_poverty_counts_persons_at_equivalised_incomes(mroz_fit, mroz):
    result = dl.microsimulate(mroz_fit, draws=2, poverty_line=6000)
    persons = 2 + mroz.kidslt6 + mroz.kidsge6
    poor = result.households["baseline", "net_income"] / persons**0.5 < 6000
    rate = result.inequality.set_index(["income", "measure"]).baseline["net_income", "poverty_rate"]
    assert rate == pytest.approx(np.average(poor, weights=persons))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: dl.microsimulate(fit, draws=1), "draws"),
        (lambda fit: dl.microsimulate(fit, inequality_aversion=-1), "inequality_aversion"),
        (lambda fit: dl.marginal_cost(fit, {"rat": 0.01}), "Did you mean 'rate'"),
        (lambda fit: dl.marginal_cost(fit, {"rate": 1}), "Rates are fractions"),
        (lambda fit: dl.marginal_cost(fit, ["rate"]), "Give an amount"),
        (lambda fit: dl.marginal_cost(fit, {"rate": 0.01}, social_weights="sizes"), "Did you mean"),
    ],
)
def test_bad_arguments_are_refused(singles, call, message):
    with pytest.raises(dl.InputError, match=message):
        call(singles)
