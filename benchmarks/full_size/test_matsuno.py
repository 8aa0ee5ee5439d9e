import json

import pandas as pd
from typer.testing import CliRunner

from diffls.cli import app


def test_the_command():
    result = CliRunner().invoke(app, ["replicate", "matsuno", "--json"], catch_exceptions=False)
    frame = pd.DataFrame(json.loads(result.stdout))
    frame["agrees"] = (frame.computed - frame.published).abs() <= frame.tolerance
    slopes = frame[(frame.table == "Table 3") & frame.quantity.str.fullmatch(r".*: income[.\w]*")]
    assert slopes.quantity.str.contains("NUTS").sum() == 11 == len(slopes) / 2
    assert slopes.agrees.all() and "Warning" not in result.stderr
