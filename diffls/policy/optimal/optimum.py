"""The best policy that was found, and what a reader must know about it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from diffls.digits import in_brief, ordinal
from diffls.errors import count, listing
from diffls.inference.results import Estimate
from diffls.labels import Labels, in_a_list
from diffls.numerics import constrained
from diffls.policy.core import glossary
from diffls.policy.core.population import Population
from diffls.policy.optimal import optimum_tables
from diffls.policy.optimal.constraints import RATE_POINTS, Programme
from diffls.policy.optimal.objectives import LOWEST
from diffls.policy.optimal.search import Candidate
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import TaxSystem
from diffls.units import NUMBER, SHARE

_RESTS_ON = 0.05
_SHOWN = ("welfare", "revenue", "net_income", "hours", "participation", "poverty")


class Comparison(NamedTuple):
    baseline: float
    optimum: float


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Summarised):
    """The result of `optimize`. Every figure is under the exact rules, and a mean a household."""

    estimate: Estimate | Population
    taxes: TaxSystem
    objective: Comparison
    revenue: Comparison
    outcomes: pd.DataFrame
    constraints: pd.DataFrame
    """A shadow price is the change in the objective for each unit by which the limit rises."""
    converged: bool
    probability_better: float | None
    """Over fresh draws of the parameters, if there were any."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _levers: pd.DataFrame
    by_group: pd.DataFrame | None = field(default=None, kw_only=True)
    """In a population, each group's outcomes."""
    _labels: Labels = field(default_factory=Labels, kw_only=True)
    _aim: str = field(default="", kw_only=True)
    """The objective and its change, in a sentence."""

    @property
    def levers(self) -> pd.Series:
        return self.to_frame().optimum

    def to_frame(self) -> pd.DataFrame:
        """One row for each lever. `marginal_cost` is the objective lost for a unit of revenue."""
        return self._levers.copy()

    def summary(self) -> Summary:
        labels, outcomes = self._labels, self.outcomes.reset_index()
        levers = optimum_tables.levers(self._levers, self.taxes, labels)
        tables = {
            "levers": Table(
                "The best policy", self._levers.reset_index(), self.notes, shown=levers
            ),
            "outcomes": Table(
                "Outcomes", outcomes, shown=optimum_tables.outcomes(outcomes, labels)
            ),
        }
        if self.by_group is not None:
            shown = optimum_tables.outcomes(self.by_group, labels)
            tables["groups"] = Table("Outcomes by group", self.by_group, shown=shown)
        if len(self.constraints):
            shown = optimum_tables.constraints(self.constraints, labels)
            tables["constraints"] = Table(
                "Constraints", self.constraints.reset_index(), shown=shown
            )
        return Summary(tables, self.warnings)


def slopes_at(programme: Programme, best: Candidate) -> tuple[constrained.Tangent, np.ndarray]:
    """The problem's tangent, and the slopes of all that is measured, with notches smoothed."""
    landscape = programme.landscape
    rough = landscape.rough | programme.objective_jumps
    of_problem = landscape.blended(
        best.exact.slopes, lambda width: programme.tangent(best.x, width).slopes, rough
    )
    of_measures = landscape.slopes(programme.box.values(best.x), rough)
    return best.exact._replace(slopes=of_problem), of_measures


def lever_table(programme: Programme, best: Candidate, slopes: np.ndarray) -> pd.DataFrame:
    box, (gain, revenue, *_) = programme.box, slopes
    across_range = np.abs(slopes * box.span)
    felt = across_range > 1e-12 * across_range.max(1, keepdims=True)
    idle = ~felt.any(0)
    status = np.select(
        [idle, best.x <= 0, best.x >= 1], ["no effect", "on lower bound", "on upper bound"], ""
    )
    columns = {
        "baseline": box.levers.values_in(programme.landscape.taxes),
        "optimum": box.levers.ordered(box.values(best.x)),
        "least": box.lower,
        "most": box.upper,
        "status": status,
    }
    if programme.target is not None:
        raised = np.where(idle | (revenue == 0), np.nan, revenue)
        columns["marginal_cost"] = -programme.sign * gain / raised
    return pd.DataFrame(columns, pd.Index(box.levers.names, name="lever"))


def constraint_table(
    programme: Programme, best: Candidate, tangent: constrained.Tangent
) -> pd.DataFrame:
    kinds = np.array(programme.seen_from(best.x, None).kinds, object)
    # Where a notch rests between two jumps, its own slope says little about prices.
    steady = ~programme.landscape.jumps | programme.landscape.jumps.all()
    prices = constrained.multipliers(
        tangent._replace(slopes=tangent.slopes[:, steady]), best.x[steady]
    )
    # Each limit, with 1 for a target and -1 for a cap
    limits = {
        "revenue": (programme.target, 1),
        "max_marginal_rate": (programme.max_marginal_rate, -1),
        "max_decile_loss": (programme.max_decile_loss, -1),
    }
    rows = {}
    for kind, (limit, side) in limits.items():
        if limit is not None:
            of_kind = kinds == kind
            spare = best.exact.values[1:][of_kind].min()
            binds = bool(side > 0 or spare < 1e-6 * tangent.scales[1:][of_kind].max())
            price = -side * programme.sign * prices[of_kind].sum() + 0.0
            rows[kind] = limit, limit + side * spare, binds, price
    frame = pd.DataFrame.from_dict(
        rows, "index", columns=["limit", "value", "binds", "shadow_price"]
    )
    return frame.rename_axis("constraint")


