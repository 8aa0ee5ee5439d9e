"""What the summary of an employment-status model says about its estimates."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.errors import count, listing
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import shares_table
from diffls.models.employment_status.work_choice import STATUSES, WorkChoice
from diffls.numerics import curvature, intervals
from diffls.numerics.cells import Cells
from diffls.tables import Table

# The paper's own estimates fail this one, and choices along a budget line do not need it.
_EVERYWHERE = "share with utility concave everywhere"


def restrictions(choice: WorkChoice) -> dict[str, Array]:
    """For each household, the share of tastes that are regular in each way.

    Obi (1995), §3, asks for a positive marginal utility of leisure, which is checked here at zero
    hours. The other checks are diffls's own.
    """
    premium = jnp.maximum(choice.wage - choice.rate, 0) * choice.assigned_hours
    # Marginal utility is linear, so it is lowest at a corner of what she can reach.
    at_corners = [
        choice.marginal_utility(hours) + choice.gamma_1 * extra_income
        for hours in (0.0, choice.time)
        for extra_income in (0, premium)
    ]
    least_taste = -choice.gamma_3 * choice.income - choice.gamma_5 * choice.time
    concave_in_hours = (choice.curvature(choice.rate) < 0) & (choice.curvature(choice.wage) < 0)
    concave = (choice.gamma_1 < 0) & (choice.gamma_1 * choice.gamma_5 > choice.gamma_3**2)
    likes_income = jnp.array(at_corners).min(0) > 0
    likes_leisure = jnp.exp(intervals.log_cdf(-choice.standardised(least_taste)))
    return {
        "share with utility concave in hours": concave_in_hours,
        _EVERYWHERE: concave,
        "share with positive marginal utility of income": likes_income,
        "share with positive marginal utility of leisure": likes_leisure,
    }


def of_restrictions(
    checks: Mapping[str, Array], cells: Cells, weights: Weights
) -> tuple[dict[str, Any], tuple[str, ...]]:
    shares = {
        name: float(np.average(np.asarray(met), weights=weights)) for name, met in checks.items()
    }
    warnings = tuple(
        f"A restriction of the theory fails: the {name} is {share:.1%}."
        for name, share in shares.items()
        if share < 0.99 and name != _EVERYWHERE
    )
    every_status = np.average((cells.expected > 0).all(1), weights=cells.observed.sum(1))
    return shares | {"share with a chance of all four statuses": float(every_status)}, warnings


def shares(cells: Cells) -> Table:
    observed, predicted = (table.sum(0) / table.sum() for table in cells)
    frame = pd.DataFrame({"status": STATUSES, "observed": observed, "predicted": predicted})
    return shares_table(frame)


def weak_identification(
    params: Params, covariance: pd.DataFrame, offers: int, normalise: str
) -> tuple[str, ...]:
    """Names parameters that are imprecise only because others can stand in for them."""
    free = covariance.index[np.diag(covariance) > 0]
    matrix = covariance.loc[free, free].to_numpy()
    if not len(free):
        return ()
    errors = np.sqrt(np.diag(matrix))
    inflation = errors * np.sqrt(np.abs(np.diag(curvature.inverse(matrix))))
    weak = (inflation > 10) & (2 * errors > 0.5 * np.abs([params[name] for name in free]))
    if not weak.any():
        return ()
    remedies = ["Hold some of them, or give priors."]
    if offers < 10:
        remedies.append(
            f"The data have only {count(offers, 'combination')} of wage, hours and rate."
        )
    if normalise == "gamma_1" and "gamma_2" in free[weak]:
        remedies.append('Their common scale rests on gamma_1 alone: try normalise = "gamma_2".')
    return (
        f"Weakly identified: {listing(free[weak])}. They can move far together with little "
        f"change in fit, and their standard errors are up to {inflation[weak].max():,.0f} times "
        f"what they would be with the others known. {' '.join(remedies)}",
    )
