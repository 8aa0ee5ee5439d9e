"""Models B5 and A4 of Bessho and Hayashi (2014), in diffls and in its peers.

diffls is timed from the data frame to standard errors, taxes included, and the peers from a ready
design matrix. One shifter of B5 is held at zero, which leaves 56 parameters.
"""

import contextlib

import numpy as np
import pandas as pd
from run import newton_step, peak_gb, rows, timed

HELD = {"consumption:urban": 0.0}
RANDOM, DRAWS = {"consumption": "n"}, 100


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


def diffls(folder, share=1):
    from diffls import fit

    data, figures = rows(folder, share), {}
    model = _model(data)
    with timed(figures):
        result = fit(model, data, fixed=None if "woman" in data else HELD)
    assert result.converged and np.isfinite(result.std_errors).all()
    figures |= {"loglik": result.loglik, "peak GB": peak_gb()}
    return figures | newton_step(result, result.sample.net_income.size * model.rule.size)


def _long(folder):
    saved = dict(np.load(folder / "long.npz"))
    households, alternatives, parameters = saved["design"].shape
    return {
        "X": saved["design"].reshape(-1, parameters),
        "y": (saved["chosen"][:, None] == np.arange(alternatives)).ravel(),
        "varnames": saved["names"].tolist(),
        "alts": np.tile(np.arange(alternatives), households),
        "ids": np.repeat(np.arange(households), alternatives),
    }


def xlogit(folder, errors=False):
    from xlogit import MixedLogit, MultinomialLogit

    arguments, peer, figures = _long(folder), MultinomialLogit(), {}
    if arguments["alts"].max() < 8:
        arguments, peer = arguments | {"randvars": RANDOM, "n_draws": DRAWS}, MixedLogit()
    with timed(figures):
        peer.fit(**arguments, skip_std_errs=not errors, verbose=0)
    return figures | {"loglik": peer.loglikelihood}


def xlogit_with_errors(folder):
    return xlogit(folder, errors=True)


def jaxlogit(folder):
    import jax
    from jaxlogit.mixed_logit import ConfigData, MixedLogit

    jax.config.update("jax_enable_x64", True)
    arguments, peer, figures = _long(folder), MixedLogit(), {}
    # Its default, L-BFGS, takes ten times as long.
    settings = ConfigData(n_draws=DRAWS, skip_std_errs=True, optim_method="BFGS-scipy")
    with timed(figures):
        peer.fit(**arguments, randvars=RANDOM, config=settings, verbose=0)
    return figures | {"loglik": float(peer.loglikelihood)}


def biogeme(folder):
    from biogeme.biogeme import BIOGEME
    from biogeme.database import Database
    from biogeme.expressions import Beta, MultipleSum, Variable
    from biogeme.models import loglogit
    from biogeme.parameters import Parameters

    saved, data, figures = dict(np.load(folder / "long.npz")), pd.read_csv(folder / "data.csv"), {}
    columns, parts, terms = {"chosen": saved["chosen"]}, {}, {}
    for k, name in enumerate(saved["names"]):
        term, _, trait = name.partition(":")
        beta = Beta(f"b_{k}", 0, None, None, 0)
        parts.setdefault(term, []).append(beta * Variable(trait) if trait else beta)
        if trait:
            columns[trait] = data[trait].astype(float)
        else:
            terms[term] = k
            columns |= {f"x_{k}_{j}": x for j, x in enumerate(saved["design"][..., k].T)}
    with contextlib.chdir(folder), timed(figures):  # it writes files where it runs
        slopes = {k: MultipleSum(parts[term]) for term, k in terms.items()}
        utilities = {
            j: MultipleSum([slope * Variable(f"x_{k}_{j}") for k, slope in slopes.items()])
            for j in range(saved["design"].shape[1])
        }
        loglik = loglogit(utilities, None, Variable("chosen"))
        database = Database("couples", pd.DataFrame(columns))
        result = BIOGEME(database, loglik, parameters=Parameters(), generate_html=False).estimate()
    return figures | {"loglik": result.final_log_likelihood}
