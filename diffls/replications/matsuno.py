"""Matsuno (1992): how many in a household work, and a Bayesian chain over three samples."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats

from diffls.errors import DifflsWarning
from diffls.inference.fitted import Fit
from diffls.inference.hypotheses import derive, wald_test
from diffls.inference.laplace import bayes_factor, laplace
from diffls.inference.maximum_likelihood import fit
from diffls.inference.posterior import sample
from diffls.models.number_of_earners.model import NumberOfEarners, Restriction
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.expected.reforms import simulate
from diffls.replications.comparison import Progress, Replication, figures, half_a_digit
from diffls.tables import Table

# By the number of potential earners. Incomes are in 10,000 yen a year.
HOUSEHOLDS = {1: 16_236, 2: 3203, 3: 1211}
MEAN_INCOMES = {1: 332.58, 2: 384.03, 3: 401.08}
# The paper gives the number of classes, the first few, and the last. The three before it are ours.
CLASSES = np.array([*range(25, 600, 50), 675, 875, 1125], float)

# For each threshold: the intercept and its standard error, then the slope and its.
TABLE_1 = {
    "1of1": (0.090631, 0.032287, -0.0021439, 0.96533e-4),
    "1of2": (1.2297, 0.062814, -0.0025566, 1.5024e-4),
    "2of2": (-0.43684, 0.076857, -0.0021006, 2.1147e-4),
    "1of3": (2.0421, 0.12381, -0.0030841, 2.6584e-4),
    "2of3": (0.74319, 0.10254, -0.0026020, 2.4886e-4),
    "3of3": (-0.62730, 0.13601, -0.0020717, 3.6375e-4),
}
TABLE_3 = {
    "1-a": {
        "1of2": (1.1187, 0.038800, -0.0022726, 0.80250e-4),
        "2of2": (-0.43489, 0.041358, -0.0021172, 0.87800e-4),
    },
    "1-b": {
        "1of2": (1.1060, 0.038024, -0.0022411, 0.78579e-4),
        "2of2": (-0.39472, 0.039972, -0.0022411, 0.78579e-4),
    },
    "2-a": {
        "1of3": (1.6799, 0.056823, -0.0022499, 0.89623e-4),
        "2of3": (0.57355, 0.050133, -0.0021764, 0.88678e-4),
        "3of3": (-0.61958, 0.061540, -0.0021237, 0.93292e-4),
    },
    "2-b": {
        "1of3": (1.6793, 0.055234, -0.0022507, 0.87011e-4),
        "2of3": (0.60113, 0.050245, -0.0022507, 0.87011e-4),
        "3of3": (-0.57642, 0.061524, -0.0022507, 0.87011e-4),
    },
    "3-a": {
        "1of3": (1.7044, 0.052546, -0.0023083, 0.74720e-4),
        "2of3": (0.60439, 0.046669, -0.0022573, 0.74170e-4),
        "3of3": (-0.58445, 0.059017, -0.0022248, 0.76814e-4),
    },
    "3-b": {
        "1of3": (1.7018, 0.051527, -0.0023038, 0.73196e-4),
        "2of3": (0.62158, 0.046872, -0.0023038, 0.73196e-4),
        "3of3": (-0.55769, 0.059266, -0.0023038, 0.73196e-4),
    },
}
PREFERRED = {"1of1": TABLE_1["1of1"]} | TABLE_3["1-b"] | TABLE_3["3-b"]

# As printed in §§7.2 and 7.4: for income, then for assigned hours.
ELASTICITIES = {
    (1, "exactly_1"): ("-0.87829", "-0.74148"),
    (2, "at_least_1"): ("-0.5582", "-0.39038"),
    (2, "exactly_1"): ("-0.3596", "0.19219"),
    (2, "exactly_2"): ("-1.4917", "-3.13001"),
    (3, "at_least_1"): ("-0.3485", "-0.22703"),
    (3, "at_least_2"): ("-0.92388", "-1.80559"),
    (3, "exactly_1"): ("0.19910", "1.27534"),
    (3, "exactly_2"): ("-0.73461", "-0.92202"),
    (3, "exactly_3"): ("-1.77698", "-5.78813"),
}


def model(restriction: Restriction = "none", delta_2: float | None = None) -> NumberOfEarners:
    return NumberOfEarners(
        potential_earners="size",
        workers="workers",
        count="count",
        income="income",
        restriction=restriction,
        delta_2=delta_2,
    )


def coefficients(table: dict[str, tuple]) -> dict[str, float]:
    intercepts = {f"intercept.{key}": row[0] for key, row in table.items()}
    return intercepts | {f"income.{key}": row[2] for key, row in table.items()}


def _counts(size: int, spread: float) -> pd.DataFrame:
    """Expected counts under Table 1, with log-normal incomes that have the printed mean."""
    limits = np.log([1e-9, *(CLASSES[1:] + CLASSES[:-1]) / 2, np.inf])

    def shares(centre: float) -> np.ndarray:
        return np.diff(scipy.stats.norm.cdf(limits, centre, spread))

    centre = scipy.optimize.brentq(lambda x: shares(x) @ CLASSES - MEAN_INCOMES[size], 0, 10)
    rows = [TABLE_1[f"{s}of{size}"] for s in range(1, size + 1)]
    at_least = [
        np.ones(15),
        *(scipy.stats.norm.cdf(r[0] + r[2] * CLASSES) for r in rows),
        np.zeros(15),
    ]
    counts = -np.diff(at_least, axis=0) * HOUSEHOLDS[size] * shares(centre)
    workers, income = np.meshgrid(range(size + 1), CLASSES, indexing="ij")
    return pd.DataFrame(
        {
            "size": size,
            "income": income.ravel(),
            "workers": workers.ravel(),
            "count": counts.ravel(),
        }
    )


def synthetic_counts(size: int) -> pd.DataFrame:
    """The spread of incomes is not printed, so it is set by the first slope's standard error."""

    def excess(spread: float) -> float:
        error = fit(model(), _counts(size, spread)).std_errors[f"income.1of{size}"]
        return error - TABLE_1[f"1of{size}"][3]

    return _counts(size, scipy.optimize.brentq(excess, 0.2, 0.8, xtol=1e-6))


