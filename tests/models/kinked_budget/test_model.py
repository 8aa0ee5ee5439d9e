import warnings

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import diffls as dl
from diffls.models.core.parameters import Params
from diffls.models.kinked_budget.taste_intervals import settle
from diffls.taxes import TaxUnit
from tests.examples import mroz_household, to_printed_digits
from tests.models.kinked_budget import brute_force
from tests.taxes.random_systems import random_system

US = dl.taxes.load("us-1975")
TOP = 5000
HOUSEHOLD = dl.Household(
    {"husband": dl.Earner(earnings="his"), "wife": dl.Earner(hours="hours", wage="wage")},
    other_income="other",
)
NAMES = ("wage", "income", "intercept", "sigma_taste", "sigma_error")


def random_case(seed):
    """A system with non-convexities and notches, a household, and parameters of either sign."""
    random = np.random.default_rng(seed)
    system = random_system(random)
    household = {
        "his": random.uniform(0, 9000),
        "other": random.uniform(0, 5000),
        "wage": random.uniform(4, 15),
    }
    wage = random.uniform(20, 150)
    income = random.choice([0, -random.uniform(0.002, 0.1), random.uniform(0.2, 0.9) * wage / TOP])
    intercept = random.uniform(0, 2000) - wage * household["wage"] - income * 9000
    values = wage, income, intercept, random.uniform(300, 1200), random.uniform(100, 600)
    return system, household, Params(NAMES, np.array(values))


def budget_on_grid(system, household, step=0.25):
    """A grid that has a point just on each side of every notch."""
    notches = np.outer(system.limits / household["wage"], [1 - 1e-9, 1 + 1e-7]).ravel()
    regular = np.arange(0, TOP + step / 2, step)
    hours = np.sort(np.append(regular, np.minimum(notches, TOP - np.arange(1, 7) * step / 7)))
    unit = TaxUnit(1, 0, household["his"], household["wage"] * hours, household["other"])
    return hours, *map(np.asarray, system.amounts(unit))


def chances_on_grid(system, household, params):
    hours, tax, net_income = budget_on_grid(system, household)
    return hours, tax, net_income, brute_force.chances(hours, net_income, *params.vector[:4])


def roomy_sample(system, household, hours, **options):
    """With the same shapes for every case, so that one compilation serves them all."""
    model = dl.KinkedBudget(HOUSEHOLD, system, max_hours=TOP, **options)
    blank = dl.KinkedBudget(HOUSEHOLD, dl.taxes.load("none"), max_hours=TOP, **options)
    sample = blank.prepare(pd.DataFrame(household | {"hours": hours}))
    budget = roomy_budget(
        system,
        TaxUnit(1, 0, [household["his"]], 0, household["other"]),
        np.array(household["wage"]),
    )
    spread = jax.tree.map(lambda leaf: np.repeat(leaf, len(hours), axis=0), budget)
    return model, eqx.tree_at(lambda sample: sample.budget, sample, spread)


@eqx.filter_jit
def roomy_budget(system, unit, wage):
    return settle(system.segments(unit, earner=2, wage=wage, max_hours=TOP, max_segments=14), 10)


@eqx.filter_jit
def loglik(model, params, sample):
    return model.loglik(params, sample)


