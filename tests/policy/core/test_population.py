"""Populations of synthetic couples, against NumPy and against one fit on them all."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.policy.core.members import Members
from tests import examples
from tests.examples import HOURS

pytestmark = pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")

TAXES = dl.taxes.load("us-1975")
REFORM = TAXES.reform({"exemption": 1000})
FIGURES = ["baseline", "reform", "change", "std_error"]


@pytest.fixture(scope="module")
def data(couples):
    return couples.assign(w=np.random.default_rng(1).uniform(1, 3, len(couples)))


@pytest.fixture(scope="module")
def others():
    random = np.random.default_rng(2)
    money = {name: random.lognormal(8, 0.8, 400) for name in ("earnings_1", "earnings_2", "other_income")}  # fmt: skip
    traits = {"married": 1, "children": random.poisson(1, 400), "w": random.uniform(1, 9, 400)}
    return pd.DataFrame(money | traits, index=range(5000, 5400)).assign(age=70)


@pytest.fixture(scope="module")
def everyone(data, others):
    parts = {"young": data[data.age < 45], "old": data[data.age >= 45]}
    fits = {name: dl.fit(examples.couples_model(), x, weights="w") for name, x in parts.items()}
    return dl.Population(fits, others=others)


@pytest.fixture(scope="module")
def halves(couples_fit, couples):
    """One estimate, and so the same population as that fit's."""
    return dl.Population({"a": couples_fit.on(couples[:1000]), "b": couples_fit.on(couples[1000:])})


def tax_of(others, exemption):
    incomes = others.earnings_1, others.earnings_2, others.other_income
    return examples.joint_tax_1975(others.children, *incomes, exemption).to_numpy()


def totals(everyone, exemption):
    """Weighted sums, in NumPy."""
    others = everyone.others
    sums = {"revenue": others.w @ tax_of(others, exemption), "hours": 0, "working": 0, "couples": 0}
    for fit in everyone.groups.values():
        data = fit.population.data
        chances, w = examples.couples_chances(data, fit.params, exemption), data.w.to_numpy()
        sums["revenue"] += w @ (chances * examples.couples_budget(data, exemption)[1]).sum(1)
        sums["hours"] += w @ chances @ HOURS
        sums["working"] += w @ chances @ (HOURS > 0)
        sums["couples"] += w.sum()
    return sums | {"units": sums["couples"] + others.w.sum()}


def by_figure(effects, by=None, group=None):
    frame = effects.to_frame(by).fillna({"earner": ""})
    frame = frame if by is None else frame[frame.group == group]
    return frame.set_index([x for x in ("outcome", "earner", "with_respect_to") if x in frame])


def assert_alike(ours, theirs, columns, **tolerance):
    np.testing.assert_allclose(ours.loc[theirs.index, columns], theirs[columns], **tolerance)


@pytest.fixture(scope="module")
def effects(everyone):
    return dl.simulate(everyone, REFORM)


def test_the_whole_is_what_numpy_adds_up(everyone, effects):
    frame = by_figure(effects)
    for side, exemption in (("baseline", 750), ("reform", 1000)):
        sums = totals(everyone, exemption)
        expected = {
            ("revenue", ""): sums["revenue"] / sums["units"],
            ("aggregate_revenue", ""): sums["revenue"],
            ("aggregate_employment", ""): sums["working"].sum(),
            ("hours", "wife"): sums["hours"][0] / sums["couples"],
            ("hours", ""): sums["hours"].mean() / sums["couples"],
            ("participation", ""): sums["working"].mean() / sums["couples"],
            ("hours_if_working", ""): sums["hours"].sum() / sums["working"].sum(),
        }
        np.testing.assert_allclose(frame[side][list(expected)], list(expected.values()), rtol=1e-9)


