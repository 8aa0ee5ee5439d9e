"""Tables I, II, III and VI, and the figures of §6."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.inference.fitted import Fit
from diffls.inference.independence import iia_test
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.printed import BASE, BLIND, FIRST, SMOOTHED, STANDARD
from diffls.replications.dagsvik_strom.sample import HELD, wage_parameters
from diffls.replications.dagsvik_strom.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row, rounding_through
from diffls.tables import Table

_WORDS = {
    "hours_wife": "wife's hours",
    "hours_husband": "husband's hours",
    "wage_wife": "wife's wage",
    "wage_husband": "husband's wage",
    "earnings_2": "wife's earnings",
    "earnings_1": "husband's earnings",
    "pension_1": "husband's pension",
    "pension_2": "wife's pension",
    "other_1": "husband's other income",
    "other_2": "wife's other income",
    "capital": "capital income",
    "age_husband": "husband's age",
    "age_wife": "wife's age",
    "school_husband": "husband's schooling",
    "school_wife": "wife's schooling",
    "young": "children under 6",
    "older": "older children",
}
_ESTIMATED = (
    f"Estimated on sampled jobs, for {paper.COUPLES} synthetic couples whose jobs were drawn from "
    "alternative 2 and Table III. The standard errors are those of these estimates."
)
_OBSERVED_DEDUCTIONS = (
    "Under {}, deductions stay as observed. Ours are those that eq. A.5 predicts at the chosen "
    "job, so they follow the choice more closely than real ones may."
)


def table_1(work: Work) -> Comparison:
    data = work.couples
    data = data.fillna({f"wage_{name}": data[f"offer_{name}"] for name in paper.SPOUSES})
    rows = []
    moments = paper.OUTCOMES | paper.INCOMES | paper.TRAITS | paper.CHILDREN
    for column, (mean, spread, *_) in moments.items():
        values, words = data[column], _WORDS[column]
        kind = Kind.SYNTHETIC if column in paper.OUTCOMES else Kind.CONSTRUCTION
        rows.append(Row.of_mean(f"{words}, mean", mean, values, kind))
        if column in paper.CHILDREN:  # whose spread is not used to draw them
            kind = Kind.SYNTHETIC
        rows.append(Row.of_spread(f"{words}, standard deviation", spread, values, kind))
    for name, rate in paper.PARTICIPATION.items():
        works = 100 * (data[f"hours_{name}"] > 0)
        rows.append(Row.of_mean(f"{name}'s participation (%)", rate, works, Kind.SYNTHETIC))
    notes = [
        "The couples are synthetic. Traits and other incomes are drawn to have these moments, "
        "independently but for the spouses' ages. Children are Poisson, which matches only their "
        "means. Hours and wages are drawn from the published base case, and someone who does not "
        "work has a draw from the wage offers, as in §5.",
        "Other incomes are so skewed that a sample often understates their moments and errors.",
    ]
    return Comparison(rows, notes)


def _coefficients(fit: Fit, column: str) -> list[Row]:
    rows = []
    for symbol, (name, factor) in paper.TERMS.items():
        if name in HELD:
            continue
        # The paper counts offers from those in which both work.
        shift = HELD["offers.both"] if symbol in ("α12", "α14") else 0.0
        value, error = (fit.params[name] + shift) / factor, fit.std_errors[name] / abs(factor)
        figure = paper.COEFFICIENTS[column][symbol]
        rows.append(Row(f"{column}: {symbol}", figure, value, Kind.SYNTHETIC, std_error=error))
    return rows


def _errors(name: str, rows: Sequence[Row], published: Mapping[str, Printed]) -> Table:
    lines = [(row.quantity, float(published[row.quantity]), row.std_error) for row in rows]
    frame = pd.DataFrame(lines, columns=["quantity", "published", "computed"])
    note = "These neither hold nor miss, since their own sampling error is not known."
    return Table(f"{name}: standard errors", frame, (note,), {"published": "g", "computed": ".4f"})


def _columns(work: Work, name: str, columns: Sequence[str], notes: Sequence[str]) -> Comparison:
    rows: list[Row] = []
    errors: dict[str, Printed] = {}
    for column in columns:
        work.estimated(column).require_converged(False)
        rows += _coefficients(work.estimated(column), column)
        errors |= {f"{column}: {symbol}": x for symbol, x in paper.STD_ERRORS[column].items()}
    return Comparison(rows, [_ESTIMATED, *notes], [_errors(name, rows, errors)])


def table_2(work: Work) -> Comparison:
    return _columns(work, "Table II", [FIRST, BASE], [_OBSERVED_DEDUCTIONS.format(FIRST)])


def table_6(work: Work) -> Comparison:
    base, blind = (
        {row.quantity.split()[-1]: row for row in _coefficients(work.estimated(column), column)}
        for column in (BASE, BLIND)
    )
    alike = sum(
        (blind[x].computed > base[x].computed) == (blind[x].published > base[x].published)
        for x in paper.SHIFTED_IF_BLIND
    )
    shifts = (
        f"§8 finds that ignoring marginal taxes shifts {', '.join(paper.SHIFTED_IF_BLIND)} and "
        f"α15. Of the first {len(paper.SHIFTED_IF_BLIND)}, {alike} shift the same way here."
    )
    notes = [_OBSERVED_DEDUCTIONS.format(f"the {SMOOTHED}"), shifts]
    return _columns(work, "Table VI", [SMOOTHED, STANDARD, BLIND], notes)


def table_3(work: Work) -> Comparison:
    fit, rows, published_errors = work.estimated(BASE), [], {}
    fit.require_converged(False)
    terms = "variance", "intercept", "schooling", "experience", "experience² / 100"
    for name, figures in paper.WAGES.items():
        sigma, slopes = f"sigma_wage.{name}", wage_parameters(name)
        values = fit.params[sigma] ** 2, *fit.params[slopes]
        errors = 2 * fit.params[sigma] * fit.std_errors[sigma], *fit.std_errors[slopes]
        for k, term in enumerate(terms):
            quantity = f"{name}: {term}"
            rows.append(Row(quantity, figures[k], values[k], Kind.SYNTHETIC, std_error=errors[k]))
            published_errors[quantity] = paper.WAGE_ERRORS[name][k]
    return Comparison(rows, [_ESTIMATED], [_errors("Table III", rows, published_errors)])


def _tastes_and_peaks(x: Mapping[str, float]) -> Float[np.ndarray, " figures"]:
    """A wife is indifferent to more work where ∂φ*/∂L_F = 0."""
    curvature, by_age = -2e-6 * x["α3"], 1e-3 * x["α5"]
    his_leisure = paper.TIME_ENDOWMENT - x["his hours"]
    if_idle = 1e-2 * x["α4"] + 1e-6 * x["α6"] * his_leisure - curvature * paper.TIME_ENDOWMENT
    youngest = if_idle + by_age * np.log(paper.YOUNGEST)
    hours = [-(youngest + 1e-3 * x["α8"] * children) / curvature for children in (0, 1)]
    peaks = [-50 * x[f"{name}'s slope"] / x[f"{name}'s square"] for name in paper.SPOUSES]
    return np.array([*hours, np.exp(-if_idle / by_age), *peaks])


def section_6(work: Work) -> Comparison:
    inputs = paper.COEFFICIENTS[BASE] | {"his hours": paper.OUTCOMES["hours_husband"][0]}
    for name, (*_, slope, square) in paper.WAGES.items():
        inputs |= {f"{name}'s slope": slope, f"{name}'s square": square}
    figures = {
        "hours that a wife of 27 likes, with no child": paper.LIKED_HOURS[0],
        "the same with one child over 6": paper.LIKED_HOURS[1],
        "age from which a childless wife likes none": paper.AGE_OF_DISLIKE,
    } | {f"experience at which a {n}'s wage peaks": x for n, x in paper.PEAK_EXPERIENCE.items()}
    values, roundings = _tastes_and_peaks(inputs), rounding_through(_tastes_and_peaks, inputs)
    rows = [
        Row(name, figure, values[k], Kind.PRINTED_INPUTS, rounding=roundings[k])
        for k, (name, figure) in enumerate(figures.items())
    ]
    note = (
        "From Tables II and III. A wife's taste depends on her husband's hours, which §6 does not "
        "give. We take Table I's mean. Each 100 hours more of his would add 6 to hers."
    )
    return Comparison(rows, [note])


def independence(work: Work) -> Comparison:
    test = iia_test(work.estimated(BASE), {"wife": [0, 2000]})
    note = (
        "One test of alternative 2, among wives who work up to 2,000 hours. The couples are "
        "synthetic, and the hypothesis is true of them, so a rejection is the test's error."
    )
    return Comparison(notes=[note], beside=list(test.summary().tables.values()))