OBSERVED = np.array([0, 150, 600, 1100, 1700, 2400, 3200.0])
seeds = st.integers(0, 2**32 - 1)


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds)
def test_the_likelihood_against_brute_force(seed):
    system, household, params = random_case(seed)
    hours, _, _, chance = chances_on_grid(system, household, params)
    expected = [brute_force.likelihood(h, hours, chance, params["sigma_error"]) for h in OBSERVED]
    model, sample = roomy_sample(system, household, OBSERVED)
    # The grid's first step moves an eighth of an hour between working and not working.
    np.testing.assert_allclose(
        np.exp(loglik(model, params, sample)), expected, rtol=3e-3, atol=1e-12
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_the_likelihood_integrates_to_one(seed):
    system, household, params = random_case(seed)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    model, sample = roomy_sample(system, household, np.ones(201))
    hours = np.append(0, 5000 * (1 + nodes))
    sample = eqx.tree_at(lambda sample: sample.circumstances.hours["wife"], sample, hours)
    values = np.exp(loglik(model, params, sample))
    assert values[0] + 5000 * weights @ values[1:] == pytest.approx(1, abs=1e-7)


@eqx.filter_jit
def outcomes(model, params, baseline, reform):
    first_round = model.first_round(params, baseline, model, reform)
    return model.predict(params, baseline), {split.outcome: x for split, x in first_round.items()}


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds)
def test_predictions_against_brute_force(seed):
    system, household, params = random_case(seed)
    reform = system.reform({"rates": system.rates[::-1], "limits[0]": 0.8 * system.limits[0]})
    hours, tax, net_income, chance = chances_on_grid(system, household, params)
    model, before = roomy_sample(system, household, np.ones(1))
    predicted, first_round = outcomes(
        model, params, before, roomy_sample(reform, household, np.ones(1))[1]
    )
    new_tax = reform.tax(
        TaxUnit(1, 0, household["his"], household["wage"] * hours, household["other"])
    )
    assert predicted["hours.wife"][0] == pytest.approx(chance @ hours, abs=0.05)
    assert predicted["participation.wife"][0] == pytest.approx(1 - chance[0], abs=3e-4)
    assert predicted["net_income"][0] == pytest.approx(chance @ net_income, abs=0.5)
    assert predicted["revenue"][0] == pytest.approx(chance @ tax, abs=0.5)
    assert first_round["revenue"][0] == pytest.approx(chance @ new_tax, abs=1)


@eqx.filter_jit
def derivatives(model, params, sample):
    return model.loglik_derivatives(params, sample, np.ones(len(OBSERVED)))


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds)
def test_gradient_and_hessian_against_finite_differences(seed):
    system, household, params = random_case(seed)
    model, sample = roomy_sample(system, household, OBSERVED)
    _, gradient, hessian = map(np.asarray, derivatives(model, params, sample))
    units = np.array([10, 0.003, 100, 100, 100])
    for k, step in enumerate(np.diag(1e-5 * units)):
        up, down = (
            derivatives(model, Params(NAMES, params.vector + s), sample) for s in (step, -step)
        )
        assert gradient[k] * units[k] == pytest.approx(
            float(up.value - down.value) / 2e-5, rel=1e-5, abs=1e-5
        )
        bend = (np.asarray(up.gradient) - down.gradient) * units / 2e-5
        np.testing.assert_allclose(hessian[k] * units[k] * units, bend, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"wage": 0, "income": 0},
        {"wage": 0, "income": -0.05},
        {"wage": 50, "income": 50 / TOP},
        {"income": -1e-300},
        {"income": -300},
        {"intercept": -1e5},
        {"intercept": 1e5},
        {"sigma_taste": 0.01},
        {"sigma_error": 0.01},
    ],
    ids=str,
)
@pytest.mark.slow
def test_derivatives_stay_finite_on_the_bounds_and_in_the_far_tails(change):
    for seed in range(8):
        system, household, params = random_case(seed)
        point = Params(
            NAMES, np.array(list((dict(params) | {"income": -0.01} | change).values()), float)
        )
        model, sample = roomy_sample(system, household, OBSERVED)
        assert all(np.isfinite(part).all() for part in derivatives(model, point, sample))


