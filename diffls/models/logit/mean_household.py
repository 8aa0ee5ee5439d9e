"""Elasticities of the mean household on its linearised budget: Dagsvik and Strøm (1988), §7."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from diffls.data.household import Circumstances
from diffls.errors import InputError
from diffls.models.core.budget import tax_unit
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.taxes import Taxes

Objective = Callable[[Params, Array, Array], Array]
"""Of the parameters, net income and each chooser's hours."""

_GRID = 400
_NEWTON_STEPS = 12


def circumstances(everyone: Circumstances, weights: Weights) -> Circumstances:
    """Means, with wages over workers, and the nearest value in the data for counts and codes."""

    def typical(values: np.ndarray) -> np.ndarray:
        values, mean = np.asarray(values), np.average(values, weights=weights)
        is_count = (values % 1 == 0).all()
        return values[np.abs(values - mean).argmin()] if is_count else mean

    wages = {
        name: np.average(wage, weights=weights * (np.asarray(everyone.hours[name]) > 0))
        for name, wage in everyone.wages.items()
    }
    other = np.average(everyone.other_income, weights=weights)
    return dataclasses.replace(jax.tree.map(typical, everyone), wages=wages, other_income=other)


@dataclass(frozen=True, eq=False)
class MeanHousehold:
    """Net income = virtual_income + Σ net_wage · hours (eq. 7.2), around its best `hours`."""

    objective: Objective
    earners: tuple[str, ...]
    hours: Float[np.ndarray, " earners"]
    net_wage: Float[np.ndarray, " earners"]
    virtual_income: float

    def _conditions(self, params: Params, hours: Array, wage: Array, income: Array) -> Array:
        """Eqs. 7.3-7.4, and then the marginal utility of income."""
        slopes = jax.grad(partial(self.objective, params), (0, 1))
        of_income, of_hours = slopes(income + wage @ hours, hours)
        return jnp.append(of_income * wage + of_hours, of_income)

    def solved(self, params: Params, wage_factors: Array | float = 1.0) -> Float[Array, " earners"]:
        """The best hours on this budget line at these parameters, by Newton's method."""

        def conditions(hours: Array) -> Array:
            budget = jnp.asarray(self.net_wage * wage_factors), jnp.asarray(self.virtual_income)
            return self._conditions(params, hours, *budget)[:-1]

        def step(hours: Array, _: None) -> tuple[Array, None]:
            return hours - jnp.linalg.solve(jax.jacfwd(conditions)(hours), conditions(hours)), None

        return jax.lax.scan(step, jnp.asarray(self.hours), length=_NEWTON_STEPS)[0]

    def elasticities(
        self, params: Params, wage_factors: Array | float = 1.0
    ) -> dict[tuple[str, str], Array]:
        """By outcome and input, from the first-order conditions differentiated implicitly."""
        hours, income = self.solved(params, wage_factors), self.virtual_income
        wage = self.net_wage * wage_factors
        jacobians = jax.jacfwd(partial(self._conditions, params), (0, 1, 2))
        by_hours, by_wage, by_income = jacobians(hours, jnp.asarray(wage), jnp.asarray(income))
        cournot = -jnp.linalg.solve(by_hours[:-1], by_wage[:-1])
        of_income = -jnp.linalg.solve(by_hours[:-1], by_income[:-1])
        # Frisch lets income move so as to hold its marginal utility.
        frisch = -jnp.linalg.solve(jnp.column_stack([by_hours, by_income]), by_wage)[:-1]
        slutsky = cournot - of_income[:, None] * hours
        kinds = {"cournot": cournot, "slutsky": slutsky, "frisch": frisch}
        table = {}
        for j, name in enumerate(self.earners):
            for kind, slopes in kinds.items():
                for k, other in enumerate(self.earners):
                    table[f"{kind}.{name}", f"net_wage.{other}"] = slopes[j, k] * wage[k] / hours[j]
            table[f"total_income.{name}", f"net_wage.{name}"] = of_income[j] * wage[j]
            table[f"cournot.{name}", "virtual_income"] = of_income[j] * income / hours[j]
        return table

    @property
    def note(self) -> str:
        each = zip(self.earners, self.hours, self.net_wage, strict=True)
        words = "; ".join(f"{n} works {h:,.0f} hours at a net wage of {w:,.4g}" for n, h, w in each)
        return (
            f"For one household with mean traits, on its budget's tangent: {words}. Virtual income "
            f"is {self.virtual_income:,.0f}."
        )


def linearise(
    objective: Objective,
    params: Params,
    taxes: Taxes,
    typical: Circumstances,
    ranges: Sequence[tuple[float, float]],
) -> MeanHousehold:
    """At the best hours on the exact budget, given that all choosers work."""
    earners = tuple(name for name in typical.earners if name in typical.wages)

    def net_income(hours: Array) -> Array:
        by_earner = dict(zip(earners, jnp.moveaxis(hours, -1, 0), strict=True))
        return taxes.net_income(tax_unit(typical, by_earner))

    @jax.jit
    def best(grid: Array) -> tuple[Array, Array, Array]:
        hours = grid[jax.vmap(partial(objective, params))(net_income(grid), grid).argmax()]
        return hours, *jax.value_and_grad(net_income)(hours)

    axes = [np.linspace(least, most, _GRID) for least, most in ranges]
    grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes))
    hours, income, wage = jax.device_get(best(grid))
    household = MeanHousehold(objective, earners, hours, wage, float(income - wage @ hours))
    solved, (least, most) = np.asarray(household.solved(params)), np.array(ranges).T
    interior = (least < hours) & (hours < most) & (solved > 0) & (solved < 2 * most)
    if not interior.all():
        cause = "the mean household's best hours are at an end of their range, with no tangency."
        raise InputError("at", cause, 'Use at="aggregate".')
    return dataclasses.replace(household, hours=solved)
