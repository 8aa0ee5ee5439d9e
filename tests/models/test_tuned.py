"""The tuned kernels against plain autodiff of each model's own likelihood."""

from functools import partial

import equinox as eqx
import jax
import numpy as np
import pytest

import diffls as dl
from diffls.inference.maximum_likelihood import set_up
from diffls.models.core.parameters import Params
from diffls.models.discrete_hours import tuned
from tests import examples
from tests.models.latent_jobs import test_model as jobs

RANDOM = {"random": ["leisure.wife", "consumption"], "draws": 5}


def couples(**options):
    return examples.couples_model(**options), examples.synthetic_couples(60)


def wives(**options):
    return examples.mroz_model(**options), dl.datasets.mroz()


def joint_wages(**options):
    """His is by two steps, so that hers is not the first shock."""
    hers = {"correlated_with": ["consumption", "fixed_cost.wife"], "misreported": "wage"}
    earners = {
        "husband": dl.Earner("hushrs", "huswage", dl.WageEquation("huseduc")),
        "wife": dl.Earner("hours", "wage", dl.WageEquation("educ", method="joint", **hers)),
    }
    grids = {"husband": [1500, 2500], "wife": [0, 1000, 2000]}
    options |= {"hours": grids, "fixed_cost": ["wife"], "wage_error": True}
    model = examples.mroz_model(dl.Household(earners, other_income=1000), **options)
    return model, dl.datasets.mroz()[::10]


def latent_jobs(**options):
    return jobs.model(**options), jobs.synthetic(60)


def slow(case, **options):
    return pytest.param(partial(case, **options), marks=pytest.mark.slow, id=str(options))


CASES = [
    partial(couples, available="{wife} <= 1500 or hours_wife > 1500", utility="quadratic"),
    partial(wives, wage_error=True, draws=5),
    slow(couples, correlated=True, **RANDOM),
    slow(wives, wage_error=True, income_floor=5000, integration="sobol", **RANDOM),
    slow(wives, random=["fixed_cost.wife"], integration="gauss-hermite", utility="quadratic"),
    slow(joint_wages, **RANDOM),
    slow(latent_jobs, nodes=[6, 4], offer_shape=True, fixed_cost=True),
    slow(latent_jobs, integration="sampled", draws=9, utility="translog"),
    slow(latent_jobs, nodes=[6, 4], sample="workers", shifters={}),
]


@eqx.filter_jit
def by_autodiff(model, params, sample, weights):
    return dl.Model.loglik_derivatives(model, params, sample, weights)


@pytest.mark.parametrize("case", CASES)
def test_against_autodiff(case):
    model, data = case()
    rivals = {"offers_hours.she": 0, "offers_hours^2.she": 0, "fixed_cost.she": 0}
    held = rivals if "fixed_cost.she" in model.tastes.terms else None
    problem = set_up(model, data, None, held).problem
    model, sample, start = problem.model, problem.sample, problem.space.coordinates({})
    random = np.random.default_rng(0)
    weights = random.uniform(size=len(data))
    origin = problem.space.params(start)
    # Each parameter moves by a fraction of what one household can tell about it.
    curvature = np.abs(np.diag(by_autodiff(model, origin, sample, weights).hessian))
    reach = np.sqrt(len(data) / np.where(curvature > 0, curvature, len(data)))
    params = Params(origin.names, origin.vector + 0.2 * reach * random.uniform(size=len(origin)))

    value, gradient, hessian = by_autodiff(model, params, sample, weights)
    ours = eqx.filter_jit(model.loglik_derivatives)(params, model._for_search(sample), weights)
    assert float(ours.value) == pytest.approx(float(value), rel=1e-11)
    np.testing.assert_allclose(reach * ours.gradient, reach * gradient, atol=1e-8)
    scales = np.outer(reach, reach)
    np.testing.assert_allclose(scales * ours.hessian, scales * hessian, atol=1e-8)
    _, scores = eqx.filter_jit(model._values_and_scores)(params, sample)
    np.testing.assert_allclose(reach * (weights @ scores), reach * gradient, atol=1e-8)


@pytest.mark.parametrize("case", [CASES[1], CASES[2], CASES[-1]])
def test_a_reform_in_one_pass_is_as_in_three(case):
    model, data = case()
    problem = set_up(model, data, None, None).problem
    model, baseline = problem.model, problem.sample
    params = Params(problem.space.names, problem.space.origin + 0.01)
    reformed = model.with_taxes(dl.taxes.load("us-2024"))
    reform = reformed.rescale(baseline, {f"wage.{model.household.choosers[0]}": 1.1})
    ours, plain = (
        eqx.filter_jit(kind._before_and_after)(model, params, baseline, reformed, reform)
        for kind in (type(model), dl.Model)
    )
    assert jax.tree.structure(ours) == jax.tree.structure(plain)
    np.testing.assert_allclose(jax.tree.leaves(ours), jax.tree.leaves(plain), rtol=1e-11, atol=1e-8)
    assert not np.allclose(ours[0]["revenue"], ours[1]["revenue"])


def test_a_subclass_with_its_own_outcome_has_it_in_a_reform():
    class WithDays(dl.DiscreteHours):
        def predict(self, params, sample):
            outcomes = super().predict(params, sample)
            return outcomes | {"days": outcomes["hours.wife"] / 8}

    plain, data = examples.couples_model(), examples.synthetic_couples(60)
    model = WithDays(plain.household, plain.taxes, **plain.recipe.arguments)
    problem = set_up(model, data, None, None).problem
    params, sample = Params(problem.space.names, problem.space.origin), problem.sample
    _, after, _ = eqx.filter_jit(model._before_and_after)(params, sample, model, sample)
    np.testing.assert_allclose(8 * after["days"], after["hours.wife"])


def test_a_subclass_with_its_own_menu_gets_its_own_derivatives():
    class Cautious(dl.DiscreteHours):
        def menu(self, kind, household):
            menu = super().menu(kind, household)
            return eqx.tree_at(lambda x: x.coefficients, menu, menu.coefficients / 2)

    plain, data = examples.couples_model(), examples.synthetic_couples(60)
    model = Cautious(plain.household, plain.taxes, **plain.recipe.arguments)
    ours, theirs = (set_up(each, data, None, None).problem for each in (model, plain))
    zero = np.zeros(len(ours.space.names))
    assert ours.derivatives(zero)[1][0] == pytest.approx(theirs.derivatives(zero)[1][0] / 2)


@pytest.mark.slow
def test_budgets_too_large_to_keep_give_the_same_fit(monkeypatch):
    model, data = wives(wage_error=True, draws=5)
    kept = dl.fit(model, data[data.nwifeinc > 0], first_stage="known")
    assert isinstance(kept.model._for_search(kept.sample), tuned.Budgets)
    assert not any(isinstance(x, tuned.Budgets) for x in kept.problem._kept.values())
    monkeypatch.setattr(tuned, "MOST_BYTES", 0)
    anew = dl.fit(model, data[data.nwifeinc > 0], first_stage="known")
    np.testing.assert_allclose(anew.to_frame().iloc[:, :2], kept.to_frame().iloc[:, :2], rtol=1e-6)
