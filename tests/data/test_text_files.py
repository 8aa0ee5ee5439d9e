"""Dialects, numbers and encodings, also where the fault comes long after the first lines."""

import contextlib
import csv
import io
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.data.files import decoding, delimited, plain_numbers
from diffls.study import tax_file

few = settings(max_examples=40)


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, **options):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "data.csv").write_bytes(raw)
        return dl.read(tmp_path / "data.csv", **options)

    return written_and_read


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 509)
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 509)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("n,days\n1,mon|tue\n2,wed|fri\n", {"n": [1, 2], "days": ["mon|tue", "wed|fri"]}),
        ("n|days\n1|mon;tue\n2|wed;fri\n", {"n": [1, 2], "days": ["mon;tue", "wed;fri"]}),
        ("Pay, 2020\nn;pay\n1;0,5\n2;1,5\n3;2,5\n", {"n": [1, 2, 3], "pay": [0.5, 1.5, 2.5]}),
        ("n  pay\n1   2.5\n22  3.5 \n", {"n": [1, 22], "pay": [2.5, 3.5]}),
        ('"a"\t"b"\n"x"\t1\t2\n', {"column_1": ["x"], "a": [1], "b": [2]}),
        ("net pay\n1 200\n2 300\n", {"net pay": [1200, 2300]}),
        ("full name\nAnn Lee\nBo Ek\n", {"full name": ["Ann Lee", "Bo Ek"]}),
        ('a,b\n1, "x, y"\n2,5" nail\n\x1a', {"a": [1, 2], "b": ["x, y", '5" nail']}),
        ("a,b,c\n0x1F,inf,12E345\n2,3,4\n", {"a": ["0x1F", "2"], "b": ["inf", "3"], "c": ["12E345", "4"]}),
        ("a,b\n１２,第１\nx,y\n", {"a": ["12", "x"], "b": ["第１", "y"]}),
        ("a,b\n+5,TRUE\n−6,false\n", {"a": [5, -6], "b": [1, 0]}),
    ],
)  # fmt: skip
def test_dialects(read, content, expected):
    assert read(content).to_dict("list") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("days\nmon;tue\ntue;mon\n", "could be a title, or the name of the only column"),
        ("a,b,c\n1,2,3\n4,5", r"line 3\)\.\nCheck that the file is not cut short"),
        ('a,b\n1,"x\n2,y\n3,z"z\n', "line 2.*\n.*quotation mark"),
        ('codes,wage\n"2,4",3.125\n', "3.125 could hold a decimal"),
        ("a b\n1 2 3\n2 4 5\n", "has 2 fields"),
        *[(f'codes{x}pay\n"2,4"{x}"31,250"\n', "31,250 could hold a decimal") for x in ",;\t|"],
    ],
)
def test_two_readings_are_refused(read, content, message):
    with pytest.raises(dl.InputError, match=message):
        read(content)


def test_lists_of_codes_leave_other_columns_alone(read):
    with pytest.warns(dl.DifflsWarning, match="2,4 in 'codes' is read as text"):
        data = read('codes,wage\n"2,4",3.125\n1,4.5\n')
    assert data.to_dict("list") == {"codes": ["2,4", "1"], "wage": [3.125, 4.5]}
    with pytest.warns(dl.DifflsWarning, match="31,257 in 'pay' .* may be grouped in thousands"):
        read("codes\tpay\n0,4\t31,257\n1\t800\n")
    with pytest.warns(dl.DifflsWarning, match="31.250 in 'pay' .* may be grouped in thousands"):
        read("industry\tpay\n47.1\t31.250\n10.2\t800\n")


@pytest.mark.parametrize("blank", ["", "NA", "-9"])
def test_long_identifiers_keep_their_digits_beside_a_missing_one(read, blank):
    data = read(f"id,x\n{2**53 + 1},-9\n{blank},1\n{2**53},2\n", missing=[-9])
    assert data.id.dropna().tolist() == [2**53 + 1, 2**53] and pd.isna(data.id[1])


def test_a_missing_code_spares_its_neighbours(read):
    data = read("pay\n999999999\n1000000000\n0.5\n", missing=[999999999])
    np.testing.assert_array_equal(data.pay, [np.nan, 1e9, 0.5])


@pytest.mark.filterwarnings("error")
def test_a_wide_frame_can_be_changed_like_any_other(read):
    data = read(",".join(f"v{k}" for k in range(120)) + "\n" + ",".join(["1", "0.5"] * 60))
    data.loc[0, ["v0", "v1"]] = 2
    assert data.assign(total=data.v0 + data.v1).total[0] == 4


def test_only_some_columns(read):
    content = "Net Pay;age;rate\n1.200;30;0,5\n"
    assert read(content, columns=["age", "net_pay"]).to_dict("list") == {"Net Pay": [1200], "age": [30]}  # fmt: skip
    with pytest.raises(
        dl.InputError, match=r"columns: there is no column 'aeg'.\nDid you mean 'age'"
    ):
        read(content, columns=["aeg"])
    with pytest.raises(dl.InputError, match="Give a list"):
        read(content, columns="age")


@pytest.mark.parametrize("word", ["㈱山田", "第Ⅱ種", "髙橋", "ﾊﾟｰﾄ", "○"])
def test_the_signs_that_windows_adds_to_shift_jis(read, word):
    assert read(f"区分,x\n{word},1\n".encode("cp932"))["区分"][0] == word


