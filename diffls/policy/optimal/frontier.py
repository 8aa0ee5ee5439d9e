"""The best policies along a range of revenue targets, or of aversions to inequality."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from diffls.errors import DifflsWarning, InputError
from diffls.inference.results import Estimate
from diffls.policy.core import effects
from diffls.policy.core.levers import Levers
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.optimal import optimum_tables
from diffls.policy.optimal.landscape import Landscape
from diffls.policy.optimal.objectives import Society
from diffls.policy.optimal.optimize import InfeasibleError, optimize
from diffls.policy.optimal.optimum import Optimum
from diffls.tables import Summarised, Summary, Table

_ALONG = ("revenue", "inequality_aversion")


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Summarised):
    """The result of `frontier`. `optima` holds each feasible value's `Optimum`."""

    along: str
    objective: str
    optima: Mapping[float, Optimum]
    warnings: tuple[str, ...]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The baseline, and then one row of outcomes and levers for each optimum."""
        return self._frame.copy()

    def summary(self) -> Summary:
        note = "Inequality is Atkinson's index of equivalent incomes, at an aversion of 1."
        first = next(iter(self.optima.values()))
        shown = optimum_tables.frontier(self._frame, first.taxes, first._labels)
        table = Table("The frontier", self._frame.reset_index(), (note,), shown=shown)
        return Summary({"frontier": table}, self.warnings)


def frontier(estimate: Estimate | Population, **options: Any) -> Frontier:
    """`optimize` for each value in a list, given as either `revenue` or `inequality_aversion`.

    The first traces the objective against revenue, and the second equity against hours. All other
    arguments are those of `optimize`.
    """
    listed = [key for key in _ALONG if np.ndim(options.get(key, 0)) == 1 and len(options[key])]
    if len(listed) != 1:
        cause = "a frontier runs along exactly one of revenue and inequality_aversion."
        raise InputError("", cause, "Give one of them as a list of numbers.")
    along, optima, said = listed[0], {}, []
    for value in dict.fromkeys(np.asarray(options[along]).tolist()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DifflsWarning)  # they are passed on with their place
            try:
                optima[value] = optimize(estimate, **options | {along: value})
                own = [text for text in optima[value].warnings if text not in estimate.warnings]
                said += [f"At {along} = {value:g}: {text}" for text in own]
            except InfeasibleError as error:
                said.append(f"At {along} = {value:g}: {error.problems[0].cause}")
    if not optima:
        raise InputError(along, " ".join(said), "Choose other values, or widen the bounds.")
    members = Members.of(estimate)
    society = Society.of(members, 1.0, options.get("equivalence_scale", 0.5), None)
    markets = Markets.of(members, options.get("demand"))

    def row(best: Optimum, side: str) -> pd.Series:
        levers = Levers.of(best.taxes, best.levers.index)
        measures = "welfare", "equivalent_income"
        landscape = Landscape.of(members, levers, society, measures, markets=markets)
        equally_distributed, mean = landscape(None if side == "baseline" else levers.values)
        outcomes = best.outcomes[side]
        if along == "inequality_aversion":  # each row's welfare would be by another measure
            outcomes = outcomes.drop("welfare")
        index = pd.Series({"inequality": 1 - equally_distributed / mean})
        return pd.concat([outcomes, index, best.to_frame()[side]])

    rows = {"baseline": row(next(iter(optima.values())), "baseline")}
    rows |= {f"{value:,g}": row(best, "optimum") for value, best in optima.items()}
    frame = pd.DataFrame(rows).T.rename_axis("target" if along == "revenue" else along)
    aim = "objective" if "objective" in frame else options.get("objective", "welfare")
    return effects.announced(Frontier(along, aim, optima, tuple(said), frame), members)