def outcome_table(programme: Programme, best: Candidate) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Outcomes before and after, and warnings about the households on which the objective rests."""
    objective = programme.objective
    names = list(_SHOWN) if objective in _SHOWN else ["objective", *_SHOWN]
    measures = [objective if name == "objective" else name for name in names]
    landscape = programme.landscape.measuring(*measures, "irregular", "below_lowest")
    sides = None, programme.box.values(best.x)
    old, new = (landscape(values)[: len(names)] for values in sides)
    frame = pd.DataFrame({"baseline": old, "optimum": new, "change": new - old}, names)
    before, after = map(landscape.households, sides)
    shares = landscape.shares
    stake = shares * np.abs(after - before)[:, measures.index(objective)]
    irregular, below = np.maximum(before, after)[:, len(names) : len(names) + 2].T
    warnings = []
    if stake @ irregular > _RESTS_ON * stake.sum():
        warnings.append(
            f"The optimum rests on households whose utility does not rise with income. They are "
            f"{shares @ irregular:.1%} of households, and {stake @ irregular / stake.sum():.0%} of "
            "the gains and losses in the objective."
        )
    if objective == "welfare" and stake @ below > _RESTS_ON * stake.sum():
        warnings.append(
            f"{shares @ below:.1%} of households have an equivalent income below {LOWEST:.0%} of "
            "mean income. Social weights stop rising there, and the optimum depends on that rule."
        )
    return frame.rename_axis("outcome"), tuple(warnings)


def group_table(programme: Programme, best: Candidate) -> pd.DataFrame:
    names = ["revenue", "net_income", "hours", "participation"]
    landscape = programme.landscape.measuring(*names)
    before, after = map(landscape.households, (None, programme.box.values(best.x)))
    members, frames = landscape.members, {}
    for group, rows in zip(members.by_name, members.rows, strict=True):
        old, new = (
            np.average(x[rows, : len(names)], 0, members.weights[rows]) for x in (before, after)
        )
        frames[group] = pd.DataFrame({"baseline": old, "optimum": new, "change": new - old}, names)
    return pd.concat(frames, names=["group", "outcome"]).reset_index()


def cautions(programme: Programme, best: Candidate, levers: pd.DataFrame) -> tuple[str, ...]:
    warnings = []
    if not best.settled:
        warnings.append(
            "THE SEARCH DID NOT CONVERGE. This policy meets the constraints, but a better one may "
            "exist. Try more starts, fewer levers or narrower bounds."
        )
    labels = glossary.labels_of(programme.landscape.members)
    if bounded := list(levers.index[levers.status.str.startswith("on")]):
        names = _in_words(labels, bounded)
        warnings.append(f"The optimum rests on a bound for {names}: see the status.")
    if idle := list(levers.index[levers.status == "no effect"]):
        names = _in_words(labels, idle)
        warnings.append(f"Near the optimum nothing depends on {names}, so any value would do.")
    baseline = programme.baseline[0]
    is_worse = best.exact.values[0] < programme.sign * baseline - 1e-9 * abs(baseline)
    if isinstance(programme.revenue, str) and is_worse:
        warnings.append("No policy within these bounds and constraints is as good as the baseline.")
    return tuple(warnings)


def _in_words(labels: Labels, levers: list[str]) -> str:
    """Such as "exemption and joint rates (1st, 2nd)"."""
    places: dict[str, list[str]] = {}
    for name, _, position in (key.rstrip("]").partition("[") for key in levers):
        places.setdefault(labels.words(name), []).extend(
            [ordinal(int(position) + 1)] if position else []
        )
    return in_a_list([f"{name} ({listing(x)})" if x else name for name, x in places.items()])


def _aim_of(programme: Programme) -> str:
    verb = "minimises" if programme.sign < 0 else "maximises"
    if callable(programme.objective):
        return f"{verb} your own objective"
    labels = glossary.labels_of(programme.landscape.members)
    return f"{verb} {glossary.of_households(labels, programme.objective)[0]}"


def aim_and_gain(programme: Programme, before: float, after: float) -> str:
    labels, objective = glossary.labels_of(programme.landscape.members), programme.objective
    unit = NUMBER if callable(objective) else glossary.of_households(labels, objective)[1]
    old, new = (in_brief(unit.factor * x, 4) for x in (before, after))
    change = f"from {old} to {new}{'' if unit in (NUMBER, SHARE) else ' '}{unit.name}"
    return f"Of the policies searched, this {_aim_of(programme)}, which goes {change}."


def method_notes(programme: Programme, starts: int) -> tuple[str, ...]:
    society = programme.landscape.society
    currency = glossary.labels_of(programme.landscape.members).currency
    notes = [
        f"It {_aim_of(programme)}, as far as a search from {count(starts, 'start')} can tell. "
        "Figures are means, under the exact rules.",
        f"Welfare is the equally distributed equivalent income, at an inequality aversion of "
        f"{society.aversion:g} and with income over size^{society.equivalence_scale:g}. The "
        f"poverty line is {currency.in_brief(float(society.poverty_line), 4)}.",
    ]
    if programme.cap:
        notes.append(
            f"Marginal rates are checked at {RATE_POINTS} levels of each chooser's hours. A notch "
            "does not count as one."
        )
    return tuple(notes)
