"""A reform's cost, split by the parts of the tax system."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.digits import common_place, to_place
from diffls.labels import Labels
from diffls.models.core.budget import SplitsRevenue
from diffls.numerics import processes
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.members import Members
from diffls.policy.core.scenario import Scenario
from diffls.tables import Aligned, Table, cells_under
from diffls.taxes import Taxes, TaxSystem

_NOTE = "At the point estimates, with no standard errors. Credits and benefits are negative."
_HEADINGS = [
    "Part",
    "Baseline",
    "Reform",
    "Change",
    "With choices\nas they were",
    "From changed\nchoices",
]
_ROUNDING = 1e-11


class RevenueByPart:
    """Worked out when first called, since it takes programs and a pass of its own."""

    def __init__(
        self,
        members: Members,
        taxes: Taxes | None,
        scale: Mapping[str, float],
        wages: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        """`wages` are each member's factors once markets have cleared."""
        self._reform, self._labels = (members, taxes, scale, wages), labels_of(members)
        if processes.several():  # which must all take part, though only one may print
            self()

    def __call__(self) -> Table | None:
        return self._table

    def __getstate__(self) -> dict[str, Any]:
        return {"_table": self._table}

    @cached_property
    def _table(self) -> Table | None:
        members, taxes, scale, wages = self._reform
        models: list[Any] = [each.model for each in members]
        if not all(isinstance(model, SplitsRevenue) for model in models):
            return None
        old, new = models[0].taxes, taxes or models[0].taxes
        if not (isinstance(old, TaxSystem) and isinstance(new, TaxSystem)):
            return None
        names = list(dict.fromkeys(old._part_names() + new._part_names()))
        if len(names) == 1:
            return None
        reforms = members.scenarios(taxes, scale)
        means = _means(members, reforms, names)
        if wages is not None:  # the first round stays at the old ones
            moved = list(map(Scenario.scaled_further, reforms, wages))
            means[:, -1] = _means(members, moved, names)[:, -1]
        before, first_round, after = np.vstack([means, means.sum(0)]).T
        frame = pd.DataFrame(
            {
                "baseline": before,
                "reform": after,
                "change": after - before,
                "mechanical": first_round - before,
                "behavioural": after - first_round,
            },
            pd.Index([*names, "all"], name="part"),
        )
        frame = frame.mask(frame.abs() <= _ROUNDING * np.abs(means).max(), 0.0)
        return _in_words(frame, self._labels)


def _in_words(frame: pd.DataFrame, labels: Labels) -> Table:
    levels, changes = frame[["baseline", "reform"]], frame.drop(columns=["baseline", "reform"])
    of_levels = common_place(levels.to_numpy().ravel(), 5)
    of_changes = common_place(changes.to_numpy().ravel())
    rows = [
        [
            "In all" if part == "all" else labels.heading(part),
            *(Aligned(to_place(x, of_levels)) for x in levels.iloc[k]),
            *(Aligned(to_place(x, of_changes, signed=True)) for x in changes.iloc[k]),
        ]
        for k, part in enumerate(frame.index)
    ]
    unit = f"{labels.currency.money.name} for each {labels.household}"
    title = f"Revenue by part of the tax system ({unit})"
    return Table(title, frame.reset_index(), (_NOTE,), shown=cells_under(_HEADINGS, rows))


def _means(
    members: Members, reforms: Sequence[Scenario], names: Sequence[str]
) -> Float[np.ndarray, "parts 3"]:
    """At baseline, in the first round, and under the reform."""
    models: list[Any] = [each.model for each in members]
    # All are begun first, so that their programs compile side by side.
    work = [
        model._revenue_by_part(each.point, each.sample, reform.model, reform.sample)
        for model, each, reform in zip(models, members, reforms, strict=True)
    ]
    by_member = [np.array([parts[name] for name in names]) for parts in (x() for x in work)]
    weights = members.weights
    counted = np.where(weights > 0, np.concatenate(by_member, -1), 0.0)
    return processes.total(counted @ weights) / processes.total(weights.sum())
