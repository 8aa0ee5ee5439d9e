import json

import pandas as pd
from typer.testing import CliRunner

from diffls.cli import app


def test_the_command():
    result = CliRunner().invoke(app, ["replicate", "takahashi", "--json"], catch_exceptions=False)
    frame = pd.DataFrame(json.loads(result.stdout))
    assert list(frame) == ["table", "quantity", "published", "computed", "tolerance"]
    frame = frame.set_index(["table", "quantity"]).sort_index()
    agrees = (frame.computed - frame.published).abs() <= frame.tolerance
    assert agrees["Table 5, structural"].drop("wage elasticity").all()
    assert agrees["Table 5, least squares"].all()
    assert agrees["With the misprint in eq. 36"].all()
    change = frame.computed["Change in hours (%), five segments"]
    assert 0.4 < change["no spousal deduction"] < 1.1
    assert -2.1 < change["child benefit"] < -1.3
