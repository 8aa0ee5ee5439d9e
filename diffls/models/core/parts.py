"""Models are made of parts, which are fields. A changed model is a copy with another part."""

import operator
from typing import Any, TypeVar

import equinox as eqx

Whole = TypeVar("Whole", bound=eqx.Module)


def with_parts(whole: Whole, **parts: Any) -> Whole:
    """A copy with these fields replaced. Unlike `dataclasses.replace`, it calls no constructor."""
    return eqx.tree_at(
        lambda copy: [getattr(copy, name) for name in parts],
        whole,
        list(parts.values()),
        is_leaf=lambda node: node is None,
    )


def shortcut(path: str) -> Any:
    """A read-only attribute for one of a part's, as `model.taxes` is for `model.budget.taxes`."""
    return property(operator.attrgetter(path), doc=f"Short for `{path}`.")
