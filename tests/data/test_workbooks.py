"""Cells that a spreadsheet shows as errors, or never calculated, in each format."""

import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest

import diffls as dl

SAMPLES = Path(__file__).with_name("samples")


def xlsx(path, rows, change=(b"", b"")):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"].replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")  # fmt: skip
    zipped(path, members | {"xl/worksheets/sheet1.xml": sheet.replace(*change)})


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def ods(path):
    def text(word):
        return f'<table:table-cell office:value-type="string"><text:p>{word}</text:p></table:table-cell>'

    def number(value):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    error = (
        '<table:table-cell table:formula="of:=#REF!" office:value-type="string" '
        'office:string-value="" calcext:value-type="error"><text:p>#REF!</text:p></table:table-cell>'
    )
    rows = [text("id") + text("pay"), number(1) + number(100), number(2) + error]
    rows.append(number(3) + '<table:table-cell table:formula="of:=[.B2]*2"/>')
    spaces = " ".join(f'xmlns:{x}="urn:{x}"' for x in ("office", "table", "text", "calcext"))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="pay">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    zipped(path, {"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def xlsb(path):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body  # fmt: skip

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    def cell(column, value):
        kind, body = {
            str: lambda: (6, text(value)),
            int: lambda: (5, struct.pack("<d", value)),
            bytes: lambda: (3, value),
        }[type(value)]()
        return record(kind, struct.pack("<II", column, 0) + body)

    sheet = record(129) + record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145)
    for k, row in enumerate([("id", "pay"), (1, 100), (2, b"\x17")]):
        sheet += record(0, struct.pack("<I13x", k)) + cell(0, row[0]) + cell(1, row[1])
    book = record(131) + record(156, bytes(8) + text("rId1") + text("pay")) + record(144)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
    links = f'<Relationships><Relationship Id="rId1" Type="{kind}" Target="worksheets/sheet1.bin"/></Relationships>'
    members = {"xl/workbook.bin": book + record(132), "xl/_rels/workbook.bin.rels": links}
    zipped(path, members | {"xl/worksheets/sheet1.bin": sheet + record(146) + record(130)})


BROKEN = {
    "xlsx": lambda path: xlsx(path, [("id", "pay"), (1, 100), (2, "#REF!"), (3, "=B2*2")]),
    "xls": lambda path: path.write_bytes((SAMPLES / "broken.xls").read_bytes()),
    "ods": ods,
    "xlsb": xlsb,
}


@pytest.mark.parametrize("kind", BROKEN)
def test_broken_cells_are_named_and_stay_text(kind, tmp_path):
    BROKEN[kind](path := tmp_path / "book")
    with pytest.warns(dl.DifflsWarning) as caught:
        data = dl.read(path)
    said = " ".join(str(each.message) for each in caught)
    assert "#REF! is in 1 cell (B3)" in said and data.pay[:2].tolist() == ["100", "#REF!"]
    if kind != "xlsb":  # which has no way to leave a result out
        assert "never calculated is in 1 cell (B4)" in said and data.pay[2].startswith("=")
    assert dl.read(path, columns=["id"]).id[:2].tolist() == [1, 2]


def test_a_formulas_stored_result_counts_unless_it_is_a_placeholder(tmp_path):
    path, rows = tmp_path / "book", [("id", "pay"), (1, "#DIV/0!"), (2, "=A3*2"), (3, "#N/A")]
    xlsx(path, rows, (b"<v></v>", b"<v>4</v>"))
    assert dl.read(path, missing=["#DIV/0!"]).pay.fillna(-1).tolist() == [-1, 4, -1]
    xlsx(path, rows, (b"<v></v>", b"<v>0</v>"))
    with pytest.warns(dl.DifflsWarning, match=r"never calculated is in 1 cell \(B3\)"):
        dl.read(path, missing=["#DIV/0!"])


def test_numbers_among_text_are_written_as_the_sheet_shows_them(tmp_path):
    rows = [("id", "code", "pay", 1999), ("123456789012345679", 7, 1.234, 1), (5, "7a", "0,5", 2)]
    xlsx(tmp_path / "book", [*rows, (None, 2.5, 3, 3)])
    data = dl.read(tmp_path / "book")
    assert data.id[:2].tolist() == [123456789012345679, 5] and data["1999"].tolist() == [1, 2, 3]
    assert data.code.tolist() == ["7", "7a", "2.5"] and data.pay.tolist() == [1.234, 0.5, 3]


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    xlsx(tmp_path / "book", [("a", "b"), (1, 2)], (b'r="B2"', b'r="XFD1048576"'))
    with pytest.raises(dl.InputError, match="1,048,576 rows and 16,384 columns"):
        dl.read(tmp_path / "book")
