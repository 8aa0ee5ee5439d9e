"""Reading the tax units of a population that are in no group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.data.columns import Column
from diffls.data.household import Earner, Household
from diffls.errors import InputError, listing, located
from diffls.inference.covariance import Covariance
from diffls.inference.fitted import Fit
from diffls.inference.problem import Problem
from diffls.inference.results import Estimate
from diffls.inference.survey import Survey
from diffls.models.core.budget import require_budget
from diffls.models.core.parameters import Params
from diffls.policy.core.unmodelled import Unmodelled

OTHERS = "others"
_COLUMNS = "married", "children", "earnings_1", "earnings_2", "other_income"


def as_reported(data: Any, groups: Mapping[str, Estimate]) -> Fit:
    """With the groups' taxes, weights and clusters."""
    with located(OTHERS):
        data = columns.as_frame(data)
        models = {n: require_budget(x.model, "Counting others") for n, x in groups.items()}
        taxes = next(iter(models.values())).taxes
        taxes.require_any_incomes()
        household, note = _household(data, {name: x.household for name, x in models.items()})
        model, surveys = Unmodelled(household, taxes), [x.problem.survey for x in groups.values()]
        weights, *other_weights = {survey.weights_column for survey in surveys}
        if other_weights:
            cause = "the groups' weights have different names, so that of the others' is unclear."
            raise InputError("weights", cause, "Use one column of weights for everyone.")
        cluster, *other_clusters = {survey.cluster_column for survey in surveys}
        survey = Survey.of(model, data).with_design(weights, None if other_clusters else cluster)
        problem = Problem.of(model, survey.sample(model), survey, None)
    return Fit(
        problem=problem,
        point=Params((), np.zeros(0)),
        covariance_root=np.zeros((0, 0)),
        first_stages={},
        failure=None,
        cautions=tuple(survey.doubts({weights, cluster})),
        method="as reported",
        loglik=None,
        iterations=None,
        on_bound=(),
        covariance_estimator=Covariance("sandwich"),
        _provenance=(note,),
    )


def _household(data: pd.DataFrame, groups: Mapping[str, Household]) -> tuple[Household, str]:
    """From the columns that `tax_units` makes, or else from those that a group reads."""
    note = "They keep their reported incomes, and do not respond"
    if not (lacking := [name for name in _COLUMNS if columns.find(data, name) is None]):
        first, *rest = (each.tax_inputs for each in groups.values())
        inputs = {k: x for k, x in first.items() if all(other.get(k) == x for other in rest)}
        earners = {f"adult_{k}": _adult(data, k) for k in (1, 2)}
        traits = {name: name for name in ("married", "children", "other_income")}
        return Household(earners, **traits, tax_inputs=inputs), f"{note}."
    (name, group), *rest_of_groups = groups.items()
    if not rest_of_groups:
        earners = {name: _with_fixed_earnings(x) for name, x in group.earners.items()}
        traits = {key: getattr(group, key) for key in ("married", "children", "other_income")}
        for key, value in traits.items():
            if not isinstance(value, str) and columns.find(data, key) is not None:
                traits[key] = key  # a constant of the group's need not hold for them
        household = Household(earners, **traits, tax_inputs=group.tax_inputs)
        read = listing(f"{key} = {value}" for key, value in traits.items())
        return household, f"{note}. Their columns are read as those of {name}, with {read}."
    remedy = f"Give them {listing(_COLUMNS)}, as tax_units does, and any inputs of the tax system."
    raise InputError("", f"there is no column {lacking[0]!r}.", remedy)


def _adult(data: pd.DataFrame, number: int) -> Earner:
    def column(name: str) -> Column | None:
        if columns.find(data, name) is None:
            return None
        if number == 2 and pd.isna(columns.evaluate(data, name, name)).any():
            return f"where(missing({name}) and not married, 0, {name})"
        return name

    return Earner(hours=column(f"hours_{number}"), earnings=column(f"earnings_{number}"))


def _with_fixed_earnings(earner: Earner) -> Earner:
    if not earner.chooses:
        return earner
    hours, wage = earner.hours, earner.wage
    return Earner(hours=hours, earnings=f"where(({hours}) > 0, ({hours}) * ({wage}), 0)")
