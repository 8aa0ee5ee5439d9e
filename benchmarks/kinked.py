"""A budget of five segments, in diffls and by the formula of Takahashi (2010) in NumPy.

The formula is given the segments, and has BFGS with finite differences from one start by least
squares. It gives no standard errors. diffls derives the segments from a tax file, and starts from
the same regression.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.optimize
from run import newton_step, peak_gb, rows, timed
from scipy.special import ndtr

KINKS = np.array([0, 700e3, 1030e3, 1700e3, 5337.5e3])
RATES = np.array([0, 0.12, 0.22, 0.076, 0.17])
TRAITS = ["age", "age2", "with_parents", "young_children", "education", "education2"]
TAX_FILE = f"""
source = "Stylised, after Takahashi (2010)"
tax = "schedule"

[rules.schedule]
block = "brackets"
on = "individual"
base = "earnings"
thresholds = {KINKS.tolist()}
rates = {RATES.tolist()}
"""


def model():
    import diffls as dl

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "five.toml").write_text(TAX_FILE)
        taxes = dl.taxes.load(Path(folder, "five.toml"))
    household = dl.Household({"wife": dl.Earner(hours="hours", wage="wage")}, other_income="salary")
    return dl.KinkedBudget(
        household, taxes, shifters=" + ".join(TRAITS), sample="workers", max_hours=20_000
    )


def sample(size):
    import diffls as dl
    from diffls.replications import takahashi

    data = takahashi.synthetic_traits(size)
    # The formula takes it that nobody leaps over a whole segment, as the highest wages would.
    data = data.assign(
        wage=data.wage.clip(upper=3000), age2=data.age**2, education2=data.education**2
    )
    truth = {name.replace("^", ""): value for name, value in takahashi.PUBLISHED.items()}
    return data.assign(hours=dl.draw(model(), truth, data)["hours.wife"])


def workers(folder):
    sample(34_300).to_csv(folder / "data.csv", index=False)


def _by_least_squares(data):
    virtual_income = data.salary + np.cumsum(np.diff(RATES, prepend=0) * KINKS)[3]
    terms = np.column_stack(
        [(1 - RATES[3]) * data.wage, virtual_income, np.ones(len(data)), data[TRAITS]]
    )
    slopes = np.linalg.lstsq(terms, data.hours)[0]
    spread = (data.hours - terms @ slopes).std() / np.sqrt(2)
    names = ["wage", "income", "intercept", *TRAITS, "sigma_taste", "sigma_error"]
    return dict(zip(names, [*slopes, spread, spread], strict=True))


def diffls(folder, share=1):
    from diffls import fit

    data, kinked, figures = rows(folder, share), model(), {}
    with timed(figures):
        result = fit(kinked, data, start=_by_least_squares(data))
    assert result.converged
    figures |= {"loglik": result.loglik, "peak GB": peak_gb()}
    return figures | newton_step(result, 2 * len(KINKS) * len(data))


def numpy(folder):
    data, figures = pd.read_csv(folder / "data.csv"), {}
    h, gross = data.hours.to_numpy(), data.wage.to_numpy()
    wage, edges = (1 - RATES[:, None]) * gross, KINKS[:, None] / gross
    income = data.salary.to_numpy() + np.cumsum(np.diff(RATES, prepend=0) * KINKS)[:, None]
    z = data[TRAITS].to_numpy()
    # Orthonormal traits and coefficients of like size, without which BFGS stops short.
    z = np.linalg.qr(np.column_stack([np.ones(len(h)), z]))[0] * np.sqrt(len(h))
    units = np.array([1, 1e-4, *[1000] * z.shape[1], 1000, 1000])

    def density(x, spread):
        return np.exp(-0.5 * (x / spread) ** 2) / spread / np.sqrt(2 * np.pi)

    def loss(x):
        beta, delta, *gamma, taste, error = x * units
        taste, error, mean = abs(taste), abs(error), z @ gamma
        line, total = beta * wage + delta * income + mean, np.hypot(taste, error)
        ratio = np.exp(delta * (wage[3] - wage[2]))
        level = delta * income[2:4] + beta * wage[2:4] - beta / delta
        leap = (ratio * level[1] - level[0]) / (1 - ratio) - mean
        lower, upper = edges - line, np.vstack([edges[1:] - line[:-1], np.full(len(h), np.inf)])
        lower[3], upper[2] = leap, leap
        centre, spread = (h - line) * (taste / total) ** 2, taste * error / total
        mass = ndtr((upper - centre) / spread) - ndtr((lower - centre) / spread)
        likelihood = (density(h - line, total) * mass).sum(0)
        for k in (1, 2, 4):
            likelihood += density(h - edges[k], error) * (
                ndtr(lower[k] / taste) - ndtr(upper[k - 1] / taste)
            )
        return -np.log(np.maximum(likelihood, 1e-300) / ndtr(line[0] / taste)).mean()

    with timed(figures):
        terms = np.column_stack([wage[3], income[3], z])
        slopes = np.linalg.lstsq(terms, h)[0]
        start = np.append(slopes, [(h - terms @ slopes).std() / np.sqrt(2)] * 2) / units
        result = scipy.optimize.minimize(loss, start, method="BFGS", options={"gtol": 1e-6})
    return figures | {"loglik": -result.fun * len(h)}
