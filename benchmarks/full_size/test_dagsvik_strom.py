import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from diffls.cli import app


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    command = ["replicate", "dagsvik-strom", "--json", "--out", str(folder)]
    rows = json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)
    assert (folder / "hours-of-wife.png").exists()
    frame = pd.DataFrame(rows).set_index("quantity")
    frame["agrees"] = (frame.computed - frame.published).abs() <= frame.tolerance
    return dict(list(frame.groupby("table")))


def test_the_published_coefficients_give_table_1_and_are_recovered(tables):
    for name in ("Table I", "Table II, alternative 2", "Table III"):
        assert tables[name].agrees.all(), name


def test_elasticities(tables):
    assert (np.sign(tables["Table V"].computed) == np.sign(tables["Table V"].published)).all()
    assert tables["Table IV"].drop("cournot of wife to virtual_income").agrees.all()


def test_ending_joint_taxation(tables):
    effects = tables["Table VII"].computed
    assert 10 < effects["II: hours.wife (%)"] < 25 and effects["II: hours.husband (%)"] < 0
    assert effects["III: revenue (%)"] == pytest.approx(0, abs=1e-6)
    assert tables["Table VIII"].agrees.all()


def test_ignoring_marginal_taxes_biases_the_estimates_as_in_the_paper(tables):
    base, blind = tables["Table VI, base case"], tables["Table VI, no marginal taxes"]
    named = base.index.str.match(r"α(1|2|3|4|6|9|10),")
    ours, theirs = ((blind[side] - base[side])[named] for side in ("computed", "published"))
    assert (np.sign(ours) == np.sign(theirs)).all() and (ours.abs() > base.tolerance[named]).all()
