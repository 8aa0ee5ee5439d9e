"""A model as plain data, in the arguments of its public constructors, and back."""

from typing import Any

from diffls.data.household import Earner, Household
from diffls.models.conditional_logit.model import ConditionalLogit
from diffls.models.core.budget import BudgetModel
from diffls.models.core.model import Model
from diffls.models.discrete_hours.model import DiscreteHours
from diffls.models.employment_status.model import EmploymentStatus
from diffls.models.kinked_budget.model import KinkedBudget
from diffls.models.latent_jobs.model import LatentJobs
from diffls.models.logit.utility import Utility
from diffls.models.number_of_earners.model import NumberOfEarners
from diffls.models.wages.model import WageEquation
from diffls.taxes import files

KINDS: dict[str, Any] = {
    "discrete-hours": DiscreteHours,
    "latent-jobs": LatentJobs,
    "kinked-budget": KinkedBudget,
    "number-of-earners": NumberOfEarners,
    "employment-status": EmploymentStatus,
    "conditional-logit": ConditionalLogit,
    "wage-equation": WageEquation,
}


def describe(model: Any) -> dict[str, Any] | None:
    """None for a model that holds the user's own code, which no file keeps."""
    kind = next((name for name, each in KINDS.items() if type(model) is each), None)
    if kind is None or isinstance(model.recipe.arguments.get("utility"), Utility):
        return None
    found = {"kind": kind, "arguments": model.recipe.arguments}
    if not isinstance(model, BudgetModel):
        return found
    household, earners = model.household, {}
    for name, earner in household.earners.items():
        equation = earner.wage_equation and describe(earner.wage_equation)
        if earner.wage_equation and not equation:
            return None
        own = {key: getattr(earner, key) for key in ("hours", "wage", "earnings")}
        earners[name] = own | {"wage_equation": equation}
    shared = {
        k: getattr(household, k) for k in ("married", "children", "other_income", "tax_inputs")
    }
    taxes = files.describe(model.taxes)
    return taxes and found | {"earners": earners, "household": shared, "taxes": taxes}


def build(described: dict[str, Any]) -> Model:
    constructor, arguments = KINDS[described["kind"]], described["arguments"]
    if "taxes" not in described:
        return constructor(**arguments)
    earners = {
        name: Earner(
            **own | {"wage_equation": own["wage_equation"] and build(own["wage_equation"])}
        )
        for name, own in described["earners"].items()
    }
    household = Household(earners, **described["household"])
    return constructor(household, files.build(described["taxes"]), **arguments)
