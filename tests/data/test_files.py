import bz2
import contextlib
import gzip
import lzma

import numpy as np
import pandas as pd
import polars
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import diffls as dl
from tests import examples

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
        CLEAN.encode("cp1252"),
        CLEAN.replace("3.5", "３．５").encode(),
        CLEAN.encode("utf-16-le"),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
        f"sep=;\n{CLEAN.replace(',', ';')}".encode(),
        f"A survey,,\nWave 3, spring\n\n{CLEAN}".replace("Wave 3, spring", "Wave 3").encode(),
        CLEAN.replace(",\n", ",.a\n").encode(),
        CLEAN.replace("1200", '"1,200"').encode(),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
        CLEAN.replace("1200", "1\u202f200").encode(),
    ],
)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "data.csv").write_bytes(content)
    pd.testing.assert_frame_equal(dl.read(tmp_path / "data.csv"), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("имя,часы\n1,2\n".encode("cp1251"), "line 1 is not utf-8.*\n.*encoding"),
        (b'a,b\n"1,200",2\n', "1,200 could hold a decimal sign or a thousands separator"),
        (b"a;b\n1.5;2,5\n", "'a' is written with decimal points, and 'b' with commas"),
        (b"1,2\n3,4\n", "mostly numbers"),
        (b'"a","b"\n"1",5,6\n', "has 2 fields"),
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


def german(data, path):
    text = data.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    path.write_bytes(("Größe der Haushalte, 1975;;\r\n;;\r\n" + text).encode("cp1252"))


def grouped(data, path):
    data.assign(hours=data.hours.map("{:,}".format), hushrs=data.hushrs.map("{:,}".format)).to_csv(
        path, index=False
    )


def workbook(data, path):
    with pd.ExcelWriter(path) as writer:
        data.to_excel(writer, startrow=3, startcol=1, index=False)
        writer.sheets["Sheet1"]["A1"] = "Mroz (1987)"


def stata(data, path):
    data = data.assign(wage=data.wage.astype(object).fillna("a"))
    labels = {"kidslt6": {0: "none", 1: "one", 2: "two", 3: "three"}, "wage": {"a": "not working"}}
    pyreadstat.write_dta(
        data, path, variable_value_labels=labels, missing_user_values={"wage": ["a"]}
    )


def spss(data, path):
    pyreadstat.write_sav(
        data.fillna(-9),
        path,
        missing_ranges={"wage": [-9]},
        variable_value_labels={"wage": {-9: "none"}},
    )


FORMS = {
    "bom.csv": lambda d, p: d.to_csv(p, index=False, encoding="utf-8-sig", na_rep="."),
    "wide.tsv": lambda d, p: d.to_csv(p, index=False, encoding="utf-16", sep="\t", na_rep=".a"),
    "japanese.csv": lambda d, p: d.assign(地域="東京").to_csv(
        p, index=False, encoding="shift_jis", na_rep="NA"
    ),
    "german.csv": german,
    "grouped.csv": grouped,
    "shouting.csv": lambda d, p: d.rename(columns=lambda name: f" {name.upper()} ").to_csv(p),
    **{
        f"packed.csv.{end}": lambda d, p: d.to_csv(p, index=False)
        for end in ("gz", "bz2", "xz", "zip")
    },
    "stata.dta": stata,
    "spss.sav": spss,
    "sas.xpt": lambda d, p: pyreadstat.write_xport(d, p),
    "table.parquet": lambda d, p: d.convert_dtypes().set_index("age").to_parquet(p),
    "book.xlsx": workbook,
}


@pytest.mark.parametrize("name", FORMS)
def test_mroz_in_every_form_has_the_same_likelihood(name, mroz, mroz_fit, tmp_path):
    FORMS[name](mroz, tmp_path / name)
    assert dl.fit(examples.mroz_model(), dl.read(tmp_path / name)).loglik == pytest.approx(
        mroz_fit.loglik, abs=1e-8
    )


@pytest.mark.parametrize(
    "form",
    [
        polars.from_pandas,
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype({"hours": "category", "hushrs": object}).set_index(["city", "unem"]),
        lambda d: d.set_axis(["same"] * len(d)),
    ],
)
def test_frames_of_every_kind(form, mroz, mroz_fit, tmp_path):
    fit = dl.fit(examples.mroz_model(), form(mroz))
    assert fit.loglik == pytest.approx(mroz_fit.loglik, abs=1e-8)
    dl.save(fit, tmp_path / "fit")
    np.testing.assert_allclose(dl.load(tmp_path / "fit").predict(), mroz_fit.predict())


def test_labels_sheets_and_missing_values_on_request(mroz, tmp_path):
    stata(mroz, tmp_path / "data.dta")
    labelled = dl.read(tmp_path / "data.dta", labels=True, missing=[0])
    assert list(labelled.kidslt6.cat.categories) == ["none", "one", "two", "three"]
    assert labelled.wage.dtype == float and labelled.hours.isna().sum() == 325
    with pd.ExcelWriter(tmp_path / "two.xlsx") as writer:
        for name in ("wives", "notes"):
            pd.DataFrame({"x": [1.234, 5.678], "name": name}).to_excel(
                writer, sheet_name=name, index=False
            )
    with pytest.raises(dl.InputError, match="the sheets 'wives', 'notes'"):
        dl.read(tmp_path / "two.xlsx")
    assert dl.read(tmp_path / "two.xlsx", sheet="notes").iloc[0].tolist() == [1.234, "notes"]


def test_names_in_other_scripts_work_in_expressions(tmp_path):
    (tmp_path / "data.csv").write_bytes(
        "賃金,学歴,Net Income\n2,1,1\n4,2,5\n7,3,2\n9,4,2\n30,5,1\n".encode("cp932")
    )
    fit = dl.fit(
        dl.WageEquation("学歴 + log(net_income)", wage="2 * 賃金"), dl.read(tmp_path / "data.csv")
    )
    assert list(fit.params.index) == ["intercept", "学歴", "log(net_income)", "sigma"]


def test_a_row_of_totals_is_warned_of(tmp_path):
    (tmp_path / "data.csv").write_text("name,x\na,1\nb,2\nTotal,3\n")
    with pytest.warns(dl.DifflsWarning, match="Line 4 looks like a row of totals"):
        dl.read(tmp_path / "data.csv")


@pytest.mark.parametrize("ending", ["csv", "dta", "sav", "sas7bdat", "parquet", "xlsx"])
@given(content=st.binary(max_size=60) | st.text('ab1.,;"\n\r\t é-', max_size=40).map(str.encode))
def test_any_bytes_give_a_frame_or_a_clear_error(ending, content, tmp_path):
    (path := tmp_path / f"data.{ending}").write_bytes(content)
    with contextlib.suppress(dl.InputError):
        assert len(dl.read(path)) > 0


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1),
    st.sampled_from([",.", ";,", "\t.", "\t,"]),
)
def test_numbers_come_back_to_the_last_bit(tmp_path, values, signs):
    data = pd.DataFrame({"x": values, "half": 0.5})
    data.to_csv(tmp_path / "data.csv", index=False, sep=signs[0], decimal=signs[1])
    assert dl.read(tmp_path / "data.csv").x.tolist() == values


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"age": lambda d: d.age.mask(d.index < 3, -9)}, "3 households have -9 in 'age'"),
        (
            {"nwifeinc": lambda d: d.nwifeinc.mask(d.index == 5, 9999999)},
            "1 household has 9999999 in 'nwifeinc'",
        ),
        ({"educ": lambda d: d.educ.mask(d.index == 5, 99)}, "99 in 'educ'"),
        ({"huswage": lambda d: d.huswage.mask(d.index == 5, 99.99)}, "99.99 in 'huswage'"),
        ({"hours": lambda d: d.hours / 52}, "far from the grid"),
        (
            {name: lambda d, name=name: d[name] / 1000 for name in ("wage", "huswage", "nwifeinc")},
            "in its currency",
        ),
    ],
)
def test_likely_mistakes_are_warned_of(mroz, mroz_fit, change, message):
    with pytest.warns(dl.DifflsWarning) as said:
        dl.fit(examples.mroz_model(), mroz.assign(**change), fixed=dict(mroz_fit.params))
    assert any(message in str(each.message) for each in said)


def test_codes_in_statas_single_precision_are_found(tmp_path):
    data = pd.DataFrame({"wage": [9.99, 999.99], "income": [5.0, 99999999]}, dtype="float32")
    data.to_stata(tmp_path / "data.dta", write_index=False)
    read = dl.read(tmp_path / "data.dta", missing=[999.99, 99999999])
    assert read.iloc[0].tolist() == [9.99, 5] and read.iloc[1].isna().all()
    with pytest.warns(dl.DifflsWarning, match="No cell holds -9"):
        dl.read(tmp_path / "data.dta", missing=[-9])


def test_a_label_that_nobody_has_is_refused(mroz):
    with pytest.raises(dl.InputError, match="sets 'north' against a column of 'North'"):
        dl.fit(examples.mroz_model(), mroz.assign(region="North"), weights="region != 'north'")


def test_weekly_hours_are_named_where_they_leave_nothing_to_estimate(mroz):
    with pytest.raises(dl.InputError, match="far from the grid"):
        dl.fit(examples.mroz_model(), mroz.assign(hours=mroz.hours / 52))
