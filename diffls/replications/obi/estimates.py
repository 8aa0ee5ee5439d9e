"""Table 2 estimated again on synthetic samples, and how much such samples can say."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from diffls.digits import in_brief
from diffls.errors import listing
from diffls.inference.fitted import Fit
from diffls.replications.obi import printed, profiles, sample
from diffls.replications.obi.sample import DESIGN, PUBLISHED, RATIOS, YEARS
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row
from diffls.tables import Aligned, Table, cells_under

if TYPE_CHECKING:
    from diffls.replications.obi.work import Work

Quantities = Callable[[Mapping[str, float]], Mapping[str, float]]
"""Named functions of the ratios of the γ's to γ2."""


def _search(found: Fit) -> str:
    outcome = "converged" if found.converged else "DID NOT CONVERGE"
    return (
        "Statuses are drawn at random, and the standard errors are this fit's own. The search "
        f"began at the model's default start, not at Table 2, and {outcome}."
    )


def at_the_papers_sizes(work: "Work") -> Comparison:
    found, gamma_2 = work.varied_fit, PUBLISHED["gamma_2"]
    values, errors = (sample.rescaled(dict(x), gamma_2) for x in (found.params, found.std_errors))
    rows = [
        Row(name, published, values[name], Kind.SYNTHETIC, std_error=errors[name])
        for name, published in ({"gamma_1": printed.GAMMA_1} | printed.TABLE_2).items()
        if name != "gamma_2"
    ]
    if values["gamma_1"] < 0:
        factor = in_brief(-1 / values["gamma_1"], 2)
        consequence = f"Under γ1 = -1, every other γ would be {factor} times the one above."
    else:
        consequence = "It is positive, so these preferences cannot be written with γ1 = -1."
    scale = (
        "The paper's γ1 = -1 makes the scale of every γ rest on the curvature of utility in "
        "income. So γ2 is held at Table 2's value instead, and the rows test only ratios to it. "
        f"γ1 comes out at {values['gamma_1']:.1f}, with a standard error of "
        f"{errors['gamma_1']:.1f}. {consequence}"
    )
    size = f"There are {YEARS.households.sum():,} wives, as in the paper. {_search(found)}"
    return Comparison(rows, (DESIGN, size, scale))


def in_a_larger_sample(work: "Work") -> Comparison:
    found = work.larger_fit
    rows = [
        Row(name, value, found.params[name], Kind.SYNTHETIC, std_error=found.std_errors[name])
        for name, value in printed.TABLE_2.items()
    ]
    farthest = max(abs(row.computed / row.published - 1) for row in rows)
    size = (
        f"There are {sample.LARGER * YEARS.households.sum():,} wives, {sample.LARGER:,} times the "
        f"paper's, and γ1 = -1. {_search(found)} The largest relative distance is {farthest:.1%}."
    )
    return Comparison(rows, (DESIGN, size))


def _errors(work: "Work", quantities: Quantities) -> pd.DataFrame:
    """By the delta method at Table 2, with a column for each design."""

    def of_design(covariance: pd.DataFrame) -> pd.Series:
        centre, step = pd.Series(RATIOS)[covariance.index], 1e-4
        slopes = [
            pd.Series(quantities(dict(centre + move))) - pd.Series(quantities(dict(centre - move)))
            for move in step * np.linalg.cholesky(covariance).T
        ]
        return sum(slope**2 for slope in slopes) ** 0.5 / (2 * step)

    return pd.DataFrame({design: of_design(x) for design, x in work.covariances.items()})


def _as_in_table_2(ratios: Mapping[str, float]) -> dict[str, float]:
    return sample.rescaled({"gamma_2": 1.0, **ratios}, -1 / ratios["gamma_1"])


def standard_errors(work: "Work") -> Comparison:
    computed = _errors(work, _as_in_table_2)
    # The Cramér-Rao bounds from a sample of ln u ~ N(-σ²/2, σ²), of one year or of all three.
    sigma = PUBLISHED["sigma"]
    least = {"sigma": sigma / np.sqrt(YEARS.households.sum() * (2 + sigma**2))}
    for year, size in zip(printed.SURVEYS, printed.SAMPLE_SIZES, strict=True):
        least[f"gamma_4_bar[{year}]"] = PUBLISHED[f"gamma_4_bar[{year}]"] * sigma / np.sqrt(size)
    lines = []
    for plain, errors in printed.STANDARD_ERRORS.items():
        for year, error in zip(printed.SURVEYS, errors, strict=True):
            name = plain if plain in PUBLISHED else f"{plain}[{year}]"
            lines.append((plain, str(year), float(error), *computed.loc[name], least.get(name)))
    columns = ["parameter", "year", "published", *computed.columns, "least possible"]
    frame = pd.DataFrame(lines, columns=columns)
    times = frame[computed.columns].div(frame.published, axis="index").to_numpy()
    notes = (
        "The computed errors are from the expected information of the synthetic designs, at Table "
        f"2 and the paper's sizes, with γ1 = -1. They are {in_brief(times.min(), 2)} to "
        f"{in_brief(times.max(), 2)} times those published. An error that is larger than its "
        "estimate says only that the estimate is not determined.",
        "The least possible is the Cramér-Rao bound if every wife's taste were seen and all other "
        "parameters were known, so it rests on no synthetic design. Of the "
        f"{frame['least possible'].count()} published errors that have one, "
        f"{(frame.published < frame['least possible']).sum()} are below it.",
    )
    return Comparison(notes=notes, beside=[Table("Table 2: standard errors", frame)])


