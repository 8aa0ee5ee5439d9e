import itertools
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.study import file_names, preparing
from tests.examples import to_printed_digits


def diffls(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A copy of the Mroz study in the working folder, and a function that edits and runs it."""
    monkeypatch.chdir(tmp_path)
    assert diffls("new", "mroz", "mine").exit_code == 0
    path = tmp_path / "mine" / "study.toml"

    def run(old="", new="", *options):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1) if old else text + new, encoding="utf-8")
        return diffls("run", "mine/study.toml", "--out", "out", *options)

    return run


def saved(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_the_shipped_study_from_a_fresh_process(tmp_path):
    command = [sys.executable, "-m", "diffls", "run", "mroz"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "752" in done.stdout and "Estimating" in done.stderr
    assert "Estimating" not in done.stdout and "Warning" not in done.stderr
    results = saved(tmp_path / "mroz-results")
    fit = results["fit"]
    assert (results["format"], fit["converged"], fit["households"]) == (1, True, 752)
    assert fit["statistics"]["first stage"] == "estimated" and not results["warnings"]
    by_key = {(e["earner"], e["outcome"], e["with_respect_to"]): e for e in results["elasticities"]}
    assert to_printed_digits(by_key["wife", "hours", "wage.husband"]["estimate"], "-0.303")
    revenue = next(r for r in results["reforms"]["higher_exemption"] if r["outcome"] == "revenue")
    assert revenue["reform"] - revenue["baseline"] == revenue["change"] < 0 < revenue["std_error"]
    table = pd.read_csv(tmp_path / "mroz-results" / "parameters.csv", index_col="parameter")
    assert table.estimate["consumption"] == pytest.approx(
        fit["parameters"]["consumption"]["estimate"]
    )
    assert "Higher exemption" in (tmp_path / "mroz-results" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[household]", "[houshold]", "houshold: there is no such key.\nDid you mean 'household'?"),
        ("time_endowment", "time_endowmnt", "model.time_endowmnt: there is no such key.\nDid you mean 'time_endowment'?"),
        ("selection =", "selektion =", "earners.wife.wage_equation.selektion: there is no such key.\nDid you mean 'selection'?"),
        ("time_endowment = 4160", "", "model.time_endowment: this key is required"),
        ("4160", '"4160"', "model.time_endowment: cannot use '4160'"),
        ("4160", "2400", "model.hours: 2,500 hours leave nothing of the time endowment"),
        ("[0, 500,", '[0, "500",', "model.hours[1]: cannot use '500'"),
        ("discrete-hours", "discrete_hours", "model.kind: there is no kind of model 'discrete_hours'.\nDid you mean 'discrete-hours'?"),
        ("two-step", "twostep", "earners.wife.wage_equation.method: there is no method 'twostep'"),
        ('hours = "hours"', 'hours = "huors"', "earners.wife.hours: there is no column 'huors'.\nDid you mean 'hours'?"),
        ('hours = "hours"', 'hours = "hours - 13"', "earners.wife.hours: 326 households have a negative value"),
        ('wage = "wage"', 'wage = "wage - 0.15"', "earners.wife.wage: 1 working household has a wage of zero or less (row 220)"),
        ('"age + kidslt6', '"wage + kidslt6', "model.shifters.leisure.wife: 325 households have a missing or infinite value for 'wage' (rows 429, 430"),
        ("us-1975", "us-1957", "taxes.system: there is no tax system or file 'us-1957'.\nDid you mean 'us-1975'?"),
        ("exemption = 1000", "exemptions = 1000", "reforms.higher_exemption.exemptions: the tax system has no such parameter.\nDid you mean 'exemption'?"),
        ("[data]", '[data]\nweights = "wt"', "data.weights: there is no column 'wt'"),
        ("nwifeinc > 0", "wage > 1", "earnings: 325 households have a missing"),
        ("nwifeinc > 0", "age > 99", "earnings: no household meets"),
        ("nwifeinc > 0", "__import__('os')", "earnings: '__import__'"),
        ("married = true", 'married = true\ntax_inputs = { age = "age" }', "household.tax_inputs.age: the tax system has no such input"),
        ("", '[simulate]\nby = "citty"', "simulate.by: there is no column 'citty'"),
        ("", "[estimate.fixed]\nleisure.wif = 1", "estimate.fixed.leisure.wif: the model has no such parameter"),
        ("", "[taxes]", "this is not valid TOML"),
    ],
)  # fmt: skip
def test_bad_input_gets_one_clear_error_and_no_output(study, tmp_path, old, new, message):
    result = study(old, new)
    assert result.exit_code == 2
    assert "study.toml" in result.stderr and message in result.stderr
    assert result.stdout == "" and not (tmp_path / "out").exists()


def test_a_fit_that_does_not_converge_exits_with_1_and_leaves_no_stale_tables(study, tmp_path):
    assert study().exit_code == 0
    foreseen = file_names.of_results(preparing.opened("mine/study.toml").file)
    assert sorted(foreseen) == saved(tmp_path / "out")["files"]
    (tmp_path / "out" / "notes.txt").write_text("mine")
    result = study("", "[estimate]\nmax_iterations = 1")
    assert result.exit_code == 1 and "DID NOT CONVERGE" in result.stderr
    assert "DID NOT CONVERGE" in (tmp_path / "out" / "report.html").read_text("utf-8")
    results = saved(tmp_path / "out")
    assert (results["fit"]["converged"], results["elasticities"], results["reforms"]) == (
        False,
        [],
        {},
    )
    assert not (tmp_path / "out" / "reforms.csv").exists()
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_exclusions_are_counted_and_other_data_can_be_given(study, tmp_path, mroz):
    mroz.rename(columns={"city": "town"}).to_csv("other.csv", index=False, sep=";", decimal=",")
    keep = (
        '[data.columns]\nyoung = "age < 55"\n[data.keep]\n"=young" = "young"\n"<b>urban" = "town"'
    )
    assert study("[data.keep]", keep, "--data", "other.csv").exit_code == 0
    young = (mroz.age < 55).sum()
    both = ((mroz.age < 55) & (mroz.city == 1)).sum()
    last = ((mroz.age < 55) & (mroz.city == 1) & (mroz.nwifeinc > 0)).sum()
    assert [step["dropped"] for step in saved(tmp_path / "out")["sample"]] == [
        None,
        753 - young,
        young - both,
        both - last,
    ]
    assert saved(tmp_path / "out")["fit"]["households"] == last
    assert "'=young" in (tmp_path / "out" / "sample.csv").read_text()
    assert "&lt;b&gt;urban" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_reforms_by_file_and_by_scale(study, tmp_path):
    (tmp_path / "mine" / "new.toml").write_text('baseline = "us-1975"\nreform.exemption = 1000')
    assert (
        study(
            "", '[reforms.filed]\nsystem = "new.toml"\n[reforms.raise]\nscale.wage.wife = 1.0001'
        ).exit_code
        == 0
    )
    reforms = saved(tmp_path / "out")["reforms"]
    assert reforms["filed"] == reforms["higher_exemption"]
    response = reforms["raise"][0]["change"] / reforms["raise"][0]["baseline"] / 1e-4
    assert response == pytest.approx(
        saved(tmp_path / "out")["elasticities"][1]["estimate"], abs=5e-4
    )


@pytest.mark.slow
def test_the_keys_for_uncertainty_reach_the_functions(study, tmp_path):
    keys = """
[estimate]
covariance = "bootstrap"
replicates = 20
seed = 3
fixed.earners.wife.wage_equation.educ = 0.1
[simulate]
sampling_error = true
by = "!city == 1"
"""
    result = study("", keys)
    results = saved(tmp_path / "out")
    assert result.exit_code == 0 and results["seeds"] == {"estimate": 3}
    assert results["fit"]["statistics"]["replicates"] == 20
    (wages,) = results["fit"]["first_stages"].values()
    assert wages["parameters"]["educ"]["status"] == "held"
    assert results["reforms"]["higher_exemption"][-1]["std_error"] > 0
    assert "Stata would" in results["warnings"][0] and "Stata would" in result.stderr


@pytest.mark.slow
def test_net_incomes_from_columns_give_reforms_without_elasticities(study, tmp_path, mroz):
    for hours in range(0, 2501, 500):
        mroz[f"tax_{hours}"] = hours * mroz.educ / 20
        mroz[f"net_{hours}"] = 1000 * (1 + mroz.nwifeinc) + hours * mroz.educ / 4
        mroz[f"more_{hours}"] = mroz[f"net_{hours}"] + 100
    mroz.to_csv("mine/mroz.csv", index=False)
    path = tmp_path / "mine" / "study.toml"
    path.write_text(
        path.read_text().replace(
            "exemption = 1000", 'net_income = "more_{wife}"\ntax = "tax_{wife}"'
        )
    )
    assert (
        study('system = "us-1975"', 'net_income = "net_{wife}"\ntax = "tax_{wife}"').exit_code == 0
    )
    results = saved(tmp_path / "out")
    change = {row["outcome"]: row["change"] for row in results["reforms"]["higher_exemption"]}
    assert results["elasticities"] == [] and "allow no elasticities" in results["notes"][0]
    assert change["net_income"] == pytest.approx(100 + 5 * change["revenue"])


def test_nothing_of_the_users_is_overwritten(study, tmp_path):
    assert diffls("new", "mroz", "mine").exit_code == 2
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "sample.csv").write_text("mine")
    assert study().exit_code == 2
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "mrz"], "Did you mean 'mroz'?"),
        (["new", "mrz", "folder"], "Did you mean 'mroz'?"),
        (["run", "mroz", "--data", "nowhere.csv"], "nowhere.csv: there is no such file"),
        (["run", "mroz", "--out", "mine/study.toml/out"], "not a folder"),
        (["run", "acs-2024"], "--data FILE"),
    ],
)
def test_bad_arguments(study, arguments, message):
    result = diffls(*arguments)
    assert result.exit_code == 2 and message in result.stderr


HEADER = "id,married,children,earnings_1,earnings_2,other_income"


def test_tax_echoes_its_input_and_adds_two_columns(tmp_path):
    (tmp_path / "in.csv").write_text(f"{HEADER}\n007,1,1,3000.00,0,0\n")
    result = diffls("tax", "us-1975", tmp_path / "in.csv")
    assert result.stdout == f"{HEADER},tax,net_income\n007,1,1,3000.00,0,0,-124.5,3124.5\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n1,1,0,5,0,0\n2,1,0,-5,0,0", "in.csv, earnings_1: 1 household has a negative value for 'earnings_1' (row 2)"),
        (f"{HEADER}\n1,1,,5,0,0", "in.csv, children: 1 household has a missing"),
        (f"{HEADER}\n1,0,0,5,5,0", "1 unmarried household has a second earner"),
        (f"{HEADER},tax\n1,1,0,5,5,0,9", "would overwrite"),
        (f"{HEADER.replace('ings_2', 'ing_2')}\n1,1,0,5,5,0", "no column 'earnings_2'.\nDid you mean 'earning_2'?"),
    ],
)  # fmt: skip
def test_tax_refuses_bad_rows(tmp_path, text, message):
    (tmp_path / "in.csv").write_text(text)
    result = diffls("tax", "us-1975", tmp_path / "in.csv")
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[estimate]\npriors.age = "Normal(0, 1)"', "estimate.priors: the method 'ml' has no use for it"),
        ('[estimate]\nmethod = "laplace"\ndraws = 5', "estimate.draws: the method 'laplace' has no use"),
        ('[estimate]\nmethod = "bayes"', "estimate.method: cannot use 'bayes'"),
        ('[estimate]\nmethod = "nuts"\npriors.consumption = "Norml(0, 1)"', "Did you mean 'Normal'?"),
        ('[estimate]\nmethod = "nuts"\npriors.consumptio = "Normal(0, 1)"', "estimate.priors.consumptio: the model has no"),
    ],
)  # fmt: skip
def test_bad_bayesian_options(study, text, message):
    result = study("", text)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("method", ["laplace", "nuts"])
@pytest.mark.slow
def test_a_bayesian_study_of_counts(tmp_path, method):
    (tmp_path / "counts.csv").write_text("income,none,one\n100,400,600\n300,600,400\n")
    (tmp_path / "study.toml").write_text(
        f"""
        data.file = "counts.csv"
        model = {{ kind = "number-of-earners", potential_earners = 1, counts = ["none", "one"], income = "income" }}
        estimate = {{ method = "{method}", priors.income = "Normal(-0.001, 1e-7)" }}
        reforms.richer.scale.income = 2
        """
    )
    assert diffls("run", tmp_path, "--out", tmp_path / "out").exit_code == 0
    results = saved(tmp_path / "out")
    assert results["fit"]["households"] == 2000
    assert results["fit"]["parameters"]["income"]["std_error"] == pytest.approx(1e-7, rel=0.1)
    # By symmetry the intercept is 0.2, so the index goes from ±0.1 to 0 and -0.4.
    assert results["reforms"]["richer"][0]["change"] == pytest.approx(
        (0.5 + 0.34458) / 2 - 0.5, abs=1e-3
    )
    assert "credible" in " ".join(results["notes"])


@pytest.mark.slow
def test_households_costs_and_a_balanced_reform(study, tmp_path):
    sections = """balance = { adjust = "joint_rates[5]" }
[microsimulate]
draws = 5
[marginal_cost]
rises = { "joint_rates[0]" = 0.01 }
draws = 5
[elasticities]
at = "mean"
"""
    assert study("", sections).exit_code == 0
    results = saved(tmp_path / "out")
    revenue = next(r for r in results["reforms"]["higher_exemption"] if r["outcome"] == "revenue")
    assert revenue["reform"] == pytest.approx(revenue["baseline"], rel=1e-8)
    assert results["marginal_cost"][0]["parameter"] == "joint_rates[0]"
    assert results["microsimulations"]["higher_exemption"]["inequality"][0]["measure"] == "gini"
    moves = pd.read_csv(tmp_path / "out" / "reforms_transitions.csv", keep_default_na=False)
    assert moves.groupby(["earner", "from"]).share.sum().to_numpy() == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('balance = { adjust = "rates" }', "reforms.higher_exemption.balance.adjust.rates: the tax system has no such"),
        ("[optimize]\nlevers = { exemptoin = [0, 1] }", "optimize.levers.exemptoin: the tax system has no such"),
        ("[optimize]\nobjective = 'hours'", "optimize.levers: this key is required"),
        ("[microsimulate]\nby = 'agee'", "microsimulate.by: there is no column"),
    ],
)  # fmt: skip
def test_faults_in_later_sections_are_found_before_estimating(study, text, message):
    done = study("", text)
    assert done.exit_code == 2 and message in done.stderr and "Estimating" not in done.stderr


@pytest.mark.slow
def test_an_interrupted_run_leaves_earlier_results_whole(study, tmp_path, monkeypatch):
    assert study().exit_code == 0
    without_saving = saved(tmp_path / "out")
    assert study("", "", "--save", "fit.diffls").exit_code == 0
    assert saved(tmp_path / "out") == without_saving
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    record, moves, move = saved(tmp_path / "out"), itertools.count(), Path.replace
    assert record["fit"]["loglik"] == dl.load("fit.diffls").loglik and record["seeds"] == {}
    assert len(record["data_sha256"]) == 64 and record["versions"]["diffls"] == dl.__version__

    def failing(source, target):
        if next(moves) == len(before) + 3:
            raise KeyboardInterrupt
        return move(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert study("exemption = 1000", "exemption = 2000").exit_code != 0
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
