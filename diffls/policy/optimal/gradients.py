"""The gradient of mean outcomes in every tax parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.errors import InputError, listing, located
from diffls.inference.results import Estimate
from diffls.labels import Labels
from diffls.policy.core import effects
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.levers import Levers, rules_of
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.optimal import optimum_tables
from diffls.policy.optimal.landscape import Landscape
from diffls.policy.optimal.objectives import Objective, Society, counts_the_poor
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import Taxes, TaxSystem

_PURPOSE = "A gradient in the tax parameters"
_SWAYED = 0.25
_NUDGE = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class TaxGradients(Summarised):
    """The result of `tax_gradients`."""

    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _frame: pd.DataFrame
    _taxes: TaxSystem
    _labels: Labels

    def to_frame(self) -> pd.DataFrame:
        """One row for each parameter, the cheapest source of revenue first."""
        return self._frame.copy()

    def summary(self) -> Summary:
        felt = self._frame[self._frame.drop(columns=["value", "marginal_cost"]).any(axis="columns")]
        notes = self.notes
        if left_out := len(self._frame) - len(felt):
            notes += (f"{left_out} parameters have no effect and are not shown.",)
        title = "Change in the means when a parameter rises by 1 of its unit"
        shown = optimum_tables.gradients(felt, self._taxes, self._labels)
        table = Table(title, felt.reset_index(), notes, shown=shown)
        return Summary({"gradients": table}, self.warnings)


def tax_gradients(
    estimate: Estimate | Population,
    outcomes: Sequence[str] | Mapping[str, Objective] = ("hours", "participation"),
    *,
    parameters: Sequence[str] | None = None,
    taxes: Taxes | None = None,
    demand: Mapping[str, Any] | None = None,
    inequality_aversion: float = 1.0,
    equivalence_scale: float = 0.5,
    poverty_line: float | None = None,
    allow_unconverged: bool = False,
) -> TaxGradients:
    """∂Y/∂τ for revenue, welfare and other outcomes Y after households respond, in one pass.

    `marginal_cost` is -(∂welfare/∂τ) / (∂revenue/∂τ), the social marginal cost of funds (Dahlby
    1998) at expected choices. It is negative where revenue is past its peak.

    Args:
        estimate: of a model with a tax system, or a `Population` of such.
        outcomes: objectives as in `optimize`, by their names or by labels of your own.
        parameters: by default all but switches.
        taxes: where to take the gradient, if not at the estimate's own system.

    The other arguments are those of `optimize`.
    """
    members = Members.of(estimate, allow_unconverged)
    system = rules_of(members.first.model, _PURPOSE, taxes)
    if parameters is None:
        parameters = [name for name, x in system.declarations().items() if x.unit != "switch"]
    with located("parameters"):
        levers = Levers.of(system, [parameters] if isinstance(parameters, str) else parameters)
    if not isinstance(outcomes, Mapping):
        names = [outcomes] if isinstance(outcomes, str) else outcomes
        outcomes = {name: name for name in names}
    measures = {"revenue": "revenue", "welfare": "welfare", **outcomes}
    society = Society.of(members, inequality_aversion, equivalence_scale, poverty_line)
    markets, measured = Markets.of(members, demand), [*measures.values(), _of_irregular]
    landscape = Landscape.of(members, levers, society, measured, markets=markets)
    size = np.where(np.equal(levers.units, "rate"), 1.0, society.household_income)
    # Just above each value, since a rule may have a kink exactly there.
    point = levers.values + _NUDGE * size * np.linspace(1, 2, len(size))
    counts_poor = np.array([counts_the_poor(measure) for measure in landscape.measures])
    rough = landscape.rough | counts_poor[:, None]
    slopes = landscape.slopes(point, rough)
    notes = [
        f"At the point estimates. Welfare has an inequality aversion of {society.aversion:g}. A "
        "rate rises by one point here, and by 100 points in to_frame()."
    ]
    notes += markets.notes if markets else ()
    if rough.any():
        width = landscape.middling_width
        notes.append(f"Notches and the poverty line are smoothed over a width of {width:,.3g}.")
    if not np.isfinite(slopes).all():
        cause = "a gradient is not a number."
        raise InputError("outcomes", cause, "Look for a logarithm of zero, or the like.")
    # What cancels exactly in the rules leaves rounding behind.
    felt = np.abs(slopes * size) > 1e-12 * np.abs(slopes * size).max(1, keepdims=True)
    *slopes_shown, of_irregular = np.where(felt, slopes, 0)
    of_revenue = slopes_shown[0]
    warnings: tuple[str, ...] = ()
    if (swayed := np.abs(of_irregular) > _SWAYED * np.abs(of_revenue)).any():
        warnings += (
            f"For {listing(np.array(levers.names)[swayed])}, much of the change in revenue comes "
            "from households whose utility does not rise with income.",
        )
    frame = pd.DataFrame(np.transpose(slopes_shown), levers.names, list(measures))
    frame.insert(0, "value", levers.values)
    frame.insert(1, "marginal_cost", -frame.welfare / frame.revenue[frame.revenue != 0])
    frame = frame.sort_values("marginal_cost", key=lambda x: x.mask(x < 0, np.inf), kind="stable")
    frame = frame.rename_axis("parameter")
    said = (*notes, *members.basis)
    result = TaxGradients(said, warnings, frame, levers.system, labels_of(members))
    return effects.announced(result, members)


def _of_irregular(outcomes: Mapping[str, Array]) -> Array:
    """The revenue from households whose utility does not rise with income."""
    return outcomes["revenue"] * jax.lax.stop_gradient(outcomes["irregular"])
