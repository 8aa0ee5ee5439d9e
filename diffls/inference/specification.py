"""A model as plain data, in the arguments of its public constructors, and back."""

from typing import Any

from diffls.data.household import Earner, Household
from diffls.models.catalogue import MODELS
from diffls.models.core.budget import HasBudget
from diffls.models.core.model import Model
from diffls.models.logit.utility import Utility
from diffls.taxes import files

_OF_EARNER = ("hours", "wage", "earnings")
_OF_HOUSEHOLD = ("married", "children", "other_income", "tax_inputs")


def describe(model: Any) -> dict[str, Any] | None:
    """None for a model that holds the user's own code, which no file keeps."""
    kind = next((kind for kind, known in MODELS.items() if type(model) is known), None)
    if kind is None or isinstance(model.recipe.arguments.get("utility"), Utility):
        return None
    described = {"kind": kind, "arguments": model.recipe.arguments}
    if not isinstance(model, HasBudget):
        return described
    earners = {}
    for name, earner in model.household.earners.items():
        earners[name] = {key: getattr(earner, key) for key in _OF_EARNER}
        earners[name]["wage_equation"] = describe(earner.wage_equation)
        if earner.wage_equation is not None and earners[name]["wage_equation"] is None:
            return None
    household = {key: getattr(model.household, key) for key in _OF_HOUSEHOLD}
    if (taxes := files.describe(model.taxes)) is None:
        return None
    return described | {"earners": earners, "household": household, "taxes": taxes}


def build(described: dict[str, Any]) -> Model:
    constructor: Any = MODELS[described["kind"]]
    if "taxes" not in described:
        return constructor(**described["arguments"])
    earners = {}
    for name, arguments in described["earners"].items():
        equation = arguments["wage_equation"] and build(arguments["wage_equation"])
        earners[name] = Earner(**arguments | {"wage_equation": equation})
    # Columns that happen to have the names of later inputs were no part of the estimate.
    tax_inputs = files.inputs_added_since(described["taxes"]) | described["household"]["tax_inputs"]
    household = Household(earners, **described["household"] | {"tax_inputs": tax_inputs})
    return constructor(household, files.build(described["taxes"]), **described["arguments"])
