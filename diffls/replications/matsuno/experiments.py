"""The numbers of §7, at the coefficients that the paper uses there."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from diffls.inference.fitted import Fit
from diffls.policy.expected.elasticities import elasticities
from diffls.policy.expected.reforms import simulate
from diffls.replications.matsuno import printed
from diffls.replications.matsuno.estimates import delta_rows, from_printed
from diffls.replications.matsuno.printed import PREFERRED, TABLE_1, TABLE_3, Coefficient
from diffls.replications.matsuno.sample import CLASSES
from diffls.replications.matsuno.synthetic_rows import synthetic_notes, synthetic_row
from diffls.replications.matsuno.work import Work, at_preferred
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row

SMALLER_HOUSEHOLDS = {"household_size": 0.5}
_AS_PRINTED = (
    "From Table 1 for one potential earner, Table 3 <1-b> for two and <3-b> for three. The paper "
    "itself calculates with rounded coefficients (eq. 72), so the elasticities' tolerances allow "
    "nothing for that rounding."
)


def in_words(size: int, outcome: str) -> str:
    """Such as "P3 + P4: at least 2 of 3 work". The paper's P1 is the chance that none works."""
    words, workers = outcome.rsplit("_", 1)
    most = size if words == "at_least" else int(workers)
    symbols = " + ".join(f"P{s + 1}" for s in range(int(workers), most + 1))
    return f"{symbols}: {'at least ' if words == 'at_least' else ''}{workers} of {size} at work"


def spectrum(work: Work) -> Comparison:
    rows = [
        Row(
            f"{in_words(1, 'exactly_1')}, at an income of {income:,}",
            published,
            work.chances[1].exactly_1.loc[income],
            Kind.PRINTED_INPUTS,
        )
        for income, published in printed.PARTICIPATION.items()
    ]
    rows += [
        _crossing("never 1 of 2, <1-a>", printed.NEVER_ONE_OF_TWO, TABLE_3["1-a"], "b", "c"),
        _crossing("never 2 of 3, Table 1", printed.NEVER_TWO_OF_THREE, TABLE_1[3], "e", "f"),
        _crossing("never 1 of 3, Table 1", printed.NEVER_ONE_OF_THREE, TABLE_1[3], "d", "ef"),
    ]
    notes = (
        "Incomes are in 10,000 yen a year. With free slopes, an option vanishes where thresholds "
        "cross. The last two incomes are those where y23 = y34 and y12 = y24, though the paper "
        "names other thresholds.",
        f"The chance that 2 of 3 work is at most {work.chances[3].exactly_2.max():.0%} in Figure "
        "5, where the text allows up to 50%.",
    )
    return Comparison(rows, notes)


def _crossing(
    label: str, published: Printed, table: Mapping[str, Coefficient], first: str, others: str
) -> Row:
    """Where a threshold meets the mean of others, which by eq. 8a is the one that skips options."""

    def income(values: Mapping[str, float]) -> float:
        intercept, slope = (
            values[first + digit] - np.mean([values[letter + digit] for letter in others])
            for digit in "01"
        )
        return float(-intercept / slope)

    inputs = {symbol: each.estimate for symbol, each in table.items()}
    return from_printed(f"income above which {label}", published, income, inputs)


def income_elasticities(work: Work) -> Comparison:
    rises = work.elasticities[3]["income"].loc[CLASSES] > 0
    rows = [
        *_at_the_mean(work, "income", 0),
        Row(
            "of 3, last class where P2 rises with income",
            printed.LAST_CLASS_WHERE_P2_RISES,
            CLASSES[rises.exactly_1].max(),
            Kind.PRINTED_INPUTS,
        ),
        Row(
            "of 3, classes where P3 rises with income",
            printed.CLASSES_WHERE_P3_RISES,
            rises.exactly_2.sum(),
            Kind.PRINTED_INPUTS,
        ),
    ]
    # With one slope, an option's chance peaks where its two thresholds lie evenly about zero.
    d0, d1, e0, f0 = (PREFERRED[3][symbol].estimate for symbol in ("d0", "d1", "e0", "f0"))
    peaks = (
        f"At <3-b>, P2 peaks at an income of {-(d0 + e0) / (2 * d1):.0f}, and P3 at "
        f"{-(e0 + f0) / (2 * d1):.0f}, below the middle of the lowest class. The text on P2 agrees "
        "only if it leaves out the class of 525 itself."
    )
    return Comparison(rows, (_AS_PRINTED, peaks))


def _at_the_mean(work: Work, with_respect_to: str, column: int) -> list[Row]:
    return [
        Row(
            in_words(size, outcome),
            published[column],
            work.elasticities[size].loc[printed.MEAN_INCOMES[size], (with_respect_to, outcome)],
            Kind.PRINTED_INPUTS,
        )
        for (size, outcome), published in printed.ELASTICITIES.items()
    ]


def composition(work: Work) -> Comparison:
    effects = simulate(_side_by_side(work), scale=SMALLER_HOUSEHOLDS, by="table")
    means = effects.to_frame("table").pivot(index="group", columns="outcome")
    households = sum(printed.HOUSEHOLDS.values())
    rows = []
    for k, (when, side) in enumerate((("before", "baseline"), ("after", "reform"))):
        potential = households * means[side].potential_earners.loc[0]
        label = f"potential earners {when}"
        rows.append(Row(label, printed.POTENTIAL_EARNERS[k], potential, Kind.CONSTRUCTION))
        workers = households * means[side].workers
        rows.append(synthetic_row(f"participants {when}", printed.PARTICIPANTS[k], workers))
    fall = households * (means["baseline"].workers - means["reform"].workers)
    rows.append(synthetic_row("fall in participants", printed.FALL_IN_PARTICIPANTS, fall))
    note = (
        "Half of the households with two or three potential earners lose one. The synthetic counts "
        "have the printed numbers of households, which fix those of potential earners. "
        "Participants are by eq. 70 at the printed coefficients, and synthetic incomes."
    )
    return Comparison(rows, (note, *synthetic_notes(rows)))


def hours_elasticities(work: Work) -> Comparison:
    frame = elasticities(_side_by_side(work), by="table").to_frame("table")
    of_man_hours = frame[(frame.outcome == "hours") & (frame.with_respect_to == "assigned_hours")]
    rows = [
        *delta_rows(printed.DELTAS, PREFERRED),
        *_at_the_mean(work, "assigned_hours", 1),
        synthetic_row(
            "man-hours of all households",
            printed.ELASTICITY_OF_MAN_HOURS,
            of_man_hours.sort_values("group").estimate,
        ),
    ]
    note = "The chances are at the mean incomes. Man-hours are summed over synthetic incomes."
    return Comparison(rows, (_AS_PRINTED, note, *synthetic_notes(rows)))


def _side_by_side(work: Work) -> Fit:
    """The counts of every analysis, numbered by `table`, so that one pass serves them all."""
    tables = (
        counts.assign(table=number)
        for number, analysis in enumerate(work.analyses)
        for counts in analysis.counts.values()
    )
    return at_preferred(pd.concat(tables, ignore_index=True))
