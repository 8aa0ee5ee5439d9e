import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.replications import obi
from diffls.replications.obi import elasticities, profiles
from diffls.replications.obi.work import OFFERS_VARY, ONE_OFFER, Work
from tests.models.employment_status.test_model import PUBLISHED, model, synthetic


def test_the_published_parameters_are_recovered_where_conditions_vary():
    fit = dl.fit(model(), synthetic(200_000, PUBLISHED))
    assert fit.converged and (np.abs(fit.params - pd.Series(PUBLISHED)) < 4 * fit.std_errors).all()


def test_the_command_recovers_table_2_and_draws_every_figure(tmp_path):
    arguments = ["replicate", "obi", "--json", "--out", str(tmp_path)]
    rows = pd.DataFrame(
        json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    )
    assert list(rows.kind[rows.table == "Table 3"]) == ["fitted"] * 36
    larger = rows[rows.table == "Table 2, a larger sample"]
    assert list(larger.quantity) == list(obi.PUBLISHED) and (larger.verdict == "holds").all()
    assert (rows.verdict != "MISS").all()
    figures = {f"figure-{number}.png" for number in (*range(1, 11), "a-1")}
    assert figures <= {path.name for path in tmp_path.iterdir()} and not plt.get_fignums()


@pytest.mark.parametrize("year", obi.YEARS.year)
def test_the_offers_are_those_that_fit_table_3_best(year):
    found, offer = elasticities.backed_out(year, 1.2), ["wage", "hours", "rate"]
    kept = obi.YEARS.set_index("year").loc[year, offer]
    np.testing.assert_allclose([found[name] for name in offer], kept, rtol=5e-6)  # six digits


def test_a_wrong_wage_costs_far_less_with_one_offer_a_year():
    work = Work(0)

    def fall(design, free, factor):
        return free.loglik - profiles.held_at(work.drawn[design], profiles.WAGE, factor).loglik

    for factor in (0.9, 1.1):
        with_one = fall(ONE_OFFER, work.one_offer_fit, factor)
        assert fall(OFFERS_VARY, work.varied_fit, factor) > 10 * max(with_one, profiles.REJECTED)
