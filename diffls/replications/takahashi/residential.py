"""The check in §8.2: estimates and changes in hours with the residential tax."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from diffls.inference.maximum_likelihood import fit
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row, rounding_through
from diffls.replications.samples import Column
from diffls.replications.takahashi import printed, sample, simulation
from diffls.replications.takahashi.printed import CURRENT, PREMIUM
from diffls.replications.takahashi.work import Work

_TAXES = sample.APPROXIMATION.reform({"residential_tax": True})


def estimates(work: Work) -> Comparison:
    before = work.estimate
    # The tax moves the maximum little, so one search from there saves three.
    after = fit(sample.model(_TAXES), work.data, covariance="outer-product", start=before.params)
    rows = [
        Row(name, value, after.params[name], Kind.SYNTHETIC, std_error=after.std_errors[name])
        for name, value in printed.RESIDENTIAL_ESTIMATES.items()
    ]
    here = after.params / before.params - 1
    there = {
        x: value / sample.PUBLISHED[x] - 1 for x, value in printed.RESIDENTIAL_ESTIMATES.items()
    }
    note = (
        "The same synthetic hours, estimated again with the tax. These tolerances are wider than "
        f"the tax's published effect, which is {there['wage']:+.0%} on Table 5's wage coefficient "
        f"and {there['income']:+.0%} on that of income. Here it is {here['wage']:+.0%} and "
        f"{here['income']:+.0%}."
    )
    return Comparison(rows, [note])


def _expected_hours(work: Work, reading: str, slopes: Mapping[str, float]) -> dict[str, Column]:
    params = sample.PUBLISHED | dict(slopes)
    if reading == "right sign":
        return sample.expected_hours(_TAXES, work.traits, params)
    scenarios = simulation.in_each_scenario(_TAXES, work.traits, params)
    leap = simulation.floored if reading == "floored" else simulation.as_printed
    return {name: x.expected_hours for name, x in simulation.simulate(scenarios, leap).items()}


def _changes(work: Work, reading: str) -> tuple[list[Row], float]:
    """The rows, and the premium's effect."""

    def changes_at(slopes: dict[str, float]) -> Float[np.ndarray, " reforms"]:
        hours = _expected_hours(work, reading, slopes)
        reforms = printed.RESIDENTIAL_CHANGES
        return np.array([simulation.change(hours[CURRENT], hours[x])[0] for x in reforms])

    roundings = rounding_through(changes_at, printed.RESIDENTIAL_ESTIMATES)
    slopes = {name: float(value) for name, value in printed.RESIDENTIAL_ESTIMATES.items()}
    hours, rows = _expected_hours(work, reading, slopes), []
    for (name, value), rounding in zip(printed.RESIDENTIAL_CHANGES.items(), roundings, strict=True):
        change, error = simulation.change(hours[CURRENT], hours[name])
        quantity = f"{reading}: {name}, %"
        rows.append(
            Row(quantity, value, change, Kind.SYNTHETIC, std_error=error, rounding=rounding)
        )
    return rows, simulation.change(hours[CURRENT], hours[PREMIUM])[0]


def changes(work: Work) -> Comparison:
    rows, premiums = [], []
    for reading in ("right sign", "as printed", "floored"):
        of_reading, premium = _changes(work, reading)
        rows += of_reading
        premiums.append(f"{premium:+.2f}% ({reading})")
    notes = (
        "For the synthetic wives, at the two coefficients of §8.2. The others are not printed, and "
        "are taken from Table 5. The readings of eq. 36 are those of Table 6.",
        "With this tax but no deduction, segment 4 is a shade flatter than segment 3, and eq. 12 "
        "no longer divides them. So the right sign is by diffls's own model, and eq. 36 turns on "
        "details of the tax that the paper does not print.",
        f"The paper finds about no effect of a premium for all. Here it is {', '.join(premiums)}.",
    )
    return Comparison(rows, notes)
