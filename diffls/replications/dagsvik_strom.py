"""Dagsvik and Strøm (1988): couples' choice among latent jobs in Norway, 1979."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from diffls import taxes
from diffls.data.household import Earner, Household
from diffls.inference.fitted import Fit
from diffls.inference.hypotheses import derive
from diffls.inference.independence import iia_test
from diffls.inference.maximum_likelihood import fit
from diffls.inference.synthetic import draw
from diffls.models.latent_jobs.model import LatentJobs
from diffls.models.wages.model import WageEquation
from diffls.policy.expected.balance import balance
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.expected.reforms import simulate
from diffls.policy.households.microsimulation import microsimulate
from diffls.policy.households.tax_table import apply_taxes
from diffls.replications import dagsvik_strom_tables as paper
from diffls.replications import samples
from diffls.replications.comparison import Progress, Replication, figures, quietly
from diffls.replications.dagsvik_strom_tables import SPOUSES
from diffls.report import result_plots
from diffls.taxes import TaxSystem

BASE = paper.BUDGETS["base case"]
SEPARABLE = {f"consumption*leisure.{name}": 0.0 for name in SPOUSES}
HELD = SEPARABLE | {"offers.both": 10 * paper.PREFERENCES["α15"][3]}
"""The published α15 leaves no couple without work, so a sample drawn from it cannot tell α15."""
_WAGE_TERMS = ("school", "experience", "squared")
_PAIRS = [("husband", "husband"), ("husband", "wife"), ("wife", "wife"), ("wife", "husband")]


def model(system: str = BASE, **options: Any) -> LatentJobs:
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


def _wage_names(name: str) -> list[str]:
    return [f"log_wage.{name}", *(f"log_wage.{name}:{term}_{name}" for term in _WAGE_TERMS)]


def published() -> dict[str, float]:
    """The base case. The paper's dummies are for not working, and ours for working."""
    values = {row[0]: row[1] * row[3] for row in paper.PREFERENCES.values()} | SEPARABLE
    for name, (variance, *slopes) in paper.WAGES.items():
        values[f"offers.{name}"] -= values["offers.both"]
        values |= dict(zip(_wage_names(name), slopes, strict=True))
        values[f"sigma_wage.{name}"] = variance**0.5
    return values


def _as_printed(params: Mapping[str, Any]) -> dict[str, Any]:
    idle = {f"offers.{n}": params[f"offers.{n}"] + params["offers.both"] for n in SPOUSES}
    values = {**params, **idle}
    return {symbol: values[row[0]] / row[1] for symbol, row in paper.PREFERENCES.items()}


