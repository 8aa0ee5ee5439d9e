"""Models A1 to B5, and synthetic singles and couples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffls import taxes
from diffls.data.household import Earner, Household
from diffls.inference.synthetic import draw
from diffls.models.discrete_hours.model import DiscreteHours
from diffls.replications import samples
from diffls.replications.bessho_hayashi import printed

SINGLE, COUPLE = ("single",), ("husband", "wife")
_LOG_MILLION = np.log(1e6)


def _ages(person: str) -> list[str]:
    return [f"{age}_{person}" for age in printed.AGES[1:]]


def _schools(person: str) -> list[str]:
    return [f"{school}_{person}" for school in printed.SCHOOLS if school != "senior_high"]


def model(name: str, **options: Any) -> DiscreteHours:
    """One of A1-A4 and B1-B5, with hours counted in hundreds."""
    people, level = SINGLE if name[0] == "A" else COUPLE, int(name[1])
    family = ["woman", "urban"] if people == SINGLE else [*printed.CHILDREN, "urban"]
    personal = {n: _ages(n) + (_schools(n) if level >= 3 else []) for n in people}
    shifters: dict[str, list[str]] = {}
    if level >= 2:
        shifters |= {f"leisure.{n}": personal[n] + family for n in people}
    if level >= 4:
        shifters["consumption"] = [*(trait for n in people for trait in personal[n]), *family]
    if level >= 5:
        shifters |= {f"fixed_cost.{n}": ["children_to_6"] for n in people}
    household = Household(
        {n: Earner(hours=f"hours_{n} / 100", wage=f"100 * wage_{n}") for n in people},
        children=0 if people == SINGLE else " + ".join(printed.CHILDREN),
        other_income="other_income",
    )
    return DiscreteHours(
        household,
        taxes.load("japan-1997"),
        hours=[h / 100 for h in printed.HOURS],
        intervals=[h / 100 for h in printed.INTERVALS],
        time_endowment=printed.TIME_ENDOWMENT / 100,
        fixed_cost=True,
        shifters={term: " + ".join(traits) for term, traits in shifters.items()},
        **options,
    )


def _rescaled(params: Mapping[str, Any], log_unit: float) -> dict[str, Any]:
    """The same translog preferences, for consumption in a unit exp(log_unit) times as large."""
    changed = dict(params)
    changed["consumption"] = params["consumption"] + 2 * log_unit * params["consumption^2"]
    for name in params:
        if name.startswith("consumption*"):
            leisure = name.removeprefix("consumption*")
            changed[leisure] = params[leisure] + log_unit * params[name]
    return changed


def as_printed(params: Mapping[str, Any]) -> dict[str, Any]:
    """From consumption in yen to millions of yen."""
    return _rescaled(params, _LOG_MILLION)


def published(name: str, random: bool = False) -> dict[str, float]:
    """Model A4 or B5, for consumption in yen. A coefficient that is illegible is zero."""
    table = printed.TABLE_3A_RANDOM if random else printed.TABLE_3A | printed.TABLE_3B
    values = {term: float(value) for term, value in table[name].items()}
    if name == "A4":
        traits = [*_ages("single"), *_schools("single")]
        terms = [
            f"{good}:{trait}" for good in ("consumption", "leisure.single") for trait in traits
        ]
        values = dict.fromkeys(terms, 0.0) | values
    return _rescaled(values, -_LOG_MILLION)


def _moments_of_earnings(person: str) -> tuple[float, float]:
    (mean, spread, *_), shares = printed.WAGES[person], np.array(printed.TABLE_1[person]) / 100
    first = mean * shares @ printed.HOURS
    return first, (mean**2 + spread**2) * shares @ np.square(printed.HOURS) - first**2


def _traits(name: str, size: int, seed: int) -> pd.DataFrame:
    """Independent of each other, with the shares and moments of Tables 2a-b."""
    random, people = np.random.default_rng([seed, ord(name[0])]), SINGLE if name == "A4" else COUPLE
    data: dict[str, Any] = {}
    for n in people:
        for labels, shares in (
            (printed.AGES, printed.AGE_SHARES),
            (printed.SCHOOLS, printed.SCHOOL_SHARES),
        ):
            group = random.choice(len(labels), size, p=np.divide(shares[n], sum(shares[n])))
            data |= {f"{label}_{n}": 1 * (group == k) for k, label in enumerate(labels)}
        data |= {f"wage_{n}": samples.bounded(random, size, *printed.WAGES[n]), f"hours_{n}": 0.0}
    # Other income makes up the mean and variance of total income that earnings leave.
    total, deviation = printed.INCOME_OF_SINGLES
    earned, variance = _moments_of_earnings("single")
    other, variation = total - earned, np.sqrt(deviation**2 - variance) / (total - earned)
    if people == SINGLE:
        data |= {"woman": random.binomial(1, printed.WOMEN, size)}
    else:
        other = printed.MEDIAN_INCOME_OF_COUPLES - sum(_moments_of_earnings(n)[0] for n in people)
        data |= {label: random.poisson(mean, size) for label, mean in printed.CHILDREN.items()}
        data["children_0_to_3"] = random.binomial(data["children_to_6"], 4 / 7)
        data["children_16_to_22"] = random.binomial(data["children_from_15"], 7 / 8)
    data["urban"] = random.binomial(
        1, printed.URBAN_SINGLES if people == SINGLE else printed.URBAN_COUPLES, size
    )
    data["other_income"] = samples.log_normal(random, size, other, variation * other)
    return pd.DataFrame(data)


def with_hours(
    name: str, params: Mapping[str, float], traits: pd.DataFrame, seed: int
) -> pd.DataFrame:
    options = {"random": ["consumption"]} if "sd.consumption" in params else {}
    hours = draw(model(name, **options), params, traits, seed=seed)
    people = SINGLE if name == "A4" else COUPLE
    return traits.assign(**{f"hours_{n}": (100 * hours[f"hours.{n}"]).round() for n in people})


def synthetic_sample(name: str, size: int, seed: int, spread: float = 0.0) -> pd.DataFrame:
    """Synthetic households with the moments of Tables 2a-b, and hours from model "A4" or "B5".

    `spread` is the standard deviation of a random coefficient on consumption.
    """
    params = published(name) | ({"sd.consumption": spread} if spread else {})
    return with_hours(name, params, _traits(name, size, seed), seed)
