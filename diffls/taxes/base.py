"""What every source of net incomes offers, whether it is written as rules or not."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx

from diffls.taxes.unit import Amounts, TaxUnit
from diffls.taxes.vocabulary import Money


class Taxes(eqx.Module):
    """Turns gross incomes into tax and net income."""

    inputs: ClassVar[Mapping[str, float | None]] = {}
    """What the system reads beyond a `TaxUnit`'s fields, with a default or None if required."""

    money_unit: ClassVar[str | None] = None
    """The currency and period, such as "euros a month", with which results are shown."""

    takes_any_incomes: ClassVar[bool] = True

    _rare_inputs: ClassVar[tuple[str, ...]] = ()
    """Those whose default suits most households, so that it needs no warning."""

    _checks_all_hours: ClassVar[bool] = False
    """Whether faulty hours are refused even where no rule reads them."""

    @abc.abstractmethod
    def amounts(self, unit: TaxUnit) -> Amounts:
        """Tax and net income, in the shape of `unit`."""

    @abc.abstractmethod
    def reform(self, changes: Mapping[str, Any]) -> Self:
        """The same system with the named parameters changed."""

    def tax(self, unit: TaxUnit) -> Money:
        """Tax net of credits and benefits, with employees' contributions."""
        return self.amounts(unit).tax

    def net_income(self, unit: TaxUnit) -> Money:
        return self.amounts(unit).net_income

    def tax_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        """The parts that add up to `tax`, by name. Credits and benefits are negative."""
        return {"tax": self.tax(unit)}

    def describe_changes(self, baseline: "Taxes") -> tuple[str, ...]:
        """Sentences for a reader on how this system differs from `baseline`."""
        return ()

    def notes(self) -> tuple[str, ...]:
        """Says which system this is, for a reader of results."""
        return ()

    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt results that are computed with this system."""
        return ()

    def doubts_about(self, median_income: float) -> tuple[str, ...]:
        """A warning if such incomes seem to be in other units than the rules."""
        return ()

    def for_alternatives(self, hours: Sequence[Mapping[str, float]]) -> Self:
        """The system as it serves a choice among these hours, given by earner."""
        return self

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        """Conditions on the inputs, each in words with whether each household meets it."""
        return {}

    def require_any_incomes(self) -> None:
        """Refuse, with the reason, if the system knows only the wages and incomes in the data."""

    def require_derivatives(self, purpose: str, remedy: str) -> None:
        """Refuse, with the reason, if the system cannot be differentiated."""

    @abc.abstractmethod
    def require_rules(self, purpose: str) -> Any:
        """The `TaxSystem` whose exact rules these are, or a refusal with the reason."""
