"""The arguments with which a model was made, from which a saved fit makes it again."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import equinox as eqx

Initialiser = TypeVar("Initialiser", bound=Callable[..., None])


class Recipe:
    """All recipes compare equal, so that none makes JAX compile again."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments = arguments

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe)

    def __hash__(self) -> int:
        return 0

    def __repr__(self) -> str:
        return "Recipe(...)"


class WithRecipe(eqx.Module):
    recipe: Recipe = eqx.field(static=True, repr=False)


def recorded(initialise: Initialiser) -> Initialiser:
    """Keeps all arguments but the household and the taxes, which the model holds as fields."""

    @functools.wraps(initialise)
    def recording(self: WithRecipe, *positional: Any, **named: Any) -> None:
        initialise(self, *positional, **named)
        bound = inspect.signature(initialise).bind(self, *positional, **named)
        bound.apply_defaults()
        left_out = "self", "household", "taxes"
        self.recipe = Recipe(
            {k: _copied(v) for k, v in bound.arguments.items() if k not in left_out}
        )

    return cast(Initialiser, recording)


def _copied(value: Any) -> Any:
    """In plain lists and dicts, which the caller cannot change afterwards."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "items"):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list | tuple | range) else value
