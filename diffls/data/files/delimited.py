"""Splitting a CSV or similar file into columns of text, or of plain numbers.

pyarrow splits each block of lines. It passes over stray quotation marks and cannot name a line, so
a block with anything unusual in it goes to Python's slower `csv` module.
"""

import contextlib
import csv
import io
import itertools
import re
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from diffls.data.files import decoding, dialect, header, plain_numbers
from diffls.data.files.cells import Cells
from diffls.data.files.contents import Wanted, chosen, no_rows, require_room
from diffls.data.files.decoding import Block
from diffls.data.files.header import Header, Line
from diffls.data.files.packing import Source
from diffls.errors import DifflsWarning, InputError, count, listing

_SAMPLE_BYTES = 1 << 20
_BYTES_AT_ONCE = 1 << 24


class _OpenQuotation(InputError):
    """The block ends within a quoted cell, which the next block may close."""


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: Header
    kept: list[str]
    blanks: Sequence[str]
    numeric: dict[str, pa.DataType]
    """The columns that have held only plain numbers so far."""


def split(
    source: Source,
    wanted: Wanted,
    blanks: Sequence[str],
    encoding: str | None,
    separator: str | None,
    header_row: int | None,
    *,
    as_text: bool,
) -> Cells:
    """Cells that are among the `blanks` become null. Unless `as_text`, plain numbers are read."""
    blocks = decoding.blocks(source, encoding)
    text = b""
    while len(text) < _SAMPLE_BYTES and (block := next(blocks, None)):
        text += block.text
    declared, text = dialect.declared(text)
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
    separator = separator or declared or dialect.separator_of(_from_line(sample, header_row))
    head, first_rows, body = _top(text, blocks, separator, header_row)
    kept = chosen(head.names, wanted)
    require_room(source.size * text.count(b"\n") // len(text), kept)
    rows = [row for _, row in first_rows if len(row) == len(head.names)]
    first = {name: [row[k] for row in rows] for k, name in enumerate(head.names)}
    kinds = {} if as_text else {x: plain_numbers.suggested_by(first[x], blanks) for x in kept}
    layout = _Layout(separator, head, kept, blanks, {x: kind for x, kind in kinds.items() if kind})
    suggested = list(layout.numeric)
    columns = _columns(itertools.chain([body], blocks), layout)
    if again := [name for name in suggested if name not in layout.numeric]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DifflsWarning)  # which the first reading has given
            same = blanks, encoding, separator, header_row
            columns |= split(source, lambda _: again, *same, as_text=True).columns
    columns = {name: columns[name] for name in kept}
    others = {name: pa.array(x, pa.string()) for name, x in first.items() if name not in columns}
    return Cells(head.names, head.unnamed, columns, others, separator)


def _from_line(text: str, number: int | None) -> str:
    return text if number is None else text.split("\n", min(number - 1, len(text)))[-1]


def _top(
    text: bytes, later: Iterator[Block], separator: str, header_row: int | None
) -> tuple[Header, list[Line], Block]:
    """The header, the first rows under it, and all of the text that is under it so far."""
    while True:
        lines = (x for x in _lines(Block(1, text), separator) if x[0] >= (header_row or 1))
        try:
            sample = list(itertools.islice(lines, dialect.SAMPLED_LINES))
        except _OpenQuotation:
            if (more := next(later, None)) is None:
                raise
        else:
            if len(sample) == dialect.SAMPLED_LINES or (more := next(later, None)) is None:
                break
        text += more.text
    number, names = header.find(sample, header_row)
    rows = [line for line in sample if line[0] > number]
    *above, body = text.split(b"\n", number)
    if _has_row_names(above[-1], body, names, rows, separator):
        names = ["", *names]
    return header.named((number, names)), rows, Block(number + 1, body)


def _has_row_names(
    line: bytes, body: bytes, names: Sequence[str], rows: Sequence[Line], separator: str
) -> bool:
    """R's write.table quotes a name for each row, and gives that column no heading.

    Between commas, the field too many could as well come from a decimal comma.
    """
    return (
        separator != ","
        and line.startswith(b'"')
        and body.startswith(b'"')
        and all(len(row) == len(names) + 1 and row[-1] for _, row in rows)
        and len({row[0] for _, row in rows}) == len(rows)
    )


def _columns(blocks: Iterator[Block], layout: _Layout) -> dict[str, pa.ChunkedArray]:
    """All but those that prove to be no plain numbers, which also leave `layout.numeric`."""
    parts: dict[str, list[pa.Array]] = {name: [] for name in layout.kept}
    rows = 0
    for table in _tables(blocks, layout):
        rows += len(table)
        for name in list(parts):
            cells = table[name]
            if name in layout.numeric and cells.type == pa.string():
                cells = plain_numbers.converted(_blanked(cells, layout), layout.numeric[name])
            if cells is None:
                del parts[name], layout.numeric[name]
            else:
                parts[name] += cells.chunks
    if not rows:
        raise no_rows()
    columns = {name: pa.chunked_array(chunks) for name, chunks in parts.items()}
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        verdicts = threads.map(plain_numbers.are_sound, [columns[x] for x in layout.numeric])
    for name in [x for x, is_sound in zip(layout.numeric, verdicts, strict=True) if not is_sound]:
        del columns[name], layout.numeric[name]
    return columns


