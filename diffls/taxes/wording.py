"""Legal parameters and their changes in words, with their units."""

from typing import Any

import numpy as np

from diffls.digits import in_brief, ordinal
from diffls.labels import Labels, capitalised, in_a_list
from diffls.taxes import parameters
from diffls.units import NUMBER, SHARE, Unit

_DIGITS = 6


def name_in_words(labels: Labels, key: str) -> str:
    """Such as "joint rates, 3rd" for "joint_rates[2]"."""
    if key in labels.names or not (entry := parameters.ENTRY.fullmatch(key)):
        return labels.words(key)
    position = int(entry[2])
    place = ordinal(position + 1) if position >= 0 else f"{ordinal(-position)} from the end"
    return f"{labels.words(entry[1])}, {place}"


def unit_of(labels: Labels, system: Any, key: str) -> Unit:
    """With no period, since a yearly system may hold monthly amounts."""
    return {
        "money": labels.currency.amounts,
        "thresholds": labels.currency.amounts,
        "rate": SHARE,
        "hours": Unit("hours"),
    }.get(_kind_of(system, key), NUMBER)


def _kind_of(system: Any, key: str) -> str:
    """An outside calculator declares nothing."""
    declared = system.declarations() if hasattr(system, "declarations") else {}
    name = key.partition("[")[0]
    return declared[name].unit if name in declared else "number"


def value_in_words(labels: Labels, system: Any, key: str, value: float) -> str:
    """Such as "$1,000" or "14%"."""
    kind = _kind_of(system, key)
    if kind == "switch":
        return "on" if value else "off"
    if kind == "rate":
        return f"{in_brief(100 * value, 4)}%"
    number = in_brief(value, 10 if value == round(value) else _DIGITS)
    if kind in ("money", "thresholds"):
        return labels.currency.marked(number)
    return f"{number} hours" if kind == "hours" else number


def change_in_words(labels: Labels, system: Any, name: str, old: Any, new: Any) -> str:
    """A sentence, which for a list gives one factor or one entry if that is all that changes."""
    old, new = np.asarray(old, float), np.asarray(new, float)
    if old.ndim and old.shape == new.shape:
        moved = np.flatnonzero(old != new)
        if len(moved) == 1:
            name, old, new = f"{name}[{moved[0]}]", old[moved[0]], new[moved[0]]
        elif old.any() and np.allclose(new, (factor := new @ old / (old @ old)) * old, 1e-9, 0):
            return f"{labels.heading(name)}: each is multiplied by {in_brief(factor, 4)}."
    before, after = (
        in_a_list([value_in_words(labels, system, name, x) for x in np.atleast_1d(side).tolist()])
        for side in (old, new)
    )
    return f"{capitalised(name_in_words(labels, name))}: from {before} to {after}."
