"""Take-up, costs of work, and shifters on squares and products."""

import warnings

import numpy as np
import pytest
from scipy.special import softmax

import diffls as dl
from tests.models.discrete_hours import singles
from tests.models.discrete_hours.singles import GRANT, LINEAR, POINTS, TAPER, TASTES, Welfare

pytestmark = pytest.mark.filterwarnings("ignore:One household, in row")

TAXES = Welfare(taper=TAPER)
COSTS = {"claim_cost": 0.5, "claim_cost:school": 0.4}
SHIFTERS = {"leisure.adult": "kids", "claim_cost": "school"}


def cost_of(data):
    return 0.5 + 0.4 * data.school.to_numpy()


def claiming(**options):
    return singles.model(taxes=TAXES, take_up="welfare", shifters=SHIFTERS, **options)


def at_truth(data, costs=COSTS, **options):
    of_reports = {"false_receipt": 0.03} if "receipt" in options else {}
    return dl.published(claiming(**options), TASTES | LINEAR | costs | of_reports).on(data)


def claims(data, cost, grant=GRANT):
    chances, due = singles.claim_chances(data, cost, grant)
    return (chances[:, : len(POINTS)] * (due > 0)).sum(1)


@pytest.fixture(scope="module")
def data():
    return singles.with_claims(400, cost_of)


@pytest.mark.slow
def test_the_likelihood_sums_over_what_receipt_leaves_open(data):
    chances, due = singles.claim_chances(data, cost_of(data))
    rows, point = np.arange(len(data)), np.searchsorted(POINTS, data.hours)
    claim, none, entitled = chances[rows, point], chances[rows, point + 4], due[rows, point] > 0
    receives = data.receives.mask(rows % 7 == 0)
    receives[np.flatnonzero(~entitled)[:3]] = 1  # which the rules cannot explain
    if_not_due = (claim + none) * np.where(receives, 0.03, 0.97)
    expected = np.where(entitled, np.where(receives, claim, none), if_not_due)
    expected = np.where(receives.isna(), claim + none, expected)
    fit = at_truth(data.assign(receives=receives), receipt="receives")
    np.testing.assert_allclose(fit.problem.pointwise(fit.point), np.log(expected))
    assert "3 of " in " ".join(fit.notes + fit.warnings)


@pytest.mark.slow
def test_a_missing_receipt_is_another_outcome_than_none(data):
    masked = data.assign(receives=data.receives.where(data.receives == 1))
    with warnings.catch_warnings(action="ignore"):
        fits = [at_truth(x, receipt="receives") for x in (data, masked)]
    first, second = (fit.model.observed(fit.sample)[-1] for fit in fits)
    assert (first != second).sum() == (data.receives == 0).sum()


@pytest.mark.slow
def test_it_recovers_a_known_cost():
    data = singles.with_claims(20_000, cost_of)
    errs = (TAPER * data.wage * data.hours > GRANT) & (data.index % 100 == 0)
    fit = dl.fit(
        claiming(receipt="receives"), data.assign(receives=data.receives + errs), fixed=LINEAR
    )
    for name, truth in (TASTES | COSTS | {"false_receipt": 0.01}).items():
        assert abs(fit.params[name] - truth) < 3.5 * fit.std_errors[name], name
    assert fit.std_errors["claim_cost"] < 0.05


@pytest.mark.slow
def test_an_endless_cost_or_reward_has_nobody_or_everyone_claim(data):
    for cost, grant in (-100, GRANT), (100, 0):
        chosen = at_truth(data, {"claim_cost": cost, "claim_cost:school": 0})
        taxes = TAXES.reform({"grant": grant})
        plain = dl.published(singles.model(taxes=taxes), TASTES | LINEAR).on(data)
        assert chosen.loglik == pytest.approx(plain.loglik, rel=1e-12)
        expected = plain.predict()
        np.testing.assert_allclose(
            chosen.predict()[expected.columns], expected, rtol=1e-10, atol=1e-9
        )


@pytest.mark.slow
def test_a_reform_reports_the_change_in_claims(data):
    fit, reform = at_truth(data, receipt="receives"), TAXES.reform({"grant": 6000})
    before, after = (claims(data, cost_of(data), grant).mean() for grant in (GRANT, 6000))
    effects = dl.simulate(fit, reform)
    table = effects.to_frame().set_index("outcome")
    np.testing.assert_allclose(
        table.loc["claims", ["baseline", "reform"]].astype(float), [before, after]
    )
    chances, due = singles.claim_chances(data, cost_of(data), 6000)
    paid = effects.revenue_by_part().set_index("part").reform
    assert paid["welfare"] == pytest.approx(-(chances[:, :4] * due).sum(1).mean())
    assert paid["all"] == pytest.approx(table.reform["revenue"])
    # Each draw starts from the reported receipt, and on average moves as the model expects.
    drawn = dl.microsimulate(fit, reform, draws=50)
    assert (drawn.households["baseline"]["claims"] == data.receives).all()
    change = drawn.households["change"]["claims"]
    assert abs(change.mean() - (after - before)) < 4 * change.sem()


