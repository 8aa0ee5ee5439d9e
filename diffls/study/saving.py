"""Writing a study's results to a folder: results.json, CSV tables and report.html."""

import contextlib
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from diffls import __version__
from diffls.data import columns
from diffls.errors import InputError
from diffls.report import page
from diffls.study import records
from diffls.study.results import Results
from diffls.taxes.files import as_toml


def check_folder(folder: Path, option: str = "--out") -> None:
    """Refuse a folder that cannot be written, before any work is spent."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        cause = f"{existing} is not a folder that can be written to."
        raise InputError(option, cause, "Choose another folder.")


def save(results: Results, folder: Path) -> None:
    """Write every file aside first, so that a failure leaves earlier results as they were."""
    contents = {f"{name}.csv": _csv(frame) for name, frame in records.tables(results).items()}
    fingerprint = columns.fingerprint(results.data)
    footer = f"Made with diffls {__version__}, from data whose hash begins {fingerprint[:12]}."
    contents["report.html"] = page.render(
        results.title,
        results.notes,
        results.estimate,
        results.reforms,
        results.systems,
        results.sections,
        results.warnings,
        footer,
        results.robustness,
    )
    if results.optimum:
        contents["optimum.toml"] = as_toml(results.optimum.taxes, folder, results.optimum_baseline)
    record = records.for_json(results) | {"data_sha256": fingerprint, "files": sorted(contents)}
    contents["results.json"] = json.dumps(records.plain(record), indent=1, allow_nan=False) + "\n"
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


def save_estimates(results: Results, path: Path, data: bool) -> None:
    """Each of several groups has a file of its own, as in fit-couples.diffls."""
    from diffls.inference import storage

    for name, estimate in results.groups.items():
        storage.save(estimate, path.with_stem(f"{path.stem}-{name}") if name else path, data=data)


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


def _csv(frame: pd.DataFrame) -> str:
    def inert(cell: Any) -> Any:
        """A spreadsheet would run text that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    safe = frame.astype(object).map(inert).rename(columns=inert)
    return safe.to_csv(index=False, lineterminator="\n")
