"""What a wage equation reads of each household."""

from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.data import codebook, columns
from diffls.data.formulas import regressors
from diffls.errors import InputError, Problems, count
from diffls.models.core.factored import Design

if TYPE_CHECKING:
    from diffls.models.wages.model import WageEquation

MEAN, SELECTION = 0, 2
"""The positions of x'b and z'g among a household's coefficients: x'b, σ, z'g and ρ."""


class WageSample(eqx.Module):
    design: Design
    log_wage: Float[Any, " households"]
    """Zero where it is not seen."""
    seen: Float[Any, " households"]
    works_unseen: Float[Any, " households"]
    offset: Float[Any, " households"]
    """Added to z'g. It is far from zero where being seen is predicted perfectly."""


class ReportedWages(NamedTuple):
    wages: columns.Values
    seen: columns.Mask
    works: columns.Mask


def read_wages(equation: "WageEquation", data: pd.DataFrame) -> ReportedWages:
    predicting, hours = codebook.predicting(), equation.hours
    if predicting and not (
        equation.predicted_for == "non-workers" and columns.has_all(data, equation.wage)
    ):
        nobody = np.zeros(len(data), bool)
        return ReportedWages(np.full(len(data), np.nan), nobody, nobody)
    wages = columns.evaluate_numbers(data, equation.wage, "wage")
    if hours is None:
        works = ~np.isnan(wages)
    elif predicting and not columns.has_all(data, hours):
        works = wages > 0
    else:
        works = columns.non_negative(data, hours, "hours") > 0
    seen = works & ~np.isnan(wages)
    remedy = "Correct them, make them missing as in where(wage > 0, wage), or use data.keep."
    unusable = seen & ((wages <= 0) | np.isinf(wages))
    columns.refuse(data, unusable, "wage", "a wage that is not a positive number", remedy)
    return ReportedWages(wages, seen, works)


def read_sample(equation: "WageEquation", data: pd.DataFrame) -> WageSample:
    columns.require_frame(data)
    with codebook.section(equation.shared):
        return _read_sample(equation, equation.own_columns(data))


def _read_sample(equation: "WageEquation", data: pd.DataFrame) -> WageSample:
    with Problems() as problems:
        with problems.check():
            wages, seen, works = read_wages(equation, data)
        with problems.check():
            terms = regressors(data, equation.terms, "terms").with_intercept("intercept")
        if equation.selection is not None:
            selection = regressors(data, equation.selection, "selection")
    if seen.sum() <= len(terms) and codebook.fitting():
        cause = f"{count(int(seen.sum()), 'wage')} cannot fit {count(len(terms), 'term')}."
        raise InputError("terms", cause, "Check the wage and hours, or use fewer terms.")
    coefficients: list[dict[str, Any]] = [terms, {"sigma": 1.0}]
    if equation.selection is not None:
        if seen.all() and codebook.fitting():
            cause = "every wage is seen, so there is no selection to correct for."
            raise InputError("selection", cause, "Leave out the selection formula.")
        index = selection.with_intercept("selection:intercept", "selection:")
        coefficients += [index, {"rho": 1.0}]
    return WageSample(
        design=Design.of(len(data), coefficients),
        log_wage=np.log(np.where(seen, wages, 1.0)),
        seen=1.0 * seen,
        works_unseen=1.0 * (works & ~seen),
        offset=np.zeros(len(data)),
    )
