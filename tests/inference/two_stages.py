"""A small two-stage model on synthetic data, and all of it again in NumPy.

Wages come from least squares. Hours are a logit in ln c and ln l under a flat tax, whose only
reform is a higher rate.
"""

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import softmax

import diffls as dl

GRID, TIME, RATE, NEW_RATE = np.array([0.0, 1000, 2000]), 4000, 0.2, 0.3
TAXES = dl.taxes.load("none").reform({"rate": RATE})
REFORM = TAXES.reform({"rate": NEW_RATE})
HELD = {"consumption^2": 0, "consumption*leisure.she": 0, "leisure.she^2": 0}
KEY = "earners.she.wage_equation"
TRUTH = np.array([2.0, 4.0, 1.5, 0.08, 0.5])
"""consumption, leisure.she, and the wage equation's intercept, educ and sigma."""


def model(predict="everyone", **options):
    she = dl.Earner("hours", "wage", dl.WageEquation("educ", predict=predict))
    household = dl.Household({"she": she}, other_income="rent")
    return dl.DiscreteHours(household, TAXES, hours=GRID, time_endowment=TIME, **options)


def wages(values, data, predict="everyone"):
    predicted = np.exp(values[2] + values[3] * data.educ + values[4] ** 2 / 2)
    return (predicted if predict == "everyone" else data.wage.fillna(predicted)).to_numpy()


def menu(values, data, wage, rate=RATE):
    """Each alternative's chance, terms of utility and tax."""
    gross = wage[:, None] * GRID + data.rent.to_numpy()[:, None]
    terms = np.stack(np.broadcast_arrays(np.log((1 - rate) * gross), np.log(TIME - GRID)), -1)
    return softmax(terms @ values[:2], axis=1), terms, rate * gross


def synthetic(size=400, seed=0):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "educ": random.normal(12, 2.5, size),
            "rent": random.uniform(3000, 15_000, size),
            "weight": random.uniform(0.5, 2, size),
            "area": np.arange(size) % 40,
        }
    )
    chances, _, _ = menu(TRUTH, data, wages(TRUTH, data))
    data["hours"] = GRID[(np.log(chances) + random.gumbel(size=chances.shape)).argmax(1)]
    log_wage = TRUTH[2] + TRUTH[3] * data.educ + random.normal(0, TRUTH[4], size)
    return data.assign(wage=np.exp(log_wage).where(data.hours > 0))


def equations(values, data, predict="everyone"):
    """Each row's part in the stacked equations that the five estimates solve."""
    chances, terms, _ = menu(values, data, wages(values, data, predict))
    chosen = data.hours.to_numpy()[:, None] == GRID
    scores = np.einsum("nj,njk->nk", chosen - chances, terms)
    residual = np.log(data.wage) - values[2] - values[3] * data.educ
    of_wages = pd.concat([residual, residual * data.educ, residual**2 - values[4] ** 2], axis=1)
    return np.column_stack([scores, of_wages.fillna(0)])


def solved(data, weights, predict="everyone"):
    return root(lambda x: weights @ equations(x, data, predict), TRUTH, tol=1e-13).x


def slopes(function, values):
    steps = 1e-5 * np.eye(len(values))
    return np.transpose([(function(values + h) - function(values - h)) / 2e-5 for h in steps])


def influences(values, data, weights, predict="everyone"):
    jacobian = slopes(lambda x: weights @ equations(x, data, predict), values)
    return -weights[:, None] * equations(values, data, predict) @ np.linalg.inv(jacobian).T


def figures(values, data, weights, predict="everyone"):
    """The own-wage elasticity of hours, and the reform's change in revenue."""
    wage = wages(values, data, predict)

    def hours(factor):
        return weights @ menu(values, data, factor * wage)[0] @ GRID

    def revenue(rate):
        chances, _, tax = menu(values, data, wage, rate)
        return np.average((chances * tax).sum(1), weights=weights)

    elasticity = np.log(hours(np.exp(1e-3)) / hours(np.exp(-1e-3))) / 2e-3
    return np.array([elasticity, revenue(NEW_RATE) - revenue(RATE)])


def found(estimate, column="std_error", **options):
    """The same two from diffls."""
    responses = dl.elasticities(estimate, **options).to_frame()
    effects = dl.simulate(estimate, REFORM, **options).to_frame().set_index("outcome")
    return [responses[column][0], effects.rename(columns={"change": "estimate"})[column]["revenue"]]
