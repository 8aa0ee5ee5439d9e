"""The two adults side by side, since each is taxed and insured alone."""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.taxes.systems.japan.law import Law
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Amount, Money, rule, step, unless_loss

ByAdult: TypeAlias = Float[Array, "2 ..."]


class Adults(NamedTuple):
    unit: TaxUnit
    present: ByAdult
    pay: ByAdult
    claims_family: ByAdult
    """1 for the adult who takes the deductions for a spouse and children."""

    @classmethod
    def of(cls, law: Law, unit: TaxUnit) -> "Adults":
        first = unless_loss(unit.earnings_1) + employer_allowance(law, unit)
        second = unless_loss(unit.earnings_2)
        second_claims = unit.married * higher_earner_claims(first, second)
        return cls(
            unit,
            present=_pair(unit, 1.0, unit.married),
            pay=_pair(unit, first, second),
            claims_family=_pair(unit, 1 - second_claims, second_claims),
        )

    def own(self, name: str) -> ByAdult:
        """The inputs NAME_1 and NAME_2."""
        return _pair(self.unit, self.unit[f"{name}_1"], self.unit[f"{name}_2"])

    def work_at_least(self, hours: Amount) -> ByAdult:
        first, second = (self.unit.works_at_least(adult, hours) for adult in (1, 2))
        return _pair(self.unit, first, self.unit.married * second)

    def are_aged(self, youngest_and_oldest: Float[Array, "2"]) -> ByAdult:
        (youngest, oldest), age = youngest_and_oldest, jnp.floor(self.own("age"))
        return 1.0 * ((youngest <= age) & (age <= oldest))


def of_spouse(values: ByAdult) -> ByAdult:
    return values[::-1]


def _pair(unit: TaxUnit, first: Amount, second: Amount) -> ByAdult:
    return jnp.stack([jnp.broadcast_to(each, unit.shape) for each in (first, second)])


@rule
def higher_earner_claims(first_pay: Money, second_pay: Money) -> Money:
    return step(second_pay - first_pay)


@rule
def employer_allowance(law: Law, unit: TaxUnit) -> Money:
    """What earner 1's employer pays for a spouse who earns little."""
    lost = step(unit.earnings_2 - law.employer_allowance_limit)
    return unit.married * unit["employer_allowance"] * (1 - lost)
