"""From the tables of a tax file to a system, with every fault reported under its key."""

import graphlib
import inspect
import typing
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import jax
import numpy as np
from pydantic import Field

from diffls import syntax
from diffls.errors import InputError, Problems, located, require_choice, suggest
from diffls.taxes import blocks
from diffls.taxes.composed import ComposedSystem, Term
from diffls.taxes.ledger import BASELINE, EARNINGS, INCOMES, TRAITS, WORK, Ledger, Rule
from diffls.taxes.operations import Kind
from diffls.taxes.parameters import Declaration, Unit, as_numbers, check_value
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import FIELDS, TaxUnit
from diffls.taxes.vocabulary import EXACT
from diffls.tomlfile import Section
from diffls.units import Currency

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


class SystemFile(Section):
    format: Literal[1] = 1
    description: str = ""
    source: str = ""
    money_unit: str | None = None
    tax: str
    costs: str = "0"
    inputs: dict[str, _Input] = Field(default_factory=dict)
    parameters: dict[str, _Parameter] = Field(default_factory=dict)
    rules: dict[str, dict[str, Any]] = Field(default_factory=dict)


class ExtensionFile(SystemFile):
    """Rules on top of a shipped system."""

    baseline: str
    tax: str = BASELINE
    reform: dict[str, Any] = Field(default_factory=dict)


class _Reader:
    """Turns a file's tables into rules, and gathers the legal parameters met on the way."""

    def __init__(self, file: SystemFile, baseline: TaxSystem | None) -> None:
        self.file = file
        self.values: dict[str, Any] = {}
        self.declared: dict[str, Declaration] = {}
        self.parts = list(baseline._part_names()) if baseline else []
        self.replaced = [name for name in self.parts if name in file.rules]
        self.baselines_parameters = baseline.parameters if baseline else {}
        inputs = [*(baseline.inputs if baseline else ()), *file.inputs]
        by_adult = [n[:-2] for n in inputs if n.endswith("_1") and f"{n[:-1]}2" in inputs]
        money = [name for name, given in file.inputs.items() if given.unit == "money"]
        money += baseline._money_inputs if baseline else ()
        self.shared = tuple(name for name in money if name[:-2] not in by_adult)
        self.known = [
            *INCOMES,
            *EARNINGS,
            *TRAITS,
            *inputs,
            *by_adult,
            *file.parameters,
            *file.rules,
        ]
        if baseline:
            self.known += [BASELINE, *(name for name in self.parts if name not in self.replaced)]
        self.hours = [name for name in WORK if name not in self.known]
        self.known += self.hours

    def check_name(self, name: str) -> None:
        if not name.isidentifier():
            raise InputError("", "this cannot be a name.", "Use letters, digits and underscores.")
        is_the_baselines = name in self.file.parameters and name in self.baselines_parameters
        if self.known.count(name) > 1 or name in _RESERVED or is_the_baselines:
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

    def counts_hours(self, base: syntax.Expression | None) -> bool:
        return base is not None and set(base.names) <= set(self.hours)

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
                        if key.name == "threshold" and self.counts_hours(expressions.get("base")):
                            unit = "hours"
                        self.declare(f"{name}.{key.name}", value, unit, source, bool(is_list))
        return Rule(name, block, table["on"], tuple(expressions.items()), tuple(rates), when)


def _annotations(key: inspect.Parameter) -> tuple[Any, ...]:
    optional = key.default is None
    return (typing.get_args(key.annotation)[0] if optional else key.annotation).__metadata__


def compose(file: SystemFile, title: str, baseline: TaxSystem | None = None) -> ComposedSystem:
    if len(file.rules) > MAX_RULES:
        cause = f"there are {len(file.rules):,} rules, and the limit is {MAX_RULES}."
        raise InputError("rules", cause, "Write so large a system as a Python class.")
    reader, rules = _Reader(file, baseline), {}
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
        with problems.check():
            Currency.of(file.money_unit).require_that_of(baseline)
        with problems.check(), located("tax"):
            total = reader.expression(file.tax)
        with problems.check(), located("costs"):
            costs = reader.expression(file.costs)
    if baseline:
        _check_use_of_baseline(total, reader.parts, reader.replaced)
    ordered = _in_order(rules, [*total.names, *costs.names], file.parameters, reader.replaced)
    benefits, inputs = (baseline._benefits, baseline.inputs) if baseline else ((), {})
    defaults = {**inputs, **{name: given.default for name, given in file.inputs.items()}}
    with located("rules"):
        system = ComposedSystem(
            values=reader.values,
            baseline=baseline,
            baseline_signs=tuple((name, -1 if name in benefits else 1) for name in reader.parts),
            rules=ordered,
            terms=_terms(total, [*rules, *reader.parts]),
            costs=costs,
            declared=tuple(reader.declared.items()),
            defaults=tuple(defaults.items()),
            shared=reader.shared,
            text=file.description or title,
            source=file.model_dump_json(exclude_unset=True, exclude={"reform"}),
        )
    _check_rules(system)
    return system


