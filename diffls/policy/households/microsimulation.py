"""A reform household by household: who moves where, who gains, and what happens to inequality."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.errors import require_choice
from diffls.inference.results import Estimate
from diffls.labels import capitalised
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review
from diffls.policy.core import effects, glossary
from diffls.policy.core.calibration import calibrations, observed_incomes
from diffls.policy.core.effect_tables import CHANGE_HEADINGS, change_cells
from diffls.policy.core.effects import Effects
from diffls.policy.core.equilibrium import Equilibrium
from diffls.policy.core.groups import Groups
from diffls.policy.core.markets import Markets
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import means_note
from diffls.policy.core.population import Population
from diffls.policy.core.reported import REPORTED, Reported, doubts_by_member
from diffls.policy.households import distribution
from diffls.policy.households.one_draw import CHANGES_ONLY, simulated
from diffls.policy.households.tally import Inequality, Tally
from diffls.tables import Summary, Table, cells_under
from diffls.taxes import Taxes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Microsimulation(Effects):
    """The result of `microsimulate`."""

    households: pd.DataFrame
    """Each household's mean outcomes over the draws, under "baseline", "reform" and "change"."""
    inequality: pd.DataFrame
    _flows: Mapping[str | None, pd.DataFrame]

    def transitions(self, earner: str | None = None) -> pd.DataFrame:
        """Of those in each row at baseline, the share in each column under the reform.

        The states are one earner's hours, or by default who in the household works.
        """
        if earner is not None:
            require_choice("earner", earner, filter(None, self._flows), "choosing earner")
        flows = self._flows[earner]
        flows = flows[flows.sum(axis="columns") > 0]
        return flows.div(flows.sum(axis="columns"), axis="index")

    def all_transitions(self) -> pd.DataFrame:
        """Every matrix of `transitions`, with one row for each cell."""
        cells = [
            (earner, start, end, share)
            for earner in self._flows
            for (start, end), share in self.transitions(earner).stack().items()
        ]
        return pd.DataFrame(cells, columns=["earner", "from", "to", "share"])

    @property
    def _minor(self) -> tuple[str, ...]:
        choices = "participation", "earnings", "revenue", REPORTED
        return *choices, "equivalent_income", "deadweight_loss", "compensating_variation"

    def summary(self) -> Summary:
        tables = dict(super().summary().tables)
        tables["inequality"], labels = self._table_of_inequality(), self._labels
        for earner in self._flows:
            shares = self.transitions(earner).rename(index=_label, columns=_label)
            key, title = "transitions", "Transitions in who works"
            if earner:
                hours = labels.currency.hours.after(glossary.in_words(labels, "hours", earner))
                key, title = f"transitions {earner}", f"Transitions in the {hours}"
            frame = shares.rename_axis("from \\ to").reset_index()
            tables[key] = Table(title, frame, formats=dict.fromkeys(shares.columns, ".1%"))
        return Summary(tables, self.warnings)

    def _table_of_inequality(self) -> Table:
        labels = self._labels
        rows = [
            [
                capitalised(glossary.in_words(labels, row.measure)),
                labels.words(row.income),
                *change_cells(row, glossary.unit_of(labels, row.measure)),
            ]
            for row in self.inequality.itertuples()
        ]
        shown = cells_under(["Figure", "Of", *CHANGE_HEADINGS], rows)
        return Table("Inequality and poverty", self.inequality, shown=shown)


