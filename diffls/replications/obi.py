"""Obi (1995): wives' choice between employment and self-employment in Japan, 1971-77."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.stats

from diffls.errors import DifflsWarning
from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.models.employment_status.model import EmploymentStatus
from diffls.models.employment_status.work_choice import STATUSES
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.expected.labour_prices import TITLES, labour_prices
from diffls.replications.comparison import Progress, Replication, figures
from diffls.tables import Table

# Incomes, in 1,000 yen a month at 1961 prices, and sample sizes are Table 3's. The paper does not
# print the other three columns. They were backed out from its elasticities.
YEARS = pd.DataFrame(
    [
        (1971, 6881, 47.7, 121.16, 0.26031, 97.74),
        (1974, 8136, 49.3, 166.00, 0.25341, 122.11),
        (1977, 7589, 49.6, 170.61, 0.25367, 121.21),
    ],
    columns=["year", "households", "income", "wage", "hours", "rate"],
)
# Estimates, with the largest of the standard errors that are printed for each.
TABLE_2 = {
    "gamma_2": (3947.889, 6.4263),
    "gamma_3": (1947.171, 8.5028),
    "gamma_4_bar[1971]": (1_320_608, 532.1113),
    "gamma_4_bar[1974]": (2_432_788, 1331.5705),
    "gamma_4_bar[1977]": (2_712_545, 982.3230),
    "gamma_4_0": (64_669.40, 1217.0307),
    "gamma_5[1971]": (-770_900.7, 460.8712),
    "gamma_5[1974]": (-1_666_412, 1503.9327),
    "gamma_5[1977]": (-1_979_044, 952.8991),
    "sigma": (0.12618, 0.0003914),
}
PUBLISHED = {name: float(row[0]) for name, row in TABLE_2.items()}
TABLE_3 = {
    ("employee", "wage"): (7.20, 4.76, 4.03),
    ("employee", "assigned_hours"): (-1.71, -1.47, -1.36),
    ("employee", "self_employed_rate"): (-0.69, -0.38, -0.36),
    ("employee", "income"): (-1.12, -0.58, -0.48),
    ("self_employed", "wage"): (-23.90, -22.17, -18.37),
    ("self_employed", "assigned_hours"): (5.83, 7.17, 6.60),
    ("self_employed", "self_employed_rate"): (23.98, 19.60, 15.49),
    ("self_employed", "income"): (-0.44, -0.16, -0.09),
    ("both", "wage"): (-2.09, -1.40, -1.21),
    ("both", "assigned_hours"): (-9.83, -8.82, -8.51),
    ("both", "self_employed_rate"): (16.90, 10.53, 8.83),
    ("both", "income"): (-3.58, -1.87, -1.60),
}
MODEL = EmploymentStatus(
    income="income",
    wage="wage",
    assigned_hours="hours",
    self_employed_rate="rate",
    status="status",
    count="households",
    varying={"gamma_4_bar": "year", "gamma_5": "year"},
)


def at_the_means() -> Fit:
    return fit(MODEL, YEARS.assign(status=0), fixed=PUBLISHED)


def table_3_rows() -> Iterator[tuple]:
    frame = elasticities(at_the_means(), by="year").to_frame("year")
    computed = frame.set_index(["outcome", "with_respect_to", "group"]).estimate
    for (outcome, x), values in TABLE_3.items():
        for year, value in zip(YEARS.year, values, strict=True):
            yield f"{year}: {outcome} to {x}", value, computed[outcome, x, year], 0.15 * abs(value)


def synthetic_counts(classes: int = 10) -> pd.DataFrame:
    """Table 2's expected counts in classes of log-normal income, with one offer for each year."""
    relative = np.exp(0.4 * scipy.stats.norm.ppf((np.arange(classes) + 0.5) / classes))
    rows = YEARS.merge(pd.Series(relative / relative.mean(), name="relative"), how="cross")
    rows = rows.assign(
        income=rows.income * rows.relative, households=rows.households / classes, status=0
    )
    chances = np.asarray(MODEL.probabilities(PUBLISHED, MODEL.prepare(rows)))
    tables = (
        rows.assign(status=k, households=rows.households * chances[:, k])
        for k in range(len(STATUSES))
    )
    return pd.concat(tables, ignore_index=True)


def _prices() -> Table:
    rows = []
    for year in YEARS.itertuples():
        params = {k: v for k, v in PUBLISHED.items() if "[" not in k or str(year.year) in k}
        held = fit(MODEL, YEARS[YEARS.year == year.year].assign(status=0), fixed=params)
        for kind in ("acceptance", "job-only", "reservation"):
            prices = labour_prices(held, kind)
            rows.append(
                (
                    str(year.year),
                    TITLES[kind],
                    *prices.quantile([0.1, 0.5, 0.9]),
                    prices.cdf(year.wage),
                )
            )
    frame = pd.DataFrame(
        rows, columns=["year", "price", "10%", "median", "90%", "share below the wage"]
    )
    note = "At Table 2's estimates and the backed-out conditions, for a whole month's time."
    return Table("Prices of labour", frame, (note,), {"share below the wage": ".1%"})


def replicate(seed: int, progress: Progress) -> Replication:
    progress("Elasticities", 0, 3)
    table_3 = figures("Table 3, a consistency check", table_3_rows())
    progress("Estimating on expected counts", 1, 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DifflsWarning)  # they are reported in the notes
        estimate = fit(MODEL, synthetic_counts(), start=PUBLISHED)
    table_2 = figures("Table 2", ((k, v, estimate.params[k], e) for k, (v, e) in TABLE_2.items()))
    errors = pd.DataFrame(
        [(name, error, estimate.std_errors[name]) for name, (_, error) in TABLE_2.items()],
        columns=["parameter", "published", "computed"],
    )
    progress("Prices of labour", 2, 3)
    beyond = {"errors": Table("Standard errors", errors, estimate.warnings), "prices": _prices()}
    return Replication("Obi (1995), at backed-out conditions", (*table_3, *table_2), _NOTES, beyond)


_NOTES: dict[str, tuple[str, ...]] = {
    "Table 3, a consistency check": (
        "This is no independent replication. The paper prints neither the wage, the assigned hours "
        "nor the self-employed rate, so the three were fitted to each year's twelve elasticities. "
        "The tolerance is 15%.",
    ),
    "Table 2": (
        "The counts are synthetic: those that Table 2 expects in ten classes of income, whose "
        "logarithm we give a spread of 0.4. The search starts at Table 2, so this shows only that "
        "it is the maximum. The standard errors below show how flat that maximum is.",
    ),
}
