"""Writing a study's results to a folder: results.json, CSV tables and report.html."""

import contextlib
import json
import math
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from diffls import __version__
from diffls.data import columns
from diffls.errors import InputError
from diffls.inference.results import Estimate, versions
from diffls.policy.core.effects import Effects
from diffls.policy.optimal.optimum import Optimum
from diffls.report import page
from diffls.study.running import Results
from diffls.taxes.files import as_toml

FORMAT = 1


def check_folder(folder: Path, option: str = "--out") -> None:
    """Refuse a folder that cannot be written, before any work is spent."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        cause = f"{existing} is not a folder that can be written to."
        raise InputError(option, cause, "Choose another folder.")


def save(results: Results, folder: Path) -> None:
    """Write every file aside first, so that a failure leaves earlier results as they were."""
    contents = {f"{name}.csv": _csv(frame) for name, frame in _tables(results).items()}
    fingerprint = columns.fingerprint(results.estimate.population.data)
    footer = f"Made with diffls {__version__}, from data whose hash begins {fingerprint[:12]}."
    contents["report.html"] = page.render(
        results.title,
        results.estimate,
        results.reforms,
        results.systems,
        results.sections,
        results.warnings,
        footer,
    )
    if results.optimum:
        contents["optimum.toml"] = as_toml(results.optimum.taxes, folder, results.optimum_baseline)
    record = _record(results) | {"data_sha256": fingerprint, "files": sorted(contents)}
    contents["results.json"] = json.dumps(_plain(record), indent=1, allow_nan=False) + "\n"
    earlier = _earlier_files(folder)
    for name in contents.keys() - earlier:
        if (folder / name).exists():
            cause = "the results would overwrite this file, which is not from an earlier run."
            raise InputError("", cause, "Move it, or choose another --out.", str(folder / name))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".diffls-") as staging:
            for name, text in contents.items():
                Path(staging, name).write_text(text, encoding="utf-8", newline="")
            _swap(folder, Path(staging), earlier, list(contents))
    except OSError as error:
        cause = f"cannot write to {folder}: {error.strerror}."
        raise InputError("--out", cause, "Choose another folder.") from None


def _swap(folder: Path, staging: Path, old: set[str], new: list[str]) -> None:
    """Move the old files out and the new ones in, or if interrupted leave all as it was."""
    aside = staging / "old"
    aside.mkdir()
    moves = [(folder / name, aside / name) for name in sorted(old) if (folder / name).exists()]
    moves += [(staging / name, folder / name) for name in new]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if target.exists() and not source.exists():
                os.replace(target, source)
        raise


def _earlier_files(folder: Path) -> set[str]:
    """What an earlier run wrote here. Left in place, its tables would pass for this run's."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        names = json.loads((folder / "results.json").read_bytes())["files"]
        return {"results.json", *(n for n in names if re.fullmatch(r"\w+\.(csv|html|toml)", n))}
    return set()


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


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    estimate, reforms = results.estimate, results.reforms.items()
    statistics = pd.Series(estimate.statistics, dtype=object)
    tables = {
        "sample": results.sample.frame,
        "statistics": statistics.rename_axis("statistic").reset_index(name="value"),
        "parameters": _parameters(estimate),
        "first_stages": _stacked(
            {k: _parameters(s) for k, s in estimate.first_stages.items()}, "stage"
        ),
        **{name: table.frame for name, table in estimate.review.tables.items()},
        "reforms": _stacked({name: e.to_frame() for name, e in reforms}, "name"),
        "reforms_by_group": _stacked({name: _by_group(e) for name, e in reforms}, "name"),
        "reforms_by_part": _stacked({name: _by_part(e) for name, e in reforms}, "name"),
    }
    for key in {key for _, effects in reforms for key in effects.breakdown}:
        frames = {name: effects.breakdown[key].frame for name, effects in reforms}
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
    if results.optimum:
        tables |= {f"optimum_{k}": t.frame for k, t in results.optimum.summary().tables.items()}
    if results.elasticities:
        tables["elasticities"] = results.elasticities.to_frame()
        tables["elasticities_by_group"] = _by_group(results.elasticities)
    return {name: frame for name, frame in tables.items() if len(frame)}


def _csv(frame: pd.DataFrame) -> str:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    safe = frame.astype(object).map(inert).rename(columns=inert)
    return safe.to_csv(index=False, lineterminator="\n")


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


def _record(results: Results) -> dict[str, Any]:
    def rows(frame: pd.DataFrame) -> list[dict]:
        return frame.to_dict("records")

    responses, reforms = results.elasticities, results.reforms.items()
    return {
        "format": FORMAT,
        "versions": versions(),
        "seeds": results.seeds,
        "title": results.title,
        "sample": rows(results.sample.frame),
        "fit": _estimate(results.estimate),
        "elasticities": rows(responses.to_frame()) if responses else [],
        "reforms": {name: rows(effects.to_frame()) for name, effects in reforms},
        "optimum": _optimum(results.optimum) if results.optimum else None,
        "microsimulations": {
            name: {"outcomes": rows(each.to_frame()), "inequality": rows(each.inequality)}
            for name, each in results.microsimulations.items()
        },
        "marginal_cost": rows(results.marginal_cost.to_frame()) if results.marginal_cost else [],
        "elasticities_by_group": rows(_by_group(responses)) if responses else [],
        "reforms_by_group": {name: rows(_by_group(effects)) for name, effects in reforms},
        "reforms_by_part": {name: rows(_by_part(effects)) for name, effects in reforms},
        "notes": list(results.estimate.notes + results.estimate.uncertainty_notes()),
        "warnings": list(results.warnings),
    }


def _plain(value: Any) -> Any:
    """JSON has no NaN, so what does not apply becomes null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
