"""Binary formats and archives: whole, packed, cut short and too large."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import rdata

import diffls as dl
from diffls.data import columns, files
from diffls.data.files import packing

SAMPLES = Path(__file__).with_name("samples")
TABLE = pd.DataFrame({"AGE": np.arange(20.0, 60), "PAY": np.arange(40) + 0.25, "KIDS": 2.0})


def arrow_stream(data, path):
    table = pa.Table.from_pandas(data)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=8)


WRITERS = {
    "stata": pyreadstat.write_dta,
    "old stata": lambda d, p: d.to_stata(p, write_index=False, version=114),
    "spss": pyreadstat.write_sav,
    "portable": pyreadstat.write_por,
    "transport 5": lambda d, p: pyreadstat.write_xport(d, p, file_format_version=5),
    "transport 8": pyreadstat.write_xport,
    "r": lambda d, p: rdata.write_rds(p, d, compression=None),
    "parquet": lambda d, p: d.to_parquet(p),
    "feather": lambda d, p: d.to_feather(p),
    "arrow stream": arrow_stream,
    "workbook": lambda d, p: d.to_excel(p, index=False, engine="openpyxl"),
}


def zipped(raw):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("download/data", raw)
        archive.writestr("__MACOSX/download/._data", b"x")
    return packed.getvalue()


def tarred(raw):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("data")
        member.size = len(raw)
        archive.addfile(member, io.BytesIO(raw))
    return packed.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda raw: lzma.compress(raw, preset=0),
    "zstd": lambda raw: pa.compress(raw, "zstd", asbytes=True),
    "lz4": lambda raw: pa.compress(raw, "lz4", asbytes=True),
    "zip": zipped,
    "tar": tarred,
    "gzip in zip": lambda raw: zipped(gzip.compress(raw)),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_the_kind_is_told_from_the_content(kind, tmp_path):
    WRITERS[kind](TABLE, path := tmp_path / "data.xlsx")
    raw = path.read_bytes()
    for content in (raw, gzip.compress(raw), zipped(raw)):
        (path := tmp_path / "misnamed.csv").write_bytes(content)
        pd.testing.assert_frame_equal(dl.read(path), TABLE)
    pd.testing.assert_frame_equal(dl.read(path, columns=["kids", "age"]), TABLE[["AGE", "KIDS"]])


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(kind, tmp_path):
    WRITERS[kind](TABLE, path := tmp_path / "data.xlsx")
    raw = path.read_bytes()
    for lost in (96, 160, 331):
        path.write_bytes(raw[:-lost])
        with pytest.raises(dl.InputError, match="cut short"):
            dl.read(path)


@pytest.mark.parametrize("name", PACKINGS)
def test_every_packing_whole_cut_and_beyond_belief(name, tmp_path, monkeypatch):
    path, packed = tmp_path / "data", PACKINGS[name](TABLE.to_csv(index=False).encode())
    path.write_bytes(packed)
    pd.testing.assert_frame_equal(dl.read(path), TABLE)
    path.write_bytes(packed[:-30])
    with pytest.raises(dl.InputError, match="cut short"):
        dl.read(path)
    monkeypatch.setattr(packing, "_ANY_RATIO_UP_TO", 1000)
    monkeypatch.setattr(packing, "_MAX_RATIO", 20)
    path.write_bytes(PACKINGS[name](b"a,b\n" + b"0,0\n" * 10_000))
    with pytest.raises(dl.InputError, match=r"unpacks to more than .* the limit"):
        dl.read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<!DOCTYPE html>\n<p>Please log in</p>", "a web page"),
        (b"SQLite format 3\0" + bytes(50), "SQLite"),
        (b"**COMPRESSED** **COMPRESSED**", "CPORT"),
        (b'[{"age": 30, "pay": 5}]', "JSON"),
        (bytes(range(200)), "neither text nor a kind of file"),
    ],
)
def test_other_kinds_are_called_by_their_names(content, message, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(dl.InputError, match=message):
        dl.read(tmp_path / "data.csv")


def test_a_data_frame_that_r_saved():
    contents = files.load(SAMPLES / "persons.rds", files.Options())
    data = contents.frame
    assert data.iloc[0].tolist() == [34, "Zoë", "south", 1, pd.Timestamp("1990-03-01"), 123456789012345678, 1, 5.5]  # fmt: skip
    assert data.drop(columns="sex").iloc[1].isna().all() and np.isnan(data.pay[2])
    assert (data.name[2], data.id[2]) == ("花子", 123456789012345679)
    assert list(data.region.cat.categories) == ["south", "north"]
    assert contents.value_labels == {"sex": {1: "man", 2: "woman"}}
    assert contents.column_labels == {"sex": "Sex"}
    assert dl.read(SAMPLES / "persons.rds", labels=True).sex.tolist() == ["man", "woman", "woman"]


def test_a_folder_of_parquet_parts(tmp_path):
    for year, part, pay in [(2024, 10, 3.5), (2024, 9, 2), (2023, 0, 1)]:
        (folder := tmp_path / f"year={year}").mkdir(exist_ok=True)
        pd.DataFrame({"pay": [pay]}).to_parquet(folder / f"part-{part}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert dl.read(tmp_path).to_dict("list") == {"pay": [1, 2, 3.5], "year": [2023, 2024, 2024]}
    pd.DataFrame({"pay": [1], "age": [2]}).to_parquet(odd := folder / "part-1.parquet")
    with pytest.raises(dl.InputError, match="differ in age"):
        dl.read(tmp_path)
    odd.write_bytes(odd.read_bytes()[:-9])
    with pytest.raises(dl.InputError, match=r"part-1\.parquet.*cut short"):
        dl.read(tmp_path)


@pytest.mark.parametrize("kind", [int, Decimal])
def test_long_identifiers_in_parquet(kind, tmp_path):
    ids = [kind(10**17), kind(10**17 + 1), None]
    pyarrow.parquet.write_table(pa.table({"id": ids}), tmp_path / "data")
    data = dl.read(tmp_path / "data").dropna()
    assert len(columns.categories(data, "id", "cluster").categories) == 2


def stata_with_format(path, values, style):
    pd.DataFrame({"day": values}).to_stata(path, write_index=False, version=118)
    before, tag, after = path.read_bytes().partition(b"<formats>")
    path.write_bytes(before + tag + style.ljust(57, b"\0") + after[57:])


def test_statas_dates_and_identifiers_in_single_precision(tmp_path):
    stata_with_format(path := tmp_path / "data", np.float32([366]), b"%td")
    assert str(dl.read(path).day[0]) == "1961-01-01"
    stata_with_format(path, np.float32([123456792]), b"%9.0g")
    assert dl.read(path).day[0] == 123456792
    stata_with_format(path, np.float64([366, 1e8]), b"%td")
    with pytest.warns(dl.DifflsWarning, match="date in it is out of range"):
        assert dl.read(path).day.tolist() == [366, 1e8]


def test_a_garbled_variable_in_an_spss_file(tmp_path):
    pyreadstat.write_sav(
        TABLE.assign(NOTE="x" * 600), path := tmp_path / "data", column_labels={"AGE": "Years"}
    )
    assert files.load(path, files.Options()).column_labels == {"AGE": "Years"}
    before, name, after = path.read_bytes().partition(b"PAY     ")
    path.write_bytes(before[:-20] + b"\xff" + before[-19:] + name + after)
    with pytest.raises(dl.InputError, match="damaged"):
        dl.read(path)
