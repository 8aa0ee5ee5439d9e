# ruff: noqa: F811
import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests.policy.core.test_population import (  # noqa: F401
    REFORM,
    TAXES,
    by_figure,
    data,
    everyone,
    others,
    sharing,
    totals,
)

pytestmark = pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")


def test_balancing_and_the_best_policy_hold_everyones_revenue(everyone):
    target = totals(everyone, 750)["revenue"]
    dearer = TAXES.reform({"joint_rates[5]": 0.27})
    for system in (
        dl.balance(everyone, dearer, adjust="exemption"),
        (
            best := dl.optimize(
                everyone, levers={"exemption": [0, 2000], "joint_rates[5]": [0.2, 0.3]}, starts=1
            )
        ).taxes,
    ):
        reached = by_figure(dl.simulate(everyone, system)).reform["aggregate_revenue", ""]
        assert reached == pytest.approx(target, rel=1e-7) and system.exemption != 750
    shares = everyone.to_frame().share.to_numpy()
    by_group = best.by_group.query("outcome == 'net_income'").change
    assert shares @ by_group == pytest.approx(best.outcomes.change["net_income"])
    slope = (totals(everyone, 750.01)["revenue"] - target) / 0.01 / totals(everyone, 750)["units"]
    gradients = dl.tax_gradients(everyone, ["hours.wife"], parameters=["exemption"]).to_frame()
    assert gradients.revenue["exemption"] == pytest.approx(slope, rel=1e-3)


def test_errors_under_a_shared_equation_are_those_of_refitting_everything(mroz, tmp_path):
    """The infinitesimal jackknife, with each cluster's weight moved a little either way."""
    everyone, step = sharing(mroz, cluster="place"), 1e-3

    def figures(factors):
        moved = sharing(mroz, factors, first_stage="known")
        predicted = moved.predict()
        w, hours = pd.Series(factors)[predicted.index], predicted["hours.wife"]
        later = pd.concat(
            x.on(x.population.data, taxes=REFORM).predict() for x in moved.groups.values()
        )
        change, own = later.revenue - predicted.revenue, predicted.group == "with_infants"
        more_hours = later["hours.wife"] - hours
        return np.array(
            [change.mean(), more_hours.mean(), more_hours[own].mean(), np.average(change, 0, w)]
        )

    moves = [step * (np.arange(len(mroz)) % 24 == k) for k in range(24)]
    influences = np.array([figures(1 + x) - figures(1 - x) for x in moves]) / (2 * step)
    expected = np.sqrt(24 / 23 * (influences**2).sum(0))

    for name, fit in everyone.groups.items():
        dl.save(fit, tmp_path / name)
    for population in everyone, dl.Population({x: dl.load(tmp_path / x) for x in everyone.groups}):
        effects = dl.simulate(population, REFORM)
        sampled = dl.simulate(population, REFORM, sampling_error=True)
        errors = [
            by_figure(effects).std_error["revenue", ""],
            by_figure(effects).std_error["hours", "wife"],
            by_figure(dl.simulate(population.groups["with_infants"], REFORM)).std_error[
                "hours", "wife"
            ],
            by_figure(sampled).std_error["revenue", ""],
        ]
        # The wage's channels are central differences of 1%, across kinks.
        np.testing.assert_allclose(errors, expected, rtol=0.02)
