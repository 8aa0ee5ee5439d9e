"""The files of Stata, SPSS and SAS, through pyreadstat."""

import re
from collections.abc import Callable, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd
import pyreadstat

from diffls.data.files import kinds, spss_records
from diffls.data.files.contents import Contents, Wanted, chosen, cut_short, read_as, require_room
from diffls.data.files.packing import Source
from diffls.errors import InputError, warn

_READERS: dict[str, Callable[..., Any]] = {
    kinds.STATA: pyreadstat.read_dta,
    kinds.SPSS: pyreadstat.read_sav,
    kinds.SPSS_PORTABLE: pyreadstat.read_por,
    kinds.SAS: pyreadstat.read_sas7bdat,
    kinds.SAS_TRANSPORT: pyreadstat.read_xport,
}
_REMEDY = "Copy it again. If it is whole, give its encoding."
_CARD = 80
"""A SAS transport file is made of records as long as a punched card."""
_PIECE = _CARD << 16
_MOST_ROWS_A_BYTE = 1000


def read(source: Source, kind: str, wanted: Wanted, encoding: str | None) -> Contents:
    with read_as(kind, _REMEDY), source.seekable() as file:

        def parse(**options: Any) -> tuple[pd.DataFrame, Any]:
            file.seek(0)
            given = {"encoding": encoding} if encoding else {}
            return _READERS[kind](file, **given, **options)

        if kind == kinds.SPSS:
            spss_records.require_sound(file)
        _, about = parse(metadataonly=True)
        names, rows = list(about.column_names), about.number_rows or 0
        if not all(isinstance(name, str) for name in names):
            raise ValueError("a column has no name")
        kept = chosen(names, wanted)
        _require_whole(file, source.size, kind, about)
        require_room(rows, kept)
        selection = {"usecols": kept} if len(kept) < len(names) else {}
        try:
            frame, about = parse(**selection)
        except OverflowError:
            frame, about = parse(**selection, disable_datetime_conversion=True)
            warn(
                "A date in it is out of range, as a code for no answer would be, so all dates and "
                f"times are left as the numbers that {kind} stores."
            )
        if len(frame) < rows:
            raise cut_short(f"it has {len(frame):,} of its {rows:,} rows")
    frame = frame.replace("", np.nan).infer_objects()
    stored = about.readstat_variable_types
    single = [name for name in frame if stored[name] == "float" and frame[name].dtype.kind == "f"]
    for name in single:
        frame[name] = _as_typed(frame[name].to_numpy(np.float32))
    value_labels = about.variable_value_labels
    if kind == kinds.SAS:
        value_labels = _from_catalogue(source, about.variable_to_label)
    return Contents(
        frame,
        names,
        {name: words for name, words in value_labels.items() if name in frame},
        {name: about.column_names_to_labels.get(name) or "" for name in frame},
        frozenset(single),
    )


def _as_typed(values: np.ndarray) -> np.ndarray:
    """9.99, and not 9.98999977. A whole number, which may be an identifier, stays as it is."""
    distinct, places = np.unique(values, return_inverse=True)
    typed = np.where(distinct == np.round(distinct), distinct, distinct.astype(str).astype(float))
    return typed[places]


def _require_whole(file: IO[bytes], size: int, kind: str, about: Any) -> None:
    """Where the parser would stop in silence."""
    if (about.number_rows or 0) > size * (1 if kind == kinds.STATA else _MOST_ROWS_A_BYTE):
        raise cut_short(f"it cannot hold its {about.number_rows:,} rows")
    file.seek(0)
    is_tagged = file.read(11) == b"<stata_dta>"
    file.seek(max(size - 2 * _CARD, 0))
    end = file.read().rstrip(b"\0\x1a\r\n ")
    if is_tagged and not end.endswith(b"</stata_dta>"):
        raise cut_short("the mark that ends a Stata file is not there")
    if kind == kinds.SPSS_PORTABLE and not end.endswith(b"Z"):
        raise cut_short("the mark that ends a portable file is not there")
    if kind == kinds.SAS_TRANSPORT:
        _require_whole_transport(file, size, sum(about.variable_storage_width.values()))


def _require_whole_transport(file: IO[bytes], size: int, row_bytes: int) -> None:
    """Version 5 does not count its rows, but the last is followed by blanks to the card's end."""
    file.seek(0)
    headers, position = [], 0
    while piece := file.read(_PIECE):
        for found in re.finditer(rb"HEADER RECORD\*{7}OBS.{5}HEADER RECORD!{7}(.{15})", piece):
            headers.append((position + found.start() + _CARD, found[1].strip()))
        position += len(piece)
    if len(headers) > 1:
        cause = f"it holds {len(headers)} data sets."
        raise InputError("", cause, "Export the one that you want to a file of its own.")
    if not headers or not row_bytes:
        raise cut_short("it ends before its rows begin")
    start, counted = headers[0]
    rows, left_over = divmod(size - start, row_bytes)
    file.seek(size - left_over)
    if size % _CARD or left_over >= _CARD or file.read().strip(b" \0"):
        raise cut_short(f"it ends within row {rows + 1:,}")
    if counted.isdigit() and rows < int(counted):
        raise cut_short(f"it has {rows:,} of its {int(counted):,} rows")


def _from_catalogue(source: Source, formats: Mapping[str, str]) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a file apart, which has the data's name or else is `formats`."""
    stems = source.path.name.partition(".")[0], "formats"
    beside = [source.path.with_name(f"{stem}.sas7bcat") for stem in stems]
    if not (found := [path for path in beside if path.is_file()]):
        return {}
    try:
        with read_as("SAS catalogue"):
            known = pyreadstat.read_sas7bcat(str(found[0]))[1].value_labels
    except InputError:
        warn(f"The value labels in {found[0].name} cannot be read, so codes have no words.")
        return {}
    return {name: known[style] for name, style in formats.items() if style in known}
