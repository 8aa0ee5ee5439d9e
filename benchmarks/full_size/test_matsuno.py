import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.replications.matsuno.printed import TABLE_3
from diffls.replications.matsuno.work import Work


def test_the_command(tmp_path):
    arguments = ["replicate", "matsuno", "--json", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert {path.name for path in tmp_path.iterdir()} == {f"figure-{k}.png" for k in range(3, 13)}
    assert "Warning" not in result.stderr
    frame = pd.DataFrame(json.loads(result.stdout))
    coefficients = frame[(frame.table == "Table 1") & frame.quantity.str.fullmatch("[a-f][01]")]
    assert list(coefficients.kind) == ["by construction"] * 12
    # Whatever the counts, only the paper's own slips can miss.
    missed = frame[(frame.kind != "synthetic data") & (frame.verdict != "holds")]
    assert list(missed.published) == [0.00417, 525, 2]


def test_pearsons_test_has_the_printed_degrees_of_freedom():
    fits = Work(0).expected.fits.values()
    assert [dl.pearson_test(fit).degrees_of_freedom for fit in fits] == [13, 26, 39]


@pytest.mark.parametrize(
    "estimator", [dl.laplace, partial(dl.sample, seed=0)], ids=["laplace", "nuts"]
)
def test_the_chain_gives_the_slopes_of_table_3(estimator):
    for procedure, result in Work(0).expected.chain(estimator).items():
        slopes = [x.estimate for symbol, x in TABLE_3[procedure].items() if symbol.endswith("1")]
        np.testing.assert_allclose(result.params.filter(like="income"), slopes, rtol=0.03)
