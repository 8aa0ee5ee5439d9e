"""Table 5 and Figures 1 and 2: the social marginal cost of funds, bracket by bracket."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.figure import Figure

from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.simulation import RISES, Burdens, ByBracket
from diffls.replications.bessho_hayashi.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row
from diffls.report import welfare_plots
from diffls.tables import Table

Weighting = tuple[str, float]
BRACKETS = [f"bracket {k + 1}" for k in range(len(RISES))]
_NAMES = {
    "full-income": "eq. 14",
    "equivalised-full-income": "eq. 15",
    "equivalent-income": "eq. 18",
    "size": "n",
    "root-size": "√n",
}


def name_of(weighting: Weighting) -> str:
    kind, aversion = weighting
    return f"{_NAMES[kind]}, ρ = {aversion}" if aversion else _NAMES[kind]


def unscaled_weights(burdens: Burdens) -> dict[Weighting, Float[np.ndarray, " households"]]:
    """β as the paper has it: incomes in 10,000 yen, and 100 times eqs. 14 and 15."""
    return {
        (kind, rho): in_yen * printed.MONEY_UNIT**rho * (100 if kind in printed.TIMES_100 else 1)
        for (kind, rho), in_yen in zip(printed.TABLE_5, burdens.weights.T, strict=True)
    }


def smcf(
    weights: Float[np.ndarray, " households"], loss: ByBracket, tax: ByBracket
) -> tuple[Float[np.ndarray, " brackets"], Float[np.ndarray, " brackets"]]:
    """Eq. 10, Σ β_i loss_i / Σ ΔR_i, and its standard error as a ratio of two sums."""
    cost = weights @ loss / tax.sum(0)
    residuals = weights[:, None] * loss - cost * tax
    return cost, np.sqrt((residuals**2).sum(0)) / np.abs(tax.sum(0))


def _rows(
    table: Mapping[Weighting, tuple[Printed, ...]], burdens: Burdens, loss: ByBracket
) -> Iterator[Row]:
    for weighting, weights in unscaled_weights(burdens).items():
        cells = zip(BRACKETS, table[weighting], *smcf(weights, loss, burdens.tax), strict=True)
        for bracket, published, cost, error in cells:
            label = f"{name_of(weighting)}: {bracket}"
            yield Row(label, published, cost, Kind.SYNTHETIC, std_error=error)


def by_bracket(title: str, lines: list[tuple], labels: list[str], *notes: str) -> Table:
    frame = pd.DataFrame(lines, columns=[*labels, *BRACKETS])
    return Table(title, frame, notes, dict.fromkeys(frame.select_dtypes("float"), "z.3f"))


def _at_a_mean_of_one(burdens: Burdens) -> Table:
    weightings = {name_of(key): weights for key, weights in unscaled_weights(burdens).items()}
    lines = []
    for name, weights in (weightings | {"equal": np.ones(len(burdens.tax))}).items():
        cost, _ = smcf(weights / weights.mean(), burdens.loss, burdens.tax)
        lines.append((name, f"{(np.diff(cost) < 0).sum()} of {len(cost) - 1}", *cost))
    title = "The same with weights that have a mean of 1, as marginal_cost has them"
    note = (
        "The paper's figures fall at every step from one bracket to the next, under every weight."
    )
    return by_bracket(title, lines, ["weights", "steps that fall"], note)


def table_5(work: Work) -> Comparison:
    burdens = work.burdens
    touched = ", ".join(f"{number:,}" for number in (burdens.loss > 0).sum(0))
    undefined = (burdens.weights == 0).any(1).mean()
    notes = [
        f"Eq. 10 at the published A4 and B5, pooled over {printed.DRAWS} draws. The weights are "
        "unscaled, and those of eqs. 14 and 15 are multiplied by 100, as in the paper. It prints "
        "no unit for their incomes. We take the 10,000 yen of Table 2.",
        f"The five brackets touch {touched} synthetic households. A figure that rests on few of "
        f"them says little, and so does its standard error. {undefined:.1%} have a weight that is "
        "not defined and counts as zero. The paper drops 0.7%.",
        'For why the published figures differ, see "Why Table 5 falls".',
    ]
    rows = list(_rows(printed.TABLE_5, burdens, burdens.loss))
    return Comparison(rows, notes, [_at_a_mean_of_one(burdens)])


def table_5_shaded(work: Work) -> Comparison:
    burdens, further = work.burdens, printed.RESPONSIVENESS - 1
    loss = burdens.loss + further * burdens.loss_if_cuts
    mean_copies = 1 + further * burdens.cuts_hours.mean(0)
    rows = list(_rows(printed.TABLE_5_SHADED, burdens, loss / mean_copies))
    note = (
        "As in footnote 14, a household that cuts its hours has 13 times the weight of another, "
        "and the mean of these factors is 1. That leaves out what such households cost in revenue, "
        "which is the point of the exercise."
    )
    everyone, tax = np.ones(len(loss)), burdens.tax + further * burdens.tax_if_cuts
    lines = [
        ("once", *smcf(everyone, burdens.loss, burdens.tax)[0]),
        ("13 times in the loss", *smcf(everyone, loss / mean_copies, burdens.tax)[0]),
        ("13 times in revenue too", *smcf(everyone, loss, tax)[0]),
    ]
    beside = by_bracket(
        "Counting the households that cut their hours, with equal weights",
        lines,
        ["they count"],
        "The last line is what §4.3 describes, and what responsiveness=13 does in marginal_cost. A "
        "negative figure is a rate past the peak of its revenue.",
    )
    return Comparison(rows, [note], [beside])


def _titled(figure: Figure) -> Figure:
    figure.supxlabel("Synthetic households, and weights with a mean of 1", fontsize="medium")
    return figure


def figure_1(work: Work) -> Figure:
    return _titled(welfare_plots.marginal_cost(work.cost))


def figure_2(work: Work) -> Figure:
    return _titled(welfare_plots.marginal_cost(work.cost, "equivalent-income", kind="histogram"))
