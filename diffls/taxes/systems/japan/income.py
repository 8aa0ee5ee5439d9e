"""From pay to the income on which both taxes turn: Income Tax Act art. 28."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from diffls.taxes.systems.japan.adults import Adults, ByAdult
from diffls.taxes.systems.japan.law import Law
from diffls.taxes.vocabulary import Amount, Money, brackets, maximum, ramp, rule, step

_PAY_UNIT, _ROUNDED_BELOW = 4000, 6_600_000
_HAIR = 1e-4


@rule
def employment_income(law: Law, adults: Adults) -> ByAdult:
    """Pay less the employment income deduction and, for parents, the income adjustment."""
    scheduled = brackets(
        adults.pay, law.employment_deduction_thresholds, law.employment_deduction_rates
    )
    deduction = maximum(scheduled, law.employment_deduction_minimum)
    adjustment = brackets(adults.pay, law.income_adjustment_thresholds, law.income_adjustment_rates)
    return ramp(adults.pay - deduction) - (adults.unit.children > 0) * adjustment


def exceeds(law: Law, income: Money, limit: Amount) -> Money:
    """1 where income, as the law rounds it, is above the limit."""
    schedule = law.employment_deduction_thresholds, law.employment_deduction_rates
    given = jax.lax.stop_gradient((limit, *schedule, law.employment_deduction_minimum))
    return step(income - (limit + _gain_from_rounding(*given)))


def exceeds_each(
    law: Law, income: Money, limits: Float[Array, " limits"]
) -> Float[Array, "... limits"]:
    return exceeds(law, income[..., None], limits)


@jax.jit
def _gain_from_rounding(limit: Amount, thresholds: Money, rates: Money, least: Money) -> Money:
    """How far past a limit unrounded income can go before the law's rounded income is past it.

    From the end of the minimum deduction to 6.6 million yen, the law rounds pay down to a multiple
    of 4,000. As steps, that would be a thousand tiny notches. So amounts are left unrounded, and
    each limit is moved to where the rounding puts it. The income adjustment's rounding is left out,
    so a parent on pay of exactly 8,500,001 passes a limit one yen early.
    """
    kept = 1 - rates
    income_at_thresholds = jnp.append(thresholds[0], kept[:-1] * jnp.diff(thresholds)).cumsum()
    band = (limit[..., None] >= income_at_thresholds[1:]).sum(-1)
    pay = thresholds[band] + (limit - income_at_thresholds[band]) / kept[band]
    next_multiple = _PAY_UNIT * (jnp.floor((pay + _HAIR) / _PAY_UNIT) + 1)
    last_pay = jnp.where(pay < _ROUNDED_BELOW, next_multiple - _HAIR, jnp.ceil(pay - _HAIR))
    is_past_minimum = pay + _HAIR >= limit + least
    return jnp.where(is_past_minimum, kept[band] * (last_pay - pay), 0.0)