def _combinations(ratios: Mapping[str, float]) -> dict[str, float]:
    choice = sample.work_choice(1971, ratios)
    mean_taste = choice.gamma_4_bar + choice.gamma_4_0
    spread = choice.gamma_4_bar * np.sqrt(np.expm1(choice.sigma**2))
    bend = -choice.curvature(choice.rate)
    combinations = {
        "mean of H(d), eq. 3": choice.free_hours(mean_taste),
        "standard deviation of H(d)": spread / bend,
        "q1, eq. 26'": choice.q1,
        "q4, eq. 28'": choice.q4,
        "slope of H(d) in income": (choice.gamma_1 * choice.rate - choice.gamma_3) / bend,
        "σ": choice.sigma,
        "γ5 / γ2": choice.gamma_5,
        "γ̄4 / γ2": choice.gamma_4_bar,
        "γ3 / γ2": choice.gamma_3,
        "γ4⁰ / γ2": choice.gamma_4_0,
        "γ1 / γ2, which sets the scale": choice.gamma_1,
    }
    return {name: float(value) for name, value in combinations.items()}


def _precision(work: "Work") -> Table:
    values = pd.Series(_combinations(RATIOS))
    relative = _errors(work, _combinations).div(values.abs(), axis="index")
    frame = relative.assign(value=values)[["value", *relative.columns]]
    worst = relative.max(axis="columns")
    note = (
        "From the expected information at Table 2 and the paper's sizes, for 1971's mean income "
        "and offer, with the offers known. H(d) is the self-employed hours that she would like. "
        f"Within 5% in both designs: {'; '.join(worst.index[worst < 0.05])}. Not told from zero "
        f"in either: {'; '.join(relative.index[(relative > 0.5).all(axis='columns')])}."
    )
    return Table(
        "Which combinations are identified: standard errors as shares of the values",
        frame.rename_axis("combination").reset_index(),
        (note,),
        dict.fromkeys(relative.columns, ".1%"),
    )


def _not_rejected(points: pd.DataFrame, quantity: str) -> str:
    kept = points[(points.quantity == quantity) & (points.fall < profiles.REJECTED)]
    by_design = []
    for design in points.design.unique():
        values = [f"{value:g}" for value in kept.value[kept.design == design]]
        by_design.append(f"{listing(values) or 'none'} ({design})")
    return f"Not rejected for {quantity}: {'; '.join(by_design)}."


def identification(work: "Work") -> Comparison:
    points = work.profiles

    def cell(fall: float, converged: bool) -> Aligned:
        if not np.isfinite(fall):
            return Aligned("no start")
        return Aligned(f"{fall:,.2f}" if converged else f"≤ {fall:,.2f}")

    lines = [
        (quantity, Aligned(f"{value:g}"), *map(cell, designs.fall, designs.converged))
        for (quantity, value), designs in points.groupby(["quantity", "value"], sort=False)
    ]
    headings = ("Quantity", "Held at", *map(str.capitalize, points.design.unique()))
    notes = (
        DESIGN,
        "Each design has one sample of the paper's sizes, with statuses drawn at random. At each "
        "point the other parameters are maximised from the default start. "
        f"{points.converged.sum()} of {len(points)} searches converged within "
        f"{profiles.MOST_STEPS} steps, and any other gives only a bound. The factor asks whether "
        "the counts could reveal a wage that is not known, or is mismeasured.",
        f"The true values are {listing(f'{x:g}' for x in profiles.TRUTH.values())}. A fall above "
        f"{profiles.REJECTED} rejects a value at 5%, and so a true one in one sample of twenty.",
        *(_not_rejected(points, quantity) for quantity in profiles.POINTS),
    )
    title = "Profiles of the likelihood: the fall from the best log-likelihood found"
    profile = Table(title, points, notes, shown=cells_under(headings, lines))
    return Comparison(beside=[_precision(work), profile])
