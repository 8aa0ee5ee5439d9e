"""The printed figures against one another. The whole replication runs in benchmarks/full_size."""

import numpy as np
import pytest

from diffls.replications import Replication
from diffls.replications.dagsvik_strom import appendix, mean_couple
from diffls.replications.dagsvik_strom import printed as paper


def test_every_table_and_figure_is_listed():
    listed = {x.name.split(",")[0] for x in Replication("dagsvik-strom")._paper.exhibits}
    numerals = "I II III IV V VI VII VIII AI AII AIII AIV"
    assert {f"Table {x}" for x in numerals.split()} <= listed
    assert {f"Figure {x}" for x in ("1", "2", "A1", "A2")} <= listed


def test_joint_taxation_saves_what_table_a2_gives_by_hand():
    # Alone, 40,000 pays 27.4% of 25,000 and 33.4% of 8,000. Jointly it pays 27.4% of 26,000.
    saving = appendix.joint_saving(np.array(40_000.0), np.array(0.0))
    assert saving == pytest.approx(0.274 * 25_000 + 0.334 * 8000 - 0.274 * 26_000)


def test_the_mean_couples_elasticities_are_those_of_its_best_hours():
    x = mean_couple.MEANS | paper.COEFFICIENTS[paper.BASE]

    def utility(hours, net_wages, income):
        """φ* as §6 prints it."""
        c, (his, hers) = net_wages @ hours + income, 8000 - hours
        of_wife = 1e-2 * x["α4"] + 1e-3 * x["α5"] * np.log(43.6) + 1e-6 * x["α3"] * hers
        of_wife += 1e-3 * (0.36 * x["α7"] + 1.01 * x["α8"]) + 1e-6 * x["α6"] * his
        of_husband = 1e-2 * x["α10"] + 1e-3 * x["α11"] * np.log(46.1) + 1e-6 * x["α9"] * his
        return 1e-4 * x["α1"] * c + 1e-9 * x["α2"] * c**2 + of_wife * hers + of_husband * his

    def log_of_best_hours(*budget):
        """Each spouse in turn moves to the top of a parabola through three points."""
        hours = np.array([2000.0, 1000.0])
        for step in np.tile(100 * np.eye(2), (30, 1)):
            low, middle, high = (utility(hours + k * step, *budget) for k in (-1, 0, 1))
            hours += step * (high - low) / (2 * (2 * middle - low - high))
        return np.log(hours)

    net_wages, income = np.array([41.6 * 0.5, 31.3 * 0.7]), 30_000

    def response(factors):
        up, down = (np.exp(sign * 1e-4 * np.array(factors)) for sign in (1, -1))
        more, less = (log_of_best_hours(net_wages * f[:2], income * f[2]) for f in (up, down))
        return (more - less) / 2e-4

    to_his, to_hers, to_income = map(response, np.eye(3))
    found = mean_couple.elasticities(mean_couple.Tangent(np.array([0.5, 0.3]), income), x)
    np.testing.assert_allclose(found["Cournot, own"], [to_his[0], to_hers[1]], rtol=1e-5)
    np.testing.assert_allclose(found["Cournot, cross"], [to_hers[0], to_his[1]], rtol=1e-5)
    np.testing.assert_allclose(found["virtual income"], to_income, rtol=1e-5)
    np.testing.assert_allclose(found["total income"], found["Cournot, own"] - found["Slutsky, own"])
