"""Studies of several groups, of persons, and with validation."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from diffls.study import catalogue
from tests import examples
from tests.study.test_studies import diffls, saved

SHARED = """
[data]
file = "mroz.csv"
keep = "nwifeinc > 2"
[taxes]
system = "us-1975"
[household]
children = "kidslt6 + kidsge6"
other_income = "1000 * nwifeinc - hushrs * huswage"
[earners.husband]
earnings = "hushrs * huswage"
[earners.wife]
hours = "hours"
wage = "wage"
wage_equation = { terms = "educ + exper + expersq", selection = "nwifeinc + educ + exper + expersq + age + kidslt6 + kidsge6" }
[model]
kind = "discrete-hours"
hours = [0, 500, 1000, 1500, 2000, 2500]
time_endowment = 4160
fixed_cost = true
shifters = { "leisure.wife" = "age + kidslt6 + kidsge6" }
[reforms.higher]
exemption = 1000
"""


@pytest.fixture
def run(tmp_path):
    dl.datasets.mroz().to_csv(tmp_path / "mroz.csv", index=False)

    def with_sections(text, *options):
        (tmp_path / "study.toml").write_text(SHARED + text)
        return diffls("run", tmp_path / "study.toml", "--out", tmp_path / "out", *options)

    return with_sections


@pytest.mark.slow
def test_a_study_of_one_group_and_its_validation(run, tmp_path, mroz):
    validation = '[validation]\nhold_out = "city == 1"\n'
    assert run(validation).exit_code == 0
    alone = saved(tmp_path / "out")
    options = "--save", tmp_path / "fit.diffls", "--without-data"
    assert run(f"{validation}[groups.all]\nwhen = true", *options).exit_code == 0
    grouped = saved(tmp_path / "out")
    group = grouped["groups"]["all"]
    for ours, theirs in (
        (grouped["reforms"]["higher"], alone["reforms"]["higher"]),
        (group["reforms"]["higher"], alone["reforms"]["higher"]),
        (group["elasticities"], alone["elasticities"]),
        (group["validation"], alone["validation"]),
    ):
        pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), rtol=1e-10)
    assert group["fit"] == alone["fit"] and grouped["population"] == alone["population"]
    assert dl.load(tmp_path / "fit-all.diffls").params.to_dict() == {
        name: row["estimate"] for name, row in alone["fit"]["parameters"].items()
    }

    data = mroz[mroz.nwifeinc > 2]
    rest, held = dl.fit(examples.mroz_model(), data[data.city == 0]), data[data.city == 1]
    not_working = alone["validation"][0]
    assert not_working["observed"] == pytest.approx((held.hours == 0).mean())
    assert not_working["predicted"] == pytest.approx(1 - rest.predict(held)["participation.wife"].mean())  # fmt: skip


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[groups.a]\nwhen = "age > 99"', "groups.a.when: no unit meets"),
        ('[groups.a]\nwhen = true\n[groups.b]\nwhen = "age > 40"', "groups.b.when: no unit meets"),
        ('[groups.a]\nwhen = "wage > 3"', "groups.a.when: 324 households have a missing"),
        ("[groups.a]\nmodel.fixed_cost = false", "groups.a.when: this key is required"),
        ("[groups.others]\nwhen = true", "'others' cannot name a group"),
        ("[groups.a]\nwhen = true\nmodel.hour = 3", "groups.a.model.hour: there is no such key"),
        ('[groups.a]\nwhen = true\nhousehold.children = "kids"', "groups.a.household.children: there is no column"),
        ("[groups.a]\nwhen = true\nestimate.draws = 5", "groups.a.estimate.draws: the method 'ml' has no use"),
        ('[groups.a]\nwhen = true\n[simulate]\nby = "group"', "simulate.by"),
        ('[validation]\nhold_out = "age > 0"', "validation.hold_out: 'age > 0' holds for every"),
        ('[estimate]\nmethod = "published"', "estimate.coefficients: this key is required"),
    ],
)  # fmt: skip
def test_bad_groups(run, text, message):
    result = run(text)
    assert result.exit_code == 2 and message in result.stderr


def test_without_its_data_the_study_says_where_they_are():
    result = diffls("run", "us-population")
    assert result.exit_code == 2 and "census.gov" in result.stderr and "--data" in result.stderr


def test_persons_taken_for_households_are_noticed(mroz):
    persons = mroz.assign(SERIALNO=mroz.index // 2, SPORDER=1 + mroz.index % 2)
    with pytest.warns(dl.DifflsWarning, match="tax_units"):
        dl.fit(examples.mroz_model(), persons)


@pytest.mark.slow
def test_the_population_study_counts_everyone(reference_data, tmp_path):
    """On a tenth of the households, and without the error of wages, which takes long."""
    persons = pd.read_csv(reference_data / "acs2024_persons.csv.gz")
    persons = persons[persons.SERIALNO.isin(persons.SERIALNO.unique()[::10])]
    persons.to_csv(tmp_path / "persons.csv", index=False)
    lines = (catalogue.STUDIES / "us-population.toml").read_text().splitlines()
    kept = [x for x in lines if not x.startswith(("wage_error", "draws", "integration"))]
    (tmp_path / "study.toml").write_text("\n".join(kept))
    done = diffls("run", tmp_path, "--data", tmp_path / "persons.csv", "--out", tmp_path / "out")
    assert done.exit_code == 0
    results = saved(tmp_path / "out")
    assert results["population"]["persons"] == len(persons)
    assert list(results["groups"]) == ["couples", "lone_parents", "single_women", "single_men"]
    members = [*results["groups"].values(), results["others"]]
    assert sum(x["tax_units"] for x in members) == results["population"]["tax_units"]
    for name, rows in results["reforms"].items():
        tables = [pd.DataFrame(x) for x in (rows, *(each["reforms"][name] for each in members))]
        whole, *parts = (x[x.outcome == "aggregate_revenue"].change.item() for x in tables)
        assert whole < 0 and np.sum(parts) == pytest.approx(whole)
