"""The effects of a change in taxes, wages or incomes."""

from collections.abc import Mapping, Sequence

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.inference.results import Estimate
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.prediction import Split
from diffls.numerics import processes
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Groups, Mean, Means, deciles, groupings
from diffls.policy.core.effects import Effects, level, split_name
from diffls.policy.core.scenario import Scenario, fresh_warnings, scenario
from diffls.tables import Table
from diffls.taxes import Taxes


def simulate(
    estimate: Estimate,
    taxes: Taxes | None = None,
    *,
    scale: Mapping[str, float] | None = None,
    by: str | Sequence[str] | None = None,
    allow_unconverged: bool = False,
) -> Effects:
    """Expected outcomes before and after a reform, as weighted means a household.

    Revenue's change is split into a mechanical part, Σ p0 (T1 - T0), with choices as they were,
    and a behavioural part, Σ (p1 - p0) T1. `aggregate_revenue` is the weighted sum in place of
    the mean. The standard errors are those of the changes.

    Args:
        estimate: a fit, a Laplace approximation or a posterior.
        taxes: the reformed tax system, such as `taxes.reform({...})`.
        scale: factors by which to multiply inputs, such as `{"wage.wife": 1.1}`.
        by: one or more column expressions whose values make groups. Deciles of expected net
            income at baseline, not adjusted for household size, are always there.
        allow_unconverged: accept an estimate that did not converge.
    """
    warnings = effects.require_estimate(estimate, allow_unconverged)
    model, population = estimate.model, estimate.population
    outcomes = effects.outcome_names(estimate)
    divisions = groupings(population.data, by)
    baseline, reform = Scenario(model, estimate.sample), scenario(estimate, taxes, scale)
    if "net_income" in outcomes:
        income = estimate.predict().net_income.to_numpy()
        divisions["decile"] = deciles(income, population.weights)
    groups = Groups.of(divisions, population)

    def first_round() -> dict[Split, Array]:
        return model.first_round(estimate.point, baseline.sample, reform.model, reform.sample)

    splits = sorted(jax.eval_shape(first_round))
    names = _reported(outcomes, splits)

    def levels_and_changes(before: Means, after: Means) -> list[np.ndarray]:
        pairs = {name: (level(model, before, name), level(model, after, name)) for name in outcomes}
        for split in splits:
            first = after[_key(split)] - before[_key(split)]
            total = pairs[split.outcome][1] - pairs[split.outcome][0]
            pairs[split.first_round] = (0 * first, first)
            pairs[split.remainder] = (0 * first, total - first)
        if "revenue" in outcomes:
            size = groups.total_weights
            pairs["aggregate_revenue"] = (size * before["revenue"], size * after["revenue"])
        old, new = zip(*(pairs[name] for name in names), strict=True)
        return [*old, *new, *(b - a for a, b in zip(old, new, strict=True))]

    means = [
        Mean(_outcomes, model, (baseline.sample, side.sample), side.model)
        for side in (baseline, reform)
    ]
    figures = estimate.summarise(Aggregate(means, groups, levels_and_changes))
    old, new, _ = figures.estimate.to_numpy().reshape(3, -1)
    changes = figures[2 * len(old) :].reset_index(drop=True).rename(columns={"estimate": "change"})
    changes.insert(0, "baseline", old)
    changes.insert(1, "reform", new)
    frame, undefined = effects.tabulate(effects.outcome_keys(names), groups, changes)

    parts = [name for split in splits for name in (split.first_round, split.remainder)]
    result = Effects(
        title="Effects of the reform",
        notes=("Figures are means over all households.", *estimate.uncertainty_notes()),
        warnings=warnings + undefined + fresh_warnings(estimate, reform),
        _frame=frame,
        _headline="Changes",
        _parts=tuple(split_name(name)[0] for name in parts),
        breakdown={} if processes.several() else _breakdown(estimate, baseline, reform),
        reform=reform.words,
    )
    return effects.announced(result)


def _reported(outcomes: Sequence[str], splits: Sequence[Split]) -> list[str]:
    """Each outcome followed by the parts of its change."""
    names = []
    for name in outcomes:
        names.append(name)
        for split in splits:
            if split.outcome == name:
                names += [split.first_round, split.remainder]
    if "revenue" in outcomes:
        names.append("aggregate_revenue")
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


def _outcomes(model: Model, reformed: Model, params: Params, samples: tuple) -> dict[str, Array]:
    baseline, reform = samples
    first_round = model.first_round(params, baseline, reformed, reform)
    return reformed.predict(params, reform) | {_key(s): value for s, value in first_round.items()}
