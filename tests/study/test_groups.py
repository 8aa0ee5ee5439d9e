"""Studies of several groups, of persons, and with validation."""

import pandas as pd
import pytest

import diffls as dl
from diffls.study import catalogue, groups, reading, schema
from diffls.tomlfile import read_toml, validate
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
OF_PERSONS = """
notes = ["All is assumed."]
[data]
file = "persons.csv"
survey = { household = "home", person = "id", spouse = "spouse", age = "years", female = "woman", hours = "worked", earnings = "pay" }
[taxes]
system = "us-1975"
[groups.young]
when = "age_2 < 45"
earners.husband.earnings = "earnings_1"
earners.wife = { hours = "hours_2", wage = 4 }
model = { kind = "discrete-hours", hours = [0, 1000, 2000], time_endowment = 5000, fixed_cost = true }
align = { targets.participation.wife = 0.7, adjust = "fixed_cost.wife" }
estimate.method = "published"
[groups.young.estimate.coefficients]
consumption = 3
leisure.wife = 2
"consumption^2" = 0
"consumption*leisure.wife" = 0
"leisure.wife^2" = 0
fixed_cost.wife = -1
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
        ('[validation]\nhold_out = "town > 0"', "validation.hold_out: there is no column"),
        ('[estimate]\nmethod = "published"', "estimate.coefficients: this key is required"),
    ],
)  # fmt: skip
def test_bad_groups(run, text, message):
    result = run(text)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.slow
def test_a_study_with_nobody_left_to_validate_on_says_so(run, tmp_path):
    result = run('[validation]\nhold_out = "age > 0"')
    assert result.exit_code == 0 and "Nothing was validated" in result.output
    assert "Nothing was validated" in (tmp_path / "out" / "report.html").read_text()


def test_without_its_data_the_study_says_where_they_are():
    result = diffls("run", "us-population")
    assert result.exit_code == 2 and "census.gov" in result.stderr and "--data" in result.stderr


def test_persons_taken_for_households_are_noticed(mroz):
    persons = mroz.assign(SERIALNO=mroz.index // 2, SPORDER=1 + mroz.index % 2)
    with pytest.warns(dl.DifflsWarning, match="tax_units"):
        dl.fit(examples.mroz_model(), persons)


@pytest.mark.slow
def test_the_shipped_studies_of_the_acs_read_their_files(reference_data):
    """Their whole runs are among the benchmarks."""
    for name, file in (("acs-2024", "couples"), ("us-population", "persons")):
        study = validate(schema.StudyFile, read_toml(catalogue.STUDIES / f"{name}.toml"))
        data = reading.units(
            study.data, reference_data, reference_data / f"acs2024_{file}.csv.gz"
        ).data
        models, _ = groups.models(groups.of(study), reference_data)
        frames, others = groups.frames(study, data)
        assert all(models[group].first_stages(frame) for group, frame in frames.items())
    assert sum(x.persons.sum() for x in (*frames.values(), others)) == 170_348


@pytest.mark.slow
def test_a_study_of_persons_with_published_coefficients_and_others(tmp_path, mroz):
    """Each of Mroz's couples as two persons. The children are left out."""
    wives = pd.DataFrame({"home": mroz.index, "id": 2, "spouse": 1, "woman": 1, "years": mroz.age})
    wives = wives.assign(worked=mroz.hours, pay=mroz.hours * mroz.wage.fillna(0))
    husbands = wives.assign(id=1, spouse=2, woman=0, worked=mroz.hushrs, pay=mroz.hushrs * mroz.huswage)  # fmt: skip
    pd.concat([wives, husbands]).to_csv(tmp_path / "persons.csv", index=False)
    (tmp_path / "persons.toml").write_text(OF_PERSONS)
    done = diffls("run", tmp_path / "persons.toml", "--out", tmp_path / "out")
    results = saved(tmp_path / "out")
    assert done.exit_code == 0 and "All is assumed." in done.stdout
    assert results["notes"][0] in (tmp_path / "out" / "report.html").read_text("utf-8")
    young = mroz.age < 45
    assert results["population"] == {"persons": 1506, "tax_units": 753, "modelled": young.sum()}

    def figures(rows):
        return pd.DataFrame(rows).fillna({"earner": ""}).set_index(["outcome", "earner"])

    whole = figures(results["reforms"]["higher"])
    group, others = (figures(x["reforms"]["higher"]) for x in (results["groups"]["young"], results["others"]))  # fmt: skip
    assert group.baseline["participation", "wife"] == pytest.approx(0.7)
    old, new = (examples.joint_tax_1975(0, husbands.pay, wives.pay, 0, x) for x in (750, 1000))
    total = "aggregate_revenue", ""
    assert others.change[total] == pytest.approx((new - old)[~young].sum())
    assert whole.change[total] == pytest.approx(group.change[total] + others.change[total])