def synthetic_sample(size: int, seed: int) -> pd.DataFrame:
    """Traits with Table I's moments, and jobs drawn from the base case."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame({k: samples.bounded(random, size, *v) for k, v in paper.TRAITS.items()})
    data["age_husband"] = np.sort(data.age_husband)[data.age_wife.argsort().argsort()]
    for name, (level, spread) in paper.INCOMES.items():
        data[name] = random.gamma((level / spread) ** 2, spread**2 / level, size)
    for name, mean in paper.CHILDREN.items():
        data[name] = random.poisson(mean, size)
    data["other_income"] = data[list(paper.INCOMES)].sum(axis="columns")
    for k, name in enumerate(SPOUSES, start=1):
        age, school = data[f"age_{name}"], data[f"school_{name}"]
        terms = school, age - school - 7, (age - school - 7) ** 2 / 100
        columns = dict(zip(_WAGE_TERMS, terms, strict=True)) | {
            "log_age": np.log(age),
            "hours": 1000.0,
        }
        # Provisional wages, which centre the search for each household's job.
        variance, intercept, *slopes = paper.WAGES[name]
        columns["wage"] = random.lognormal(intercept + slopes @ np.array(terms), variance**0.5)
        data = data.assign(
            **{f"{key}_{name}": x for key, x in columns.items()}, **{f"age_{k}": age}
        )
    jobs = draw(model(), published(), data, seed=seed)
    data = data.assign(**{key.replace(".", "_"): column for key, column in jobs.items()})
    return _with_tax_returns(data)


def _with_tax_returns(data: pd.DataFrame) -> pd.DataFrame:
    """The deductions and taxes at the chosen jobs, which three of the budgets take as observed."""
    law: Any = taxes.load(BASE)
    earned = {
        f"earnings_{k}": (data[f"hours_{n}"] * data[f"wage_{n}"]).fillna(0)
        for k, n in enumerate(SPOUSES, start=1)
    }
    data = data.assign(married=1, children=data.young + data.older, children_17_to_20=0, **earned)
    inputs = {name: data[name] for name in law.inputs if name in data}
    incomes = data.earnings_1, data.earnings_2, data.other_income
    unit = taxes.TaxUnit(1, data.children, *incomes, inputs)
    capital = (data.other_income - data.pension_1 - data.pension_2).to_numpy()
    hers = (data.earnings_2 + data.pension_2 > data.earnings_1 + data.pension_1).to_numpy()
    claims = {
        f"deductions_{k}": np.maximum(law.claimed(unit, k, capital * declares), 0)
        for k, declares in ((1, ~hers), (2, hers))
    }
    paid = apply_taxes(law, data).tax + law.child_transfer * data.children
    return data.assign(taxes_paid=paid, **claims)


def table_1_rows(held: Fit) -> Iterator[tuple]:
    means = held.predict().mean()
    for name in SPOUSES:
        key, hours = f"participation.{name}", paper.HOURS[name]
        yield f"participation of {name}", paper.PARTICIPATION[name], means[key], 0.05
        yield f"hours of {name}", hours, means[f"hours.{name}"], 0.1 * hours


def preference_rows(estimate: Fit, column: int) -> Iterator[tuple]:
    computed = derive(estimate, _as_printed)
    for symbol, (name, _, *values) in paper.PREFERENCES.items():
        if name not in HELD:
            row = computed.loc[symbol]
            yield f"{symbol}, {name}", values[column], row.estimate, 3 * row.std_error


def _table_3_rows(estimate: Fit) -> Iterator[tuple]:
    for name, (variance, *slopes) in paper.WAGES.items():
        values = {
            f"sigma_wage.{name}": variance**0.5,
            **dict(zip(_wage_names(name), slopes, strict=True)),
        }
        for key, value in values.items():
            yield key, value, estimate.params[key], 3 * estimate.std_errors[key]


def elasticity_rows(estimate: Fit, table: Mapping[str, tuple], at: Any) -> Iterator[tuple]:
    frame = elasticities(estimate, at=at).to_frame()
    computed = frame.set_index(["outcome", "earner", "with_respect_to"]).estimate
    wage = "net_wage" if at == "mean" else "wage"
    rows = [
        ((outcome, earner, f"{wage}.{paid}"), value)
        for outcome, values in table.items()
        for (earner, paid), value in zip(_PAIRS, values, strict=True)
        if value is not None
    ]
    if table is paper.TABLE_IV:
        rows += [(("cournot", n, "virtual_income"), paper.TO_VIRTUAL_INCOME) for n in SPOUSES]
    for key, value in rows:
        yield "{} of {} to {}".format(*key), value, computed[key], 0.03 + abs(value) / 3


def reforms(held: Fit) -> dict[str, TaxSystem]:
    law, on_net_income = taxes.load(BASE), ["separate_rates", "joint_rates"]
    everything = [*on_net_income, "gross_rate"]
    separate, flatter = law.reform({"joint_taxation": False}), law.reform({"gross_rate": 0.1})
    systems = [
        law.reform({name: 0.9 * law.parameters[name] for name in everything}),
        separate,
        balance(held, separate, adjust=everything),
        balance(held, flatter, adjust=on_net_income),
        balance(held, flatter, adjust=on_net_income, hold="net_income"),
    ]
    return dict(zip(paper.REFORMS, systems, strict=True))


def table_7_rows(held: Fit, systems: Mapping[str, TaxSystem]) -> Iterator[tuple]:
    top_rate = taxes.load(BASE).parameters["joint_rates"][-1]
    for position, (label, system) in enumerate(systems.items(), start=1):
        frame = simulate(held, system).to_frame()
        frame.index = frame.outcome + ("." + frame.earner).fillna("")
        if position == 1:
            for name, (level, *_) in paper.TABLE_VII.items():
                yield f"base case: {name}", level, frame.baseline[name], 0.1 * level
        rows = {
            f"{name} (%)": (values[position], 100 * frame.change[name] / frame.baseline[name])
            for name, values in paper.TABLE_VII.items()
        }
        if label in paper.CUTS_IN_RATES:
            cut = 100 * (1 - system.parameters["joint_rates"][-1] / top_rate)
            rows["cut in rates (%)"] = paper.CUTS_IN_RATES[label], cut
        for name, (value, computed) in rows.items():
            yield f"{label}: {name}", value, computed, 1 + abs(value) / 3


def _table_8_rows(held: Fit, separate: TaxSystem, seed: int) -> Iterator[tuple]:
    flows = microsimulate(held, separate, draws=50, seed=seed).transitions()
    for start in flows.index:
        for end, value in zip(paper.TABLE_VIII, paper.TABLE_VIII[start], strict=True):
            yield f"from {start} to {end}", value, flows.loc[start, end], 0.1


def estimated(data: pd.DataFrame, system: str, draws: int, seed: int) -> Fit:
    return fit(model(system, integration="sampled", draws=draws, seed=seed), data, fixed=HELD)


@quietly
def replicate(seed: int, progress: Progress) -> Replication:
    steps = 4 + len(paper.BUDGETS)
    progress("Drawing a sample, and estimating with 70 draws", 0, steps)
    data = synthetic_sample(paper.COUPLES, seed)
    held = fit(model(), data, fixed=published())
    found = figures("Table I", table_1_rows(held))
    first = estimated(data, "norway-1979", 70, seed)
    found += figures("Table II, alternative 1", preference_rows(first, 0))
    fits, table_6 = {}, []
    for done, (label, system) in enumerate(paper.BUDGETS.items(), start=1):
        progress(f"Estimating with 30 draws: {label}", done, steps)
        fits[label] = estimated(data, system, 30, seed)
        rows = (
            preference_rows(fits[label], done),
            elasticity_rows(fits[label], paper.TABLE_VI[label], "mean"),
        )
        table_6 += figures(f"Table VI, {label}", (row for part in rows for row in part))
    found += figures("Table II, alternative 2", preference_rows(fits["base case"], 1))
    found += figures("Table III", _table_3_rows(fits["base case"]))
    progress("Elasticities", steps - 3, steps)
    found += figures("Table IV", elasticity_rows(held, paper.TABLE_IV, "mean"))
    found += figures("Table V", elasticity_rows(held, paper.TABLE_V, "aggregate")) + table_6
    progress("Reforms", steps - 2, steps)
    systems = reforms(held)
    found += figures("Table VII", table_7_rows(held, systems))
    found += figures("Table VIII", _table_8_rows(held, systems["II"], seed))
    progress("Testing independence from irrelevant alternatives", steps - 1, steps)
    test = iia_test(fits["base case"], {"wife": [0, 2000]}).summary().tables
    plots = {
        f"hours-of-{n}": partial(result_plots.hours, held, n, bins=np.arange(120, 3601, 160))
        for n in SPOUSES
    }
    title = "Dagsvik and Strøm (1988), on synthetic couples"
    return Replication(title, tuple(found), _NOTES, dict(test), plots)


_ROUGH = "The tolerance is a third of the published figure, plus"
_NOTES: dict[str, tuple[str, ...]] = {
    "Table I": (
        "Expected outcomes at the published base case. The couples are synthetic: their traits "
        "have Table I's moments, and are independent but for the spouses' ages.",
    ),
    "Table II, alternative 1": (
        "The sample's jobs were drawn from alternative 2. So Tables II, III and VI show what the "
        "estimator makes of such a sample, to three of its standard errors. We hold α15, since at "
        "its printed value fewer than one couple in a million has no earner.",
    ),
    "Table IV": (
        f"Tables IV, V, VII and VIII are at the published base case. {_ROUGH} 0.03. Our virtual "
        "income is the intercept of the budget's tangent, and about as large as the wife's net "
        "earnings. The printed elasticities imply one a tenth of that.",
    ),
    "Table VI, smoothed tax": (
        "This budget and alternative 1 hold deductions as observed. Ours are those predicted at "
        "the chosen job, so holding them biases the estimates more than real deductions did.",
    ),
    "Table V": ("The paper holds each worker's wage as observed. We integrate over wage offers.",),
    "Table VII": (
        f"{_ROUGH} 1 point, or 10% for a level. The paper's base case has higher earnings than its "
        "own Table I, which gives 84,911 and 30,021.",
    ),
    "Table VIII": ("Who works, before and after joint taxation ends, with errors held fixed.",),
}
