"""What the summary of a discrete-hours model says about its sample, wages and claims."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.errors import count, listing
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review
from diffls.models.discrete_hours.grid import HoursGrid
from diffls.models.discrete_hours.sample import HoursSample
from diffls.models.logit import review as logit_review
from diffls.numerics.passes import by_row
from diffls.taxes import TaxSystem
from diffls.units import Currency

if TYPE_CHECKING:
    from diffls.models.discrete_hours.model import DiscreteHours

_FEW_RECIPIENTS = 0.05
_MOST_ERROR_SHARE, _MOST_HOURS_ERROR = 0.5, 0.4


def of_hours(grid: HoursGrid, sample: HoursSample) -> Review:
    """How well the observed hours suit the grid."""
    notes, warnings = [], []
    for name, hours in sample.circumstances.hours.items():
        if above := int(np.sum(np.asarray(hours) > grid.time_endowment)):
            notes.append(
                f"The hours of {name} exceed the time endowment in {count(above, 'household')} "
                "and go to the top of the grid."
            )
        warnings += grid.misfit(name, np.asarray(hours))
    return Review(notes=tuple(notes), warnings=tuple(warnings))


def classes_of_hours(grid: HoursGrid, sample: HoursSample) -> dict[str, pd.Categorical]:
    positions = np.unravel_index(sample.chosen, [len(points) for points in grid.points])
    return {
        name: pd.Categorical.from_codes(own, [f"{point:,.15g}" for point in points])
        for name, points, own in zip(grid.earners, grid.points, positions, strict=True)
    }


def of_floor(floor: float, currency: Currency, sample: HoursSample) -> Review:
    unclaimed = 0.0 if sample.benefit is None else np.asarray(sample.benefit)
    below = np.asarray(sample.net_income) - unclaimed < floor
    if sample.available is not None:
        below &= np.asarray(sample.available)
    at_observed_choice = _at_choice(below, sample)
    if sample.receipt is not None:
        with_claim = _at_choice(sample.net_income, sample) < floor
        at_observed_choice = np.where(
            np.asarray(sample.receipt) == 0, at_observed_choice, with_claim
        )
    touched = int(below.any(1).sum())
    return logit_review.of_floor(floor, currency, touched, int(at_observed_choice.sum()))


def _at_choice(values: np.ndarray, sample: HoursSample) -> np.ndarray:
    return np.take_along_axis(np.asarray(values), np.asarray(sample.chosen)[:, None], 1)[:, 0]


def of_wages(model: "DiscreteHours", sample: HoursSample) -> Review:
    """Of those that are estimated jointly."""
    review, names = Review(), sample.design.names
    for wage in model.joint_wages.wages if model.joint_wages else ():
        seen = int(np.asarray(sample.reports[wage.earner].has_wage).sum())
        review = review.with_note(
            f"The wage of {wage.earner} is estimated jointly, from {count(seen, 'reported wage')}. "
            "The log-likelihood includes the density of their logarithms."
        )
        if wage.misreported == "hours":
            review = review.with_note(
                f"The true hours of {wage.earner} are taken to be on the grid, so its coarseness "
                "counts as misreporting. Predictions are of true hours, and observed shares and "
                "microsimulations of reported ones."
            )
        own = {x.partition(":")[2] for x in names if x.startswith(f"{wage.mean}:")}
        others = {x.partition(":")[2] for x in names if x.partition(":")[0] in model.tastes.terms}
        if (wage.correlated or wage.misreported) and own <= others:
            review = review.with_warning(
                f"Every term of the wage equation of {wage.earner} also shifts tastes, so the "
                "response rests on functional form. Add a term that shifts wages alone."
            )
    return review


def of_wage_estimates(model: "DiscreteHours", params: Params) -> Review:
    statistics, warnings = {}, []
    for wage in model.joint_wages.wages if model.joint_wages else ():
        for name in wage.tau:
            tau = float(params[name])
            error_share = tau**2 / (tau**2 + float(params[wage.sigma]) ** 2)
            if wage.misreported == "wage" and error_share > _MOST_ERROR_SHARE:
                warnings.append(
                    f"{error_share:.0%} of what the equation leaves unexplained in the wage of "
                    f"{wage.earner} counts as misreporting. That more likely shows a wrong model, "
                    f"as when tastes go with wages. Hold {name} at an outside estimate."
                )
            if wage.misreported == "hours" and tau > _MOST_HOURS_ERROR:
                warnings.append(
                    f"The logarithm of the hours of {wage.earner} errs by {tau:.2f}, which more "
                    "likely shows hours far from the grid than misreports. Add points at short "
                    f"hours, or hold {name} at an outside estimate."
                )
        for (term, _), loading in zip(wage.correlated, wage.loadings, strict=True):
            # A coefficient's variance is the sum of the squares of its loadings on normals.
            starts = f"{term}:wage_error.", f"cholesky[{term},"
            on_normals = [params[x] for x in params if x.startswith(starts) or x == f"sd.{term}"]
            if len(on_normals) > 1 and (spread := np.linalg.norm(on_normals)):
                name = f"correlation of {term} and the error in {wage.mean}"
                statistics[name] = float(params[loading] / spread)
    return Review(statistics=statistics, warnings=tuple(warnings))


def of_benefit(model: "DiscreteHours", sample: HoursSample) -> Review:
    """Of one that need not be claimed."""
    if model.take_up is None:
        return Review()
    name, due, review = model.take_up.benefit, np.asarray(sample.benefit), Review()
    if (due < 0).any() or not due.any():
        fault = "is a tax at some alternative" if due.any() else "pays nothing at any alternative"
        return review.with_warning(f"The part {name}, whose take-up is chosen, {fault}.")
    if isinstance(model.taxes, TaxSystem) and (fed := model.taxes._worked_out_from(name)):
        review = review.with_warning(
            f"Not claiming {name} changes no other part, though the rules work out {listing(fed)} "
            "from it."
        )
    if model.take_up.receipt is None:
        return review.with_note(f"Receipt of {name} is not seen, so its cost is not estimated.")
    receives = np.asarray(sample.receipt) == 1
    if not (undue := int((receives & (_at_choice(due, sample) <= 0)).sum())):
        return review
    recipients = count(int(receives.sum()), "recipient")
    wage = " and mean wage" if model.uncertain_wages else ""
    text = f"At their observed hours{wage}, {undue:,} of {recipients} of {name} are due nothing."
    if undue > _FEW_RECIPIENTS * receives.sum() and not model.uncertain_wages:
        return review.with_warning(f"{text} Check the inputs of the rules, and the period.")
    return review.with_note(text)


def of_claims(
    model: "DiscreteHours", params: Params, sample: HoursSample, weights: Weights
) -> Review:
    if model.take_up is None:
        return Review()
    by_household = by_row(_claims, (model, params), sample, model.block_size(sample))
    entitled, claims = (np.average(x, weights=weights) for x in by_household)
    name, receipt = model.take_up.benefit, np.asarray(sample.receipt)
    statistics = {f"share predicted to receive {name}": float(claims)}
    if (known := ~np.isnan(receipt) & (weights > 0)).any():
        observed = np.average(receipt[known], weights=weights[known])
        statistics[f"share that reports receiving {name}"] = float(observed)
    if entitled:
        statistics["share of the entitled who are predicted to claim"] = float(claims / entitled)
    return Review(statistics=statistics)


def _claims(model: "DiscreteHours", params: Params, block: HoursSample) -> tuple[Array, Array]:
    outcomes = model.predict(params, block)
    return outcomes["entitled"], outcomes["claims"]
