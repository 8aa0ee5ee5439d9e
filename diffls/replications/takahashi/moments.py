"""Table 4 and §6.1: the synthetic sample beside the paper's."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Printed, Row
from diffls.replications.samples import Column
from diffls.replications.takahashi import printed
from diffls.replications.takahashi.inputs import mean_premium
from diffls.replications.takahashi.work import Work


def _moments(name: str, mean: Printed, sd: Printed, values: Column, kind: Kind) -> Iterator[Row]:
    yield Row.of_mean(f"{name}, mean", mean, values, kind)
    yield Row.of_spread(f"{name}, sd", sd, values, kind)


def _observed_segment(work: Work) -> Int[np.ndarray, " households"]:
    """From 1 to 5. A kink counts to the segment below."""
    return 1 + np.searchsorted(printed.SEGMENT_ENDS, work.data.wage * work.data.hours / 1000)


def all_wives(work: Work) -> Comparison:
    rows: list[Row] = []
    for name, means in printed.MEANS.items():
        kind = Kind.SYNTHETIC if name == "hours" else Kind.CONSTRUCTION
        rows += _moments(name, means[0], printed.SPREADS[name][0], work.data[name].to_numpy(), kind)
    wives = work.scenarios[printed.CURRENT]
    for k in range(1, 5):  # W1 is the wage
        published = printed.NET_WAGES[k], printed.NET_WAGE_SPREADS[k]
        rows += _moments(f"W{k + 1}", *published, wives.net_wage[k], Kind.CONSTRUCTION)
    for k in range(5):
        published = printed.VIRTUAL_INCOMES[k], printed.VIRTUAL_INCOME_SPREADS[k]
        rows += _moments(f"N{k + 1}", *published, wives.virtual_income[k] / 1e4, Kind.CONSTRUCTION)
    notes = (
        "The sample is synthetic: independent traits matched to these moments, and hours drawn at "
        "the published coefficients, given that they are positive. That cuts off the lower tail "
        "of hours.",
        "W is in yen an hour, and N in 10,000 yen. The wage and N1 were matched, and Table 3 all "
        "but fixes the rest. N4 and N5 bear the premium of 135,600 yen in §2, where the paper's "
        "own imply a mean of "
        f"{round(mean_premium(), -3):,.0f}.",
    )
    return Comparison(rows, notes)


def by_segment(work: Work) -> Comparison:
    segment, rows = _observed_segment(work), []
    for k, count in enumerate(printed.COUNTS, start=1):
        there = segment == k
        rows.append(Row.of_mean(f"segment {k}: wives", count, len(there) * there, Kind.SYNTHETIC))
        for name, means in printed.MEANS.items():
            published, values = (means[k], printed.SPREADS[name][k]), work.data[name].to_numpy()
            rows += _moments(f"segment {k}: {name}", *published, values[there], Kind.SYNTHETIC)
    notes = (
        "By observed earnings, with segment 3 ending at 1.41 million yen. The synthetic sample was "
        "matched to none of these figures. Its wages are independent of age, schooling and family, "
        "and its normal error in hours smooths away any cluster at a kink.",
        f"The published counts add up to {sum(printed.COUNTS):,.0f} of {printed.SIZE:,} wives.",
    )
    return Comparison(rows, notes)


def at_kinks(work: Work) -> Comparison:
    earnings, rows = work.data.wage * work.data.hours / 1000, []
    shares = dict(zip(printed.PLACES, printed.OBSERVED, strict=True))
    for number, kink in enumerate(np.delete(printed.SEGMENT_ENDS, 2), start=1):
        share = 100 * np.mean(earnings == kink)
        rows.append(Row(f"kink {number}, %", shares[f"kink {number}"], share, Kind.CONSTRUCTION))
    return Comparison(rows, ["With a continuous error in hours, nobody is observed on a kink."])
