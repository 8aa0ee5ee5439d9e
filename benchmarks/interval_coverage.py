"""How often 95% intervals hold the truth, in synthetic samples with two-step wage equations.

    python benchmarks/interval_coverage.py [discrete | survey | kinked] [SAMPLES]

The households' traits stay the same in every sample, and their hours and wages are drawn afresh.
Wives choose at their predicted wage, and a worker reports it with a log-normal error.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm

import diffls as dl
from diffls.taxes import Money, TaxSystem, brackets, parameter

SAMPLES = {"discrete": 1000, "survey": 1000, "kinked": 800}
"""Each design takes 15 to 35 minutes on one core."""
HOUSEHOLDS, CLUSTERS = 1500, 150
SHARED_IN_A_CLUSTER = 0.3
"""Of the variance of the errors in choices and in wages."""


class ThreeBrackets(TaxSystem):
    """For the kinked budget, whose cost grows with the number of segments."""

    exemption: Money = parameter(750, "money", "synthetic")
    thresholds: Money = parameter([0, 12_000, 18_000], "thresholds", "synthetic")
    rates: Money = parameter([0.15, 0.3, 0.45], "rate", "synthetic")

    def liability(self, unit):
        taxable = unit.income - self.exemption * (unit.adults + unit.children)
        return brackets(taxable, self.thresholds, self.rates)


GRID = np.array([0, 500, 1000, 1500, 2000, 2500])
WAGES = {"intercept": -0.4, "educ": 0.11, "exper": 0.02, "sigma": 0.6}
LOGIT = {
    "consumption": 6.0,
    "leisure.wife": 5.0,
    "leisure.wife:kids": 2.0,
    "consumption^2": 0.0,
    "consumption*leisure.wife": 0.0,
    "leisure.wife^2": 0.0,
    "fixed_cost.wife": -1.2,
}
KINKED = {
    "wage": 250.0,
    "income": -0.04,
    "intercept": 500.0,
    "kids": -400.0,
    "sigma_taste": 700.0,
    "sigma_error": 300.0,
}


def households():
    random = np.random.default_rng(0)
    area = np.arange(HOUSEHOLDS) % CLUSTERS
    return pd.DataFrame(
        {
            "educ": (12 + random.normal(0, 1.5, CLUSTERS)[area] + random.normal(0, 2, HOUSEHOLDS)),
            "exper": random.uniform(0, 25, HOUSEHOLDS),
            "kids": random.poisson(0.8, HOUSEHOLDS),
            "his": random.lognormal(9.4, 0.4, HOUSEHOLDS),
            "other": random.lognormal(6.5, 0.8, HOUSEHOLDS),
            "weight": random.lognormal(0, 0.5, HOUSEHOLDS),
            "area": area,
            "hours": 1000.0,
            "wage": 3.0,
        }
    )


def model_of(design, selection):
    wife = dl.Earner("hours", "wage", dl.WageEquation("educ + exper", selection))
    earners = {"husband": dl.Earner(earnings="his"), "wife": wife}
    household = dl.Household(earners, children="kids", other_income="other")
    if design == "kinked":
        return dl.KinkedBudget(household, ThreeBrackets(), shifters="kids")
    options = {"fixed_cost": True, "shifters": {"leisure.wife": "kids"}}
    return dl.DiscreteHours(
        household, dl.taxes.load("us-1975"), hours=GRID, time_endowment=4160, **options
    )


def figures(fit):
    """The own-wage elasticity of hours and the change in revenue, with their intervals."""
    responses = dl.elasticities(fit).to_frame().set_index(["outcome", "with_respect_to"])
    effects = (
        dl.simulate(fit, fit.model.taxes.reform({"exemption": 1000}))
        .to_frame()
        .set_index("outcome")
    )
    rows = {
        "elasticity": responses.loc["hours", "wage.wife"],
        "revenue": effects.rename(columns={"change": "estimate"}).loc["revenue"],
    }
    return pd.DataFrame(rows).T[["estimate", "std_error", "lower", "upper"]].astype(float)


def drawn(design, truth, data, seed):
    random = np.random.default_rng([1, seed])
    errors = random.normal(size=(2, HOUSEHOLDS))
    if design == "survey":
        of_area = random.normal(size=(2, CLUSTERS))[:, data.area]
        errors = np.sqrt(SHARED_IN_A_CLUSTER) * of_area + np.sqrt(1 - SHARED_IN_A_CLUSTER) * errors
    if design == "kinked":
        hours = dl.draw(truth.model, KINKED, data, seed=seed)["hours.wife"]
    else:
        chances = np.asarray(truth.model.probabilities(truth.point, truth.sample))
        hours = GRID[(norm.cdf(errors[0])[:, None] > chances.cumsum(1)[:, :-1]).sum(1)]
    log_wage = WAGES["intercept"] + WAGES["educ"] * data.educ + WAGES["exper"] * data.exper
    wage = np.exp(log_wage + WAGES["sigma"] * errors[1])
    return data.assign(hours=hours, wage=wage.where(hours > 0))


def study(design, samples):
    data = households()
    survey = {"weights": "weight", "cluster": "area"} if design == "survey" else {}
    held = {f"earners.wife.wage_equation.{name}": x for name, x in WAGES.items()}
    held |= KINKED if design == "kinked" else LOGIT
    truth = dl.fit(model_of(design, None), data, fixed=held, **survey)
    true = figures(truth).estimate

    model, results, failed = model_of(design, "educ + exper + kids + log(his)"), [], 0
    for seed in range(samples):
        sample = drawn(design, truth, data, seed)
        # To save time, the kinked budget starts from the truth and not from its four starts.
        fit = dl.fit(model, sample, start=KINKED if design == "kinked" else None, **survey)
        if not fit.converged:
            failed += 1
            continue
        known = dl.fit(model, sample, first_stage="known", start=fit.params, **survey)
        for treatment, each in (("estimated", fit), ("known", known)):
            found = figures(each)
            covered = (found.lower <= true) & (true <= found.upper)
            results.append(found.assign(covered=covered, first_stage=treatment))

    by_figure = pd.concat(results).rename_axis("figure").groupby(["figure", "first_stage"])
    table = by_figure.agg(
        mean=("estimate", "mean"),
        spread=("estimate", "std"),
        std_error=("std_error", "mean"),
        coverage=("covered", "mean"),
    )
    print(f"{design}: {samples} samples, of which {failed} did not converge")
    print(table.join(true.rename("truth"), on="figure").round(3), flush=True)


if __name__ == "__main__":
    # Hundreds of samples would each repeat their doubts. Every one that converges is counted.
    warnings.simplefilter("ignore", dl.DifflsWarning)
    for name in sys.argv[1:2] or SAMPLES:
        study(name, int(sys.argv[2]) if sys.argv[2:] else SAMPLES[name])
