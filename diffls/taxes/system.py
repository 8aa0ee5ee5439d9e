"""A tax system written once as rules, and the readings that follow from them."""

import dataclasses
import functools
import inspect
import operator
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import InputError, Problems, count
from diffls.labels import labels_for
from diffls.numerics.compiler import once
from diffls.numerics.programs import compiled, is_tracing
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import kinks, readings, segments
from diffls.taxes.base import Taxes
from diffls.taxes.parameters import Declaration, changed, check_value, show
from diffls.taxes.readings import SmoothTaxes
from diffls.taxes.segments import BudgetLine
from diffls.taxes.unit import (
    Amounts,
    TaxUnit,
    as_floats,
    is_traced,
    require_unit,
    with_idle_hours,
)
from diffls.taxes.vocabulary import AT_A_NOTCH, EXACT, Amount, Money, Reading
from diffls.taxes.wording import change_in_words

CHECK_THE_INPUTS = "Correct the inputs. The tax system's summary says what each means."


class TaxSystem(Taxes):
    """Rules in the piecewise vocabulary, with the legal parameters as the pytree's leaves.

    A subclass declares its fields with `parameter` and writes either `liability` or
    `liability_by_part`.
    """

    typical_income: ClassVar[float | None] = None
    """A household's, against which data are checked. Without it, the thresholds serve roughly."""

    _checks_units: ClassVar[bool] = False
    """Whether `requirements` hold for any `TaxUnit`, and not only for observed data."""

    # What a tax file must know to start from this system
    _benefits: ClassVar[tuple[str, ...]] = ()
    """The parts that households receive."""
    _feeds: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """For a part, the others that are worked out from it."""
    _money_inputs: ClassVar[tuple[str, ...]] = ()

    def liability(self, unit: TaxUnit) -> Money:
        """The rules: taxes and employees' contributions, less credits and benefits."""
        return functools.reduce(operator.add, self.liability_by_part(unit).values())

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        """The rules as the named parts of that sum, with credits and benefits negative."""
        return {}

    def private_income(self, unit: TaxUnit) -> Amount:
        """Money that changes net income but not revenue: an employer's allowance, less costs."""
        return 0.0

    def __check_init__(self) -> None:
        if not (self._writes("liability") or self._writes("liability_by_part")):
            name = type(self).__name__
            raise TypeError(f"{name} must have the method liability, or liability_by_part.")
        declarations = self.declarations()
        with Problems() as problems:
            for name, value in self.parameters.items():
                with problems.check():
                    check_value(name, value, declarations[name].unit)

    def _writes(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(TaxSystem, method)

    def declarations(self) -> dict[str, Declaration]:
        """Each legal parameter's unit and source."""
        fields = (field for field in dataclasses.fields(self) if "declaration" in field.metadata)
        return {field.name: field.metadata["declaration"] for field in fields}

    @property
    def parameters(self) -> dict[str, Float[Array, "..."]]:
        """The legal parameters' values, by the names that `reform` takes."""
        return {name: getattr(self, name) for name in self.declarations()}

    def _with_parameters(self, values: dict[str, Any]) -> Self:
        return dataclasses.replace(self, **values)

    def reform(self, changes: Mapping[str, Any]) -> Self:
        """The same rules with other values: `{"exemption": 1000, "joint_rates[0]": 0.1}`."""
        reformed = self._with_parameters(changed(self.parameters, self.declarations(), changes))
        if any(np.shape(v) != np.shape(reformed.parameters[k]) for k, v in self.parameters.items()):
            jax.eval_shape(lambda: reformed.read(self._any_household(), EXACT))
        return reformed

    def _any_household(self) -> TaxUnit:
        return TaxUnit(inputs=dict.fromkeys(self.inputs, 1.0), hours_1=0, hours_2=0)

    def changes_from(self, baseline: "TaxSystem") -> dict[str, Any]:
        """The reform that turns `baseline` into this system."""
        return {
            name: np.asarray(value).tolist()
            for name, value in self.parameters.items()
            if not np.array_equal(value, baseline.parameters.get(name, np.nan))
        }

    def describe_changes(self, baseline: Taxes) -> tuple[str, ...]:
        if not (isinstance(baseline, TaxSystem) and self._has_rules_of(baseline)):
            return ("The reform replaces the tax system with another.", *self.notes())
        labels = labels_for(self)
        return tuple(
            change_in_words(labels, self, name, baseline.parameters[name], value)
            for name, value in self.changes_from(baseline).items()
        )

    def _has_rules_of(self, other: "TaxSystem") -> bool:
        return isinstance(other, type(self)) and list(other.parameters) == list(self.parameters)

    def read(self, unit: TaxUnit, reading: Reading) -> Amounts:
        unit = unit.with_defaults(self.inputs)
        with reading.in_force():
            tax = once(jnp.broadcast_to(self.liability(unit), unit.shape).astype(float))
            return Amounts(tax, unit.income - tax + self.private_income(unit))

    def _read_parts(self, unit: TaxUnit, reading: Reading) -> dict[str, Money]:
        unit = unit.with_defaults(self.inputs)
        with reading.in_force():
            parts = dict(self.liability_by_part(unit))
            if self._writes("liability"):
                parts["other" if parts else "tax"] = self.liability(unit) - sum(parts.values())
        return {name: jnp.broadcast_to(x, unit.shape).astype(float) for name, x in parts.items()}

    def _part_names(self) -> tuple[str, ...]:
        return self._traced_part_names() if self._writes("liability_by_part") else ("tax",)

    @compiled
    def _traced_part_names(self) -> tuple[str, ...]:
        return tuple(self._read_parts(self._any_household(), EXACT))

    def _worked_out_from(self, part: str) -> tuple[str, ...]:
        """The other parts or rules that read this one."""
        return self._feeds.get(part, ())

    def _reads_hours(self, earner: int) -> bool:
        """Whether the rules, with their switches as they stand, need this earner's hours."""
        unit = TaxUnit(1, inputs=dict.fromkeys(self.inputs, 1.0)).with_hours(3 - earner, 0)
        if self._checks_units and readings.lacks_hours(lambda: self.requirements(unit), earner):
            return True
        return readings.needs_hours(self, unit, earner)

    def _checked(self, unit: TaxUnit) -> TaxUnit:
        """With its defaults. Under jit nothing can be checked."""
        unit = with_idle_hours(require_unit(unit).with_defaults(self.inputs))
        traced = is_tracing() or any(map(is_traced, jax.tree.leaves((self, unit))))
        if traced or not self._checks_units:
            return unit
        with Problems() as problems:
            for condition, met in self.requirements(unit).items():
                if failing := np.count_nonzero(~np.broadcast_to(met, unit.shape)):
                    who = count(int(failing), "household has", "households have")
                    problems.add("inputs", f"{who} inputs that fail {condition}.", CHECK_THE_INPUTS)
        return unit

    def amounts(self, unit: TaxUnit) -> Amounts:
        return readings.amounts(self, self._checked(unit), None)

    def tax_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        return dict(readings.parts(self, self._checked(unit), None))

    def smooth(self, width: Amount) -> SmoothTaxes:
        """The smooth reading, with kinks and notches rounded over `width` units of money.

        Each `maximum` is off by at most width · ln 2, and each `step` by at most
        exp(-|x| / width). These errors reach the tax multiplied by the rates and amounts that
        the rules apply to them. A threshold in hours is rounded over the hours that earn `width`.
        """
        if not is_traced(width) and not 0 < as_floats(width) < np.inf:
            raise InputError("width", f"cannot smooth over {width}.", "Give a positive amount.")
        return SmoothTaxes(self, as_floats(width))

    def segments(
        self,
        unit: TaxUnit,
        *,
        earner: int,
        wage: Amount,
        max_hours: Amount,
        max_segments: int = segments.MAX_SEGMENTS,
    ) -> BudgetLine:
        """The exact budget line as `earner` (1 or 2) goes from zero to `max_hours` at `wage`."""
        unit = self._checked_along(unit, earner)
        return segments.budget_lines(self, unit, earner, wage, max_hours, max_segments)[0]

    def _checked_along(self, unit: TaxUnit, earner: int) -> TaxUnit:
        unit = require_unit(unit).with_defaults(self.inputs)
        unit.with_earnings(earner, np.ones(()))  # refuses a second earner for a single
        return self._checked(unit.with_hours(earner, 0.0))

    def _segments_by_part(
        self, unit: TaxUnit, earner: int, wage: Amount, max_hours: Amount, max_segments: int
    ) -> tuple[BudgetLine, dict[str, BudgetLine]]:
        """The line with an edge wherever any part has one; and the same with each part as tax."""
        unit, names = self._checked_along(unit, earner), self._part_names()
        whole, *parts = segments.budget_lines(
            readings.WithParts(self), unit, earner, wage, max_hours, max_segments, len(names)
        )
        return whole, dict(zip(names, parts, strict=True))

    def kinks_and_notches(
        self, unit: TaxUnit, *, earner: int, wage: float, max_hours: float
    ) -> pd.DataFrame:
        """One row for each kink and notch on one household's budget line, with the rule behind it.

        `jump` is the change in net income there, `marginal_rate` the share of further earnings that
        is lost from there on, and `parts` the parts of the tax that bend or jump.
        """
        along = kinks.Along.of(self._checked_along(unit, earner), earner, wage, max_hours)
        return kinks.table(self, along, *self._segments_by_part(*along, kinks.MAX_SEGMENTS))

    def marginal_tax_rate(self, unit: TaxUnit, *, earner: int) -> Float[Array, "..."]:
        """∂tax/∂earnings on the next unit that `earner` earns, so from above at a kink.

        Hours stay as they are.
        """
        return self._marginal_tax_rate(self._checked(unit), earner)

    @compiled
    def _marginal_tax_rate(self, unit: TaxUnit, earner: int) -> Float[Array, "..."]:
        earnings = jnp.broadcast_to(unit.earnings_of(earner), unit.shape)
        scale = jnp.abs(earnings) + jnp.abs(unit.income)
        # Far enough to pass a notch too, even one on a small share of earnings.
        just_above = earnings + segments.NUDGE * scale + 100 * AT_A_NOTCH
        return jax.jvp(
            lambda earned: self.tax(unit.with_earnings(earner, earned)),
            (just_above,),
            (jnp.ones(unit.shape),),
        )[1]

    def participation_tax_rate(self, unit: TaxUnit, *, earner: int) -> Float[Array, "..."]:
        """(tax - tax with no work) / earnings, or the marginal rate at none. Costs are no tax."""
        return self._participation_tax_rate(self._checked(unit), earner)

    @compiled
    def _participation_tax_rate(self, unit: TaxUnit, earner: int) -> Float[Array, "..."]:
        earnings = unit.earnings_of(earner)
        added = self.tax(unit) - self.tax(unit.with_earnings(earner, 0.0).with_hours(earner, 0.0))
        average = added / jnp.where(earnings > 0, earnings, 1.0)
        return jnp.where(earnings > 0, average, self.marginal_tax_rate(unit, earner=earner))

    def require_rules(self, purpose: str) -> Self:
        return self

    @property
    def description(self) -> str:
        """What the system covers and what it omits."""
        return inspect.cleandoc(type(self).__doc__ or type(self).__name__)

    def notes(self) -> tuple[str, ...]:
        title, *paragraphs = (" ".join(part.split()) for part in self.description.split("\n\n"))
        limits = [text for text in paragraphs if text.startswith(("Omitted", "Unconfirmed"))]
        changes = [
            f"{name} = {show(self.parameters[name])}"
            for name, value in self._enacted().items()
            if not np.array_equal(self.parameters[name], value)
        ]
        altered = [f"Changed from the law: {'; '.join(changes)}."] if changes else []
        return (" ".join([f"Taxes: {title.rstrip('.')}.", *altered, *limits]),)

    def _enacted(self) -> dict[str, Any]:
        """The parameters' values in the law, before any reform."""
        fields: Any = (f for f in dataclasses.fields(self) if "declaration" in f.metadata)
        return {field.name: field.default_factory() for field in fields}

    def _typical_income(self) -> tuple[float | None, float]:
        """And the factor by which data may plausibly differ from it."""
        units = self.declarations().items()
        amounts = np.hstack([[], *(self.parameters[n] for n, x in units if x.unit == "thresholds")])
        if self.typical_income is None and (amounts > 0).any():
            return np.median(amounts[amounts > 0]), 30
        return self.typical_income, 8

    def doubts_about(self, median_income: float) -> tuple[str, ...]:
        typical, factor = self._typical_income()
        if typical is None or typical / factor < median_income < typical * factor:
            return ()
        return (
            f"The median income is {median_income:,.6g}, and the tax system is made for about "
            f"{typical:,.0f}. Are hours, wages and incomes for its period, and in its currency?",
        )

    def to_frame(self) -> pd.DataFrame:
        """The legal parameters with their values, units and sources."""
        records = [
            (name, np.asarray(self.parameters[name]).tolist(), declared.unit, declared.source)
            for name, declared in self.declarations().items()
        ]
        return pd.DataFrame(records, columns=["parameter", "value", "unit", "source"])

    def summary(self) -> Summary:
        frame = self.to_frame()[["parameter", "unit", "source"]]
        frame["legal value"] = [show(value) for value in self.parameters.values()]
        title, *paragraphs = self.description.split("\n\n")
        return Summary({"parameters": Table(title, frame, tuple(paragraphs))})

    _repr_html_ = Summarised._repr_html_
