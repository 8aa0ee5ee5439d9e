"""Why Table 5 falls: what its own figures say about how they were computed."""

import numpy as np
import pandas as pd

from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.cost_of_funds import (
    by_bracket,
    name_of,
    smcf,
    unscaled_weights,
)
from diffls.replications.bessho_hayashi.simulation import Burdens
from diffls.replications.bessho_hayashi.work import Work
from diffls.replications.paper import Comparison
from diffls.tables import Table

_SIZE, _ROOT_SIZE = ("size", 0.0), ("root-size", 0.0)


def _totals(burdens: Burdens) -> Table:
    unscaled, (eq_14, eq_15) = unscaled_weights(burdens), printed.TIMES_100
    cases = [(name_of(key), key, weights) for key, weights in unscaled.items()]
    for rho in printed.AVERSIONS:
        weights = unscaled[eq_15, rho] / unscaled[_ROOT_SIZE]
        cases.append((f"{name_of((eq_14, rho))}, with M / √n", (eq_14, rho), weights))
    lines = []
    for name, key, weights in cases:
        total = sum(printed.TABLE_5[key])
        lines.append((name, total, weights.mean(), total / weights.mean()))
    formats = {"sum_of_the_five": ".4g", "mean_weight": ".4g", "ratio": ".2f"}
    notes = (
        "By eq. 10, each cell is a mean of the weights times a cost of about 1 or more. No weight "
        "n is below 1, yet Table 5 goes down to 0.079. Under n, √n and eq. 15 it is the sum of "
        "the five published cells that is about the mean weight of the synthetic households. So "
        "each cell is like its bracket's share of one whole, which falls because higher brackets "
        "are smaller.",
        "Eq. 14 comes near only with M / √n for its √n M. Eq. 18 would need the factor of 100 too, "
        "which the paper gives only for eqs. 14 and 15, and is then still apart.",
    )
    frame = pd.DataFrame(lines, columns=["weights", *formats])
    return Table(
        "Why Table 5 falls: its cells add up to about the mean weight", frame, notes, formats
    )


def _readings(burdens: Burdens) -> Table:
    touched = burdens.loss > 0
    highest = touched & (touched.cumsum(1) == touched.sum(1, keepdims=True))
    lines = []
    for weighting in (_SIZE, _ROOT_SIZE):
        weights = unscaled_weights(burdens)[weighting]
        own_terms = weights[:, None] * burdens.own_ratio
        readings = {
            "published": printed.TABLE_5[weighting],
            "eq. 10": smcf(weights, burdens.loss, burdens.tax)[0],
            "own ratios, of all whom it touches": own_terms.mean(0),
            "own ratios, in the highest bracket alone": (highest * own_terms).mean(0),
            "eq. 10, over the revenue of all five": weights @ burdens.loss / burdens.tax.sum(),
        }
        lines += [(name_of(weighting), words, sum(x), *x) for words, x in readings.items()]
    notes = (
        "Own ratios are the mean over all households of β times eq. 9, with zero for those whom "
        "the bracket does not touch, or for whom it is not the highest.",
        "The last three readings fall, and would even if a yen cost the same in every bracket. "
        "None is a cost of funds. Only the last two share out one whole, and none gives the "
        "published cells, whose shares would depend on an upper tail of incomes that is not "
        "printed. So we cannot tell which the paper computed, if any.",
    )
    return by_bracket("Other readings of eq. 10", lines, ["weights", "reading", "sum"], *notes)


def _ratios() -> Table:
    def cells(kind: str, rho: float = 0.0, shaded: bool = False) -> np.ndarray:
        return np.array((printed.TABLE_5_SHADED if shaded else printed.TABLE_5)[kind, rho])

    eq_14, eq_15 = printed.TIMES_100
    ratios = {
        **{
            f"eq. 15 over eq. 14, ρ = {x}": cells(eq_15, x) / cells(eq_14, x)
            for x in printed.AVERSIONS
        },
        "shaded over unshaded, √n": cells("root-size", shaded=True) / cells("root-size"),
        "shaded eq. 14 over unshaded eq. 15": cells(eq_14, 0.4, shaded=True) / cells(eq_15, 0.4),
        "shaded eq. 15 over shaded eq. 14": cells(eq_15, 0.4, True) / cells(eq_14, 0.4, True),
        "n over √n": cells("size") / cells("root-size"),
    }
    notes = (
        "These use printed figures alone. As printed, eq. 15 is n^(1/2 + ρ) times eq. 14, so the "
        "first three lines should rise with ρ. They do not, as if eq. 14 had M / √n for √n M.",
        "The fifth and sixth lines, at ρ = 0.4, are close to the fourth and seventh. It is as if "
        "the shaded cells of eqs. 14 and 15 had a further factor √n, and owed their size to that.",
    )
    lines = [(words, *values) for words, values in ratios.items()]
    return by_bracket("Ratios within Table 5", lines, ["ratio"], *notes)


def why_table_5_falls(work: Work) -> Comparison:
    return Comparison(beside=[_totals(work.burdens), _readings(work.burdens), _ratios()])
