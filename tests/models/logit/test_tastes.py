"""The options of `DiscreteHours`, on synthetic singles whose choices are made in NumPy."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.stats
from scipy.special import softmax

import diffls as dl
from diffls.models.core.parameters import Params
from tests import examples

GRID = np.array([0.0, 10, 20, 30, 40, 50])
TAXES = dl.taxes.load("none").reform({"rate": 0.3, "basic_income": 50})
HOUSEHOLD = dl.Household({"she": dl.Earner(hours="hours", wage="wage")}, other_income="other")
TRUTH = {"consumption": 3.0, "leisure.she": 5.0, "leisure.she:kids": 1.0, "fixed_cost.she": -1.0}
COBB_DOUGLAS = dict.fromkeys(["consumption^2", "consumption*leisure.she", "leisure.she^2"], 0.0)


def model(**options):
    shared = {
        "hours": GRID,
        "time_endowment": 80,
        "fixed_cost": True,
        "shifters": {"leisure.she": "kids"},
    }
    return dl.DiscreteHours(HOUSEHOLD, TAXES, **shared | options)


def traits(size, periods=1):
    random = np.random.default_rng(0)
    rows = size * periods
    data = {
        "wage": random.lognormal(2.3, 0.8, rows),
        "other": random.lognormal(4, 1.2, rows),
        "kids": random.poisson(1, rows),
    }
    return pd.DataFrame(data).assign(hours=0.0, id=np.arange(size).repeat(periods))


def income(data):
    return 0.7 * (data[["wage"]].to_numpy() * GRID + data[["other"]].to_numpy()) + 50


def utilities(data, consumption=3.0, leisure=5.0, cost=-1.0):
    c, taste, phi = (
        np.reshape(x, (-1, 1)) for x in (consumption, leisure + data.kids.to_numpy(), cost)
    )
    return c * np.log(income(data)) + taste * np.log(80 - GRID) + phi * (GRID > 0)


def choosing(data, utility):
    errors = np.random.default_rng(1).gumbel(size=utility.shape)
    return data.assign(hours=GRID[(utility + errors).argmax(1)])


def own(data, chances):
    return chances[np.arange(len(data)), np.searchsorted(GRID, data.hours)]


def assert_recovered(fit, truth):
    assert fit.converged
    gaps = (fit.params - pd.Series(truth)).dropna() / fit.std_errors
    assert len(gaps.dropna()) >= len(truth) and (gaps.dropna().abs() < 4).all(), gaps


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spreads", "options"),
    [
        ((1.5, 0), {"integration": "gauss-hermite"}),
        pytest.param((0, 3.0), {}, marks=pytest.mark.slow),
        pytest.param((1.5, 3.0), {"integration": "sobol"}, marks=pytest.mark.slow),
    ],
)
def test_the_three_patterns_of_random_coefficients_are_recovered(spreads, options):
    data = traits(20_000)
    z = np.random.default_rng(2).normal(size=(2, len(data)))
    data = choosing(data, utilities(data, 3 + spreads[0] * z[0], 5 + spreads[1] * z[1]))
    random = {
        term: sd for term, sd in zip(["consumption", "leisure.she"], spreads, strict=True) if sd
    }
    fit = dl.fit(model(random=list(random), **options), data)
    truth = {f"sd.{term}": sd for term, sd in random.items()}
    assert_recovered(fit, TRUTH | COBB_DOUGLAS | truth)
    assert all(fit.params[name] > 3 * fit.std_errors[name] for name in truth)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*utility does not rise")
def test_a_panel_with_correlated_and_log_normal_coefficients_is_recovered():
    data = traits(2000, periods=4)[:-2]
    z = np.random.default_rng(2).normal(size=(2, 2000))[:, data.id]
    data = choosing(
        data, utilities(data, np.exp(1 + 0.4 * z[0]), cost=-1 + 0.8 * z[0] + 1.2 * z[1])
    )
    random = {"consumption": "log-normal", "fixed_cost.she": "normal"}
    fit = dl.fit(model(random=random, correlated=True, panel="id"), data, fixed=COBB_DOUGLAS)
    root = {
        "cholesky[consumption,consumption]": 0.4,
        "cholesky[fixed_cost.she,consumption]": 0.8,
        "cholesky[fixed_cost.she,fixed_cost.she]": 1.2,
    }
    assert_recovered(fit, TRUTH | {"consumption": 1.0} | root)
    assert (
        fit.households == 2000 and "correlation of consumption and fixed_cost.she" in fit.summary()
    )
    assert len(dl.microsimulate(fit, scale={"wage.she": 1.1}, draws=5).households) == len(data)


@pytest.mark.slow
def test_two_latent_classes_are_recovered():
    data = traits(12_000)
    data["old"] = np.random.default_rng(3).binomial(1, 0.5, len(data))
    second = np.random.default_rng(2).logistic(size=len(data)) < -1 + data.old
    data = choosing(data, utilities(data, np.where(second, 6.0, 2.0), np.where(second, 4.0, 7.0)))
    classes = model(classes=2, class_intercepts=["consumption", "leisure.she"], class_shares="old")
    fit = dl.fit(classes, data, fixed=COBB_DOUGLAS)
    truth = {
        "class1.consumption": 2,
        "class2.consumption": 6,
        "class1.leisure.she": 7,
        "class2.leisure.she": 4,
    }
    assert_recovered(fit, truth | {"share.class2": -1, "share.class2:old": 1, "fixed_cost.she": -1})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
def test_a_variance_of_zero_is_reported_on_the_boundary():
    data = traits(20_000)
    data = choosing(data, utilities(data))
    fit = dl.fit(model(random=["consumption"], integration="gauss-hermite"), data)
    assert fit.converged and np.isfinite(fit.to_frame()[["estimate", "std_error"]]).all(axis=None)
    assert any("on the boundary" in warning for warning in fit.warnings)
    assert "nan" not in fit.summary().lower()


def test_the_mixed_likelihood_against_adaptive_quadrature():
    data = traits(5).assign(hours=GRID[:5])

    def density(z):
        return own(data, softmax(utilities(data, leisure=5 + 2 * z), 1)) * scipy.stats.norm.pdf(z)

    mixed = model(random=["leisure.she"], integration="gauss-hermite", draws=60)
    ours = dl.likelihood(mixed, data)(TRUTH | COBB_DOUGLAS | {"sd.leisure.she": 2.0})
    np.testing.assert_allclose(np.exp(ours), scipy.integrate.quad_vec(density, -9, 9)[0], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"random": ["consumption"], "available": "{she} < 50 - 20 * (kids > 1) or {she} == hours"},
        {"random": {"consumption": "log-normal", "fixed_cost.she": "normal"}, "correlated": True},
        {"classes": 2, "class_intercepts": ["consumption"], "draws": None},
    ],
)
def test_the_shortcut_to_a_mixed_hessian_agrees_with_plain_autodiff(options):
    data, random = traits(30), np.random.default_rng(0)
    mixed = model(**{"draws": 7} | options)
    sample = mixed.prepare(choosing(data, utilities(data)))
    names, weights = sample.design.names, random.uniform(size=30)
    point = Params(names, random.uniform(0.1, 0.5, len(names)))
    quick, plain = (
        jax.jit(partial(kind.loglik_derivatives, mixed))(point, sample, weights)
        for kind in (dl.DiscreteHours, dl.Model)
    )
    for ours, theirs in zip(quick, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.slow
def test_copies_within_clusters_do_not_inflate_the_error_of_integration():
    data = traits(1000)
    tastes = np.random.default_rng(2).normal(3, 1.5, len(data))
    data = choosing(data, utilities(data, tastes))
    coarse = model(random=["consumption"], integration="gauss-hermite", draws=3)
    once, copied = (
        dl.fit(coarse, pd.concat([data] * n), cluster="id", fixed=COBB_DOUGLAS).review.statistics[
            "integration error, most standard errors"
        ]
        for n in (1, 5)
    )
    assert copied == pytest.approx(once, rel=0.25)


def test_the_wage_error_goes_through_the_exact_rules(mroz, mroz_fit):
    uncertain = examples.mroz_model(wage_error=True, draws=3000)
    with pytest.warns(dl.DifflsWarning, match="holds predicted wages fixed"):
        loglik = dl.likelihood(uncertain, mroz)
    ours = np.exp(loglik(mroz_fit.params))[[5, 100, 500, 700]]
    p, rows, hours = mroz_fit.params, mroz.iloc[[5, 100, 500, 700]], 500.0 * np.arange(6)
    mean = np.asarray(mroz_fit.sample.circumstances.wages["wife"])[rows.index]
    z = scipy.stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    for k, row in enumerate(rows.itertuples()):
        hers, his = (
            mean[k] * np.exp(0.663629 * z - 0.663629**2 / 2) * hours,
            row.hushrs * row.huswage,
        )
        other = 1000 * row.nwifeinc - his
        c = np.log(
            hers
            + his
            + other
            - examples.joint_tax_1975(row.kidslt6 + row.kidsge6, his, hers, other)
        )
        taste = p["leisure.wife"] + sum(
            p[f"leisure.wife:{x}"] * getattr(row, x) for x in ("age", "kidslt6", "kidsge6")
        )
        free = np.log(4160 - hours)
        utility = (
            p["consumption"] + p["consumption^2"] * c + p["consumption*leisure.wife"] * free
        ) * c
        utility += (taste + p["leisure.wife^2"] * free) * free + p["fixed_cost.wife"] * (hours > 0)
        chosen = int(mroz_fit.sample.chosen[row.Index])
        assert ours[k] == pytest.approx(softmax(utility, 1)[:, chosen].mean(), rel=3e-3)


@pytest.mark.slow
def test_box_cox_is_recovered():
    data = traits(20_000)
    c, free = ((income(data) / 100) ** 0.3 - 1) / 0.3, ((1 - GRID / 80) ** -2.0 - 1) / -2.0
    data = choosing(data, 2 * c + (1.5 + 0.3 * data[["kids"]].to_numpy()) * free - (GRID > 0))
    fit = dl.fit(model(utility="box-cox"), data)
    assert "units of 100" in fit.summary()
    truth = {
        "consumption": 2,
        "leisure.she": 1.5,
        "power.consumption": 0.3,
        "power.leisure.she": -2,
    }
    assert_recovered(fit, truth | {"consumption*leisure.she": 0})


def test_quadratic_constants_choice_sets_and_intervals_against_numpy():
    data = traits(60).assign(hours=np.tile([0, 4, 15.5, 24, 29, 12], 10))
    options = {
        "utility": "quadratic",
        "intervals": [0, 15, 25, 35, 45, 70],
        "constants": {"part_time": "0 < {she} <= 20"},
        "available": "{she} <= 30 or kids == 0",
    }
    p = {
        "consumption": 0.01,
        "leisure.she": 0.2,
        "leisure.she:kids": 0.01,
        "consumption^2": -1e-6,
        "consumption*leisure.she": 1e-5,
        "leisure.she^2": -1e-3,
        "fixed_cost.she": -1,
        "part_time": -0.5,
    }
    c, free, kids = income(data), 80 - GRID, data[["kids"]].to_numpy()
    utility = (0.01 - 1e-6 * c + 1e-5 * free) * c + (0.2 + 0.01 * kids - 1e-3 * free) * free
    utility -= (GRID > 0) + 0.5 * np.isin(GRID, [10, 20])
    chances = softmax(np.where((GRID > 30) & (kids > 0), -np.inf, utility), 1)
    expected = chances[np.arange(60), np.tile([0, 1, 2, 2, 3, 1], 10)]
    fit = dl.fit(model(**options), data, fixed=p)
    assert fit.loglik == pytest.approx(np.log(expected).sum(), rel=1e-12)
    np.testing.assert_allclose(fit.predict()["hours.she"], chances @ GRID)
    with pytest.raises(dl.InputError, match="not among its alternatives"):
        dl.fit(model(**options), data.assign(hours=50))


def cobb_douglas(p, consumption, leisure):
    return p["consumption"] * jnp.log(consumption) + p["leisure.she"] * jnp.log(leisure["she"])


def test_a_users_own_utility_is_inverted_wherever_it_can_be():
    form = model(utility=dl.Utility(cobb_douglas, {"consumption": 1, "leisure.she": 1})).form
    incomes = np.append(np.geomspace(1.1, 1e7, 1000), [0.5, 1e9])
    leisure, near = np.full((len(incomes), 1), 40.0), np.full(len(incomes), 100.0)
    level = 3 * np.log(incomes) + 5 * np.log(40)
    found = jax.jit(lambda *x: form.income_for(*x))(np.array([3.0, 5.0]), level, leisure, near)
    np.testing.assert_allclose(found, [*incomes[:-2], -np.inf, np.inf], rtol=1e-12)


@pytest.mark.slow
def test_a_users_own_utility_gives_the_same_fit_and_money_values():
    data = choosing(traits(500), utilities(traits(500)))
    mine = dl.fit(
        model(utility=dl.Utility(cobb_douglas, {"consumption": 1, "leisure.she": 1})), data
    )
    theirs = dl.fit(model(), data, fixed=COBB_DOUGLAS)
    np.testing.assert_allclose(mine.params, theirs.params[mine.params.index], rtol=1e-6)
    first, second = (dl.microsimulate(x, scale={"wage.she": 1.2}, draws=3) for x in (mine, theirs))
    np.testing.assert_allclose(first.households, second.households, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random": ["leisure"]}, "Did you mean 'leisure.she'"),
        ({"random": {"consumption": "lognormal"}}, "Did you mean 'log-normal'"),
        ({"random": ["consumption"], "correlated": True}, "two or more"),
        ({"random": ["consumption"], "classes": 2}, "one or the other"),
        ({"draws": 100}, "nothing to integrate"),
        ({"class_shares": "kids"}, "only one class"),
        ({"wage_error": True}, "no wage is predicted"),
        ({"intervals": [0, 5, 25, 35, 45, 70]}, "outside its interval"),
        ({"constants": {"long": "{she} > 60"}}, "at every point of the grid, or at none"),
        ({"utility": cobb_douglas}, "diffls.Utility"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(dl.InputError, match=message):
        model(**options)
