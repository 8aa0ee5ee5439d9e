"""Tables V, VII and VIII, and the figures of §9: simulations at the published base case."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.policy.core.calibration import Calibration, hours_chosen
from diffls.policy.core.scenario import scenario
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.simulation import PLURALS, Simulation
from diffls.replications.dagsvik_strom.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row
from diffls.tables import Table

_DRAWS = 20
_SIMULATED = (
    f"Expected outcomes of {paper.COUPLES_SIMULATED} synthetic couples at the published base case. "
    "Standard errors are those of sampling the couples, with the coefficients taken as known."
)
_HELD = (
    "Each worker's wage is held, as in the paper. For those who do not work we average over the "
    "wage offers, where the paper draws one."
)
_INTEGRATED = "Every wage is averaged over the offers, which is not the paper's way."
_ELASTICITIES = "They are responses to a rise of 1%, and hours if working follow eq. 7.10."
_REFORMS = (
    "I cuts all rates by a tenth. II ends joint taxation, and III returns its revenue by a cut in "
    "all rates. IV doubles the rate on gross income, and cuts those on net income. We count the "
    "rate on gross income among all rates. The paper's own draws add an error that is not counted."
)
_EARNINGS = (
    "Our earnings are from work alone. The printed ones add up to consumption and revenue, so they "
    "may include other income. But they exceed even all incomes of Table I, which come to 122,187. "
    "The printed total of hours is 13 less than its parts."
)


def _elasticities(simulation: Simulation) -> list[Row]:
    rows = []
    for k, name in enumerate(paper.SPOUSES):
        for (outcome, wage), figures in paper.TABLE_V.items():
            paid = name if wage == "own" else paper.SPOUSES[1 - k]
            quantity = f"{PLURALS[name]} {outcome}"
            values = simulation.elasticities[paid][quantity]
            rows.append(Row.of_mean(f"{quantity}, {wage}", figures[k], values, Kind.SYNTHETIC))
    return rows


def _levels(simulation: Simulation) -> list[Row]:
    return [
        Row.of_mean(f"base case: {name}", level, simulation.baseline[name], Kind.SYNTHETIC)
        for name, level in paper.LEVELS.items()
    ]


def _changes(simulation: Simulation) -> list[Row]:
    return [
        Row.of_mean(f"{label}: {name} (%)", figure, simulation.changes[label][name], Kind.SYNTHETIC)
        for label, figures in paper.CHANGES.items()
        for name, figure in figures.items()
    ]


def _both_ways(work: Work, name: str, rows_of: Callable[[Simulation], Sequence[Row]]) -> Table:
    held, integrated = rows_of(work.held), rows_of(work.integrated)
    frame = pd.DataFrame(
        [
            (x.quantity, float(x.published), x.computed, y.computed)
            for x, y in zip(held, integrated, strict=True)
        ],
        columns=["quantity", "published", "held", "integrated"],
    )
    distances = frame[["held", "integrated"]].sub(frame.published, axis="index").abs()
    nearer = (distances.held < distances.integrated).sum()
    note = (
        f"Holding wages brings {nearer} of these {len(frame)} figures nearer to the paper's. The "
        f"median figure is {(frame.held / frame.published).median():.0%} of the published one with "
        f"wages held, and {(frame.integrated / frame.published).median():.0%} otherwise."
    )
    formats = {"published": ".2f", "held": ".2f", "integrated": ".2f"}
    return Table(f"{name}: both ways", frame, (note,), formats)


def _with_couples_out_of_work(work: Work) -> Table:
    """How far α15 can explain the gaps."""
    as_printed = _elasticities(work.held)
    refitted = _elasticities(work.with_alpha_15(work.fitted_alpha_15))
    frame = pd.DataFrame(
        [
            (x.quantity, float(x.published), x.computed, y.computed)
            for x, y in zip(as_printed, refitted, strict=True)
        ],
        columns=["quantity", "published", "as printed", "refitted"],
    )
    # The information on a dummy's coefficient is at most the number expected to have the dummy.
    alpha_15, error = (x[paper.BASE]["α15"] for x in (paper.COEFFICIENTS, paper.STD_ERRORS))
    least_couples = 1 / (10 * error) ** 2
    note = (
        f"At the printed α15 of {alpha_15.text}, almost no couple is without work. Yet its "
        f"standard error implies at least {least_couples:.0f} such couples in the paper's sample. "
        f"The last column has α15 = {work.fitted_alpha_15:.2f}, which we fitted to husbands' "
        "participation in Table I. It only shows which figures depend on α15."
    )
    formats = {"published": ".2f", "as printed": ".2f", "refitted": ".2f"}
    return Table("Table V: wages held, with another α15", frame, (note,), formats)


def table_5_held(work: Work) -> Comparison:
    beside = [_both_ways(work, "Table V", _elasticities), _with_couples_out_of_work(work)]
    return Comparison(_elasticities(work.held), [_SIMULATED, _HELD, _ELASTICITIES], beside)


def table_5_integrated(work: Work) -> Comparison:
    return Comparison(_elasticities(work.integrated), [_SIMULATED, _INTEGRATED, _ELASTICITIES])


def table_7_held(work: Work) -> Comparison:
    rows, notes = _levels(work.held) + _changes(work.held), [_SIMULATED, _HELD, _REFORMS, _EARNINGS]
    return Comparison(rows, notes, [_both_ways(work, "Table VII", _changes)])


def table_7_integrated(work: Work) -> Comparison:
    rows = _levels(work.integrated) + _changes(work.integrated)
    return Comparison(rows, [_SIMULATED, _INTEGRATED, _REFORMS, _EARNINGS])


def section_9(work: Work) -> Comparison:
    held, (before, after) = work.held, paper.WIVES_AT_WORK
    figures = {
        f"{label}: cut in rates (%)": (cut, held.closed[label].cut)
        for label, cut in paper.CUTS_IN_RATES.items()
    }
    works = "wives' participation"
    figures |= {
        f"base case: {works} (%)": (before, 100 * held.baseline[works]),
        f"II: {works} (%)": (after, 100 * held.taxed_separately[works]),
        "II: rise in wives' hours if working (%)": (
            paper.RISE_IF_WORKING,
            held.changes["II"]["wives' hours if working"],
        ),
    }
    rows = [Row.of_mean(name, *pair, Kind.SYNTHETIC) for name, pair in figures.items()]
    return Comparison(rows, [_SIMULATED, _HELD, "The reforms are those of Table VII."])


def _transitions(work: Work) -> Float[np.ndarray, "before after"]:
    """The mean number of couples in a draw, with the states in the order of Table VIII."""
    fit, counts = work.held.fit, np.zeros((4, 4))
    reform = scenario(fit, work.held.separate)
    for hours in Calibration(fit, _DRAWS, work.seed).by_draws(hours_chosen, [reform]):
        states = 2 * (hours[..., 0] > 0) + (hours[..., 1] > 0)
        np.add.at(counts, (states[..., 0], states[..., 1]), 1)
    return counts / _DRAWS


def table_8(work: Work) -> Comparison:
    rows = []
    for (start, figures), counts in zip(paper.TABLE_VIII.items(), _transitions(work), strict=True):
        if not (couples := counts.sum()):
            continue
        for end, figure, share in zip(paper.TABLE_VIII, figures, counts / couples, strict=True):
            quantity, error = f"from {start} to {end}", np.sqrt(share * (1 - share) / couples)
            rows.append(Row(quantity, figure, share, Kind.SYNTHETIC, std_error=error))
    notes = [
        "Who works, before and after joint taxation ends, among synthetic couples at the published "
        f"base case. Each keeps its errors, in each of {_DRAWS} draws. Standard errors are "
        "binomial, for one draw a couple as in the paper.",
        _HELD,
    ]
    return Comparison(rows, notes)
