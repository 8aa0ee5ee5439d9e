"""A couples' model of the size in Bessho and Hayashi (2014), in diffls and in xlogit.

    python benchmarks/couples.py [--couples N]

The sample is synthetic: 43,011 couples, 64 alternatives and 56 parameters. Each package runs in a
fresh process, so that compilation and peak memory are its own. diffls is timed from the data frame
to standard errors, taxes included. xlogit is timed from a ready design matrix to point estimates.
"""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

GRID = [0, 492, 1177, 1484, 1741, 1849, 2140, 2679]
ENDOWMENT = 5840
FLOOR = 100_000
AGES = [f"age{band}_{{0}}" for band in range(1, 6)]
SCHOOLS = [f"school{level}_{{0}}" for level in range(1, 4)]
FAMILY = ["young", "school_age", "teenage", "urban"]


def own(spouse):
    return [name.format(spouse) for name in AGES + SCHOOLS]


# Model B5 of the paper, but for one shifter: 11 coefficients and 45 shifters.
SHIFTERS = {
    "consumption": own("m") + own("f") + FAMILY[:3],
    "leisure.husband": own("m") + FAMILY,
    "leisure.wife": own("f") + FAMILY,
    "fixed_cost.husband": ["young"],
    "fixed_cost.wife": ["young"],
}


def model():
    import diffls as dl

    household = dl.Household(
        earners={
            "husband": dl.Earner(hours="hours_m", wage="wage_m"),
            "wife": dl.Earner(hours="hours_f", wage="wage_f"),
        },
        children="young + school_age + teenage",
        other_income="other",
    )
    return dl.DiscreteHours(
        household,
        dl.taxes.load("japan-1997"),
        hours=GRID,
        time_endowment=ENDOWMENT,
        fixed_cost=True,
        shifters={name: " + ".join(columns) for name, columns in SHIFTERS.items()},
        income_floor=FLOOR,
    )


def long_design(data, net_income):
    """Households x alternatives x parameters, with millions of yen and hundreds of hours."""
    hours = np.array(list(itertools.product(GRID, GRID)))
    c = np.log(np.maximum(net_income, FLOOR) / 1e6)
    m, f = np.log((ENDOWMENT - hours.T) / 100)
    shifted = dict(zip(SHIFTERS, [c, m, f, *(hours.T > 0)], strict=True))
    terms = [*shifted.values(), c * c, c * m, c * f, m * m, m * f, f * f]
    design = np.empty((*c.shape, len(terms) + sum(map(len, SHIFTERS.values()))))
    products = (shifted[k] * data[[x]].to_numpy() for k, xs in SHIFTERS.items() for x in xs)
    for position, term in enumerate(itertools.chain(terms, products)):
        design[..., position] = term
    return design


def generate(folder, couples):
    """Traits with the means of the paper's Table 2b, and choices at its Table 3b's main terms."""
    random = np.random.default_rng(0)
    data = pd.DataFrame({"hours_m": np.zeros(couples), "hours_f": 0.0})
    for spouse, wage in (("m", 4270), ("f", 1000)):
        age = random.choice(6, couples, p=[0.05, 0.05, 0.08, 0.22, 0.35, 0.25])
        school = random.choice(4, couples, p=[0.48, 0.12, 0.15, 0.25])
        for name, level in zip(own(spouse), [*range(1, 6), *range(1, 4)], strict=True):
            data[name] = 1.0 * ((age if name.startswith("age") else school) == level)
        data[f"wage_{spouse}"] = wage * random.lognormal(-0.06, 0.35, couples)
    for name, mean in zip(FAMILY[:3], (0.153, 0.474, 0.777), strict=True):
        data[name] = random.poisson(mean, couples)
    data["urban"] = 1.0 * (random.random(couples) < 0.629)
    data["other"] = 500_000 * random.lognormal(0, 1, couples)
    net_income = np.asarray(model().prepare(data).net_income)
    main = [9.98, 60.928, 156.516, 0.145, -0.961, 0.058, -0.431, -1.797, -9.36, 3.509, -20.79]
    design = long_design(data, net_income)
    truth = np.concatenate([main, random.normal(0, 0.2, design.shape[2] - len(main))])
    chosen = (design @ truth + random.gumbel(size=net_income.shape)).argmax(1)
    data["hours_m"], data["hours_f"] = np.array(GRID)[np.array(divmod(chosen, len(GRID)))]
    data.to_csv(folder / "couples.csv", index=False)
    np.savez(folder / "choices.npz", net_income=net_income, chosen=chosen)
    return {}


def time_diffls(folder, couples):
    import diffls as dl

    data, fit, couples_model = pd.read_csv(folder / "couples.csv"), dl.fit, model()
    started = time.perf_counter()
    result = fit(couples_model, data)
    errors = result.std_errors
    seconds = time.perf_counter() - started
    assert result.converged and len(errors) == 56 and (errors > 0).all()
    return {"seconds": seconds, "loglik": result.loglik, "steps": result.iterations}


def time_xlogit(folder, couples):
    from xlogit import MultinomialLogit

    saved = np.load(folder / "choices.npz")
    design = long_design(pd.read_csv(folder / "couples.csv"), saved["net_income"])
    _, alternatives, parameters = design.shape
    arguments = {
        "X": design.reshape(-1, parameters),
        "y": (saved["chosen"][:, None] == np.arange(alternatives)).ravel(),
        "varnames": [f"x{position}" for position in range(parameters)],
        "alts": np.tile(np.arange(alternatives), couples),
        "ids": np.repeat(np.arange(couples), alternatives),
    }
    peer = MultinomialLogit()
    started = time.perf_counter()
    peer.fit(**arguments, skip_std_errs=True, verbose=0)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "loglik": peer.loglikelihood, "steps": peer.total_iter}


STAGES = {"generate": generate, "diffls": time_diffls, "xlogit": time_xlogit}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--couples", type=int, default=43_011)
    parser.add_argument("--stage", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stage:
        stage, folder = options.stage
        figures = STAGES[stage](Path(folder), options.couples)
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
        print(json.dumps(figures | {"peak GB": peak}))
        return
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for stage in STAGES:
            command = [sys.executable, __file__, "--couples", str(options.couples)]
            output = subprocess.check_output([*command, "--stage", stage, folder], text=True)
            results[stage] = json.loads(output.splitlines()[-1])
    ours, theirs = results["diffls"], results["xlogit"]
    print(pd.DataFrame({"diffls": ours, "xlogit": theirs}).T.round(3))
    print(f"diffls is {theirs['seconds'] / ours['seconds']:.1f} times as fast.")
    print(f"The log-likelihoods differ by {abs(theirs['loglik'] / ours['loglik'] - 1):.1e}.")


if __name__ == "__main__":
    main()
