"""A workbook's errors, such as #REF!, and its formulas that were never calculated.

calamine gives both as empty cells, which would pass for missing values. So each format is searched
for them here, by ECMA-376 (.xlsx), OpenDocument (.ods), MS-XLSB (.xlsb) and MS-XLS (.xls).
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from diffls.data.files import packing
from diffls.errors import InputError

Broken = dict[tuple[int, int], str]
"""By row and column from 0, the error's name, or else the formula with its equals sign."""

_ANY_SPAN_UP_TO = 1_000_000
"""In cells between a sheet's first corner and its last, all of which calamine holds in memory."""

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_ERRORS |= {42: "#N/A"}
_UNKNOWN_ERROR, _UNKNOWN_FORMULA = "#ERROR!", "=formula"


def by_sheet(raw: bytes, packed_size: int) -> list[Broken]:
    if not raw.startswith(b"PK"):
        return _of_xls(_workbook_stream(raw))
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        packing.require_believable(sum(member.file_size for member in members), packed_size)
        if (damaged := archive.testzip()) is not None:
            raise ValueError(f"{damaged} fails its checksum")
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(archive)
        if "xl/workbook.bin" in archive.namelist():
            return _of_xlsb(archive)
        return _of_ods(archive)


def _require_compact(rows: int, columns: int, size: int) -> None:
    """A cell with a value takes several of the sheet's `size` in bytes."""
    if rows * columns > max(_ANY_SPAN_UP_TO, size):
        cause = f"a sheet spans {rows:,} rows and {columns:,} columns, nearly all of them empty."
        raise InputError("", cause, "Delete any stray cell far from the table, or save it as CSV.")


def _parts(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The archive's member for each of the workbook's references."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("xl", link.attrib["Target"])).strip(
            "/"
        )
        for link in links
    }


def _attribute(element: ElementTree.Element, name: str, default: str = "") -> str:
    """Whatever its namespace."""
    values = [value for key, value in element.items() if key.rpartition("}")[2] == name]
    return values[-1] if values else default


def _is(element: ElementTree.Element, *tags: str) -> bool:
    return element.tag.rpartition("}")[2] in tags


# .xlsx


def _of_xlsx(archive: zipfile.ZipFile) -> list[Broken]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    parts = _parts(archive, "workbook.xml")
    is_stale = any(x.get("fullCalcOnLoad") in ("1", "true") for x in book.findall("{*}calcPr"))
    sheets = book.findall("{*}sheets/{*}sheet")
    return [_in_xml(archive.read(parts[_attribute(x, "id")]), is_stale) for x in sheets]


def _column_of(letters: str) -> int:
    return sum(26**k * (ord(x) - ord("A") + 1) for k, x in enumerate(reversed(letters))) - 1


def _in_xml(sheet: bytes, is_stale: bool) -> Broken:
    filled = re.findall(rb' r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>', sheet)
    if filled:
        letters = {each for each, _ in filled}
        width = 1 + max(_column_of(each.decode()) for each in letters)
        _require_compact(max(int(row) for _, row in filled), width, len(sheet))
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", sheet):
        return {}
    broken, zeros, any_calculated = {}, {}, False
    for place, cell in _xml_cells(sheet):
        value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
        if len(cell):
            _require_compact(place[0] + 1, place[1] + 1, len(sheet))
        if cell.get("t") == "e":
            broken[place] = value or _UNKNOWN_ERROR
        elif formula is None or cell.find("{*}is") is not None:
            continue
        elif value is None or (value == "" and cell.get("t") != "str"):
            broken[place] = f"={formula}"
        elif value == "0":
            zeros[place] = f"={formula}"
        else:
            any_calculated = True
    # Some programs write 0 for every formula, and ask the spreadsheet to calculate on opening.
    return broken | zeros if is_stale and not any_calculated else broken


