"""Times the search for a free-form schedule of 50 rates, by autodiff and by finite differences.

Run as `python benchmarks/optimal_tax.py`. The couples are Mroz's, each repeated with other wages.
Both searches use the same solver, start and readings, and each includes its own compilation.
"""

import argparse
import time
import timeit
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import diffls as dl
from diffls.policy import search
from diffls.policy.constraints import Box, Programme
from diffls.policy.landscape import Landscape
from diffls.policy.objectives import Society

LEVERS = 50


class ByDifferences(Landscape):
    def linearised(self, values, width):
        def means(x):
            return self._in_money(self.economy.shares @ self._mean("each", x, width))[0]

        here, step = means(values), 1e-7
        return here, np.transpose([means(values + step * e) - here for e in np.eye(LEVERS)]) / step


def fitted(copies):
    mroz = dl.datasets.mroz()
    mroz["offer"] = np.exp(-0.36 + 0.109 * mroz.educ + 0.0439 * mroz.exper - 0.00086 * mroz.expersq)
    spread = np.linspace(0.9, 1.1, copies)
    data = pd.concat([mroz.assign(offer=mroz.offer * factor) for factor in spread])
    household = dl.Household(
        {
            "husband": dl.Earner(earnings="max(1000 * nwifeinc, 0)"),
            "wife": dl.Earner(hours="hours", wage="offer"),
        },
        children="kidslt6 + kidsge6",
    )
    options = {"hours": range(0, 3000, 500), "time_endowment": 4160, "fixed_cost": True}
    shifters = {"leisure.wife": "age + kidslt6 + kidsge6"}
    return dl.fit(
        dl.DiscreteHours(household, dl.taxes.load("us-1975"), shifters=shifters, **options), data
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=8)
    warnings.simplefilter("ignore", dl.DifflsWarning)
    fit = fitted(parser.parse_args().copies)
    schedule = {
        "thresholds": 1000.0 * np.arange(LEVERS),
        "rates": [0.4] * LEVERS,
        "basic_income": 2000,
    }
    box = Box.of(dl.taxes.load("free-form").reform(schedule), {"rates": [0, 0.8]})
    society, x = Society.of(fit, 1.0, 0.5, None), box.levers.values

    economy = Landscape.of(fit, box.levers, society, ["welfare"]).economy
    for label, width in (("exact", None), ("smooth", jnp.array(100.0))):
        value, gradient = (
            min(
                timeit.repeat(
                    lambda f=f, w=width: jax.block_until_ready(f(x, w, fit.point)), number=5
                )
            )
            for f in (economy.each, economy.linearised)
        )
        print(f"{label} reading: a gradient costs {gradient / value:.1f} evaluations")

    seconds = {}
    for label, kind in (("autodiff", Landscape), ("finite differences", ByDifferences)):
        jax.clear_caches()
        start = time.perf_counter()
        landscape = kind.of(fit, box.levers, society, ["welfare", "revenue"])
        best = search.search(
            Programme(landscape, box, "unchanged", None, None, None), [box.point(x)]
        )
        seconds[label] = time.perf_counter() - start
        assert best.exact.feasible
        print(f"{label}: welfare {best.exact.values[0]:,.4f} in {seconds[label]:.1f} s")
    ratio = seconds["finite differences"] / seconds["autodiff"]
    print(f"{fit.households:,} couples and {LEVERS} levers: autodiff is {ratio:.1f} times faster")


if __name__ == "__main__":
    main()
