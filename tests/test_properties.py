"""What holds for every model in the catalogue, on its folder's `example.py` and on variants."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.inference.results import predicted
from diffls.labels import Labels
from diffls.policy.core import glossary
from tests import examples
from tests.inference.test_every_model import CASES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")]

MROZ = dl.datasets.mroz()
FLAT = dl.taxes.load("none").reform({"rate": 0.25})
COBB_DOUGLAS = {"consumption^2": 0, "consumption*leisure.wife": 0, "leisure.wife^2": 0}


def with_draws():
    household = examples.mroz_household(terms="C(educ > 12) + exper", predict="non-workers")
    return examples.mroz_model(household, wage_error=True, draws=5), MROZ


def with_a_notch():
    wife = dl.Earner("hours", "wage")
    household = dl.Household({"husband": dl.Earner(earnings=6e6), "wife": wife}, tax_inputs={"employer_allowance": 3e5})  # fmt: skip
    grid = {"hours": [0, 500, 1000, 1500], "time_endowment": 5000}
    model = dl.DiscreteHours(household, dl.taxes.load("japan-2002"), **grid)
    data = pd.DataFrame({"wage": np.random.default_rng(0).uniform(700, 1400, 2000), "hours": 0})
    tastes = COBB_DOUGLAS | {"consumption": 30, "leisure.wife": 15}
    return model, data.assign(hours=dl.draw(model, tastes, data)["hours.wife"])


PREDICTING = {kind.__name__: case for kind, case in CASES.items() if kind is not dl.WageEquation}
PREDICTING |= {"with draws": with_draws, "with a notch": with_a_notch}


@pytest.fixture(scope="module", params=PREDICTING)
def fitted(request):
    model, data = PREDICTING[request.param]()
    return dl.fit(model, data), data


def outcome_columns(model):
    if hasattr(model, "household"):
        return [model.household.earners[name].hours for name in model.household.choosers]
    arguments = model.recipe.arguments
    named = [arguments.get(key) for key in ("choice", "status", "workers", "count")]
    return [name for name in named if name] + (arguments.get("counts") or [])


def test_estimates_saved_without_data_predict_for_some_rows_as_the_fit_does(fitted, tmp_path):
    fit, data = fitted
    units = data[fit.model.situation] if hasattr(fit.model, "situation") else data.index
    some = data[np.isin(units, pd.unique(units)[1::2])]
    dl.save(fit, tmp_path / "public.diffls", data=False)
    own_code = {"model": fit.model} if isinstance(fit.model, dl.KinkedBudget) else {}
    portable = dl.load(tmp_path / "public.diffls", **own_code)
    assert portable.on(data).loglik == fit.loglik
    ours, theirs = portable.on(some).predict(), fit.predict(some)
    pd.testing.assert_frame_equal(ours, fit.on(some).predict(), rtol=1e-9)
    # Households are numbered within their sample, for draws and for the points of quadrature.
    if isinstance(fit.model, dl.LatentJobs) or getattr(fit.model, "uncertain_wages", ()):
        ours, theirs = portable.on(data[::-1]).predict()[::-1], fit.predict()
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)


@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_a_prediction_for_some_rows_is_their_part_of_that_for_all(fitted, seed):
    fit, data = fitted
    units = data[fit.model.situation] if hasattr(fit.model, "situation") else data.index
    chosen = np.random.default_rng(seed).choice(pd.unique(units), 3, replace=False)
    some = data[np.isin(units, chosen)].sample(frac=1, random_state=seed)
    found = fit.predict(some).sort_index(kind="stable")
    pd.testing.assert_frame_equal(found, fit.predict().loc[found.index.unique()], rtol=1e-9)


def test_a_prediction_needs_no_outcomes(fitted):
    fit, data = fitted
    unseen = data.drop(columns=outcome_columns(fit.model))
    pd.testing.assert_frame_equal(fit.predict(unseen), fit.predict(), rtol=1e-9)


def test_an_elasticity_agrees_with_a_small_change_or_says_why_not(fitted):
    fit, _ = fitted
    if not fit.model.scalable:
        with pytest.raises(dl.InputError, match="Changing an input"):
            dl.elasticities(fit)
        return
    responses, weights = dl.elasticities(fit), fit.population.weights
    said = " ".join(responses.notes + responses.warnings)

    @functools.cache
    def outcomes(name, change):
        return predicted(
            fit.model, fit.point, fit.model.rescale(fit.sample, {name: np.exp(change)})
        )

    def log_mean(outcome, name, change):
        return np.log(weights @ np.asarray(outcomes(name, change)[outcome]))

    checked = 0
    for _, row in responses.to_frame().iterrows():
        outcome, name = ".".join(filter(pd.notna, (row.outcome, row.earner))), row.with_respect_to
        if outcome in fit.predict() and (outcome, name) not in fit.model.discontinuous:
            finite = (log_mean(outcome, name, 0.01) - log_mean(outcome, name, -0.01)) / 0.02
            agrees = abs(finite - row.estimate) <= 0.02 * (abs(row.estimate) + 0.1)
            pair = f"{glossary.in_words(Labels(), outcome)} to {Labels().input(name)}"
            assert agrees != (f"for {pair}, against" in said), (outcome, name)
            checked += 1
    assert checked


def jobs(equation=None, **options):
    household = examples.mroz_household(**{"terms": "educ", "selection": None} | (equation or {}))
    return dl.LatentJobs(household, FLAT, hours_range=[0, 5000], time_endowment=8000, utility="translog", nodes=[4, 3], **options)  # fmt: skip


def kinked(**options):
    return dl.KinkedBudget(examples.mroz_household(), FLAT, **options)


def said_of(model, **options):
    return " ".join(dl.fit(model, MROZ, **options).notes)


WAGES = dl.WageEquation("educ")
JOBS = {"fixed": COBB_DOUGLAS}
IDLE = {
    "first_stage": lambda: said_of(WAGES, first_stage="known"),
    "start": lambda: said_of(WAGES, fixed={"educ": 0.1}, start={"educ": 0.2}),
    "replicates": lambda: said_of(WAGES, replicates=50),
    "method": lambda: said_of(dl.WageEquation("educ", method="ml")),
    "integration": lambda: said_of(examples.mroz_model(integration="sobol")),
    "draws": lambda: said_of(examples.mroz_model(draws=50)),
    "class_shares": lambda: said_of(examples.mroz_model(class_shares="age")),
    "correlated": lambda: said_of(examples.mroz_model(correlated=True)),
    "selection, method, predict": lambda: said_of(jobs({"selection": "age", "method": "ml", "predict": "non-workers"}), **JOBS),
    "seed": lambda: said_of(jobs(seed=4), **JOBS),
    "truncation": lambda: said_of(kinked(truncation="observed")),
    "Without draws, seed": lambda: " ".join(dl.elasticities(dl.fit(examples.mroz_model(), MROZ), seed=2).notes),
    "inequality_aversion": lambda: " ".join(dl.marginal_cost(dl.fit(examples.mroz_model(), MROZ), {"exemption": -10}, social_weights="equal", inequality_aversion=2, draws=2).notes),
}  # fmt: skip


@pytest.mark.parametrize("argument", IDLE)
def test_an_argument_that_changes_nothing_is_refused_or_noted(argument):
    try:
        said = IDLE[argument]()
    except dl.InputError as error:
        said = error.problems[0].key
    assert argument in said
