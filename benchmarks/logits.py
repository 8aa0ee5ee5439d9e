"""Models B5 and A4 of Bessho and Hayashi (2014), in diffls and in xlogit.

diffls is timed from the data frame to standard errors, taxes included, and xlogit from a ready
design matrix. One shifter of B5 is held at zero, which leaves 56 parameters.
"""

import timeit

import numpy as np
import pandas as pd
from run import peak_gb, timed

HELD = {"consumption:urban": 0.0}


def _model(data):
    from diffls.replications.bessho_hayashi import model

    return model("A4", random=["consumption"]) if "woman" in data else model("B5")


def _save(folder, data):
    """The data, in the order of their Halton draws, and the same terms for every alternative."""
    model = _model(data)
    data = data.iloc[np.argsort(model.prepare(data).number)]
    sample = model.prepare(data)
    goods = {"consumption": np.log(np.maximum(sample.net_income, 1) / 1e6)}
    for name, hours in model.grid.by_earner.items():
        goods |= {f"leisure.{name}": np.log(58.4 - hours), f"fixed_cost.{name}": hours > 0}
    names = [
        n
        for n in sample.design.names
        if not n.startswith("sd.") and ("woman" in data or n not in HELD)
    ]
    design = np.ones((*sample.net_income.shape, len(names)))
    for k, name in enumerate(names):
        term, _, trait = name.partition(":")
        for good in [term[:-2]] * 2 if term.endswith("^2") else term.split("*"):
            design[..., k] *= goods[good]
        design[..., k] *= data[[trait]].to_numpy() if trait else 1
    data.to_csv(folder / "data.csv", index=False)
    np.savez(folder / "long.npz", design=design, chosen=sample.chosen, names=names)


def _sample(*arguments):
    from diffls.replications.bessho_hayashi import synthetic_sample

    return synthetic_sample(*arguments)


def couples(folder):
    _save(folder, _sample("B5", 43_011, 0))


def few_couples(folder):
    _save(folder, _sample("B5", 5_000, 0))


def singles(folder):
    _save(folder, _sample("A4", 19_735, 0, 0.45))


def diffls(folder):
    from diffls import fit

    data, figures = pd.read_csv(folder / "data.csv"), {}
    model = _model(data)
    with timed(figures):
        result = fit(model, data, fixed=None if "woman" in data else HELD)
    assert result.converged and np.isfinite(result.std_errors).all()
    figures |= {"loglik": result.loglik, "peak GB": peak_gb()}

    # A Hessian needs a product and a sum for each pair of a household's coefficients at each point.
    points = result.sample.net_income.size * model.rule.size
    terms, size = len(set(result.sample.design.owners)), len(result.params)
    operations = points * terms * (terms + 1) + 2 * len(data) * size**2
    x, square = result.problem.space.coordinates(result.params), np.ones((1500, 1500))
    step = min(timeit.repeat(lambda: result.problem._derivatives(x, 1), number=1, repeat=3))
    limit = 2 * 1500**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=3))
    return figures | {"seconds a step": step, "times its arithmetic": step * limit / operations}


def xlogit(folder, errors=False):
    from xlogit import MixedLogit, MultinomialLogit

    saved, figures = dict(np.load(folder / "long.npz")), {}
    households, alternatives, parameters = saved["design"].shape
    arguments = {
        "X": saved["design"].reshape(-1, parameters),
        "y": (saved["chosen"][:, None] == np.arange(alternatives)).ravel(),
        "varnames": list(saved["names"]),
        "alts": np.tile(np.arange(alternatives), households),
        "ids": np.repeat(np.arange(households), alternatives),
    }
    peer = MultinomialLogit()
    if alternatives == 8:
        peer, arguments = (
            MixedLogit(),
            arguments | {"randvars": {"consumption": "n"}, "n_draws": 100},
        )
    with timed(figures):
        peer.fit(**arguments, skip_std_errs=not errors, verbose=0)
    return figures | {"loglik": peer.loglikelihood}


def xlogit_with_errors(folder):
    return xlogit(folder, errors=True)
