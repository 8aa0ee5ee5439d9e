"""Some of a tax system's numbers as one vector."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from diffls.errors import InputError, Problems
from diffls.models.budget import BudgetModel
from diffls.models.model import Model
from diffls.taxes import TaxSystem
from diffls.taxes.parameters import entries
from diffls.taxes.unit import is_traced


def rules_of(model: Model, purpose: str) -> TaxSystem:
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
    def units(self) -> list[str]:
        return [self.system.declarations()[name].unit for name, _ in self.places]

    @property
    def values(self) -> Float[np.ndarray, " levers"]:
        known = self.system.parameters
        each = [known[name].ravel()[k or 0] for name, k in self.places]
        return (jnp if any(map(is_traced, each)) else np).array(each)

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
