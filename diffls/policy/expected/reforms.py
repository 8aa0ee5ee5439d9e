"""The effects of a change in taxes, wages or incomes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.inference.results import Estimate
from diffls.models.core.budget import REVENUE
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.prediction import Split
from diffls.models.core.sample import Outcomes
from diffls.models.core.summary import Review
from diffls.numerics import processes
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Part, Repredict, Sums, begin
from diffls.policy.core.effects import Effects, split_name
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.groups import Groups
from diffls.policy.core.influence import drivers
from diffls.policy.core.means import Mean
from diffls.policy.core.members import Members
from diffls.policy.core.outcomes import (
    AFTER,
    BEFORE,
    Means,
    Outcome,
    means_note,
    outcomes_of,
    shares_of,
)
from diffls.policy.core.population import Population
from diffls.policy.core.reported import REPORTED, Reported, doubts_by_member
from diffls.policy.core.scenario import Scenario
from diffls.policy.expected.by_part import RevenueByPart
from diffls.policy.expected.wage_effects import (
    GAIN,
    NEW_PAY,
    OLD_PAY,
    SHARE,
    WAGE_LEVEL,
    InEquilibrium,
    WageEffects,
    market_outcomes,
)
from diffls.tables import Table
from diffls.taxes import Taxes

_ROUNDING = 1e-13
_MOSTLY_ONE_WAY = 0.5
"""A reform's net cost over its gross. Below it, a share of the net cost says little."""


