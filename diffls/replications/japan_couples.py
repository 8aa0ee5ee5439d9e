"""The synthetic couples of the study `japan-2026`, and two papers' preferences in its units.

Start with `couples`, which draws `datasets/synthetic-japan-couples.csv`. Working wives under 40
resemble the sample of Takahashi (2010), and couples with a wife of 40 to 54 that of Bessho and
Hayashi (2014). What neither paper prints is assumed, and marked so.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from diffls import taxes
from diffls.data.household import Earner, Household
from diffls.inference.synthetic import draw
from diffls.models.discrete_hours.model import DiscreteHours
from diffls.models.kinked_budget.model import KinkedBudget
from diffls.replications import samples, takahashi
from diffls.replications.bessho_hayashi import printed as paper

YOUNGER_WORKING, YOUNGER_AT_HOME, OLDER = 360, 120, 720
"""Assumed, as the weight of each group."""
PRICES = 1.17
"""Assumed, for consumer prices in 2026 over those of 1997 and of 2002, which were 2% apart."""
MINIMUM_WAGE = 1121
"""The national average in fiscal 2025."""
FULL_TIME = 2080

BEFORE_2025 = {
    "employment_deduction_minimum": 550_000,
    # From the end of the minimum, this gives 40% of pay - 100,000, then 30% + 80,000, and so on.
    "employment_deduction_thresholds": [250_000, 1_800_000, 3_600_000, 6_600_000, 8_500_000],
    "basic_deduction": [*6 * [480_000], 320_000, 160_000, 0],
    "tax_dependant_limit": 480_000,
    "pay_grades": 0,
}
"""What turns `japan-2025` into the study's baseline."""

_COUPLE = {"husband": 1, "wife": 2}
_YEARS_AT_SCHOOL = dict(zip(paper.SCHOOLS, (9, 12, 14, 16), strict=True))
_OLDER_AGES = {"age40": (40, 44), "age45": (45, 49), "age50": (50, 55)}
_YOUNGER_AGES = ("age30", "age35")


def younger_preferences(prices: float = PRICES) -> dict[str, float]:
    """Takahashi's Table 5, so that the same real wage and income give the same hours."""
    published = takahashi.PUBLISHED
    return published | {name: published[name] / prices for name in ("wage", "income")}


def older_preferences(prices: float = PRICES) -> dict[str, float]:
    """Model B5 for yen of 2026 and single hours, less its terms for ages under 40."""
    units = {"consumption": 1e6 * prices, "leisure.husband": 100, "leisure.wife": 100}
    converted = translog_in_smaller_units(paper.B5, units)
    return {
        name: value
        for name, value in converted.items()
        if not any(age in name for age in _YOUNGER_AGES)
    }


def translog_in_smaller_units(
    params: Mapping[str, float], units: Mapping[str, float]
) -> dict[str, float]:
    """The same preferences, where one old unit of each good x is `units[x]` = k new ones.

    γ (ln x - ln k)(ln x' - ln k') is γ ln x ln x' - γ ln k' ln x - γ ln k ln x' and a constant.
    So only the linear coefficients change.
    """
    changed = dict(params)
    for name, value in params.items():
        if name.endswith("^2"):
            good = name.removesuffix("^2")
            changed[good] -= 2 * value * np.log(units[good])
        elif "*" in name:
            first, second = name.split("*")
            changed[first] -= value * np.log(units[second])
            changed[second] -= value * np.log(units[first])
    return changed


def _younger_traits(size: int, seed: int) -> pd.DataFrame:
    random, drawn = np.random.default_rng([seed, 1]), takahashi.synthetic_traits(size, seed)
    return pd.DataFrame(
        {
            "age_2": drawn.age.round().clip(25, 39),
            "education_2": drawn.education.round(),
            "with_parents": drawn.with_parents,
            "children": drawn.children,
            "children_under_3": random.binomial(drawn.young_children.astype(int), 3 / 7),
            "children_to_6": drawn.young_children,
            "children_to_14": drawn.children - drawn.young_children,
            "wage_1": PRICES * drawn.salary / FULL_TIME,
            "wage_2": PRICES * drawn.wage,
            "hours_1": FULL_TIME,
        }
    )


