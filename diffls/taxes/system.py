"""A tax system written once as rules, and the readings that follow from them."""

import abc
import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import InputError, Problems
from diffls.numerics.compiler import once
from diffls.numerics.programs import compiled
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import segments
from diffls.taxes.base import Taxes
from diffls.taxes.parameters import Declaration, changed, check_value, show
from diffls.taxes.unit import LAST_DIGITS, Amounts, TaxUnit, as_floats, is_traced, require_unit
from diffls.taxes.vocabulary import AT_A_NOTCH, EXACT, Amount, Money, Reading, SmoothReading


class TaxSystem(Taxes):
    """Rules in the piecewise vocabulary, with the legal parameters as the pytree's leaves.

    A subclass declares its fields with `parameter` and writes `liability`.
    """

    typical_income: ClassVar[float | None] = None
    """A household's, against which data are checked. Without it, the thresholds serve roughly."""

    @abc.abstractmethod
    def liability(self, unit: TaxUnit) -> Money:
        """The rules: taxes and employees' contributions, less credits and benefits."""

    def private_income(self, unit: TaxUnit) -> Amount:
        """Money that changes net income but not revenue: an employer's allowance, less costs."""
        return 0.0

    def __check_init__(self) -> None:
        with Problems() as problems:
            for name, value in self.parameters.items():
                with problems.check():
                    check_value(name, value, self.declarations()[name].unit)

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
            probe = TaxUnit(inputs=dict.fromkeys(self.inputs, 1.0))
            jax.eval_shape(lambda: reformed.read(probe, EXACT))
        return reformed

    def changes_from(self, baseline: "TaxSystem") -> dict[str, Any]:
        """The reform that turns `baseline` into this system."""
        return {
            name: np.asarray(value).tolist()
            for name, value in self.parameters.items()
            if not np.array_equal(value, baseline.parameters.get(name, np.nan))
        }

    def describe_changes(self, baseline: Taxes) -> tuple[str, ...]:
        if not isinstance(baseline, type(self)) or baseline.declarations() != self.declarations():
            return ("The reform replaces the tax system with another.",)
        return tuple(
            f"{name} goes from {show(baseline.parameters[name])} to {show(value, 6)}."
            for name, value in self.changes_from(baseline).items()
        )

    def read(self, unit: TaxUnit, reading: Reading) -> Amounts:
        unit = unit.with_defaults(self.inputs)
        with reading.in_force():
            tax = once(jnp.broadcast_to(self.liability(unit), unit.shape).astype(float))
            return Amounts(tax, unit.income - tax + self.private_income(unit))

    def amounts(self, unit: TaxUnit) -> Amounts:
        return _read(self, require_unit(unit), None)

    def smooth(self, width: Amount) -> "SmoothTaxes":
        """The smooth reading, with kinks and notches rounded over `width` units of money.

        Each `maximum` is off by at most width · ln 2, and each `step` by at most
        exp(-|x| / width). These errors reach the tax multiplied by the rates and amounts that
        the rules apply to them.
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
    ) -> segments.BudgetLine:
        """The exact budget line as `earner` (1 or 2) goes from zero to `max_hours` at `wage`."""
        # This refuses a second earner for a single.
        require_unit(unit).with_earnings(earner, np.ones(()))
        return segments.budget_line(self, unit, earner, wage, max_hours, max_segments)

    def marginal_tax_rate(self, unit: TaxUnit, *, earner: int) -> Float[Array, "..."]:
        """∂tax/∂earnings on the next unit that `earner` earns, so from above at a kink."""
        return self._marginal_tax_rate(unit, earner)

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
        """(tax - tax at no earnings) / earnings, or the marginal rate at none. Costs are no tax."""
        return self._participation_tax_rate(unit, earner)

    @compiled
    def _participation_tax_rate(self, unit: TaxUnit, earner: int) -> Float[Array, "..."]:
        earnings = unit.earnings_of(earner)
        added = self.tax(unit) - self.tax(unit.with_earnings(earner, 0.0))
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
        omissions = [paragraph for paragraph in paragraphs if paragraph.startswith("Omitted")]
        fields = (f for f in dataclasses.fields(self) if "declaration" in f.metadata)
        changes = [
            f"{field.name} = {show(getattr(self, field.name))}"
            for field in fields
            if not np.array_equal(getattr(self, field.name), field.default_factory())  # type: ignore[operator]
        ]
        altered = [f"Changed from the law: {'; '.join(changes)}."] if changes else []
        return (" ".join([f"Taxes: {title.rstrip('.')}.", *altered, *omissions]),)

    def doubts_about(self, median_income: float) -> tuple[str, ...]:
        units = self.declarations().items()
        amounts = np.hstack([[], *(self.parameters[n] for n, x in units if x.unit == "thresholds")])
        typical, factor = self.typical_income, 8
        if typical is None and (amounts > 0).any():
            typical, factor = np.median(amounts[amounts > 0]), 30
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


@compiled
def _read(system: TaxSystem, unit: TaxUnit, width: Amount | None) -> Amounts:
    if width is not None:
        return system.read(unit, SmoothReading(width))
    for earner in (1, 2):
        unit = unit.with_earnings(earner, _whole_if_nearly(unit.earnings_of(earner)))
    return system.read(unit, EXACT)


def _whole_if_nearly(pay: Money) -> Money:
    """Undoes the rounding in wage · hours, which in billions is more than `step` allows for."""
    error = jax.lax.stop_gradient(pay - jnp.round(pay))
    return pay - jnp.where(jnp.abs(error) <= LAST_DIGITS * jnp.abs(pay), error, 0.0)


class SmoothTaxes(Taxes):
    """A system's smooth reading. It gives gradients; reported numbers use the exact one."""

    system: TaxSystem
    width: Float[Array, ""]

    @property
    def inputs(self) -> Mapping[str, float | None]:  # type: ignore[override]
        return self.system.inputs

    def amounts(self, unit: TaxUnit) -> Amounts:
        return _read(self.system, require_unit(unit), self.width)

    def reform(self, changes: Mapping[str, Any]) -> Self:
        return dataclasses.replace(self, system=self.system.reform(changes))

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        return self.system.requirements(unit)

    def notes(self) -> tuple[str, ...]:
        return self.system.notes()

    def warnings(self) -> tuple[str, ...]:
        return (f"The tax rules are smoothed over a width of {show(self.width)}, not exact.",)

    def require_rules(self, purpose: str) -> TaxSystem:
        cause = f"{purpose} needs the exact kinks, and this is a smooth reading."
        raise InputError("taxes", cause, "Pass the system itself, without .smooth().")
