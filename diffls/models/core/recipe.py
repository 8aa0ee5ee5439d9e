"""The arguments with which a model was made, from which a saved fit makes it again."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

Initialiser = TypeVar("Initialiser", bound=Callable[..., None])


@dataclass(frozen=True)
class Recipe:
    """All recipes compare equal, so that none makes JAX compile again."""

    arguments: dict[str, Any] = field(compare=False, repr=False)


def recorded(initialise: Initialiser) -> Initialiser:
    """Fills the field `recipe` with all arguments but the two that the model's budget holds."""

    @functools.wraps(initialise)
    def recording(self: Any, *positional: Any, **named: Any) -> None:
        initialise(self, *positional, **named)
        call = inspect.signature(initialise).bind(self, *positional, **named)
        call.apply_defaults()
        arguments = {
            name: _copied(value)
            for name, value in call.arguments.items()
            if name not in ("self", "household", "taxes")
        }
        self.recipe = Recipe(arguments)

    return cast(Initialiser, recording)


def _copied(value: Any) -> Any:
    """In plain lists and dicts, which the caller cannot change afterwards."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "items"):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list | tuple | range) else value