def microsimulate(
    estimate: Estimate | Population,
    taxes: Taxes | None = None,
    *,
    scale: Mapping[str, float] | None = None,
    demand: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    draws: int = 100,
    seed: int = 0,
    vary_parameters: bool = False,
    inequality_aversion: float = 1.0,
    equivalence_scale: float = 0.5,
    poverty_line: float | None = None,
    allow_unconverged: bool = False,
) -> Microsimulation:
    """Simulate a reform from each household's observed choice, with its errors held fixed.

    Bessho and Hayashi (2014), Appendix A. Amounts are in money, and a gain is positive. The
    equivalent variation is the lump sum that is as good as the reform, and the compensating
    variation the one whose loss would undo it. Equivalent income c* solves U(c*, T) = U(c, l)
    (their eq. 17). The deadweight loss is the most that a household would pay to be rid of taxes,
    less what it pays (Kay 1980). `std_error` and the interval describe the spread over draws.

    Args:
        estimate: of a `DiscreteHours` or `LatentJobs` model, or a `Population` of such.
        taxes: the reformed tax system.
        scale: factors by which to multiply inputs, as in `simulate`.
        demand: as in `simulate`. Wages are those that clear expected supply at the estimates.
        by: column expressions whose values make groups, beside deciles of observed net income.
        draws: of each household's errors, and of its tastes where they are random.
        seed: the same seed gives the same draws in every scenario.
        vary_parameters: also draw the parameters, so that intervals include their uncertainty.
        inequality_aversion: in the Atkinson index.
        equivalence_scale: inequality and poverty count persons, each with the household's income
            over its size to this power.
        poverty_line: for such incomes. The default is 60% of the baseline's median net income.
        allow_unconverged: accept an estimate that did not converge.
    """
    members = Members.of(estimate, allow_unconverged)
    by_member = calibrations(members, draws, seed, vary_parameters)
    aversion = distribution.checked_aversion(inequality_aversion)
    power = distribution.checked_scale(equivalence_scale)
    divisions, reforms = members.groupings(by), members.scenarios(taxes, scale)

    observed = list(map(_Observed.of, members))
    groups = Groups.of(divisions, members, np.hstack([x.mean_income for x in observed]))
    persons = np.hstack([x.persons for x in observed])
    incomes, people = np.hstack([x.for_each_person(power) for x in observed])
    line = distribution.poverty_line_for(poverty_line, incomes, people)
    measures = Inequality(persons * members.weights, persons**power, aversion, line)
    reported = list(map(Reported.of, members, reforms))
    calculator = Reported.joined(reported)
    tally = Tally(members, groups, measures, draws, calculator)
    final, of_demand = reforms, Review()
    if (markets := Markets.of(members, demand)) is not None:
        final, cleared = Equilibrium.of(members, markets).after(members, reforms)
        of_demand = Review(notes=(*markets.notes, "The new wages are the same in every draw."))
        of_demand += cleared.review
    pairs = zip(by_member, final, strict=True)
    for batches in zip(*(x.by_draws(simulated, [reform]) for x, reform in pairs), strict=True):
        tally.add(batches)

    applies = np.array([outcome.holders for outcome in tally.outcomes]) @ tally.shares > 0
    frame, _ = effects.tabulate(
        effects.outcome_keys(tally.names), groups, tally.by_group(), applies
    )
    labels = glossary.labels_of(members)
    notes: tuple[str, ...] = (
        by_member[0].note,
        "Standard errors and 95% intervals are the spread over the draws"
        + ("." if vary_parameters else ", with the parameters taken as known."),
        f"Inequality and poverty count persons, with income over size^{power:g}. The poverty line "
        f"is {labels.currency.in_brief(line, 4)}, and Atkinson's aversion {aversion:g}.",
        *members.basis,
        *of_demand.notes,
    )
    warnings = tally.cautions() + of_demand.warnings + members.fresh_warnings(final)
    if len(members) > 1:
        notes += (means_note(members),)
    if vary_parameters:
        notes += members.first_stage_notes()
    if calculator:
        notes += (calculator.note,)
    if calculator and markets is None:  # or else the model's taxes are at other wages
        warnings = doubts_by_member(members, reported, tally.unmoved_taxes) + warnings
    result = Microsimulation(
        title="Effects on households, from their observed choices",
        notes=notes,
        warnings=warnings,
        _frame=frame,
        _headline="Changes",
        _parts=CHANGES_ONLY,
        reform=members.words(reforms, scale),
        households=tally.by_household()[members.weights > 0],
        inequality=tally.inequality(),
        _labels=labels,
        _flows=tally.flows_by_earner(),
    )
    return effects.announced(result, members)


class _Observed(NamedTuple):
    """Under wage errors the income at the observed hours is itself uncertain."""

    incomes: Float[np.ndarray, "households types"]
    chances: Float[np.ndarray, "households types"]
    persons: Float[np.ndarray, " households"]
    weights: Weights

    @classmethod
    def of(cls, estimate: Estimate) -> "_Observed":
        model: Any = estimate.model
        incomes, chances = jax.device_get(observed_incomes(model, estimate.point, estimate.sample))
        persons = np.asarray(model.persons(estimate.sample))
        return cls(incomes, chances, persons, estimate.population.weights)

    @property
    def mean_income(self) -> Float[np.ndarray, " households"]:
        return (self.chances * self.incomes).sum(1)

    def for_each_person(self, power: float) -> Float[np.ndarray, "2 incomes"]:
        """Each income over size^power, and how many people have it."""
        persons, weights = self.persons[:, None], self.weights[:, None]
        return np.reshape(
            [self.incomes / persons**power, self.chances * persons * weights], (2, -1)
        )


def _label(state: Any) -> str:
    return state if isinstance(state, str) else f"{state:,g}"
