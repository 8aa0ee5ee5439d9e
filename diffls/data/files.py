"""Reading a survey file into a data frame."""

import codecs
import csv
import gzip
import io
import os
import re
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from diffls.errors import InputError, count, listing, located, require_choice, suggest

_MISSING = ["", ".", "NA", "N/A", "NaN", "nan", "#N/A", "NULL"]
_UNREAD = (".dta", ".sav", ".sas7bdat", ".parquet", ".xls", ".xlsx", ".zip", ".bz2", ".xz")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> pd.DataFrame:
    """Read a CSV or TSV file, which may be gzipped, with one header line.

    Empty cells, `.` and `NA` are missing. A line with too few or too many fields is an error.

    Args:
        path: the file.
        encoding: its encoding, if it is not UTF-8 and has no byte-order mark.
        decimal: its decimal sign, where the file itself does not settle that.
    """
    return TextTable.open(Path(path), encoding, decimal).frame()


@dataclass(frozen=True)
class TextTable:
    """A delimited file whose shape has been checked."""

    body: str
    names: list[str]
    separator: str
    decimal: str

    @classmethod
    def open(cls, path: Path, encoding: str | None = None, decimal: Any = None) -> "TextTable":
        with located(file=str(path)):
            text = re.sub(r"\r\n?", "\n", _decode(_bytes(path), encoding))
            header, _, body = re.sub(r"\A([ \t,;|]*\n)+", "", text).partition("\n")
            separator = max(",;\t|", key=re.sub(r'"[^"]*"', "", header).count)
            body = re.sub(rf"(?m)^[ \t{re.escape(separator)}]*(\n|\Z)", "", body)
            names = _check_shape(text, separator)
            table = cls(body, names, separator, ".")
            return replace(table, decimal=_decimal(table, decimal))

    def _parse(self, **options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.StringIO(self.body), sep=self.separator, names=self.names, header=None,
            keep_default_na=False, skipinitialspace=True, low_memory=False, **options,
        )  # fmt: skip

    def frame(self) -> pd.DataFrame:
        return self._parse(na_values=_MISSING, decimal=self.decimal)

    def cells(self) -> pd.DataFrame:
        """Every cell as the text that the file holds."""
        return self._parse(dtype=str)


def _bytes(path: Path) -> bytes:
    if path.suffix.lower() in _UNREAD:
        remedy = "Save it as CSV, or read it with pandas and pass the frame."
        raise InputError("", f"cannot read {path.suffix} files.", remedy)
    try:
        raw = path.read_bytes()
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except FileNotFoundError:
        near = suggest(path.name, (other.name for other in path.parent.glob("*")))
        remedy = near if near.startswith("Did") else "Check the path."
        raise InputError("", "there is no such file.", remedy) from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = f"cannot open the file: {getattr(error, 'strerror', None) or error}."
        raise InputError("", cause, "Check the path, and that the file is whole.") from None


def _decode(raw: bytes, encoding: str | None) -> str:
    marked = [name for mark, name in _MARKS.items() if raw.startswith(mark)]
    encoding = marked[0] if marked else encoding or "utf-8"
    remedy = 'Save it as UTF-8, or give its encoding, such as encoding = "cp1252" or "shift_jis".'
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError("encoding", f"there is no encoding {encoding!r}.", remedy) from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError("", f"line {line} is not {encoding} text.", remedy) from None
    if "\0" in text:
        raise InputError("", f"this is not {encoding} text.", remedy)
    return text


def _check_shape(text: str, separator: str) -> list[str]:
    """The column names, once every line is seen to match them. pandas would pad short lines."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    lines = (fields for fields in reader if "".join(fields).strip())
    try:
        header = [name.strip() for name in next(lines, [])]
        widths = [(reader.line_num, len(fields)) for fields in lines]
    except csv.Error as error:
        cause = f"cannot read line {reader.line_num}: {error}."
        raise InputError("", cause, "Look for a stray quotation mark.") from None
    if not widths:
        raise InputError("", "there are no rows of data.", "Give a header and then one row a line.")
    if odd := [line for line, width in widths if width != len(header)]:
        cause = (
            f"the header has {count(len(header), 'field')}, but "
            f"{count(len(odd), 'line has', 'lines have')} another number (line {listing(odd, 5)})."
        )
        remedy = f"Remove any title or footer, and quote values that contain {separator!r}."
        raise InputError("", cause, remedy)
    names = [name or f"column_{position}" for position, name in enumerate(header, start=1)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError("", f"several columns are called {twice[0]!r}.", "Rename all but one.")
    return names


def _decimal(table: TextTable, decimal: Any) -> str:
    """The decimal sign. Each column must show for itself that its sign groups no thousands."""
    if decimal is not None:
        require_choice("decimal", decimal, ".,", "decimal sign")
        return decimal
    if table.separator == ",":
        return "."
    votes = {".": 0, ",": 0}
    for name, column in table.cells().items():
        cells = pd.Series(column.unique(), dtype=str).str.strip()
        for sign in votes:
            signed = cells[cells.str.fullmatch(rf"-?\d*[{sign}]\d+")]
            if len(signed) and signed.str.fullmatch(r"-?[1-9]\d{0,2}.\d{3}").all():
                cause = f"{signed.iloc[0]} could hold a decimal sign or a thousands separator."
                remedy = 'Remove any thousands separators, or give decimal = "." or ",".'
                raise InputError(name, cause, remedy)
            votes[sign] += bool(len(signed))
    return max(votes, key=votes.__getitem__)
