"""The cost of funds for five brackets, from 150 calibrated draws for each of 43,011 couples.

NumPy is given every utility and tax. diffls computes them from the fit, and the exact figure too.
"""

from functools import partial

import numpy as np
from run import beside_arithmetic, peak_gb, rows, timed

DRAWS = 150


def _held(data):
    from diffls import fit
    from diffls.replications.bessho_hayashi.sample import model, published
    from diffls.replications.bessho_hayashi.simulation import RISES

    return fit(model("B5"), data, fixed=published("B5")), RISES


def couples(folder):
    import jax

    from diffls.replications.bessho_hayashi import synthetic_sample

    data = synthetic_sample("B5", 43_011, 0)
    (fit, rises), arrays = _held(data), []
    law = fit.model.taxes
    for changes in [{}, *({name: law.rates[k] + 0.01} for k, name in enumerate(rises))]:
        model = fit.model.with_taxes(law.reform(changes))
        menus = model.menus(fit.point, model.prepare(data))[0]
        arrays.append(jax.vmap(jax.vmap(lambda x: (x.values, x.tax, x.marginal_utility)))(menus))
    values, tax, slope = np.array(arrays)[:, :, :, 0].swapaxes(0, 1)
    np.savez(
        folder / "arrays.npz", values=values, tax=tax, slope=slope[0], chosen=fit.sample.chosen
    )
    data.to_csv(folder / "data.csv", index=False)


def diffls(folder, share=1):
    from diffls import marginal_cost

    (fit, rises), figures = _held(rows(folder, share)), {}
    simulate = partial(marginal_cost, fit, rises, social_weights="equal", draws=DRAWS)
    with timed(figures):
        cost = simulate()
    figures |= {"first SMCF": cost.draws.mean().iloc[0], "peak GB": peak_gb()}
    # Under each reform, each drawn utility needs a sum and a comparison.
    return figures | beside_arithmetic(simulate, 2 * len(rises) * DRAWS * fit.sample.tax.size)


def numpy(folder):
    saved, figures, random = dict(np.load(folder / "arrays.npz")), {}, np.random.default_rng(0)
    (values, *reforms), (tax, *taxes), chosen = saved["values"], saved["tax"], saved["chosen"]
    everyone, costs = np.arange(len(chosen)), np.zeros((DRAWS, len(reforms)))
    with timed(figures):
        rates, gains = np.exp(values - values.max(1, keepdims=True)), [x - values for x in reforms]
        for draw in range(DRAWS):
            waits = random.standard_exponential(values.shape) / rates
            first = waits[everyone, chosen] * rates[everyone, chosen] / rates.sum(1)
            waits[everyone, chosen] = 0
            totals = -np.log(waits + first[:, None])
            for k, (gain, new_tax) in enumerate(zip(gains, taxes, strict=True)):
                after = totals + gain
                made = after.argmax(1)
                loss = (totals[everyone, chosen] - after[everyone, made]) / saved["slope"][
                    everyone, chosen
                ]
                costs[draw, k] = (
                    loss.sum() / (new_tax[everyone, made] - tax[everyone, chosen]).sum()
                )
    return figures | {"first SMCF": costs[:, 0].mean()}
