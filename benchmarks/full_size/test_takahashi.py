import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.replications import takahashi


def test_the_command(tmp_path):
    arguments = ["replicate", "takahashi", "--json", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert {x.name for x in tmp_path.iterdir()} == {f"figure-{k}.png" for k in range(1, 6)}
    frame = pd.DataFrame(json.loads(result.stdout)).set_index(["table", "quantity"]).sort_index()
    holds = frame.verdict != "MISS"
    for table in ("3", "5, least squares", "5, structural", "6, desired hours"):
        assert holds[f"Table {table}"].all()

    # What the manual says of eq. 36.
    assert frame.computed["Table 6, as printed", "current: segment 3, %"] < 0
    assert not holds["Table 6, right sign", "premium for all: change in hours, %"]
    floored = holds["Table 6, floored"]
    assert set(floored.index[~floored]) == {
        "no deduction: segment 3, %",
        "both: segment 3, %",
        "no deduction: change in hours, %",
        "premium for all: change in hours, %",
    }


@pytest.mark.filterwarnings("ignore:On a bound. sigma")
def test_parameters_are_recovered_in_ten_times_the_sample():
    data = takahashi.with_hours(takahashi.synthetic_traits(34_300), seed=1)
    fit = dl.fit(takahashi.model(), data)
    distance = (fit.params - pd.Series(takahashi.PUBLISHED)).abs() / fit.std_errors
    assert fit.converged and distance.max() < 4
