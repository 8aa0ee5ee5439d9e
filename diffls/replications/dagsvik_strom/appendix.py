"""What the appendix derives from the tax rules."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from diffls import taxes
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.sample import LAW
from diffls.replications.dagsvik_strom.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row, rounding_through

_HIS_CAPITAL = 3000
"""Not printed. It puts his net income at 71,200, and so her fifth kink where Table AIV has it."""
_FITTED_ENDS = (10_833, 22_777, 24_313)
_MOST_ALLOWANCE = 6800


def joint_saving(his: np.ndarray, hers: np.ndarray) -> Float[np.ndarray, "*points"]:
    """How much less a couple with these net incomes pays jointly than separately, by Table AII."""
    law = taxes.load("norway-1979").parameters

    def tax(kind: str, income: np.ndarray) -> np.ndarray:
        steps = np.diff(law[f"{kind}_rates"], prepend=0)
        return np.maximum(income[..., None] - np.asarray(law[f"{kind}_thresholds"]), 0) @ steps

    return tax("separate", his) + tax("separate", hers) - tax("joint", his + hers)


def _peak_age(x: Mapping[str, float]) -> float:
    return np.exp(-x["linear"] / (2 * x["square"]))


def in_the_text(work: Work) -> Comparison:
    by_age = dict(zip(("linear", "square"), paper.BY_LOG_AGE, strict=True))
    # Joint taxation saves most where the other spouse is in the top bracket.
    hers = np.arange(40_000.0)
    highest = hers[joint_saving(np.array(400_000.0), hers) > -1e-6].max()
    rows = [
        Row(
            "net income up to which joint tax is less",
            paper.JOINT_UP_TO,
            highest,
            Kind.PRINTED_INPUTS,
        ),
        Row(
            "age at which deductions peak",
            paper.PEAK_OF_DEDUCTIONS,
            _peak_age(by_age),
            Kind.PRINTED_INPUTS,
            rounding=float(rounding_through(_peak_age, by_age)),
        ),
    ]
    note = (
        "By Table AII, the limit on the lower net income depends on the higher one, as Figure A1 "
        "shows. Ours is the greatest. The paper gives one limit for all."
    )
    return Comparison(rows, [note])


def _brackets(system: taxes.TaxSystem, unit: taxes.TaxUnit) -> Float[np.ndarray, "brackets 2"]:
    """The wife's earnings at the end of each, and its marginal rate in per cent."""
    most = paper.BRACKET_ENDS[-1] / paper.WAGE
    line = system.segments(unit, earner=2, wage=paper.WAGE, max_hours=most).to_frame()
    return np.column_stack([paper.WAGE * line.to_hours, 100 * (1 - line.net_wage / paper.WAGE)])


def _lower_brackets() -> Float[np.ndarray, "brackets 2"]:
    unit = taxes.TaxUnit(1, 1, paper.HIS_EARNINGS, other_income=_HIS_CAPITAL)
    found = _brackets(taxes.load("norway-1979"), unit)
    return found[found[:, 0] < paper.HIS_EARNINGS + 1]


def _upper_brackets(x: Mapping[str, float]) -> Float[np.ndarray, "brackets 2"]:
    """Once she earns more than he does, her deductions grow from the allowance as in eq. A.5."""
    constant = _MOST_ALLOWANCE - x["deducted"] * paper.HIS_EARNINGS
    changes = {"deducted_from_earnings": x["deducted"], "deduction_by_log_age": [constant, 0, 0]}
    unit = taxes.TaxUnit(1, 1, paper.HIS_EARNINGS, inputs={"age_1": 35, "age_2": 35})
    found = _brackets(taxes.load(LAW).reform(changes), unit)
    return found[found[:, 0] > paper.HIS_EARNINGS + 1]


def table_a4(work: Work) -> Comparison:
    inputs, lower = {"deducted": paper.DEDUCTED}, _lower_brackets()
    values = np.vstack([lower, _upper_brackets(inputs)])
    roundings = np.vstack([0 * lower, rounding_through(_upper_brackets, inputs)])
    rows = []
    for k, figures in enumerate(zip(paper.BRACKET_ENDS, paper.BRACKET_RATES, strict=True)):
        for side, words in enumerate(("ends at", "rate (%)")):
            figure, rounding = figures[side], roundings[k, side]
            is_upper_rate = side == 1 and k >= len(lower)
            kind = Kind.FITTED if is_upper_rate or figure in _FITTED_ENDS else Kind.PRINTED_INPUTS
            if figure != paper.BRACKET_ENDS[-1]:  # which is only the hours in a year
                quantity = f"bracket {k + 1}: {words}"
                rows.append(Row(quantity, figure, values[k, side], kind, rounding=rounding))
    notes = [
        "Up to 75,000 kroner she has the minimum allowance. Her husband's net income is not "
        "printed. We chose 71,200 to hit the fifth end, and two more ends depend on it.",
        "The paper seems to cut off the digits of 22,777.8 and 66.66. For 49.1, its own rules give "
        "5 + 0.9 · 49.4.",
        "Beyond 75,000 its capital income and expenses are not printed. We give her none, and let "
        "her deduct eq. A.5's 10.9% of further earnings, a reading that we took from the printed "
        "rates. The printed ends are instead those of deducting 15%.",
    ]
    return Comparison(rows, notes)
