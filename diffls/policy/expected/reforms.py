"""The effects of a change in taxes, wages or incomes."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.errors import InputError, require_choice
from diffls.inference.problem import prepare
from diffls.inference.results import Estimate
from diffls.models.core.model import Model, Sample, Split
from diffls.models.core.parameters import Params
from diffls.numerics import processes
from diffls.policy.core import effects
from diffls.policy.core.aggregates import Aggregate, Groups, Mean, Means, deciles, groupings
from diffls.policy.core.effects import Effects, level, split_name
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
    model, baseline, problem = estimate.model, estimate.sample, estimate.population
    outcomes = effects.outcome_names(estimate)
    divisions = groupings(problem.data, by)
    reformed, reform, words = scenario(estimate, taxes, scale)
    if "net_income" in outcomes:
        income = estimate.predict().net_income.to_numpy()
        divisions["decile"] = deciles(income, problem.weights)
    groups = Groups.of(divisions, problem)
    splits = sorted(
        jax.eval_shape(lambda: model.first_round(estimate.point, baseline, reformed, reform))
    )
    names = []
    for name in outcomes:
        names += [name, *(part for s in splits if s.outcome == name for part in s[1:])]
    names += ["aggregate_revenue"] * ("revenue" in outcomes)

    def combine(before: Means, after: Means) -> list[np.ndarray]:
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

    scenarios = (model, baseline), (reformed, reform)
    means = [Mean(_outcomes, model, (baseline, sample), each) for each, sample in scenarios]
    figures = estimate.summarise(Aggregate(means, groups, combine))
    old, new, _ = figures.estimate.to_numpy().reshape(3, -1)
    figures = figures[2 * len(old) :].reset_index(drop=True).rename(columns={"estimate": "change"})
    figures.insert(0, "baseline", old)
    figures.insert(1, "reform", new)
    keys = [{"outcome": split_name(name)[0], "earner": split_name(name)[1]} for name in names]
    frame, undefined = effects.tabulate(keys, groups, figures)

    warnings += undefined + fresh_warnings(estimate, reformed, reform)
    notes = ("Figures are means over all households.", *estimate.uncertainty_notes())
    before, after = (
        each.breakdown(estimate.point, sample, problem.weights) for each, sample in scenarios
    )
    tables = {name: _side_by_side(before[name], after[name]) for name in before}
    tables = {} if processes.several() else tables
    parts = tuple(split_name(part)[0] for split in splits for part in split[1:])
    return effects.announced(
        Effects("Effects of the reform", notes, warnings, frame, "Changes", parts, tables, words)
    )


def check_scale(model: Model, scale: Any) -> dict[str, float]:
    remedy = 'Give positive factors by input, as in {"wage.wife": 1.1} for a rise of 10%.'
    if not isinstance(scale, Mapping):
        raise InputError("scale", f"cannot use {scale!r}.", remedy)
    for name, factor in scale.items():
        model.require_scalable()
        require_choice(f"scale.{name}", name, model.scalable, "input")
        if not (isinstance(factor, numbers.Real) and 0 < float(factor) < np.inf):
            raise InputError(f"scale.{name}", f"cannot use {factor!r}.", remedy)
    return {name: float(factor) for name, factor in scale.items()}


def scenario(
    estimate: Estimate, taxes: Taxes | None, scale: Mapping[str, float] | None
) -> tuple[Model, Sample, tuple[str, ...]]:
    """The model and sample under the reform, and the reform in words."""
    model, sample = estimate.model, estimate.sample
    scale = check_scale(model, scale or {})
    notes = [f"{name} is multiplied by {factor:g}." for name, factor in scale.items()]
    if taxes is not None:
        model = model.with_taxes(taxes)
        sample = prepare(model, estimate.population.data)
        notes += estimate.model.describe_reform(taxes)
    if scale:
        sample = model.rescale(sample, scale)
    return model, sample, tuple(notes) or ("The reform changes nothing.",)


def fresh_warnings(estimate: Estimate, reformed: Model, reform: Sample) -> tuple[str, ...]:
    known = estimate.model.review_sample(estimate.sample).warnings
    fresh = [w for w in reformed.review_sample(reform).warnings if w not in known]
    return tuple(f"Under the reform: {warning}" for warning in fresh)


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