def test_each_group_has_its_own_results_and_they_add_up(everyone, effects):
    for name, fit in everyone.groups.items():
        alone = by_figure(dl.simulate(fit, REFORM))
        assert_alike(by_figure(effects, "group", name), alone, FIGURES, rtol=1e-8, atol=1e-9)
    groups = effects.to_frame("group")
    revenue, whole = groups[groups.outcome == "aggregate_revenue"], by_figure(effects)
    assert revenue.group.tolist() == ["young", "old", "others"]
    assert revenue.change.sum() == pytest.approx(whole.change["aggregate_revenue", ""])
    independent = np.linalg.norm(revenue.std_error)
    assert independent == pytest.approx(whole.std_error["aggregate_revenue", ""])
    of_others = by_figure(effects, "group", "others")
    assert of_others.change["revenue_behavioural", ""] == 0 and "hours" not in of_others.index


def test_deciles_are_of_everyone(everyone, effects):
    deciles = effects.to_frame("decile").query("outcome == 'net_income'")
    assert deciles.households.sum() == 3400 and deciles.baseline.is_monotonic_increasing
    predicted = everyone.predict().sort_values("net_income")
    w = pd.concat([everyone.others, *(x.population.data for x in everyone.groups.values())]).w
    in_order = w[predicted.index]
    poorest = predicted[in_order.cumsum() - in_order / 2 < w.sum() / 10]
    mean = np.average(poorest.net_income, weights=w[poorest.index])
    assert deciles.baseline.iloc[0] == pytest.approx(mean)


def test_a_population_of_one_group_gives_its_results_exactly(couples_fit):
    ours, theirs = (
        dl.simulate(x, REFORM) for x in (dl.Population({"a": couples_fit}), couples_fit)
    )
    for by in (None, "decile"):
        pd.testing.assert_frame_equal(ours.to_frame(by), theirs.to_frame(by), rtol=1e-12)


@pytest.mark.slow
@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_one_estimate_on_any_division_gives_its_own_figures_and_errors(couples_fit, couples, seed):
    part = np.random.default_rng(seed).integers(3, size=len(couples))
    divided = dl.Population({f"g{k}": couples_fit.on(couples[part == k]) for k in range(3)})
    ours, theirs = (dl.simulate(x, REFORM, by="kids > 0") for x in (divided, couples_fit))
    for by, group in ((None, None), ("decile", 3), ("kids > 0", 1)):
        frames = (by_figure(each, by, group) for each in (ours, theirs))
        assert_alike(*frames, FIGURES, rtol=1e-7, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"step": 0.02}])
