"""The figures that follow from other printed ones, with no sample."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row, rounding_through
from diffls.replications.takahashi import printed
from diffls.replications.takahashi.simulation import mean_taste
from diffls.replications.takahashi.work import Work
from diffls.taxes.systems.japan.year_2002 import Japan2002

_INPUTS = (
    {name: estimate for name, (estimate, _) in printed.STRUCTURAL.items()}
    | {f"mean {name}": means[0] for name, means in printed.MEANS.items()}
    | {f"sd {name}": spreads[0] for name, spreads in printed.SPREADS.items()}
    | {f"W{k}": wage for k, wage in enumerate(printed.NET_WAGES, start=1)}
    | {f"N{k}": income for k, income in enumerate(printed.VIRTUAL_INCOMES, start=1)}
)


def deduction(earnings: ArrayLike) -> Float[np.ndarray, "..."]:
    """Table 2, by `japan-2002`, in 1,000 yen."""
    law, yen = Japan2002(), 1000 * jnp.asarray(earnings, float)
    return np.asarray(yen - law.employment_income(yen) + law.basic_deduction) / 1000


def table_3(work: Work) -> Comparison:
    earnings = np.arange(0, 15_000.0, 5)
    taxable = earnings - deduction(earnings)
    # Table 1's brackets. From 1.3 million yen, she deducts 50,000 for her premium too.
    tax_free, fifth, sixth = np.interp([0, 3300 + 50, 9000 + 50], taxable, earnings)
    ends = np.array([1410, fifth, 8000])
    a4, a5 = np.diff(deduction(ends)) / np.diff(ends)
    b4, b5 = deduction(fifth) - np.array([a4, a5]) * fifth
    rows = [
        Row("b3, earnings free of tax", printed.TAX_FREE_EARNINGS, tax_free, Kind.PRINTED_INPUTS),
        Row("start of segment 5", printed.FIFTH_STARTS, fifth, Kind.PRINTED_INPUTS),
        Row("start of segment 6 (§3)", printed.SIXTH_STARTS, sixth, Kind.PRINTED_INPUTS),
        Row("a4", printed.A4, a4, Kind.PRINTED_INPUTS),
        Row("b4", printed.B4, b4, Kind.PRINTED_INPUTS),
        Row("a5", printed.A5, a5, Kind.FITTED),
        Row("b5", printed.B5, b5, Kind.FITTED),
    ]
    note = (
        "From Tables 1 and 2, in 1,000 yen. On each segment, a · earnings + b is the chord of the "
        "deduction between its ends. The last chord's upper end is not printed, and 8 million yen "
        "was chosen to match."
    )
    return Comparison(rows, [note])


def _husband_rate(x: Mapping[str, float]) -> float:
    """Its mean. By Table 3, N2 - N1 is 650,000 yen times the rate."""
    return (x["N2"] - x["N1"]) / 65


def mean_premium(x: Mapping[str, float] = _INPUTS) -> float:
    """In yen, from N4 - N3 by Table 3."""
    third = 1_410_000 * _husband_rate(x) + 0.1 * 1_030_000
    fourth_without_premium = 0.1 * (1000 * printed.B4 + 50_000)
    return fourth_without_premium - third - 1e4 * (x["N4"] - x["N3"])


def _desired_hours(x: dict[str, float]) -> Float[np.ndarray, "scenarios segments"]:
    taste = mean_taste({name: x[f"mean {name}"] for name in printed.MEANS}, x)
    # The mean of a square is the square of the mean, plus the variance.
    taste = taste + sum(x[f"{name}^2"] * x[f"sd {name}"] ** 2 for name in ("age", "education"))
    wages, incomes = (np.array([x[f"{letter}{k}"] for k in range(1, 6)]) for letter in "WN")
    current = x["wage"] * wages + x["income"] * 1e4 * incomes + taste
    rise_in_wage = (x["W1"] - x["W2"]) * np.array([0, 1, 1, 0, 0])
    lost_relief = _husband_rate(x) * np.array([760_000, 1_410_000, 1_410_000, 0, 0])
    no_deduction = x["wage"] * rise_in_wage - x["income"] * lost_relief
    premium = -x["income"] * mean_premium(x) * np.array([1, 1, 1, 0, 0])
    return current + np.array([np.zeros(5), no_deduction, premium, no_deduction + premium])


def _rise_on_segment_2(x: dict[str, float]) -> float:
    current, no_deduction = _desired_hours(x)[:2, 1]
    return 100 * (no_deduction / current - 1)


def desired_hours(work: Work) -> Comparison:
    hours = _desired_hours(dict(_INPUTS))
    rounding = rounding_through(_desired_hours, _INPUTS)
    rows: list[Row] = []
    for s, (scenario, published) in enumerate(printed.DESIRED_HOURS.items()):
        for k, value in enumerate(published):
            if all(row.published != value for row in rows):
                name = f"{scenario}: segment {k + 1}"
                row = Row(name, value, hours[s, k], Kind.PRINTED_INPUTS, rounding=rounding[s, k])
                rows.append(row)
    rows.append(
        Row(
            "no deduction: rise on segment 2, % (§8.2)",
            printed.RISE_ON_SEGMENT_2,
            _rise_on_segment_2(dict(_INPUTS)),
            Kind.PRINTED_INPUTS,
            rounding=float(rounding_through(_rise_on_segment_2, _INPUTS)),
        )
    )
    note = (
        "βW + δN + Zγ is linear, so its mean follows from Tables 4 and 5. By Table 3, the virtual "
        f"incomes of Table 4 imply a mean tax rate of {_husband_rate(_INPUTS):.1%} for husbands, "
        f"and a mean premium of {round(mean_premium(), -3):,.0f} yen, where §2 gives 135,600 for "
        "2002. These rows' reforms use those two means."
    )
    return Comparison(rows, [note])
