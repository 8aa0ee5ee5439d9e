"""What a policy can aim at, as one number a household whose weighted mean is the aim."""

import collections
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.errors import InputError, suggest
from diffls.models.core.budget import HasBudget, require_budget
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.policy.core.members import Members
from diffls.policy.households import distribution

Objective = str | Callable[[Mapping[str, Array]], Array]

MINIMISED = ("poverty", "poverty_gap")
LOWEST = 0.05
"""Below this share of mean income, each further unit of income has the same social value."""


class Society(eqx.Module):
    """Welfare is the income that, shared equally, would be as good as the equivalent incomes.

    A household of size n counts as n^θ adults who each have its income over n^θ (Ebert 1997).
    With θ = 0 this is eq. 16 of Bessho and Hayashi (2014).
    """

    aversion: Float[Any, ""]
    equivalence_scale: Float[Any, ""]
    poverty_line: Float[Any, ""]
    mean_income: Float[Any, ""]
    """Net income an adult at baseline."""
    mean_adults: Float[Any, ""]
    mean_persons: Float[Any, ""]

    @classmethod
    def of(cls, members: Members, aversion: Any, scale: Any, line: Any) -> "Society":
        aversion, scale = distribution.checked_aversion(aversion), distribution.checked_scale(scale)
        persons = np.hstack([require_budget(x.model, "Welfare").persons(x.sample) for x in members])
        income, adults, weights = members.predicted("net_income"), persons**scale, members.weights
        line = distribution.poverty_line_for(line, income / adults, weights * persons)
        mean_income, mean_adults, mean_persons = np.average(
            [np.abs(income), adults, persons], 1, weights
        )
        fields = aversion, scale, line, mean_income / mean_adults, mean_adults, mean_persons
        return cls(*map(np.asarray, fields))

    @property
    def household_income(self) -> float:
        return float(self.mean_income * self.mean_adults)

    def value(self, income: Array) -> Array:
        """(y^(1-ρ) - 1) / (1-ρ), for y relative to mean income."""
        relative, power = income / self.mean_income, 1 - self.aversion
        log = jnp.log(jnp.maximum(relative, LOWEST))
        curved = jnp.where(power == 0, log, jnp.expm1(power * log) / jnp.where(power, power, 1))
        return curved + jnp.minimum(relative - LOWEST, 0) * LOWEST**-self.aversion

    def in_money(self, value: float) -> tuple[float, float]:
        """Welfare for a household of mean size, from the mean of `value`, and its slope in that."""
        power, unit = 1 - float(self.aversion), self.household_income
        lowest = np.expm1(power * np.log(LOWEST)) / power if power else np.log(LOWEST)
        above = max(value, lowest)
        relative = np.exp(np.log1p(power * above) / power if power else above)
        slope = relative ** (1 - power)
        return unit * (relative + slope * (value - above)), unit * slope


def outcomes(
    model: HasBudget,
    society: Society,
    params: Params,
    baseline: Sample,
    reformed: HasBudget,
    reform: Sample,
    width: Array | None,
    earners: Sequence[str],
) -> Outcomes:
    """The model's expected outcomes and society's. `width` blurs the poverty line.

    `earners` are a whole population's. One that these households lack has outcomes of zero.
    """
    expected, persons = reformed.predict(params, reform), model.persons(baseline)
    for total in ("hours", "participation", "earnings"):
        own = [expected.setdefault(f"{total}.{name}", 0 * expected["revenue"]) for name in earners]
        expected[total] = jnp.stack(own).sum(0)
    prospects = model.prospects(params, baseline, reformed, reform)
    adults = persons**society.equivalence_scale
    equivalent = prospects.equivalent_income / adults[:, None]
    shortfall = society.poverty_line - prospects.net_income / adults[:, None]
    if width is None:
        poor, gap = 1.0 * (shortfall > 0), jnp.maximum(shortfall, 0)
    else:
        poor, gap = jax.nn.sigmoid(shortfall / width), width * jax.nn.softplus(shortfall / width)
    counted = persons / society.mean_persons

    def mean_over_types(values: Array) -> Array:
        return (prospects.types * values).sum(1)

    return expected | {
        "persons": persons,
        "equivalent_income": mean_over_types(prospects.equivalent_income),
        "welfare": adults / society.mean_adults * mean_over_types(society.value(equivalent)),
        "poverty": counted * (prospects.outcomes * poor).sum(1),
        "poverty_gap": counted * (prospects.outcomes * gap).sum(1) / society.poverty_line,
        "irregular": prospects.irregular,
        "below_lowest": mean_over_types(1.0 * (equivalent < LOWEST * society.mean_income)),
    }


def measured(objective: Objective, expected: Outcomes) -> Float[Array, " households"]:
    try:
        value = objective(expected) if callable(objective) else expected[objective]
    except KeyError as error:
        known = set(expected) - {"irregular", "below_lowest"}
        cause = f"there is no outcome {error.args[0]!r}."
        raise InputError("objective", cause, suggest(error.args[0], sorted(known))) from None
    if jnp.shape(value) != expected["revenue"].shape:
        cause = f"the function gave the shape {jnp.shape(value)}, not one value for each household."
        raise InputError("objective", cause, "Return the values without averaging them.")
    return value


def counts_the_poor(objective: Objective) -> bool:
    """Whether it jumps as households cross the poverty line, which no exact gradient sees."""
    if not callable(objective):
        return objective == "poverty"
    read: dict[str, Array] = collections.defaultdict(lambda: jnp.ones(1))
    jax.eval_shape(lambda: objective(read))
    return "poverty" in read
