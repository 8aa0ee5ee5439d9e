"""The paper's model, its published coefficients, and synthetic couples who follow it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffls import taxes
from diffls.data.household import Earner, Household
from diffls.inference.synthetic import draw
from diffls.models.latent_jobs.model import LatentJobs
from diffls.models.wages.model import WageEquation
from diffls.replications import samples
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.printed import BASE, SPOUSES

LAW, _ = paper.BUDGETS[BASE]
SEPARABLE = {f"consumption*leisure.{name}": 0.0 for name in SPOUSES}
HELD = SEPARABLE | {"offers.both": 10 * paper.COEFFICIENTS[BASE]["α15"]}
"""The published α15 leaves no couple without work, so a sample drawn from it cannot tell α15."""
_WAGE_TERMS = ("school", "experience", "squared")


def model(system: str = LAW, **options: Any) -> LatentJobs:
    """That of §6, in hours and kroner a year. `options` are further arguments of `LatentJobs`."""
    terms = {n: " + ".join(f"{term}_{n}" for term in _WAGE_TERMS) for n in SPOUSES}
    earners = {
        n: Earner(hours=f"hours_{n}", wage=f"wage_{n}", wage_equation=WageEquation(terms[n]))
        for n in SPOUSES
    }
    return LatentJobs(
        Household(earners, children="young + older", other_income="other_income"),
        taxes.load(system),
        hours_range=paper.HOURS_RANGE,
        time_endowment=paper.TIME_ENDOWMENT,
        peaks={"full_time": paper.FULL_TIME},
        shifters={
            "leisure.husband": "log_age_husband",
            "leisure.wife": "log_age_wife + young + older",
            "offers.wife": "school_wife",
        },
        **options,
    )


def wage_parameters(name: str) -> list[str]:
    return [f"log_wage.{name}", *(f"log_wage.{name}:{term}_{name}" for term in _WAGE_TERMS)]


def named(coefficients: Mapping[str, float]) -> dict[str, float]:
    """A column of Table II or VI, with Table III, under diffls's names."""
    values = {name: factor * coefficients[symbol] for symbol, (name, factor) in paper.TERMS.items()}
    values |= SEPARABLE
    for name, (variance, *slopes) in paper.WAGES.items():
        values[f"offers.{name}"] -= values["offers.both"]
        values |= dict(zip(wage_parameters(name), map(float, slopes), strict=True))
        values[f"sigma_wage.{name}"] = variance**0.5
    return values


def published() -> dict[str, float]:
    """The base case, which is Table II's alternative 2 with Table III, under diffls's names."""
    return named(paper.COEFFICIENTS[BASE])


def synthetic_sample(size: int, seed: int) -> pd.DataFrame:
    """Synthetic couples: traits with Table I's moments, and jobs drawn from the base case."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame({k: samples.bounded(random, size, *v) for k, v in paper.TRAITS.items()})
    data["age_husband"] = np.sort(data.age_husband)[data.age_wife.argsort().argsort()]
    for name, (level, spread) in paper.INCOMES.items():
        data[name] = random.gamma((level / spread) ** 2, spread**2 / level, size)
    for name, (mean, _) in paper.CHILDREN.items():
        data[name] = random.poisson(mean, size)
    data["other_income"] = data[list(paper.INCOMES)].sum(axis="columns")
    for k, name in enumerate(SPOUSES, start=1):
        age, school = data[f"age_{name}"], data[f"school_{name}"]
        terms = school, age - school - 7, (age - school - 7) ** 2 / 100
        variance, intercept, *slopes = paper.WAGES[name]
        offer = random.lognormal(intercept + slopes @ np.array(terms), variance**0.5)
        columns = dict(zip(_WAGE_TERMS, terms, strict=True))
        # The job is provisional, and only centres the search for the one that is chosen.
        columns |= {"log_age": np.log(age), "offer": offer, "hours": 1000.0, "wage": offer}
        data = data.assign(
            **{f"{key}_{name}": x for key, x in columns.items()}, **{f"age_{k}": age}
        )
    jobs = draw(model(), published(), data, seed=seed)
    data = data.assign(**{key.replace(".", "_"): column for key, column in jobs.items()})
    earned = {
        f"earnings_{k}": (data[f"hours_{n}"] * data[f"wage_{n}"]).fillna(0)
        for k, n in enumerate(SPOUSES, start=1)
    }
    return with_tax_returns(data.assign(**earned))


def with_tax_returns(data: pd.DataFrame) -> pd.DataFrame:
    """The deductions and taxes at these earnings, which three of the budgets take as observed."""
    law: Any = taxes.load(LAW)
    data = data.assign(married=1, children=data.young + data.older, children_17_to_20=0)
    inputs = {name: data[name] for name in law.inputs}
    incomes = data.earnings_1, data.earnings_2, data.other_income
    unit = taxes.TaxUnit(1, 0, *incomes, inputs)  # with no transfers for children
    capital = (data.other_income - data.pension_1 - data.pension_2).to_numpy()
    hers = (data.earnings_2 + data.pension_2 > data.earnings_1 + data.pension_1).to_numpy()
    claims = {
        f"deductions_{k}": np.maximum(law.claimed(unit, k, capital * declares), 0)
        for k, declares in ((1, ~hers), (2, hers))
    }
    return data.assign(taxes_paid=np.asarray(law.tax(unit)), **claims)