def chain(
    estimator: Callable[..., Any], first: Fit, data: dict[int, pd.DataFrame]
) -> dict[str, Any]:
    """The six procedures of §6. Each takes its slopes' prior from an earlier result."""

    def both(number: int, size: int, source: Any, slope: str) -> dict[str, Any]:
        slopes = {f"income.{s}of{size}": slope for s in range(1, size + 1)}
        free = estimator(model(), data[size], priors=source.as_priors(slopes))
        common = estimator(
            model("common-slope"), data[size], priors=source.as_priors({"income": slope})
        )
        return {f"{number}-a": free, f"{number}-b": common}

    results = both(1, 2, first, "income.1of1") | both(2, 3, first, "income.1of1")
    return results | both(3, 3, results["1-b"], "income")


def _rows(label: str, result: Any, table: dict[str, tuple], margin: Callable) -> Iterator[tuple]:
    for key, (intercept, intercept_error, slope, slope_error) in table.items():
        entries = [(f"intercept.{key}", intercept, intercept_error)]
        if (name := f"income.{key}") in result.params:
            entries.append((name, slope, slope_error))
        elif key == list(table)[-1]:
            entries.append(("income", slope, slope_error))
        for name, value, error in entries:
            yield f"{label}{name}", value, result.params[name], margin(name, value, error)
            yield f"{label}{name}, standard error", error, result.std_errors[name], 0.1 * error


def _test_rows(fits: dict[int, Fit], joint: Fit) -> Iterator[tuple]:
    for size, published in ((2, [-2.0363]), (3, [-1.6882, -1.4755])):
        steps = derive(fits[size], model().slope_differences)
        for s, (value, t) in enumerate(
            zip(published, -steps.estimate / steps.std_error, strict=True), 1
        ):
            yield f"t of slope {s} less slope {s + 1}, of {size}", value, t, 0.1 * abs(value)
    for name, value, each in (("model 3", 6.024169, fits[3]), ("all models", 17.649877, joint)):
        test = wald_test(each, model().slope_differences)
        yield f"Wald statistic for equal slopes, {name}", value, test.statistic, 0.2 * value


def published_rows() -> Iterator[tuple]:
    """What follows from the published coefficients alone."""
    for source, table, printed in (
        ("Table 1", TABLE_1, ("1.0137", "-1.4011")),
        ("Table 3", PREFERRED, ("0.85323", "-1.2039")),
    ):
        for (name, value), text in zip(
            model().deltas(coefficients(table)).items(), printed, strict=True
        ):
            yield f"{name} from {source}", float(text), value, half_a_digit(text)
    at_means = pd.DataFrame({"size": MEAN_INCOMES.keys(), "income": MEAN_INCOMES.values()})
    held = fit(
        model(delta_2=-1.2039), at_means.assign(workers=0, count=1), fixed=coefficients(PREFERRED)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DifflsWarning)  # three workers out of two are undefined
        frame = elasticities(held, by="size").to_frame("size")
    computed = frame.set_index(["group", "outcome", "with_respect_to"]).estimate
    for position, x in enumerate(("income", "assigned_hours")):
        for (size, outcome), printed in ELASTICITIES.items():
            text = printed[position]
            yield (
                f"{x} elasticity, {outcome} of {size}",
                float(text),
                computed[size, outcome, x],
                half_a_digit(text),
            )


