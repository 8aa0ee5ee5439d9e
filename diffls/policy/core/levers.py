"""Some of a tax system's numbers as one vector."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from diffls.errors import InputError, Problems
from diffls.models.core.budget import require_budget
from diffls.numerics import processes
from diffls.taxes import Taxes, TaxSystem
from diffls.taxes.parameters import Unit, entries
from diffls.taxes.unit import is_traced


def rules_of(model: Any, purpose: str, taxes: Taxes | None = None) -> TaxSystem:
    """The model's tax system, or `taxes` as the model would take them, if it has exact rules."""
    processes.require_one(purpose)
    system = require_budget(model, purpose).taxes.require_rules(purpose)
    return system if taxes is None else model.with_taxes(taxes).taxes.require_rules(purpose)


class Levers(eqx.Module):
    """Each place is a parameter's name, with a position if that parameter is a list."""

    system: TaxSystem
    places: tuple[tuple[str, int | None], ...] = eqx.field(static=True)

    @classmethod
    def of(cls, system: TaxSystem, keys: Iterable[str]) -> "Levers":
        """A list's name stands for all its entries."""
        places: list[tuple[str, int | None]] = []
        with Problems() as problems:
            for key in keys:
                with problems.check():
                    named = entries(system.parameters, key)
                    parameter, _ = named[0]
                    if system.declarations()[parameter].unit == "switch":
                        raise InputError(key, "a switch is on or off.", "Simulate both settings.")
                    if set(named) & set(places):
                        raise InputError(key, "it is named twice.", "Name each number once.")
                    places += named
        if not places:
            raise InputError("", "no tax parameter is named.", "The system's summary lists them.")
        return cls(system, tuple(places))

    @property
    def names(self) -> list[str]:
        return [name if k is None else f"{name}[{k}]" for name, k in self.places]

    @property
    def units(self) -> list[Unit]:
        return [self.system.declarations()[name].unit for name, _ in self.places]

    @property
    def values(self) -> Float[Any, " levers"]:
        known = self.system.parameters
        values = [known[name].ravel()[k or 0] for name, k in self.places]
        return jnp.array(values) if any(map(is_traced, values)) else np.array(values)

    def values_in(self, other: Taxes) -> Float[np.ndarray, " levers"]:
        """The same numbers in another system, or blanks if its rules have another shape."""
        if isinstance(other, TaxSystem) and type(other) is type(self.system):
            ours, theirs = (jax.tree.map(np.shape, x.parameters) for x in (self.system, other))
            if ours == theirs:
                return replace(self, system=other).values
        return np.full(len(self.places), np.nan)

    def _schedules(self) -> Iterator[tuple[Float[np.ndarray, " entries"], np.ndarray]]:
        """Each list of thresholds that holds a lever, with a row for each entry that marks it."""
        for name in dict.fromkeys(name for name, _ in self.places):
            old = np.asarray(self.system.parameters[name])
            if self.system.declarations()[name].unit == "thresholds":
                marks = [[place == (name, k) for place in self.places] for k in range(len(old))]
                yield old, np.array(marks)

    @property
    def gaps(self) -> tuple[Float[np.ndarray, " gaps"], Float[np.ndarray, "gaps levers"]]:
        """The distances between neighbouring thresholds that levers move, and their slopes."""
        steps = [np.diff(np.column_stack(pair), axis=0) for pair in self._schedules()]
        rows = np.vstack([np.zeros((0, 1 + len(self.places))), *steps])
        rows = rows[rows[:, 1:].any(1)]
        return rows[:, 0], rows[:, 1:]

    def ordered(self, values: Float[np.ndarray, " levers"]) -> Float[np.ndarray, " levers"]:
        """With thresholds sorted, and kept between any neighbours that are not levers."""
        values = values.copy()
        for old, marks in self._schedules():
            free = marks.any(1)
            levers = marks.argmax(1)[free]
            least = np.maximum.accumulate(np.where(free, -np.inf, old))
            most = np.minimum.accumulate(np.where(free, np.inf, old)[::-1])[::-1]
            values[levers] = np.clip(np.sort(values[levers]), least[free], most[free])
        return values

    def at(self, values: Float[Any, " levers"]) -> TaxSystem:
        """The system with these values, differentiable in them."""
        changes: dict[str, Any] = {}
        for name in dict.fromkeys(name for name, _ in self.places):
            old = self.system.parameters[name]
            moves = [(j, k or 0) for j, (other, k) in enumerate(self.places) if other == name]
            sources, targets = np.array(moves).T
            if is_traced(values):
                new: Any = jnp.ravel(old).at[targets].set(values[sources])
            else:
                new = np.array(old).ravel()
                new[targets] = np.asarray(values)[sources]
            changes[name] = new.reshape(np.shape(old))
        return self.system.reform(changes)
