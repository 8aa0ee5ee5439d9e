"""The effects of a change in taxes, wages or incomes."""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.inference.results import Estimate
from diffls.models.core.budget import REVENUE
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.prediction import Split
from diffls.numerics import processes
from diffls.policy.core import effects
from diffls.policy.core.aggregates import TOTAL_WEIGHT, Aggregate, Mean, Means, Repredict
from diffls.policy.core.effects import Effects, level, split_name
from diffls.policy.core.groups import Groups, groupings
from diffls.policy.core.influence import drivers
from diffls.policy.core.reported import REPORTED, Reported
from diffls.policy.core.scenario import Scenario, fresh_warnings, scenario
from diffls.policy.expected.by_part import RevenueByPart
from diffls.tables import Table
from diffls.taxes import Taxes

_BEFORE, _AFTER = "before", "after"
_ROUNDING = 1e-13


def simulate(
    estimate: Estimate,
    taxes: Taxes | None = None,
    *,
    scale: Mapping[str, float] | None = None,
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
        estimate: a fit, a Laplace approximation or a posterior.
        taxes: the reformed tax system, such as `taxes.reform({...})`.
        scale: factors by which to multiply inputs, such as `{"wage.wife": 1.1}`.
        by: one or more column expressions whose values make groups. Deciles of expected net
            income at baseline, not adjusted for household size, are always there.
        sampling_error: include the error of having sampled these households, as a figure for the
            population that they come from must.
        allow_unconverged: accept an estimate that did not converge.
    """
    effects.require_estimate(estimate, allow_unconverged)
    effects.require_switch("sampling_error", sampling_error)
    model, population = estimate.model, estimate.population
    outcomes = effects.outcome_names(estimate)
    divisions = groupings(population.data, by)
    baseline, reform = Scenario(model, estimate.sample), scenario(estimate, taxes, scale)
    samples = baseline.sample, reform.sample
    both_sides = Mean(_outcomes, model, samples, reform.model)
    expected = both_sides.by_household(estimate.point).result()
    groups = Groups.of(divisions, population, expected.get((_BEFORE, "net_income")))

    splits = sorted(effects.names_of(_first_round, model, reform.model, estimate.point, samples))
    reported = Reported.of(estimate, reform) if REVENUE in splits else None
    names = _in_order(outcomes, splits, reported is not None)

    def levels_and_changes(means: Sequence[Means], data: Means) -> list[np.ndarray]:
        before, after = _side(_BEFORE, means[0]), _side(_AFTER, means[0])
        pairs = {name: (level(model, before, name), level(model, after, name)) for name in outcomes}
        for split in splits:
            first = after[_key(split)] - before[split.outcome]
            total = pairs[split.outcome][1] - pairs[split.outcome][0]
            pairs[split.first_round] = (0 * first, first)
            pairs[split.remainder] = (0 * first, total - first)
        if "revenue" in outcomes:
            size = data[TOTAL_WEIGHT]
            pairs["aggregate_revenue"] = (size * before["revenue"], size * after["revenue"])
        if reported:
            pairs[REPORTED] = data["before"], data["after"]
        old, new = zip(*(pairs[name] for name in names), strict=True)
        return [*old, *new, *(b - a for a, b in zip(old, new, strict=True))]

    def means(repredict: Repredict) -> list[Mean]:
        old, new = baseline.repredicted(repredict), reform.repredicted(repredict)
        return [Mean(_outcomes, old.model, (old.sample, new.sample), new.model)]

    data = dict(zip(("before", "after"), reported.taxes, strict=True)) if reported else {}
    aggregate = Aggregate(estimate, groups, means, levels_and_changes, data, known=[expected])
    figures = estimate._intervals(aggregate, sampling_error)
    old, new, _ = figures.estimate.to_numpy().reshape(3, -1)
    changes = figures[2 * len(old) :].reset_index(drop=True).rename(columns={"estimate": "change"})
    changes.insert(0, "baseline", old)
    changes.insert(1, "reform", new)
    keys = effects.outcome_keys(names)
    frame, undefined = effects.tabulate(keys, groups, changes)
    influence, driven = drivers(aggregate, keys, changes.std_error)

    notes = (
        "Figures are means over all households.",
        *effects.uncertainty_notes(estimate, sampling_error),
        *aggregate.notes,
    )
    warnings = undefined + driven + fresh_warnings(estimate, reform)
    if reported:
        modelled = np.array([expected[_BEFORE, REVENUE.outcome], expected[_AFTER, _key(REVENUE)]])
        notes, warnings = (*notes, reported.note), reported.doubts(modelled) + warnings
    parts = [name for split in splits for name in (split.first_round, split.remainder)]
    result = Effects(
        title="Effects of the reform",
        notes=notes,
        warnings=warnings,
        _frame=frame,
        _headline="Changes",
        _parts=tuple(split_name(name)[0] for name in parts),
        breakdown={} if processes.several() else _breakdown(estimate, baseline, reform),
        reform=reform.words,
        _influence=influence,
        _by_part=RevenueByPart(estimate, taxes, reform.scale),
    )
    return effects.announced(result, estimate)


def _in_order(outcomes: Sequence[str], splits: Sequence[Split], with_reported: bool) -> list[str]:
    """Each outcome followed by the parts of its change."""
    names = []
    for name in outcomes:
        names.append(name)
        for split in splits:
            if split.outcome == name:
                names += [split.first_round, split.remainder]
    if "revenue" in outcomes:
        names.append("aggregate_revenue")
    if with_reported:
        names.append(REPORTED)
    return names


def _breakdown(estimate: Estimate, baseline: Scenario, reform: Scenario) -> dict[str, Table]:
    before, after = (
        side.model.breakdown(estimate.point, side.sample, estimate.population.weights)
        for side in (baseline, reform)
    )
    return {name: _side_by_side(before[name], after[name]) for name in before}


def _side_by_side(before: Table, after: Table) -> Table:
    """Joined on their first column, in the order of the longer one."""
    sides = {"baseline": before.frame, "reform": after.frame}
    key = before.frame.columns[0]
    order = pd.concat(sorted((frame[key] for frame in sides.values()), key=len, reverse=True))
    frames = [f.set_index(key).astype(object).add_prefix(f"{side}_") for side, f in sides.items()]
    frame = pd.concat(frames, axis="columns").reindex(order.unique()).rename_axis(key).reset_index()
    formats = {f"{side}_{name}": style for side in sides for name, style in before.formats.items()}
    return Table(before.title, frame, before.notes, formats)


def _key(split: Split) -> str:
    return f"first round of {split.outcome}"


def _first_round(
    model: Model, reformed: Model, params: Params, samples: tuple
) -> dict[Split, Array]:
    baseline, reform = samples
    return model.first_round(params, baseline, reformed, reform)


def _side(side: str, means: Means) -> Means:
    return {name: values for (of, name), values in means.items() if of == side}


def _outcomes(model: Model, reformed: Model, params: Params, samples: tuple) -> dict[tuple, Array]:
    """Before and after the reform, from one pass."""
    before, after, first_round = model._before_and_after(params, samples[0], reformed, samples[1])
    outcomes = {(_BEFORE, name): values for name, values in before.items()}
    outcomes |= {(_AFTER, name): _but_for_rounding(before[name], after[name]) for name in before}
    for split, values in first_round.items():
        outcomes[_AFTER, _key(split)] = _but_for_rounding(before[split.outcome], values)
    return outcomes


def _but_for_rounding(before: Array, after: Array) -> Array:
    """`after`, so that a household which the reform does not touch changes by exactly nothing."""
    return jnp.where(jnp.abs(after - before) <= _ROUNDING * jnp.abs(before), before, after)