def simulate(
    estimate: Estimate | Population,
    taxes: Taxes | None = None,
    *,
    scale: Mapping[str, float] | None = None,
    demand: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    sampling_error: bool = False,
    allow_unconverged: bool = False,
) -> Effects:
    """Expected outcomes before and after a reform, as weighted means a household.

    Revenue's change is split into a mechanical part, Σ p0 (T1 - T0), with choices as they were,
    and a behavioural part, Σ (p1 - p0) T1. `aggregate_revenue` is the weighted sum in place of
    the mean, and `revenue_reported` the plain calculator's figure on reported earnings. The
    standard errors are those of the changes. The result's `revenue_by_part` splits the cost among
    the parts of the tax system.

    Args:
        estimate: a fit, a Laplace approximation, a posterior or a `Population`.
        taxes: the reformed tax system, such as `taxes.reform({...})`.
        scale: factors by which to multiply inputs, such as `{"wage.wife": 1.1}`. In a
            population, "wage" is everyone's.
        demand: let wages adjust until hours supplied equal H₀ · (w / w₀)^η (Peichl and Siegloch
            2012). "elasticity" is η, zero or less, for all markets or by market. "by" is a column
            expression whose values are separate markets, for all earners or by earner. Where the
            data lack `school`, the first earner reads `school_1` and the second `school_2`.
        by: one or more column expressions whose values make groups. Deciles of expected net
            income at baseline, not adjusted for household size, are always there.
        sampling_error: include the error of having sampled these households, as a figure for the
            population that they come from must.
        allow_unconverged: accept an estimate that did not converge.
    """
    members = Members.of(estimate, allow_unconverged)
    effects.require_switch("sampling_error", sampling_error)
    outcomes = outcomes_of(
        list(map(effects.outcome_names, members)), [x.model.ratios for x in members]
    )
    divisions, reforms = members.groupings(by), members.scenarios(taxes, scale)
    splits = sorted(set.intersection(*map(_splits, members, reforms)))
    reported = [
        Reported.of(each, reform) if REVENUE in splits else None
        for each, reform in zip(members, reforms, strict=True)
    ]
    calculator = Reported.joined(reported)
    wages = WageEffects.of(members, reforms, demand)
    part_at = partial(_part, list(members), reforms, reported)
    parts = [part_at(member, wages) for member in range(len(members))]
    begin(parts)
    income = _of_everyone(parts, (BEFORE, "net_income"))
    groups = Groups.of(divisions, members, income)

    pairs = _pairs(outcomes, splits, calculator is not None)
    if wages:
        pairs |= _pairs_of_demand(members, parts, pairs["revenue"].outcome)
        if scale:  # whose effect on revenue is no cost of a policy
            pairs.pop(SHARE, None)
    aggregate = Aggregate(members, groups, parts, partial(_levels_and_changes, pairs))
    if wages:
        aggregate = InEquilibrium.around(aggregate, wages, part_at)
    figures, of_demand = members.intervals(aggregate, sampling_error), Review()
    if isinstance(aggregate, InEquilibrium):
        of_markets, figures = aggregate.split(figures)
        of_demand = Review({"markets": of_markets}) + aggregate.review
    old, new, _ = figures.estimate.to_numpy().reshape(3, -1)
    changes = figures[2 * len(old) :].reset_index(drop=True).rename(columns={"estimate": "change"})
    changes.insert(0, "baseline", old)
    changes.insert(1, "reform", new)
    keys = effects.outcome_keys(list(pairs))
    applies = np.array([x.outcome.holders for x in pairs.values()]) @ shares_of(members, groups) > 0
    applies[[name == SHARE for name in pairs], 1:] = False
    applies &= [[name != WAGE_LEVEL] for name in pairs] | _has_pay_in_markets(parts, groups)
    frame, undefined = effects.tabulate(keys, groups, changes, applies)
    influence, driven = drivers(aggregate, keys, changes.std_error)

    notes = (means_note(members), *members.uncertainty_notes(sampling_error), *aggregate.notes)
    if len(members.modelled) < len(members):
        notes += (
            "Tenths rank the groups by expected net income, which is less spread out than the "
            "others' reported one. So the lowest tenths hold too few of the modelled poor.",
        )
    final = wages.reforms if wages else reforms
    notes += of_demand.notes
    warnings = of_demand.warnings + undefined + driven + members.fresh_warnings(final)
    if calculator:
        modelled = np.array([_of_everyone(parts, key) for key in _MECHANICAL])
        notes += (calculator.note,)
        warnings = doubts_by_member(members, reported, modelled) + warnings
    of_splits = [name for split in splits for name in (split.first_round, split.remainder)]
    result = Effects(
        title="Effects of the reform",
        notes=notes,
        warnings=warnings,
        _frame=frame,
        _headline="Changes",
        _parts=tuple(split_name(name)[0] for name in (*of_splits, GAIN, SHARE)),
        breakdown={} if processes.several() else {**of_demand.tables, **_breakdown(members, final)},
        reform=members.words(reforms, scale),
        _influence=influence,
        _labels=labels_of(members),
        _with_sampling_error=sampling_error,
        _by_part=RevenueByPart(members, taxes, dict(scale or {}), wages.factors if wages else None),
    )
    return effects.announced(result, members)


def _splits(estimate: Estimate, reform: Scenario) -> set[Split]:
    samples = estimate.sample, reform.sample
    return set(
        effects.names_of(_first_round, estimate.model, reform.model, estimate.point, samples)
    )


def _part(
    estimates: Sequence[Estimate],
    reforms: Sequence[Scenario],
    calculators: Sequence[Reported | None],
    member: int,
    wages: WageEffects | None,
) -> Part:
    estimate, reform, reported = estimates[member], reforms[member], calculators[member]
    baseline = Scenario(estimate.model, estimate.sample)

    def means(repredict: Repredict) -> list[Mean]:
        old, new = baseline.repredicted(repredict), reform.repredicted(repredict)
        if wages is None:
            return [Mean(_outcomes, old.model, (old.sample, new.sample), new.model)]
        moved = wages.reforms[member].repredicted(repredict).sample
        rows = old.sample, new.sample, moved, wages.markets.places[member], wages.factors[member]
        return [Mean(_outcomes_with_demand, old.model, rows, (new.model, len(wages.markets)))]

    data = dict(zip((BEFORE, AFTER), reported.taxes, strict=True)) if reported else {}
    return Part(estimate, means, data)


