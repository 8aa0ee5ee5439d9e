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
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, require_choice
from diffls.models.core import grouped
from diffls.models.core.factored import Design, FactoredModel
from diffls.models.core.model import Outcomes, Review, Weights
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.employment_status import review as status_review
from diffls.models.employment_status.work_choice import STATUSES, WorkChoice
from diffls.numerics.blocks import map_over_blocks
from diffls.numerics.cells import Cells

_PREFERENCES = WorkChoice._fields[:7]
_NORMALISED = {"gamma_1": -1.0, "gamma_2": 1.0}
_CONDITIONS = ("income", "wage", "assigned_hours", "self_employed_rate")


class StatusSample(eqx.Module):
    design: Design
    status: Int[Any, " rows"]
    count: Float[Any, " rows"]
    conditions: Float[Any, "rows 4"]


class EmploymentStatus(FactoredModel, WithRecipe):
    """Neither, self-employed, employee or both, by an interval of a log-normal taste for leisure.

    Obi (1995), eqs. 2, 29, 36-38 and 44. Utility is ½γ1 X² + γ2 X + γ3 X Λ + γ4 Λ + ½γ5 Λ² in
    income X and leisure Λ, where γ4 = γ̄4 · u + γ4⁰ and ln u ~ N(-σ²/2, σ²).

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
            raise InputError(
                "time_endowment", f"cannot use {time_endowment!r}.", "Make it positive."
            )
        require_choice("normalise", normalise, _NORMALISED, "normalisation")
        self.conditions = (income, wage, assigned_hours, self_employed_rate)
        self.time_endowment, self.normalise = float(time_endowment), normalise
        if not isinstance(varying, Mapping | None):
            raise InputError("varying", f"cannot use {varying!r}.", 'Write {"gamma_5": "year"}.')
        self.varying = dict(varying or {})
        for name in self.varying:
            require_choice(f"varying.{name}", name, self._estimated, "parameter")

    @property
    def _estimated(self) -> list[str]:
        return [name for name in _PREFERENCES if name != self.normalise]

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        if not self.counts or grouped.CHOICE in data:
            return data
        return grouped.one_choice_a_row(
            data, self.counts, np.ones((len(data), len(STATUSES)), bool)
        )

    def prepare(self, data: pd.DataFrame) -> StatusSample:
        data, values, coefficients = self.arrange(data), [], []
        with Problems() as problems:
            for key, column in zip(
                (*_CONDITIONS, "status", "count"),
                (*self.conditions, self.status, self.count),
                strict=True,
            ):
                check = columns.finite if key == "income" else columns.non_negative
                with problems.check():
                    values.append(check(data, column, f"model.{key}"))
            for name in self._estimated:
                with problems.check():
                    coefficients.append(self._regressors(data, name))
        *conditions, status, counts = values
        _, wage, hours, rate = conditions
        seen, drop = counts > 0, "Correct them, or drop them with data.keep."
        with Problems() as problems:
            for bad, key, fault, remedy in (
                (
                    ~np.isin(status, range(4)),
                    "status",
                    "a status other than 0, 1, 2 or 3",
                    "Write it as self_employed + 2 * employee.",
                ),
                (
                    (hours == 0) | (hours >= self.time_endowment),
                    "assigned_hours",
                    "hours that are zero or leave no time",
                    "Give them in the units of time_endowment.",
                ),
                (
                    seen & (status >= 2) & (wage <= rate),
                    "wage",
                    "a job that pays no more than self-employment",
                    drop,
                ),
                (
                    seen & (status % 2 == 1) & (rate == 0),
                    "self_employed_rate",
                    "self-employment that earns nothing",
                    drop,
                ),
            ):
                with problems.check():
                    columns.refuse(data, bad, f"model.{key}", fault, remedy)
        design = Design.of(len(data), coefficients)
        return StatusSample(design, status.astype(int), counts, np.column_stack(conditions))

    def _regressors(self, data: pd.DataFrame, name: str) -> dict[str, Any]:
        if name not in self.varying:
            return {name: 1.0}
        groups = columns.categories(data, self.varying[name], f"model.varying.{name}")
        if len(groups.categories) > 100:
            raise InputError(f"model.varying.{name}", "it has over 100 categories.", "Group them.")
        return {f"{name}[{level}]": groups == level for level in groups.categories}

    def frequencies(self, sample: StatusSample) -> Weights:
        return np.asarray(sample.count)

    def parameters(self, sample: StatusSample) -> Sequence[Parameter]:
        """The starts give every status that anybody has some chance."""
        income, wage, hours, rate = np.asarray(sample.conditions).T
        time, sigma = self.time_endowment, 0.25
        gamma_2 = 10 * float((np.abs(income) + np.maximum(wage, rate) * time).max())
        needed = 3 * gamma_2 * (wage - rate) / hours
        bend = max(
            needed[np.asarray((sample.status == 1) & (sample.count > 0))].max(initial=0),
            gamma_2 * wage.mean() / time,
        )
        spread = 3 * bend * hours.max() + gamma_2 * np.ptp(rate)
        mean_taste = gamma_2 * rate.mean() + bend * time
        starts = np.array([-1, gamma_2, 0, spread, mean_taste - spread, -bend]) / (
            gamma_2 if self.normalise == "gamma_2" else 1
        )
        start = dict(zip(_PREFERENCES, [*starts, sigma], strict=True))
        kinds = (self._estimated[owner] for owner in sample.design.owners)
        return [
            Parameter(
                name, float(start[kind]), lower=0.0 if kind in ("gamma_4_bar", "sigma") else -np.inf
            )
            for name, kind in zip(sample.design.names, kinds, strict=True)
        ]

    def _choice(self, coefficients: Array, household: StatusSample) -> WorkChoice:
        position = _PREFERENCES.index(self.normalise)
        preferences = jnp.insert(coefficients, position, _NORMALISED[self.normalise])
        return WorkChoice(
            *jnp.concatenate([preferences, household.conditions, jnp.array([self.time_endowment])])
        )

    def choices(self, params: Values, sample: StatusSample) -> WorkChoice:
        """Each row's preferences and conditions, with the paper's functions as its methods."""
        return jax.vmap(self._choice)(sample.design.coefficients(params), sample)

    def household_loglik(self, coefficients: Array, household: StatusSample) -> Float[Array, ""]:
        choice = self._choice(coefficients, household)
        value = jnp.where(
            choice.curvature(choice.rate) < 0, choice.log_probability(household.status), -jnp.inf
        )
        return jnp.where(household.count > 0, value, 0.0)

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
        chances = self.probabilities(params, sample).T
        return dict(zip(STATUSES, chances, strict=True)) | {"takes_job": chances[2] + chances[3]}

    def price_below(self, params: Values, sample: StatusSample, wage: Array, kind: str) -> Array:
        return jax.vmap(lambda c: c.share_with_price_below(wage, kind))(
            self.choices(params, sample)
        )

    @property
    def scalable(self) -> tuple[str, ...]:
        return _CONDITIONS if self.conditions[3] != 0 else _CONDITIONS[:3]

    def has_elasticity(self, outcome: str) -> bool:
        return self.conditions[3] != 0 or outcome in ("neither", "employee")

    def rescale(self, sample: StatusSample, factors: Mapping[str, Any]) -> StatusSample:
        conditions = sample.conditions * jnp.array([factors.get(name, 1.0) for name in _CONDITIONS])
        if (
            not isinstance(conditions, jax.core.Tracer)
            and conditions[:, 2].max() >= self.time_endowment
        ):
            raise InputError("scale.assigned_hours", "the job would leave no time.", "Lower it.")
        return dataclasses.replace(sample, conditions=conditions)

    @eqx.filter_jit
    def _checks(self, params: Params, sample: StatusSample) -> tuple[Array, dict[str, Array]]:
        def both(block: StatusSample) -> tuple[Array, dict[str, Array]]:
            return self.probabilities(params, block), status_review.restrictions(
                self.choices(params, block)
            )

        return map_over_blocks(both, sample)

    def cells(self, params: Params, sample: StatusSample, weights: Weights) -> Cells:
        covariates = np.column_stack([sample.conditions, sample.design.regressors])
        chances = np.asarray(self._checks(params, sample)[0])
        return Cells.of(covariates, np.asarray(sample.status), chances, weights)

    def null_loglik(self, sample: StatusSample, weights: Weights) -> float:
        """With the sample's shares, whatever the conditions."""
        return grouped.loglik_of_shares(np.asarray(sample.status), np.zeros(len(weights)), weights)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: StatusSample, weights: Weights
    ) -> Review:
        cells, checks = self.cells(params, sample, weights), self._checks(params, sample)[1]
        statistics, warnings = status_review.of_restrictions(checks, cells, weights)
        if np.allclose(weights, sample.count):
            statistics |= cells.statistics(int(np.count_nonzero(np.diag(covariance))))
        offers = len(np.unique(np.asarray(sample.conditions)[weights > 0, 1:], axis=0))
        warnings += status_review.weak_identification(params, covariance, offers, self.normalise)
        return Review({"shares": status_review.shares(cells)}, statistics, warnings=warnings)
