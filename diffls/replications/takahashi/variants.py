"""Other readings of how Table 6 was computed, and the same reforms by `KinkedBudget`."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from diffls.replications.paper import Comparison
from diffls.replications.samples import Column
from diffls.replications.takahashi import printed, sample, simulation
from diffls.replications.takahashi.inputs import mean_premium
from diffls.replications.takahashi.printed import CURRENT, NO_DEDUCTION
from diffls.replications.takahashi.simulation import FOURTH, THIRD, Choices, Leap, Wives
from diffls.replications.takahashi.work import Work
from diffls.tables import Table
from diffls.taxes import load

_FORMATS = dict.fromkeys(printed.CHANGES, "+z.2f")


def _changes(hours: Mapping[str, Column]) -> list[float]:
    return [simulation.change(hours[CURRENT], hours[name])[0] for name in printed.CHANGES]


def _published_changes() -> list[float]:
    """From the expected hours, which have more digits than the text's per cents."""
    hours = printed.EXPECTED_HOURS
    return [100 * (hours[name] / hours[CURRENT] - 1) for name in printed.CHANGES]


def _printed_but_for_the_dip(wives: Wives) -> Leap:
    return simulation.right_sign(wives) if wives.dip else simulation.as_printed(wives)


def _floored_but_for_the_dip(wives: Wives) -> Leap:
    return simulation.right_sign(wives) if wives.dip else simulation.floored(wives)


def _in_mixed_units(wives: Wives) -> Leap:
    """The right sign, floored, but with Table 5's units: wages in yen, and N in 10,000 yen."""
    mixed = dataclasses.replace(
        wives, delta=1e4 * wives.delta, virtual_income=wives.virtual_income / 1e4
    )
    return Leap(np.maximum(-simulation.eq_36(mixed), wives.enters_third))


def _variants(work: Work) -> Iterator[tuple[str, dict[str, Choices]]]:
    of_2002 = work.scenarios
    taxes = sample.APPROXIMATION.reform({"premium": mean_premium()})
    lower = simulation.in_each_scenario(taxes, work.traits)
    for name, scenarios, reading in (
        ("right sign", of_2002, simulation.right_sign),
        ("right sign, lower premium", lower, simulation.right_sign),
        ("as printed", of_2002, simulation.as_printed),
        ("as printed, α** at the dip", of_2002, _printed_but_for_the_dip),
        ("floored", of_2002, simulation.floored),
        ("floored, α** at the dip", of_2002, _floored_but_for_the_dip),
        ("floored, lower premium", lower, simulation.floored),
        ("mixed units, floored", of_2002, _in_mixed_units),
    ):
        yield name, simulation.simulate(scenarios, reading)


def readings(work: Work) -> Comparison:
    now, later = printed.CHANCES[CURRENT], printed.CHANCES[NO_DEDUCTION]
    lines = [("published", now[THIRD], later[FOURTH] - now[FOURTH], *_published_changes())]
    for name, simulated in _variants(work):
        before, after = (100 * simulated[x].chance.mean(1) for x in (CURRENT, NO_DEDUCTION))
        changes = _changes({x: chosen.expected_hours for x, chosen in simulated.items()})
        lines.append((name, before[THIRD], after[FOURTH] - before[FOURTH], *changes))
    formats = {"segment 3": "z.2f", "rise of 4": "+z.2f"} | _FORMATS
    frame = pd.DataFrame(lines, columns=["reading", *formats])
    notes = (
        "For the synthetic wives: the per cent on segment 3 under the current system, segment 4's "
        "rise in points without the deduction, and each reform's change in hours in per cent.",
        f"Lower premium: the mean of {round(mean_premium(), -3):,.0f} yen that Table 4 implies.",
        "α** at the dip: eq. 29 replaces eq. 36 when only the deduction ends, as §8.2 describes.",
        "Mixed units: the right sign, but δ for 10,000 yen beside wages in yen. Once floored, any "
        "α* below the start of segment 3 gives the same table, so Table 6 cannot tell which slip, "
        "if either, was made.",
    )
    headings = {name: name.capitalize().replace(" ", "\n", 1) for name in formats}
    table = Table("Readings of eq. 36", frame, notes, formats, headings=headings)
    return Comparison(beside=[table])


def under_the_law(work: Work) -> Comparison:
    lines = [("published", *_published_changes())]
    for name in ("japan-2002-five-segments", "japan-2002"):
        lines.append((name, *_changes(sample.expected_hours(load(name), work.traits))))
    note = (
        "At the published coefficients, for the synthetic wives. Unlike the paper's formulas, "
        "diffls keeps the small notches in Table 3. The exact law keeps the dip at 1.3 million "
        "yen too."
    )
    frame = pd.DataFrame(lines, columns=["budget", *printed.CHANGES])
    title = "Changes in expected hours by diffls's own model, %"
    return Comparison(beside=[Table(title, frame, (note,), _FORMATS)])
