import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from xlogit import MultinomialLogit

import diffls as dl
from diffls.models.discrete_hours.grid import HoursGrid
from tests import examples
from tests.examples import HOURS, TRUTH, couples_model, mroz_model, to_printed_digits


def test_mroz_to_the_printed_digits(mroz):
    mroz_fit = dl.fit(examples.mroz_model(), mroz, first_stage="known")
    published = {
        "consumption^2": ("1.17290", "0.15727"),
        "leisure.wife^2": ("-2.18501", "0.82893"),
        "consumption*leisure.wife": ("-3.05818", "0.62017"),
        "leisure.wife:kidslt6": ("3.46053", "0.47529"),
        "fixed_cost.wife": ("-1.36577", "0.17858"),
    }
    for name, (estimate, error) in published.items():
        assert to_printed_digits(mroz_fit.params[name], estimate)
        assert to_printed_digits(mroz_fit.std_errors[name], error)
    assert to_printed_digits(mroz_fit.loglik, "-1098.5476")
    assert to_printed_digits(mroz_fit.sample.net_income.min(), "31.66")
    shares = mroz_fit.summary().tables["shares"].frame
    assert shares.households.tolist() == [325, 122, 73, 87, 120, 26]
    assert "touches no household" in mroz_fit.summary()
    assert "treat predicted wages as known" in mroz_fit.summary()


def test_couples_recover_known_parameters(couples_fit):
    assert list(couples_fit.params.index) == list(TRUTH)
    gap = couples_fit.params - pd.Series(TRUTH)
    assert (gap.abs() < 4 * couples_fit.std_errors).all()
    assert scipy.stats.chi2.sf(gap @ np.linalg.solve(couples_fit.covariance, gap), len(gap)) > 0.001


def test_couples_agree_with_xlogit(couples, couples_fit):
    design = examples.couples_design(couples)
    design = (design - design.mean(1, keepdims=True)).reshape(-1, len(TRUTH))
    # Whitening changes no likelihood, and lets xlogit's first-order search finish.
    whitened = np.linalg.qr(design)[0] * np.sqrt(len(design))
    peer = MultinomialLogit()
    peer.fit(
        whitened,
        examples.couples_choices(couples).ravel(),
        varnames=list(TRUTH),
        alts=np.tile(np.arange(len(HOURS)), len(couples)),
        ids=np.repeat(np.arange(len(couples)), len(HOURS)),
        skip_std_errs=True,
        verbose=0,
    )
    assert couples_fit.loglik == pytest.approx(peer.loglikelihood, rel=1e-6)


def test_gradient_and_hessian_agree_with_finite_differences(couples, couples_fit):
    design, chosen = examples.couples_design(couples), examples.couples_choices(couples)

    def loglik(x):
        return scipy.special.log_softmax(design @ x, axis=1)[chosen].sum()

    point = np.array(list(TRUTH.values()))
    value, gradient, hessian = couples_fit.problem.derivatives(point)
    scale = np.sqrt(-np.diag(hessian))
    steps = np.diag(0.01 / scale)
    slope = np.array([loglik(point + s) - loglik(point - s) for s in steps]) / 0.02
    bend = [
        [loglik(point + s + t) - loglik(point + s - t) - loglik(point - s + t) + loglik(point - s - t) for s in steps]
        for t in steps
    ]  # fmt: skip
    assert value == pytest.approx(loglik(point), rel=1e-12)
    np.testing.assert_allclose(gradient / scale, slope, atol=1e-5)
    np.testing.assert_allclose(hessian / np.outer(scale, scale), np.array(bend) / 4e-4, atol=1e-5)


def test_loglik_is_pure_under_jit_vmap_and_grad(couples, couples_fit):
    model, sample = couples_fit.model, couples_fit.sample
    chances = examples.couples_chances(couples, TRUTH)[examples.couples_choices(couples)]
    two = {name: np.array([value, 0.0]) for name, value in TRUTH.items()}
    values = jax.jit(jax.vmap(lambda params: model.loglik(params, sample)))(two)
    np.testing.assert_allclose(values, [np.log(chances), np.full(len(couples), -np.log(20))])
    gradient = jax.jit(jax.grad(lambda params: model.loglik(params, sample).sum()))
    np.testing.assert_allclose(list(gradient(couples_fit.params.to_dict()).values()), 0, atol=1e-5)


