import json

import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.replications import obi


@pytest.mark.slow
def test_table_3_is_consistent_with_the_backed_out_conditions():
    rows = list(obi.table_3_rows())
    assert len(rows) == 36
    assert [row for row in rows if abs(row[2] / row[1] - 1) > 0.15] == []


@pytest.mark.slow
def test_weak_identification_is_named_where_offers_do_not_vary():
    fit = dl.fit(obi.MODEL, obi.synthetic_counts(), start=obi.PUBLISHED)
    assert fit.std_errors["gamma_2"] > 100 * obi.TABLE_2["gamma_2"][1]
    assert any(
        "Weakly identified: gamma_2" in text and "3 combinations" in text for text in fit.warnings
    )


@pytest.mark.slow
def test_the_command():
    rows = json.loads(
        CliRunner().invoke(app, ["replicate", "obi", "--json"], catch_exceptions=False).stdout
    )
    assert sum("consistency check" in row["table"] for row in rows) == 36
    assert all(abs(row["computed"] - row["published"]) <= row["tolerance"] for row in rows)
