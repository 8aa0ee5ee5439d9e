"""Takahashi (2010): Japanese wives on a budget with five segments."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats
from jaxtyping import Array

from diffls.data.household import Earner, Household
from diffls.errors import DifflsWarning
from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import fit
from diffls.inference.survey import Survey
from diffls.inference.synthetic import draw
from diffls.models.core.parameters import Params
from diffls.models.kinked_budget.desired_hours import DesiredHours
from diffls.models.kinked_budget.model import KinkedBudget
from diffls.models.kinked_budget.sample import KinkedSample
from diffls.numerics import intervals
from diffls.numerics.programs import compiled
from diffls.replications.comparison import Progress, Replication, figures
from diffls.taxes import TaxSystem, TaxUnit, load

SIZE = 3430
APPROXIMATION = load("japan-2002-five-segments")
# High enough that the lowest wage, 300 yen, still reaches the fifth segment.
MAX_HOURS = 20_000

# Means and standard deviations. The paper's virtual incomes are in 10,000 yen.
TABLE_4 = {
    "hours": (1461.268, 767.417),
    "wage": (1234.941, 736.162),
    "age": (34.617, 4.563),
    "with_parents": (0.428, 0.495),
    "young_children": (0.555, 0.755),
    "education": (14.238, 1.138),
}
NET_WAGES = [1234.941, 1084.782, 961.288, 1141.463, 1024.179]
VIRTUAL_INCOMES = [435.450, 442.984, 453.164, 425.781, 475.182]
FIRST_VIRTUAL_INCOME_SD = 152.406

# Estimates and standard errors, by least squares and then structural.
TABLE_5 = {
    "wage": (0.170, 0.020, 0.253, 0.023),
    "income": (-0.724e-4, 0.089e-4, -0.819e-4, 0.096e-4),
    "age": (-115.772, 38.398, -111.200, 39.704),
    "age^2": (1.676, 0.557, 1.602, 0.581),
    "with_parents": (234.698, 26.117, 239.602, 26.848),
    "young_children": (-88.417, 17.870, -91.530, 17.616),
    "education": (-501.796, 95.431, -441.500, 96.381),
    "education^2": (21.408, 3.664, 18.753, 3.712),
    "intercept": (6274.332, 902.622, 5822.469, 906.240),
}
SIGMA_TOTAL, SIGMA_TASTE = (734.655, 11.952), (389.746, 239.822)
PUBLISHED = {name: row[2] for name, row in TABLE_5.items()} | {
    "sigma_taste": SIGMA_TASTE[0],
    "sigma_error": float(np.sqrt(SIGMA_TOTAL[0] ** 2 - SIGMA_TASTE[0] ** 2)),
}

SCENARIOS: dict[str, dict[str, Any]] = {
    "current system": {},
    "no spousal deduction": {"spousal_deduction": 0},
    "premium for all": {"premium_for_all": True},
    "both": {"spousal_deduction": 0, "premium_for_all": True},
    "child benefit": {"family_benefit": 312_000},
}
PLACES = [
    "segment 1",
    "kink 1",
    "segment 2",
    "kink 2",
    "segment 3",
    "segment 4",
    "kink 3",
    "segment 5",
]
# Each place's probability in per cent, desired hours on the five segments, and expected hours.
TABLE_6 = {
    "current system": (
        [11.72, 0.00, 20.13, 1.59, 0.00, 61.36, 0.90, 4.30],
        [1474.280, 1430.083, 1390.472, 1458.531, 1388.367],
        1454.620,
    ),
    "no spousal deduction": (
        [11.47, 0.00, 19.46, 1.53, 0.33, 62.34, 0.90, 4.30],
        [1481.527, 1481.527, 1441.978, 1458.531, 1388.367],
        1465.059,
    ),
    "premium for all": (
        [11.61, 0.00, 20.02, 1.58, 0.00, 61.59, 0.90, 4.30],
        [1480.998, 1436.800, 1397.190, 1458.531, 1388.367],
        1455.785,
    ),
    "both": (
        [11.36, 0.00, 19.35, 1.52, 0.32, 62.57, 0.90, 4.30],
        [1488.245, 1488.245, 1448.695, 1458.531, 1388.367],
        1466.063,
    ),
}
# Changes in expected hours in per cent, and the tolerance.
EFFECTS = {
    "no spousal deduction": (0.7, 0.4),
    "premium for all": (0.08, 0.22),
    "both": (0.8, 0.4),
    "child benefit": (-1.7, 0.4),
}
WITH_RESIDENTIAL_TAX = {"no spousal deduction": 0.8, "premium for all": 0.0, "both": 0.9}


def model(taxes: TaxSystem = APPROXIMATION, truncation: Any = "observed") -> KinkedBudget:
    earners = {"husband": Earner(earnings="salary"), "wife": Earner(hours="hours", wage="wage")}
    return KinkedBudget(
        Household(earners, children="children"),
        taxes,
        shifters="age + age^2 + with_parents + young_children + education + education^2",
        sample="workers",
        truncation=truncation,
        max_hours=MAX_HOURS,
    )


def synthetic_traits(size: int = SIZE, seed: int = 0) -> pd.DataFrame:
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
    data["wage"] = lognormal_with(*TABLE_4["wage"], lambda wage: wage, 300, 5000)
    for name in ("age", "education"):
        data[name] = scipy.stats.norm.ppf(ranks(), *TABLE_4[name])
    data["with_parents"] = 1.0 * (ranks() < TABLE_4["with_parents"][0])
    data["young_children"] = scipy.stats.poisson.ppf(ranks(), TABLE_4["young_children"][0])
    # The paper prints no count of older children. One on average is our assumption.
    data["children"] = data.young_children + scipy.stats.poisson.ppf(ranks(), 1.0)
    data["salary"] = lognormal_with(
        1e4 * VIRTUAL_INCOMES[0],
        1e4 * FIRST_VIRTUAL_INCOME_SD,
        lambda salary: APPROXIMATION.net_income(TaxUnit(1, data.children.to_numpy(), salary)),
        low=1e5,
        high=1e7,
    )
    return data


def with_hours(traits: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A synthetic sample of workers at the published coefficients."""
    return traits.assign(hours=draw(model(), PUBLISHED, traits, seed=seed)["hours.wife"])