def test_the_factored_path_never_builds_households_by_alternatives_by_parameters(couples_fit):
    model, sample = couples_fit.model, couples_fit.sample
    program = jax.make_jaxpr(model.loglik_derivatives)(couples_fit.point, sample, np.ones(3000))
    shapes = {tuple(sorted(v.aval.shape)) for step in program.eqns for v in step.outvars}
    assert (11, 11, 3000) in shapes and (len(TRUTH), 20, 3000) not in shapes


def test_singles_recover_the_parameters_of_their_own_draws():
    random = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "wage": random.lognormal(1.5, 0.5, 4000),
            "other": random.lognormal(7, 1, 4000),
            "hours": 0,
        }
    )
    household = dl.Household({"adult": dl.Earner(hours="hours", wage="wage")}, other_income="other")
    model = dl.DiscreteHours(
        household, dl.taxes.load("us-1975"), hours=[0, 1000, 2000, 3000], time_endowment=5000
    )
    truth = {"consumption": 2, "leisure.adult": 35, "consumption^2": 0.05, "consumption*leisure.adult": -0.2, "leisure.adult^2": -1.8}  # fmt: skip
    drawn = dl.draw(model, truth, data, seed=1)
    fit = dl.fit(model, data.assign(hours=drawn["hours.adult"]))
    assert (np.abs(fit.params - pd.Series(truth)) < 4 * fit.std_errors).all()
    assert drawn.equals(dl.draw(model, truth, data, seed=1))
    assert not drawn.equals(dl.draw(model, truth, data, seed=2))


@pytest.mark.slow
@pytest.mark.parametrize("consumption", [2.2, 2.8])
def test_regular_preferences_against_steps_along_the_indifference_surface(couples, consumption):
    params = TRUTH | {"consumption": consumption, "leisure.wife": 10.0, "leisure.wife^2": -0.4, "leisure.wife*leisure.husband": -0.2}  # fmt: skip
    data = couples[:400]
    gross, tax = examples.couples_budget(data)
    chosen = examples.couples_choices(data)
    c, leisure = np.log((gross - tax)[chosen]), 5000 - HOURS[chosen.argmax(1)]

    def in_log_consumption(leisure):
        """Utility is a c² + b c + d."""
        p, (f, m) = params, np.log(leisure.T)
        b = p["consumption"] + 0.1 * data.kids - 0.3 * f - 0.2 * m
        d = (p["leisure.wife"] + 0.5 * data.kids + 0.02 * data.age) * f + (45 + 0.01 * data.age) * m
        return 0.1, b, d - 0.4 * f * f - 0.2 * f * m - 2.8 * m * m

    def indifferent_consumption(leisure):
        a, new_b, new_d = in_log_consumption(leisure)
        return np.exp((np.sqrt(new_b**2 - 4 * a * (new_d - level)) - new_b) / (2 * a))

    a, b, d = in_log_consumption(leisure)
    level, rising = a * c * c + b * c + d, 2 * a * c + b > 0
    angles = np.linspace(0, np.pi, 720)
    with np.errstate(invalid="ignore"):
        convex = [
            indifferent_consumption(leisure + s) + indifferent_consumption(leisure - s)
            > 2 * np.exp(c)
            for s in 0.05 * np.column_stack([np.cos(angles), np.sin(angles)])
        ]

    # Regular preferences also rise with income at the other likely choices, and with no work.
    design = examples.couples_design(data)
    values, logs = design @ list(params.values()), np.log(gross - tax)
    chances = examples.couples_chances(data, params)
    slopes = np.column_stack([in_log_consumption(np.tile(5000 - h, (400, 1)))[1] for h in HOURS])
    regular = rising & ((chances * (2 * a * logs + slopes <= 0)).sum(1) < 0.01)
    _, idle_b, idle_d = in_log_consumption(np.full((400, 2), 5000.0))
    for value in (values[chosen], (chances * values).sum(1)):
        with np.errstate(invalid="ignore"):
            equivalent = (np.sqrt(idle_b**2 - 4 * a * (idle_d - value)) - idle_b) / (2 * a)
        half = equivalent - np.log(2)
        regular &= (2 * a * half + idle_b > 0) & (half >= 0)
        regular &= equivalent <= np.log(20) + logs.max(1)

    concave = regular & np.all(convex, axis=0)
    statistics = dl.fit(couples_model(), data, fixed=params).statistics
    assert 0 < concave.mean() <= regular.mean() < rising.mean()
    share = statistics["share with positive marginal utility of income"]
    assert share == pytest.approx(regular.mean())
    assert statistics["share with quasi-concave preferences"] == pytest.approx(concave.mean())


