"""What the kinked-budget model reads of each household, and its budget line."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import pandas as pd

from diffls.data import codebook, columns
from diffls.data.formulas import regressors
from diffls.data.household import Circumstances
from diffls.errors import InputError, Problems
from diffls.models.core.budget import require_taxes, tax_unit
from diffls.models.core.factored import Design
from diffls.models.kinked_budget.taste_intervals import (
    SettledLine,
    breaks_convexity,
    jumps_up_at_zero,
    settle,
)
from diffls.taxes import Taxes, TaxSystem
from diffls.taxes.unit import is_traced

if TYPE_CHECKING:
    from diffls.models.kinked_budget.model import KinkedBudget

SPREADS = {
    "both": ("sigma_taste", "sigma_error"),
    "taste": ("sigma_taste",),
    "error": ("sigma_error",),
}
"""The standard deviations that are estimated, σ_θ and σ_ε, by the model's `errors`."""

MEAN_TASTE = 2
"""The position of Z'γ among a household's coefficients: β, δ, Z'γ, and then the spreads."""


class KinkedSample(eqx.Module):
    circumstances: Circumstances
    design: Design
    budget: SettledLine


def read_columns(model: "KinkedBudget", data: pd.DataFrame) -> tuple[Circumstances, Design]:
    """What can be read and checked even before wages are predicted."""
    with Problems() as problems:
        with problems.check():
            circumstances = model.budget.read(data)
            hours, key = circumstances.hours[model.earner], f"earners.{model.earner}.hours"
            fault = f"more hours than max_hours, {model.max_hours:,g}"
            columns.refuse(data, hours > model.max_hours, key, fault, "Correct them, or raise it.")
            if codebook.fitting() and not hours.any():
                raise InputError(key, "nobody works.", "Check the column.")
        traits = regressors(data, model.shifters, "model.shifters").with_intercept("intercept")
    spreads = [{name: 1.0} for name in SPREADS[model.errors]]
    return circumstances, Design.of(len(data), [{"wage": 1}, {"income": 1}, traits, *spreads])


def read_sample(model: "KinkedBudget", data: pd.DataFrame) -> KinkedSample:
    model.budget.require_wages()
    circumstances, design = read_columns(model, data)
    budget = budget_lines(model, circumstances)
    fault = "a net income that jumps up with the first hour of work, and so no best choice"
    remedy = "Let the payment phase in, or start at some level of earnings."
    columns.refuse(data, jumps_up_at_zero(budget), "taxes", fault, remedy)
    return KinkedSample(circumstances, design, budget)


def budget_lines(
    model: "KinkedBudget", circumstances: Circumstances, like: SettledLine | None = None
) -> SettledLine:
    """The households' segments, from the tax rules: Takahashi's (2010) Table 3, for any law.

    A notch is kept, where the paper removes the one at 1.3 million yen by extending segment 3. The
    system "japan-2002-five-segments" does as the paper does.

    Their arrays have at least the room of `like`, and under `jit` just that.
    """
    segments, breaks = like.room if like else (0, 0)
    traced = any(map(is_traced, jax.tree.leaves((circumstances, model.taxes))))
    line = piecewise_rules(model.taxes).segments(
        **along_hours(model, circumstances),
        max_segments=segments if traced and like else model.max_segments,
    )
    if traced:
        too_many = breaks_convexity(line).sum(-1).max() > breaks
        line = eqx.error_if(line, too_many, "A budget has too many notches.")
        return settle(line, breaks)
    # Keeping the shapes of `like` spares a compilation.
    return settle(line.padded(segments), least_breaks=breaks)


def along_hours(model: "KinkedBudget", circumstances: Circumstances) -> dict[str, Any]:
    """The arguments that give the chooser's budget lines."""
    return {
        "unit": tax_unit(circumstances, {model.earner: 0.0}),
        "earner": 1 + model.household.names.index(model.earner),
        "wage": circumstances.wages[model.earner],
        "max_hours": model.max_hours,
    }


def piecewise_rules(taxes: Taxes) -> TaxSystem:
    return require_taxes(taxes).require_rules("The kinked-budget model")
