import numpy as np
import pytest

import diffls as dl
from diffls.replications import Replication, bessho_hayashi
from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.cost_of_funds import smcf, unscaled_weights
from diffls.replications.bessho_hayashi.sample import as_printed
from diffls.replications.bessho_hayashi.simulation import RISES, Burdens
from diffls.replications.bessho_hayashi.work import Work, random_fit


@pytest.fixture(scope="module")
def rows():
    return Replication("bessho-hayashi").to_frame()


def test_the_models_that_drew_the_hours_are_recovered(rows):
    drawn_from = rows[rows.quantity.str.match("A4|B5")]
    estimates = drawn_from[~drawn_from.quantity.str.contains("log-likelihood|R²")]
    # The tolerance is three standard errors, which one in a hundred rows may exceed by chance.
    assert ((estimates.computed - estimates.published).abs() < 4 / 3 * estimates.tolerance).all()
    assert len(estimates) == 25 + 23 + 57 + 1


def test_the_errors_in_the_papers_units_are_those_of_the_delta_method(rows):
    errors = dl.derive(Work(seed=0).singles_fits["A1"], as_printed).std_error
    for term, published in printed.TABLE_3A["A1"].items():
        first = rows[rows.quantity == f"A1: {term}"].iloc[0]
        assert first.tolerance == pytest.approx(published.rounding + 3 * errors[term])


def test_all_of_table_5_is_there(rows):
    assert rows.table.value_counts()[["Table 5", "Table 5, shaded"]].tolist() == [55, 55]


def test_as_in_the_paper_no_smaller_model_of_couples_finds_a_spread():
    work = Work(seed=0)
    for name in ("B2", "B3", "B4"):
        spread, error = printed.SPREADS_OF_COUPLES[name].values()
        with pytest.warns(dl.DifflsWarning, match="On a bound: sd.consumption"):
            found = work.couples_random_fit(name)
        assert found.converged and abs(found.params["sd.consumption"] - spread) < 3 * error


def test_a_spread_among_couples_would_be_found():
    couples = bessho_hayashi.synthetic_sample("B5", 43_011, seed=0, spread=0.8)
    start = dict(dl.fit(bessho_hayashi.model("B5"), couples).params) | {"sd.consumption": 0.01}
    found = random_fit("B5", couples, 12, start).to_frame().loc["sd.consumption"]
    assert abs(found.estimate - 0.8) < 3 * found.std_error < 0.8


def test_table_5_is_the_librarys_cost_of_funds_times_the_mean_weight():
    held = Work(seed=0).held["singles"]
    burdens, rises = Burdens.of([held], seed=0), dict(list(RISES.items())[:2])
    weights = unscaled_weights(burdens)["full-income", 0.4]
    # Eq. 14 for one person, in 10,000 yen, with its factor of 100.
    full_income = np.asarray(held.model.full_income(held.sample))
    np.testing.assert_allclose(weights, 100 * (full_income / 10_000) ** -0.4)
    cost = dl.marginal_cost(
        held, rises, social_weights="full-income", inequality_aversion=0.4, draws=printed.DRAWS
    )
    ours, _ = smcf(weights, burdens.loss[:, :2], burdens.tax[:, :2])
    np.testing.assert_allclose(ours, weights.mean() * cost.to_frame().smcf)