def test_predicted_shares(couples, couples_fit):
    shares = couples_fit.summary().tables["shares"].frame.set_index(["earner", "hours"])
    chances = examples.couples_chances(couples, couples_fit.params).mean(0).reshape(4, 5)
    np.testing.assert_allclose(shares.predicted, [*chances.sum(1), *chances.sum(0)])
    assert shares.observed["husband", 2100] == pytest.approx((couples.hours_husband == 2100).mean())


def test_hours_go_to_the_nearest_point():
    hours = np.array([0, 0.5, 249, 749.9, 750, 1300])
    nearest = HoursGrid.of(("a",), [0, 500, 1000], 1200).assigned(pd.DataFrame(hours), {"a": hours})
    assert nearest.tolist() == [0, 1, 1, 1, 2, 2]


@pytest.mark.parametrize("floor", [1, 2000])
def test_the_income_floor_is_applied_and_counted(couples, floor):
    data = couples[:400].assign(other=lambda d: d.other - 500)
    gross, tax = examples.couples_budget(data)
    touched = (gross - tax < floor).any(1).sum()
    with pytest.warns(
        dl.DifflsWarning, match=f"floor of {floor:,} .* touches {touched} households"
    ):
        fit = dl.fit(
            couples_model(income_floor=floor),
            data,
            fixed=dict.fromkeys(TRUTH, 0) | {"consumption": 1},
        )
    consumption = (gross - tax).clip(floor)
    chances = consumption / consumption.sum(1, keepdims=True)
    assert fit.loglik == pytest.approx(np.log(chances[examples.couples_choices(data)]).sum())


def test_a_grid_for_another_period_is_pointed_out():
    weekly, annual = np.array([0.0, 20, 40]), np.array([0.0, 1000, 2000])
    for grid, hours, warned in [(weekly, annual, 1), (annual, weekly, 1), (annual, annual, 0)]:
        assert len(HoursGrid.of(("a",), grid, 4160).misfit("a", hours)) == warned


def test_hours_far_above_the_endowment_are_refused(mroz):
    mroz.loc[[4, 19], "hours"] = 6000
    with pytest.raises(
        dl.InputError, match=r"earners.wife.hours: 2 .* time endowment .*rows 4, 19"
    ):
        dl.fit(mroz_model(), mroz)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hours": [0, 2000, 4160]}, "leave nothing of the time endowment"),
        ({"hours": [0, 2000, 1000]}, "out of order"),
        ({"hours": [-5, 1000]}, "negative"),
        ({"hours": [0]}, "two or more"),
        ({"hours": {"wive": [0, 1]}}, "Did you mean 'wife'"),
        ({"hours": [500, 1000]}, "no point at zero"),
        ({"utility": "translg"}, "Did you mean 'translog'"),
        ({"shifters": {"leisure": "age"}}, "Did you mean 'leisure.wife'"),
        ({"shifters": {"leisure.husband": "age"}}, "no shiftable coefficient"),
        ({"shifters": {"fixed_cost.wife": "age"}, "fixed_cost": False}, "Set fixed_cost"),
        ({"shifters": "age"}, "Say what it shifts"),
        ({"fixed_cost": ["husband"]}, "no choosing earner"),
        ({"income_floor": 0}, "above zero"),
        ({"time_endowment": -1}, "positive number"),
    ],
)
def test_bad_specifications(change, message):
    with pytest.raises(dl.InputError, match=message):
        mroz_model(**change)
