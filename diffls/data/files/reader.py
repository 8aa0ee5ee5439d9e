"""Reading a survey file into a data frame."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from diffls.data.columns import LONGEST_EXACT, find
from diffls.data.files import cells, delimited, dialect, fixed_width, kinds, packing
from diffls.data.files.contents import Contents, Wanted, no_rows
from diffls.data.files.packing import Source
from diffls.errors import (
    InputError,
    Problems,
    located,
    require_choice,
    require_count,
    suggest,
    warn,
)

_USABLE = {
    kinds.TEXT: ("encoding", "separator", "decimal", "header_row"),
    kinds.FIXED_WIDTH: ("encoding", "codebook", "labels"),
    kinds.WORKBOOK: ("decimal", "header_row", "sheet"),
    **dict.fromkeys([kinds.PARQUET, kinds.FEATHER, kinds.ARROW_STREAM], ()),
}
_OF_OTHER_KINDS = ("encoding", "labels")


def read(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    codebook: str | os.PathLike[str] | None = None,
    labels: bool = False,
    missing: Sequence[float | str] = (),
) -> pd.DataFrame:
    """Read a CSV, Stata, SPSS, SAS, R, Parquet, Feather or Excel file, or an IPUMS extract.

    Its kind is told from its content, also when it is packed by gzip, bzip2, xz, zstd, zip or tar.
    Where a file leaves room for two readings, the error names the option that settles it.

    Args:
        path: the file, or a folder of Parquet parts.
        columns: the only ones to read, which saves time and memory. They keep the file's order.
        encoding: by default UTF-8, UTF-16, Windows-1252 or Shift-JIS, whichever fits.
        separator: by default a comma, semicolon, bar, tab or space, whichever fits.
        decimal: the decimal sign. The other sign then groups thousands.
        header_row: the line, from 1, that names the columns. By default a title is skipped.
        sheet: the worksheet's name, if the workbook has several with anything in them.
        codebook: an IPUMS extract's DDI file. By default usa_00001.xml beside usa_00001.dat.gz.
        labels: give the file's value labels as categories, in place of codes.
        missing: further values that mean missing in every column, such as [-9, 9999999].
    """
    options = Options(encoding, separator, decimal, header_row, sheet, codebook, labels, missing)
    return load(Path(path), options, list if columns is None else partial(_listed, columns)).frame


@dataclass(frozen=True)
class Options:
    """Those of `read`."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    codebook: str | os.PathLike[str] | None = None
    labels: bool = False
    missing: Sequence[float | str] = ()

    @property
    def missing_words(self) -> list[str]:
        return [value for value in self.missing if isinstance(value, str)]

    def check(self) -> None:
        is_list = isinstance(self.missing, list | tuple)
        if not (is_list and all(isinstance(x, str | int | float) for x in self.missing)):
            cause = f"cannot use {self.missing!r}."
            raise InputError("missing", cause, "Give a list, such as [-9].")
        if self.decimal is not None:
            require_choice("decimal", self.decimal, ".,", "decimal sign")
        if self.separator is not None:
            require_choice("separator", self.separator, dialect.SEPARATORS + " :", "separator")
        if self.header_row is not None:
            require_count("header_row", self.header_row)
        if self.codebook is not None and not (
            isinstance(self.codebook, str | os.PathLike) and os.path.isfile(self.codebook)
        ):
            raise InputError("codebook", f"there is no file {self.codebook}.", "Check the path.")

    def refuse_all_but(self, usable: Sequence[str]) -> None:
        for key, value in vars(self).items():
            if key not in (*usable, "missing") and value is not None and value is not False:
                raise InputError(key, "this kind of file has no use for it.", "Leave it out.")


def load(path: Path, options: Options, wanted: Wanted = list) -> Contents:
    """The frame that `read` gives, with the file's labels and the names of all its columns."""
    with located(file=str(path)):
        options.check()
        try:
            contents, blanked = _parsed(path, options, wanted)
        except OSError as error:
            cause = f"cannot open it: {error.strerror or error}."
            raise InputError("", cause, "Check the path, and that you may read it.") from None
        if contents.frame.empty:
            raise no_rows()
        if options.labels:
            _put_labels(contents)
        for value in options.missing:
            if value not in blanked and not _blank(contents, value):
                is_whole = len(contents.frame.columns) == len(contents.names)
                cell = "cell" if is_whole else "cell of the columns in use"
                warn(f"No {cell} holds {value!r}, which is listed as missing.")
        described = {name: label for name, label in contents.column_labels.items() if label}
        return replace(contents, column_labels=described)


def text_cells(path: Path, options: Options) -> pd.DataFrame | None:
    """The cells as they are written, if this is a CSV file or the like."""
    if path.is_dir():
        return None
    source = packing.unpacked(path)
    if kinds.kind_of(source.start()) != kinds.TEXT:
        return None
    if _is_fixed_width(source, _codebook(source, options.codebook)):
        return None
    layout = options.encoding, options.separator, options.header_row
    columns = delimited.split(source, list, [], *layout, as_text=True).columns
    return pd.DataFrame({name: column.to_pandas().str.strip() for name, column in columns.items()})


