"""`diffls check`, and the same checks at the start of `diffls run`."""

import re
from pathlib import Path

import numpy as np
import pytest

from diffls.numerics import newton
from tests.study.test_studies import diffls

PEOPLE = "hours,wage,weight,rent\n0,10,1,0\n900,10,1,0\n1100,20,2,0\n2000,30,6,100\n"
TAXES = """
money_unit = "euros a year"
tax = "0.25 * income"
"""
STUDY = """
[data]
file = "people.csv"
weights = "weight"
[household]
other_income = "rent"
[earners.adult]
hours = "hours"
wage = "wage"
[taxes]
system = "taxes.toml"
[model]
kind = "discrete-hours"
hours = [0, 1000, 2000]
time_endowment = 4000
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"people.csv": PEOPLE, "taxes.toml": TAXES, "study.toml": STUDY}.items():
        Path(name).write_text(text)
    monkeypatch.setattr(newton, "maximise", lambda *_: pytest.fail("something was fitted"))
    return tmp_path


def edit(changes, name="study.toml"):
    text = Path(name).read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new, 1) if old else text + new
    Path(name).write_text(text)


def rows(printed):
    return [re.split(r"\s{2,}", line.strip()) for line in printed.splitlines()]


def places(done):
    assert done.exit_code == 2 and not done.stdout
    return sorted(re.findall(r"^study\.toml, (\S+): ", done.stderr, re.MULTILINE))


def test_the_description_agrees_with_sums_by_hand(folder):
    before, done = sorted(folder.iterdir()), diffls("check", "study.toml")
    assert done.exit_code == 0 and sorted(folder.iterdir()) == before
    shown = rows(done.stdout)
    assert ["discrete-hours", "5", "4", "10", "1", "6", "2"] in shown  # 10² / (1 + 1 + 4 + 36)
    assert ["adult", "1,000", "2", "30.0%"] in shown and "adult 90.0%" in done.stdout
    assert ["adult: wage", "euros an hour", "4", "10.0", "10.0", "30.0", "30.0", "30.0"] in shown
    incomes = ["0", "0", "45,075", "45,075", "45,075"]  # three quarters of 60,100
    assert ["net income at observed hours", "euros a year", "4", *incomes] in shown
    for rate in ("marginal", "participation"):
        assert [f"adult: {rate} tax rate", "%", "3", *["25.0"] * 5] in shown
    words = " ".join(done.stdout.split())
    assert "zero or less for 1 household at observed hours (row 1); 3 households if" in words
    assert "Warning: The income floor" in done.stderr and "provisional" not in done.stdout


LATER = """
[estimate]
method = "nuts"
chains = 1
priors = { consumptoin = "Normal(0, 1)", "leisure.adult" = "Nomral(0, 1)" }
fixed = { nothing = 1 }
start = { neither = 1 }
[align]
targets = { "participation.nobody" = 0.5 }
adjust = "consumption"
[elasticities]
by = "regoin"
step = 5
[microsimulate]
draws = 1_000_000_000
[marginal_cost]
rises = { rate = 0.01 }
[optimize]
levers = { exemption = [0, 1] }
starts = 0
[validation]
hold_out = "state == 1"
[reforms.cut]
rate = 0.1
"""
OF_LATER = [
    "align.targets.participation.nobody", "elasticities.by", "elasticities.step", "estimate.chains", "estimate.fixed.nothing",
    "estimate.priors.consumptoin", "estimate.priors.leisure.adult", "estimate.start.neither",
    "marginal_cost.rises.rate", "microsimulate.draws", "optimize.levers.exemption",
    "optimize.starts", "reforms.cut.rate", "validation.hold_out",
]  # fmt: skip


@pytest.mark.parametrize("command", ["check", "run"])
def test_faults_in_every_later_section_are_listed_at_once(command):
    edit({"": LATER})
    done = diffls(command, "study.toml", "--out", "people.csv/results")
    assert places(done) == OF_LATER and "--out: people.csv is not a folder" in done.stderr


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"weights =": "wieghts =", '"rent"': '"rnt"', "taxes.toml": "us-1957", "4000": '"4000"', "hours = [": "huors = ["},
            ["data.wieghts", "household.other_income", "model.huors", "model.time_endowment", "taxes.system"],
        ),
        (
            {"[household]": '[data.columns]\na = "nothing"\nb = "a +"\n[household]', 'wage = "wage"': 'wage = "a * pay"', "": 'shifters = { "leisure.adult" = "b + C(town) + age^2" }'},
            ["data.columns.a", "data.columns.b", "earners.adult.wage", *["model.shifters.leisure.adult"] * 2],
        ),
        (
            {"[household]": "[houshold]", 'hours = "hours"': 'hours = "hours"\nwages = 1', "": "[reforms.cut]\nrate = 0"},
            ["earners.adult.wages", "houshold", "reforms.cut.rate"],
        ),
        (
            {"": '[estimate]\nmethod = "published"\ncoefficients = { consumptoin = 1 }\n[sweeps.up]\nparameter = "rate"\nfactors = [1, 2]'},
            ["estimate.coefficients", "estimate.coefficients.consumptoin", "sweeps.up.parameter.rate"],
        ),
        (
            {'hours = "hours"': 'hours = "hours - 1"', "discrete-hours": "hours"},
            ["earners.adult.hours", "model.kind"],
        ),
        (
            {"": '[groups.a]\nwhen = "wage < 15"\nhousehold.children = "0.5"\n[groups.b]\nwhen = "true"\nmodel.shifters.consumption = "age"'},
            ["groups.a.household.children", "groups.b.model.shifters.consumption"],
        ),
        (
            {"": '[align]\ntargets = { "hours.wife" = 1 }\nadjust = "x"\n[simulate]\ndemand = { elasticity = -1, by = "trade" }\n[reforms.pay]\nscale = { "wage.adult" = 2 }'},
            ["align.adjust", "align.targets.hours.wife", "simulate.demand.by"],
        ),
    ],
)  # fmt: skip
def test_no_fault_hides_another_or_brings_a_false_one(changes, expected):
    edit(changes)
    assert places(diffls("check", "study.toml")) == expected


def test_a_reform_that_needs_another_column_is_found():
    Path("other.toml").write_text(
        'inputs.age = { unit = "number" }\n' + TAXES.replace("0.25", "age / 100")
    )
    edit({"": '[reforms.by_age]\nsystem = "other.toml"'})
    assert places(diffls("check", "study.toml")) == ["reforms.by_age.household.tax_inputs.age"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out mine", "shares.csv: the results would overwrite"),
        ("--save people.csv", "people.csv: it exists, and is no saved estimate"),
        ("--save mine", "--save: mine is a folder"),
        ("--save .", "--save: . is a folder"),
        ("--save people.csv/fit", "--save: people.csv is not a folder"),
        ("--out new --save new", "--save: the results need new"),
        ("--out new --save new/report.html", "--save: the results need"),
    ],
)
def test_a_run_refuses_bad_outputs_before_it_estimates(folder, options, message):
    Path("mine").mkdir()
    Path("mine/shares.csv").write_text("mine")
    before, done = sorted(folder.rglob("*")), diffls("run", "study.toml", *options.split())
    assert done.exit_code == 2 and message in done.stderr and "Estimating" not in done.stderr
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("data", "model", "row"),
    [
        (
            "trip,mode,cost,chosen\n1,bus,1,1\n1,car,2,0\n2,bus,3,0\n2,car,1,1\n3,bus,2,1\n3,car,1,0",
            'kind = "conditional-logit"\nchoice = "chosen"\nsituation = "trip"\nalternative = "mode"\nterms = "cost"',
            ["bus", "2", "66.7%"],
        ),
        (
            "m,s,income,n\n1,0,1,10\n1,1,1,20\n1,0,2,30\n1,1,2,40",
            'kind = "number-of-earners"\npotential_earners = "m"\nworkers = "s"\nincome = "income"\ncount = "n"',
            ["1 of 1", "60", "60.0%"],
        ),
        (
            "status,income,wage\n0,100,1\n1,100,2\n1,200,3\n3,300,2",
            'kind = "employment-status"\nstatus = "status"\nincome = "income"\nwage = "wage"\nassigned_hours = 0.3\nself_employed_rate = 0.5',
            ["2", "50.0%"],
        ),
    ],
)  # fmt: skip
def test_models_without_budgets_show_their_choices(data, model, row):
    Path("people.csv").write_text(data)
    Path("study.toml").write_text(f'[data]\nfile = "people.csv"\n[model]\n{model}')
    done = diffls("check", "study.toml")
    assert row in [cells[-len(row) :] for cells in rows(done.stdout)], done.output


def test_provisional_wages_are_least_squares_and_say_so(mroz):
    done, data = diffls("check", "mroz"), mroz[mroz.nwifeinc > 0]
    terms, works = (
        np.column_stack([np.ones(752), data[["educ", "exper", "expersq"]]]),
        data.hours > 0,
    )
    slopes, (squares,), *_ = np.linalg.lstsq(terms[works], np.log(data.wage[works]))
    wages = np.exp(terms @ slopes + squares / works.sum() / 2)
    row = next(x for x in rows(done.stdout) if x[0] == "wife: provisional wage")
    assert (row[3], row[-1]) == (f"{wages.min():.2f}", f"{wages.max():.2f}")
    assert "were not estimated" in done.stdout and "Found no problem." in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mroz-kinked", "mroz-latent-jobs", "mroz-optimal-tax"])
def test_shipped_studies_pass(name):
    done = diffls("check", name)
    assert done.exit_code == 0 and "participation tax rate" in done.stdout
