"""Replacing the files of an earlier run, all or none."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from diffls.errors import InputError


def check_folder(folder: Path, option: str = "--out") -> None:
    """Refuse a folder that cannot be written, before any work is spent."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        cause = f"{existing} is not a folder that can be written to."
        raise InputError(option, cause, "Choose another folder.")


def write(folder: Path, contents: Mapping[str, str]) -> None:
    """Write every file aside first, so that a failure leaves earlier results as they were."""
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
