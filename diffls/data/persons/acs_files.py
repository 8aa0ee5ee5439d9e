"""The ACS public-use files as the Census Bureau ships them: zipped or not, whole or in parts."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Real

from diffls.data import columns
from diffls.data.files.contents import Wanted, chosen
from diffls.data.files.packing import require_believable
from diffls.errors import InputError, count, listing, located, warn

_TABLE = re.compile(r"psam_(?P<kind>[ph])(?P<area>\d\d|us)(?P<part>[a-d]?)\.csv", re.IGNORECASE)
_ARCHIVE = re.compile(r"csv_(?P<kind>[ph])(?P<area>[a-z]{2})\.zip", re.IGNORECASE)
_TEXT = re.compile(r"RT|SERIALNO|(NAICSP|SOCP)\d*", re.IGNORECASE)
_FLAG = re.compile(r"F\w+P|FHINS\dC")
_NOT_FLAGS = ("FINCP", "FULP", "FOD1P", "FOD2P", "FULFP")
"""These look like allocation flags, but are answers."""
_AGAIN = "Download it again. If another program saved it, give it another name."
_BLOCK_BYTES = 1 << 24


class Part(NamedTuple):
    """A table of records, and the archive that holds it, if any."""

    name: str
    path: Path
    is_zipped: bool

    @property
    def areas(self) -> set[str]:
        """An archive names a state by its letters, and a table by its number."""
        matches = _match(self.path), _match(Path(self.name))
        return {match["area"].lower() for match in matches if match}


def read_acs(path: Path, wanted: Wanted = list) -> tuple[pd.DataFrame, pd.DataFrame | None] | None:
    """The persons and the housing records of a download, or None if `path` is no such thing.

    A file brings along the other parts of its area that lie beside it, and a folder all that it
    holds. Allocation flags are left out.
    """
    match = _match(path)
    if path.is_dir():
        files = of_persons = _within(path)
    elif path.is_file() and match:
        if match["kind"].lower() == "h":
            remedy = f"Name the person file, {_of_kind(path.name, 'p')}, and keep this beside it."
            raise InputError("", "it holds housing records, not persons.", remedy, str(path))
        files = _within(path.parent)
        of_persons = [path, *(file for file in files if _area(file) == _area(path))]
    else:
        return None
    if not (persons := _parts(of_persons, "p")):
        return None
    areas = set.union(*(part.areas for part in persons))
    housing = [part for part in _parts(files, "h") if part.areas & areas]
    _doubt_parts(persons)
    return _read(persons, wanted), _read(housing, wanted) if housing else None


def _match(path: Path) -> re.Match[str] | None:
    return _TABLE.fullmatch(path.name) or _ARCHIVE.fullmatch(path.name)


def _of_kind(name: str, kind: str) -> str:
    return re.sub(r"_[ph]", f"_{kind}", name, count=1, flags=re.IGNORECASE)


def _area(path: Path) -> str:
    return match["area"].lower() if (match := _match(path)) else ""


def _within(folder: Path) -> list[Path]:
    """With the files of csv_pus/ and csv_hus/, the folders that unpacking often makes."""
    with _reading(folder):
        files = sorted(folder.iterdir()) + sorted(folder.glob("csv_[ph]??/*"))
        if re.fullmatch(r"csv_p[a-z]{2}", (whole := folder.resolve()).name):
            files += sorted(whole.with_name(_of_kind(whole.name, "h")).glob("*"))
    return [file for file in files if file.is_file()]


def _parts(files: list[Path], kind: str) -> list[Part]:
    """Each table once, though it may lie there both zipped and unpacked."""
    parts: dict[str, Part] = {}
    for file in files:
        match = _match(file)
        if not match or match["kind"].lower() != kind:
            continue
        names, is_zipped = [file.name], match.re is _ARCHIVE
        if is_zipped:
            with _reading(file), zipfile.ZipFile(file) as archive:
                names = [name for name in archive.namelist() if _is_table(name)]
            if not names:
                raise InputError("", "it holds no CSV file.", "Download it again.", str(file))
        for name in names:
            parts.setdefault(Path(name).name.lower(), Part(name, file, is_zipped))
    return [parts[name] for name in sorted(parts)]


def _is_table(name: str) -> bool:
    return name.lower().endswith(".csv") and not Path(name).name.startswith(".")


def _doubt_parts(persons: list[Part]) -> None:
    """The country comes in parts a and b, or a to d in the five-year files."""
    matches = [_TABLE.fullmatch(Path(part.name).name) for part in persons]
    letters = {match["part"].lower() for match in matches if match and match["part"]}
    expected = set("abcd" if letters & set("cd") else "ab")
    if letters and (missing := sorted(expected - letters)):
        share = "half" if 2 * len(missing) == len(expected) else "part of"
        warn(
            f"These persons are only {share} the country. For all of it, put "
            f"{listing(f'psam_pus{letter}.csv' for letter in missing)} beside "
            f"{persons[0].path.name}."
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    import pyarrow

    damage = zipfile.BadZipFile, zlib.error, EOFError, UnicodeError, pyarrow.ArrowException
    try:
        yield
    except (*damage, OSError, NotImplementedError) as error:
        cause = f"cannot read it as the Bureau's file: {str(error)[:160].rstrip('.')}."
        raise InputError("", cause, _AGAIN, str(path)) from None


@contextmanager
def _opened(part: Part) -> Iterator[IO[bytes]]:
    with _reading(part.path):
        if part.is_zipped:
            with zipfile.ZipFile(part.path) as archive, archive.open(part.name) as file:
                with located(file=str(part.path)):
                    size = archive.getinfo(part.name).file_size
                    require_believable(size, part.path.stat().st_size)
                yield file
        else:
            with part.path.open("rb") as file:
                yield file


def _read(parts: list[Part], wanted: Wanted) -> pd.DataFrame:
    """Block by block, each made small at once, so that the text is never all in memory."""
    pieces: dict[str, list[Any]] = {}
    all_names = _header(parts[0])
    names = chosen(all_names, wanted)
    for part in parts:
        if odd := sorted(set(_header(part)) ^ set(all_names)):
            cause = f"it and {parts[0].name} differ in {count(len(odd), 'column')}: {listing(odd)}."
            raise InputError("", cause, "Keep each year's files in a folder apart.", str(part.path))
        rows = 0
        for block in _blocks(part, names):
            rows += block.num_rows
            for name, values in zip(names, block.columns, strict=True):
                is_text = _TEXT.fullmatch(name)
                piece = values if is_text else _small(values.to_numpy(zero_copy_only=False))
                pieces.setdefault(name, []).append(piece)
        if rows == 0:
            raise InputError("", "it holds no records.", "Download it again.", str(part.path))
    frame = pd.DataFrame({name: _whole(name, pieces.pop(name)) for name in names})
    columns.note_unread(frame, all_names)
    return frame


def _header(part: Part) -> list[str]:
    """The names of the columns to read."""
    with _opened(part) as file:
        line = file.readline(1 << 16).decode("utf-8-sig")
    names = [name.strip('"') for name in line.rstrip("\r\n").split(",")]
    if "SERIALNO" not in map(str.upper, names) or len(set(names)) < len(names):
        cause = (
            "its first line does not name SERIALNO and the other columns, each once, with commas."
        )
        raise InputError("", cause, _AGAIN, str(part.path))
    return [n for n in names if n.upper() in _NOT_FLAGS or not _FLAG.fullmatch(n.upper())]


def _blocks(part: Part, names: list[str]) -> Iterator[Any]:
    import pyarrow
    from pyarrow import csv

    types = {
        name: pyarrow.string() if _TEXT.fullmatch(name) else pyarrow.float64() for name in names
    }
    convert = csv.ConvertOptions(
        column_types=types, include_columns=names, strings_can_be_null=True
    )
    with _opened(part) as file:
        yield from csv.open_csv(file, csv.ReadOptions(block_size=_BLOCK_BYTES), None, convert)


def _small(values: Float[np.ndarray, " rows"]) -> Real[np.ndarray, " rows"]:
    """In the smallest type that holds every value exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in (np.int8, np.int16, np.float32):
            if np.array_equal(small := values.astype(kind), values, equal_nan=True):
                return small
    return values.copy()


def _whole(name: str, pieces: list[Any]) -> Any:
    import pyarrow

    if _TEXT.fullmatch(name):
        return pyarrow.chunked_array(pieces).to_pandas()
    return np.concatenate(pieces)
