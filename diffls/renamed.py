"""Keeps released programs working after an argument has been given a better name."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def also_accepts(**new_names: str) -> Callable[[Function], Function]:
    """`also_accepts(old="new")` lets callers pass the argument `new` as `old=`."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*positional: Any, **named: Any) -> Any:
            return function(*positional, **{new_names.get(k, k): v for k, v in named.items()})

        return cast(Function, call)

    return decorate
