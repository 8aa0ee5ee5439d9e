"""The free parameters as coordinates in a box, which is what searches and samplers move in."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from diffls.errors import InputError, Problems, suggest
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.numerics.newton import Bounds, Vector


def checked_values(
    key: str, given: Any, parameters: Mapping[str, Parameter], *, on_bounds: bool = False
) -> dict[str, float]:
    """Values by parameter name, each known and within its bounds, or also `on_bounds`."""
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(key, f"cannot use {given!r}.", "Give values by name, as {name: value}.")
    values = {} if given is None else dict(given.items())
    with Problems() as problems:
        for name, value in values.items():
            if name not in parameters:
                cause = "the model has no such parameter."
                problems.add(f"{key}.{name}", cause, suggest(name, parameters))
            elif not _is_number(value):
                problems.add(f"{key}.{name}", f"cannot use {value!r}.", "Give a finite number.")
    values = {name: float(value) for name, value in values.items()}
    with Problems() as problems:
        for name, value in values.items():
            parameter = replace(parameters[name], closed=parameters[name].closed or on_bounds)
            reason = ""
            if parameter.bounds_move_with:
                other, slope = parameter.bounds_move_with
                if other not in values:
                    continue
                parameter, reason = parameter.shifted(slope * values[other]), f", given {other}"
            if not parameter.allows(value):
                remedy = f"The model needs a number in {parameter.interval}{reason}."
                problems.add(f"{key}.{name}", f"cannot use {value:g}.", remedy)
    return values


def _is_number(value: Any) -> bool:
    scalar = isinstance(value, numbers.Real) or (eqx.is_array(value) and value.shape == ())
    return scalar and not isinstance(value, bool) and bool(np.isfinite(float(value)))


@dataclass(frozen=True, eq=False)
class Space:
    """parameters = origin + axes @ coordinates, with one coordinate for each free parameter.

    A coordinate is its parameter, less whatever another free parameter adds to its bounds.
    """

    parameters: Mapping[str, Parameter]
    fixed: Mapping[str, float]
    omitted: tuple[str, ...] = ()
    """Those that are held because they would only predict some outcomes perfectly."""

    @classmethod
    def of(cls, declared: Iterable[Parameter], fixed: Any) -> "Space":
        parameters = {parameter.name: parameter for parameter in declared}
        return cls(parameters, checked_values("fixed", fixed, parameters, on_bounds=True))

    def omitting(self, names: tuple[str, ...], values: Values) -> "Space":
        """With these held too, at their `values` or else at zero."""
        held = {name: float(values.get(name, 0.0)) for name in names}
        return Space(self.parameters, {**self.fixed, **held}, self.omitted + names)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    @cached_property
    def free_names(self) -> list[str]:
        return [name for name in self.names if name not in self.fixed]

    @cached_property
    def free(self) -> Bool[np.ndarray, " parameters"]:
        return np.array([name not in self.fixed for name in self.names], bool)

    @cached_property
    def origin(self) -> Float[np.ndarray, " parameters"]:
        return np.array([self.fixed.get(name, 0.0) for name in self.names])

    @property
    def _ties(self) -> list[tuple[str, str, float]]:
        """Each parameter whose bounds move with another, that other, and the slope."""
        return [(n, *p.bounds_move_with) for n, p in self.parameters.items() if p.bounds_move_with]

    @cached_property
    def axes(self) -> Float[np.ndarray, "parameters coordinates"]:
        axes = np.eye(len(self.names))
        for name, other, slope in self._ties:
            if name not in self.fixed:
                axes[self.names.index(name), self.names.index(other)] = slope
        return axes[:, self.free]

    @cached_property
    def bounds(self) -> Bounds:
        limits = {name: [p.lower, p.upper] for name, p in self.parameters.items()}
        for name, other, slope in self._ties:
            if other in self.fixed:
                limits[name] = [limit + slope * self.fixed[other] for limit in limits[name]]
            elif name in self.fixed:
                low, high = sorted((self.fixed[name] - limit) / slope for limit in limits[name])
                limits[other] = [max(limits[other][0], low), min(limits[other][1], high)]
        lower, upper = np.reshape([limits[name] for name in self.free_names], (-1, 2)).T
        closed = np.array([self.parameters[name].closed for name in self.free_names], bool)
        return Bounds(lower, upper, closed)

    @cached_property
    def even(self) -> Bool[np.ndarray, " coordinates"]:
        return np.array([self.parameters[name].even for name in self.free_names], bool)

    @cached_property
    def search_bounds(self) -> Bounds:
        """The bounds, raised to any search floors that lie within them."""
        bounds = self.bounds
        floors = np.array([self.parameters[name].search_floor for name in self.free_names])
        raised = (bounds.lower < floors) & (floors < bounds.upper)
        closed = (bounds.closed & ~self.even) | (raised & np.isinf(bounds.upper))
        return Bounds(np.where(raised, floors, bounds.lower), bounds.upper, closed)

    def params(self, coordinates: Any) -> Params:
        return Params(self.names, self.origin + coordinates @ self.axes.T)

    def in_parameters(self, moves: Float[np.ndarray, "coordinates n"]) -> np.ndarray:
        """Columns that move the coordinates, as columns that move the parameters."""
        return self.axes @ moves

    def coordinates(self, values: Values) -> Vector:
        """The nearest point to these values, with declared starts for any that are missing."""
        free = [float(values.get(name, self.parameters[name].start)) for name in self.free_names]
        coordinates = np.linalg.solve(self.axes[self.free], free)
        return np.clip(coordinates, self.bounds.lower, self.bounds.upper)
