import gzip

import numpy as np
import pandas as pd
import pytest

import diffls as dl

CLEAN = "name,hours,wage\nZoë,1200,3.5\nb,0,\n"
EXPECTED = pd.DataFrame({"name": ["Zoë", "b"], "hours": [1200, 0], "wage": [3.5, np.nan]})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", ", ").encode(),
        CLEAN.replace(",\n", ",.\n").encode(),
        CLEAN.replace(",\n", ",NA\n").encode(),
        f"\n,,\n{CLEAN}\n,,\n".encode(),
    ],
)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    pd.testing.assert_frame_equal(dl.read(tmp_path / "data.csv"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 2 is not utf-8.*\n.*encoding"),
        (b"a,b\n1,2\n3\n", r"1 line has another number \(line 3\)"),
        (b"a,b\n1,2,3\n4,5,6\n", "2 lines have another number"),
        (b"a,a\n1,2\n", "several columns are called 'a'"),
        (b"a;month\n1.200;03.2024\n", "1.200 could hold a decimal sign or a thousands separator"),
        (b'a,b\n"1,2\n', "line 2.*\n.*quotation mark"),
        (b"a,b\n", "no rows"),
        (b"", "no rows"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(content, message, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(dl.InputError, match=rf"data\.csv.*{message}"):
        dl.read(tmp_path / "data.csv")


def test_options_settle_what_the_file_does_not(tmp_path):
    (tmp_path / "data.csv").write_bytes("é;b\n1,200;2\n".encode("cp1252"))
    assert dl.read(tmp_path / "data.csv", encoding="cp1252", decimal=",")["é"][0] == 1.2
