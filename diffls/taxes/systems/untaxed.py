"""No taxes at all."""

import jax.numpy as jnp

from diffls.taxes.parameters import parameter
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money


class Untaxed(TaxSystem):
    """Net income is gross income, until a reform sets a flat rate or a basic income.

    Omitted: every tax and benefit.
    """

    rate: Money = parameter(0, "rate", "A flat tax on all income")
    basic_income: Money = parameter(0, "money", "Paid to each household")

    def liability(self, unit: TaxUnit) -> Money:
        return jnp.asarray(self.rate * unit.income - self.basic_income)
