"""A schedule of any shape, for designing a system from nothing."""

from typing import ClassVar

import jax.numpy as jnp

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, brackets


class FreeForm(TaxSystem):
    """One bracket schedule on all income, with a basic income, and no tax until a reform sets one.

    The schedule applies to the household's income. With the switch `individual`, it applies to
    each adult's earnings and equal share of other income.

    Omitted: every other tax and benefit.
    """

    _benefits: ClassVar[tuple[str, ...]] = ("basic_income", "child_benefit")

    thresholds: Money = parameter([0], "thresholds", "Any number of brackets")
    rates: Money = parameter([0], "rate", "One for each bracket")
    basic_income: Money = parameter(0, "money", "Paid to each adult")
    child_benefit: Money = parameter(0, "money", "Paid for each child")
    individual: Money = parameter(0, "switch", "Whom the schedule applies to")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        apart = self.individual * unit.married
        second = apart * (unit.earnings_2 + unit.other_income / 2)
        incomes = jnp.stack(jnp.broadcast_arrays(unit.income - second, second))
        first_tax, second_tax = brackets(incomes, self.thresholds, self.rates)
        return {
            "income_tax": first_tax + apart * second_tax,
            "basic_income": -self.basic_income * unit.adults,
            "child_benefit": -self.child_benefit * unit.children,
        }