def _of_everyone(parts: Sequence[Part], key: tuple[str, str]) -> np.ndarray | None:
    if any(key not in part.outcomes[0] for part in parts):
        return None
    return np.hstack([part.outcomes[0][key] for part in parts])


class _Pair(NamedTuple):
    """A row of the table: its values before and after, and the outcome that it is made from."""

    outcome: Outcome
    values: Callable[[Outcome, Sums], tuple[np.ndarray, np.ndarray]]


def _pairs(
    outcomes: Sequence[Outcome], splits: Sequence[Split], with_reported: bool
) -> dict[str, _Pair]:
    """Each outcome followed by the parts of its change, and then the totals."""
    pairs = {}
    for outcome in outcomes:
        pairs[outcome.name] = _Pair(outcome, _levels)
        for split in splits:
            if split.outcome == outcome.name:
                pairs[split.first_round] = _Pair(outcome, partial(_at_first, split))
                pairs[split.remainder] = _Pair(outcome, partial(_remainder, split))
    if "revenue" in pairs:
        pairs["aggregate_revenue"] = _Pair(pairs["revenue"].outcome, _totals)
        if "participation" in pairs:
            pairs["aggregate_employment"] = _Pair(pairs["participation"].outcome, _totals)
    if with_reported:
        pairs[REPORTED] = _Pair(pairs["revenue"].outcome, _as_reported)
    return pairs


def _has_pay_in_markets(parts: Sequence[Part], groups: Groups) -> np.ndarray:
    pay = _of_everyone(parts, (BEFORE, OLD_PAY))
    return np.array(False) if pay is None else groups.totals(pay[:, None])[:, 0] > 0