def _experiment_rows(everyone: pd.DataFrame) -> Iterator[tuple]:
    held = fit(model(), everyone, fixed=coefficients(PREFERRED))
    effects = simulate(held, scale={"household_size": 0.5}).to_frame().set_index("outcome")
    for side, workers, potential, rate in (
        ("baseline", 8239, 26_275, 31.357),
        ("reform", 7158, 24_068, 29.74),
    ):
        totals = held.households * effects[side]
        yield f"{side}: potential earners", potential, totals.potential_earners, 0.5
        yield f"{side}: participants", workers, totals.workers, 0.02 * workers
        yield f"{side}: participation, %", rate, 100 * effects[side].participation, 0.02 * rate
    responses = elasticities(held).to_frame().set_index(["outcome", "with_respect_to"]).estimate
    yield (
        "elasticity of man-hours to assigned hours",
        0.21412,
        responses["hours", "assigned_hours"],
        0.02,
    )


def replicate(seed: int, progress: Progress) -> Replication:
    progress("Maximum likelihood", 0, 4)
    data = {size: synthetic_counts(size) for size in HOUSEHOLDS}
    everyone = pd.concat(data.values(), ignore_index=True)
    fits, joint = {size: fit(model(), each) for size, each in data.items()}, fit(model(), everyone)
    progress("The chain by Laplace", 1, 4)
    chains = {"Laplace": chain(laplace, fits[1], data)}
    progress("The chain by NUTS", 2, 4)
    chains["NUTS"] = chain(
        lambda *given, **priors: sample(*given, **priors, seed=seed), fits[1], data
    )
    progress("Elasticities and experiments", 3, 4)

    def margin(name: str, value: float, error: float) -> float:
        return 0.03 * abs(value) if name.startswith("income") else error

    def interleaved() -> Iterator[tuple]:
        for procedure, table in TABLE_3.items():
            sides = (
                _rows(f"<{procedure}> {how}: ", c[procedure], table, margin)
                for how, c in chains.items()
            )
            yield from (row for pair in zip(*sides, strict=True) for row in pair)

    tables = {
        "Table 1": _rows("", joint, TABLE_1, lambda name, value, error: 1e-5 * abs(value)),
        "Tests, §4.3": _test_rows(fits, joint),
        "Table 3": interleaved(),
        "At the mean incomes, §§4.4, 7.2 and 7.4": published_rows(),
        "Household composition and man-hours, §§7.3 and 7.4": _experiment_rows(everyone),
    }
    factors = pd.DataFrame(
        {"procedures": f"<{n}-b> over <{n}-a>"}
        | {how: bayes_factor(c[f"{n}-b"], c[f"{n}-a"]).factor for how, c in chains.items()}
        for n in (1, 2, 3)
    )
    note = (
        "Above 1 favours a common slope. The priors already hold the free slopes close together, "
        "so these data hardly tell the two apart."
    )
    beyond = {"bayes_factors": Table("Bayes factors, which §8 leaves open", factors, (note,))}
    rows = [figure for name, table in tables.items() for figure in figures(name, table)]
    return Replication("Matsuno (1992), on synthetic counts", tuple(rows), _NOTES, beyond)


_NOTES: dict[str, tuple[str, ...]] = {
    "Table 1": (
        "The counts are synthetic: those that Table 1 expects in 15 classes of log-normal income "
        "with the printed means. So the coefficients must return, and Pearson's statistic is zero "
        "and not shown. Each model's first slope has its standard error by construction, since it "
        "sets the spread of incomes. The others depend on the shape that is assumed, most of all "
        "for three workers, who are rare at high incomes. So do the tests below.",
    ),
    "Tests, §4.3": ("The paper's P-value of 0.00417 for the first is 0.0417.",),
    "Table 3": ("Tolerances: 3% for slopes, one standard error for intercepts, 10% for errors.",),
    "At the mean incomes, §§4.4, 7.2 and 7.4": (
        "From the published coefficients alone, to half of the last printed digit. Like the "
        "paper's eq. 72, the effects of hours use delta_2 as it is printed.",
    ),
    "Household composition and man-hours, §§7.3 and 7.4": (
        "Half of the households with two or three potential earners lose one. These figures depend "
        "on the synthetic distribution of incomes.",
    ),
}
