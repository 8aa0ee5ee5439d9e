"""Structural labour supply on JAX. Importing diffls turns on JAX's 64-bit mode."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from diffls.errors import ConvergenceError, DifflsWarning, InputError

__version__ = "0.1.0"

# JAX takes seconds to import and `diffls --help` should not, so the public names load on first use.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

if TYPE_CHECKING:
    from diffls import datasets, taxes
    from diffls.data.files import read
    from diffls.data.household import Earner, Household
    from diffls.inference.hypotheses import derive, likelihood_ratio_test, pearson_test, wald_test
    from diffls.inference.independence import iia_test
    from diffls.inference.laplace import Laplace, bayes_factor, laplace
    from diffls.inference.likelihood import likelihood
    from diffls.inference.maximum_likelihood import Fit, fit
    from diffls.inference.posterior import Posterior, sample
    from diffls.inference.storage import load, save
    from diffls.inference.synthetic import draw
    from diffls.models.conditional_logit.model import ConditionalLogit
    from diffls.models.core.model import Model
    from diffls.models.core.parameters import Parameter
    from diffls.models.discrete_hours.model import DiscreteHours
    from diffls.models.employment_status.model import EmploymentStatus
    from diffls.models.kinked_budget.model import KinkedBudget
    from diffls.models.latent_jobs.model import LatentJobs
    from diffls.models.logit.utility import Utility
    from diffls.models.number_of_earners.model import NumberOfEarners
    from diffls.models.wages.model import WageEquation
    from diffls.policy.core.effects import Effects
    from diffls.policy.expected.balance import balance
    from diffls.policy.expected.elasticities import elasticities
    from diffls.policy.expected.labour_prices import labour_prices
    from diffls.policy.expected.reforms import simulate
    from diffls.policy.households.marginal_cost import marginal_cost
    from diffls.policy.households.microsimulation import microsimulate
    from diffls.policy.households.tax_table import apply_taxes
    from diffls.policy.optimal.frontier import frontier
    from diffls.policy.optimal.gradients import tax_gradients
    from diffls.policy.optimal.optimize import optimize
    from diffls.report import plots
    from diffls.report.side_by_side import compare

_MODULES = {"datasets": "datasets", "plots": "report.plots", "taxes": "taxes"}
_HOMES = {
    "ConditionalLogit": "models.conditional_logit.model",
    "DiscreteHours": "models.discrete_hours.model",
    "Earner": "data.household",
    "Effects": "policy.core.effects",
    "EmploymentStatus": "models.employment_status.model",
    "Fit": "inference.maximum_likelihood",
    "Household": "data.household",
    "KinkedBudget": "models.kinked_budget.model",
    "Laplace": "inference.laplace",
    "LatentJobs": "models.latent_jobs.model",
    "Model": "models.core.model",
    "NumberOfEarners": "models.number_of_earners.model",
    "Parameter": "models.core.parameters",
    "Posterior": "inference.posterior",
    "Utility": "models.logit.utility",
    "WageEquation": "models.wages.model",
    "apply_taxes": "policy.households.tax_table",
    "balance": "policy.expected.balance",
    "bayes_factor": "inference.laplace",
    "compare": "report.side_by_side",
    "derive": "inference.hypotheses",
    "draw": "inference.synthetic",
    "elasticities": "policy.expected.elasticities",
    "fit": "inference.maximum_likelihood",
    "frontier": "policy.optimal.frontier",
    "iia_test": "inference.independence",
    "labour_prices": "policy.expected.labour_prices",
    "laplace": "inference.laplace",
    "likelihood": "inference.likelihood",
    "likelihood_ratio_test": "inference.hypotheses",
    "load": "inference.storage",
    "marginal_cost": "policy.households.marginal_cost",
    "microsimulate": "policy.households.microsimulation",
    "optimize": "policy.optimal.optimize",
    "pearson_test": "inference.hypotheses",
    "read": "data.files",
    "sample": "inference.posterior",
    "save": "inference.storage",
    "simulate": "policy.expected.reforms",
    "tax_gradients": "policy.optimal.gradients",
    "wald_test": "inference.hypotheses",
}

__all__ = [
    "ConditionalLogit",
    "ConvergenceError",
    "DifflsWarning",
    "DiscreteHours",
    "Earner",
    "Effects",
    "EmploymentStatus",
    "Fit",
    "Household",
    "InputError",
    "KinkedBudget",
    "Laplace",
    "LatentJobs",
    "Model",
    "NumberOfEarners",
    "Parameter",
    "Posterior",
    "Utility",
    "WageEquation",
    "apply_taxes",
    "balance",
    "bayes_factor",
    "compare",
    "datasets",
    "derive",
    "draw",
    "elasticities",
    "fit",
    "frontier",
    "iia_test",
    "labour_prices",
    "laplace",
    "likelihood",
    "likelihood_ratio_test",
    "load",
    "marginal_cost",
    "microsimulate",
    "optimize",
    "pearson_test",
    "plots",
    "read",
    "sample",
    "save",
    "simulate",
    "tax_gradients",
    "taxes",
    "wald_test",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"diffls.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"diffls.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'diffls' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
