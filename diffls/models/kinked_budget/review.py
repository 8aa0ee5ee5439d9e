"""What the summary of a kinked-budget model says about its estimates."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.errors import count
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review, classes_of
from diffls.tables import Table

_ROWS, _FEW = 10, 0.02


class Places(NamedTuple):
    """The segments and edges of each budget line. The first edge is not working."""

    segment_chance: Float[Array, "households segments"]
    edge_chance: Float[Array, "households edges"]
    segment_hours: Float[Array, "households segments"]
    edge_hours: Float[Array, "households edges"]
    segments: Int[Array, " households"]
    seen_working: Float[Array, " households"]


def table(places: Places, weights: Weights, unit_of_hours: str) -> Table:
    """Takahashi's (2010) Table 6, for any number of segments."""
    on_segment, on_edge, segment_hours, edge_hours, segments, _ = map(np.asarray, places)
    weights = weights / weights.sum()
    rows: list[tuple] = []

    def add(place: str, chance: np.ndarray, hours: np.ndarray, has: np.ndarray) -> None:
        """A row for the households whose budget `has` this place."""
        has = has & (weights > 0)
        if has.any():
            mean_hours = np.average(hours[has], weights=weights[has])
            rows.append((place, int(has.sum()), weights[has] @ chance[has], mean_hours))

    add("not working", on_edge[:, 0], edge_hours[:, 0], segments > 0)
    for k in range(1, on_edge.shape[1]):
        add(f"segment {k}", on_segment[:, k - 1], segment_hours[:, k - 1], segments >= k)
        add(f"kink {k}", on_edge[:, k], edge_hours[:, k], segments > k)
    at_top = np.where(np.arange(on_edge.shape[1]) >= segments[:, None], on_edge, 0).sum(1)
    rest = weights @ at_top
    # A long tail of places that hardly anybody chooses goes into one row.
    while len(rows) > _ROWS and rest + rows[-1][2] < 0.005:
        rest += rows.pop()[2]
    rows.append(("beyond", None, rest, np.nan))
    note = (
        "Segments are counted along each household's own budget, and a kink may be a notch. "
        "Desired hours on a segment are at average taste, and may lie beyond its ends."
    )
    frame = pd.DataFrame(rows, columns=["place", "households", "probability", "desired_hours"])
    formats = {"households": ",.0f", "probability": ".1%", "desired_hours": "z,.0f"}
    headings = {"desired_hours": f"Desired {unit_of_hours}"}
    return Table("Segments and kinks", frame, (note,), formats, headings=headings)


def of_elasticities(places: Places, weights: Weights) -> Review:
    note = (
        "That of hours on a segment is Takahashi's (2010) measure: the mean of P(segment) x slope "
        "x net wage or virtual income / desired hours. It ignores moves between segments."
    )
    hours, chance = np.asarray(places.segment_hours), np.asarray(places.segment_chance)
    share = np.average((chance * (hours <= 0)).sum(1), weights=weights)
    if share < 0.0005:
        return Review(notes=(note,))
    warning = (
        "Do not quote the elasticity of hours on a segment here. It divides by desired hours at "
        f"average taste, which are negative for {share:.1%} of households' choices."
    )
    return Review(notes=(note,), warnings=(warning,))


def of_sample(frequencies: Weights | None) -> Review:
    notes = ["Elasticities and reforms refer to desired hours, before the error."]
    if frequencies is not None and (idle := int((frequencies == 0).sum())):
        left_out = count(idle, "household that does", "households that do")
        notes.append(f"The sample of workers leaves out {left_out} not work.")
    return Review(notes=tuple(notes))


def classes_of_hours(hours: Float[np.ndarray, " households"]) -> pd.Categorical:
    """About five of a round width, and one for the few who work longer."""
    step = float(f"{np.quantile(hours[hours > 0], 0.95) / 5:.1g}") if hours.any() else 1.0
    bands = {f"over {k * step:,g} to {(k + 1) * step:,g}": (k + 1) * step for k in range(5)}
    return classes_of(hours, {"none": 0.0} | bands | {f"over {5 * step:,g}": np.inf})


def of_participation(
    hours: Float[np.ndarray, " households"], places: Places, weights: Weights
) -> Review:
    shares = {"observed": hours > 0, "predicted with the error": np.asarray(places.seen_working)}
    statistics = {
        f"share working, {name}": float(np.average(works, weights=weights))
        for name, works in shares.items()
    }
    return Review(statistics=statistics)


def of_workers(places: Places, weights: Weights) -> Review:
    idle = float(np.average(np.asarray(places.edge_chance)[:, 0], weights=weights))
    if idle < _FEW:
        return Review()
    warning = (
        f"The sample holds only workers, yet people like them would not work {idle:.0%} of the "
        "time. Predicted means count that chance, and so describe neither workers nor everyone. "
        'Quote hours_if_working, or for all else fit sample = "everyone".'
    )
    return Review(warnings=(warning,))


def of_one_taste() -> Review:
    warning = (
        'With errors = "error" each household works or does not, so participation moves in steps. '
        "The delta method then misses its error, and that of leaps past a notch. For those use "
        'covariance = "bootstrap".'
    )
    return Review(warnings=(warning,))


def of_estimates(params: Params, covariance: pd.DataFrame, max_hours: float) -> Review:
    wage, income = float(params["wage"]), float(params["income"])
    statistics, warnings = {}, []
    if min(wage, wage - income * max_hours) <= 1e-9 * abs(income) * max_hours:
        where = "zero hours" if wage == 0 else f"{max_hours:,g} hours"
        warnings.append(
            f"The Slutsky condition binds at {where}: wage - income x hours is zero there. Unless "
            "you held it so, the data ask for a response that no utility function allows."
        )
    spreads = ["sigma_taste", "sigma_error"]
    if set(spreads) <= set(params):
        taste, error = (float(params[name]) for name in spreads)
        share = taste**2 / (taste**2 + error**2)
        statistics["share of variance from taste"] = share
        gradient = 2 * taste * error * np.array([error, -taste]) / (taste**2 + error**2) ** 2
        margin = 1.96 * np.sqrt(gradient @ covariance.loc[spreads, spreads].to_numpy() @ gradient)
        if margin > 0.25 or 0 < min(share, 1 - share) < max(margin, 0.02):
            warnings.append(
                "The two error variances are barely told apart: taste's share of the total is "
                f"{share:.0%}, give or take {margin:.0%}. Mainly kinks separate them. "
                "Hold one, and see whether your results depend on it."
            )
    return Review(statistics=statistics, warnings=tuple(warnings))
