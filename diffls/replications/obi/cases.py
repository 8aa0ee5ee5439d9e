"""What Table 2's estimates imply at each year's mean income and backed-out offer."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.stats
from jaxtyping import Array, Float, Int

from diffls.models.employment_status import review
from diffls.models.employment_status.work_choice import STATUSES, WorkChoice
from diffls.numerics.programs import compiled
from diffls.policy.expected.labour_prices import TITLES, LabourPrices, labour_prices
from diffls.replications.obi.printed import SURVEYS
from diffls.replications.obi.sample import MONEY, YEARS, at_table_2, work_choice
from diffls.replications.paper import Comparison
from diffls.tables import Table

if TYPE_CHECKING:
    from diffls.replications.obi.work import Work

CASES = {
    1: ("H(d) < 0, H(m) < h̄", "neither"),
    2: ("H(d) < 0, H(m) > h̄", "employee"),
    3: ("0 < H(d) < h̄, H(m') < h̄", "self_employed"),
    4: ("0 < H(d) < h̄, H(m') > h̄", "employee"),
    5: ("H(d) > h̄, H(e) < h̄", "employee"),
    6: ("H(d) > h̄, H(e) > h̄", "both"),
}
"""Table 1's conditions, and the status that each gives. Case n is drawn in Figure n + 1."""
QUANTILES = (np.arange(100_000) + 0.5) / 100_000
"""Of the taste for leisure."""

_CONDITIONS = "At Table 2's estimates, each year's mean income and its backed-out offer."


@compiled
def _case_and_status(
    choice: WorkChoice, standardised: Float[Array, " tastes"]
) -> tuple[Int[Array, " tastes"], Int[Array, " tastes"]]:
    free, job = choice.free_hours(choice.taste_at(standardised)), choice.assigned_hours
    conditions = [
        (free < 0) & (choice.phi(free) < job),
        free < 0,
        (free < job) & (choice.f(free) < job),
        free < job,
        choice.psi(free) < job,
    ]
    return jnp.select(conditions, [1, 2, 3, 4, 5], 6), choice.status(free)


def case_and_status(
    choice: WorkChoice,
) -> tuple[Int[np.ndarray, " tastes"], Int[np.ndarray, " tastes"]]:
    """At each of `QUANTILES`, her case by Table 1, and her best status by comparing utilities."""
    case, status = _case_and_status(choice, scipy.stats.norm.ppf(QUANTILES))
    return np.asarray(case), np.asarray(status)


def table_1(_: "Work") -> Comparison:
    frame = pd.DataFrame(
        [(str(case), text, status.replace("_", "-")) for case, (text, status) in CASES.items()],
        columns=["case", "condition", "status"],
    )
    stated = np.array([STATUSES.index(status) for _, status in CASES.values()])
    agree = 0
    for year in SURVEYS:
        cases, best = case_and_status(work_choice(year))
        frame[str(year)] = [np.mean(cases == case) for case in CASES]
        agree += int(np.sum(stated[cases - 1] == best))
    note = (
        f"{_CONDITIONS} Table 1's status is the one of highest utility at {agree:,} of "
        f"{len(SURVEYS) * len(QUANTILES):,} evenly spaced quantiles of taste."
    )
    formats = dict.fromkeys(map(str, SURVEYS), ".2%")
    table = Table("Table 1: the share of wives in each case", frame, (note,), formats)
    return Comparison(beside=[table])


@compiled
def _restrictions(choice: WorkChoice) -> tuple[Float[Array, ""], ...]:
    likes_leisure = review.restrictions(choice)["share with positive marginal utility of leisure"]
    _, self_employed, _, both = choice.probabilities()
    return likes_leisure, self_employed, both


def section_3(_: "Work") -> Comparison:
    shares = ["(1) leisure is wanted", "(2) self-employed", "(3) both"]
    lines = [(str(year), *map(float, _restrictions(work_choice(year)))) for year in SURVEYS]
    frame = pd.DataFrame(lines, columns=["year", *shares])
    note = (
        f"{_CONDITIONS} The paper asks for a positive marginal utility of leisure, here taken at "
        "zero hours, and for some wives in each of the two statuses."
    )
    formats = dict.fromkeys(shares, ".2%")
    return Comparison(beside=[Table("§3: shares of wives", frame, (note,), formats)])


def prices_in(year: int) -> list[LabourPrices]:
    held = at_table_2(year)
    return [labour_prices(held, kind) for kind in ("job-only", "reservation")]


def prices(_: "Work") -> Comparison:
    lines = [
        (str(year), TITLES[price.kind], *price.quantile([0.1, 0.5, 0.9]), price.cdf(wage))
        for year, wage in zip(SURVEYS, YEARS.wage, strict=True)
        for price in prices_in(year)
    ]
    frame = pd.DataFrame(lines, columns=["year", "price", "10%", "median", "90%", "below the wage"])
    note = f"{_CONDITIONS} Prices are for all her time, in {MONEY} at 1961 prices."
    table = Table("Prices of labour", frame, (note,), {"below the wage": ".1%"})
    return Comparison(beside=[table])
