"""Rows that rest on the synthetic counts, and how far the assumed incomes move them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from diffls.replications.matsuno.work import RESAMPLES
from diffls.replications.rows import Kind, Printed, Row


@dataclass(frozen=True, kw_only=True)
class SyntheticRow(Row):
    reshaped: float
    """The same figure on the reshaped counts. It has no part in the verdict."""


def synthetic_row(quantity: str, published: Printed, values: Iterable[float]) -> SyntheticRow:
    """From a figure's value in each of `Work.analyses`."""
    computed, reshaped, *in_resamples = values
    error = float(np.std(in_resamples, ddof=1))
    return SyntheticRow(
        quantity, published, computed, Kind.SYNTHETIC, std_error=error, reshaped=reshaped
    )


def synthetic_notes(rows: Sequence[Row]) -> tuple[str, str]:
    synthetic = [row for row in rows if isinstance(row, SyntheticRow)]
    gap = max(abs(row.computed / row.published - 1) for row in synthetic)
    gap_if_reshaped = max(abs(row.reshaped / row.published - 1) for row in synthetic)
    return (
        f"Sampling errors are from {RESAMPLES} resamples that keep Table 1's estimates, the mean "
        "incomes and the first slopes' standard errors. So they are small, and they allow nothing "
        "for the assumption that incomes are log-normal.",
        f"The figures from synthetic data lie within {percent(gap)} of the printed ones. With the "
        "shares of the income classes fitted to all of Table 1's standard errors, they would lie "
        f"within {percent(gap_if_reshaped)}.",
    )


def percent(share: float) -> str:
    """Rounded up, so that "within" stays true."""
    return f"{np.ceil(10_000 * share) / 100:.2f}%"
