"""The errors and the warning that diffls raises, and the phrases they share."""

import difflib
import inspect
import numbers
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

Result = TypeVar("Result")

# Control codes, marks that reverse the direction of writing, and halves of characters.
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str) -> str:
    r"""With whatever a terminal would obey spelt out, as in \x1b. Newlines and tabs stay."""
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, what is wrong, and the way out."""

    key: str
    cause: str
    remedy: str
    file: str = ""

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, self.key) if part)
        return inert(f"{place}{': ' if place else ''}{self.cause}\n{self.remedy}".strip())


class InputError(ValueError):
    """Bad input. `problems` lists every fault that was found."""

    def __init__(self, key: str, cause: str, remedy: str, file: str = "") -> None:
        super().__init__(key, cause, remedy, file)
        self.problems = [Problem(key, cause, remedy, file)]

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> Self:
        error = cls("", "", "")
        error.problems = list(dict.fromkeys(problems))
        return error

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.problems))


class ConvergenceError(RuntimeError):
    """A result that did not converge was asked for numbers."""

    def __str__(self) -> str:
        return inert(super().__str__())


class DifflsWarning(UserWarning):
    """Something that a reader of the results needs to know."""


def warn(message: str) -> None:
    """Warn at the line of the user's program that called into diffls."""
    frame, level = inspect.currentframe(), 1
    # A cached property puts a frame of functools between two of ours.
    while frame and frame.f_globals.get("__name__", "").startswith(("diffls.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(inert(message), DifflsWarning, stacklevel=level)


class Problems:
    """Gathers the faults of several checks and raises them as one error on exit."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, key: str, cause: str, remedy: str) -> None:
        self.found.append(Problem(key, cause, remedy))

    def extend(self, problems: Iterable[Problem]) -> None:
        self.found += problems

    def attempt(self, step: Callable[..., Result], *arguments: Any) -> Result | None:
        """What the step gives, or None if it finds faults."""
        with self.check():
            return step(*arguments)
        return None

    @contextmanager
    def check(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found += error.problems

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            self.found += error.problems
        elif error is not None:
            return
        if self.found:
            raise InputError.of(self.found) from None


@contextmanager
def located(key: str = "", *, file: str = "", unless: tuple[str, ...] = ()) -> Iterator[None]:
    """Put faults raised inside under `key` and in `file`.

    Those that name a file already stay as they are, as do those whose key starts with `unless`.
    """
    try:
        yield
    except InputError as error:
        raise InputError.of(
            problem
            if problem.file or problem.key.startswith(unless)
            else replace(problem, key=".".join(filter(None, (key, problem.key))), file=file)
            for problem in error.problems
        ) from None


def listing(items: Iterable[Any], most: int = 12) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], "..."]
    return ", ".join(words)


def rows(labels: Sequence[Any]) -> str:
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels[:6], most=5)}"


def count(number: int, singular: str, plural: str = "") -> str:
    noun = singular if number == 1 else plural or f"{singular}s"
    return f"{number:,} {noun}"


def nearest(name: str, known: Iterable[Any]) -> str | None:
    """The known name of which this one may be a slip."""
    names = {str(choice).lower(): str(choice) for choice in known}
    lowered = unicodedata.normalize("NFKC", str(name)).lower()
    reordered = [other for other in names if sorted(other) == sorted(lowered)]
    near = reordered or difflib.get_close_matches(lowered, names, n=1)
    return names[near[0]] if near else None


def suggest(name: str, known: Iterable[Any]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the choices."""
    choices = list(dict.fromkeys(map(str, known)))
    if (near := nearest(name, choices)) is not None:
        return f"Did you mean {near!r}?"
    return f"Choose from: {listing(choices, most=40)}." if choices else "Remove it."


def require_choice(key: str, value: Any, choices: Iterable[str], what: str = "option") -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(key, f"there is no {what} {value!r}.", suggest(value, choices))


def require_count(key: str, value: Any, least: int = 1, most: int | None = None) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        span = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(key, f"cannot use {value!r}.", f"Give a whole number {span}.")


def require_seed(seed: Any) -> None:
    """For JAX's generator, which takes no more than 64 bits."""
    require_count("seed", seed, least=0, most=2**63 - 1)


def require_number(key: str, value: Any, above: float, below: float, remedy: str) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and above < float(value) < below):
        raise InputError(key, f"cannot use {value!r}.", remedy)
    return float(value)


def require_memory(key: str, what: str, needed: float, remedy: str) -> None:
    """Refuse, before anything is allocated, what would take more bytes than the machine has."""
    try:
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # as on Windows
        installed = 2**40
    if needed > installed:
        gigabytes = needed // 10**9  # since a huge count is too large for a float
        cause = f"{what} would take {int(gigabytes):,} GB, and there are {installed / 1e9:,.0f}."
        raise InputError(key, cause, remedy)