@pytest.mark.slow
def test_an_unobserved_cost_is_aligned_to_a_rate(data):
    fit = dl.align(at_truth(data), targets={"take_up": 0.8}, adjust="claim_cost")
    cost = fit.params["claim_cost"] + 0.4 * data.school.to_numpy()
    chances, due = singles.claim_chances(data, cost)
    assert claims(data, cost).sum() / (chances * np.tile(due > 0, 2)).sum() == pytest.approx(0.8)


@pytest.mark.slow
@pytest.mark.parametrize("wage_error", [False, True])
def test_costs_of_work_come_out_of_the_budget(data, wage_error):
    """With wages seen for all, integrating their error out changes nothing but the path."""
    equation, options = None, {}
    if wage_error:
        data = data[data.hours > 0]
        equation, options = {"predict": "non-workers"}, {"wage_error": True, "draws": 2}
    model = singles.model(equation, TAXES, work_costs="0.5 * kids * {adult}", **options)
    fit = dl.fit(model, data, fixed=TASTES | LINEAR, first_stage="known")
    costs = 0.5 * data.kids.to_numpy()[:, None] * POINTS
    chances = singles.claim_chances(data, -100, costs_of_work=costs)[0][:, :4]
    np.testing.assert_allclose(fit.predict()["hours.adult"], chances @ POINTS)
    chosen = chances[np.arange(len(data)), np.searchsorted(POINTS, data.hours)]
    assert fit.loglik == pytest.approx(np.log(chosen).sum())


@pytest.mark.slow
def test_squares_and_products_take_shifters(data):
    terms = ["consumption", "leisure.adult", *LINEAR]
    model = singles.model(taxes=TAXES, shifters=dict.fromkeys(terms, "kids"))
    fit = dl.fit(model, data)
    pay, p = data.wage.to_numpy()[:, None] * POINTS, fit.params
    c = np.log(data.other.to_numpy()[:, None] + 0.75 * pay + np.maximum(GRANT - TAPER * pay, 0))
    leisure, kids = np.log(singles.ENDOWMENT - POINTS), data.kids.to_numpy()[:, None]
    goods = c, leisure, c**2, c * leisure, leisure**2
    utility = sum((p[x] + p[f"{x}:kids"] * kids) * v for x, v in zip(terms, goods, strict=True))
    chances = softmax(utility + p["fixed_cost.adult"] * (POINTS > 0), 1)
    chosen = np.eye(4)[np.searchsorted(POINTS, data.hours)]
    assert fit.loglik == pytest.approx(np.log((chances * chosen).sum(1)).sum())
    for v in goods:  # at the maximum, each moment is fitted
        assert ((chosen - chances) * kids * v).sum() == pytest.approx(0, abs=1e-4)


def test_a_shifter_on_a_product_alone_makes_units_matter():
    names = ["consumption^2:kids", "consumption*leisure.adult:age", "consumption:age"]
    first, second = singles.model().preferences.doubts(names)
    assert "consumption^2 do not shift consumption," in first
    assert "do not shift leisure.adult," in second
    assert not singles.model(utility="quadratic").preferences.doubts(names)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"take_up": "welfar"}, "welfare"),
        ({"receipt": "receives"}, "no benefit is named"),
        ({"take_up": "welfare"}, "no receipt is observed"),
        ({"take_up": "welfare", "receipt": "kids"}, "neither 1 nor 0"),
        ({"take_up": "welfare", "receipt": "where(kids < 0, 1)"}, "missing for every household"),
        ({"take_up": "welfare", "random": ["claim_cost"]}, "estimate claim_cost, sd.claim_cost"),
        ({"work_costs": "kids"}, "does not depend on hours"),
        ({"work_costs": "-kids * {adult}"}, "negative"),
        ({"work_costs": "{wife}"}, "no choosing earner 'wife'"),
    ],
)
def test_bad_input(data, options, words):
    with pytest.raises(dl.InputError, match=words):
        dl.fit(singles.model(taxes=TAXES, **options), data)
