"""The paper's model, and synthetic counts of wives by year, income, offer and status.

Money is in 10,000 yen a year at 1961 prices. Hours are shares of all her time, so a wage or a rate
is the pay for all of it. An offer is a wage, assigned hours and a self-employed rate.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from jaxtyping import Int

from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.models.employment_status.model import EmploymentStatus
from diffls.models.employment_status.work_choice import PREFERENCES, STATUSES, WorkChoice
from diffls.replications.obi import printed

MONEY = "10,000 yen a year"
TO_YEARLY = 12 / 10
"""From Table 3's 1,000 yen a month. The paper states no unit for Table 2: this one is inferred from
Table 3's elasticities, by `elasticities.backed_out`."""

YEARS = pd.DataFrame(
    {
        "year": printed.SURVEYS,
        "households": printed.SAMPLE_SIZES,
        "income": [TO_YEARLY * income for income in printed.INCOMES],
        # The paper prints no offer. These were backed out from Table 3's elasticities.
        "wage": [128.497, 174.835, 178.745],
        "hours": [0.260195, 0.253268, 0.253062],
        "rate": [104.605, 130.392, 128.976],
    }
)
PUBLISHED = {name: float(value) for name, value in printed.TABLE_2.items()}


def _model(**options: Any) -> EmploymentStatus:
    return EmploymentStatus(
        income="income",
        wage="wage",
        assigned_hours="hours",
        self_employed_rate="rate",
        status="status",
        count="households",
        **options,
    )


_BY_YEAR = {"gamma_4_bar": "year", "gamma_5": "year"}
MODEL = _model(varying=_BY_YEAR)
RATIO_MODEL = _model(varying=_BY_YEAR, normalise="gamma_2")
"""The same with every γ divided by γ2, in which γ1 can pass through zero."""

# The paper prints nothing of its classes of income, so the design is diffls's own.
INCOME_CLASSES, INCOME_SPREAD = 10, 0.4
ONE_OFFER, VARIED_OFFERS = (1.0,), (2 / 3, 1.0, 3 / 2)
"""The factors on each of a year's wage, hours and rate."""
LARGER = 10_000
"""How many times the paper's households the larger sample has."""
DESIGN = (
    f"The synthetic wives fall evenly into {INCOME_CLASSES} classes of log-normal income, with "
    f"Table 3's mean and a standard deviation of {INCOME_SPREAD} in logarithms. Where offers vary, "
    "each of the wage, the assigned hours and the self-employed rate is 2/3, 1 or 3/2 times the "
    "year's backed-out value, and the 27 offers are equally likely. Statuses follow Table 2."
)


def rescaled(params: Mapping[str, float], factor: float) -> dict[str, float]:
    """Every γ times a factor. If that is positive, the preferences are the same."""
    return {name: x if name == "sigma" else factor * x for name, x in params.items()}


RATIOS = rescaled({"gamma_1": -1.0} | PUBLISHED, 1 / PUBLISHED["gamma_2"])
"""Table 2 in the parameters of `RATIO_MODEL`."""
del RATIOS["gamma_2"]


def of_year(params: Mapping[str, float], year: int) -> dict[str, float]:
    """One year's parameters, under their plain names."""
    plain = {name.removesuffix(f"[{year}]"): value for name, value in params.items()}
    return {name: value for name, value in plain.items() if "[" not in name}


def work_choice(
    year: int, params: Mapping[str, float] = PUBLISHED, **conditions: float
) -> WorkChoice:
    """The paper's functions at a year's mean income and offer, or at other conditions."""
    # Whichever of the two is normalised is missing from the parameters.
    values = {"gamma_1": -1.0, "gamma_2": 1.0} | of_year(params, year)
    values |= dict(YEARS.set_index("year").loc[year]) | conditions | {"time": 1.0}
    fields = (*PREFERENCES, "income", "wage", "hours", "rate", "time")
    return WorkChoice._make(np.array(values[name], float) for name in fields)


def at_table_2(year: int, **conditions: float) -> Fit:
    """One year's estimates, held, at its mean income and offer or at other conditions."""
    data = YEARS[YEARS.year == year].assign(status=0, **conditions)
    return fit(_model(), data, fixed=of_year(PUBLISHED, year))


def expected_counts(factors: Sequence[float]) -> pd.DataFrame:
    """What Table 2 expects at the paper's sizes, by year, class of income, offer and status."""
    classes = scipy.stats.norm.ppf((np.arange(INCOME_CLASSES) + 0.5) / INCOME_CLASSES)
    incomes = np.exp(INCOME_SPREAD * classes)
    relative = np.array(list(itertools.product(incomes / incomes.mean(), *[factors] * 3)))
    cells = YEARS.loc[YEARS.index.repeat(len(relative))].reset_index(drop=True)
    cells[["income", "wage", "hours", "rate"]] *= np.tile(relative, (len(YEARS), 1))
    chances = fit(MODEL, YEARS.assign(status=0), fixed=PUBLISHED).predict(cells)
    by_status = (
        cells.assign(status=code, households=cells.households / len(relative) * chances[status])
        for code, status in enumerate(STATUSES)
    )
    return pd.concat(by_status, ignore_index=True).query("households > 0")


def drawn_counts(expected: pd.DataFrame, seed: int, times: int = 1) -> pd.DataFrame:
    """So many times each year's wives, each with an income, offer and status drawn at random."""
    random = np.random.default_rng([seed, times, len(expected)])

    def drawn(counts: pd.Series) -> Int[np.ndarray, " cells"]:
        return random.multinomial(times * round(counts.sum()), counts / counts.sum())

    households = expected.groupby("year").households.transform(drawn)
    return expected.assign(households=households).query("households > 0")