def _in_order(
    rules: dict[str, Rule], totals: list[str], others: Iterable[str], replaced: list[str]
) -> tuple[Rule, ...]:
    """The rules, each after those that it uses. None may be circular, and none left unused."""
    uses = {name: rule.uses for name, rule in rules.items()}
    uses |= {name: [other for other in uses[name] if other != name] for name in replaced}
    if replaced and BASELINE in [*totals, *(name for names in uses.values() for name in names)]:
        uses[BASELINE] = replaced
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


def _terms(total: syntax.Expression, nameable: Iterable[str]) -> tuple[Term, ...]:
    """Each term goes to a part that has the names of the rules in it."""
    signed, terms = list(_signed(total.tree, 1)), []
    for sign, tree in [term for term in signed if term[1] != 0] or signed:
        names = tuple(dict.fromkeys(_names_in(tree)))
        part = "_and_".join(name for name in names if name in nameable)
        part = part or ("other" if len(signed) > 1 else "tax")
        terms.append(Term(part, sign, syntax.Expression(total.text, tree, names)))
    return tuple(terms)


def _signed(node: syntax.Node, sign: int) -> Iterator[tuple[int, syntax.Node]]:
    if isinstance(node, syntax.Call) and node.operation in ("+", "-"):
        left, right = node.arguments
        yield from _signed(left, sign)
        yield from _signed(right, sign if node.operation == "+" else -sign)
    else:
        yield sign, node


def _names_in(node: syntax.Node) -> Iterator[str]:
    if isinstance(node, syntax.Name):
        yield node.name
    elif isinstance(node, syntax.Call):
        for argument in node.arguments:
            yield from _names_in(argument)


def _check_use_of_baseline(total: syntax.Expression, parts: list[str], replaced: list[str]) -> None:
    if not {BASELINE, *parts} & set(total.names):
        remedy = f'Write it as in "{BASELINE} - my_benefit", or remove the key {BASELINE}.'
        raise InputError("tax", "it leaves out the whole baseline.", remedy)
    terms = [tree for _, tree in _signed(total.tree, 1)]
    for name in replaced:
        if syntax.Name(BASELINE) in terms and syntax.Name(name) in terms:
            cause = f"the rule {name} replaces a part of the baseline, and so is in it already."
            raise InputError("tax", cause, "Leave it out here, or give the rule another name.")


def _check_rules(system: ComposedSystem) -> None:
    """Apply each rule in turn, so that a fault is reported under its own key."""
    families = np.array([[0.0], [1.0]]), np.arange(6.0)
    unit = TaxUnit(*families, inputs=dict.fromkeys(system.inputs, 1.0), hours_1=0, hours_2=0)

    def trace() -> None:
        ledger = Ledger(system, unit)
        for rule in system.rules:
            conditions = {"when": rule.when} if rule.when else {}
            most = dict.fromkeys(rule.rates, Kind.STEPS) | {"when": Kind.TEST}
            with located(f"rules.{rule.name}"):
                for key, expression in (dict(rule.arguments) | conditions).items():
                    with located(key):
                        kind = ledger.evaluate(expression, rule.on, rule.name).kind
                        if kind > most.get(key, Kind.MONEY):
                            cause = "it cannot depend on income, or on hours but by comparing them."
                            remedy = "Use a brackets block, or a cliff block, for such a rule."
                            raise InputError("", cause, remedy)
                ledger.look_up(rule.name, rule.on)
        system.read(unit, EXACT)

    jax.eval_shape(trace)
    for rule in system.rules:
        for key, expression in rule.arguments:
            if key in rule.rates and not set(expression.names) & set(system.inputs):
                rates = Ledger(system, unit).evaluate(expression, rule.on, rule.name).amount
                check_value(
                    f"rules.{rule.name}.{key}", np.nan_to_num(rates, posinf=0, neginf=0), "rate"
                )
