"""The studies that come with diffls."""

import os
from pathlib import Path

from diffls import writing
from diffls.errors import InputError, require_choice, suggest
from diffls.tomlfile import read_toml

STUDIES = Path(__file__).parent / "shipped"
DATASETS = Path(__file__).parent.parent / "datasets"


def names() -> list[str]:
    return sorted(path.stem for path in STUDIES.glob("*.toml"))


def locate(study: str) -> tuple[Path, Path]:
    """A study's file, and the folder from which its paths start."""
    path = Path(study)
    if study in names() and not os.path.isfile(path):
        return STUDIES / f"{study}.toml", DATASETS
    path = path / "study.toml" if os.path.isdir(path) else path
    if not os.path.isfile(path):
        nearby = path.parent.glob("*.toml") if os.path.isdir(path.parent) else ()
        cause = f"there is no study file or shipped study {str(path)!r}."
        raise InputError("", cause, suggest(study, [*names(), *nearby]))
    return path, path.parent


def copy(name: str, folder: Path) -> Path:
    """Copy a shipped study and its data into `folder`, and overwrite nothing."""
    require_choice("", name, names(), "shipped study")
    copies = {folder / "study.toml": STUDIES / f"{name}.toml"}
    if data := read_toml(STUDIES / f"{name}.toml")["data"].get("file"):
        copies[folder / data] = DATASETS / data
    for target in copies:
        if os.path.exists(target):
            raise InputError("", "this file exists already.", "Choose another folder.", str(target))
    try:
        writing.replace_files(folder, {x.name: source.read_bytes() for x, source in copies.items()})
    except OSError as error:
        cause = f"cannot write here: {error.strerror}."
        raise InputError("", cause, "Choose another folder.", str(folder)) from None
    return folder / "study.toml"
