"""The shipped studies of the American Community Survey, on the files in DIFFLS_REFERENCE_DATA."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from diffls.cli import app

FOLDER = os.environ.get("DIFFLS_REFERENCE_DATA")
MANUAL = (Path(__file__).parents[2] / "docs" / "us-population.md").read_text("utf-8")

pytestmark = pytest.mark.skipif(not FOLDER, reason="set DIFFLS_REFERENCE_DATA to the data's folder")


def run(study, data, folder):
    data.to_csv(folder / "data.csv", index=False)
    command = ["run", study, "--data", str(folder / "data.csv"), "--out", str(folder / "out")]
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    return json.loads((folder / "out" / "results.json").read_text("utf-8"))


def widest_gap(shares):
    return max(abs(row["predicted"] - row["observed"]) for row in shares)


def changes(rows):
    return {row["outcome"]: row["change"] for row in rows if row["earner"] is None}


@pytest.fixture(scope="module")
def persons():
    return pd.read_csv(Path(FOLDER, "acs2024_persons.csv.gz"))


@pytest.fixture(scope="module")
def results(persons, tmp_path_factory):
    return run("us-population", persons, tmp_path_factory.mktemp("everyone"))


def test_everyone_counts_and_the_shares_fit(results, persons):
    assert results["population"]["persons"] == len(persons)
    for group in results["groups"].values():
        assert group["fit"]["converged"]
        assert widest_gap(group["shares"]) < 0.02 and widest_gap(group["validation"]) < 0.03


@pytest.mark.parametrize("reform", ["larger_eitc", "refundable_child_credit"])
def test_the_cost_is_near_the_plain_calculators_and_the_groups_add_up(results, reform):
    whole = changes(results["reforms"][reform])
    assert whole["revenue_mechanical"] == pytest.approx(whole["revenue_reported"], rel=0.1)
    parts = [
        changes(x["reforms"][reform]) for x in (*results["groups"].values(), results["others"])
    ]
    for total in ("aggregate_revenue", "aggregate_employment"):
        assert sum(part.get(total, 0) for part in parts) == pytest.approx(whole[total])
    for outcome in ("revenue", "revenue_mechanical", "revenue_reported"):
        assert f"−{-whole[outcome]:.0f}" in MANUAL


def test_the_manuals_elasticities_are_current(results):
    for group in results["groups"].values():
        for row in group["elasticities"]:
            to_own_wage = row["with_respect_to"] == f"wage.{row['earner']}"
            if to_own_wage and row["outcome"] != "hours_if_working":
                assert f"{row['estimate']:.2f} ({row['std_error']:.2f})" in MANUAL


@pytest.mark.parametrize("quarter", range(4))
def test_it_converges_on_random_quarters(persons, quarter, tmp_path):
    households = np.random.default_rng(0).permutation(persons.SERIALNO.unique())[quarter::4]
    part = persons[persons.SERIALNO.isin(households)]
    results = run("us-population", part, tmp_path)
    assert results["population"]["persons"] == len(part)
    for group in results["groups"].values():
        assert group["fit"]["converged"] and widest_gap(group["shares"]) < 0.02


def test_the_couples_study_fits_and_accounts_for_every_couple(tmp_path):
    couples = pd.read_csv(Path(FOLDER, "acs2024_couples.csv.gz")).sample(10_000, random_state=1)
    results = run("acs-2024", couples, tmp_path)
    dropped = sum(step["dropped"] or 0 for step in results["sample"])
    assert dropped + results["fit"]["households"] == 10_000
    assert results["fit"]["statistics"]["covariance"] == "sandwich"
    assert {row["earner"] for row in results["elasticities"]} == {"husband", "wife"}
    assert widest_gap(pd.read_csv(tmp_path / "out" / "shares.csv").to_dict("records")) < 0.02
    change = changes(results["reforms"]["larger_eitc"])
    assert change["revenue_mechanical"] == pytest.approx(change["revenue_reported"], rel=0.1)
