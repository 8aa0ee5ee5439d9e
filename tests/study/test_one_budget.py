import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_systems_lists_them_all_and_shows_one():
    listed = [line.split()[0] for line in run("systems").stdout.splitlines()]
    assert set(dl.taxes.names()) <= set(listed)
    summary = run("systems", "us-2024-snap").stdout
    assert "Omitted:" in summary and "Unconfirmed:" in summary and "7 USC §2017(a)" in summary
    assert "Did you mean 'japan-2026'" in run("systems", "japan2026").stderr


def test_tax_prints_the_parts(folder):
    header = "married,children,earnings_1,earnings_2,other_income,payroll_tax"
    (folder / "a.csv").write_text(f"{header}\n0,1,3000,0,0,mine\n")
    printed = pd.read_csv(io.StringIO(run("tax", "us-1975", "a.csv", "--parts").stdout))
    assert printed.iloc[0, 5:].to_dict() == {
        "payroll_tax": "mine",
        "tax": -124.5,
        "net_income": 3124.5,
        "part_income_tax": 0,
        "part_earned_income_credit": -300,
        "part_payroll_tax": 175.5,
    }


@pytest.mark.slow
def test_budget_names_the_rules_and_saves_the_plot(folder):
    command = "budget us-2025-snap --wage 10 --input rent=6000 --set snap_work_requirement=true"
    result = run(*command.split())
    notches = [line.split() for line in result.stdout.splitlines() if " notch " in line]
    # 80 hours a month; then 12 times each fiscal year's gross limit for one person
    assert [(row[1], row[5]) for row in notches] == [
        ("9,600", "snap_work_requirement"),
        ("19,584", "snap_gross_income_limit"),
        ("20,352", "snap_gross_income_limit"),
    ]
    plot = folder / "us-2025-snap-budget.png"
    assert plot.read_bytes().startswith(b"\x89PNG") and run(*command.split()).exit_code == 0
    plot.write_text("mine")
    assert "would overwrite" in run(*command.split()).stderr and plot.read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("none", "--wage: this system suggests no wage"),
        ("us-2025 --wage -1", "wage: it must be positive"),
        ("us-2025 --input rent", "--input: cannot read 'rent'"),
        ("us-2025 --input age_1=nan", "--input age_1: cannot use nan"),
        ("us-2025 --input age1=30", "Did you mean 'age_1'"),
        ("us-2025 --input children_17_18=1", "children_17_18 <= children"),
        ("us-2025 --set child_credt=1", "Did you mean 'child_credit'"),
        ("us-2025 --out plot.txt", "--out: cannot write plot.txt"),
        ("us-2025 --out nowhere/plot.png", "--out: cannot write"),
    ],
)
def test_budget_refuses_bad_input(options, message):
    result = run("budget", *options.split())
    assert result.exit_code == 2 and message in result.stderr and not result.stdout


@pytest.mark.slow
def test_budget_gives_figures_the_systems_currency_and_period(folder):
    (folder / "monthly.toml").write_text(
        'source = "Invented"\nmoney_unit = "euros a month"\ntax = "0.25 * max(income - rent, 0)"\n'
        'inputs.rent = { unit = "money", default = 0 }'
    )
    options = "--wage 10 --partner-earnings 300 --input rent=800"
    printed = " ".join(run("budget", "monthly.toml", *options.split()).stdout.split())
    assert "at 10 euros an hour" in printed and "rent = 800 euros a month" in printed
    assert "earns 300 euros a month and works 173.3 hours a month" in printed  # 2,080 / 12
    assert "Hours a month (euros a month)" in printed and "50.0 500 kink 25.0%" in printed
    assert "With no work, net income is 300 euros a month." in printed
