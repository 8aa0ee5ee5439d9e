import numpy as np
import pytest
from scipy import integrate
from scipy.special import softmax
from scipy.stats import norm

import diffls as dl
from tests import examples
from tests.models.discrete_hours import singles
from tests.models.discrete_hours.singles import LINEAR, POINTS, TASTES, WAGES

JOINT = {"method": "joint"}
CORRELATED = JOINT | {"correlated_with": ["leisure.adult"]}
NODES = {"integration": "gauss-hermite", "draws": 60}
LOADING = "leisure.adult:wage_error.adult"
Z = np.linspace(-9, 9, 3601)


def loglik(model, data, values):
    fit = dl.published(model, values).on(data)
    return fit.problem.pointwise(fit.point)


def over_z(values):
    return integrate.simpson(values * norm.pdf(Z), x=Z)


def by_quadrature(row, loading=0.0, wage_error=0.0, hours_error=0.0):
    mean, sigma = 2.2 + 0.3 * row.school, 0.4

    def chances(z):
        return singles.chances(row, mean + sigma * np.asarray(z), loading * np.asarray(z))

    point = np.abs(POINTS[1:] - row.hours).argmin() + 1 if row.hours else 0
    matches = np.eye(len(POINTS))[point]
    if hours_error and row.hours:
        matches = np.append(0, norm.pdf(np.log(row.hours), np.log(POINTS[1:]), hours_error))
    if np.isnan(row.wage):
        return over_z(chances(Z) @ matches)
    if wage_error:
        return over_z(
            chances(Z)[:, point] * norm.pdf(np.log(row.wage), mean + sigma * Z, wage_error)
        )
    total = 0
    for j in np.flatnonzero(matches):
        z = (np.log(row.wage * row.hours / POINTS[j] if hours_error else row.wage) - mean) / sigma
        total += matches[j] * chances(z)[j] * norm.pdf(z) / sigma
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("misreported", "error"),
    [(None, {}), ("wage", {"wage_error": 0.25}), ("hours", {"hours_error": 0.2})],
)
def test_the_likelihood_is_a_separate_quadratures(misreported, error):
    data = singles.with_reports(60, loading=-1.0, **error)
    data.loc[data.index[data.hours > 0][:5], "wage"] = np.nan  # workers who report none
    model = singles.model(CORRELATED | {"misreported": misreported}, **NODES)
    values = TASTES | LINEAR | WAGES | {LOADING: -1.0}
    values |= {f"sd.misreported_{misreported}.adult": tau for tau in error.values()}
    expected = [np.log(by_quadrature(row, -1.0, **error)) for row in data.itertuples()]
    np.testing.assert_allclose(loglik(model, data, values), expected, rtol=0, atol=1e-6)


@pytest.mark.slow
def test_predictions_and_draws_average_over_wages_and_the_tastes_that_go_with_them():
    data = singles.with_reports(20_000, loading=-1.0)
    model, values = singles.model(CORRELATED, **NODES), TASTES | LINEAR | WAGES | {LOADING: -1.0}
    expected = [
        over_z(singles.chances(row, 2.2 + 0.3 * row.school + 0.4 * Z, -Z) @ POINTS)
        for row in data[:60].itertuples()
    ]
    predicted = dl.published(model, values).on(data[:60]).predict()["hours.adult"]
    np.testing.assert_allclose(predicted, expected, rtol=1e-8)
    drawn = dl.draw(model, values, data)
    for ours, theirs in (
        (drawn["hours.adult"], data.hours),
        (np.log(drawn["wage.adult"]), np.log(data.wage)),
    ):
        assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(ours.sem(), theirs.sem())


@pytest.mark.slow
def test_two_earners_under_kinked_rules(mroz):
    """Every husband works, so his wage is known and only hers is integrated out."""
    data = mroz[mroz.nwifeinc > 5][::40]
    grids = {"husband": [1500, 2200, 3000], "wife": [0, 1000, 2000]}
    earners = {
        "husband": dl.Earner("hushrs", "huswage", dl.WageEquation("huseduc", **JOINT)),
        "wife": dl.Earner("hours", "wage", dl.WageEquation("educ", **JOINT)),
    }
    household = dl.Household(earners, children="kidslt6 + kidsge6", other_income=1000)
    options = {"hours": grids, "time_endowment": 5000, "integration": "sobol", "draws": 2**16}
    model = dl.DiscreteHours(household, dl.taxes.load("us-1975"), **options)
    values = dict.fromkeys(model.form.terms, 0.0)
    values |= {"consumption": 3, "leisure.husband": 2, "leisure.wife": 3}
    values |= {"wage.husband": 1, "wage.husband:huseduc": 0.07, "sd.wage.husband": 0.5}
    values |= {"wage.wife": 0, "wage.wife:educ": 0.1, "sd.wage.wife": 0.6}
    his, hers = (x.ravel() for x in np.meshgrid(*grids.values(), indexing="ij"))

    def likelihood(row):
        def chance(wage):
            first, second = row.huswage * his, np.asarray(wage)[..., None] * hers
            tax = examples.joint_tax_1975(row.kidslt6 + row.kidsge6, first, second, 1000)
            utility = 3 * np.log(first + second + 1000 - tax)
            return softmax(utility + 2 * np.log(5000 - his) + 3 * np.log(5000 - hers), -1)[
                ..., chosen
            ]

        her_point = 0 if not row.hours else 1 + (row.hours >= 1500)
        chosen = 3 * np.searchsorted([1850, 2600], row.hushrs, "right") + her_point
        of_his = norm.pdf(np.log(row.huswage), 1 + 0.07 * row.huseduc, 0.5)
        if row.hours:
            return of_his * chance(row.wage) * norm.pdf(np.log(row.wage), 0.1 * row.educ, 0.6)
        return of_his * over_z(chance(np.exp(0.1 * row.educ + 0.6 * Z)))

    expected = [np.log(likelihood(row)) for row in data.itertuples()]
    # Quasi-random points converge only as 1 / draws.
    np.testing.assert_allclose(loglik(model, data, values), expected, rtol=0, atol=20 / 2**16)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
