"""Reading a TOML file into a pydantic schema, with errors in the user's terms."""

import codecs
import re
import sys
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from diffls.errors import InputError, Problem, located, nearest, suggest

_MAX_DEPTH = 50
_TOO_DEEP = (
    f"tables or lists are nested more than {_MAX_DEPTH} deep.",
    "Check the brackets, and the dots in keys.",
)


class Section(pydantic.BaseModel):
    """A TOML table that takes no unknown key and converts nothing behind the user's back."""

    model_config = pydantic.ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False
    )

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, table: Any, validate: Any) -> Any:
        # Only the section that holds a key knows which one the user may have meant.
        if not isinstance(table, dict):
            return validate(table)
        unused = [key for key in cls.model_fields if key not in table]
        remedies = {key: suggest(key, unused) for key in table if key not in cls.model_fields}
        if not remedies:
            return validate(table)
        errors: list[Any] = [
            {"type": "extra_forbidden", "loc": (key,), "input": remedy}
            for key, remedy in remedies.items()
        ]
        try:
            validate({key: value for key, value in table.items() if key not in remedies})
        except pydantic.ValidationError as error:
            # A key that is only misspelt is not also missing.
            meant = [(nearest(key, unused),) for key in remedies]
            errors += [x for x in error.errors() if x["loc"] not in meant]
        raise pydantic.ValidationError.from_exception_data(cls.__name__, errors)


SectionType = TypeVar("SectionType", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    def refuse(cause: str, remedy: str) -> InputError:
        return InputError("", cause, remedy, file=str(path))

    text = ""
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        table = tomllib.loads(re.sub(r"\r(?!\n)", "\n", text))
    except OSError as error:
        raise refuse(f"cannot open the file: {error.strerror}.", "Check the path.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise refuse(f"line {line} is not UTF-8 text.", "Save the file as UTF-8.") from None
    except RecursionError:
        raise refuse(*_TOO_DEEP) from None
    except ValueError as error:
        raise refuse(f"this is not valid TOML: {error}.", _way_out(text, error)) from None
    with located(file=str(path)):
        _refuse_extremes(table, ())
    return table


def _way_out(text: str, error: Exception) -> str:
    """From the line at fault, whose trouble may not be visible."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    line = re.split(r"\r\n?|\n", text)[int(place[1]) - 1] if place else ""
    sign = line[int(place[2]) - 1 :][:1] if place else ""
    if line.startswith("```"):
        return "Remove the lines of ``` that came with the copied text."
    if not sign.isascii() and not sign.isalpha():
        name = unicodedata.name(sign, "character").lower()
        return f"Type the line again without its {name} ({sign!a}), with straight quotes for text."
    if "\\" in line:
        return "Write a path with / for \\, or between single quotes."
    if str(error).startswith(("Cannot declare", "Cannot overwrite")):
        return "Give each table and each key once."
    return 'Text needs straight quotes, as in hours = "hours", and numbers a decimal point.'


def _refuse_extremes(value: Any, keys: tuple[str, ...], depth: int = 0) -> None:
    """Python's reader takes numbers and nesting that nothing after it could."""
    if depth > _MAX_DEPTH:
        raise InputError(keys[0], *_TOO_DEEP)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(".".join(keys), "the number is too large.", "Check its digits.")
    if isinstance(value, dict):
        for key, inner in value.items():
            _refuse_extremes(inner, (*keys, key), depth + 1)
    elif isinstance(value, list):
        for inner in value:
            _refuse_extremes(inner, keys, depth + 1)


def validate(schema: type[SectionType], table: Any) -> SectionType:
    try:
        return schema.model_validate(table)
    except pydantic.ValidationError as error:
        problems: dict[str, Problem] = {}
        for fault in error.errors():
            problem = _explain(fault, table)
            # A key that may take several types fails once for each; the first says enough.
            problems.setdefault(problem.key, problem)
        keys = list(problems)
        raise InputError.of(
            problem
            for key, problem in problems.items()
            if not any(other.startswith((f"{key}.", f"{key}[")) for other in keys)
        ) from None


def _explain(fault: Mapping[str, Any], table: Any) -> Problem:
    key, missing = "", fault["type"] == "missing"
    for position, part in enumerate(fault["loc"], start=1):
        if isinstance(table, list) and isinstance(part, int):
            key, table = f"{key}[{part}]", table[part]
        # Any other part that is not in the file is pydantic's name for one arm of a union.
        elif isinstance(table, dict) and (
            part in table or (missing and position == len(fault["loc"]))
        ):
            key, table = f"{key}.{part}".lstrip("."), table.get(part)
    if missing:
        return Problem(key, "this key is required.", "Add it, before the next [table] begins.")
    if fault["type"] == "extra_forbidden":
        return Problem(key, "there is no such key.", fault["input"])
    is_table = fault["type"] in ("model_type", "dict_type")
    expected = "Input should be a table" if is_table else fault["msg"]
    return Problem(key, f"cannot use {fault['input']!r}.", f"{expected.replace('Input', 'It', 1)}.")


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo TOML's nesting of `a.b = 1`, for tables whose keys are names with dots in them."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": leaf for inner, leaf in dotted(value).items()}
        else:
            flat[key] = value
    return flat
