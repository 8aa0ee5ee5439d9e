"""Norway in 1979, and the four other budgets of Dagsvik and Strøm (1988), §§6 and 8."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, brackets, maximum, minimum, ramp, rule, step, unless_loss

_PAPER = "Dagsvik and Strøm (1988), "
_RATES = [0.274, 0.334, 0.384, 0.434, 0.494, 0.554, 0.604, 0.654, 0.694, 0.734, 0.754]
_FAMILY: dict[str, float | None] = {"pension_1": 0.0, "pension_2": 0.0, "children_17_to_20": 0.0}
_CLAIMS: dict[str, float | None] = {"deductions_1": 0.0, "deductions_2": 0.0}


class _Transfers(TaxSystem):
    money_unit: ClassVar[str] = "kroner a year"
    typical_income: ClassVar[float] = 100_000
    _benefits: ClassVar[tuple[str, ...]] = ("child_transfers",)

    child_transfer: Money = parameter(900, "money", _PAPER + "Appendix")
    older_child_transfer: Money = parameter(1200, "money", _PAPER + "Appendix")

    def requirements(self, unit: TaxUnit) -> dict[str, Any]:
        older = unit["children_17_to_20"]
        pensions = unit.inputs.get("pension_1", 0) + unit.inputs.get("pension_2", 0)
        return {
            "0 <= children_17_to_20 <= children": (older >= 0) & (older <= unit.children),
            "pension_1 + pension_2 <= other_income": pensions <= unit.other_income.clip(0) + 1e-6,
        }

    def transfers(self, unit: TaxUnit) -> Money:
        older = unit["children_17_to_20"]
        return self.child_transfer * (unit.children - older) + self.older_child_transfer * older


class _Norway(_Transfers):
    """All but the schedules on net income."""

    inputs: ClassVar[Mapping[str, float | None]] = _FAMILY | _CLAIMS

    allowance_thresholds: Money = parameter(
        [0, 2000, 9500, 10_000, 16_000, 17_500, 31_000], "thresholds", _PAPER + "Table AI"
    )
    allowance_rates: Money = parameter([1, 0.4, 0, 0.04, 0.14, 0.1, 0], "rate", _PAPER + "Table AI")
    gross_rate: Money = parameter(0.05, "rate", _PAPER + "Table AIII")
    gross_floor: Money = parameter(9000, "money", _PAPER + "Table AIII")
    gross_phase_in: Money = parameter(0.25, "rate", _PAPER + "Table AIII")
    gross_ceiling: Money = parameter(182_400, "money", _PAPER + "Table AIII")
    joint_taxation: Money = parameter(1, "switch", _PAPER + "eq. A.1")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        gross = [unit.earnings_of(spouse) + unit[f"pension_{spouse}"] for spouse in (1, 2)]
        capital = unit.other_income - unit["pension_1"] - unit["pension_2"]
        second_declares = unit.married * step(gross[1] - gross[0])
        first = self.taxable(unit, 1, gross[0], (1 - second_declares) * capital)
        second = self.taxable(unit, 2, gross[1], second_declares * capital)
        separate = self.separate_tax(first) + self.separate_tax(second)
        cheaper = minimum(self.joint_tax(first + second), separate)
        return {
            "net_income_tax": jnp.where(unit.married * self.joint_taxation, cheaper, separate),
            "gross_income_tax": self.gross_tax(gross[0]) + self.gross_tax(gross[1]),
            "child_transfers": -self.transfers(unit),
        }

    @rule
    def taxable(self, unit: TaxUnit, spouse: int, gross: Money, capital: Money) -> Money:
        """Net income, eqs. A.3-A.4, which is never negative."""
        allowance = brackets(gross, self.allowance_thresholds, self.allowance_rates)
        return ramp(gross + capital - maximum(allowance, self.claimed(unit, spouse, capital)))

    def claimed(self, unit: TaxUnit, spouse: int, capital: Money) -> Money:
        return unit[f"deductions_{spouse}"]

    @rule
    def gross_tax(self, gross: Money) -> Money:
        phasing_in = self.gross_phase_in * ramp(gross - self.gross_floor)
        covered = minimum(unless_loss(gross), self.gross_ceiling)
        return minimum(phasing_in, self.gross_rate * covered)

    @abc.abstractmethod
    def joint_tax(self, taxable: Money) -> Money: ...

    @abc.abstractmethod
    def separate_tax(self, taxable: Money) -> Money: ...


class Norway1979(_Norway):
    """Norway's taxes on gross and net income and its child transfers, 1979, in kroner a year.

    A couple pays the cheaper of joint and separate tax, unless `joint_taxation` is switched off.
    Each spouse deducts the larger of the minimum allowance and the input `deductions_1` or
    `deductions_2`. The inputs `pension_1` and `pension_2` are the parts of other income that are
    pensions. The rest is capital income, which the spouse with more gross income declares. The
    input `children_17_to_20` says how many of the children are that old. All default to 0.

    Omitted: wealth tax, single parents' tax class, and other benefits. The printed Table AIII
    has 11,500 and 11,599 where the phase-in ends; its own rates give 11,250, as here.
    """

    separate_thresholds: Money = parameter(
        [1000 * k for k in (7, 32, 41, 58, 69, 79, 89, 106, 136, 186, 286)],
        "thresholds",
        _PAPER + "Table AII",
    )
    separate_rates: Money = parameter(_RATES, "rate", _PAPER + "Table AII")
    joint_thresholds: Money = parameter(
        [1000 * k for k in (14, 48, 60, 77, 88, 98, 108, 125, 155, 205, 305)],
        "thresholds",
        _PAPER + "Table AII",
    )
    joint_rates: Money = parameter(_RATES, "rate", _PAPER + "Table AII")

    def joint_tax(self, taxable: Money) -> Money:
        return brackets(taxable, self.joint_thresholds, self.joint_rates)

    def separate_tax(self, taxable: Money) -> Money:
        return brackets(taxable, self.separate_thresholds, self.separate_rates)


class Norway1979StandardDeductions(Norway1979):
    """`norway-1979` with the minimum allowance for all, whatever they claim.

    Omitted: all that `norway-1979` omits, and deductions beyond the minimum allowance.
    """

    inputs: ClassVar[Mapping[str, float | None]] = _FAMILY

    def claimed(self, unit: TaxUnit, spouse: int, capital: Money) -> Money:
        return jnp.zeros(())


class Norway1979PredictedDeductions(Norway1979):
    """`norway-1979` with deductions predicted from incomes and the inputs `age_1` and `age_2`.

    Omitted: all that `norway-1979` omits, and the error in the prediction.
    """

    inputs: ClassVar[Mapping[str, float | None]] = _FAMILY | {"age_1": None, "age_2": None}

    deducted_from_earnings: Money = parameter(0.109, "rate", _PAPER + "eq. A.5")
    deducted_from_pension: Money = parameter(0.188, "rate", _PAPER + "eq. A.5")
    deducted_from_capital: Money = parameter(0.865, "rate", _PAPER + "eq. A.5")
    deduction_by_log_age: Money = parameter(
        [-229_323, 134_403, -19_210], "money", _PAPER + "eq. A.5"
    )

    def claimed(self, unit: TaxUnit, spouse: int, capital: Money) -> Money:
        # An absent spouse may be given any age, even 0, and claims nothing.
        log_age = jnp.log(jnp.maximum(unit[f"age_{spouse}"], 1.0))
        predicted = (
            jnp.polyval(self.deduction_by_log_age[::-1], log_age)
            + self.deducted_from_earnings * unit.earnings_of(spouse)
            + self.deducted_from_pension * unit[f"pension_{spouse}"]
            + self.deducted_from_capital * capital
        )
        return (unit.adults >= spouse) * predicted


class Norway1979Smoothed(_Norway):
    """`norway-1979` with power functions, scale · income^power, for the two schedules.

    The budget is curved, so it has no segments reading.

    Omitted: all that `norway-1979` omits, and the brackets of the tax on net income.
    """

    joint_scale: Money = parameter(1.46e-4, "number", _PAPER + "Appendix")
    joint_power: Money = parameter(1.667, "number", _PAPER + "Appendix")
    separate_scale: Money = parameter(4.66e-4, "number", _PAPER + "Appendix")
    separate_power: Money = parameter(1.584, "number", _PAPER + "Appendix")

    def joint_tax(self, taxable: Money) -> Money:
        return self.joint_scale * _positive_power(taxable, self.joint_power)

    def separate_tax(self, taxable: Money) -> Money:
        return self.separate_scale * _positive_power(taxable, self.separate_power)


class Norway1979NoMarginalTax(_Transfers):
    """A counterfactual in which tax is the input `taxes_paid`, whatever the hours.

    Omitted: every marginal rate, on purpose. Child transfers are as in `norway-1979`.
    """

    inputs: ClassVar[Mapping[str, float | None]] = {"taxes_paid": None, "children_17_to_20": 0.0}
    _money_inputs: ClassVar[tuple[str, ...]] = ("taxes_paid",)

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        return {"fixed_tax": unit["taxes_paid"], "child_transfers": -self.transfers(unit)}


def _positive_power(base: Money, power: Money) -> Money:
    return jnp.where(base > 0, jnp.where(base > 0, base, 1.0) ** power, 0.0)
