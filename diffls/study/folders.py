"""Where a run's files go: checked before any work is spent, and then replaced all or none."""

import contextlib
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from diffls import writing
from diffls.errors import InputError, Problems
from diffls.inference.results import Estimate

RECORD = "results.json"


@dataclass(frozen=True)
class Outputs:
    folder: Path
    save: Path | None = None

    def of_estimates(self, groups: Iterable[str]) -> dict[str, Path]:
        """Each of several groups has a file of its own, as in fit-couples.diffls."""
        if (path := self.save) is None:
            return {}
        if path.name in ("", ".."):
            raise InputError("--save", f"{path} is a folder.", "Name a file, such as fit.diffls.")
        return {name: path.with_stem(f"{path.stem}-{name}") if name else path for name in groups}

    def check(self, names: Collection[str], groups: Iterable[str]) -> None:
        """For results with these files, and the estimates of these groups."""
        names = {RECORD, *names}
        with Problems() as problems:
            with problems.check():
                writing.require_writable("--out", self.folder, sorted(names))
                self._refuse_users_files(names)
            for path in self.of_estimates(groups).values():
                with problems.check():
                    writing.require_writable("--save", path.parent, [path.name])
                    self._refuse_place_of_results(path, names)
                    _storage().require_replaceable(path)

    def write(
        self, contents: Mapping[str, str], estimates: Mapping[str, Estimate], data: bool
    ) -> None:
        self.check(contents, estimates)
        paths = self.of_estimates(estimates)
        saved = {
            path.name: _storage().packed(estimates[name], data) for name, path in paths.items()
        }
        names = [RECORD, *(name for name in contents if name != RECORD)]
        # A file's name that is not UTF-8 may have found its way into a note.
        results = {name: contents[name].encode(errors="backslashreplace") for name in names}
        _replace("--out", self.folder, results, _earlier_files(self.folder))
        if self.save:
            _replace("--save", self.save.parent, saved, ())

    def _refuse_users_files(self, names: set[str]) -> None:
        cause = "the results would overwrite this file, which is not from an earlier run."
        remedy = "Move it, or choose another --out."
        with Problems() as problems:
            for name in sorted(names - _earlier_files(self.folder)):
                with problems.check():
                    if (self.folder / name).exists():
                        raise InputError("", cause, remedy, str(self.folder / name))

    def _refuse_place_of_results(self, path: Path, names: set[str]) -> None:
        folder, place = (Path(os.path.realpath(x)) for x in (self.folder, path))
        of_results = {folder / name for name in names | _earlier_files(self.folder)}
        if folder.is_relative_to(place) or of_results & {place, *place.parents}:
            raise InputError("--save", f"the results need {path} too.", "Choose another name.")


def _storage() -> ModuleType:
    """It loads NumPyro, which a run that saves no estimates may have no use for."""
    from diffls.inference import storage

    return storage


def _replace(
    option: str, folder: Path, contents: Mapping[str, bytes], obsolete: Collection[str]
) -> None:
    try:
        writing.replace_files(folder, contents, obsolete)
    except OSError as error:
        cause = f"cannot write to {folder}: {error.strerror}."
        raise InputError(option, cause, "Choose another folder.") from None


def _earlier_files(folder: Path) -> set[str]:
    """What an earlier run wrote here. Left in place, its tables would pass for this run's."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads((folder / RECORD).read_bytes())
        if "diffls" in record["versions"]:  # another program may list its files alike
            return {
                RECORD,
                *(x for x in record["files"] if re.fullmatch(r"\w+\.(csv|html|toml)", x)),
            }
    return set()
