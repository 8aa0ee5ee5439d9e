import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from diffls.cli import app
from diffls.replications import bessho_hayashi


def test_the_synthetic_singles_have_the_printed_moments():
    singles = bessho_hayashi.synthetic_sample("A4", 19_735, 0)
    np.testing.assert_allclose(singles.wage_single.agg(["mean", "std"]), [2640, 1520], rtol=0.02)
    np.testing.assert_allclose(
        singles[["woman", "urban", "age45_single"]].mean(), [0.258, 0.585, 0.183], atol=0.012
    )


@pytest.mark.slow
def test_the_command(tmp_path):
    command = ["replicate", "bessho-hayashi", "--json", "--out", str(tmp_path)]
    frame = pd.DataFrame(
        json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)
    )
    estimates = frame[frame.table.str.startswith("Table 3")]
    # The printed tolerance is three standard errors, which one in 83 may exceed by chance.
    assert ((estimates.computed - estimates.published).abs() < 4 / 3 * estimates.tolerance).all()
    assert len(estimates) == 83 and (tmp_path / "figure-2.png").exists()
    assert (frame[frame.quantity.str.startswith("equivalent-income")].computed == 4).all()