@pytest.mark.parametrize(
    ("equation", "fault", "name"),
    [
        (CORRELATED, {"loading": -1.0}, LOADING),
        (JOINT | {"misreported": "hours"}, {"hours_error": 0.2}, "sd.misreported_hours.adult"),
    ],
    ids=["correlated tastes", "misreported hours"],
)
def test_it_recovers_the_truth_where_two_steps_do_not(equation, fault, name):
    data, nodes = singles.with_reports(40_000, **fault), {"integration": "gauss-hermite"}
    truth = TASTES | WAGES | {name: next(iter(fault.values()))}

    def misses(fit):
        shared = fit.params.index.intersection(truth)
        return ((fit.params[shared] - [truth[x] for x in shared]) / fit.std_errors[shared]).abs()

    joint = dl.fit(singles.model(equation, **nodes), data, fixed=LINEAR)
    assert joint.converged
    assert misses(joint).max() < 3.5
    selection = {"selection": "school + kids + other"}
    for predict in ("everyone", "non-workers"):
        model = singles.model(selection | {"predict": predict}, wage_error=True, **nodes)
        assert misses(dl.fit(model, data, fixed=LINEAR)).max() > 5, predict


@pytest.mark.slow
@examples.WITH_EXTREME_HOUSEHOLDS
def test_it_converges_on_mroz_and_can_be_saved(mroz, tmp_path):
    household = examples.mroz_household(selection=None, **JOINT)
    model = examples.mroz_model(household, integration="gauss-hermite", draws=24)
    fit = dl.fit(model, mroz)
    assert fit.converged and not fit.first_stages
    # Heckman's estimates are 0.108 (0.015) and 0.663.
    assert fit.params["wage.wife:educ"] == pytest.approx(0.108, abs=0.03)
    assert fit.params["sd.wage.wife"] == pytest.approx(0.663, abs=0.05)
    dl.save(fit, tmp_path / "whole.diffls")
    dl.save(fit, tmp_path / "bare.diffls", data=False)
    assert dl.load(tmp_path / "whole.diffls").loglik == pytest.approx(fit.loglik)
    some = dl.load(tmp_path / "bare.diffls").on(mroz[300:])
    assert some.loglik == pytest.approx(fit.problem.pointwise(fit.point)[300:].sum(), rel=1e-10)
    unseen = mroz.drop(columns=["hours", "wage"])
    np.testing.assert_allclose(fit.predict(unseen), fit.predict())


@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        (JOINT | {"selection": "kids"}, {}, "selection: a joint equation has no use"),
        (JOINT | {"shared": "all"}, {}, "shared: a joint equation has no use"),
        (JOINT | {"predict": "non-workers"}, {}, "predict: a joint equation has no use"),
        ({"misreported": "wage"}, {}, "misreported: it needs a joint equation"),
        ({"correlated_with": ["consumption"]}, {}, "correlated_with: it needs a joint equation"),
        (JOINT | {"misreported": "pay"}, {}, "no option 'pay'"),
        (JOINT | {"correlated_with": "consumption"}, {}, "List coefficients"),
        (JOINT | {"correlated_with": ["leisure"]}, {}, "leisure.adult"),
        (JOINT | {"misreported": "hours"}, {}, "a node for each of the 3 points"),
        (JOINT, {"panel": "id"}, "only in a cross-section"),
        (JOINT, {"classes": 2}, "latent classes"),
        (CORRELATED, {"random": {"leisure.adult": "log-normal"}}, "cannot keep its sign"),
    ],
)
def test_what_does_not_go_together_is_refused(equation, options, words):
    with pytest.raises(dl.InputError, match=words):
        singles.model(equation, **options)


def test_only_discrete_hours_takes_a_joint_equation(mroz):
    household, taxes = examples.mroz_household(selection=None, **JOINT), dl.taxes.load("us-1975")
    with pytest.raises(dl.InputError, match="only a discrete-hours model"):
        dl.KinkedBudget(household, taxes, max_hours=5000)
    with pytest.raises(dl.InputError, match="not alone"):
        dl.fit(dl.WageEquation("educ", **JOINT), mroz)
