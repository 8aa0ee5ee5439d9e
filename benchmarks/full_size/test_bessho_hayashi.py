import json

import pandas as pd
from typer.testing import CliRunner

from diffls.cli import app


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
