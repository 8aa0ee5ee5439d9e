"""IPUMS's extracts with their codebook."""

import gzip
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.data import files


def variable(name, start, end, decimals=0, records="", kind="numeric", inner=""):
    return (
        f'<var ID="{name}" name="{name}" dcml="{decimals}" rectype="{records}">'
        f'<location StartPos="{start}" EndPos="{end}"/>{inner}<varFormat type="{kind}"/></var>'
    )


def extract(folder, lines, variables, structure="rectangular", number=1):
    (folder / "usa_00001.xml").write_text(
        f'<codeBook xmlns="ddi:codebook:2_5"><fileDscr><fileTxt><fileName>usa_{number:05}.dat'
        f'</fileName><fileStrc type="{structure}"/></fileTxt></fileDscr>'
        f"<dataDscr>{''.join(variables)}</dataDscr></codeBook>"
    )
    (path := folder / "usa_00001.dat.gz").write_bytes(gzip.compress(lines.encode("latin-1")))
    return path


WORDS = "".join(
    f"<catgry><catValu>{code}</catValu><labl>{word}</labl></catgry>"
    for code, word in [("01", "Male"), ("02", "Female")]
)
VARIABLES = [
    variable("CITY", 1, 4, kind="character"),
    variable("SEX", 5, 6, inner=f"<labl>Sex</labl>{WORDS}"),
    variable("PERWT", 7, 11, decimals=2),
]


def test_implied_decimals_and_labels(tmp_path):
    path = extract(tmp_path, "Köln0212345\r\nUlm 01-0050\r\n    01     \r\n", VARIABLES)
    contents = files.load(path, files.Options())
    assert contents.frame[:2].to_numpy().tolist() == [["Köln", 2, 123.45], ["Ulm", 1, -0.5]]
    assert contents.frame.iloc[2].isna().tolist() == [True, False, True]
    assert contents.value_labels == {"SEX": {1: "Male", 2: "Female"}}
    assert contents.column_labels == {"SEX": "Sex"}
    codebook = (tmp_path / "usa_00001.xml").rename(tmp_path / "elsewhere.xml")
    data = dl.read(path, codebook=codebook, labels=True, columns=["sex"])
    assert data.to_dict("list") == {"SEX": ["Female", "Male", "Male"]}


def test_an_extract_in_csv_has_its_decimals_already(tmp_path):
    path = extract(tmp_path, '"SEX","PERWT"\n2,123\n', VARIABLES)
    assert dl.read(path, labels=True).iloc[0].tolist() == ["Female", 123]


def test_another_kind_of_codebook_does_not_stop_a_csv_file(tmp_path):
    (tmp_path / "wave.xml").write_text('<codeBook><dataDscr><var name="a"/></dataDscr></codeBook>')
    (tmp_path / "wave.csv").write_text("a,b\n1,2\n")
    assert dl.read(tmp_path / "wave.csv").b[0] == 2


@pytest.mark.parametrize(
    ("lines", "number", "message"),
    [
        ("Bonn0212345\nBonn021", 1, "line 2 has 7 characters, and the codebook describes 11"),
        ("Bonn02123456\n", 1, "line 1 has 12 characters"),
        ("Bonn0x12345\n", 1, "SEX: row 1 holds '0x'"),
        ("Bonn0212345\n", 2, "describes the extract usa_00002"),
    ],
)
def test_data_that_the_codebook_does_not_describe(tmp_path, lines, number, message):
    with pytest.raises(dl.InputError, match=message):
        dl.read(extract(tmp_path, lines, VARIABLES, number=number))


def test_a_hierarchical_extract_gives_each_person_the_households_columns(tmp_path):
    variables = [
        variable("RECTYPE", 1, 1, records="H P", kind="character"),
        variable("RENT", 2, 4, records="H"),
        variable("AGE", 2, 3, records="P"),
    ]
    lines = "H500\nP40\nP09\nH000\nH750\nP66\n"
    with pytest.warns(dl.DifflsWarning, match="no persons.*1 household record"):
        data = dl.read(extract(tmp_path, lines, variables, "hierarchical"))
    assert data[["RENT", "AGE"]].to_numpy().tolist() == [[500, 40], [500, 9], [750, 66]]
    variables.append(variable("ACTIVITY", 2, 3, records="A"))
    with pytest.raises(dl.InputError, match=r"types A, H, P.*\n.*rectangular"):
        dl.read(extract(tmp_path, lines, variables, "hierarchical"))


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(-(10**14), 10**14), st.integers(0, 4), st.integers(0, 3)), min_size=1, max_size=5))  # fmt: skip
def test_any_layout_reads_back_the_same(tmp_path, fields):
    line, variables = "", []
    for k, (digits, decimals, padding) in enumerate(fields):
        cell = f"{digits:0{len(str(digits)) + padding}}"
        variables.append(variable(f"V{k}", len(line) + 1, len(line) + len(cell), decimals))
        line += cell
    data = dl.read(extract(tmp_path, f"{line}\n{line}\n", variables))
    assert data.iloc[1].tolist() == [float(Fraction(x, 10**places)) for x, places, _ in fields]
