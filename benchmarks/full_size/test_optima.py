import json

import pytest
from typer.testing import CliRunner

from diffls.cli import app
from diffls.taxes import load


@pytest.mark.parametrize("name", ["mroz-optimal-tax", "japan-walls"])
def test_the_shipped_optima_beat_the_law_at_the_same_revenue(name, tmp_path):
    assert CliRunner().invoke(app, ["run", name, "--out", str(tmp_path)]).exit_code == 0
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))
    objective, levers = results["optimum"]["objective"], results["optimum"]["levers"]
    assert objective["optimum"] > objective["baseline"]
    revenue = next(r for r in results["reforms"]["optimum"] if r["outcome"] == "revenue")
    assert revenue["reform"] == pytest.approx(revenue["baseline"], rel=1e-6)
    first, value = next(iter(levers.items()))
    assert load(tmp_path / "optimum.toml").parameters[first] == value