@compiled
def _table_6(model: KinkedBudget, params: Params, sample: KinkedSample, misprint: Any) -> tuple:
    """By the paper's ranges of earnings, since a reform may merge two of its segments."""

    def of_household(
        desired: DesiredHours, error: Array, wage: Array
    ) -> tuple[Array, Array, Array]:
        earnings = desired.edges * wage
        # The printed sign puts α* below the third segment's start, so all go on to the fourth.
        leaves_third = 2 * (earnings < 1_031_000).sum()
        lost = misprint & jnp.isin(jnp.arange(len(desired.cuts)), leaves_third + jnp.arange(2))
        desired = desired._replace(
            cuts=jnp.where(lost, desired.cuts[leaves_third - 1], desired.cuts)
        )
        third_ends = jnp.where(earnings > 1_031_000, earnings, jnp.inf).min()
        ends = jnp.array([0, 700_000, 1_030_000, third_ends, 5_337_500, earnings[-1]])
        segments = desired.overlap(ends / wage)[0].sum(0)
        segments += misprint * segments[2] * jnp.array([0, 0, -1, 1, 0])  # on the fourth's line
        kinks = intervals.mass(*desired.on_edges) @ (jnp.abs(earnings[:, None] - ends) < 1)
        chances = [segments[0], kinks[1], segments[1], kinks[2], segments[2] + kinks[3]]
        chances += [segments[3], kinks[4], segments[4]]
        middles = (ends[1:] + ends[:-1]) / 2
        mean_hours = desired.mean_hours[(middles[:, None] > earnings[1:-1]).sum(1)]
        return 100 * jnp.array(chances), mean_hours, desired.expected_hours()

    wages = sample.circumstances.wages["wife"]
    return tuple(part.mean(0) for part in model.for_each(of_household, params, sample, wages))


