"""The households that move each figure most, and a warning when one alone drives it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from diffls.digits import in_brief
from diffls.errors import count
from diffls.inference import resampling
from diffls.inference.resampling import Factors
from diffls.inference.results import Estimate
from diffls.labels import Labels
from diffls.numerics import processes
from diffls.policy.core import glossary
from diffls.policy.core.aggregates import Aggregate
from diffls.units import NUMBER

KEPT = 20
"""How many households are kept for each figure."""

# A household drives a figure if it moves it by half a standard error, or by a third of one and
# by half of the figure.
_OF_ERROR, _OF_FIGURE, _NOTICEABLE = 1 / 2, 1 / 2, 1 / 3
_BALANCED = 1e-3
"""In standard errors. A figure so near zero was made so, as the revenue of a balanced reform is."""
_SUSPECT, _MOST_REFITS = 1 / 4, 4
_LARGE_SAMPLE, _LITTLE_LEVERAGE = 5_000, 0.1
"""With this share of the information, a household's effect to first order is within a tenth."""
_MOST_MISSED = 0.05
_STANDS_OUT = 5
"""Times the mean move. Among a handful of households, each one moves a mean a lot."""
_ROUNDING = 1e-9
"""What cancels exactly, as when a reform changes nothing, leaves less than this behind."""


class Drivers(NamedTuple):
    table: pd.DataFrame | None
    warnings: tuple[str, ...] = ()


def drivers(aggregate: Aggregate, keys: Sequence[dict[str, Any]], std_errors: pd.Series) -> Drivers:
    """For the figures of all households, which are the aggregate's last and have these `keys`.

    A move is judged against the standard error, or against the spread that drawing other
    households would give the figure if that is larger.
    """
    if processes.several():
        return Drivers(None)
    members, groups = aggregate.members, len(aggregate.groups.labels)
    counts, labels = members.errors.frequencies, members.labels([x.problem.labels for x in members])
    values = aggregate.value[::groups][-len(keys) :]
    as_member, by_estimates = (
        -influence(0)[:, -len(keys) :] / np.maximum(counts, 1)[:, None]
        for influence in (aggregate.influence_as_member, aggregate.influence_by_estimates)
    )
    changes = as_member + by_estimates
    spread, typical = np.sqrt(counts @ changes**2), counts @ np.abs(changes) / counts.sum()
    errors, least = std_errors.to_numpy()[::groups], np.maximum(_STANDS_OUT * typical, _ROUNDING)
    yardstick = np.fmax(errors, np.maximum(spread, _ROUNDING))

    # Derivatives understate most where the estimates bend to fit one extreme household. Its two
    # effects then cancel, so each counts by its size.
    sizes = np.abs(as_member) + np.abs(by_estimates)
    suspicion = np.where(sizes > least, sizes / yardstick, 0.0).max(1)
    slopes = aggregate.slopes[::groups][-len(keys) :] / yardstick[:, None]
    refitted = np.full_like(changes, np.nan)
    for household in np.argsort(-suspicion)[:_MOST_REFITS]:
        if suspicion[household] <= _SUSPECT:
            continue
        if (new := _refitted_without(aggregate, household, slopes)) is not None:
            refitted[household] = new[::groups][-len(keys) :] - values

    moves = np.abs(np.where(np.isnan(refitted), changes, refitted))
    in_errors = moves / yardstick
    of_itself = (in_errors > _NOTICEABLE) & (moves > _OF_FIGURE * np.abs(values))
    of_itself &= np.abs(values) > _BALANCED * yardstick
    drives = (moves > least) & (of_itself | ((in_errors > _OF_ERROR) & (errors > 0)))

    def rows(households: Any, figure: int) -> pd.DataFrame:
        columns = {"row": labels[households].to_flat_index(), "estimate": values[figure]}
        columns |= {"change": changes[households, figure], "refitted": refitted[households, figure]}
        return pd.DataFrame(keys[figure] | columns)

    warnings = []
    for household in np.flatnonzero(drives.any(1)):
        figures = np.flatnonzero(drives[household]).tolist()
        first = rows([household], figures[0]).iloc[0]
        warnings.append(_warning(first, len(figures) - 1, glossary.labels_of(members)))
    counted = np.flatnonzero(counts > 0)
    most = counted[np.argsort(-moves[counted], axis=0, kind="stable")[:KEPT]]
    table = pd.concat([rows(most[:, k], k) for k in range(len(keys))], ignore_index=True)
    return Drivers(table, tuple(warnings))


def _refitted_without(
    aggregate: Aggregate, household: int, slopes: np.ndarray
) -> np.ndarray | None:
    errors = aggregate.members.errors
    member = next(k for k, own in enumerate(errors.households) if household < own.stop)
    estimate, household = errors.estimates[member], household - errors.households[member].start
    slopes = slopes[:, errors.parameters[member]]
    if not estimate._fitted_here or _bends_nothing(estimate, household, slopes):
        return None
    refit = estimate._refitted(factors := _without(estimate, household))
    return None if refit is None else aggregate.at(*refit, factors, member)


def _without(estimate: Estimate, household: int) -> Factors:
    counts = estimate._uncertain_stages.frequencies
    factors = np.ones(len(counts))
    factors[household] = max(1 - 1 / counts[household], 0)
    return estimate.problem.by_row(factors)


def _bends_nothing(estimate: Estimate, household: int, slopes: np.ndarray) -> bool:
    """In a large sample a refit takes long, and is spared where it would change next to nothing.

    The figures' `slopes` are in standard errors.
    """
    problem, stages = estimate.problem, estimate._uncertain_stages
    if problem.households < _LARGE_SAMPLE or not problem.space.free_names:
        return False
    if not problem.leverage(household, estimate.point, estimate._bread) < _LITTLE_LEVERAGE:
        return False
    if not stages.fits:
        return True
    # First stages are quick to refit, and need not have a likelihood.
    if (point := resampling.refitted_stages(stages, _without(estimate, household))) is None:
        return False
    linear = np.hstack([x[household] for x in stages.influences]) / stages.frequencies[household]
    missed = estimate._in_first_stages(slopes) @ (point - (stages.point - linear))
    return bool((np.abs(missed) < _MOST_MISSED).all())


def _warning(first: pd.Series, others: int, labels: Labels) -> str:
    """About the first figure that a household drives."""
    outcome = glossary.in_words(labels, first.outcome, first.earner)
    if "with_respect_to" in first:
        cause, unit = labels.input(first.with_respect_to), NUMBER
        figure = f"the elasticity of {outcome} to {cause}"
    else:
        figure, unit = f"the change in {outcome}", glossary.unit_of(labels, first.outcome)
    estimate, change, refitted = unit.factor * first[["estimate", "change", "refitted"]]
    if np.isnan(refitted):
        without = f"about {in_brief(estimate + change)} without it, to first order"
    else:
        without = f"{in_brief(estimate + refitted)} when refitted without it"
    with_it = f"{in_brief(estimate)} {unit.of_change}".strip()
    further = f" It also drives {count(others, 'other figure')}." if others else ""
    return (
        f"One household, in row {first.row}, drives {figure}: that is {with_it}, and "
        f"{without}.{further} Check its data, and see influence()."
    )
