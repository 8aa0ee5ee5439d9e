"""Table IV and the foot of Table VI: the couple with Table I's means, by eqs. 7.2-7.4.

φ* is quadratic, so on a linear budget its conditions are linear in hours. Arrays over the spouses
have the husband first.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls import taxes
from diffls.replications.dagsvik_strom import printed as paper
from diffls.replications.dagsvik_strom.printed import BASE, SPOUSES
from diffls.replications.dagsvik_strom.sample import with_tax_returns
from diffls.replications.dagsvik_strom.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row, rounding_through

Pair = Float[np.ndarray, "2"]

MEANS = {
    name: moments[0]
    for name, moments in (paper.OUTCOMES | paper.INCOMES | paper.TRAITS | paper.CHILDREN).items()
}
_GRID = 101
_METHOD = (
    "For the couple with Table I's means and the printed coefficients, at its best hours if both "
    "work, on the tangent to its budget there. The paper does not print its hours or tax rates. We "
    "take the logarithm of mean age, and the tangent's intercept as virtual income."
)


class Utility(NamedTuple):
    """φ* = a₁C + a₂C² + b'h + h'Qh / 2, but for a constant and the peaks at full time."""

    a_1: float
    a_2: float
    b: Pair
    q: Float[np.ndarray, "2 2"]

    @classmethod
    def of(cls, x: Mapping[str, float]) -> Self:
        q = 1e-6 * np.array([[2 * x["α9"], x["α6"]], [x["α6"], 2 * x["α3"]]])
        his = 1e-2 * x["α10"] + 1e-3 * x["α11"] * np.log(x["age_husband"])
        hers = 1e-2 * x["α4"] + 1e-3 * x["α5"] * np.log(x["age_wife"])
        hers += 1e-3 * (x["α7"] * x["young"] + x["α8"] * x["older"])
        b = -np.array([his, hers]) - paper.TIME_ENDOWMENT * q.sum(1)
        return cls(1e-4 * x["α1"], 1e-9 * x["α2"], b, q)

    def __call__(self, c: np.ndarray, hours: Float[np.ndarray, "points 2"]) -> np.ndarray:
        return self.a_1 * c + self.a_2 * c**2 + ((self.b + hours @ self.q / 2) * hours).sum(1)


class Tangent(NamedTuple):
    marginal_rates: Pair
    virtual_income: float


def _wages(x: Mapping[str, float]) -> Pair:
    return np.array([x[f"wage_{name}"] for name in SPOUSES])


def tangent(column: str) -> Tangent:
    """At the best hours on the exact budget, by a grid that closes in on them."""
    system = taxes.load(paper.BUDGETS[column][0])
    utility, wages = Utility.of(MEANS | paper.COEFFICIENTS[column]), _wages(MEANS)
    further = {
        "age_1": MEANS["age_husband"],
        "age_2": MEANS["age_wife"],
        "other_income": sum(MEANS[name] for name in paper.INCOMES),
    }
    couple = with_tax_returns(pd.DataFrame([MEANS | further])).iloc[0]
    inputs = {name: couple[name] for name in system.inputs}
    transfers = couple.children * float(system.parameters["child_transfer"])

    def unit(hours: np.ndarray) -> taxes.TaxUnit:
        his, hers = (wages * hours).T
        return taxes.TaxUnit(1, 0, his, hers, couple.other_income, inputs)

    low, high = np.array([paper.HOURS_RANGE] * 2, float).T
    for _ in range(3):
        axes = np.linspace(low, high, _GRID).T
        grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
        consumption = np.asarray(system.net_income(unit(grid))) + transfers
        best, step = utility(consumption, grid).argmax(), (high - low) / (_GRID - 1)
        low, high = grid[best] - 2 * step, grid[best] + 2 * step
    rates = np.array([system.marginal_tax_rate(unit(grid[best]), earner=k) for k in (1, 2)])
    return Tangent(rates, consumption[best] - wages * (1 - rates) @ grid[best])


def elasticities(budget: Tangent, x: Mapping[str, float]) -> dict[str, Pair]:
    """The conditions are (a₁ + 2a₂C) · m + b + Qh = 0, where C = m'h + virtual income."""
    (a_1, a_2, b, q), income = Utility.of(x), budget.virtual_income
    m = _wages(x) * (1 - budget.marginal_rates)
    inverse = -np.linalg.inv(q + 2 * a_2 * np.outer(m, m))
    hours = inverse @ ((a_1 + 2 * a_2 * income) * m + b)
    marginal_utility = a_1 + 2 * a_2 * (m @ hours + income)
    of_income, slutsky = inverse @ (2 * a_2 * m), marginal_utility * inverse
    slopes = {
        "Cournot": slutsky + np.outer(of_income, hours),
        "Slutsky": slutsky,
        "Frisch": -marginal_utility * np.linalg.inv(q),
    }
    found = {"total income": of_income * m, "virtual income": of_income * income / hours}
    for kind, matrix in slopes.items():
        relative = matrix * m / hours[:, None]
        found[f"{kind}, own"], found[f"{kind}, cross"] = (
            relative.diagonal(),
            relative[[0, 1], [1, 0]],
        )
    return found


def _rows(column: str, table: Mapping[str, tuple[Printed, ...]], label: str = "") -> list[Row]:
    inputs, at = MEANS | paper.COEFFICIENTS[column], partial(elasticities, tangent(column))
    values = at(inputs)
    roundings = rounding_through(lambda x: np.array([at(x)[kind] for kind in table]), inputs)
    return [
        Row(
            f"{label}{name}: {kind}",
            figures[k],
            values[kind][k],
            Kind.PRINTED_INPUTS,
            rounding=roundings[line, k],
        )
        for k, name in enumerate(SPOUSES)
        for line, (kind, figures) in enumerate(table.items())
    ]


def table_4(work: Work) -> Comparison:
    rates, income = tangent(BASE)
    note = (
        f"Our marginal rates are {rates[0]:.1%} for the husband and {rates[1]:.1%} for the wife, "
        f"and virtual income is {income:,.0f} kroner. The wife's two printed income elasticities "
        "imply one of about a tenth of her net earnings, which is far smaller."
    )
    return Comparison(_rows(BASE, paper.TABLE_IV), [_METHOD, note])


def table_6(work: Work) -> Comparison:
    rows = [row for x, table in paper.TABLE_VI.items() for row in _rows(x, table, f"{x}, ")]
    note = "Observed deductions and taxes are those of the base case at Table I's mean earnings."
    return Comparison(rows, [_METHOD, note])
