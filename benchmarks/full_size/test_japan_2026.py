"""The study `japan-2026` and its page of the manual, against figures worked out apart."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.replications import japan_couples, takahashi
from diffls.replications.bessho_hayashi import printed as paper
from tests.study.test_japan_2026 import COUPLES, STUDY, older_couples_chances
from tests.taxes.systems import japan_by_hand

pytestmark = pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")

PAGE = (Path(__file__).parents[2] / "docs" / "japan-2026.md").read_text("utf-8")
PRICES = 1.17
REFORMS = list(STUDY["reforms"])
LAWS = [
    dl.taxes.load("japan-2025").reform(STUDY["taxes"]["reform"]),
    *(
        dl.taxes.load(table["system"]).reform({k: v for k, v in table.items() if k != "system"})
        for table in STUDY["reforms"].values()
    ),
]
# The manual's columns, each as a law and the one with which it is compared.
COLUMNS = (1, 0), (2, 0), (3, 2), (4, 2)
VARIANTS = {
    "every wife's firm is small": {"data": COUPLES.assign(large_firm_2=0)},
    "every wife's firm is large": {"data": COUPLES.assign(large_firm_2=1)},
    "wives' wages are 20% higher": {"data": COUPLES.assign(wage_2=1.2 * COUPLES.wage_2)},
    "husbands' wages are 15% lower": {"data": COUPLES.assign(wage_1=0.85 * COUPLES.wage_1)},
    "employers pay 120,000": {"data": COUPLES.assign(employer_allowance=120_000)},
    "Takahashi's spread of taste": {"spread": 389.746 - 239.822},
    "older couples' third point": {"grid": (0, 492, 1039, *paper.HOURS[3:])},
    "with no limit, a dependant": {
        "laws": [*LAWS[:3], LAWS[3].reform({"insurance_dependant_share": 1}), LAWS[4]]
    },
}


def budget(law, data, his_hours, her_hours):
    """Net income and tax, with couples on the first of three axes."""
    column = {name: data[name].to_numpy(float)[:, None, None] for name in data}
    unit = dl.taxes.TaxUnit(
        married=1,
        children=column["children"],
        earnings_1=column["wage_1"] * his_hours,
        earnings_2=column["wage_2"] * her_hours,
        other_income=column["other_income"],
        hours_1=his_hours,
        hours_2=her_hours,
        inputs={name: column[name] for name in law.inputs if name in column},
    )
    amounts = law.amounts(unit)
    return np.asarray(amounts.net_income), np.asarray(amounts.tax)


def younger(law, data, spread):
    """Each wife's hours and the couple's tax, by trying every hour at each of 100 tastes."""
    p, hours = takahashi.PUBLISHED, np.arange(4000.0)
    beta, delta = p["wage"], p["income"]
    tastes = spread * norm.ppf((np.arange(100) + 0.5) / 100)[:, None]
    for row, wife in enumerate(data.itertuples()):
        income, tax = (part.ravel() for part in budget(law, data.iloc[[row]], 2080, hours))
        mean = p["intercept"] + p["age"] * wife.age_2 + p["age^2"] * wife.age_2**2
        mean += p["education"] * wife.education_2 + p["education^2"] * wife.education_2**2
        mean += p["with_parents"] * wife.with_parents + p["young_children"] * wife.children_to_6
        # Takahashi's eq. 11 is -(β - δh) exp(δW) / δ², at the net wage W that would lead to h.
        slutsky = beta - delta * hours
        wage = (hours - delta * income / PRICES - mean - tastes) / slutsky
        best = (delta * wage + np.log(slutsky)).argmin(1)
        yield hours[best].mean(), tax[best].mean()


def older(law, data, grid):
    """The same by model B5 in the paper's own units."""
    hours = np.array(grid, float)
    income, tax = budget(law, data, hours[:, None], hours)
    traits = {name: data[name] for name in ("urban", "children_to_6", "children_to_14")}
    traits["children_from_15"] = data.children - data.children_to_6 - data.children_to_14
    for person, adult in (("husband", 1), ("wife", 2)):
        band = (data[f"age_{adult}"] // 5 * 5).clip(upper=50)
        traits |= {f"age{age}_{person}": band == age for age in range(30, 55, 5)}
        for school, years in zip(paper.SCHOOLS, (9, 12, 14, 16), strict=True):
            traits[f"{school}_{person}"] = data[f"education_{adult}"] == years
    traits = {name: trait.to_numpy(float)[:, None, None] for name, trait in traits.items()}
    leisure = (5840 - hours) / 100
    chances = older_couples_chances(paper.B5, income / PRICES / 1e6, leisure, leisure, traits)
    return zip((chances * hours).sum((1, 2)), (chances * tax).sum((1, 2)), strict=True)


def by_brute_force(data=COUPLES, spread=389.746, grid=paper.HOURS, laws=LAWS):
    """For each group, mean hours of the wives who respond and mean revenue, under each law."""
    is_older, works = data.age_2 >= 40, data.hours_2 > 0
    means = {"all": [], "younger": [], "older": []}
    for law in laws:
        rows = {
            "younger": list(younger(law, data[~is_older & works], spread)),
            "older": list(older(law, data[is_older], grid)),
        }
        _, at_home = budget(law, data[~is_older & ~works], 2080, 0)
        rows["all"] = [*rows["younger"], *rows["older"], *((np.nan, tax) for tax in at_home.flat)]
        for group in means:
            means[group].append(np.nanmean(rows[group], axis=0))
    return {group: np.array(values) for group, values in means.items()}


def changes(means):
    hours, revenue = means.T
    return np.array(
        [(100 * (hours[a] / hours[b] - 1), revenue[a] - revenue[b]) for a, b in COLUMNS]
    )


def manuals_row(label):
    return next(line for line in PAGE.splitlines() if line.startswith(f"| {label}"))


def printed_changes(label):
    cells = re.findall(r"(\S+)%, (\S+)", manuals_row(label).replace("−", "-"))
    return np.array([(float(hours), float(yen.replace(",", ""))) for hours, yen in cells])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("japan-2026")
    assert CliRunner().invoke(app, ["run", "japan-2026", "--out", str(folder)]).exit_code == 0
    return json.loads((folder / "results.json").read_text("utf-8"))


def levels(results, group, outcome, earner=None):
    """Under each law."""
    reforms = (results if group == "all" else results["groups"][group])["reforms"]
    rows = [
        next(row for row in reforms[name] if (row["outcome"], row["earner"]) == (outcome, earner))
        for name in REFORMS
    ]
    return [rows[0]["baseline"], *(row["reform"] for row in rows)]


def hours_and_revenue(results, group):
    return np.transpose(
        [levels(results, group, "hours", "wife"), levels(results, group, "revenue")]
    )


def test_the_file_is_what_the_generator_draws():
    pd.testing.assert_frame_equal(COUPLES, japan_couples.couples(), check_dtype=False)


def test_the_study_agrees_with_brute_force(results):
    for group, expected in by_brute_force().items():
        computed = hours_and_revenue(results, group)
        assert (abs(computed - expected) < [0.5, 500]).all(), group
        assert (abs(changes(computed) - changes(expected)) < [0.03, 300]).all(), group


@pytest.mark.parametrize("year", [2025, 2026])
def test_reported_revenue_agrees_with_the_separate_calculator(results, year):
    """That one has the pay grades, which move a mean by little."""
    taxes = pd.DataFrame(japan_by_hand.tax(year, row) for row in COUPLES.to_dict("records")).mean()
    expected = taxes.income_tax + taxes.residential_tax + taxes.premiums - taxes.child_allowance
    reported = levels(results, "all", "revenue_reported")[1 + REFORMS.index(f"law_of_{year}")]
    assert reported == pytest.approx(expected, abs=1500)


@pytest.mark.parametrize("group", ["all", "younger", "older"])
def test_the_manuals_results_are_current(results, group):
    means = hours_and_revenue(results, group)
    assert f"| {means[0, 0]:,.0f} |" in manuals_row(f"{group} |")
    assert (abs(printed_changes(f"{group} |") - changes(means)) <= [0.05, 500]).all()


@pytest.mark.parametrize("label", VARIANTS)
def test_the_manuals_other_assumptions_are_current(label):
    expected = changes(by_brute_force(**VARIANTS[label])["all"])
    assert (abs(printed_changes(label) - expected) < [0.06, 600]).all()
