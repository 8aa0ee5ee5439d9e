"""Synthetic single adults, and their model written again in NumPy."""

import numpy as np
import pandas as pd
from scipy.special import softmax

import diffls as dl
from diffls.taxes import TaxSystem, parameter, ramp

POINTS = np.array([0, 1000, 2000, 3000.0])
ENDOWMENT, RATE, GRANT, TAPER = 4500, 0.25, 4000, 0.3
TASTES = {
    "consumption": 2.5,
    "leisure.adult": 3.5,
    "leisure.adult:kids": 0.8,
    "fixed_cost.adult": -0.6,
}
LINEAR = dict.fromkeys(["consumption^2", "consumption*leisure.adult", "leisure.adult^2"], 0.0)
WAGES = {"wage.adult": 2.2, "wage.adult:school": 0.3, "sd.wage.adult": 0.4}


class Welfare(TaxSystem):
    """A flat tax, and a grant that may taper."""

    rate: float = parameter(RATE, "rate", "invented")
    grant: float = parameter(GRANT, "money", "invented")
    taper: float = parameter(0.0, "rate", "invented")

    def liability_by_part(self, unit):
        welfare = ramp(self.grant - self.taper * unit.earnings)
        return {"tax": self.rate * unit.earnings, "welfare": -welfare}


def traits(size, seed=0):
    random = np.random.default_rng(seed)
    columns = {
        "school": random.normal(size=size),
        "kids": random.integers(0, 3, size),
        "other": random.uniform(1500, 12_000, size),
    }
    return pd.DataFrame(columns)


def model(equation=None, taxes=None, **options):
    equation = None if equation is None else dl.WageEquation("school", **equation)
    household = dl.Household({"adult": dl.Earner("hours", "wage", equation)}, other_income="other")
    common = {"hours": POINTS, "time_endowment": ENDOWMENT, "fixed_cost": True}
    common["shifters"] = {"leisure.adult": "kids"}
    return dl.DiscreteHours(household, taxes or Welfare(), **common | options)


def utilities(data, income, added_taste=0.0):
    """With households and then points as the last axes."""
    kids = np.asarray(data.kids)[..., None]
    leisure = TASTES["leisure.adult"] + TASTES["leisure.adult:kids"] * kids + added_taste
    of_work = leisure * np.log(ENDOWMENT - POINTS) + TASTES["fixed_cost.adult"] * (POINTS > 0)
    return TASTES["consumption"] * np.log(income) + of_work


def chances(data, log_wage, added_taste=0.0):
    """Under the flat tax, with a grant that does not taper."""
    pay = np.exp(log_wage)[..., None] * POINTS
    income = np.asarray(data.other)[..., None] + GRANT + (1 - RATE) * pay
    return softmax(utilities(data, income, np.asarray(added_taste)[..., None]), -1)


def choose(probabilities, random):
    return (probabilities.cumsum(1) > random.uniform(size=(len(probabilities), 1))).argmax(1)


def with_reports(size, loading=0.0, hours_error=0.0, wage_error=0.0):
    """The wage is pay over reported hours, which are capped where diffls would refuse them."""
    data, random = traits(size), np.random.default_rng(1)
    z, of_hours, of_pay = random.normal(size=(3, size))
    log_wage = 2.2 + 0.3 * data.school.to_numpy() + 0.4 * z
    hours = POINTS[choose(chances(data, log_wage, loading * z), random)]
    pay = np.exp(log_wage + wage_error * of_pay) * hours
    reported = pd.Series(hours * np.exp(hours_error * of_hours)).clip(upper=1.25 * ENDOWMENT)
    return data.assign(hours=reported, wage=pay / reported.where(hours > 0))


def claim_chances(data, cost, grant=GRANT, costs_of_work=0.0):
    """Of each point with a claim and then without; and the benefit that is due at each."""
    pay = data.wage.to_numpy()[:, None] * POINTS
    due = np.maximum(grant - TAPER * pay, 0)
    income = data.other.to_numpy()[:, None] + (1 - RATE) * pay - costs_of_work
    with_claim = utilities(data, income + due) - np.reshape(cost, (-1, 1))
    return softmax(np.hstack([with_claim, utilities(data, income)]), 1), due


def with_claims(size, cost):
    data, random = traits(size), np.random.default_rng(1)
    data["wage"] = np.exp(2.0 + 0.3 * data.school + 0.4 * random.normal(size=size))
    probabilities, due = claim_chances(data, cost(data))
    declines, point = np.divmod(choose(probabilities, random), len(POINTS))
    receives = (declines == 0) & (due[np.arange(size), point] > 0)
    return data.assign(hours=POINTS[point], receives=1.0 * receives)
