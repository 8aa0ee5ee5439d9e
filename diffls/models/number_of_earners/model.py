"""How many of a household's potential earners take a job with assigned hours (Matsuno 1992)."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.data.columns import Column
from diffls.errors import InputError, require_choice
from diffls.models.core import grouped
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values, vector
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review
from diffls.models.number_of_earners import review, thresholds
from diffls.models.number_of_earners.sample import EarnersSample, one_outcome_a_row, read_sample
from diffls.models.number_of_earners.thresholds import Restriction
from diffls.numerics import intervals
from diffls.numerics.cells import Cells
from diffls.numerics.passes import by_row
from diffls.numerics.programs import compiled


class NumberOfEarners(Model):
    """P(at least s of M work) = Φ(intercept_sM + slope_sM · income + x'β).

    Matsuno (1992), eqs. 7-12 and 33: a quadratic utility with a normal taste for leisure. Where
    thresholds cross, the options between them are never best and get a probability of zero.

    Args:
        potential_earners: M, a number or a column. Households of different M are fitted jointly.
        workers: how many of them work.
        count: how many households a row stands for, if not one.
        counts: in place of `workers`, the columns that count households with 0, 1, ... workers.
        income: the principal earner's income, in any unit.
        terms: the formula for x, whose coefficients all thresholds share. The paper has none.
        restriction: "none", as in the paper's Table 1; "common-slope", eq. 29; or "structural",
            which adds eq. 30: intercept_sM = intercept + (M - 1) δ1 + (s - 1) δ2, with δ2 ≤ 0
            imposed. If all households have one M, `intercept` takes in (M - 1) δ1.
        delta_2: a known δ2 for the effects of assigned hours, in place of the model's own.
    """

    potential_earners: Column
    workers: Column
    count: Column
    counts: tuple[Column, ...]
    income: Column | None
    terms: str
    restriction: Restriction
    delta_2: float | None
    recipe: Recipe = eqx.field(static=True, repr=False)

    @recorded
    def __init__(
        self,
        *,
        potential_earners: Column,
        workers: Column | None = None,
        count: Column | None = None,
        counts: Sequence[Column] | None = None,
        income: Column | None = None,
        terms: str = "",
        restriction: Restriction = "common-slope",
        delta_2: float | None = None,
    ) -> None:
        if not (delta_2 is None or (isinstance(delta_2, numbers.Real) and -np.inf < delta_2 < 0)):
            raise InputError("delta_2", f"cannot use {delta_2!r}.", "Concavity makes it negative.")
        self.delta_2 = delta_2
        self.workers, self.count, self.counts = grouped.layout("workers", workers, count, counts)
        require_choice("restriction", restriction, ("none", "common-slope", "structural"))
        self.potential_earners = potential_earners
        self.income, self.terms, self.restriction = income, terms, restriction

    # The likelihood

    def loglik(self, params: Values, sample: EarnersSample) -> Float[Array, " rows"]:
        """ln P(s work) = ln [Φ(cut s) - Φ(cut s + 1)]: Matsuno (1992), eqs. 11 and 33."""
        cuts = self._cuts(params, sample, sample.potential)
        s = sample.workers[:, None]
        lower, upper = jnp.take_along_axis(cuts, s + 1, 1), jnp.take_along_axis(cuts, s, 1)
        log_probability = intervals.log_total_mass(lower, upper)  # of one interval a row
        return jnp.where(sample.count > 0, log_probability, 0.0)

    def frequencies(self, sample: EarnersSample) -> Weights:
        """The powers n_jk of the multinomial likelihood, eq. 32, whose constant is left out.

        The estimators work on Σ frequency · loglik, which `inference/problem.py` adds up.
        """
        return np.asarray(sample.count)

    def _cuts(
        self, params: Values, sample: EarnersSample, potential: Int[Array, " rows"]
    ) -> Float[Array, "rows cuts"]:
        """Falling from ∞ to -∞, for which FAR stands. Between cuts s + 1 and s, s people work."""
        adjacent = thresholds.adjacent(params, self._restrictions(sample), sample, potential)
        if self._knows_hours(sample):
            # By eqs. 23-25 and 31, threshold s contains (s - 1/2) δ2, and δ2 is proportional to
            # hours. The derivative of this shift gives eqs. 72-73. In estimation it is zero.
            s = np.arange(1, max(sample.types) + 1)
            delta_2 = self.delta_2 or self.deltas(params)["delta_2"]
            adjacent += (s - 0.5) * delta_2 * (sample.hours[:, None] - 1)
        return thresholds.cuts(adjacent, potential)

    def _restrictions(self, sample: EarnersSample) -> thresholds.Restrictions:
        return thresholds.restrictions(sample, self.restriction, has_income=self.income is not None)

    def _knows_hours(self, sample: EarnersSample) -> bool:
        """The effect of assigned hours needs δ2, which one potential earner does not reveal."""
        return self.delta_2 is not None or sample.types != (1,)

    # Estimation

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        return one_outcome_a_row(self, data)

    def prepare(self, data: pd.DataFrame) -> EarnersSample:
        sample = read_sample(self, self.arrange(data))
        if clash := set(sample.term_names) & set(self._restrictions(sample).names):
            cause = f"two parameters would both be called {clash.pop()!r}."
            raise InputError("model.terms", cause, "Rename the column.")
        return sample

    def parameters(self, sample: EarnersSample) -> Sequence[Parameter]:
        """Free intercepts start where they give the sample's shares."""
        potential, workers = np.asarray(sample.potential), np.asarray(sample.workers)
        counts = np.asarray(sample.count)
        special = {"delta_2": Parameter("delta_2", -1.0, upper=0.0)}
        for s, size in sample.thresholds:
            of_size = potential == size
            # Half a household in each option keeps the thresholds apart and finite.
            by_workers = np.bincount(workers[of_size], counts[of_size], size + 1) + 0.5
            at_least_s = by_workers[s:].sum() / by_workers.sum()
            name = f"intercept.{s}of{size}"
            special[name] = Parameter(name, float(scipy.stats.norm.ppf(at_least_s)))
        names = *self._restrictions(sample).names, *sample.term_names
        return [special.get(name, Parameter(name)) for name in names]

    # Predictions

    def probabilities(self, params: Values, sample: EarnersSample) -> Float[Array, "rows options"]:
        """The chance that 0, 1, ... people work: eq. 33.

        A simulation mixes in the chances at M - 1, for the share that loses an earner (§7.3).
        """

        def with_potential(earners: Int[Array, " rows"]) -> Float[Array, "rows options"]:
            cuts = self._cuts(params, sample, earners)
            return intervals.mass(cuts[:, 1:], cuts[:, :-1])

        same_size = with_potential(sample.potential)
        one_fewer = with_potential(jnp.maximum(sample.potential - 1, 1))
        return same_size + (1 - sample.keeps_size[:, None]) * (one_fewer - same_size)

    def draw(self, params: Values, sample: EarnersSample, key: PRNGKeyArray) -> Outcomes:
        taste = jax.random.normal(key, (len(sample.count), 1))
        return {"workers": (taste < self._cuts(params, sample, sample.potential)[:, 1:]).sum(1)}

    def predict(self, params: Values, sample: EarnersSample) -> Outcomes:
        chances, options = self.probabilities(params, sample), range(max(sample.types) + 1)
        workers = chances @ jnp.array(options)
        lost = jnp.where(sample.potential > 1, 1 - sample.keeps_size, 0.0)
        return {
            "workers": workers,
            "potential_earners": sample.potential - lost,
            "hours": workers * sample.hours,
            **{f"exactly_{s}": chances[:, s] for s in options},
            **{f"at_least_{s}": chances[:, s:].sum(1) for s in options[1:-1]},
        }

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        return {"participation": ("workers", "potential_earners")}

    def has_elasticity(self, outcome: str) -> bool:
        return outcome not in ("participation", "potential_earners")

    @property
    def scalable(self) -> tuple[str, ...]:
        inputs = ("assigned_hours", "household_size")
        return inputs if self.income is None else ("income", *inputs)

    def elasticity_inputs(self, sample: EarnersSample) -> tuple[str, ...]:
        left_out = {"household_size"}
        if not self._knows_hours(sample):
            left_out.add("assigned_hours")
        return tuple(name for name in self.scalable if name not in left_out)

    def rescale(self, sample: EarnersSample, factors: Mapping[str, Any]) -> EarnersSample:
        """The input household_size is the share of larger households that keep their size."""
        if "assigned_hours" in factors and not self._knows_hours(sample):
            cause = "households with one potential earner do not reveal the effect of hours."
            raise InputError("scale.assigned_hours", cause, "Add larger ones, or give delta_2.")
        if "household_size" in factors:
            missing = {size - 1 for size in sample.types} - {0, *sample.types}
            if missing or factors["household_size"] > 1:
                remedy = "Give a share of at most 1, and fit every smaller size of household too."
                cause = "households can only lose one earner."
                raise InputError("scale.household_size", cause, remedy)
        return dataclasses.replace(
            sample,
            income=sample.income * factors.get("income", 1.0),
            hours=sample.hours * factors.get("assigned_hours", 1.0),
            keeps_size=sample.keeps_size * factors.get("household_size", 1.0),
        )

    # The summary

    def deltas(self, params: Values) -> dict[str, Array]:
        """δ1 = T(wγ3 - γ5)/σ and δ2 = h(w²γ1 - 2wγ3 + γ5)/σ, where they are identified.

        Eq. 31 misprints them without σ. Unless eq. 30 is imposed, they come from eq. 39.
        """
        if self.restriction == "structural":
            return {name: params[name] for name in ("delta_1", "delta_2") if name in params}
        return thresholds.least_squares_deltas(params)

    def slope_differences(self, params: Values) -> Float[Array, " restrictions"]:
        """Zero under eq. 29, for `wald_test` (§4.3)."""
        return jnp.diff(vector(params, [name for name in params if name.startswith("income.")]))

    def cells(self, params: Params, sample: EarnersSample, weights: Weights) -> Cells:
        covariates = np.column_stack([sample.potential, sample.income, sample.terms])
        chances = by_row(type(self).probabilities, (self, params), sample)
        return Cells.of(covariates, np.asarray(sample.workers), chances, weights)

    def _observed_classes(self, sample: EarnersSample) -> dict[str, pd.Categorical]:
        pairs = np.column_stack([sample.potential, sample.workers])
        distinct, codes = np.unique(pairs, axis=0, return_inverse=True)
        words = [f"{workers} of {potential}" for potential, workers in distinct]
        return {"potential earners who work": pd.Categorical.from_codes(codes.ravel(), words)}

    def observed(self, sample: EarnersSample) -> Sequence[Any]:
        return [sample.workers, sample.potential]

    def null_loglik(self, sample: EarnersSample, weights: Weights) -> float:
        """With each type's shares, whatever the income."""
        workers, potential = np.asarray(sample.workers), np.asarray(sample.potential)
        return grouped.loglik_of_shares(workers, potential, weights)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: EarnersSample, weights: Weights
    ) -> Review:
        potential, workers = np.asarray(sample.potential), np.asarray(sample.workers)
        chances = by_row(type(self).probabilities, (self, params), sample)
        tables = {"shares": review.shares(potential, workers, chances, weights)}
        if self.restriction != "structural" and sample.types != (1,):
            tables["deltas"] = review.deltas(self.deltas, params, covariance)
        statistics = review.equal_slopes(self.slope_differences, params, covariance)
        if np.allclose(weights, sample.count):
            free = int(np.count_nonzero(np.diag(covariance)))
            statistics |= self.cells(params, sample, weights).statistics(free)
        cuts = np.asarray(compiled(NumberOfEarners._cuts)(self, params, sample, sample.potential))
        return Review(tables, statistics, warnings=review.crossings(cuts[weights > 0]))