def scenarios(
    taxes: TaxSystem, params: Any, data: pd.DataFrame, misprint: bool = False
) -> dict[str, tuple]:
    """Table 6's three parts under each scenario."""
    point = Params(list(PUBLISHED), np.array([params[name] for name in PUBLISHED]))
    baseline, results = model(taxes), {}
    sample = Survey.of(baseline, data).sample(baseline)
    for name, changes in SCENARIOS.items():
        reformed = baseline.with_taxes(taxes.reform(changes)).rescale(sample, {})
        results[name] = _table_6(model(), point, reformed, np.array(misprint))
    return results


def effects(results: dict[str, tuple]) -> dict[str, float]:
    """Each scenario's change in expected hours, in per cent."""
    return {
        name: 100 * float(r[2] / results["current system"][2] - 1) for name, r in results.items()
    }


def _sample_rows(data: pd.DataFrame, estimate: Fit) -> Iterator[tuple]:
    for name, (mean, sd) in TABLE_4.items():
        yield f"{name}, mean", mean, data[name].mean(), 3 * sd / SIZE**0.5
        yield f"{name}, standard deviation", sd, data[name].std(), 3 * sd / (2 * SIZE) ** 0.5
    line = estimate.sample.budget.line
    for k, (wage, income) in enumerate(zip(NET_WAGES, VIRTUAL_INCOMES, strict=True)):
        yield (
            f"W{k + 1}, mean",
            wage,
            line.net_wage[:, k].mean(),
            3 * TABLE_4["wage"][1] / SIZE**0.5,
        )
        computed = line.virtual_income[:, k].mean() / 1e4
        yield f"N{k + 1}, mean", income, computed, 3 * FIRST_VIRTUAL_INCOME_SD / SIZE**0.5


def _estimate_rows(estimate: Fit, published: dict[str, float]) -> Iterator[tuple]:
    for name, (_, _, value, error) in TABLE_5.items():
        yield name, value, estimate.params[name], 3 * error
    total = np.hypot(estimate.params["sigma_taste"], estimate.params["sigma_error"])
    yield "sigma of taste and error", SIGMA_TOTAL[0], total, 3 * SIGMA_TOTAL[1]
    yield "sigma_taste", SIGMA_TASTE[0], estimate.params["sigma_taste"], 3 * SIGMA_TASTE[1]
    for name, value in (("wage", 0.185), ("income", -0.250)):
        yield f"{name} elasticity", value, published[name], 0.05 * abs(value)


def _least_squares_rows(estimate: Fit) -> Iterator[tuple]:
    computed = estimate.review.tables["least_squares"].frame.set_index("parameter").estimate
    for name, (value, error, _, _) in TABLE_5.items():
        yield name, value, computed[name], 3 * error
    for name, value in (("wage", 0.127), ("income", -0.216)):
        tolerance = 3 * abs(value * TABLE_5[name][1] / TABLE_5[name][0])
        yield f"{name} elasticity", value, computed[f"{name} elasticity at the means"], tolerance


def _table_6_rows(results: dict[str, tuple]) -> Iterator[tuple]:
    sampling = 3 * TABLE_4["hours"][1] / SIZE**0.5
    for name, (chances, hours, expected) in TABLE_6.items():
        for place, value, computed in zip(PLACES, chances, results[name][0], strict=True):
            yield f"{name}: {place}, %", value, computed, 300 * 0.5 / SIZE**0.5
        for k, (value, computed) in enumerate(zip(hours, results[name][1], strict=True), start=1):
            yield f"{name}: desired hours on segment {k}", value, computed, sampling
        yield f"{name}: expected hours", expected, results[name][2], sampling


