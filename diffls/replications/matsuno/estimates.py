"""Tables 1-3, and the tests and Bayes factors around them."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Float

from diffls.inference.laplace import bayes_factor
from diffls.inference.results import Estimate
from diffls.replications.matsuno import implied, printed
from diffls.replications.matsuno.printed import TABLE_1, TABLE_2, TABLE_3, Coefficient
from diffls.replications.matsuno.sample import LETTERS, NAMES, coefficients, model
from diffls.replications.matsuno.synthetic_rows import percent, synthetic_notes, synthetic_row
from diffls.replications.matsuno.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row, rounding_through
from diffls.tables import Table


def table_1(work: Work) -> Comparison:
    rows = []
    for size, table in TABLE_1.items():
        fits = [each.fits[size] for each in work.analyses]
        for symbol, published in table.items():
            name, label = NAMES[symbol], f"{symbol}, standard error"
            rows.append(Row(symbol, published.estimate, fits[0].params[name], Kind.CONSTRUCTION))
            errors = [fit.std_errors[name] for fit in fits]
            if symbol == f"{LETTERS[size][0]}1":
                rows.append(Row(label, published.std_error, errors[0], Kind.FITTED))
            else:
                rows.append(synthetic_row(label, published.std_error, errors))
        rows += _goodness_of_fit(size)
    notes = (
        "The counts are synthetic: those that Table 1 expects in 15 classes of log-normal income "
        "with the printed means. So the coefficients return by construction, and Pearson's χ² is "
        "zero. The spread of incomes is fitted to the standard errors of a1, b1 and d1.",
        "The ends of each P-value are taken at the whole numbers on either side of the printed χ².",
        *synthetic_notes(rows),
    )
    return Comparison(rows, notes)


def _goodness_of_fit(size: int) -> Iterator[Row]:
    statistic, degrees, *ends = printed.GOODNESS_OF_FIT[size]
    free = printed.INCOME_CLASSES * size - len(TABLE_1[size])
    yield Row(f"Model {size}, degrees of freedom", degrees, free, Kind.PRINTED_INPUTS)
    for end, whole in zip(ends, (np.floor(statistic), np.ceil(statistic)), strict=True):
        p_value = scipy.stats.chi2.sf(whole, free)
        yield Row(f"Model {size}, P-value at χ² = {whole:.0f}", end, p_value, Kind.PRINTED_INPUTS)


def table_2(work: Work) -> Comparison:
    rows = []
    for (x, y), published in TABLE_2.items():
        size = 2 if x in TABLE_1[2] else 3
        rows.append(_difference(f"{x} - {y}", published.estimate, TABLE_1[size], x, y))
        errors = (_error_of_difference(each.fits[size], x, y) for each in work.analyses)
        rows.append(synthetic_row(f"{x} - {y}, standard error", published.std_error, errors))
    return Comparison(
        rows, ("The differences are those of Table 1's slopes.", *synthetic_notes(rows))
    )


def equal_slopes(work: Work) -> Comparison:
    def wald_of_model_3(fit: Estimate) -> float:
        names = [NAMES[symbol] for symbol in ("d1", "e1", "f1")]
        return implied.wald(fit.params[names].to_numpy(), fit.covariance.loc[names, names].values)

    def p_value(label: str, statistic: Printed, degrees: Printed, published: Printed) -> Row:
        inputs = {"χ²": statistic}
        return from_printed(
            f"{label}, P-value", published, lambda x: scipy.stats.chi2.sf(x["χ²"], degrees), inputs
        )

    rows = (
        from_printed(
            "b1 = c1, P-value",
            printed.P_VALUE_OF_MODEL_2,
            lambda x: 2 * scipy.stats.norm.cdf(x["t"]),
            {"t": TABLE_2["b1", "c1"].t},
        ),
        synthetic_row(
            "d1 = e1 = f1, Wald's χ²",
            printed.WALD_OF_MODEL_3[0],
            (wald_of_model_3(each.fits[3]) for each in work.analyses),
        ),
        p_value("d1 = e1 = f1", *printed.WALD_OF_MODEL_3),
        from_printed(
            "all six equal, Wald's χ²",
            printed.WALD_OF_ALL_MODELS[0],
            lambda x: implied.wald(*implied.slopes_and_covariance(x)),
            implied.INPUTS,
        ),
        p_value("all six equal", *printed.WALD_OF_ALL_MODELS),
    )
    notes = (
        "Each P-value is that of the printed statistic. The first is misprinted, with a zero too "
        "many.",
        "The test of all six slopes needs their covariances, which are not printed. They follow "
        "from the standard errors of Tables 1 and 2, and from the printed χ² of d1 = e1 = f1.",
        *synthetic_notes(rows),
    )
    return Comparison(rows, notes)


def deltas_of_table_1(work: Work) -> Comparison:
    rows = delta_rows(printed.DELTAS_OF_TABLE_1, TABLE_1)
    return Comparison(rows, ("By the least squares of eq. 39, on Table 1's intercepts.",))


def delta_rows(
    published: tuple[Printed, ...], tables: Mapping[int, Mapping[str, Coefficient]]
) -> list[Row]:
    def deltas(values: Mapping[str, float]) -> Float[np.ndarray, " 2"]:
        return np.array(list(model().deltas(values).values()))

    inputs = coefficients(tables)
    columns = ("δ1", "δ2"), published, deltas(inputs), rounding_through(deltas, inputs)
    return [
        Row(symbol, figure, computed, Kind.PRINTED_INPUTS, rounding=rounding)
        for symbol, figure, computed, rounding in zip(*columns, strict=True)
    ]


def table_3(work: Work) -> Comparison:
    rows = []
    for procedure, table in TABLE_3.items():
        posteriors = [each.posteriors[procedure] for each in work.analyses]
        for symbol, published in table.items():
            is_common = procedure.endswith("b") and symbol.endswith("1")
            name, label = "income" if is_common else NAMES[symbol], f"<{procedure}> {symbol}"
            means = (each.params[name] for each in posteriors)
            errors = (each.std_errors[name] for each in posteriors)
            rows.append(synthetic_row(label, published.estimate, means))
            rows.append(synthetic_row(f"{label}, standard error", published.std_error, errors))
    notes = (
        "By the paper's normal approximation at the mode, on the synthetic counts that Table 1 "
        "expects.",
        _how_far_table_3_is_implied(),
        *synthetic_notes(rows),
    )
    return Comparison(rows, notes)


def _how_far_table_3_is_implied() -> str:
    gaps = []
    for procedure, figures in implied.slopes_of_table_3().items():
        published = [x[:2] for symbol, x in TABLE_3[procedure].items() if symbol.endswith("1")]
        gaps += list(abs(np.transpose(figures) / published - 1))
    of_slopes, of_errors = map(percent, np.max(gaps, axis=0))
    return (
        "Nearness here checks the procedure and says little about the counts, since Table 3 nearly "
        "follows from what is printed before it. With normal likelihoods and no sample, Tables 1 "
        "and 2 and eq. 37 give "
        f"its slopes within {of_slopes}, and their standard errors within {of_errors}."
    )


def posterior_differences(work: Work) -> Comparison:
    rows = []
    for (procedure, x, y), (mean, deviation) in printed.POSTERIOR_DIFFERENCES.items():
        label = f"<{procedure}> {x} - {y}"
        rows.append(_difference(label, mean, TABLE_3[procedure], x, y))
        errors = (_error_of_difference(each.posteriors[procedure], x, y) for each in work.analyses)
        rows.append(synthetic_row(f"{label}, standard deviation", deviation, errors))
    return Comparison(
        rows, ("The differences are those of Table 3's slopes.", *synthetic_notes(rows))
    )


def bayes_factors(work: Work) -> Comparison:
    posteriors = work.expected.posteriors
    factors = pd.DataFrame(
        {
            "procedures": f"<{number}-b> over <{number}-a>",
            "factor": bayes_factor(posteriors[f"{number}-b"], posteriors[f"{number}-a"]).factor,
        }
        for number in (1, 2, 3)
    )
    note = (
        "On synthetic counts, by the normal approximation. Above 1 favours a common slope. The "
        "priors already hold the free slopes close together, so the two hypotheses hardly differ."
    )
    title = "§8: Bayes factors, which the paper leaves open"
    return Comparison(beside=[Table(title, factors, (note,), {"factor": ".2f"})])


def from_printed(
    quantity: str,
    published: Printed,
    function: Callable[[Mapping[str, float]], float],
    inputs: Mapping[str, Printed],
) -> Row:
    rounding = float(rounding_through(function, inputs))
    return Row(quantity, published, function(inputs), Kind.PRINTED_INPUTS, rounding=rounding)


def _difference(
    quantity: str, published: Printed, table: Mapping[str, Coefficient], x: str, y: str
) -> Row:
    inputs = {x: table[x].estimate, y: table[y].estimate}
    return from_printed(quantity, published, lambda slopes: slopes[x] - slopes[y], inputs)


def _error_of_difference(estimate: Estimate, x: str, y: str) -> float:
    names, signs = [NAMES[x], NAMES[y]], np.array([1, -1])
    return np.sqrt(signs @ estimate.covariance.loc[names, names].to_numpy() @ signs)
