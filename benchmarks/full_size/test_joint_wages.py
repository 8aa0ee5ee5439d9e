"""Jointly estimated wages on a real survey with notches, and by Bayesian methods."""

import os
from pathlib import Path

import numpy as np
import pytest

import diffls as dl
from benchmarks import extensions
from tests.models.discrete_hours import singles

pytestmark = pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")

JOINT = {"method": "joint"}
CORRELATED = JOINT | {"correlated_with": ["leisure.adult"]}
NODES = {"integration": "gauss-hermite"}


@pytest.mark.skipif("DIFFLS_REFERENCE_DATA" not in os.environ, reason="needs the ACS's persons")
@pytest.mark.parametrize("equation", [JOINT, CORRELATED], ids=["plain", "correlated"])
def test_it_converges_on_the_acs_lone_mothers(equation):
    file = Path(os.environ["DIFFLS_REFERENCE_DATA"]) / "acs2024_persons.csv.gz"
    mothers = extensions.lone_parents(file).query("female_1 == 1")
    shifters = {"leisure.adult": "age_1 + age_1^2 + C(school_1) + children_0_5"}
    fit = extensions.fitted(mothers, equation, shifters=shifters)
    assert fit.converged
    assert fit.to_frame().status["wage.adult:female_1"] == "omitted"
    assert fit.statistics["integration error, most standard errors"] < 0.1


def test_it_recovers_an_error_in_reported_wages():
    data = singles.with_reports(40_000, wage_error=0.3)
    model = singles.model(JOINT | {"misreported": "wage"}, **NODES)
    fit = dl.fit(model, data, fixed=singles.LINEAR)
    truth = singles.TASTES | singles.WAGES | {"sd.misreported_wage.adult": 0.3}
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3.5 * fit.std_errors[name], name


def test_fit_laplace_and_sample_agree():
    model, data = singles.model(CORRELATED, **NODES), singles.with_reports(1500, loading=-1.0)
    methods = dl.fit, dl.laplace, dl.sample
    fit, normal, posterior = (method(model, data, fixed=singles.LINEAR) for method in methods)
    assert fit.converged and normal.converged and posterior.converged
    np.testing.assert_allclose(normal.params, fit.params, rtol=1e-4)
    assert ((posterior.params - fit.params).abs() <= 0.5 * fit.std_errors).all()
    np.testing.assert_allclose(posterior.std_errors, fit.std_errors, rtol=0.25)