def _older_traits(size: int, seed: int) -> pd.DataFrame:
    random = np.random.default_rng([seed, 2])

    def one_of(values: list[int], shares: tuple[float, ...]) -> np.ndarray:
        return random.choice(values, size, p=np.divide(shares, sum(shares)))

    data = pd.DataFrame({"age_2": one_of([40, 45, 50], paper.AGE_SHARES["wife"][3:])})
    data["age_2"] += random.integers(5, size=size)
    for person, adult in _COUPLE.items():
        data[f"education_{adult}"] = one_of(
            list(_YEARS_AT_SCHOOL.values()), paper.SCHOOL_SHARES[person]
        )
    data["urban"] = random.binomial(1, paper.URBAN_COUPLES, size)
    to_6, to_14, from_15 = (random.poisson(mean, size) for mean in paper.CHILDREN.values())
    # Assumed: children are spread evenly over the ages of each band, and the last ends at 22.
    _, from_16, from_19 = random.multinomial(from_15, [1 / 8, 3 / 8, 4 / 8]).T
    data = data.assign(
        children=to_6 + to_14 + from_15,
        children_under_3=random.binomial(to_6, 3 / 7),
        children_to_6=to_6,
        children_to_14=to_14,
        children_16_18=from_16,
        children_19_22=from_19,
    )
    data["wage_1"] = PRICES * samples.bounded(random, size, *paper.WAGES["husband"])
    # The paper's own wages for wives are fitted, with a median of 490 yen and a least of 30.
    # Nearly all would land on the minimum wage, so Takahashi's observed ones stand in for them.
    data["wage_2"] = PRICES * random.permutation(takahashi.synthetic_traits(size, seed).wage)
    earned = sum(
        paper.WAGES[person][0] * np.dot(paper.TABLE_1[person], paper.HOURS) / 100
        for person in _COUPLE
    )
    # Assumed: all have the same other income, which makes up the paper's median total income.
    data["other_income"] = round(PRICES * (paper.MEDIAN_INCOME_OF_COUPLES - earned), -4)
    return data


def traits(seed: int = 0) -> pd.DataFrame:
    """All but the hours that a model draws, which are 1 here. What a group does not use is 0."""
    groups = [
        _younger_traits(YOUNGER_WORKING, seed).assign(hours_2=1),
        _younger_traits(YOUNGER_AT_HOME, seed).assign(hours_2=0),
        _older_traits(OLDER, seed).assign(hours_1=1, hours_2=1),
    ]
    # In order of her wage, so that the two sizes of firm get the same wages.
    data = pd.concat([group.sort_values("wage_2") for group in groups], ignore_index=True).fillna(0)
    for wage in ("wage_1", "wage_2"):
        data[wage] = data[wage].clip(lower=MINIMUM_WAGE).round()
    # Assumed: a husband is two years older, and every second wife would work in a large firm.
    data["age_1"] = (data.age_2 + 2).clip(upper=55)
    data["large_firm_2"] = data.index % 2
    # Half of model B5's husbands work under 1,560 hours. Only a large firm enrols those, and both
    # papers take husbands to be enrolled.
    data["large_firm_1"] = data["married"] = 1
    return data.sort_index(axis="columns").astype(int)


def _younger_hours(data: pd.DataFrame, law: taxes.TaxSystem, seed: int) -> pd.DataFrame:
    earners = {
        "husband": Earner(earnings="wage_1 * hours_1", hours="hours_1"),
        "wife": Earner(hours="hours_2", wage="wage_2"),
    }
    model = KinkedBudget(
        Household(earners, children="children"),
        law,
        shifters="age + age^2 + with_parents + young_children + education + education^2",
        sample="workers",
        max_hours=5000,
    )
    data = data.assign(
        age=data.age_2, education=data.education_2, young_children=data.children_to_6
    )
    return draw(model, younger_preferences(), data, seed=seed)


def _older_hours(data: pd.DataFrame, law: taxes.TaxSystem, seed: int) -> pd.DataFrame:
    data = data.assign(children_from_15=data.children - data.children_to_6 - data.children_to_14)
    for person, adult in _COUPLE.items():
        for label, (youngest, oldest) in _OLDER_AGES.items():
            data[f"{label}_{person}"] = 1 * data[f"age_{adult}"].between(youngest, oldest)
        for label, years in _YEARS_AT_SCHOOL.items():
            data[f"{label}_{person}"] = 1 * (data[f"education_{adult}"] == years)
    preferences = older_preferences()
    shifters: dict[str, list[str]] = {}
    for term, trait in (name.split(":") for name in preferences if ":" in name):
        shifters.setdefault(term, []).append(trait)
    earners = {name: Earner(hours=f"hours_{k}", wage=f"wage_{k}") for name, k in _COUPLE.items()}
    model = DiscreteHours(
        Household(earners, children="children", other_income="other_income"),
        law,
        hours=paper.HOURS,
        time_endowment=paper.TIME_ENDOWMENT,
        fixed_cost=True,
        shifters={term: " + ".join(names) for term, names in shifters.items()},
    )
    return draw(model, preferences, data, seed=seed)


def couples(seed: int = 0) -> pd.DataFrame:
    """The traits, with hours drawn at the papers' preferences under the law before 2025."""
    data, law = traits(seed), taxes.load("japan-2025").reform(BEFORE_2025)
    is_older = data.age_2 >= 40
    younger = _younger_hours(data[~is_older & (data.hours_2 > 0)], law, seed)
    older = _older_hours(data[is_older], law, seed)
    data.loc[younger.index, "hours_2"] = np.ceil(younger["hours.wife"]).astype(int)
    for person, adult in _COUPLE.items():
        data.loc[older.index, f"hours_{adult}"] = older[f"hours.{person}"].astype(int)
        data[f"earnings_{adult}"] = data[f"wage_{adult}"] * data[f"hours_{adult}"]
    return data
