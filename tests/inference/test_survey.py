"""The data are read once, and what is learnt from them is kept apart from the rows."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.inference import maximum_likelihood
from diffls.inference.search import search
from diffls.inference.starts import starting_points
from tests.models.logit.test_tastes import COBB_DOUGLAS, GRID, model, traits, utilities


@pytest.fixture(scope="module")
def women():
    random, data = np.random.default_rng(0), traits(600)
    utility = utilities(data, leisure=random.choice([3.0, 9.0], len(data)))
    data["hours"] = GRID[(utility + random.gumbel(size=utility.shape)).argmax(1)]
    return data.assign(region=random.choice(["east", "north", "west"], len(data)))


@pytest.fixture(scope="module")
def by_region(women):
    return dl.fit(model(shifters={"leisure.she": "region"}), women, fixed=COBB_DOUGLAS)


@pytest.mark.parametrize("absent", ["east", "west"], ids=["the omitted one", "another"])
def test_other_rows_may_lack_a_category(by_region, women, absent):
    others = women[women.region != absent]
    pd.testing.assert_frame_equal(by_region.predict(others), by_region.predict().loc[others.index])


def test_other_rows_may_not_bring_a_new_category(by_region, women):
    with pytest.raises(dl.InputError, match=r"(?s)fitted data lack, such as south.*Recode"):
        by_region.predict(women.replace({"region": {"east": "south"}}))


def test_a_saved_fit_knows_its_categories(by_region, women, tmp_path):
    dl.save(by_region, tmp_path / "fit")
    west = women[women.region == "west"]
    predicted = dl.load(tmp_path / "fit").predict(west)
    pd.testing.assert_frame_equal(predicted, by_region.predict().loc[west.index])


def test_the_codebook_holds_the_categories_alone(by_region):
    categories = by_region.problem.survey.codebook.categories
    assert [list(each) for each in categories.values()] == [["east", "north", "west"]]


@pytest.mark.slow
def test_the_search_never_goes_back_to_the_rows(women):
    """Latent classes start from a plain logit and from EM, which are models of their own."""
    classes = model(classes=2, class_intercepts=["leisure.she"])
    problem = maximum_likelihood.set_up(classes, women, None, COBB_DOUGLAS).problem
    no_columns = dataclasses.replace(problem.survey, frame=women[[]])
    blind = dataclasses.replace(problem, survey=no_columns)
    maximum = search(blind, blind.derivatives, starting_points(blind, None), 200)
    assert maximum.value == pytest.approx(dl.fit(classes, women, fixed=COBB_DOUGLAS).loglik)


def test_a_panels_likelihood_has_one_value_a_household(women):
    """With nothing random, a history's log-likelihood is the sum of its periods'."""
    data = women.assign(person=np.arange(len(women)) // 3)
    by_row, by_person = (dl.likelihood(model(panel=key), data) for key in (None, "person"))
    params = dict.fromkeys(by_row.parameters, 0.0) | {"consumption": 1.0, "leisure.she": 4.0}
    np.testing.assert_allclose(by_person(params), np.reshape(by_row(params), (-1, 3)).sum(1))
