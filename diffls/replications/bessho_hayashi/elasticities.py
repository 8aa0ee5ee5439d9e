"""Table 4 and §4.2, and how singles' figures depend on their other income."""

import numpy as np
import pandas as pd

from diffls.inference.fitted import Fit
from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row
from diffls.tables import Table

_OTHER_INCOMES = (1000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
_SINGLES = "Singles' figures rest on an unprinted input: see \"Singles' other income\"."


def _before_and_after(
    held: Fit, data: pd.DataFrame, paid: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Expected outcomes, and the same if this person's wage were 1% higher."""
    raised = data.assign(**{f"wage_{paid}": 1.01 * data[f"wage_{paid}"]})
    return held.predict(data), held.predict(raised)


def table_4(work: Work) -> Comparison:
    rows, kind = [], Kind.SYNTHETIC
    expected = {"single": _before_and_after(work.held["singles"], work.singles, "single")}
    for paid in ("husband", "wife"):
        expected[paid] = _before_and_after(work.held["couples"], work.couples, paid)
    for (person, paid), (mean, spread, analytic_mean, analytic_spread) in printed.TABLE_4.items():
        label, drawn = f"{person} to the wage of {paid}", work.responses[person, paid]
        before, after = (outcomes[f"hours.{person}"] for outcomes in expected[paid])
        analytic = 100 * (after / before - 1)
        rows += [
            Row.of_mean(f"{label}, simulated", mean, drawn.hours, kind),
            Row.of_spread(f"{label}, its spread over draws", spread, drawn.hours_by_draw, kind),
            Row.of_mean(f"{label}, analytic", analytic_mean, analytic, kind),
            Row.of_spread(f"{label}, its spread over households", analytic_spread, analytic, kind),
        ]
    note = (
        "At the published coefficients. An analytic figure is the mean of each person's elasticity "
        f"of expected hours. A simulated one is that of total hours, in {printed.DRAWS} draws. The "
        "paper calls it the intensive margin, but for singles and wives it is the sum of the two "
        "margins in §4.2."
    )
    return Comparison(rows, [note, _SINGLES])


def margins(work: Work) -> Comparison:
    rows = []
    for (person, paid), published in printed.PARTICIPATION.items():
        label, drawn = f"{person} to the wage of {paid}", work.responses[person, paid]
        rows.append(
            Row.of_mean(f"{label}, participation", published, drawn.participation, Kind.SYNTHETIC)
        )
        if intensive := printed.INTENSIVE.get((person, paid)):
            of_workers = drawn.hours - drawn.participation
            rows.append(Row.of_mean(f"{label}, intensive", intensive, of_workers, Kind.SYNTHETIC))
            total, both = printed.TABLE_4[person, paid][0], published + intensive
            rounding = published.rounding + intensive.rounding
            rows.append(
                Row(f"{label}, both: Table 4", total, both, Kind.PRINTED_INPUTS, rounding=rounding)
            )
    note = (
        "At the published coefficients. Participation is the number who work, and the intensive "
        "margin is their mean hours."
    )
    return Comparison(rows, [note, _SINGLES])


def other_income(work: Work) -> Comparison:
    singles = work.singles
    samples = {f"{x:,} yen for all": singles.assign(other_income=x) for x in _OTHER_INCOMES}
    samples[f"ours, with a median of {round(singles.other_income.median(), -3):,.0f}"] = singles
    lines = []
    for label, data in samples.items():
        before, after = _before_and_after(work.held["singles"], data, "single")
        working = before["participation.single"].mean()
        of_hours = np.mean(after["hours.single"] / before["hours.single"] - 1)
        of_working = after["participation.single"].mean() / working - 1
        lines.append((label, 1 - working, 100 * of_hours, 100 * of_working))
    both = "single", "single"
    idle = printed.TABLE_1["single"][0] / 100
    lines.append(("published", idle, printed.TABLE_4[both][2], printed.PARTICIPATION[both]))
    formats = {"not_working": ".1%", "elasticity_of_hours": "z.3f", "of_participation": "z.3f"}
    note = (
        "At the published A4. Utility is in the logarithm of consumption, and other income is all "
        "that a single without work consumes. The paper does not print it. Ours follows from total "
        "income in Table 2a, and we have not chosen another to fit these figures."
    )
    frame = pd.DataFrame(lines, columns=["other_income", *formats])
    return Comparison(beside=[Table("Singles' other income", frame, (note,), formats)])
