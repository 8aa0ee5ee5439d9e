import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.policy.core.groups import deciles
from tests.examples import HOURS, TRUTH, couples_budget, couples_chances, couples_choices

US = dl.taxes.load("us-1975")
REFORM = US.reform({"exemption": 1500})


def brute_force(data, params, reformed=None, exemption=1500):
    """Each row of the table, as baseline and reform."""
    levels, reported = [], []
    for frame, amount in ((data, 750), (data if reformed is None else reformed, exemption)):
        chances, (gross, tax) = (
            couples_chances(frame, params, amount),
            couples_budget(frame, amount),
        )
        means = []
        for hours, wage in zip(HOURS.T, (frame.wage_wife, frame.wage_husband), strict=True):
            total, share = (chances @ hours).mean(), (chances @ (hours > 0)).mean()
            means += [total, share, total / share, (chances @ hours * wage).mean()]
        revenue = (chances * tax).sum(1)
        reported.append(tax[couples_choices(frame)].mean())
        levels.append(
            (
                chances,
                tax,
                [*means, (chances * gross).sum(1).mean() - revenue.mean(), revenue.mean()],
            )
        )
    (p0, t0, before), (p1, t1, after) = levels
    parts = [(p0 * (t1 - t0)).sum(1).mean(), ((p1 - p0) * t1).sum(1).mean()]
    old = [*before, 0, 0, len(data) * before[-1], reported[0]]
    new = [*after, *parts, len(data) * after[-1], reported[1]]
    return np.array([old, new]).T


@pytest.fixture(scope="module")
def effects(couples_fit):
    return dl.simulate(couples_fit, REFORM, by="kids > 1")


def test_against_brute_force(couples, couples_fit, effects):
    expected = brute_force(couples, couples_fit.params)
    np.testing.assert_allclose(effects.to_frame()[["baseline", "reform"]], expected, rtol=1e-9)
    np.testing.assert_allclose(effects.to_frame().change, np.diff(expected)[:, 0], rtol=1e-8)


def test_by_group_and_by_decile(couples, couples_fit, effects):
    gross, tax = couples_budget(couples)
    income = (couples_chances(couples, couples_fit.params) * (gross - tax)).sum(1)
    for by, groups in (
        ("kids > 1", 1 * (couples.kids > 1)),
        ("decile", pd.qcut(income, 10, labels=False) + 1),
    ):
        for group, rows in effects.to_frame(by).groupby("group"):
            expected = brute_force(couples[groups == group], couples_fit.params)
            np.testing.assert_allclose(rows[["baseline", "reform"]], expected, rtol=1e-9)
            assert (rows.households == (groups == group).sum()).all()


def test_standard_errors_against_a_numerical_delta_method(couples, couples_fit, effects):
    def change(shift):
        return np.diff(
            brute_force(couples, dict(zip(TRUTH, couples_fit.params + shift, strict=True)))
        )

    slopes = [
        (change(a) - change(-a)) / 2e-3 for a in 1e-3 * np.linalg.cholesky(couples_fit.covariance).T
    ]
    np.testing.assert_allclose(
        effects.to_frame().std_error, np.linalg.norm(slopes, axis=0)[:, 0], rtol=1e-5
    )


def test_mechanical_plus_behavioural_is_the_total(effects):
    for by in (None, "decile"):
        change = effects.to_frame(by).groupby("outcome").change.apply(np.array)
        np.testing.assert_allclose(
            change.revenue_mechanical + change.revenue_behavioural, change.revenue, rtol=1e-12
        )


@pytest.mark.parametrize("taxes", [None, US.reform({}), US.reform({"exemption": 750})])
def test_an_empty_reform_changes_exactly_nothing(mroz_fit, taxes):
    effects = dl.simulate(mroz_fit, taxes)
    for frame in (effects.to_frame(), effects.to_frame("decile")):
        assert (frame[["change", "std_error"]] == 0).all().all()
        assert frame.baseline.equals(frame.reform.rename("baseline"))
    assert "changes nothing" in effects.summary()


def test_wages_and_taxes_can_change_together(couples, couples_fit):
    effects = dl.simulate(couples_fit, REFORM, scale={"wage.wife": 1.2}, by="kids > 1")
    expected = brute_force(
        couples, couples_fit.params, couples.assign(wage_wife=1.2 * couples.wage_wife)
    )
    np.testing.assert_allclose(effects.to_frame()[["baseline", "reform"]], expected, rtol=1e-9)


def test_a_reform_that_pushes_incomes_to_the_floor_says_so(mroz_fit):
    with pytest.warns(dl.DifflsWarning, match="Under the reform: The income floor of 1 .*touches"):
        dl.simulate(mroz_fit, US.reform({"payroll_rate": 0.5}))


def test_deciles_follow_the_weights_and_keep_ties_together():
    assert deciles(np.array([5.0, 1, 5, 9]), np.array([1.0, 7, 1, 1])).tolist() == [9, 4, 9, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"taxes": {"exemption": 1000}}, "expected a tax system"),
        ({"scale": {"wage.wive": 1.1}}, "Did you mean 'wage.wife'"),
        ({"scale": {"wage.wife": -1}}, "positive factors"),
    ],
)
def test_bad_requests(mroz_fit, options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.simulate(mroz_fit, **options)
