"""Outcomes across a population's members, whose models need not have the same ones."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from diffls.policy.core.groups import Groups
from diffls.policy.core.members import Members

Means = Mapping[Any, Float[np.ndarray, "*copies groups"]]

BEFORE, AFTER = "before", "after"

_OF_ALL_ADULTS = ("hours", "participation", "hours_if_working", "earnings")


@dataclass(frozen=True)
class Outcome:
    """A mean over the households that have it, or over all their modelled adults.

    Its methods take each member's sums, and its weight, as shares of a group's whole weight.
    """

    name: Any
    keys: tuple[tuple[Hashable, ...], ...]
    """For each member, its own outcomes that count in this one."""
    over: "Outcome | None" = None
    """What it is divided by, if it is a ratio."""

    def total(self, sums: Sequence[Means]) -> np.ndarray:
        pairs = zip(sums, self.keys, strict=True)
        return sum(own[key] for own, keys in pairs for key in keys)  # type: ignore[return-value]

    def level(self, sums: Sequence[Means], shares: Sequence[np.ndarray]) -> np.ndarray:
        if self.over is not None:
            return self.total(sums) / self.over.total(sums)
        pairs = zip(shares, self.keys, strict=True)
        return self.total(sums) / sum(share * len(keys) for share, keys in pairs)

    @property
    def holders(self) -> Bool[np.ndarray, " members"]:
        return np.array([bool(keys) for keys in self.keys])


def shares_of(members: Members, groups: Groups) -> Float[np.ndarray, "members groups"]:
    """Each member's share of each group's weight."""
    if len(members) == 1:
        return np.ones((1, len(groups.labels)))
    return np.array([groups.shares(np.ones(x.stop - x.start), x) for x in members.rows])


def outcomes_of(
    names: Sequence[Sequence[Any]], ratios: Sequence[Mapping[str, tuple[str, str]]] = ()
) -> list[Outcome]:
    """From each member's own. Several members first have those of all modelled adults together."""
    ratios = ratios or [{} for _ in names]

    def gathered(name: Any, by_member: list[list[Any]]) -> Outcome:
        pairs = list(zip(by_member, ratios, strict=True))
        if not any(key in own for keys, own in pairs for key in keys):
            return Outcome(name, tuple(map(tuple, by_member)))
        above, below = (
            tuple(tuple(own[x][k] for x in keys) for keys, own in pairs) for k in (0, 1)
        )
        return Outcome(name, above, over=Outcome(name, below))

    outcomes, distinct = [], list(dict.fromkeys(name for own in names for name in own))
    for kind in _OF_ALL_ADULTS if len(names) > 1 else ():
        of_adults = [[name for name in own if str(name).startswith(f"{kind}.")] for own in names]
        if any(of_adults) and kind not in distinct:
            outcomes.append(gathered(kind, of_adults))
    if len(names) > 1:  # each earner's before the household's
        distinct.sort(key=lambda name: "." not in str(name))
    return outcomes + [gathered(x, [[x] if x in own else [] for own in names]) for x in distinct]


def means_note(members: Members) -> str:
    if len(members) == 1:
        return "Figures are means over all households."
    note = (
        "Money is a mean over all tax units. Hours, participation and earnings are means over "
        "modelled adults alone: those of an earner's name, or where none is named all of them."
    )
    if any(getattr(each.model, "take_up", None) for each in members):
        note += " Claims and entitlement are shares of the groups that choose their take-up."
    return note
