"""Legal parameters: their units, their sources, and the checks that a unit implies."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from diffls.errors import InputError, Problems, listing, require_choice, suggest
from diffls.taxes.unit import as_floats, is_traced

Unit = Literal["money", "rate", "thresholds", "hours", "number", "switch"]

MAX_RATE = 1.0
ENTRY = re.compile(r"(.+)\[(-?\d{1,9})\]")


@dataclass(frozen=True)
class Declaration:
    unit: Unit
    source: str


def parameter(value: Any, unit: Unit, source: str) -> Any:
    """Declare a legal parameter as a field of a `TaxSystem`.

    Args:
        value: a number, or a list of numbers.
        unit: "money"; "rate", a fraction; "thresholds", a rising list of amounts of money;
            "hours"; "number"; or "switch", 0 or 1.
        source: the law or publication that sets it.
    """
    require_choice("unit", unit, get_args(Unit), "unit")
    return eqx.field(
        default_factory=lambda: value,
        converter=as_floats,
        metadata={"declaration": Declaration(unit, source)},
    )


def check_value(name: str, value: Any, unit: Unit) -> None:
    if is_traced(value):
        return
    values = np.atleast_1d(np.asarray(value))
    if not values.size or not np.isfinite(values).all():
        raise InputError(name, f"{values.tolist()} is not a finite value.", "Give finite numbers.")
    if unit == "rate" and (large := values[np.abs(values) > MAX_RATE]).size:
        remedy = f"Rates are fractions: write {large[0] / 100:g} for {large[0]:g}%."
        raise InputError(name, f"a rate of {large[0]:g} would be {large[0]:.0%}.", remedy)
    if unit == "thresholds" and (falls := np.flatnonzero(np.diff(values) < 0)).size:
        before, after = values[falls[0]], values[falls[0] + 1]
        cause = f"the thresholds are out of order: {after:,.10g} follows {before:,.10g}."
        raise InputError(name, cause, "List the brackets from the lowest to the highest.")
    if unit == "hours" and (values < 0).any():
        raise InputError(name, f"{values.min():g} hours are negative.", "Give 0 or more.")
    if unit == "switch" and not np.isin(values, (0, 1)).all():
        raise InputError(name, f"a switch cannot be {listing(values)}.", "Give true or false.")


def as_numbers(key: str, value: Any, dimensions: int, unit: Unit) -> Any:
    """`value` as a number or a list of them, whichever the parameter holds."""
    is_list = isinstance(value, list | tuple)
    items = value if is_list else [value]
    if unit != "switch" and any(isinstance(item, bool | np.bool_) for item in items):
        raise InputError(key, "this is no switch, so it cannot be true or false.", "Give a number.")
    if all(isinstance(item, numbers.Real | np.bool_ | np.ndarray | jax.Array) for item in items):
        traced = any(map(is_traced, items))
        value = jnp.asarray(value, float) if traced else np.asarray(value, float)
        if value.ndim == dimensions:
            return value
    remedy = "Give a list of numbers." if dimensions else "Give one number."
    if dimensions and key:
        remedy += f" To change one entry, name it '{key}[0]'."
    raise InputError(key, f"cannot use {value!r}.", remedy)


def changed(
    values: Mapping[str, Any], declarations: Mapping[str, Declaration], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """`values` after `changes`, whose keys are "name" or "name[position]"."""
    if not isinstance(changes, Mapping):
        remedy = 'Give the new values by name, as in {"exemption": 1000}.'
        raise InputError("", f"cannot read {changes!r} as a reform.", remedy)
    before, values = values, dict(values)
    with Problems() as problems:
        for key, new in changes.items():
            entry = ENTRY.fullmatch(str(key))
            name = entry[1] if entry else key
            if name not in values:
                problems.add(key, "the tax system has no such parameter.", suggest(name, values))
                continue
            old, unit = values[name], declarations[name].unit
            with problems.check():
                if entry:
                    values[name] = _with_entry(key, old, int(entry[2]), new, unit)
                else:
                    values[name] = as_numbers(key, new, np.ndim(old), unit)
        for name, value in values.items():
            with problems.check():
                check_value(name, value, declarations[name].unit)
        # Only a schedule has a free length. In any other list, each position has its meaning.
        resized = {name for name in values if np.shape(values[name]) != np.shape(before[name])}
        brackets = {len(values[n]) for n in resized if declarations[n].unit == "thresholds"}
        for name in sorted(n for n in resized if len(values[n]) not in brackets):
            cause = f"the list has {len(before[name])} entries, not {len(values[name])}."
            remedy = "Give them all. A schedule's length changes with its thresholds."
            problems.add(name, cause, remedy)
    return values


def entries(values: Mapping[str, Any], key: Any) -> list[tuple[str, int | None]]:
    """The numbers that "name" or "name[position]" stands for, as their names and positions."""
    entry = ENTRY.fullmatch(str(key))
    name = entry[1] if entry else key
    if name not in values:
        raise InputError(str(key), "the tax system has no such parameter.", suggest(name, values))
    if entry:
        _with_entry(key, values[name], int(entry[2]), 0.0, "number")
        return [(name, int(entry[2]) % len(values[name]))]
    if np.ndim(values[name]):
        return [(name, k) for k in range(len(values[name]))]
    return [(name, None)]


def _with_entry(key: str, old: Any, position: int, new: Any, unit: Unit) -> Any:
    if np.ndim(old) == 0:
        raise InputError(key, "this parameter is one number, not a list.", "Remove the brackets.")
    if not -len(old) <= position < len(old):
        remedy = f"Positions run from 0 to {len(old) - 1}."
        raise InputError(key, f"the list has {len(old)} entries.", remedy)
    items = list(old)
    items[position] = as_numbers(key, new, 0, unit)
    return as_numbers(key, items, 1, unit)


def show(value: Any, digits: int = 10) -> str:
    text = ", ".join(
        f"{float(f'{entry:.{digits}g}'):.10g}" for entry in np.atleast_1d(np.asarray(value))
    )
    return f"[{text}]" if np.ndim(value) else text
