"""Every model in the package goes through every estimator. A new model adds its case here."""

import inspect

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests import examples
from tests.models.conditional_logit import test_model as test_conditional_logit
from tests.models.employment_status import test_model as test_employment_status
from tests.models.kinked_budget.test_model import HOUSEHOLD
from tests.models.latent_jobs import test_model as test_latent_jobs
from tests.taxes.test_system import Cliff


def discrete_hours():
    return examples.mroz_model(), dl.datasets.mroz()


def wage_equation():
    return dl.WageEquation(
        "educ + exper", "educ + exper + age + kidslt6", method="ml"
    ), dl.datasets.mroz()


def kinked_budget():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"his": random.uniform(0, 9e3, 250), "other": random.uniform(0, 3e3, 250), "wage": random.uniform(3, 14, 250), "hours": 1})  # fmt: skip
    model = dl.KinkedBudget(HOUSEHOLD, Cliff(), sample="workers", truncation="none", max_hours=5000)
    truth = {
        "wage": 100,
        "income": -0.03,
        "intercept": 1200,
        "sigma_taste": 350,
        "sigma_error": 100,
    }
    return model, data.assign(hours=dl.draw(model, truth, data)["hours.wife"])


def number_of_earners():
    random = np.random.default_rng(0)
    data = pd.DataFrame(
        {"size": random.integers(1, 4, 1000), "income": random.uniform(0, 9e6, 1000), "workers": 0}
    )
    model = dl.NumberOfEarners(
        potential_earners="size", workers="workers", income="income", restriction="structural"
    )
    return model, data.assign(
        **dl.draw(model, {"intercept": 0.3, "delta_1": 0.8, "delta_2": -1.2, "income": -2e-7}, data)
    )


def employment_status():
    """In classes, since a likelihood for each of many households would make NUTS slow."""
    source = test_employment_status
    rows = source.conditions(60).loc[np.arange(60).repeat(1000)].reset_index(drop=True)
    rows = rows.assign(**dl.draw(source.model(), source.TRUTH, rows))
    return source.model(normalise="gamma_2", count="count"), rows.value_counts().reset_index()


def conditional_logit():
    return test_conditional_logit.MODEL, test_conditional_logit.synthetic()


def latent_jobs():
    return test_latent_jobs.model(nodes=[6, 4]), test_latent_jobs.synthetic(500)


CASES = {
    dl.EmploymentStatus: employment_status,
    dl.DiscreteHours: discrete_hours,
    dl.ConditionalLogit: conditional_logit,
    dl.LatentJobs: latent_jobs,
    dl.KinkedBudget: kinked_budget,
    dl.NumberOfEarners: number_of_earners,
    dl.WageEquation: wage_equation,
}


def test_no_model_is_left_out():
    public = (getattr(dl, name) for name in dl.__all__)
    assert {each for each in public if inspect.isclass(each) and issubclass(each, dl.Model)} == {
        dl.Model,
        *CASES,
    }


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=lambda case: case.__name__)
def test_fit_laplace_and_sample_agree(case):
    model, data = case()
    fit, normal, posterior = (method(model, data) for method in (dl.fit, dl.laplace, dl.sample))
    assert fit.converged and normal.converged and posterior.converged
    np.testing.assert_allclose(normal.to_frame().iloc[:, :2], fit.to_frame().iloc[:, :2], rtol=1e-5)
    assert ((posterior.params - fit.params).abs() < 0.5 * fit.std_errors).all()
    np.testing.assert_allclose(posterior.std_errors, fit.std_errors, rtol=0.25)
    assert posterior.log_evidence == pytest.approx(normal.log_evidence, abs=0.3)
    assert len(posterior.predictive(3)) == 3 * len(fit.population.data)
    assert all(
        name in each.summary() for each in (fit, normal, posterior) for name in fit.params.index
    )