@pytest.mark.slow
def test_the_likelihood_is_smooth_as_the_income_effect_vanishes():
    system, household, _ = random_case(3)
    model, sample = roomy_sample(system, household, OBSERVED)
    at = [
        derivatives(model, Params(NAMES, np.array([60, d, 500, 600, 300])), sample)
        for d in (0, -1e-12, 1e-12)
    ]
    for other in at[1:]:
        for ours, theirs in zip(at[0], other, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.slow
def test_on_five_segments_it_is_takahashis_likelihood():
    # Table 3's lines miss each other slightly at two kinks. These values close the gaps.
    crossing = 1e3 * (240.14 + 10 + 330 - 68.63 - 5) / (0.853 * 0.2 - 0.756 * 0.1)
    taxes = dl.taxes.load("japan-2002-five-segments").reform(
        {"spousal_taper_start": 650_000, "fifth_segment_start": crossing}
    )
    wage, observed, t = 1300, np.linspace(100, 4400, 12), 0.2
    beta, delta, mean, theta, error = 0.253, -0.819e-4, 1650, 389.746, 622.7
    rest = float(taxes.reform({"spousal_deduction": 0}).net_income(TaxUnit(1, 0, 8e6)))
    w = wage * np.array([1, 1 - t, 0.9 - t, 1 - 0.0756, 1 - 0.1706])
    n = rest + 1e3 * np.array([760 * t, 1410 * t, 1410 * t + 103, 73.63 - 135.6, 580.14 - 135.6])
    m, (h1, h2, h3) = beta * w + delta * n, np.array([650e3, 1030e3, crossing]) / wage

    def indirect_utility(k, alpha):
        return np.exp(delta * w[k]) * (n[k] + beta / delta * w[k] - beta / delta**2 + alpha / delta)

    star = scipy.optimize.brentq(
        lambda a: indirect_utility(2, a) - indirect_utility(3, a), -9e3, 9e3
    )
    limits = [
        (-m[0], h1 - m[0]),
        (h1 - m[1], h2 - m[1]),
        (h2 - m[2], star),
        (star, h3 - m[3]),
        (h3 - m[4], 9e3),
    ]
    kinks = [(h1, h1 - m[0], h1 - m[1]), (h2, h2 - m[1], h2 - m[2]), (h3, h3 - m[3], h3 - m[4])]

    def eqs_18_to_25(hours):
        total = sum(
            norm.pdf(hours, h, error) * np.diff(norm.cdf(ends, mean, theta))[0]
            for h, *ends in kinks
        )
        for line, ends in zip(m, limits, strict=True):
            assert ends[0] < ends[1]
            joint = lambda a, line=line: norm.pdf(a, mean, theta) * norm.pdf(hours, line + a, error)  # noqa: E731
            total += scipy.integrate.quad(joint, *ends, epsabs=0, epsrel=1e-11)[0]
        return np.log(total)

    data = pd.DataFrame({"his": 8e6, "other": 0, "wage": wage, "hours": observed})
    model = dl.KinkedBudget(HOUSEHOLD, taxes, sample="workers", truncation="none")
    params = dict(zip(NAMES, (beta, delta, mean, theta, error), strict=True))
    np.testing.assert_allclose(
        loglik(model, params, model.prepare(data)), list(map(eqs_18_to_25, observed)), rtol=1e-9
    )


HELD = {"wage": 300, "income": -0.03, "intercept": 1800, "age": -35, "kidslt6": -1000, "kidsge6": -100, "sigma_taste": 1100, "sigma_error": 400}  # fmt: skip


def mroz_model(**options):
    return dl.KinkedBudget(mroz_household(), US, shifters="age + kidslt6 + kidsge6", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "expected", "households"), [("everyone", -3875.00, 753), ("workers", -3467.09, 428)]
)
def test_mroz_at_held_parameters(mroz, sample, expected, households):
    fit = dl.fit(mroz_model(sample=sample), mroz, fixed=HELD)
    assert fit.loglik == pytest.approx(expected, abs=0.02)
    assert fit.households == households
    assert any("leaves out 325" in note for note in fit.model.review_sample(fit.sample).notes) == (
        sample == "workers"
    )


@pytest.mark.slow
def test_hours_elasticities_follow_notches_that_move():
    system, household, params = random_case(5)
    data = pd.DataFrame(
        household | {"hours": 1000, "wage": np.linspace(0.9, 1.1, 9) * household["wage"]}
    )
    fit = dl.fit(dl.KinkedBudget(HOUSEHOLD, system, max_hours=TOP), data, fixed=params)
    assert np.any(fit.sample.budget.line.jumps[:, 1:])
    with warnings.catch_warnings(action="ignore"):
        slopes, steps = (
            dl.elasticities(fit, step=s).to_frame().query("outcome == 'hours'")
            for s in (None, 1e-6)
        )
    np.testing.assert_allclose(slopes.estimate, steps.estimate, atol=1e-5)


def tobit_model():
    terms = "educ + exper + expersq + age + kidslt6 + kidsge6"
    return dl.KinkedBudget(mroz_household(), dl.taxes.load("none"), shifters=terms, errors="taste")


@pytest.mark.slow
def test_without_taxes_it_is_statas_tobit(mroz):
    fit = dl.fit(tobit_model(), mroz, fixed={"wage": 0})
    assert to_printed_digits(fit.loglik, "-3819.0946")
    assert to_printed_digits(fit.params["sigma_taste"], "1122.022")
    assert to_printed_digits(1000 * fit.params["income"], "-8.814243")
    assert to_printed_digits(fit.params["kidslt6"], "-894.0217")