EARLY = "code,pay,name\n" + "007,10,Ann\n" * 400


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("late", "first", "last"),
    [
        (b"A1,10.5,Bo\n", ["007", 10.0, "Ann"], ["A1", 10.5, "Bo"]),
        (b'8,"1,200.5",Zo\xeb\n', [7, 10.0, "Ann"], [8, 1200.5, "Zoë"]),
        (b'8, 9 ,"' + b"a\n" * 600 + b'b"\n,,\n', [7, 10, "Ann"], [8, 9, "a\n" * 600 + "b"]),
    ],
    ids=["text", "grouping and an accent", "a cell across blocks"],
)
def test_what_comes_late_is_read_rightly(read, late, first, last):
    data = read(EARLY.encode() + late)
    assert len(data) == 401
    assert (data.iloc[0].tolist(), data.iloc[-1].tolist()) == (first, last)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("columns", [None, ["pay"]])
@pytest.mark.parametrize(
    ("late", "message"),
    [
        (b"8,9,Bo,Ek\n", "line 402"),
        (b'8,9,"Bo\n8,9,Al\n', "line 402.*\n.*quotation"),
        (b'8,"1,200",Bo\n', "1,200 could hold"),
        (b"8,9,B\0\0\0\n", "line 402 holds bytes that are no text"),
        ("8,9,Zoë\n".encode() + b"1,2,x\n" * 200 + b"8,9,Zo\xeb\n", "line 603 is not utf-8"),
    ],
    ids=["ragged", "quotation", "ambiguous", "zeros", "two encodings"],
)
def test_what_comes_late_is_refused(read, late, message, columns):
    with pytest.raises(dl.InputError, match=message):
        read(EARLY.encode() + late, columns=columns)


WORDS = st.text('ab é東,;|\t"\n', max_size=6).map(lambda text: f"w{text}w")
ROWS = st.tuples(st.integers(-(10**17), 10**17) | st.none(), st.floats(-1e300, 1e300), WORDS)


@few
@given(
    rows=st.lists(ROWS, max_size=6),
    signs=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_written_table_reads_back_the_same(read, rows, signs, quoting, ending, encoding):
    rows, (separator, decimal) = [(1, 0.5, "w"), *rows], signs
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerow(["id", "pay", "name"])
    writer.writerows((a, repr(b).replace(".", decimal), c) for a, b, c in rows)
    data = read(text.getvalue().encode(encoding)).astype(object)
    assert [tuple(row) for row in data.where(data.notna(), None).to_numpy()] == rows


@few
@given(
    cents=st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=5),
    signs=st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
)
def test_grouped_amounts(read, cents, signs):
    plain = [f"{'-' if x < 0 else ''}{abs(x) // 100:,}.{abs(x) % 100:02}" for x in [5, *cents]]
    cells = [cell.translate(str.maketrans(",.", signs)) for cell in plain]
    data = read("n\tpay\n" + "".join(f"1\t{cell}\n" for cell in cells))
    assert data.pay.tolist() == [float(Fraction(x, 100)) for x in [5, *cents]]


@few
@given(st.lists(st.text("0123456789.,+-eEx ", max_size=6), min_size=1, max_size=3))
def test_a_cell_is_its_own_text_or_the_number_that_python_reads(read, cells):
    with warnings.catch_warnings(), contextlib.suppress(dl.InputError):
        warnings.simplefilter("ignore", dl.DifflsWarning)
        values = read("n;x\n" + "".join(f"1;{cell}\n" for cell in cells), decimal=".").x
        for cell, value in zip(map(str.strip, cells), values, strict=True):
            if pd.isna(value):
                assert cell in ("", ".", ".e", ".x")
            elif value != cell:
                assert value == float(cell.replace(",", "").replace(" ", ""))


def test_the_tax_command_writes_identifiers_as_they_came(tmp_path):
    rows = ["007,123456789012345678,1,0,0,0,0", "NA,,1,0,0,0,0"]
    header = "area,id,married,children,earnings_1,earnings_2,other_income"
    (tmp_path / "data.csv").write_text("\n".join([header, *rows]))
    table = tax_file.taxed(dl.taxes.load("us-1975"), tmp_path / "data.csv", False, {})
    first, second = table.to_csv(index=False, header=False).splitlines()
    assert first.startswith(rows[0]) and second.startswith(",,1,0")


@pytest.mark.parametrize("first", ["007", "1.5", ""])
@pytest.mark.parametrize(
    "late", ["0x1F", "inf", "NAN", "12E345", "2.5", "+5", " 7 ", " ", "A12", "1,200", "NA", "1234567890123456789"]
)  # fmt: skip
def test_the_quick_way_for_plain_numbers_reads_as_the_slow_one(read, monkeypatch, first, late):
    """With the first cells alike, and another long after the lines that suggest the type."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 509)
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 509)
    cells = [first] * 400 + [late] + [first] * 100
    text = "id\tcode\n" + "".join(f"{k}.25\t{cell}\n" for k, cell in enumerate(cells))
    quick = read(text)
    monkeypatch.setattr(plain_numbers, "suggested_by", lambda *_: None)
    pd.testing.assert_frame_equal(quick, read(text))
    if late in ("0x1F", "A12") and first:
        assert quick.code.tolist() == cells
