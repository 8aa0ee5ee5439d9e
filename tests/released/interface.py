"""The public names with their arguments, and the keys of a study file.

At a release, `python -m tests.released.interface` adds the new ones to `interface.json`.
"""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import typer.main

import diffls as dl
from diffls import replications
from diffls.cli import app
from diffls.models.catalogue import MODELS
from diffls.study import building, schema
from diffls.tomlfile import Section

RECORD = Path(__file__).with_name("interface.json")


def arguments(function):
    """As in a `def`, with plain defaults spelt out: ["model", "*", "seed=0", "taxes=..."]."""
    listed = []
    for argument in inspect.signature(function).parameters.values():
        if argument.name.startswith("_") or argument.name == "self":
            continue
        if argument.kind is argument.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            listed.append(f"{argument.name}=any")
        elif argument.default is argument.empty:
            listed.append(argument.name)
        elif isinstance(argument.default, str | int | float | tuple | None):
            listed.append(f"{argument.name}={argument.default!r}")
        else:
            listed.append(f"{argument.name}=...")
    return listed


def members(owner, kind):
    """A class's methods with their arguments, and its attributes with None."""
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {}
    for name in sorted({*dir(kind), *fields}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            found[f"{owner}.{name}"] = arguments(member) if is_method else None
    return found


def names():
    """What a function returns is listed under `function()`, if it has no public name."""
    found = {}
    modules = {"dl": dl, "taxes": dl.taxes, "plots": dl.plots, "datasets": dl.datasets}
    modules["replications"] = replications
    for prefix, module in modules.items():
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{prefix}.{name}"
            found[path] = None
            if inspect.isfunction(value):
                found[path] = arguments(value)
                result = inspect.signature(value).return_annotation
                if _is_our_class(result) and result.__name__ not in module.__all__:
                    found |= members(f"{path}()", result)
            elif _is_our_class(value) and not issubclass(value, Exception):
                found[path] = arguments(value.__init__)
                found |= members(path, value)
    return found


def _is_our_class(value):
    return inspect.isclass(value) and value.__module__.startswith("diffls.")


def keys(section, table=""):
    """Each key, and whether it is required."""
    found = {}
    for name, field in section.model_fields.items():
        found[table + name] = field.is_required()
        for part in (field.annotation, *typing.get_args(field.annotation)):
            if inspect.isclass(part) and issubclass(part, Section):
                found |= keys(part, f"{table}{name}.")
    return found


def study_keys():
    found = keys(schema.StudyFile) | keys(schema.Balance, "reforms.balance.")
    for kind in building.KINDS:
        found |= keys(schema.keys_of(MODELS[kind]), f"model({kind}).")
    return found


def commands():
    by_name = typer.main.get_command(app).commands
    return {name: [each.opts[0] for each in command.params] for name, command in by_name.items()}


def current():
    return {"names": names(), "study_keys": study_keys(), "commands": commands()}


def write(parts):
    """With one entry a line, so that a change is easy to read."""
    texts = []
    for part, entries in parts.items():
        lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        texts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    RECORD.write_text("{\n" + ",\n".join(texts) + "\n}\n", "utf-8")


if __name__ == "__main__":
    recorded = json.loads(RECORD.read_text("utf-8"))
    write({part: recorded[part] | entries for part, entries in current().items()})
