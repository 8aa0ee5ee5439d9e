"""The studies that come with diffls."""

import shutil
from pathlib import Path

from diffls.errors import InputError, require_choice, suggest
from diffls.tomlfile import read_toml

STUDIES = Path(__file__).parent / "shipped"
DATASETS = Path(__file__).parent.parent / "datasets"


def names() -> list[str]:
    return sorted(path.stem for path in STUDIES.glob("*.toml"))


def locate(study: str) -> tuple[Path, Path]:
    """A study's file, and the folder from which its paths start."""
    path = Path(study)
    if study in names() and not path.is_file():
        return STUDIES / f"{study}.toml", DATASETS
    path = path / "study.toml" if path.is_dir() else path
    if not path.is_file():
        nearby = [str(other) for other in path.parent.glob("*.toml")]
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
        if target.exists():
            raise InputError("", "this file exists already.", "Choose another folder.", str(target))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in copies.items():
            shutil.copyfile(source, target)
    except OSError as error:
        cause = f"cannot write here: {error.strerror}."
        raise InputError("", cause, "Choose another folder.", str(folder)) from None
    return folder / "study.toml"