def test_elasticities_of_the_whole(halves, couples_fit, couples, options):
    ours, theirs = (by_figure(dl.elasticities(x, **options)) for x in (halves, couples_fit))
    assert_alike(ours, theirs, ["estimate", "std_error"], rtol=1e-7)
    step = options.get("step", 1e-7)
    paid = couples.assign(**{x: (1 + step) * couples[x] for x in ("wage_wife", "wage_husband")})
    old, new = (examples.couples_chances(x, couples_fit.params) @ HOURS for x in (couples, paid))
    expected = (new.sum() / old.sum() - 1) / step
    assert ours.estimate["hours", "", "wage"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_all_wages_include_the_others(everyone, others):
    frame = by_figure(dl.simulate(everyone, scale={"wage": 1.1}), "group", "others")
    paid = others.assign(earnings_1=1.1 * others.earnings_1, earnings_2=1.1 * others.earnings_2)
    assert frame.reform["revenue", ""] == pytest.approx(np.average(tax_of(paid, 750), 0, paid.w))
    with pytest.raises(dl.InputError, match=r"Did you mean 'wage\.wife'"):
        dl.simulate(everyone, scale={"wage.wif": 1.1})


@pytest.mark.slow
def test_inequality_and_the_cost_of_funds_count_everyone(everyone, data, others):
    result = dl.microsimulate(everyone, REFORM, draws=4, poverty_line=5000)
    gross, tax = examples.couples_budget(data)
    of_others = others.filter(regex="earnings|income").sum(axis="columns") - tax_of(others, 750)
    sizes = 2 + np.append(data.kids, others.children)
    incomes = np.append((gross - tax)[examples.couples_choices(data)], of_others) / np.sqrt(sizes)
    people = np.append(data.w, others.w) * sizes / (np.append(data.w, others.w) @ sizes)
    gini = people @ np.abs(incomes[:, None] - incomes) @ people / (2 * people @ incomes)
    measures = result.inequality.set_index(["income", "measure"]).baseline["net_income"]
    assert measures[["gini", "poverty_rate"]].tolist() == pytest.approx([gini, people @ (incomes < 5000)])  # fmt: skip
    gains = result.households["change", "equivalent_variation"][others.index]
    np.testing.assert_allclose(gains, tax_of(others, 750) - tax_of(others, 1000), atol=1e-8)

    cost = dl.marginal_cost(everyone, {"joint_rates[2]": 0.01}, social_weights="equal", draws=4)
    groups = cost.by_group.set_index("group")
    assert groups.loc["others", ["smcf", "exact"]].tolist() == pytest.approx([1, 1])
    assert groups.smcf @ groups.share_of_revenue == pytest.approx(cost.smcf.item())


# Shared wage equations


def sharing(mroz, factors=1.0, **options):
    """Two groups of Mroz's wives, in 24 clusters that cut across them."""
    equation = dl.WageEquation("educ + exper + C(kidslt6 > 0)", shared="wives")
    earners = {"husband": dl.Earner(earnings="1000 * nwifeinc"), "wife": dl.Earner("hours", "wage", equation)}  # fmt: skip
    model = examples.mroz_model(dl.Household(earners), shifters={})
    data = mroz.assign(w=factors, place=np.arange(len(mroz)) % 24).query("nwifeinc > 2")
    when = {"with_infants": "kidslt6 > 0", "without": True}
    return dl.Population.fit(dict.fromkeys(when, model), data, when=when, weights="w", **options)


@pytest.mark.slow
def test_a_shared_equation_is_least_squares_on_all_who_share_it(mroz):
    """Each group has only one of the two categories."""
    everyone, workers = sharing(mroz), mroz.query("nwifeinc > 2 and hours > 0")
    x = np.column_stack([np.ones(len(workers)), workers.educ, workers.exper, workers.kidslt6 > 0])
    b, squares = np.linalg.lstsq(x, np.log(workers.wage))[:2]
    for fit in everyone.groups.values():
        data = fit.population.data
        x = np.column_stack([np.ones(len(data)), data.educ, data.exper, data.kidslt6 > 0])
        wages = np.exp(x @ b + squares / len(workers) / 2)
        np.testing.assert_allclose(fit.sample.circumstances.wages["wife"], wages, rtol=1e-7)


# Bad input


def test_what_cannot_be_one_population_is_refused(couples_fit, couples, others):
    def refusal(*arguments, **named):
        with pytest.raises(dl.InputError) as error:
            dl.Population(*arguments, **named)
        return str(error.value)

    later = couples_fit.on(couples[:50], taxes=REFORM)
    assert "groups.b: its taxes are not those of a" in refusal({"a": couples_fit, "b": later})
    assert "'others' cannot name a group" in refusal({"others": couples_fit})
    assert "expected fits by name" in refusal([couples_fit])
    two = {"a": couples_fit.on(couples[:50]), "b": couples_fit.on(couples[50:99])}
    assert "others: there is no column 'married'" in refusal(two, others.drop(columns="married"))
    blank = others.assign(earnings_1=others.earnings_1.mask(others.index == 5003))
    assert "row 5003" in refusal(two, blank)
    with pytest.raises(dl.InputError, match="one group's estimates"):
        dl.labour_prices(dl.Population(two))


def test_units_that_would_count_twice_are_noticed(couples_fit, couples):
    with pytest.warns(dl.DifflsWarning, match="50 units seem to be in two groups"):
        dl.Population({"all": couples_fit, "some": couples_fit.on(couples[:50])})


def test_others_without_the_usual_columns_are_read_as_the_only_group(couples_fit, couples):
    rest = examples.synthetic_couples(30, seed=5).set_axis(range(9000, 9030))
    predicted = dl.Population({"a": couples_fit}, others=rest).predict().revenue[rest.index]
    expected = examples.couples_budget(rest)[1][examples.couples_choices(rest)]
    np.testing.assert_allclose(predicted, expected, atol=1e-8)


def test_others_are_not_married_because_the_group_is(couples_fit):
    single = examples.synthetic_couples(5, seed=5).assign(married=0)
    with pytest.raises(dl.InputError, match="unmarried households have a second earner"):
        dl.Population({"a": couples_fit}, others=single)


# What groups share


def errors_of(estimate, **options):
    frame = by_figure(dl.simulate(estimate, REFORM, **options))
    return frame.std_error[[("hours", "wife"), ("revenue", "")]].to_numpy()


@pytest.mark.slow
def test_published_coefficients_err_together_in_every_group(mroz_fit, mroz):
    """With the same households twice, a mean's error is that of either."""
    held = {f"earners.wife.wage_equation.{k}": x for k, x in mroz_fit.first_stages["earners.wife.wage_equation"].params.drop("inverse_mills").items()}  # fmt: skip
    paper = dl.published(examples.mroz_model(), dict(mroz_fit.params) | held, covariance=mroz_fit.covariance)  # fmt: skip
    twice = dl.Population({"a": paper.on(mroz), "b": paper.on(mroz[::-1])})
    np.testing.assert_allclose(errors_of(twice), errors_of(paper.on(mroz)))
    # Now each has a wage equation of its own, and the preferences are still the same.
    paper = dl.published(examples.mroz_model(), mroz_fit.params, covariance=mroz_fit.covariance)
    halves = dl.Population({"a": paper.on(mroz[::2]), "b": paper.on(mroz[1::2])})
    errors = Members.of(halves).errors
    ours, theirs = (errors.root[own][: len(mroz_fit.params)] for own in errors.parameters)
    np.testing.assert_allclose(ours @ theirs.T, mroz_fit.covariance_matrix, atol=1e-8)


@pytest.mark.slow
def test_the_design_stays_in_the_error_of_sampling(couples, others):
    """A jackknife over clusters is, to first order, the clustered covariance."""

    def with_design(data, by):
        place = (20 * data[by].rank(pct=True)).clip(upper=19).astype(int)
        jackknife = {f"w{k + 1}": (place != k) * 20 / 19 for k in range(20)}
        return data.assign(w=1.0, place=place, **jackknife)

    data, rest = with_design(couples, "wage_husband"), with_design(others, "earnings_1")
    model = examples.couples_model()
    clustered = dl.fit(model, data, weights="w", cluster="place")
    replicated = dl.fit(model, data, weights="w", replicate_weights="w{n}", replicate_scale=19 / 20)
    for make in (
        lambda fit: dl.Population({"a": fit}, others=rest),
        lambda fit: fit.on(data[::2]),
    ):
        ours, theirs = (errors_of(make(x), sampling_error=True) for x in (replicated, clustered))
        assert ours[1] == pytest.approx(theirs[1], rel=0.05)
    uprated = clustered.on(data, scale={"wage.wife": 1 + 1e-9})
    np.testing.assert_allclose(*(errors_of(x, sampling_error=True) for x in (uprated, clustered)), rtol=1e-5)  # fmt: skip
    bare = dl.simulate(replicated.on(couples, weights=1), REFORM, sampling_error=True)
    assert "leaves out the estimation's clusters" in " ".join(bare.notes)


@pytest.mark.slow
def test_links_between_groups_travel_or_are_said_to_be_lost(couples):
    data = couples.assign(place=couples.index % 40)
    parts = {"a": data[:1500], "b": data[1500:]}
    fits = {name: dl.fit(examples.couples_model(), x, cluster="place") for name, x in parts.items()}
    linked = dl.Population(fits)
    later = dl.Population({name: x.on(parts[name][::-1]) for name, x in linked.groups.items()})
    np.testing.assert_allclose(errors_of(later), errors_of(linked))
    with pytest.warns(dl.DifflsWarning, match="clusters in common"):
        dl.Population({name: x.on(parts[name][::-1]) for name, x in fits.items()})
