"""Bessho and Hayashi (2014): discrete hours and the marginal cost of funds in Japan, 1997."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from diffls import taxes
from diffls.data.household import Earner, Household
from diffls.inference.fitted import Fit
from diffls.inference.hypotheses import derive, likelihood_ratio_test
from diffls.inference.maximum_likelihood import fit
from diffls.inference.synthetic import draw
from diffls.models.discrete_hours.model import DiscreteHours
from diffls.policy.core.calibration import Calibration, hours_chosen
from diffls.policy.core.scenario import Scenario
from diffls.policy.households.marginal_cost import MarginalCost, marginal_cost
from diffls.replications import bessho_hayashi_tables as paper
from diffls.replications import samples
from diffls.replications.comparison import Progress, Replication, figures, quietly
from diffls.report import welfare_plots
from diffls.tables import Table

DRAWS = 150
SINGLE, COUPLE = ("single",), ("husband", "wife")
RISES = {f"rates[{k}]": 0.01 for k in range(5)}
_LOG_MILLION = np.log(1e6)


def model(name: str, **options: Any) -> DiscreteHours:
    """One of A1-A4 and B1-B5, with hours counted in hundreds."""
    people, level = SINGLE if name[0] == "A" else COUPLE, int(name[1])
    family = ["woman", "urban"] if people == SINGLE else [*paper.CHILDREN, "urban"]
    personal = {n: paper.ages(n) + (paper.schools(n) if level >= 3 else []) for n in people}
    shifters: dict[str, list[str]] = {}
    if level >= 2:
        shifters |= {f"leisure.{n}": personal[n] + family for n in people}
    if level >= 4:
        shifters["consumption"] = [*(trait for n in people for trait in personal[n]), *family]
    if level >= 5:
        shifters |= {f"fixed_cost.{n}": ["children_to_6"] for n in people}
    household = Household(
        {n: Earner(hours=f"hours_{n} / 100", wage=f"100 * wage_{n}") for n in people},
        children=0 if people == SINGLE else " + ".join(paper.CHILDREN),
        other_income="other_income",
    )
    return DiscreteHours(
        household,
        taxes.load("japan-1997"),
        hours=[h / 100 for h in paper.HOURS],
        intervals=[h / 100 for h in paper.INTERVALS],
        time_endowment=paper.TIME_ENDOWMENT / 100,
        fixed_cost=True,
        shifters={term: " + ".join(traits) for term, traits in shifters.items()},
        **options,
    )


def rescaled(params: Mapping[str, Any], log_unit: float) -> dict[str, Any]:
    """The same translog preferences, for consumption in a unit exp(log_unit) times as large."""
    changed = dict(params)
    changed["consumption"] += 2 * log_unit * params["consumption^2"]
    for name in params:
        if name.startswith("consumption*"):
            changed[name.removeprefix("consumption*")] += log_unit * params[name]
    return changed


def _moments_of_earnings(person: str) -> tuple[float, float]:
    (mean, spread, *_), shares = paper.WAGES[person], np.array(paper.TABLE_1[person]) / 100
    first = mean * shares @ paper.HOURS
    return first, (mean**2 + spread**2) * shares @ np.square(paper.HOURS) - first**2


def synthetic_sample(name: str, size: int, seed: int, spread: float = 0.0) -> pd.DataFrame:
    """Independent traits with the shares and moments of Tables 2a-b, and hours from A4 or B5."""
    random, people = np.random.default_rng([seed, ord(name[0])]), SINGLE if name == "A4" else COUPLE
    data: dict[str, Any] = {}
    for n in people:
        for labels, shares in (
            (paper.AGES, paper.AGE_SHARES),
            (paper.SCHOOLS, paper.SCHOOL_SHARES),
        ):
            group = random.choice(len(labels), size, p=np.divide(shares[n], sum(shares[n])))
            data |= {f"{label}_{n}": 1 * (group == k) for k, label in enumerate(labels)}
        data |= {f"wage_{n}": samples.bounded(random, size, *paper.WAGES[n]), f"hours_{n}": 0.0}
    # Other income makes up the mean and variance of total income that earnings leave.
    (total, deviation), (earned, variance) = paper.INCOME_OF_SINGLES, _moments_of_earnings("single")
    other, variation = total - earned, np.sqrt(deviation**2 - variance) / (total - earned)
    if people == SINGLE:
        data |= {"woman": random.binomial(1, paper.WOMEN, size)}
    else:
        other = paper.MEDIAN_INCOME_OF_COUPLES - sum(_moments_of_earnings(n)[0] for n in people)
        data |= {label: random.poisson(mean, size) for label, mean in paper.CHILDREN.items()}
        data["children_0_to_3"] = random.binomial(data["children_to_6"], 4 / 7)
        data["children_16_to_22"] = random.binomial(data["children_from_15"], 7 / 8)
    data["urban"] = random.binomial(
        1, paper.URBAN_SINGLES if people == SINGLE else paper.URBAN_COUPLES, size
    )
    data["other_income"] = samples.log_normal(random, size, other, variation * other)
    frame, truth = pd.DataFrame(data), rescaled(getattr(paper, name), -_LOG_MILLION)
    options = {"random": ["consumption"]} if spread else {}
    truth |= {"sd.consumption": spread} if spread else {}
    hours = draw(model(name, **options), truth, frame, seed=seed)
    return frame.assign(**{f"hours_{n}": (100 * hours[f"hours.{n}"]).round() for n in people})


def _table_1_rows(singles: pd.DataFrame, couples: pd.DataFrame) -> Iterator[tuple]:
    for person, shares in paper.TABLE_1.items():
        hours = (singles if person == "single" else couples)[f"hours_{person}"]
        for point, share in zip(paper.HOURS, shares, strict=True):
            yield f"{person}, {point:,} hours (%)", share, 100 * (hours == point).mean(), 5


def table_3_rows(name: str, estimate: Fit) -> Iterator[tuple]:
    computed = derive(estimate, partial(rescaled, log_unit=_LOG_MILLION))
    for term, value in getattr(paper, name).items():
        if term != paper.ILLEGIBLE:
            yield term, value, computed.estimate[term], 3 * computed.std_error[term]


def _tests(fits: Mapping[str, Fit]) -> Table:
    rows = []
    for name, each in fits.items():
        largest = "A4" if name[0] == "A" else "B5"
        row = {"model": name, "published": paper.LOGLIK[name], "computed": each.loglik}
        row |= {"pseudo-R²": each.pseudo_r2}
        if name != largest:
            row |= likelihood_ratio_test(each, fits[largest]).to_frame().iloc[0].to_dict()
        rows.append(row)
    formats = {"published": ",.0f", "computed": ",.0f", "degrees_of_freedom": ".0f"}
    title = "Log-likelihoods, and likelihood-ratio tests against A4 and B5"
    note = "The paper rejects every smaller model."
    return Table(title, pd.DataFrame(rows), (note,), formats | {"p_value": ".2g"})


def _table_4_rows(estimate: Fit, seed: int) -> Iterator[tuple]:
    model, sample, data = estimate.model, estimate.sample, estimate.population.data
    people = list(sample.circumstances.earners)
    reforms = [Scenario(model, model.rescale(sample, {f"wage.{n}": 1.01})) for n in people]
    responses = []
    for hours in Calibration(estimate, DRAWS, seed).by_draws(hours_chosen, reforms):
        before = np.where(hours[:, :, :1] > 0, hours[:, :, :1], np.nan)
        responses.append(np.nanmean(100 * (hours[:, :, 1:] / before - 1), 0))
    simulated, expected = np.concatenate(responses).mean(0), estimate.predict()
    for j, paid in enumerate(people):
        raised = estimate.predict(data.assign(**{f"wage_{paid}": 1.01 * data[f"wage_{paid}"]}))
        for k, person in enumerate(people):
            mean, spread, analytic, deviation = paper.TABLE_4[person, paid]
            label, key = f"hours of {person} to the wage of {paid}", f"hours.{person}"
            yield f"{label}, simulated", mean, simulated[j, k], 2 * spread
            yield (
                f"{label}, analytic",
                analytic,
                100 * (raised[key] / expected[key] - 1).mean(),
                deviation,
            )


def _by_bracket(cost: MarginalCost, column: str) -> dict[tuple, np.ndarray]:
    rows = cost.to_frame().fillna({"inequality_aversion": 0})
    groups = rows.groupby(["social_weights", "inequality_aversion"])[column]
    return {(kind, rho or None): values.to_numpy() for (kind, rho), values in groups}


def _weighting(kind: str, aversion: float | None) -> str:
    return kind if aversion is None else f"{kind}, ρ = {aversion}"


def _levels(plain: MarginalCost, responsive: MarginalCost) -> Table:
    sources: dict[str, Mapping] = {
        "published": paper.TABLE_5,
        "simulated": _by_bracket(plain, "smcf"),
        "exact": _by_bracket(plain, "exact"),
        "simulated, x13": _by_bracket(responsive, "smcf"),
    }
    rows = [
        (_weighting(*key), source, *values[key])
        for key in paper.TABLE_5
        for source, values in sources.items()
    ]
    brackets = [f"bracket {k + 1}" for k in range(len(RISES))]
    frame = pd.DataFrame(rows, columns=["weights", "figure", *brackets])
    warnings = dict.fromkeys(plain.warnings + responsive.warnings)
    note = "x13 counts each household that cuts its hours 13 times."
    return Table("Table 5, levels", frame, (note, *warnings), dict.fromkeys(brackets, ".4f"))


@quietly
def replicate(seed: int, progress: Progress) -> Replication:
    steps, fits = len(paper.LOGLIK) + 4, {}
    data = {
        "A": synthetic_sample("A4", paper.SINGLES, seed),
        "B": synthetic_sample("B5", paper.COUPLES, seed),
    }
    for done, name in enumerate(paper.LOGLIK):
        progress(f"Estimating model {name}", done, steps)
        fits[name] = fit(model(name), data[name[0]])
    found = figures("Table 1", _table_1_rows(*data.values()))
    found += figures("Table 3a, model A4", table_3_rows("A4", fits["A4"]))
    found += figures("Table 3b, model B5", table_3_rows("B5", fits["B5"]))

    progress("Estimating a random coefficient", steps - 4, steps)
    spread = paper.SD_OF_CONSUMPTION["A4"]
    varied = synthetic_sample("A4", paper.SINGLES, seed, spread)
    mixed = fit(model("A4", random=["consumption"], integration="gauss-hermite"), varied)
    mixed.require_converged(False)
    row = mixed.to_frame().loc["sd.consumption"]
    found += figures("Table 3a, random", [(row.name, spread, row.estimate, 3 * row.std_error)])

    progress("Elasticities", steps - 3, steps)
    pooled = [fits["A4"], fits["B5"]]
    found += figures("Table 4", (row for each in pooled for row in _table_4_rows(each, seed)))
    costs = []
    for done, responsiveness in enumerate((1, 13), start=steps - 2):
        progress("The marginal cost of funds", done, steps)
        kinds = list(dict.fromkeys(kind for kind, _ in paper.TABLE_5))
        options: dict[str, Any] = {"social_weights": kinds, "inequality_aversion": [0.4, 0.8, 1.2]}
        options |= {"draws": DRAWS, "seed": seed}
        costs.append(marginal_cost(pooled, RISES, responsiveness=responsiveness, **options))
    simulated = _by_bracket(costs[0], "smcf")
    falls = ((_weighting(*key), 4, (np.diff(simulated[key]) < 0).sum(), 0) for key in paper.TABLE_5)
    found += figures("Table 5, falls from one bracket to the next", falls)
    return Replication(
        "Bessho and Hayashi (2014), on synthetic singles and couples",
        tuple(found),
        _NOTES,
        {"tests": _tests(fits), "levels": _levels(*costs)},
        {
            "figure-1": partial(welfare_plots.marginal_cost, costs[0]),
            "figure-2": partial(
                welfare_plots.marginal_cost, costs[0], "equivalent-income", kind="histogram"
            ),
        },
    )


_NOTES: dict[str, tuple[str, ...]] = {
    "Table 1": (
        "The households are synthetic. Their traits are independent, with the moments of Tables "
        "2a-b, and their hours are drawn from models A4 and B5. Other income is log-normal, and "
        "makes up the total that the tables print. The tolerance is 5 points.",
    ),
    "Table 3a, model A4": (
        "The sample was drawn from these coefficients, so this and Table 3b show only that the "
        "estimator recovers them, to three of its standard errors. The paper prints no units. We "
        "take leisure in 100 hours and consumption in millions of yen.",
    ),
    "Table 3a, random": ("On singles drawn from model A4 with this spread added.",),
    "Table 4": (
        "Means of households' own responses to 1%, the simulated ones among workers. The tolerance "
        "is two of the printed standard deviations for those, and one for the analytic ones.",
    ),
    "Table 5, falls from one bracket to the next": (
        "Out of four. The paper does not say how it scales its weights, so the levels below cannot "
        "be compared. Ours have a mean of 1.",
    ),
}
