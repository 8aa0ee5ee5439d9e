"""Employment with assigned hours, self-employment, both or neither (Obi 1995)."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data.columns import Column
from diffls.errors import InputError, require_choice
from diffls.models.core import factored, grouped
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review
from diffls.models.employment_status import review
from diffls.models.employment_status.sample import (
    CONDITIONS,
    StatusSample,
    one_outcome_a_row,
    read_sample,
)
from diffls.models.employment_status.work_choice import (
    PREFERENCES,
    STATUSES,
    WorkChoice,
    estimated_preferences,
)
from diffls.numerics.cells import Cells
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.passes import by_row
from diffls.taxes.unit import is_traced

_NORMALISED = {"gamma_1": -1.0, "gamma_2": 1.0}


class EmploymentStatus(Model):
    """Neither, self-employed, employee or both, by an interval of a log-normal taste for leisure.

    Obi (1995), eqs. 2, 29, 36-38 and 44. Utility is ½γ1 X² + γ2 X + γ3 X Λ + γ4 Λ + ½γ5 Λ² in
    income X and leisure Λ, where γ4 = γ̄4 · u + γ4⁰ and ln u ~ N(-σ²/2, σ²). So σ is the sd of
    ln u, where the text before eq. 30 calls σ_u² the variance of u, which is exp(σ²) - 1.

    Args:
        income: the rest of the household's, in money.
        wage: what the job pays for a unit of time.
        assigned_hours: the job's length, in the units of `time_endowment`.
        self_employed_rate: what a unit of time earns on her own. Zero means no such opportunity.
        time_endowment: T. The paper measures hours as shares of it.
        status: 0 for neither, 1 self-employed, 2 employee and 3 both.
        count: how many households a row stands for, if not one.
        counts: in place of `status`, the four columns that count households in that order.
        varying: for any parameter, the column by whose categories it differs, such as the year.
        normalise: "gamma_1" sets it to -1, as in the paper. "gamma_2" sets that to 1, which still
            works where utility may be linear in income.
    """

    conditions: tuple[Column, ...]
    time_endowment: float
    status: Column
    count: Column
    counts: tuple[Column, ...]
    varying: dict[str, str]
    normalise: Literal["gamma_1", "gamma_2"]
    recipe: Recipe = eqx.field(static=True, repr=False)

    @recorded
    def __init__(
        self,
        *,
        income: Column,
        wage: Column,
        assigned_hours: Column,
        self_employed_rate: Column = 0,
        time_endowment: float = 1,
        status: Column | None = None,
        count: Column | None = None,
        counts: Sequence[Column] | None = None,
        varying: Mapping[str, str] | None = None,
        normalise: Literal["gamma_1", "gamma_2"] = "gamma_1",
    ) -> None:
        self.status, self.count, self.counts = grouped.layout("status", status, count, counts)
        if self.counts and len(self.counts) != len(STATUSES):
            raise InputError("counts", "there must be four.", f"Give: {', '.join(STATUSES)}.")
        if not (isinstance(time_endowment, numbers.Real) and 0 < time_endowment < np.inf):
            cause = f"cannot use {time_endowment!r}."
            raise InputError("time_endowment", cause, "Make it positive.")
        require_choice("normalise", normalise, _NORMALISED, "normalisation")
        self.conditions = (income, wage, assigned_hours, self_employed_rate)
        self.time_endowment, self.normalise = float(time_endowment), normalise
        if not isinstance(varying, Mapping | None):
            raise InputError("varying", f"cannot use {varying!r}.", 'Write {"gamma_5": "year"}.')
        self.varying = dict(varying or {})
        for name in self.varying:
            require_choice(f"varying.{name}", name, estimated_preferences(normalise), "parameter")

    # The likelihood

    def loglik(self, params: Values, sample: StatusSample) -> Float[Array, " households"]:
        return factored.loglik(self.household_loglik, params, sample)

    def household_loglik(self, coefficients: Array, household: StatusSample) -> Float[Array, ""]:
        """ln μ of the row's status: Obi (1995), eq. 44. Utility must be concave in hours."""
        choice = self._choice(coefficients, household)
        concave = choice.curvature(choice.rate) < 0
        value = jnp.where(concave, choice.log_probability(household.status), -jnp.inf)
        return jnp.where(household.count > 0, value, 0.0)

    def frequencies(self, sample: StatusSample) -> Weights:
        """The counts n that multiply each ln μ in eq. 44, whose constant is left out."""
        return np.asarray(sample.count)

    def _choice(self, coefficients: Array, household: StatusSample) -> WorkChoice:
        position = PREFERENCES.index(self.normalise)
        preferences = jnp.insert(coefficients, position, _NORMALISED[self.normalise])
        time = jnp.array([self.time_endowment])
        return WorkChoice(*jnp.concatenate([preferences, household.conditions, time]))

    def choices(self, params: Values, sample: StatusSample) -> WorkChoice:
        """Each row's preferences and conditions, with the paper's functions as its methods."""
        return jax.vmap(self._choice)(sample.design.coefficients(params), sample)

    # Estimation

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        return one_outcome_a_row(self, data)

    def prepare(self, data: pd.DataFrame) -> StatusSample:
        return read_sample(self, self.arrange(data))

    def parameters(self, sample: StatusSample) -> Sequence[Parameter]:
        starts, estimated = self._starting_values(sample), estimated_preferences(self.normalise)
        parameters = []
        for name, position in zip(sample.design.names, sample.design.owners, strict=True):
            preference = estimated[position]
            lower = 0.0 if preference in ("gamma_4_bar", "sigma") else -np.inf
            parameters.append(Parameter(name, float(starts[preference]), lower=lower))
        return parameters

    def _starting_values(self, sample: StatusSample) -> dict[str, float]:
        """Preferences that give every status that anybody has some chance."""
        income, wage, hours, rate = np.asarray(sample.conditions).T
        time = self.time_endowment
        # So large that no income in reach comes near to satiating her.
        gamma_2 = 10 * float((np.abs(income) + np.maximum(wage, rate) * time).max())
        # Utility must bend enough in leisure that the merely self-employed would refuse the job.
        only_self_employed = np.asarray((sample.status == 1) & (sample.count > 0))
        bend_needed = (3 * gamma_2 * (wage - rate) / hours)[only_self_employed].max(initial=0)
        bend = max(bend_needed, gamma_2 * wage.mean() / time)
        # Tastes centre on wanting no hours, and are wide enough to reach past the job's.
        spread = 3 * bend * hours.max() + gamma_2 * np.ptp(rate)
        mean_taste = gamma_2 * rate.mean() + bend * time
        gammas = {
            "gamma_1": -1,
            "gamma_2": gamma_2,
            "gamma_3": 0,
            "gamma_4_bar": spread,
            "gamma_4_0": mean_taste - spread,
            "gamma_5": -bend,
        }
        unit = gamma_2 if self.normalise == "gamma_2" else 1
        return {name: gamma / unit for name, gamma in gammas.items()} | {"sigma": 0.25}

    def loglik_derivatives(
        self, params: Params, sample: StatusSample, weights: Array
    ) -> Derivatives:
        return factored.loglik_derivatives(self.household_loglik, params, sample, weights)

    # Predictions

    def probabilities(self, params: Values, sample: StatusSample) -> Float[Array, "rows 4"]:
        """Of neither, self-employed, employee and both. Undefined if utility is convex in hours."""
        choices = self.choices(params, sample)
        chances = jax.vmap(WorkChoice.probabilities)(choices)
        return jnp.where(choices.curvature(choices.rate)[:, None] < 0, chances, jnp.nan)

    def draw(self, params: Values, sample: StatusSample, key: PRNGKeyArray) -> Outcomes:
        choices = self.choices(params, sample)
        tastes = choices.taste_at(jax.random.normal(key, sample.count.shape))
        return {"status": choices.status(choices.free_hours(tastes))}

    def predict(self, params: Values, sample: StatusSample) -> Outcomes:
        chances = dict(zip(STATUSES, self.probabilities(params, sample).T, strict=True))
        return chances | {"takes_job": chances["employee"] + chances["both"]}

    def price_below(self, params: Values, sample: StatusSample, wage: Array, kind: str) -> Array:
        choices = self.choices(params, sample)
        return jax.vmap(lambda choice: choice.share_with_price_below(wage, kind))(choices)

    @property
    def _has_self_employment(self) -> bool:
        return self.conditions[CONDITIONS.index("self_employed_rate")] != 0

    @property
    def scalable(self) -> tuple[str, ...]:
        if self._has_self_employment:
            return CONDITIONS
        return tuple(name for name in CONDITIONS if name != "self_employed_rate")

    def has_elasticity(self, outcome: str) -> bool:
        return self._has_self_employment or outcome in ("neither", "employee")

    def rescale(self, sample: StatusSample, factors: Mapping[str, Any]) -> StatusSample:
        conditions = sample.conditions * jnp.array([factors.get(name, 1.0) for name in CONDITIONS])
        hours = conditions[:, CONDITIONS.index("assigned_hours")]
        if not is_traced(hours) and hours.max() >= self.time_endowment:
            raise InputError("scale.assigned_hours", "the job would leave no time.", "Lower it.")
        return dataclasses.replace(sample, conditions=conditions)

    # The summary

    def _chances_and_restrictions(
        self, params: Params, sample: StatusSample
    ) -> tuple[Array, dict[str, Array]]:
        return by_row(_chances_and_restrictions, (self, params), sample)

    def cells(self, params: Params, sample: StatusSample, weights: Weights) -> Cells:
        covariates = np.column_stack([sample.conditions, sample.design.regressors])
        chances, _ = self._chances_and_restrictions(params, sample)
        return Cells.of(covariates, np.asarray(sample.status), np.asarray(chances), weights)

    def _observed_classes(self, sample: StatusSample) -> dict[str, pd.Categorical]:
        return {"status": pd.Categorical.from_codes(sample.status, STATUSES)}

    def observed(self, sample: StatusSample) -> Sequence[Any]:
        return [sample.status]

    def null_loglik(self, sample: StatusSample, weights: Weights) -> float:
        """With the sample's shares, whatever the conditions."""
        return grouped.loglik_of_shares(np.asarray(sample.status), np.zeros(len(weights)), weights)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: StatusSample, weights: Weights
    ) -> Review:
        cells = self.cells(params, sample, weights)
        _, restrictions = self._chances_and_restrictions(params, sample)
        statistics, warnings = review.of_restrictions(restrictions, cells, weights)
        if np.allclose(weights, sample.count):
            statistics |= cells.statistics(int(np.count_nonzero(np.diag(covariance))))
        offers = len(np.unique(np.asarray(sample.conditions)[weights > 0, 1:], axis=0))
        warnings += review.weak_identification(params, covariance, offers, self.normalise)
        return Review({"shares": review.shares(cells)}, statistics, warnings=warnings)


def _chances_and_restrictions(
    model: EmploymentStatus, params: Params, block: StatusSample
) -> tuple[Array, dict[str, Array]]:
    return model.probabilities(params, block), review.restrictions(model.choices(params, block))
