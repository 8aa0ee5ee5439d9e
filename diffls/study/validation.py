"""Fitting on one part of the sample, and setting predicted beside observed in the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import jax
import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.errors import count, listing
from diffls.inference.fitted import Fit
from diffls.inference.results import Estimate
from diffls.models.core.budget import HasBudget
from diffls.study import groups
from diffls.study.estimating import Estimation
from diffls.tables import Summarised, Summary, Table

_WIDE_GAP, _BY_CHANCE = 0.03, 3
"""In a share, and in its standard errors of sampling. A gap beyond both gets a warning."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Summarised):
    tables: Mapping[str, Table]
    """By group."""
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        estimation: Estimation,
        frames: Mapping[str, pd.DataFrame],
        held_out: Mapping[str, columns.Mask],
    ) -> Self:
        # No error, since a study that holds out states should still run on one state's file.
        if unsplit := [name for name, mask in held_out.items() if mask.all() or not mask.any()]:
            among = f" of {listing(unsplit)}" if any(unsplit) else ""
            warning = (
                f"Nothing was validated, since validation.hold_out holds for every household{among}"
                ', or for none. Hold out a part, as with "region % 4 == 0".'
            )
            return cls({}, (warning,))
        fits = estimation.without_errors({name: x[~held_out[name]] for name, x in frames.items()})
        tables, warnings = {}, []
        for name, fit in fits.items():
            whose = f"{name}: " if name else ""
            if not fit.converged:
                warnings.append(f"{whose}The fit to the rest did not converge: {fit.failure}")
                continue
            with groups.place(name):
                held = _applied(fit, frames[name][held_out[name]])
            table = held.review.tables.get("shares") or _means(held)
            sizes = f"{count(fit.households, 'household')}, and applied to {held.households:,} more"
            notes = (f"Fitted to {sizes}.", *table.notes)
            if estimation.studies[name].align is not None:
                notes += ("These estimates are not aligned.",)
            tables[name] = replace(table, title=f"{whose}{table.title}, held out", notes=notes)
            warnings += [whose + text for text in _doubts(fit, held)]
        return cls(tables, tuple(warnings))

    def summary(self) -> Summary:
        return Summary(self.tables, self.warnings)


def held_out(condition: str, frames: Mapping[str, pd.DataFrame]) -> dict[str, columns.Mask]:
    return {name: columns.flags(x, condition, "validation.hold_out") for name, x in frames.items()}


def _applied(fit: Estimate, data: pd.DataFrame) -> Estimate:
    """For its predictions alone, which spares the likelihood and the checks of the estimation."""
    held = (replace(fit, loglik=None) if isinstance(fit, Fit) else fit).on(data)
    return replace(held, covariance_root=np.zeros_like(held.covariance_root))


def _means(held: Estimate) -> Table:
    """For a model of hours that has no shares."""
    assert isinstance(held.model, HasBudget)
    expected, rows = held.predict(), []
    for name, hours in jax.device_get(held.sample.circumstances.hours).items():
        for outcome, observed in (("hours", hours), ("participation", hours > 0)):
            sides = observed, expected[f"{outcome}.{name}"]
            rows.append((name, outcome, *np.average(sides, 1, held.population.weights)))
    frame = pd.DataFrame(rows, columns=["earner", "outcome", "observed", "predicted"])
    note = "Predictions are of desired hours, before any error and any selection of workers."
    return Table("Observed and predicted means", frame, (note,))


def _doubts(fit: Estimate, held: Estimate) -> list[str]:
    table = held.review.tables.get("shares")
    if table is None:
        return []
    frame = table.frame
    # Both parts are samples. Where shares are within classes, chance is larger than this.
    noise = sum(
        x.weights @ x.weights_given / x.weights.sum() ** 2 for x in (fit.problem, held.problem)
    )
    by_chance = np.sqrt(noise * frame.predicted * (1 - frame.predicted))
    gaps = (frame.predicted - frame.observed).abs()
    wide = gaps[(gaps > _WIDE_GAP) & (gaps > _BY_CHANCE * by_chance)]
    if wide.empty:
        return []
    points = listing(f"{100 * gap:.1f}" for gap in wide)
    return [f"In the households held out, some shares are missed by {points} points."]
