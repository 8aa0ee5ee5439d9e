"""Models and synthetic samples that several tests share, and NumPy versions to check them by."""

import itertools

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.special import log_ndtr
from scipy.special import softmax

import diffls as dl

WAGE_TERMS = "educ + exper + expersq"
SELECTION = "nwifeinc + educ + exper + expersq + age + kidslt6 + kidsge6"

WITH_EXTREME_HOUSEHOLDS = pytest.mark.filterwarnings(
    "ignore:One household, in row", "ignore:A change of 1% either way"
)
"""For figures from the whole Mroz sample, whose poorest families rightly bring warnings."""


def mroz_household(**equation):
    equation = dl.WageEquation(**{"terms": WAGE_TERMS, "selection": SELECTION} | equation)
    return dl.Household(
        earners={
            "husband": dl.Earner(earnings="hushrs * huswage"),
            "wife": dl.Earner(hours="hours", wage="wage", wage_equation=equation),
        },
        married=True,
        children="kidslt6 + kidsge6",
        other_income="1000 * nwifeinc - hushrs * huswage",
    )


def mroz_model(household=None, taxes=None, **changes):
    options = {
        "utility": "translog",
        "hours": [0, 500, 1000, 1500, 2000, 2500],
        "time_endowment": 4160,
        "fixed_cost": True,
        "shifters": {"leisure.wife": "age + kidslt6 + kidsge6"},
    }
    taxes = taxes or dl.taxes.load("us-1975")
    return dl.DiscreteHours(household or mroz_household(), taxes, **options | changes)


def to_printed_digits(computed, printed):
    """Whether `computed` rounds to the figure that a source prints, given as text."""
    decimals = len(printed.partition(".")[2])
    return abs(computed - float(printed)) <= 0.5 * 10**-decimals


def joint_tax_1975(children, first, second, other, exemption=750):
    """The 1975 law for a couple, written without diffls."""
    lower = 1000 * np.array([0, 1, 2, 3, 4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 44, 1e9])
    rates = np.array([14, 15, 16, 17, 19, 22, 25, 28, 32, 36, 39, 42, 45, 48, 50]) / 100
    earnings, persons = first + second, 2 + children
    income = earnings + other
    taxable = income - np.clip(0.16 * income, 1900, 2600) - exemption * persons
    tax = np.interp(taxable, lower, np.append(0, np.cumsum(rates * np.diff(lower))))
    credit = np.minimum(0.1 * earnings, 400) - 0.1 * (np.maximum(earnings, income) - 4000).clip(0)
    payroll = 0.0585 * (np.minimum(first, 14100) + np.minimum(second, 14100))
    return (tax - 30 * persons).clip(0) - (children > 0) * credit.clip(0) + payroll


# The wife comes first, against the alphabet, so that a silent sort of the earners would show.
GRIDS = {"wife": [0, 700, 1400, 2100], "husband": [0, 1500, 2100, 2700, 3300]}
HOURS = np.array(list(itertools.product(*GRIDS.values())), float)
TRUTH = {
    "consumption": 4.0,
    "consumption:kids": 0.1,
    "leisure.wife": 34.0,
    "leisure.wife:kids": 0.5,
    "leisure.wife:age": 0.02,
    "leisure.husband": 45.0,
    "leisure.husband:age": 0.01,
    "consumption^2": 0.1,
    "consumption*leisure.wife": -0.3,
    "consumption*leisure.husband": -0.2,
    "leisure.wife^2": -2.0,
    "leisure.wife*leisure.husband": 0.3,
    "leisure.husband^2": -2.8,
    "fixed_cost.wife": -0.8,
    "fixed_cost.wife:kids": -0.2,
    "fixed_cost.husband": -1.0,
}


def couples_model(taxes=None, **changes):
    earners = {name: dl.Earner(hours=f"hours_{name}", wage=f"wage_{name}") for name in GRIDS}
    options = {
        "hours": GRIDS,
        "time_endowment": 5000,
        "fixed_cost": True,
        "shifters": {
            "consumption": "kids",
            "leisure.wife": "kids + age",
            "leisure.husband": "age",
            "fixed_cost.wife": "kids",
        },
    }
    household = dl.Household(earners, children="kids", other_income="other")
    return dl.DiscreteHours(household, taxes or dl.taxes.load("us-1975"), **options | changes)


def couples_budget(data, exemption=750):
    """Gross income and tax at each alternative."""
    kids, other, wife, husband = (
        data[[name]].to_numpy() for name in ("kids", "other", "wage_wife", "wage_husband")
    )
    earnings = wife * HOURS[:, 0], husband * HOURS[:, 1]
    return sum(earnings) + other, joint_tax_1975(kids, *earnings, other, exemption)


def couples_design(data, exemption=750):
    """Eq. 20 of Bessho and Hayashi as households x alternatives x parameters, in TRUTH's order."""
    gross, tax = couples_budget(data, exemption)
    c, (f, m), (works_f, works_m) = np.log(gross - tax), np.log(5000 - HOURS.T), HOURS.T > 0
    kids, age = data[["kids"]].to_numpy(), data[["age"]].to_numpy()
    terms = [c, c * kids, f, f * kids, f * age, m, m * age, c * c, c * f, c * m, f * f, f * m]
    terms += [m * m, works_f, works_f * kids, works_m]
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def couples_chances(data, params, exemption=750):
    return softmax(couples_design(data, exemption) @ [params[name] for name in TRUTH], axis=1)


def synthetic_couples(size, seed=0):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "wage_wife": random.lognormal(1.2, 0.5, size),
            "wage_husband": random.lognormal(1.8, 0.5, size),
            "other": random.lognormal(7, 1, size),
            "kids": random.poisson(1.2, size),
            "age": random.integers(25, 60, size),
        }
    )
    utility = couples_design(data) @ list(TRUTH.values())
    data[["hours_wife", "hours_husband"]] = HOURS[
        (utility + random.gumbel(size=utility.shape)).argmax(1)
    ]
    return data


def couples_choices(data):
    return (data[["hours_wife", "hours_husband"]].to_numpy()[:, None] == HOURS).all(-1)


class Probit(dl.Model):
    """A user's own model."""

    outcome: str
    terms: tuple[str, ...]

    def prepare(self, data):
        return {name: data[name].to_numpy(float) for name in (self.outcome, *self.terms)}

    def parameters(self, sample):
        return [dl.Parameter(name) for name in ("const", *self.terms)]

    def loglik(self, params, sample):
        index = params["const"] + sum(params[name] * sample[name] for name in self.terms)
        return log_ndtr(jnp.where(sample[self.outcome], index, -index))
