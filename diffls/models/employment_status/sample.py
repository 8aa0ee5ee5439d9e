"""What the employment-status model reads of each household, or of each class of households."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data import codebook, columns
from diffls.errors import InputError, Problems
from diffls.models.core import grouped
from diffls.models.core.factored import Design
from diffls.models.employment_status.work_choice import STATUSES, estimated_preferences

if TYPE_CHECKING:
    from diffls.models.employment_status.model import EmploymentStatus

CONDITIONS = ("income", "wage", "assigned_hours", "self_employed_rate")
"""The paper's I, w, h̄ and v."""

_MAX_CATEGORIES = 100


class StatusSample(eqx.Module):
    """The design's coefficients are the preferences, but for the one that is normalised."""

    design: Design
    status: Int[Any, " rows"]
    count: Float[Any, " rows"]
    conditions: Float[Any, "rows 4"]


def one_outcome_a_row(model: "EmploymentStatus", data: pd.DataFrame) -> pd.DataFrame:
    if not model.counts or grouped.CHOICE in data:
        return data
    return grouped.one_choice_a_row(data, model.counts, np.ones((len(data), len(STATUSES)), bool))


def read_sample(model: "EmploymentStatus", data: pd.DataFrame) -> StatusSample:
    expressions = dict(zip(CONDITIONS, model.conditions, strict=True))
    expressions |= {"status": codebook.outcome(model.status, 0)}
    expressions |= {"count": codebook.outcome(model.count, 1)}
    values, coefficients = {}, []
    with Problems() as problems:
        for key, expression in expressions.items():
            read = columns.finite if key == "income" else columns.non_negative
            with problems.check():
                values[key] = read(data, expression, f"model.{key}")
        for name in estimated_preferences(model.normalise):
            with problems.check():
                coefficients.append(_regressors(data, name, model.varying.get(name)))
    _refuse_impossible(data, values, model.time_endowment)
    conditions = np.column_stack([values[key] for key in CONDITIONS])
    design = Design.of(len(data), coefficients)
    return StatusSample(design, values["status"].astype(int), values["count"], conditions)


def _regressors(data: pd.DataFrame, name: str, varying_with: str | None) -> dict[str, Any]:
    """One parameter, or one for each category of a column."""
    if varying_with is None:
        return {name: 1.0}
    key = f"model.varying.{name}"
    groups = codebook.categories(data, varying_with, key)
    if len(groups.categories) > _MAX_CATEGORIES:
        raise InputError(key, f"it has over {_MAX_CATEGORIES} categories.", "Group them.")
    return {f"{name}[{level}]": groups == level for level in groups.categories}


def _refuse_impossible(
    data: pd.DataFrame, values: dict[str, columns.Values], time_endowment: float
) -> None:
    _, wage, hours, rate = (values[key] for key in CONDITIONS)
    status, occurs = values["status"], values["count"] > 0
    employed, self_employed = occurs & (status >= 2), occurs & (status % 2 == 1)
    drop = "Correct them, or drop them with data.keep."
    with Problems() as problems:
        with problems.check():
            fault = "a status other than 0, 1, 2 or 3"
            remedy = "Write it as self_employed + 2 * employee."
            columns.refuse(data, ~np.isin(status, range(4)), "model.status", fault, remedy)
        with problems.check():
            unusable = (hours == 0) | (hours >= time_endowment)
            fault = "hours that are zero or leave no time"
            remedy = "Give them in the units of time_endowment."
            columns.refuse(data, unusable, "model.assigned_hours", fault, remedy)
        with problems.check():
            fault = "a job that pays no more than self-employment"
            columns.refuse(data, employed & (wage <= rate), "model.wage", fault, drop)
        with problems.check():
            key, fault = "model.self_employed_rate", "self-employment that earns nothing"
            columns.refuse(data, self_employed & (rate == 0), key, fault, drop)
