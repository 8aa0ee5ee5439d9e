"""A tax system composed of building blocks, as a tax file describes it."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
from jaxtyping import Array, Float

from diffls import syntax
from diffls.errors import InputError, listing, located
from diffls.taxes.base import Taxes
from diffls.taxes.blocks import ORDERED
from diffls.taxes.ledger import BASELINE, Ledger, Rule
from diffls.taxes.parameters import Declaration
from diffls.taxes.system import TaxSystem
from diffls.taxes.systems import shipped_name
from diffls.taxes.unit import HOURS, TaxUnit, is_traced
from diffls.taxes.vocabulary import Amount, Money


class Term(NamedTuple):
    """One term of the sum that is the file's tax, and the name of the part that it goes to."""

    part: str
    sign: int
    expression: syntax.Expression


class ComposedSystem(TaxSystem):
    """Rules in an order in which each refers only to earlier ones, on top of any baseline."""

    values: dict[str, Float[Array, "..."]]
    baseline: TaxSystem | None
    baseline_signs: tuple[tuple[str, int], ...] = eqx.field(static=True)
    """Each of the baseline's parts, with -1 for a benefit and 1 for a tax."""
    rules: tuple[Rule, ...] = eqx.field(static=True)
    terms: tuple[Term, ...] = eqx.field(static=True)
    costs: syntax.Expression = eqx.field(static=True)
    declared: tuple[tuple[str, Declaration], ...] = eqx.field(static=True)
    defaults: tuple[tuple[str, float | None], ...] = eqx.field(static=True)
    shared: tuple[str, ...] = eqx.field(static=True)
    """The inputs that are a household's money, of which each spouse has half."""
    text: str = eqx.field(static=True)
    source: str = eqx.field(static=True, repr=False)
    """The file's tables, as JSON."""

    def __check_init__(self) -> None:
        for name, value in self.values.items():
            if name.endswith((".rate", ".taper")) and not is_traced(value) and value < 0:
                raise InputError(name, "it is negative.", "The block subtracts where it should.")
        for rule in self.rules:
            names = [f"{rule.name}.{key}" for key in ORDERED.get(rule.block, ())]
            pair = [self.values[name] for name in names if name in self.values]
            if len(pair) == 2 and not any(map(is_traced, pair)) and pair[0] > pair[1]:
                cause = f"{pair[0]:,.10g} is above {names[1]}, {pair[1]:,.10g}."
                raise InputError(names[0], cause, "Swap or correct the two.")

    # The rules

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        ledger = Ledger(self, unit)
        parts: dict[str, Money] = {}
        for part, sign, expression in self.terms:
            with located("tax", unless=HOURS):
                if self.baseline is not None and expression.tree == syntax.Name(BASELINE):
                    amounts = ledger.baseline_parts()
                else:
                    amounts = {part: ledger.evaluate(expression, "couple").amount}
            for name, amount in amounts.items():
                parts[name] = parts.get(name, 0.0) + sign * amount
        return parts

    def private_income(self, unit: TaxUnit) -> Amount:
        in_baseline = self.baseline.private_income(unit) if self.baseline else 0.0
        with located("costs", unless=HOURS):
            return in_baseline - Ledger(self, unit).evaluate(self.costs, "couple").amount

    # Parameters and inputs, with the baseline's

    @property
    def parameters(self) -> dict[str, Float[Array, "..."]]:
        own = {name: self.values[name] for name, _ in self.declared}
        return own | (self.baseline.parameters if self.baseline else {})

    def declarations(self) -> dict[str, Declaration]:
        return dict(self.declared) | (self.baseline.declarations() if self.baseline else {})

    def _with_parameters(self, values: dict[str, Any]) -> Self:
        own = {name: values[name] for name in self.values}
        others = {name: value for name, value in values.items() if name not in own}
        baseline = self.baseline._with_parameters(others) if self.baseline else None
        return dataclasses.replace(self, values=own, baseline=baseline)

    def _enacted(self) -> dict[str, Any]:
        return self.baseline._enacted() if self.baseline else {}

    def _typical_income(self) -> tuple[float | None, float]:
        return self.baseline._typical_income() if self.baseline else super()._typical_income()

    @property
    def inputs(self) -> Mapping[str, float | None]:  # type: ignore[override]
        return dict(self.defaults)

    @property
    def _rare_inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        """The baseline's, unless the file's own rules read them."""
        used = {name for rule in self.rules for name in rule.uses}
        used |= {f"{name}_{adult}" for name in used for adult in (1, 2)}
        rare = self.baseline._rare_inputs if self.baseline else ()
        return tuple(name for name in rare if name not in used)

    @property
    def _money_inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        own = json.loads(self.source).get("inputs", {})
        in_money = (name for name, given in own.items() if given["unit"] == "money")
        return (*(self.baseline._money_inputs if self.baseline else ()), *in_money)

    @property
    def _checks_units(self) -> bool:  # type: ignore[override]
        return self.baseline is not None and self.baseline._checks_units

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        return self.baseline.requirements(unit) if self.baseline else {}

    # For a reader

    @property
    def money_unit(self) -> str | None:  # type: ignore[override]
        if self.baseline is not None and self.baseline.money_unit:
            return self.baseline.money_unit
        return json.loads(self.source).get("money_unit")

    @property
    def description(self) -> str:
        if self.baseline is None:
            return self.text
        title, *paragraphs = self.text.split("\n\n")
        title = f"{title.rstrip('.')}, on top of {shipped_name(self.baseline)}."
        return "\n\n".join([title, *paragraphs, self.baseline.description])

    def notes(self) -> tuple[str, ...]:
        """The baseline's first note is in the description already."""
        return super().notes() + (self.baseline.notes()[1:] if self.baseline else ())

    def _worked_out_from(self, part: str) -> tuple[str, ...]:
        own = tuple(rule.name for rule in self.rules if part in rule.uses and rule.name != part)
        return own + (self.baseline._worked_out_from(part) if self.baseline else ())

    def _has_rules_of(self, other: TaxSystem) -> bool:
        if not (isinstance(other, ComposedSystem) and super()._has_rules_of(other)):
            return False
        return (other.rules, other.terms, other.costs) == (self.rules, self.terms, self.costs)

    def describe_changes(self, baseline: Taxes) -> tuple[str, ...]:
        if self.baseline is None or isinstance(baseline, ComposedSystem):
            return super().describe_changes(baseline)
        parts = dict(self.baseline_signs)
        changes = (
            f"The reform {'replaces' if rule.name in parts else 'adds'} the rule {rule.name}."
            for rule in self.rules
        )
        return (
            f"The reform is {self.text.rstrip('.')}.",
            *changes,
            *self.baseline.describe_changes(baseline),
        )

    def warnings(self) -> tuple[str, ...]:
        feeds = self.baseline._feeds if self.baseline else {}
        replaced = [rule.name for rule in self.rules]
        stale = {name: [n for n in feeds.get(name, ()) if n not in replaced] for name in replaced}
        return tuple(
            f"The tax file replaces {name}, but the law's own {name} still enters "
            f"{listing(others)}. Change its parameters instead, or replace those parts too."
            for name, others in stale.items()
            if others
        )