def replicate(seed: int, progress: Progress) -> Replication:
    progress("Drawing a synthetic sample", 0, 4)
    data = with_hours(synthetic_traits(seed=seed), seed)
    residential = APPROXIMATION.reform({"residential_tax": True})
    progress("Estimating", 1, 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DifflsWarning)  # they are reported in the notes
        estimate = fit(model(), data, covariance="outer-product")
        progress("Estimating with residential tax", 2, 4)
        refit = fit(model(residential), data, covariance="outer-product")
    progress("Simulating the reforms", 3, 4)
    results = scenarios(APPROXIMATION, PUBLISHED, data)
    by_household = eqx.filter_jit(estimate.model.household_elasticities)(PUBLISHED, estimate.sample)
    elasticities = {
        "wage" if "wage" in x else "income": float(v.mean()) for (_, x), v in by_household.items()
    }
    approximate, exact = effects(results), effects(scenarios(load("japan-2002"), PUBLISHED, data))
    misprinted = scenarios(APPROXIMATION, PUBLISHED, data, misprint=True)
    with_tax = effects(scenarios(residential, refit.params, data))

    def effect_rows(computed: dict[str, float]) -> list[tuple]:
        return [(name, value, computed[name], margin) for name, (value, margin) in EFFECTS.items()]

    rise = refit.params / estimate.params
    residential_rows = [
        ("wage, over its value without the tax", 0.29 / 0.24, rise["wage"], 3 * 0.023 / 0.253),
        ("income, over its value without the tax", 0.84 / 0.82, rise["income"], 3 * 0.096 / 0.819),
        *((name, v, with_tax[name], EFFECTS[name][1]) for name, v in WITH_RESIDENTIAL_TAX.items()),
    ]
    tables = {
        "Table 4": _sample_rows(data, estimate),
        "Table 5, structural": _estimate_rows(estimate, elasticities),
        "Table 5, least squares": _least_squares_rows(estimate),
        "Table 6": _table_6_rows(results),
        "Change in hours (%), five segments": effect_rows(approximate),
        "Change in hours (%), exact law": effect_rows(exact),
        "With the misprint in eq. 36": [
            *(
                row
                for row in _table_6_rows(misprinted)
                if re.match(r"current.*(t 3,|t 4,|exp)", row[0])
            ),
            *((f"{name}, change in %", *rest) for name, *rest in effect_rows(effects(misprinted))),
        ],
        "Residential tax": residential_rows,
    }
    notes = _NOTES | {"Table 5, structural": _NOTES["Table 5, structural"] + estimate.warnings}
    notes["Residential tax"] += refit.known_warnings
    rows = [figure for name, table in tables.items() for figure in figures(name, table)]
    return Replication("Takahashi (2010), on a synthetic sample", tuple(rows), notes)


_NOTES: dict[str, tuple[str, ...]] = {
    "Table 4": (
        "The sample is synthetic: independent traits matched to these moments, and hours drawn at "
        "the published coefficients. Tolerances are three standard errors.",
        "Hours spread less than printed because the model cuts its normal error off at zero. "
        "N4 and N5 are low because the premium is that of 2002. The paper's own N's imply a mean "
        "of 82,000 yen over its ten years.",
    ),
    "Table 5, structural": (
        "Estimated on the synthetic sample, with each density divided by the chance that observed "
        "hours are positive. Tolerances are three published standard errors. The elasticities are "
        "at the published coefficients, within 5%. The wage's is lower because fewer wives are on "
        "segment 4, with its higher net wage: see Table 6.",
    ),
    "Table 6": (
        "At the published coefficients. The paper has nobody on segment 3 and nobody at kink 1, "
        "though at its own means both take a real interval of taste. The first follows from the "
        "sign of its eq. 36, as shown below. The split between segments 1 and 2 also depends on "
        "the shape of the wage distribution, which is not printed.",
    ),
    "Change in hours (%), five segments": (
        "A premium for all removes the dip at 1.3 million yen. With the right sign in eq. 36, many "
        "wives stop short of that dip, so removing it raises hours far more than the paper finds.",
    ),
    "Change in hours (%), exact law": ("The same coefficients under japan-2002.",),
    "With the misprint in eq. 36": (
        "Eq. 36 prints the taste that divides segments 3 and 4 with the wrong sign, -1,614 hours "
        "for +1,614 at the means. Everybody past kink 2 then goes to segment 4, and the published "
        "figures return. This is a diagnosis and no model: those choices are not the best ones.",
    ),
    "Residential tax": (
        "The same hours, estimated again with the tax, and simulated at those estimates. The "
        "premium's effect differs as above.",
    ),
}
