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
from diffls.models.core.budget import BudgetModel
from diffls.models.core.model import Model
from diffls.numerics import processes
from diffls.taxes import Taxes, TaxSystem
from diffls.taxes.parameters import Unit, entries
from diffls.taxes.unit import is_traced


def rules_of(model: Model, purpose: str) -> TaxSystem:
    processes.require_one(purpose)
    if not isinstance(model, BudgetModel):
        cause = f"{purpose} needs a model with a tax system, and {type(model).__name__} has none."
        raise InputError("model", cause, "Use DiscreteHours, LatentJobs or KinkedBudget.")
    return model.taxes.require_rules(purpose)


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
                    found = entries(system.parameters, key)
                    if system.declarations()[found[0][0]].unit == "switch":
                        raise InputError(key, "a switch is on or off.", "Simulate both settings.")
                    if set(found) & set(places):
                        raise InputError(key, "it is named twice.", "Name each number once.")
                    places += found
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
    def values(self) -> Float[np.ndarray, " levers"]:
        known = self.system.parameters
        each = [known[name].ravel()[k or 0] for name, k in self.places]
        return (jnp if any(map(is_traced, each)) else np).array(each)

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
                yield (
                    old,
                    np.array([[p == (name, k) for p in self.places] for k in range(len(old))]),
                )

    @property
    def gaps(self) -> tuple[Float[np.ndarray, " gaps"], Float[np.ndarray, "gaps levers"]]:
        """The distances between neighbouring thresholds that levers move, and their slopes."""
        each = [np.diff(np.column_stack(pair), axis=0) for pair in self._schedules()]
        rows = np.vstack([np.zeros((0, 1 + len(self.places))), *each])
        rows = rows[rows[:, 1:].any(1)]
        return rows[:, 0], rows[:, 1:]

    def ordered(self, values: Float[np.ndarray, " levers"]) -> Float[np.ndarray, " levers"]:
        """With thresholds sorted, and kept between any neighbours that are not levers."""
        values = values.copy()
        for old, marks in self._schedules():
            free, own = marks.any(1), marks.argmax(1)[marks.any(1)]
            least = np.maximum.accumulate(np.where(free, -np.inf, old))
            most = np.minimum.accumulate(np.where(free, np.inf, old)[::-1])[::-1]
            values[own] = np.clip(np.sort(values[own]), least[free], most[free])
        return values

    def at(self, values: Float[Any, " levers"]) -> TaxSystem:
        """The system with these values, differentiable in them."""
        changes: dict[str, Any] = {}
        for name in dict.fromkeys(name for name, _ in self.places):
            old = self.system.parameters[name]
            own = [(j, k or 0) for j, (each, k) in enumerate(self.places) if each == name]
            sources, targets = np.array(own).T
            if is_traced(values):
                new: Any = jnp.ravel(old).at[targets].set(values[sources])
            else:
                new = np.array(old).ravel()
                new[targets] = np.asarray(values)[sources]
            changes[name] = new.reshape(np.shape(old))
        return self.system.reform(changes)