def _listed(columns: Any, names: Sequence[str]) -> list[str]:
    is_list = pd.api.types.is_list_like(columns) and hasattr(columns, "__len__")
    if not (is_list and len(columns) and all(isinstance(name, str) for name in columns)):
        raise InputError("columns", f"cannot use {columns!r}.", 'Give a list, such as ["age"].')
    empty = pd.DataFrame(columns=list(names))
    with located("columns"), Problems() as problems:
        found = {name: find(empty, name) for name in columns}
        for name in [name for name in found if found[name] is None]:
            problems.add("", f"there is no column {name!r}.", suggest(name, names))
    return list(found.values())


def _parsed(path: Path, options: Options, wanted: Wanted) -> tuple[Contents, set[str]]:
    """With the words in `missing` that are blanked already. Each parser loads when it is needed."""
    if path.is_dir():
        from diffls.data.files import columnar

        options.refuse_all_but(())
        return columnar.read_folder(path, wanted), set()
    if not path.is_file():
        near = suggest(path.name, (other.name for other in path.parent.glob("*")))
        remedy = near if near.startswith("Did you mean") else "Check the path."
        raise InputError("", "there is no such file.", remedy)
    source = packing.unpacked(path)
    kind = kinds.kind_of(source.start())
    if kind == kinds.TEXT:
        return _text(source, options, wanted)
    options.refuse_all_but(_USABLE.get(kind, _OF_OTHER_KINDS))
    if kind == kinds.WORKBOOK:
        from diffls.data.files import workbooks

        layout = options.decimal, options.header_row, options.sheet
        return workbooks.read(source, wanted, options.missing_words, *layout)
    if kind in (kinds.PARQUET, kinds.FEATHER, kinds.ARROW_STREAM):
        from diffls.data.files import columnar

        return columnar.read(source, kind, wanted), set()
    if kind == kinds.R:
        from diffls.data.files import r_data

        return r_data.read(source, wanted, options.encoding), set()
    from diffls.data.files import statistical

    return statistical.read(source, kind, wanted, options.encoding), set()


def _codebook(source: Source, given: str | os.PathLike[str] | None) -> fixed_width.Codebook | None:
    if given is not None:
        return fixed_width.read_codebook(Path(given))
    if (found := fixed_width.beside(source.path)) is None:
        return None
    if ".dat" in source.path.name.lower():
        return fixed_width.read_codebook(found)
    # Other archives put a codebook beside a CSV file too, which can do without it.
    try:
        codebook = fixed_width.read_codebook(found)
    except InputError:
        return None
    return None if _is_fixed_width(source, codebook) else codebook


def _is_fixed_width(source: Source, codebook: fixed_width.Codebook | None) -> bool:
    return codebook is not None and not fixed_width.has_header(source.start(), codebook)


def _text(source: Source, options: Options, wanted: Wanted) -> tuple[Contents, set[str]]:
    codebook = _codebook(source, options.codebook)
    if codebook and _is_fixed_width(source, codebook):
        options.refuse_all_but(_USABLE[kinds.FIXED_WIDTH])
        return fixed_width.read(source, wanted, codebook, options.encoding), set()
    options.refuse_all_but(_USABLE[kinds.TEXT] + (_USABLE[kinds.FIXED_WIDTH] if codebook else ()))
    blanks = [word for word in cells.BLANKS if word not in options.missing_words]
    layout = options.encoding, options.separator, options.header_row
    as_text = bool(options.missing_words) or options.decimal == ","
    table = delimited.split(source, wanted, blanks, *layout, as_text=as_text)
    contents, seen = cells.parsed(table, options.decimal, options.missing_words)
    if codebook:
        contents = fixed_width.labelled(contents.frame, contents.names, codebook)
    return contents, seen


def _put_labels(contents: Contents) -> None:
    frame = contents.frame
    for name, words in contents.value_labels.items():
        codes = sorted(frame[name].dropna().unique())
        # A quantity often has labels for a few special values alone, and stays a number.
        if set(codes) <= set(words):
            order = list(dict.fromkeys(words[code] for code in codes))
            frame[name] = pd.Categorical(frame[name].map(words), order)


def _blank(contents: Contents, code: float | str) -> bool:
    """Whether any cell held it."""
    frame, found = contents.frame, False
    for name in frame.columns:
        column, codes = frame[name], [code]
        if name in contents.single_precision and not isinstance(code, str):
            # Stata's default type holds 99999999 as 100000000.
            with np.errstate(over="ignore"):
                codes.append(float(np.float32(code)))
        if (is_code := column.isin(codes)).any():
            found = True
            is_whole = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu"
            if is_whole and column[~is_code].abs().max() > LONGEST_EXACT:
                column = column.convert_dtypes()
            frame[name] = column.mask(is_code)
    return found