def _xml_cells(sheet: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if _is(element, "row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element.findall("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_of(letters) if letters else column + 1
                yield (row, column), cell
            element.clear()


# .ods


def _of_ods(archive: zipfile.ZipFile) -> list[Broken]:
    sheets: list[Broken] = []
    broken: Broken = {}
    row, width, size = 0, 0, archive.getinfo("content.xml").file_size
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            if _is(element, "table"):
                sheets.append(broken)
                broken, row, width = {}, 0, 0
            elif _is(element, "table-row"):
                rows = range(row, row + int(_attribute(element, "number-rows-repeated", "1")))
                row, column = rows.stop, 0
                for cell in element:
                    start = column
                    column += int(_attribute(cell, "number-columns-repeated", "1"))
                    text = _fault_in_ods(cell)
                    if text or _attribute(cell, "value-type"):
                        width = max(width, column)
                        _require_compact(row, width, size)
                    if text:
                        broken |= {(r, c): text for r in rows for c in range(start, column)}
                element.clear()
    return sheets


def _fault_in_ods(cell: ElementTree.Element) -> str | None:
    formula, shown = _attribute(cell, "formula"), "".join(cell.itertext()).strip()
    if _attribute(cell, "value-type") == "error":
        return shown or _UNKNOWN_ERROR
    if formula and re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|Err:\d+", shown):
        return shown
    # LibreOffice gives no type to a formula whose result is empty text, but does give a paragraph.
    if formula and not _attribute(cell, "value-type") and cell.find("{*}p") is None:
        return "=" + formula.partition("=")[2]
    return None


# .xlsb

_ROW, _CELL_ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156


def _of_xlsb(archive: zipfile.ZipFile) -> list[Broken]:
    parts, sheets = _parts(archive, "workbook.bin"), []
    for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            (length,) = struct.unpack_from("<I", body, 8)
            reference = body[12 : 12 + 2 * length].decode("utf-16-le")
            sheets.append(_in_xlsb(archive.read(parts[reference])))
    return sheets


def _in_xlsb(sheet: bytes) -> Broken:
    broken, row, width = {}, 0, 0
    for kind, body in _xlsb_records(sheet):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif 1 < kind <= _FORMULA_ERROR:  # a cell with a value
            (column,) = struct.unpack_from("<I", body)
            width = max(width, column + 1)
            _require_compact(row + 1, width, len(sheet))
            if kind in (_CELL_ERROR, _FORMULA_ERROR):
                broken[row, column] = _ERRORS.get(body[8], _UNKNOWN_ERROR)
    return broken


def _xlsb_records(raw: bytes) -> Iterator[tuple[int, bytes]]:
    file = io.BytesIO(raw)

    def number() -> int:
        """Seven bits a byte, with the eighth set while more follow."""
        byte = file.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * number()

    while file.tell() < len(raw):
        kind = number()
        yield kind, file.read(number())


# .xls

_FORMULA, _END, _BOUND_SHEET, _TRUTH_OR_ERROR = 0x06, 0x0A, 0x85, 0x205
_VALUES = 0xBD, 0xFD, 0x203, 0x204, 0x27E
_IS_ERROR, _IS_EMPTY_TEXT = 2, 3
_LAST_SECTOR = 0xFFFFFFFA


def _of_xls(stream: bytes) -> list[Broken]:
    starts = [body[:4] for kind, body in _xls_records(stream, 0) if kind == _BOUND_SHEET]
    return [_in_xls(stream, int.from_bytes(start, "little")) for start in starts]


def _in_xls(stream: bytes, start: int) -> Broken:
    broken, empty, any_calculated = {}, {}, False
    height = width = 0
    for kind, body in _xls_records(stream, start):
        if kind not in (_FORMULA, _TRUTH_OR_ERROR, *_VALUES):
            continue
        place = struct.unpack_from("<HH", body)
        height, width = max(height, place[0] + 1), max(width, place[1] + 1)
        _require_compact(height, width, len(stream))
        if kind in _VALUES:
            continue
        result = body[6] if kind == _FORMULA and body[12:14] == b"\xff\xff" else None
        if kind == _TRUTH_OR_ERROR:
            if body[7]:
                broken[place] = _ERRORS.get(body[6], _UNKNOWN_ERROR)
        elif result == _IS_ERROR:
            broken[place] = _ERRORS.get(body[8], _UNKNOWN_ERROR)
        elif result == _IS_EMPTY_TEXT:
            empty[place] = _UNKNOWN_FORMULA
        else:
            any_calculated = True
    # A program that cannot calculate gives empty text as the result of every formula.
    return broken if any_calculated else broken | empty


def _xls_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Up to the end of the sheet, or of the part that lists the sheets."""
    kind = None
    while kind != _END:
        kind, length = struct.unpack_from("<HH", stream, position)
        yield kind, stream[position + 4 : position + 4 + length]
        position += 4 + length


def _workbook_stream(raw: bytes) -> bytes:
    """An .xls file is a small file system (MS-CFB), whose files are chains of sectors."""
    size = 1 << struct.unpack_from("<H", raw, 30)[0]
    directory, _, least_size, small_links, _, more = struct.unpack_from("<6I", raw, 48)
    sectors = [raw[start : start + size] for start in range(size, len(raw), size)]

    def numbers(content: bytes) -> list[int]:
        return [number for (number,) in struct.iter_unpack("<I", content)]

    def chain(first: int, links: list[int], among: list[bytes]) -> bytes:
        pieces: list[bytes] = []
        while first < _LAST_SECTOR:
            if len(pieces) >= len(among) or first >= len(among):
                raise ValueError("a chain of its sectors is broken")
            pieces.append(among[first])
            first = links[first]
        return b"".join(pieces)

    of_links = numbers(raw[76:512])
    for _ in sectors:
        if more < _LAST_SECTOR:
            *further, more = numbers(sectors[more])
            of_links += further
    links = numbers(b"".join(sectors[k] for k in of_links[: len(sectors)] if k < _LAST_SECTOR))
    entries = list(struct.iter_unpack("<64s52xII4x", chain(directory, links, sectors)))
    for name, first, length in entries:
        if name.decode("utf-16-le", "ignore").partition("\0")[0].lower() in ("workbook", "book"):
            if length >= least_size:
                return chain(first, links, sectors)[:length]
            small = chain(entries[0][1], links, sectors)
            pieces = [small[start : start + 64] for start in range(0, len(small), 64)]
            return chain(first, numbers(chain(small_links, links, sectors)), pieces)[:length]
    cause = "this Office file is no workbook, or it has a password."
    raise InputError("", cause, "Save it as a workbook without one.")
