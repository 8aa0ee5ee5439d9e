"""Takahashi's (2010) model, and synthetic wives with the moments of Table 4."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats

from diffls.data.household import Earner, Household
from diffls.inference.results import predicted
from diffls.inference.survey import Survey
from diffls.inference.synthetic import draw
from diffls.models.core.parameters import Params
from diffls.models.kinked_budget.model import KinkedBudget
from diffls.replications.samples import Column
from diffls.replications.takahashi import printed
from diffls.taxes import TaxSystem, TaxUnit, load

APPROXIMATION = load("japan-2002-five-segments")
# High enough that the lowest wage, 300 yen, still reaches the fifth segment.
MAX_HOURS = 20_000

SCENARIOS: dict[str, dict[str, Any]] = {
    printed.CURRENT: {},
    printed.NO_DEDUCTION: {"spousal_deduction": 0},
    printed.PREMIUM: {"premium_for_all": True},
    printed.BOTH: {"spousal_deduction": 0, "premium_for_all": True},
    printed.CHILD_BENEFIT: {"family_benefit": 312_000},
}

PUBLISHED = {name: float(estimate) for name, (estimate, _) in printed.STRUCTURAL.items()}
"""Table 5's structural estimates, in yen. diffls has σ_ε where the paper has σ_v."""
PUBLISHED["sigma_error"] = float(
    np.sqrt(PUBLISHED.pop("sigma_total") ** 2 - PUBLISHED["sigma_taste"] ** 2)
)

_MOMENTS = {name: (means[0], printed.SPREADS[name][0]) for name, means in printed.MEANS.items()}


def model(taxes: TaxSystem = APPROXIMATION, truncation: Any = "observed") -> KinkedBudget:
    """Eqs. 6 and 26 with the shifters of Table 5, in hours a year and yen."""
    earners = {"husband": Earner(earnings="salary"), "wife": Earner(hours="hours", wage="wage")}
    return KinkedBudget(
        Household(earners, children="children"),
        taxes,
        shifters="age + age^2 + with_parents + young_children + education + education^2",
        sample="workers",
        truncation=truncation,
        max_hours=MAX_HOURS,
    )


def synthetic_traits(size: int = printed.SIZE, seed: int = 0) -> pd.DataFrame:
    """Independent traits with the moments of Table 4, and hours still to be drawn."""
    random = np.random.default_rng(seed)

    def ranks() -> np.ndarray:
        return random.permutation((np.arange(size) + 0.5) / size)

    def lognormal_with(mean: float, sd: float, seen_as: Any, low: float, high: float) -> np.ndarray:
        """Truncated to the paper's limits, so that `seen_as` of it has this mean and spread."""
        shares = ranks()

        def values(x: np.ndarray) -> np.ndarray:
            limits = (np.log([low, high]) - x[0]) / x[1]
            return np.exp(scipy.stats.truncnorm.ppf(shares, *limits, *x))

        def gaps(x: np.ndarray) -> list[float]:
            seen = np.asarray(seen_as(values(x)))
            return [seen.mean() / mean - 1, seen.std() / sd - 1]

        return values(scipy.optimize.least_squares(gaps, [np.log(mean), sd / mean]).x)

    data = pd.DataFrame({"hours": np.ones(size)})
    data["wage"] = lognormal_with(*_MOMENTS["wage"], lambda wage: wage, 300, 5000)
    for name in ("age", "education"):
        data[name] = scipy.stats.norm.ppf(ranks(), *_MOMENTS[name])
    data["with_parents"] = 1.0 * (ranks() < _MOMENTS["with_parents"][0])
    data["young_children"] = scipy.stats.poisson.ppf(ranks(), _MOMENTS["young_children"][0])
    # The paper prints no count of older children. One on average is our assumption.
    data["children"] = data.young_children + scipy.stats.poisson.ppf(ranks(), 1.0)
    data["salary"] = lognormal_with(
        1e4 * printed.VIRTUAL_INCOMES[0],
        1e4 * printed.VIRTUAL_INCOME_SPREADS[0],
        lambda salary: APPROXIMATION.net_income(TaxUnit(1, data.children.to_numpy(), salary)),
        low=1e5,
        high=1e7,
    )
    return data


def with_hours(traits: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A synthetic sample of workers at the published coefficients."""
    return traits.assign(hours=draw(model(), PUBLISHED, traits, seed=seed)["hours.wife"])


def expected_hours(
    taxes: TaxSystem, data: pd.DataFrame, params: Mapping[str, float] = PUBLISHED
) -> dict[str, Column]:
    """Each wife's, by `KinkedBudget`, in each scenario."""
    point = Params(list(params), np.array(list(params.values())))
    baseline, hours = model(taxes), {}
    wives = Survey.of(baseline, data).sample(baseline)
    for name, changes in SCENARIOS.items():
        reformed = baseline.with_taxes(taxes.reform(changes)).rescale(wives, {})
        # The sample holds the budget lines, so one compiled model serves every scenario.
        hours[name] = np.asarray(predicted(model(), point, reformed)["hours.wife"])
    return hours