def _blanked(cells: pa.ChunkedArray, layout: _Layout) -> pa.ChunkedArray:
    return pc.if_else(pc.is_in(cells, pa.array(layout.blanks, pa.string())), None, cells)


def _tables(blocks: Iterator[Block], layout: _Layout) -> Iterator[pa.Table]:
    last = Block(0, b"")
    attempts = _attempts(blocks, layout)
    for block, table in attempts:
        while table is None:
            try:
                table = _by_python(block, layout)
            except _OpenQuotation:
                more, _ = next(attempts, (None, None))
                if more is None:
                    raise
                block = Block(block.first_line, block.text + more.text)
        if len(table):
            last = block
        yield table
    header.doubt_totals(_last_line(last, layout.separator))


def _attempts(blocks: Iterator[Block], layout: _Layout) -> Iterator[tuple[Block, pa.Table | None]]:
    """Each block with pyarrow's table of it, while the other cores work on those that follow."""
    begun: deque[tuple[Block, Future]] = deque()
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        for block in blocks:
            begun.append((block, threads.submit(_by_pyarrow, block, layout, dict(layout.numeric))))
            if len(begun) > pa.cpu_count():
                first, table = begun.popleft()
                yield first, table.result()
        for block, table in begun:
            yield block, table.result()


def _last_line(block: Block, separator: str) -> Line:
    text = block.text.rstrip(b' \t\n"' + separator.encode())
    line = text[text.rfind(b"\n") + 1 :].decode()
    return block.first_line + text.count(b"\n"), line.split(separator)


def _by_pyarrow(block: Block, layout: _Layout, numeric: dict[str, pa.DataType]) -> pa.Table | None:
    if not _is_regular(block.text, layout.separator):
        return None
    as_text = dict.fromkeys(layout.kept, pa.string())
    attempts = [as_text]
    if numeric and not plain_numbers.may_hold_hexadecimals(block.text):
        attempts.insert(0, as_text | numeric)
    for types in attempts:
        with contextlib.suppress(pa.ArrowInvalid):
            return pyarrow.csv.read_csv(
                pa.BufferReader(block.text),
                pyarrow.csv.ReadOptions(
                    column_names=layout.header.names, use_threads=False, block_size=_BYTES_AT_ONCE
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=layout.separator, newlines_in_values=b'"' in block.text
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=layout.kept,
                    null_values=layout.blanks,
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
    return None


def _is_regular(text: bytes, separator: str) -> bool:
    """With no row of empty cells, no padding between spaces, and quotes only around whole cells."""
    sign = rf"\x{ord(separator):02x}"
    empty_row = rf'[ \t"{sign}]+\n'.encode()
    if re.match(empty_row, text) or re.search(b"\n" + empty_row, text):
        return False
    if separator == " " and (text[:1] == b" " or any(x in text for x in (b"  ", b"\n ", b" \n"))):
        return False
    if b'"' not in text:
        return True
    cells = rf'\A(?:(?:"(?:[^"]|"")*"|[^"\n{sign}]*)[\n{sign}])*\z'
    return pc.match_substring_regex(pa.array([text], pa.large_binary()), cells)[0].as_py()


def _by_python(block: Block, layout: _Layout) -> pa.Table:
    names, kept = layout.header.names, set(layout.kept)
    places = [k for k, name in enumerate(names) if name in kept]
    rows, odd, number = [], {}, 0
    for number, row in _lines(block, layout.separator):
        if len(row) == len(names):
            rows.append([row[k] for k in places])
        else:
            odd[number] = len(row)
    if odd:
        cause = (
            f"the header on line {layout.header.line} has {count(len(names), 'field')}, but "
            f"{count(len(odd), 'line has', 'lines have')} another number (line {listing(odd, 5)})."
        )
        remedy = "Remove any footer, quote values that hold the separator, or give header_row."
        if list(odd) == [number] and odd[number] < len(names):
            remedy = "Check that the file is not cut short, and remove any footer."
        raise InputError("", cause, remedy)
    columns = zip(*rows, strict=True) if rows else [()] * len(places)
    return pa.table([pa.array(column, pa.string()) for column in columns], layout.kept)


def _lines(block: Block, separator: str) -> Iterator[Line]:
    """Those that hold anything."""
    lines: Iterator[str] = map(bytes.decode, io.BytesIO(block.text))
    if separator == " ":
        lines = (line.rstrip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    before, done = block.first_line - 1, 0
    try:
        for row in reader:
            done = reader.line_num
            if "".join(row).strip():
                yield before + done, row
    except csv.Error as error:
        fault = _OpenQuotation if "end of data" in str(error) else InputError
        remedy = "Look for a stray quotation mark, and check that the file is not cut short."
        raise fault("", f"cannot read line {before + done + 1}: {error}.", remedy) from None
