"""A study's results as tables for CSV files, and as the content of results.json."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffls.inference.results import Estimate, versions
from diffls.policy.core.effects import Effects
from diffls.policy.core.members import GROUP
from diffls.policy.core.others import OTHERS
from diffls.policy.core.population import Population
from diffls.policy.optimal.optimum import Optimum
from diffls.study.groups import ALONE
from diffls.study.results import Results
from diffls.study.robustness import Robustness

FORMAT = 1


def _by_group(effects: Effects) -> pd.DataFrame:
    frames = {name: effects.to_frame(name).astype({"group": object}) for name in effects.groupings}
    return _stacked(frames, "grouping")


def _by_part(effects: Effects) -> pd.DataFrame:
    return effects.revenue_by_part() if effects._table_of_parts else pd.DataFrame()


def _stacked(frames: Mapping[str, pd.DataFrame], label: str) -> pd.DataFrame:
    frames = {name: frame for name, frame in frames.items() if len(frame)}
    return pd.concat(frames, names=[label]).reset_index(level=0) if frames else pd.DataFrame()


def _parameters(estimate: Estimate) -> pd.DataFrame:
    return estimate.to_frame().rename_axis("parameter").reset_index()


def _of_estimate(estimate: Estimate) -> dict[str, pd.DataFrame]:
    statistics = pd.Series(estimate.statistics, dtype=object)
    stages = {key: _parameters(stage) for key, stage in estimate.first_stages.items()}
    return {
        "statistics": statistics.rename_axis("statistic").reset_index(name="value"),
        "parameters": _parameters(estimate),
        "first_stages": _stacked(stages, "stage"),
        **{name: table.frame for name, table in estimate.review.tables.items()},
    }


def _of_groups(results: Results) -> dict[str, pd.DataFrame]:
    """Their tables of one kind together, with a column that names the group."""
    by_group = {name: _of_estimate(estimate) for name, estimate in results.groups.items()}
    for name, table in results.validation.tables.items() if results.validation else ():
        by_group[name]["validation"] = table.frame
    if not isinstance(results.estimate, Population):
        return by_group[ALONE]
    kinds = dict.fromkeys(kind for own in by_group.values() for kind in own)
    return {"population": results.estimate.to_frame()} | {
        kind: _stacked({name: own[kind] for name, own in by_group.items() if kind in own}, GROUP)
        for kind in kinds
    }


def tables(results: Results) -> dict[str, pd.DataFrame]:
    reforms, account = results.reforms.items(), results.units.account
    tables = {
        "persons": account.frame if account else pd.DataFrame(),
        "sample": results.units.sample.frame,
        **_of_groups(results),
        "reforms": _stacked({name: e.to_frame() for name, e in reforms}, "name"),
        "reforms_by_group": _stacked({name: _by_group(e) for name, e in reforms}, "name"),
        "reforms_by_part": _stacked({name: _by_part(e) for name, e in reforms}, "name"),
    }
    for key in {key for _, effects in reforms for key in effects.breakdown}:
        frames = {name: x.breakdown[key].frame for name, x in reforms if key in x.breakdown}
        tables[f"reforms_{key}"] = _stacked(frames, "name")
    households = results.microsimulations.items()
    for key, part in {
        "households": lambda each: each.to_frame(),
        "households_by_group": _by_group,
        "inequality": lambda each: each.inequality,
        "transitions": lambda each: each.all_transitions(),
    }.items():
        tables[f"reforms_{key}"] = _stacked({name: part(each) for name, each in households}, "name")
    if results.marginal_cost:
        tables["marginal_cost"] = results.marginal_cost.to_frame()
        if results.marginal_cost.by_group is not None:
            tables["marginal_cost_by_group"] = results.marginal_cost.by_group
    if results.optimum:
        tables |= {f"optimum_{k}": t.frame for k, t in results.optimum.summary().tables.items()}
    tables["sweeps"] = _stacked({name: x.to_frame() for name, x in results.sweeps.items()}, "name")
    if results.robustness:
        tables["robustness"] = results.robustness.to_frame()
        tables["robustness_fits"] = results.robustness.fits
    if results.elasticities:
        tables["elasticities"] = results.elasticities.to_frame()
        tables["elasticities_by_group"] = _by_group(results.elasticities)
    return {name: frame for name, frame in tables.items() if len(frame)}


def _estimate(estimate: Estimate) -> dict[str, Any]:
    return {
        "loglik": estimate.loglik,
        "converged": estimate.converged,
        "households": estimate.households,
        "parameters": estimate.to_frame().to_dict("index"),
        "statistics": estimate.statistics,
        "first_stages": {key: _estimate(stage) for key, stage in estimate.first_stages.items()},
    }


def _optimum(best: Optimum) -> dict[str, Any]:
    return {
        "levers": best.levers.to_dict(),
        "objective": best.objective._asdict(),
        "revenue": best.revenue._asdict(),
        "converged": best.converged,
        "probability_better": best.probability_better,
        "lever_details": best.to_frame().to_dict("index"),
        "outcomes": best.outcomes.to_dict("index"),
        "constraints": best.constraints.to_dict("index"),
    }


def _robustness(checks: Robustness) -> dict[str, Any]:
    return {"figures": _rows(checks.to_frame()), "fits": _rows(checks.fits)}


def _rows(frame: pd.DataFrame) -> list[dict]:
    return frame.to_dict("records")


def _fit(results: Results) -> dict[str, Any]:
    """A population's is the sum of its groups'."""
    if not isinstance(results.estimate, Population):
        return _estimate(results.estimate)
    fits = {name: _estimate(estimate) for name, estimate in results.groups.items()}
    logliks = [fit["loglik"] for fit in fits.values()]
    return {
        "loglik": None if None in logliks else sum(logliks),
        "converged": results.estimate.converged,
        "households": sum(fit["households"] for fit in fits.values()),
    } | {
        key: {f"{group}.{name}": x for group, fit in fits.items() for name, x in fit[key].items()}
        for key in ("parameters", "statistics", "first_stages")
    }


def _held_out(results: Results, name: str) -> list[dict]:
    table = results.validation.tables.get(name) if results.validation else None
    return _rows(table.frame) if table else []


def _population(results: Results) -> dict[str, Any]:
    """The keys that only a study of groups fills."""
    if not isinstance(results.estimate, Population):
        return {"groups": {}, "others": None}

    def own(effects: Effects | None, name: str) -> list[dict]:
        if effects is None:
            return []
        frame = effects.to_frame(GROUP)
        return _rows(frame[frame.group == name].drop(columns=["group", "households"]))

    members: dict[str, dict[str, Any]] = {
        size["group"]: {
            "tax_units": size["tax_units"],
            "weight": size["weight"],
            "reforms": {key: own(x, size["group"]) for key, x in results.reforms.items()},
        }
        for size in _rows(results.estimate.to_frame())
    }
    for name, estimate in results.groups.items():
        shares = estimate.review.tables.get("shares")
        members[name] |= {
            "fit": _estimate(estimate),
            "elasticities": own(results.elasticities, name),
            "shares": _rows(shares.frame) if shares else [],
            "validation": _held_out(results, name),
        }
    others = members.pop(OTHERS, None)
    return {"groups": members, "others": others}


def for_json(results: Results) -> dict[str, Any]:
    members, account = results.members, results.units.account
    notes = members.named(
        each.notes + each.uncertainty_notes() if name != OTHERS else each.notes
        for name, each in members.by_name.items()
    )
    responses, reforms = results.elasticities, results.reforms.items()
    return {
        "format": FORMAT,
        "versions": versions(),
        "seeds": results.seeds,
        "title": results.title,
        "sample": _rows(results.units.sample.frame),
        "population": results.counts,
        "fit": _fit(results),
        "validation": _held_out(results, ALONE),
        **_population(results),
        "elasticities": _rows(responses.to_frame()) if responses else [],
        "reforms": {name: _rows(effects.to_frame()) for name, effects in reforms},
        "optimum": _optimum(results.optimum) if results.optimum else None,
        "microsimulations": {
            name: {"outcomes": _rows(each.to_frame()), "inequality": _rows(each.inequality)}
            for name, each in results.microsimulations.items()
        },
        "marginal_cost": _rows(results.marginal_cost.to_frame()) if results.marginal_cost else [],
        "elasticities_by_group": _rows(_by_group(responses)) if responses else [],
        "reforms_by_group": {name: _rows(_by_group(effects)) for name, effects in reforms},
        "reforms_by_part": {name: _rows(_by_part(effects)) for name, effects in reforms},
        "reforms_by_market": {
            name: _rows(x.breakdown["markets"].frame)
            for name, x in reforms
            if "markets" in x.breakdown
        },
        "robustness": _robustness(results.robustness) if results.robustness else None,
        "sweeps": {name: _rows(each.to_frame()) for name, each in results.sweeps.items()},
        "money_unit": results.labels.currency.money.name if results.labels.currency else None,
        "notes": [*results.notes, *(account.notes if account else ()), *notes],
        "warnings": list(results.warnings),
    }


def plain(value: Any) -> Any:
    """JSON has no NaN, so what does not apply becomes null."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
