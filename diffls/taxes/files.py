"""Finding a tax system by name, and reading or writing a TOML file."""

import functools
import graphlib
import inspect
import json
import os
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from diffls import syntax
from diffls.errors import InputError, Problems, located, require_choice, suggest
from diffls.taxes import blocks
from diffls.taxes.base import Taxes
from diffls.taxes.composed import INCOMES, TRAITS, ComposedSystem, Rule, check_rules
from diffls.taxes.outside import NetIncomes
from diffls.taxes.parameters import Declaration, Unit, as_numbers, check_value
from diffls.taxes.system import TaxSystem
from diffls.taxes.systems import SHIPPED
from diffls.taxes.unit import FIELDS
from diffls.tomlfile import Section, dotted, read_toml, validate

MAX_RULES = 100
# The last three have a meaning in a study's reforms.
_RESERVED = (*FIELDS, "scale", "system", "balance")
_COMMON_KEYS = ("block", "on", "when", "source")


class _Parameter(Section):
    value: float
    unit: Unit
    source: str = ""


class _Input(Section):
    unit: Literal["money", "number"]
    default: float | None = None


class _SystemFile(Section):
    format: Literal[1] = 1
    description: str = ""
    source: str = ""
    tax: str
    costs: str = "0"
    inputs: dict[str, _Input] = Field(default_factory=dict)
    parameters: dict[str, _Parameter] = Field(default_factory=dict)
    rules: dict[str, dict[str, Any]] = Field(default_factory=dict)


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
    table = read_toml(path)
    with located(file=str(path)):
        if "baseline" not in table:
            return _compose(validate(_SystemFile, table), path.name)
        file = validate(_ReformFile, table)
        with located("baseline"):
            baseline = load_from(path.parent, file.baseline, (*_loading, path.resolve()))
        with located("reform"):
            return baseline.reform(dotted(file.reform))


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
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = f"cannot write it: {error.strerror}."
        raise InputError("", cause, "Choose another name or folder.", str(path)) from None


def _shipped_name(taxes: Taxes) -> str | None:
    return next((name for name, kind in SHIPPED.items() if type(taxes) is kind), None)


def as_toml(system: TaxSystem, folder: Path, baseline: str | os.PathLike[str] | None) -> str:
    """The text of a file in `folder`."""
    baseline = baseline or _shipped_name(system)
    if baseline is None:
        remedy = "Pass the file that it was loaded from. A Python class cannot be saved as TOML."
        raise InputError("baseline", "this is not a shipped system.", remedy)
    with located("baseline"):
        original = load(baseline)
    same_kind = type(original) is type(system) and original.declarations() == system.declarations()
    if not same_kind or getattr(original, "rules", 0) != getattr(system, "rules", 0):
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
    elif isinstance(taxes, TaxSystem) and (name := _shipped_name(taxes)):
        rules = {"system": name}
    else:
        return None
    return rules | {"parameters": {name: x.tolist() for name, x in taxes.parameters.items()}}


def build(described: dict[str, Any]) -> Taxes:
    if "net_income" in described:
        return NetIncomes(**described)
    if "system" in described:
        return SHIPPED[described["system"]]().reform(described["parameters"])
    system = _compose(validate(_SystemFile, described["file"]), described["title"])
    return system.reform(described["parameters"])