def linear_sample(wage, income, size=2000):
    random = np.random.default_rng(0)
    data = pd.DataFrame(
        {"his": 0, "other": random.uniform(0, 2e4, size), "wage": random.uniform(3, 12, size)}
    )
    return data.assign(
        hours=wage * data.wage + income * data.other + random.normal(1500, 200, size)
    )


LINEAR = dl.KinkedBudget(HOUSEHOLD, dl.taxes.load("none"), max_hours=TOP, errors="taste")


@pytest.mark.slow
def test_an_income_effect_may_be_positive_while_slutsky_holds():
    data = linear_sample(100, 0.01)
    fit, peer = (
        dl.fit(LINEAR, data),
        sm.OLS(data.hours, sm.add_constant(data[["wage", "other"]], prepend=False)),
    )
    np.testing.assert_allclose(fit.params[:3], peer.fit().params, rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors[:3], peer.fit().bse * np.sqrt(1997 / 2000), rtol=1e-6)
    table = fit.summary().tables["least_squares"].frame
    np.testing.assert_allclose(table.std_error[:3], peer.fit(cov_type="HC0").bse)
    assert not fit.warnings


@pytest.mark.parametrize(
    ("truth", "fixed", "regressor", "where"),
    [
        ((-40, -0.01), {}, "other", "zero hours"),
        ((20, 0.02), {}, "wage + other / 5000", "5,000 hours"),
        ((20, 0.02), {"wage": 20}, None, "5,000 hours"),
        ((20, 0.02), {"income": 0.02}, None, "5,000 hours"),
    ],
)
def test_a_binding_slutsky_condition_is_imposed_and_reported(truth, fixed, regressor, where):
    data = linear_sample(*truth)
    with pytest.warns(dl.DifflsWarning, match="On a bound"):
        fit = dl.fit(LINEAR, data, fixed=fixed)
    assert fit.converged and f"Slutsky condition binds at {where}" in fit.summary()
    assert min(
        fit.params["wage"], fit.params["wage"] - TOP * fit.params["income"]
    ) == pytest.approx(0, abs=1e-9)
    if regressor:
        restricted = sm.OLS(data.hours, sm.add_constant(data.eval(regressor))).fit()
        assert fit.loglik == pytest.approx(restricted.llf)


def test_held_values_must_meet_the_slutsky_condition():
    with pytest.raises(dl.InputError, match=r"fixed.income: cannot use 0.1.\n.*0.02\], given wage"):
        dl.fit(LINEAR, linear_sample(100, 0), fixed={"wage": 100, "income": 0.1})


@pytest.mark.slow
def test_elasticities_and_a_reform_in_closed_form():
    data = linear_sample(100, -0.01)
    fit = dl.fit(
        LINEAR, data, fixed={"wage": 100, "income": -0.01, "intercept": 1500, "sigma_taste": 200}
    )
    hours = 100 * data.wage - 0.01 * data.other + 1500
    frame = dl.elasticities(fit).to_frame().set_index(["outcome", "with_respect_to"]).estimate
    assert frame["hours", "wage.wife"] == pytest.approx(100 * data.wage.mean() / hours.mean())
    assert frame["hours_on_segment", "net_wage.wife"] == pytest.approx(
        (100 * data.wage / hours).mean()
    )
    assert frame["hours_on_segment", "virtual_income"] == pytest.approx(
        (-0.01 * data.other / hours).mean()
    )
    effects = dl.simulate(fit, LINEAR.taxes.reform({"rate": 0.2}))
    change = effects.to_frame().set_index("outcome").change
    assert change.hours_within_segment == pytest.approx(-0.2 * (hours.mean() - 1500))
    assert change.hours_between_segments == pytest.approx(0, abs=1e-6)
    assert change.revenue_mechanical == pytest.approx(0.2 * (data.wage * hours + data.other).mean())
    places = effects.breakdown["segments"].frame.set_index("place")
    assert places.reform_desired_hours["segment 1"] == pytest.approx(hours.mean() + change.hours)


