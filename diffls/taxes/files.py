"""Finding a tax system by name, and reading or writing a TOML file."""

import functools
import json
import os
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from diffls import writing
from diffls.errors import InputError, located, suggest
from diffls.taxes.base import Taxes
from diffls.taxes.composed import ComposedSystem
from diffls.taxes.composing import ExtensionFile, SystemFile, compose
from diffls.taxes.outside import NetIncomes
from diffls.taxes.system import TaxSystem
from diffls.taxes.systems import SHIPPED, shipped_name
from diffls.tomlfile import Section, dotted, read_toml, validate

_MOST_BASELINES = 100


class _ReformFile(Section):
    format: Literal[1] = 1
    description: str = ""
    baseline: str
    reform: dict[str, Any] = Field(default_factory=dict)


def names() -> list[str]:
    """The names of the tax systems that come with diffls."""
    return list(SHIPPED)


def load(system: str | os.PathLike[str]) -> TaxSystem:
    """A shipped tax system by its name, such as "us-1975", or one's own by its TOML file."""
    return load_from(Path(), system)


def load_from(
    folder: Path, system: str | os.PathLike[str], _loading: tuple[Path, ...] = ()
) -> TaxSystem:
    if isinstance(system, str) and system in SHIPPED:
        return SHIPPED[system]()
    path = folder / system
    if not os.path.isfile(path):
        nearby = [file.name for file in folder.glob("*.toml")] if path.suffix == ".toml" else []
        cause = f"there is no tax system or file {os.fspath(system)!r}."
        raise InputError("", cause, suggest(os.fspath(system), [*SHIPPED, *nearby]))
    if path.resolve() in _loading:
        raise InputError("", f"{path.name} is its own baseline.", "Name another system.")
    if len(_loading) > _MOST_BASELINES:
        cause = f"more than {_MOST_BASELINES} files build on one another."
        raise InputError("", cause, "Put their changes into one.")
    table = read_toml(path)
    with located(file=str(path)):
        if "baseline" not in table:
            return compose(validate(SystemFile, table), path.name)
        keys_of_rules = ExtensionFile.model_fields.keys() - _ReformFile.model_fields.keys()
        has_rules = any(key in table for key in keys_of_rules)
        file = validate(ExtensionFile, table) if has_rules else validate(_ReformFile, table)
        with located("baseline"):
            taxes = load_from(path.parent, file.baseline, (*_loading, path.resolve()))
        if isinstance(file, ExtensionFile):
            taxes = _on_top_of(taxes, file, path.name)
        with located("reform"):
            return taxes.reform(dotted(file.reform))


def _on_top_of(baseline: TaxSystem, file: ExtensionFile, title: str) -> ComposedSystem:
    if (name := shipped_name(baseline)) is None:
        cause = "rules can be added only to a shipped system, or to a reform of one."
        raise InputError("baseline", cause, f"Copy {file.baseline}, and add the rules to the copy.")
    # By its own name, so that a saved estimate needs no other file.
    return compose(file.model_copy(update={"baseline": name}), title, baseline)


def save(
    taxes: TaxSystem,
    path: str | os.PathLike[str],
    *,
    baseline: str | os.PathLike[str] | None = None,
) -> None:
    """Write a system as a TOML file that `load` reads, as its differences from a baseline.

    `baseline` is the name or file from which it was loaded. A shipped system needs none. An
    existing file is never overwritten.
    """
    path = Path(path)
    text = as_toml(taxes, path.parent, baseline)
    if os.path.lexists(path):
        cause = "cannot write it: File exists."
        raise InputError("", cause, "Choose another name or folder.", str(path))
    try:
        writing.replace_file(path, text.encode())
    except OSError as error:
        cause = f"cannot write it: {error.strerror}."
        raise InputError("", cause, "Choose another name or folder.", str(path)) from None


def as_toml(system: TaxSystem, folder: Path, baseline: str | os.PathLike[str] | None) -> str:
    """The text of a file in `folder`."""
    baseline = baseline or shipped_name(system)
    if baseline is None:
        remedy = "Pass the file that it was loaded from. A Python class cannot be saved as TOML."
        raise InputError("baseline", "this is not a shipped system.", remedy)
    with located("baseline"):
        original = load(baseline)
    if type(original) is not type(system) or not system._has_rules_of(original):
        raise InputError("baseline", "its rules are not this system's.", "Name the right one.")
    if baseline not in SHIPPED:
        baseline = Path(os.path.relpath(baseline, folder)).as_posix()
    # JSON's strings, numbers and lists are TOML's too.
    dump = functools.partial(json.dumps, ensure_ascii=False)
    changes = [f"{dump(k)} = {dump(v)}\n" for k, v in system.changes_from(original).items()]
    return f"format = 1\nbaseline = {dump(baseline)}\n\n[reform]\n{''.join(changes)}"


def describe(taxes: Taxes) -> dict[str, Any] | None:
    """The system as plain data with every parameter's value, or None if it is the user's code."""
    if type(taxes) is NetIncomes:
        return {"net_income": taxes.net_income_pattern, "tax": taxes.tax_pattern}
    if type(taxes) is ComposedSystem:
        rules: dict[str, Any] = {"file": json.loads(taxes.source), "title": taxes.text}
    elif isinstance(taxes, TaxSystem) and (name := shipped_name(taxes)):
        rules = {"system": name}
    else:
        return None
    return rules | {"parameters": {name: x.tolist() for name, x in taxes.parameters.items()}}


def build(described: dict[str, Any]) -> Taxes:
    if "net_income" in described:
        return NetIncomes(**described)
    if "system" in described:
        return SHIPPED[described["system"]]().reform(described["parameters"])
    table, title = described["file"], described["title"]
    if "baseline" in table:
        system = compose(validate(ExtensionFile, table), title, SHIPPED[table["baseline"]]())
    else:
        system = compose(validate(SystemFile, table), title)
    return system.reform(described["parameters"])


def inputs_added_since(described: dict[str, Any]) -> dict[str, Any]:
    """With their defaults: inputs that the system did not read when it was described."""
    if (
        described.get("system") == "us-2024"
        and "eitc_childless_ages" not in described["parameters"]
    ):
        return dict(SHIPPED["us-2024"]().inputs)
    return {}