class _Reader:
    """Turns a file's tables into rules, and gathers the legal parameters met on the way."""

    def __init__(self, file: _SystemFile) -> None:
        self.file = file
        self.values: dict[str, Any] = {}
        self.declared: dict[str, Declaration] = {}
        by_adult = [n[:-2] for n in file.inputs if n.endswith("_1") and f"{n[:-1]}2" in file.inputs]
        money = [name for name, given in file.inputs.items() if given.unit == "money"]
        self.shared = tuple(name for name in money if name[:-2] not in by_adult)
        self.known = [*INCOMES, *TRAITS, *file.inputs, *by_adult, *file.parameters, *file.rules]

    def check_name(self, name: str) -> None:
        if not name.isidentifier():
            raise InputError("", "this cannot be a name.", "Use letters, digits and underscores.")
        if self.known.count(name) > 1 or name in _RESERVED:
            raise InputError("", "this name is already in use.", "Choose another.")

    def declare(self, name: str, value: Any, unit: Unit, source: Any, is_list: bool) -> None:
        if not (source := source or self.file.source):
            remedy = 'Add source = "..." with the law or publication, here or at the file\'s top.'
            raise InputError("", "the value has no source.", remedy)
        self.values[name] = as_numbers("", value, int(is_list), unit)
        self.declared[name] = Declaration(unit, str(source))
        check_value("", self.values[name], unit)

    def expression(self, text: Any) -> syntax.Expression:
        if not isinstance(text, str):
            raise InputError("", f"cannot use {text!r}.", "Give an expression in quotes.")
        parsed = syntax.parse(text)
        for name in parsed.names:
            require_choice("", name, self.known, "income, input, parameter or rule")
        return parsed

    def rule(self, name: str, table: dict[str, Any]) -> Rule:
        block = table.get("block")
        if block is None:
            raise InputError("block", "this key is required.", suggest("", blocks.BLOCKS))
        require_choice("block", block, blocks.BLOCKS, "block")
        if block in blocks.ON_EARNINGS:
            table = {"on": "individual", "base": "earnings"} | table
        elif block in blocks.ON_THE_COUPLE:
            table = {"on": "couple"} | table
        keys = list(inspect.signature(blocks.BLOCKS[block]).parameters.values())[1:]
        allowed = [*_COMMON_KEYS, *(key.name for key in keys)]
        expressions, rates, when = {}, [], None
        with Problems() as problems:
            for unknown in [key for key in table if key not in allowed]:
                cause = f"a {block} block has no such key."
                problems.add(unknown, cause, suggest(unknown, allowed))
            if table.get("on") not in ("individual", "couple", "split"):
                remedy = 'Set on = "individual", "couple" or "split".'
                problems.add("on", "the rule must say whom it applies to.", remedy)
            if block == "cliff" and not {"below", "above"} & set(table):
                problems.add("", "a cliff needs an amount.", "Give below, above or both.")
            if block == "work_cost" and table["base"] != "earnings":
                problems.add("base", "a cost of work turns on earnings.", "Use a cliff block.")
            if "when" in table:
                with problems.check(), located("when"):
                    when = self.expression(table["when"])
            for key in keys:
                unit, *is_list = _annotations(key)
                value = table.get(key.name, key.default)
                with problems.check(), located(key.name):
                    if value is key.empty:
                        raise InputError("", f"a {block} block needs this key.", "Add it.")
                    if isinstance(value, str) and not is_list:
                        expressions[key.name] = self.expression(value)
                        if not expressions[key.name].names:
                            raise InputError("", f"{value!r} is text.", "Give a number, unquoted.")
                        if unit != "money":
                            rates.append(key.name)
                    elif value is not None:
                        source = table.get("source")
                        if key.name not in table:
                            source = "The block's default"
                        self.declare(f"{name}.{key.name}", value, unit, source, bool(is_list))
        return Rule(name, block, table["on"], tuple(expressions.items()), tuple(rates), when)


def _annotations(key: inspect.Parameter) -> tuple[Any, ...]:
    optional = key.default is None
    return (typing.get_args(key.annotation)[0] if optional else key.annotation).__metadata__


def _compose(file: _SystemFile, title: str) -> ComposedSystem:
    if len(file.rules) > MAX_RULES:
        cause = f"there are {len(file.rules):,} rules, and the limit is {MAX_RULES}."
        raise InputError("rules", cause, "Write so large a system as a Python class.")
    reader, rules = _Reader(file), {}
    with Problems() as problems:
        for section in ("inputs", "parameters", "rules"):
            for name in getattr(file, section):
                with problems.check(), located(f"{section}.{name}"):
                    reader.check_name(name)
        for name, given in file.parameters.items():
            with problems.check(), located(f"parameters.{name}"):
                reader.declare(name, given.value, given.unit, given.source, False)
        for name, table in file.rules.items():
            with problems.check(), located(f"rules.{name}"):
                rules[name] = reader.rule(name, table)
        with problems.check(), located("tax"):
            total = reader.expression(file.tax)
        with problems.check(), located("costs"):
            costs = reader.expression(file.costs)
    ordered = _in_order(rules, [*total.names, *costs.names], file.parameters)
    with located("rules"):
        system = ComposedSystem(
            values=reader.values,
            rules=ordered,
            total=total,
            costs=costs,
            declared=tuple(reader.declared.items()),
            defaults=tuple((name, given.default) for name, given in file.inputs.items()),
            shared=reader.shared,
            text=file.description or title,
            source=file.model_dump_json(exclude_unset=True),
        )
    check_rules(system)
    return system


def _in_order(rules: dict[str, Rule], totals: list[str], others: Iterable[str]) -> tuple[Rule, ...]:
    """The rules, each after those that it uses. None may be circular, and none left unused."""
    uses = {
        name: [n for _, text in rule.arguments for n in text.names]
        + list(rule.when.names if rule.when else ())
        for name, rule in rules.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"the reference is circular: {' -> '.join(cycle)}."
        raise InputError(f"rules.{cycle[0]}", cause, "Base one of these on income.") from None
    used = {*totals, *(name for names in uses.values() for name in names)}
    with Problems() as problems:
        for section, declared in (("rules", rules), ("parameters", others)):
            for name in [name for name in declared if name not in used]:
                remedy = "Refer to it in tax, in costs or in a rule, or remove it."
                problems.add(f"{section}.{name}", "nothing uses it.", remedy)
    return tuple(rules[name] for name in order if name in rules)