ONE_KINK = dl.taxes.load("us-1975").reform(
    {"joint_thresholds": [4100], "joint_rates": [0.5], "exemption": 0, "personal_credit": 0, "payroll_rate": 0, "deduction_rate": 0}
)  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["taste", "error"])
def test_the_special_cases_on_one_kink(errors):
    # At a wage of 6 the kink is at 1,000 hours. Desired hours are 600 + α before it, 300 + α after.
    data = pd.DataFrame({"his": 0, "other": 0, "wage": 6, "hours": [0, 400, 1000, 1500]})
    model = dl.KinkedBudget(HOUSEHOLD, ONE_KINK, errors=errors)
    params = {"wage": 100, "income": 0, "intercept": 500, f"sigma_{errors}": 300}
    alpha, noise = norm(500, 300), norm(1000, 300)
    expected = {
        "taste": [
            alpha.cdf(-600),
            alpha.pdf(-200),
            alpha.cdf(700) - alpha.cdf(400),
            alpha.pdf(1200),
        ],
        "error": [noise.cdf(0), *noise.pdf([400, 1000, 1500])],
    }
    np.testing.assert_allclose(
        np.exp(loglik(model, params, model.prepare(data))), expected[errors], rtol=1e-7
    )


def test_an_error_held_at_zero_is_the_taste_only_model(mroz):
    held = HELD | {"wage": 0, "sigma_error": 0}
    both = dl.KinkedBudget(
        mroz_household(), dl.taxes.load("none"), shifters="age + kidslt6 + kidsge6"
    )
    mean = 1800 - 30 * mroz.nwifeinc - 35 * mroz.age - 1000 * mroz.kidslt6 - 100 * mroz.kidsge6
    tobit = np.where(mroz.hours > 0, norm.logpdf(mroz.hours, mean, 1100), norm.logcdf(-mean / 1100))
    assert dl.fit(both, mroz, fixed=held).loglik == pytest.approx(tobit.sum(), abs=1e-4)


@pytest.mark.slow
def test_the_truncations_and_the_draws_agree_with_brute_force():
    system, household, params = random_case(11)
    hours, _, _, chance = chances_on_grid(system, household, params)
    density = np.array(
        [brute_force.likelihood(h, hours, chance, params["sigma_error"]) for h in OBSERVED]
    )
    for truncation, divisor in {"desired": 1 - chance[0], "observed": 1 - density[0]}.items():
        model, sample = roomy_sample(
            system, household, OBSERVED, sample="workers", truncation=truncation
        )
        np.testing.assert_allclose(
            np.exp(loglik(model, params, sample))[1:], density[1:] / divisor, rtol=3e-3
        )
    points = np.array([0, 500, 1000, 2000])
    at_most = chance[0] + norm.cdf(points[:, None], hours[1:], params["sigma_error"]) @ chance[1:]
    for population, expected in {
        "everyone": at_most,
        "workers": (at_most - at_most[0]) / (1 - at_most[0]),
    }.items():
        model, sample = roomy_sample(system, household, np.ones(20_000), sample=population)
        drawn = np.asarray(
            eqx.filter_jit(model.draw)(params, sample, jax.random.key(0))["hours.wife"]
        )
        np.testing.assert_allclose(
            (drawn <= points[:, None]).mean(1), expected, atol=4 * 0.5 / 20_000**0.5
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": "worker"}, "Did you mean 'workers'"),
        ({"truncation": "none"}, "not truncated"),
        ({"errors": "two"}, "errors: "),
        ({"max_hours": 0}, "positive number"),
        ({"taxes": dl.taxes.Calculator(len)}, "outside calculator"),
        ({"taxes": US.smooth(5)}, "smooth reading"),
        ({"household": dl.Household(dict.fromkeys("ab", dl.Earner("h", "w")))}, "only one earner"),
    ],
)
def test_bad_specifications(options, message):
    with pytest.raises(dl.InputError, match=message):
        dl.KinkedBudget(**{"household": HOUSEHOLD, "taxes": US} | options)


def test_a_payment_for_the_first_hour_has_no_optimum():
    system, household, _ = random_case(0)
    model = dl.KinkedBudget(HOUSEHOLD, system.reform({"cost": -100}))
    with pytest.raises(dl.InputError, match="jumps up with the first hour"):
        model.prepare(pd.DataFrame(household | {"hours": [5]}))
