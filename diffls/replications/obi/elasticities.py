"""Table 3, and what §4 says of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.optimize
from jaxtyping import Array, Float

from diffls.models.employment_status.work_choice import STATUSES, WorkChoice
from diffls.numerics.programs import compiled
from diffls.replications.obi.printed import (
    INCOMES,
    RATE_ELASTICITY_FLOOR,
    SURVEYS,
    TABLE_2,
    TABLE_3,
)
from diffls.replications.obi.sample import MONEY, PUBLISHED, TO_YEARLY, YEARS, work_choice
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row, rounding_through
from diffls.tables import Table

if TYPE_CHECKING:
    from diffls.replications.obi.work import Work

_INCOMES = {f"income[{year}]": income for year, income in zip(SURVEYS, INCOMES, strict=True)}
_INPUTS = TABLE_2 | _INCOMES
_AS_PRINTED = pd.DataFrame(TABLE_3, SURVEYS, dtype=float).T
_OFFER = ["wage", "hours", "rate"]
_SYMBOLS = {"wage": "w", "assigned_hours": "h", "self_employed_rate": "v"}


@compiled
def _column(choice: WorkChoice) -> Float[Array, " 12"]:
    """d ln μ / d ln x, in the order of Table 3's lines."""

    def log_chances(factors: Float[Array, " 4"]) -> Float[Array, " 3"]:
        scaled = choice._replace(
            wage=factors[0] * choice.wage,
            assigned_hours=factors[1] * choice.assigned_hours,
            rate=factors[2] * choice.rate,
            income=factors[3] * choice.income,
        )
        chances = dict(zip(STATUSES, scaled.probabilities(), strict=True))
        return jnp.log(jnp.array([chances[x] for x in ("employee", "self_employed", "both")]))

    return jax.jacfwd(log_chances)(jnp.ones(4)).ravel()


def _table_3_at(inputs: Mapping[str, float]) -> pd.DataFrame:
    """At these estimates and monthly incomes, and the backed-out offers."""
    columns = {}
    for year in SURVEYS:
        choice = work_choice(year, inputs, income=TO_YEARLY * inputs[f"income[{year}]"])
        columns[year] = np.asarray(_column(choice))
    return pd.DataFrame(columns, _AS_PRINTED.index)


def backed_out(year: int, income_factor: float | None) -> dict[str, float]:
    """The offer whose elasticities are nearest to a year's twelve, by least squares.

    Table 3's income is multiplied by `income_factor`. If that is None, it is fitted too.
    """
    start = dict(YEARS.set_index("year").loc[year, _OFFER])
    if income_factor is None:
        start["factor"] = 1.0

    def named(unknowns: Float[np.ndarray, " unknowns"]) -> dict[str, float]:
        given = {} if income_factor is None else {"factor": income_factor}
        return given | dict(zip(start, unknowns, strict=True))

    def distances(unknowns: Float[np.ndarray, " unknowns"]) -> Float[np.ndarray, " 12"]:
        offer = named(unknowns)
        income = offer.pop("factor") * _INCOMES[f"income[{year}]"]
        computed = _column(work_choice(year, PUBLISHED, income=income, **offer))
        return np.asarray(computed) - _AS_PRINTED[year].to_numpy()

    first = list(start.values())
    found = scipy.optimize.least_squares(distances, first, x_scale=first)
    rounding = [line[SURVEYS.index(year)].rounding for line in TABLE_3.values()]
    return named(found.x) | {
        "largest distance": np.abs(found.fun).max(),
        "same digits, of 12": np.sum(np.abs(found.fun) <= rounding),
    }


def _units() -> Table:
    factors = {"as printed": 1.0, "times a fitted factor": None, MONEY: TO_YEARLY}
    frame = pd.DataFrame(
        {"income": reading, "year": str(year)} | backed_out(year, factor)
        for reading, factor in factors.items()
        for year in SURVEYS
    )
    note = (
        "Each line has its own offer, by least squares on the year's twelve elasticities. Hours "
        "are shares of all her time, and pay is for all of it, in the unit of income. A factor of "
        f"{TO_YEARLY} turns 1,000 yen a month into {MONEY}."
    )
    formats = {"factor": ".3f", "largest distance": ".3f"}
    return Table("The unit of income, and the offers that are backed out", frame, (note,), formats)


def table_3(_: "Work") -> Comparison:
    computed, rounding = _table_3_at(_INPUTS), rounding_through(_table_3_at, _INPUTS)
    rows = [
        Row(
            f"{year}: {status} to {condition}".replace("self_", "self-").replace("_", " "),
            values[column],
            computed.iloc[line, column],
            Kind.FITTED,
            rounding=rounding[line, column],
        )
        for line, ((status, condition), values) in enumerate(TABLE_3.items())
        for column, year in enumerate(SURVEYS)
    ]
    note = (
        "These are derivatives at Table 2's estimates. The paper prints no wage, assigned hours or "
        "self-employed rate, so the three were fitted to each year's twelve elasticities. Table "
        f"3's incomes are converted to {MONEY}, a unit that the paper does not state and that was "
        "inferred from the same elasticities, as the next table shows. So this is a check of "
        "consistency, with ten unknowns for 36 figures."
    )
    return Comparison(rows, [note], [_units()])


def _statements(table: pd.DataFrame) -> dict[str, pd.Series]:
    """For each statement of §4, whether it is true of each year's column."""
    offer = table.rename(index=_SYMBOLS).drop(index="income", level=1)
    employee, alone, both = (offer.loc[x] for x in ("employee", "self_employed", "both"))

    def in_order(status: pd.DataFrame, *symbols: str) -> pd.Series:
        return (status.abs().loc[list(symbols)].diff().iloc[1:] < 0).all()

    def signs(status: pd.DataFrame, *of_w_h_v: int) -> pd.Series:
        return (status.mul(list(of_w_h_v), axis="index") > 0).all()

    others_exceed_1 = (offer.drop(("employee", "v")).abs() > 1).all()
    return {
        "§4.2(a) employee: in size, wage > hours > rate": in_order(employee, "w", "h", "v"),
        "§4.2(b-d) employee: wage +, hours -, rate -": signs(employee, 1, -1, -1),
        "§4.3(a) self-employed: in size, wage > rate > hours": in_order(alone, "w", "v", "h"),
        "§4.3(b-d) self-employed: wage -, hours +, rate +": signs(alone, -1, 1, 1),
        f"§4.3(d) self-employed: rate above {RATE_ELASTICITY_FLOOR.text}": (
            alone.loc["v"] > RATE_ELASTICITY_FLOOR
        ),
        "§4.4(a) both: in size, rate > hours > wage": in_order(both, "v", "h", "w"),
        "§4.4(b-d) both: wage -, hours -, rate +": signs(both, -1, -1, 1),
        "§4.5 only employee to rate is below 1 in size": (
            others_exceed_1 & (employee.loc["v"].abs() < 1)
        ),
    }


def section_4(_: "Work") -> Comparison:
    def years(holds: pd.Series) -> str:
        return ", ".join(map(str, holds.index[holds])) or "none"

    published, computed = _statements(_AS_PRINTED), _statements(_table_3_at(_INPUTS))
    frame = pd.DataFrame(
        [(text, years(published[text]), years(computed[text])) for text in published],
        columns=["statement", "published", "computed"],
    )
    note = "The computed elasticities were fitted to Table 3, so their agreement is no evidence."
    return Comparison(notes=[note], beside=[Table("§4: the years in which it is true", frame)])
