"""The smallest effective sample size a second on Mroz's discrete hours, with flat priors.

Plain NumPyro has its defaults and one chain, on a ready design matrix.
"""

import numpy as np
from run import timed


def model():
    import diffls as dl

    wages = dl.WageEquation(
        "educ + exper + expersq", "nwifeinc + educ + exper + expersq + age + kidslt6 + kidsge6"
    )
    wife = dl.Earner(hours="hours", wage="wage", wage_equation=wages)
    household = dl.Household(
        {"husband": dl.Earner(earnings="hushrs * huswage"), "wife": wife},
        children="kidslt6 + kidsge6",
        other_income="1000 * nwifeinc - hushrs * huswage",
    )
    options = {"hours": range(0, 3000, 500), "time_endowment": 4160, "fixed_cost": True}
    shifters = {"leisure.wife": "age + kidslt6 + kidsge6"}
    return dl.DiscreteHours(household, dl.taxes.load("us-1975"), shifters=shifters, **options)


def mroz(folder):
    import diffls as dl

    data, hours = dl.datasets.mroz(), 500 * np.arange(6)
    sample = dl.fit(model(), data).sample
    c, free = np.log(sample.net_income), np.log(4160 - hours)
    shifted = [free * data[[name]].to_numpy() for name in ("age", "kidslt6", "kidsge6")]
    terms = np.broadcast_arrays(c, free, *shifted, c * c, c * free, free * free, hours > 0)
    np.savez(folder / "long.npz", design=np.stack(terms, -1), chosen=sample.chosen)


def _smallest(draws):
    from numpyro.diagnostics import effective_sample_size

    return float(effective_sample_size(np.asarray(draws)).min())


def diffls(folder, share=1):
    from diffls import datasets, sample

    discrete, figures = model(), {}
    data = datasets.mroz().sample(frac=float(share), random_state=0).sort_index()
    with timed(figures):
        posterior = sample(discrete, data)
    return figures | {"ESS": _smallest(posterior.chains.values)}


def numpyro(folder):
    import jax
    import numpyro
    import numpyro.distributions as dist

    numpyro.enable_x64()
    saved, figures = dict(np.load(folder / "long.npz")), {}

    def logit():
        beta = numpyro.sample("beta", dist.ImproperUniform(dist.constraints.real, (), (9,)))
        numpyro.sample(
            "choice", dist.Categorical(logits=saved["design"] @ beta), obs=saved["chosen"]
        )

    with timed(figures):
        mcmc = numpyro.infer.MCMC(
            numpyro.infer.NUTS(logit), num_warmup=500, num_samples=1000, progress_bar=False
        )
        mcmc.run(jax.random.key(0))
        draws = jax.device_get(mcmc.get_samples(group_by_chain=True)["beta"])
    return figures | {"ESS": _smallest(draws)}