def _pairs_of_demand(members: Members, parts: Sequence[Part], revenue: Outcome) -> dict[str, _Pair]:
    def of_everyone(name: str, key: str, over: Outcome | None = None) -> Outcome:
        return Outcome(name, ((key,),) * len(members), over)

    def share(gain: Outcome, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
        nothing, cost = _at_first(REVENUE, revenue, sums)
        return nothing, -_levels(gain, sums)[1] / cost

    level = of_everyone(WAGE_LEVEL, NEW_PAY, over=of_everyone(WAGE_LEVEL, OLD_PAY))
    pairs = {WAGE_LEVEL: _Pair(level, _levels), GAIN: _Pair(of_everyone(GAIN, GAIN), _levels)}
    before, unmoved = (_of_everyone(parts, key) for key in _MECHANICAL)
    if unmoved is not None:
        costs = members.weights * (before - unmoved)
        if abs(costs.sum()) > _MOSTLY_ONE_WAY * np.abs(costs).sum():
            pairs[SHARE] = _Pair(pairs[GAIN].outcome, share)
    return pairs


def _levels_and_changes(pairs: Mapping[str, _Pair], sums: Sums) -> list[np.ndarray]:
    old, new = zip(*(values(outcome, sums) for outcome, values in pairs.values()), strict=True)
    return [*old, *new, *(b - a for a, b in zip(old, new, strict=True))]


def _side(side: str, sums: Sums) -> list[Means]:
    return [{name: x for (of, name), x in means[0].items() if of == side} for means in sums.means]


def _levels(outcome: Outcome, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    before, after = (outcome.level(_side(side, sums), sums.shares) for side in (BEFORE, AFTER))
    return before, after


def _totals(outcome: Outcome, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    before, after = (sums.weight * outcome.total(_side(side, sums)) for side in (BEFORE, AFTER))
    return before, after


def _at_first(split: Split, outcome: Outcome, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    unmoved = [{split.outcome: own[_key(split)]} for own in _side(AFTER, sums)]
    first = outcome.level(unmoved, sums.shares) - _levels(outcome, sums)[0]
    return 0 * first, first


def _remainder(split: Split, outcome: Outcome, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    (before, after), (nothing, first) = _levels(outcome, sums), _at_first(split, outcome, sums)
    return nothing, after - before - first


def _as_reported(outcome: Outcome, sums: Sums) -> tuple[Any, Any]:
    return sum(own[BEFORE] for own in sums.data), sum(own[AFTER] for own in sums.data)


def _breakdown(members: Members, reforms: Sequence[Scenario]) -> dict[str, Table]:
    tables = {}
    for (group, estimate), reform in zip(members.by_name.items(), reforms, strict=True):
        point, weights = estimate.point, estimate.population.weights
        before = estimate.model.breakdown(point, estimate.sample, weights)
        after = reform.model.breakdown(point, reform.sample, weights)
        for name in before:
            table = _side_by_side(before[name], after[name])
            if len(members) > 1:
                whose = labels_of(members).heading(group)
                name, table = f"{group}_{name}", replace(table, title=f"{whose}: {table.title}")
            tables[name] = table
    return tables


def _side_by_side(before: Table, after: Table) -> Table:
    """Joined on their first column, in the order of the longer one."""
    sides = {"baseline": before.frame, "reform": after.frame}
    key = before.frame.columns[0]
    order = pd.concat(sorted((frame[key] for frame in sides.values()), key=len, reverse=True))
    frames = [f.set_index(key).astype(object).add_prefix(f"{side}_") for side, f in sides.items()]
    frame = pd.concat(frames, axis="columns").reindex(order.unique()).rename_axis(key).reset_index()
    formats = {f"{side}_{name}": style for side in sides for name, style in before.formats.items()}
    headings = {
        f"{side}_{name}": f"{side.capitalize()}:\n{before._heading(name).lower()}"
        for side in sides
        for name in before.frame.columns
    }
    return Table(before.title, frame, before.notes, formats, headings=headings)


def _key(split: Split) -> str:
    return f"first round of {split.outcome}"


_MECHANICAL = (BEFORE, REVENUE.outcome), (AFTER, _key(REVENUE))


def _first_round(
    model: Model, reformed: Model, params: Params, samples: tuple
) -> dict[Split, Array]:
    baseline, reform = samples
    return model.first_round(params, baseline, reformed, reform)


def _outcomes(model: Model, reformed: Model, params: Params, samples: tuple) -> dict[tuple, Array]:
    """Before and after the reform, from one pass."""
    return _by_side(*model._before_and_after(params, samples[0], reformed, samples[1]))


def _outcomes_with_demand(
    model: Model, settings: tuple[Model, int], params: Params, rows: tuple
) -> dict[tuple, Array]:
    """Revenue's first round is at the old wages."""
    (reformed, markets), (baseline, reform, moved, places, factors) = settings, rows
    before, after, first_round = model._before_and_after(params, baseline, reformed, moved)
    if REVENUE in first_round:
        first_round[REVENUE] = model.first_round(params, baseline, reformed, reform)[REVENUE]
    of_markets = market_outcomes(before, after, baseline, places, factors, markets)
    return _by_side(before, after, first_round) | of_markets


def _by_side(
    before: Outcomes, after: Outcomes, first_round: dict[Split, Array]
) -> dict[tuple, Array]:
    outcomes = {(BEFORE, name): values for name, values in before.items()}
    outcomes |= {(AFTER, name): _but_for_rounding(before[name], after[name]) for name in before}
    for split, values in first_round.items():
        outcomes[AFTER, _key(split)] = _but_for_rounding(before[split.outcome], values)
    return outcomes


def _but_for_rounding(before: Array, after: Array) -> Array:
    """`after`, so that a household which the reform does not touch changes by exactly nothing."""
    return jnp.where(jnp.abs(after - before) <= _ROUNDING * jnp.abs(before), before, after)
