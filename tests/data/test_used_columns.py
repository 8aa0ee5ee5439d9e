"""A study reads the columns that it uses and no others, with their labels."""

import tomllib

import pandas as pd
import pyreadstat
import pytest

import diffls as dl
from diffls.data import columns
from diffls.data.persons import acs, euromod, ipums
from diffls.study import preparing, reading, schema
from diffls.study.folders import Outputs
from diffls.study.used_columns import UsedColumns
from diffls.tomlfile import validate


def units(study, folder):
    table = tomllib.loads(study)
    section = validate(schema.Data, table["data"])
    return reading.units(section, folder, None, UsedColumns.of(table, folder))


def test_every_way_of_naming_a_column(tmp_path):
    study = """
        notes = ["Nothing uses height."]
        data = { file = "data.csv", replicate_weights = "rep{n}", columns.net = "`Gross Pay` - 1" }
        taxes.system = "us-1975"
        groups.young.when = "AGE < 40"
        groups.young.earners.wife.wage_equation = { terms = "school^2", shared = "women" }
        simulate.by = ["region"]
        reforms.abroad.system = "japan-2002"
        robustness.variants.other = { "model.shifters.leisure" = "C(health)" }
    """
    used = "Gross Pay,age,school_1,school_2,region,health,rep1,rep2,employer_allowance,married"
    names = [*used.split(","), "height", "pay_day", "school_3"]
    pd.DataFrame(1, range(2), names).to_csv(tmp_path / "data.csv", index=False)
    data = units(study, tmp_path).data
    assert list(data) == [*used.split(","), "net"]
    with pytest.raises(dl.InputError, match="Did you mean 'height'"):
        columns.evaluate(data[1:], "hieght", "")
    with pytest.raises(dl.InputError, match="'height' is needed, but was not read"):
        columns.find(data, "height")


@pytest.mark.parametrize(
    ("survey", "reader", "own"),
    [
        ("acs", acs, {"SERIALNO": 1, "SPORDER": 1, "RELSHIPP": 20, "ADJINC": 1, "ADJHSG": 1}),
        ("ipums", ipums, {"SERIAL": 1, "PERNUM": 1, "RELATE": 1, "SEX": 1}),
        ("euromod", euromod, {"IDHH": 1, "IDPERSON": 1, "DGN": 1}),
    ],
)
def test_a_survey_asks_for_no_column_that_goes_unread(survey, reader, own, monkeypatch):
    asked, find = set(), columns.find
    monkeypatch.setattr(columns, "find", lambda data, x: asked.add(x.upper()) or find(data, x))
    least = {"SEX": 1, "AGEP": 40, "AGE": 40, "DAG": 40} | own
    dl.tax_units(pd.DataFrame([{x: least.get(x, 0) for x in sorted(reader.NEEDED)}]), survey)
    assert asked <= reader.NEEDED


def test_persons_bring_their_labels_and_replicates_to_the_units(tmp_path):
    persons = pd.DataFrame({"SERIALNO": 1, "SPORDER": [1, 2], "RELSHIPP": [20, 21], "AGEP": 40})
    persons = persons.assign(SEX=[1, 2], SCHL=[16, 21], PWGTP=5, PWGTP1=7, STATE=6, HISP=1)
    pyreadstat.write_dta(
        persons,
        tmp_path / "persons.dta",
        column_labels={"SCHL": "Schooling", "STATE": "State"},
        variable_value_labels={"SCHL": {16: "diploma", 21: "degree"}},
    )
    study = """
        data = { file = "persons.dta", survey = "acs", replicate_weights = "weight{n}" }
        simulate.by = ["SCHL_2", "STATE"]
    """
    found = units(study, tmp_path)
    assert found.data[["SCHL_2", "weight1"]].to_numpy().tolist() == [[21, 7]]
    assert found.value_labels["SCHL_2"] == {16: "diploma", 21: "degree"}
    assert (found.column_labels["SCHL_2"], found.column_labels["STATE"]) == ("Schooling, adult 2", "State")  # fmt: skip
    assert "HISP_1" not in found.data
    with pytest.raises(dl.InputError, match="Did you mean 'HISP_2'"):
        columns.evaluate(found.data, "HSIP_2", "")


def test_a_fit_that_is_saved_keeps_every_column(tmp_path):
    study = preparing.opened("mroz")
    some = preparing.prepare(study, None).units.data
    whole = preparing.prepare(study, None, Outputs(tmp_path / "out", tmp_path / "fit")).units.data
    assert list(whole) == list(dl.datasets.mroz()) and "motheduc" not in some
    pd.testing.assert_frame_equal(some, whole[list(some)])
