import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.replications import dagsvik_strom

WAYS = ("wages held", "wages integrated")


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    command = ["replicate", "dagsvik-strom", "--json", "--out", str(folder)]
    rows = json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)
    plots = {"hours-of-husband", "hours-of-wife", "figure-a1", "figure-a2"}
    assert {path.stem for path in folder.glob("*.png")} == plots
    frame = pd.DataFrame(rows).set_index("quantity")
    frame["holds"] = frame.verdict != "MISS"
    return dict(list(frame.groupby("table")))


def column(table, name):
    rows = table[table.index.str.startswith(f"{name}: ")]
    return rows.rename(index=lambda quantity: quantity.removeprefix(f"{name}: "))


def test_the_base_case_is_recovered(tables):
    assert column(tables["Table II"], "alternative 2").holds.all()
    assert tables["Table III"].holds.all()


@pytest.mark.parametrize("name", ["Table IV", *(f"Table V, {way}" for way in WAYS)])
def test_elasticities_have_the_printed_signs(tables, name):
    assert (np.sign(tables[name].computed) == np.sign(tables[name].published)).all()


@pytest.mark.parametrize("way", WAYS)
def test_ending_joint_taxation(tables, way):
    effects = tables[f"Table VII, {way}"].computed
    assert 10 < effects["II: wives' hours (%)"] < 25 and effects["II: husbands' hours (%)"] < 0
    assert tables["Table VIII"].holds.all()


def test_ignoring_marginal_taxes_biases_the_estimates_as_in_the_paper(tables):
    base = column(tables["Table II"], "alternative 2")
    blind = column(tables["Table VI, coefficients"], "no marginal taxes")
    named = ["α1", "α2", "α3", "α4", "α6", "α9", "α10"]
    ours, theirs = ((blind[side] - base[side])[named] for side in ("computed", "published"))
    assert (np.sign(ours) == np.sign(theirs)).all() and (ours.abs() > base.tolerance[named]).all()


def test_the_simulations_agree_with_the_public_functions(tables):
    model, data = dagsvik_strom.model(hold_wages=True), dagsvik_strom.synthetic_sample(815, 0)
    fit = dl.published(model, dagsvik_strom.published()).on(data)
    separate = model.taxes.reform({"joint_taxation": False})

    balanced = dl.balance(fit, separate, adjust=["separate_rates", "joint_rates", "gross_rate"])
    cut = 100 * (1 - balanced.parameters["gross_rate"] / 0.05)
    assert tables["§9"].computed["III: cut in rates (%)"] == pytest.approx(cut, abs=0.01)
    hours = dl.simulate(fit, balanced).to_frame().set_index(["outcome", "earner"]).loc["hours"]
    found = tables["Table VII, wages held"].computed["III: wives' hours (%)"]
    assert found == pytest.approx(100 * (hours.change / hours.baseline)["wife"], abs=0.01)

    flows = dl.microsimulate(fit, separate, draws=20).transitions().stack()
    for (start, end), share in flows.items():
        assert tables["Table VIII"].computed[f"from {start} to {end}"] == pytest.approx(share)
