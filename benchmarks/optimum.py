"""The best free-form schedule of 50 rates, by autodiff and by finite differences.

Both searches use the same solver, start and readings, on Mroz's couples taken eight times.
"""

import timeit

import numpy as np
import pandas as pd
from nuts import model
from run import rows, timed

import diffls as dl
from diffls.policy.core.members import Members
from diffls.policy.optimal import search
from diffls.policy.optimal.constraints import Box, Programme
from diffls.policy.optimal.landscape import Landscape
from diffls.policy.optimal.objectives import Society

LEVERS = 50


class ByDifferences(Landscape):
    def linearised(self, values, width):
        def means(x):
            [outcomes] = self._mean(lambda economy, *at: economy.by_household(*at), x, width)
            return self._in_money(self.shares @ outcomes)[0]

        here, step = means(values), 1e-7
        return here, np.transpose([means(values + step * e) - here for e in np.eye(LEVERS)]) / step


def mroz(folder):
    pd.concat([dl.datasets.mroz()] * 8).to_csv(folder / "data.csv", index=False)


def _search(folder, kind, share=1):
    fit, figures = dl.fit(model(), rows(folder, share)), {}
    schedule = {
        "thresholds": 1000.0 * np.arange(LEVERS),
        "rates": [0.4] * LEVERS,
        "basic_income": 2000,
    }
    box = Box.of(dl.taxes.load("free-form").reform(schedule), {"rates": [0, 0.8]})
    members = Members.of(fit)
    society = Society.of(members, 1.0, 0.5, None)
    landscape = kind.of(members, box.levers, society, ["welfare", "revenue"])
    with timed(figures):
        programme = Programme(landscape, box, "unchanged", None, None, None)
        best = search.search(programme, [box.point(box.levers.values)])
    assert best.exact.feasible
    return figures | {"welfare": best.exact.values[0]}, landscape


def autodiff(folder, share=1):
    figures, landscape = _search(folder, Landscape, share)
    [economy] = landscape.measuring("welfare").economies
    at = economy.levers.values, None, landscape.members.first.point
    value, gradient = (
        min(timeit.repeat(lambda f=f: f(*at), number=5))
        for f in (economy.by_household, economy.linearised)
    )
    return figures | {"evaluations a gradient": gradient / value}


def finite_differences(folder):
    return _search(folder, ByDifferences)[0]
