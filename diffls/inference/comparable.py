"""Likelihoods compare only for the same outcomes of the same households, with the same weights."""

import numpy as np
import pandas as pd

from diffls.errors import InputError, warn
from diffls.inference.results import Estimate

_REMEDY = "Fit both to the same data and weights, with the same kind of model and grid of hours."


def require_comparable(first: Estimate, second: Estimate) -> None:
    first._require_fitted_here()
    second._require_fitted_here()
    if difference := difference_between(first, second):
        raise InputError("", f"{difference}, so their likelihoods do not compare.", _REMEDY)
    if first.model.observed(first.sample) is None and (column := _differing_column(first, second)):
        warn(
            f"The two fits' data differ in {column!r}. If that is the outcome, they do not compare."
        )


def difference_between(first: Estimate, second: Estimate) -> str | None:
    counts = [
        pd.Series(rows.frequencies, rows.labels).groupby(level=0).sum()
        for rows in (first.population, second.population)
    ]
    if not counts[0].equals(counts[1]):
        return "the two fits use different households"
    if first.model.outcome_space != second.model.outcome_space:
        return "the two models describe different outcomes"
    weights = [each.population.weights / each.population.mean_weight for each in (first, second)]
    if not _same(first, [weights[0]], second, [weights[1]]):
        return "the two fits have different weights"
    ours, theirs = (each.model.observed(each.sample) for each in (first, second))
    if ours is None or theirs is None:
        return None
    if not _same(first, [*ours, weights[0]], second, [*theirs, weights[1]]):
        return "the two fits' data differ in the outcomes that were observed"
    return None


def _same(first: Estimate, ours: list, second: Estimate, theirs: list) -> bool:
    """Whether these columns are equal for each label, in whatever order the rows came."""
    tables = []
    for estimate, values in ((first, ours), (second, theirs)):
        rows = estimate.population
        table = np.column_stack([pd.factorize(rows.labels, sort=True)[0], *values])
        table = table[rows.frequencies > 0]
        tables.append(table[np.lexsort(table.T[::-1])])
    one, other = tables
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=0)


def _differing_column(first: Estimate, second: Estimate) -> str | None:
    """For a model that does not say which outcomes it explains."""
    ours, theirs = (
        each.population.data.select_dtypes(["number", "bool"]) for each in (first, second)
    )
    for name in ours.columns.intersection(theirs.columns):
        one, other = (frame[name].to_numpy(float, na_value=np.nan) for frame in (ours, theirs))
        if not np.array_equal(np.sort(one, 0), np.sort(other, 0), equal_nan=True):
            return str(name)
    return None
