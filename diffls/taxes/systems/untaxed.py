"""No taxes at all."""

from typing import ClassVar

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money


class Untaxed(TaxSystem):
    """Net income is gross income, until a reform sets a flat rate or a basic income.

    Omitted: every tax and benefit.
    """

    _benefits: ClassVar[tuple[str, ...]] = ("basic_income",)

    rate: Money = parameter(0, "rate", "A flat tax on all income")
    basic_income: Money = parameter(0, "money", "Paid to each household")

    def liability_by_part(self, unit: TaxUnit) -> dict[str, Money]:
        return {"income_tax": self.rate * unit.income, "basic_income": -self.basic_income}
