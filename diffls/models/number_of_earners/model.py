"""How many of a household's potential earners take a job with assigned hours (Matsuno 1992)."""

import dataclasses
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.stats
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.data import columns
from diffls.data.columns import Column
from diffls.data.formulas import regressors
from diffls.data.household import whole_numbers
from diffls.errors import InputError, Problems, require_choice
from diffls.models.core import grouped
from diffls.models.core.model import Model, Outcomes, Review, Weights
from diffls.models.core.parameters import Parameter, Params, Values, vector
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.number_of_earners import review as earners_review
from diffls.numerics import intervals
from diffls.numerics.cells import Cells
from diffls.numerics.intervals import FAR

MAX_POTENTIAL_EARNERS = 30
Restriction = Literal["none", "common-slope", "structural"]


class EarnersSample(eqx.Module):
    """`hours` and `keeps_size` are 1 in the data, and a simulation changes them."""

    types: tuple[int, ...] = eqx.field(static=True)
    term_names: tuple[str, ...] = eqx.field(static=True)
    potential: Int[Any, " rows"]
    workers: Int[Any, " rows"]
    count: Float[Any, " rows"]
    income: Float[Any, " rows"]
    terms: Float[Any, "rows terms"]
    hours: Float[Any, " rows"]
    keeps_size: Float[Any, " rows"]

    @property
    def thresholds(self) -> list[tuple[int, int]]:
        """Each threshold's number of workers and of potential earners."""
        return [(s, size) for size in self.types for s in range(1, size + 1)]


class NumberOfEarners(Model, WithRecipe):
    """P(at least s of M work) = Φ(intercept_sM + slope_sM · income + Z'γ).

    Matsuno (1992), eqs. 7-12 and 33: a quadratic utility with a normal taste for leisure. Where
    thresholds cross, the options between them are never best and get a probability of zero.

    Args:
        potential_earners: M, a number or a column. Households of different M are fitted jointly.
        workers: how many of them work.
        count: how many households a row stands for, if not one.
        counts: in place of `workers`, the columns that count households with 0, 1, ... workers.
        income: the principal earner's income, in any unit.
        terms: the formula for Z, whose coefficients all thresholds share.
        restriction: "none"; "common-slope", eq. 29; or "structural", which adds eq. 30:
            intercept_sM = intercept + (M - 1) δ1 + (s - 1) δ2.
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

    def _potential(self, data: pd.DataFrame) -> np.ndarray:
        key, most = (
            "model.potential_earners",
            len(self.counts) - 1 if self.counts else MAX_POTENTIAL_EARNERS,
        )
        sizes = whole_numbers(data, self.potential_earners, key)
        fault = f"no potential earner, or more than {most}"
        remedy = "Drop them with data.keep. With counts, give a column for each number of workers."
        columns.refuse(data, (sizes < 1) | (sizes > most), key, fault, remedy)
        return sizes.astype(int)

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        if not self.counts or grouped.CHOICE in data:
            return data
        possible = np.arange(len(self.counts)) <= self._potential(data)[:, None]
        return grouped.one_choice_a_row(data, self.counts, possible)

    def prepare(self, data: pd.DataFrame) -> EarnersSample:
        data = self.arrange(data)
        with Problems() as problems:
            with problems.check():
                potential = self._potential(data)
                workers = whole_numbers(data, self.workers, "model.workers").astype(int)
                fault, remedy = (
                    "more workers than potential earners",
                    "Do not count the principal earner.",
                )
                columns.refuse(data, workers > potential, "model.workers", fault, remedy)
            with problems.check():
                frequencies = columns.non_negative(data, self.count, "model.count")
            with problems.check():
                income = columns.finite(data, self.income or 0, "model.income")
            terms = regressors(data, self.terms, "model.terms")
        types, ones = tuple(np.unique(potential).tolist()), np.ones(len(data))
        sample = EarnersSample(
            types, terms.names, potential, workers, frequencies, income, terms.values, ones, ones
        )
        if clash := set(terms.names) & set(self._layout(sample)[0]):
            cause = f"two parameters would both be called {clash.pop()!r}."
            raise InputError("model.terms", cause, "Rename the column.")
        return sample

    def frequencies(self, sample: EarnersSample) -> Weights:
        return np.asarray(sample.count)

    def _layout(self, sample: EarnersSample) -> tuple[list[str], np.ndarray]:
        """The thresholds' parameters, and their loadings by (intercept or slope, M, s - 1)."""
        loadings: dict[str, np.ndarray] = {}
        most = max(sample.types)
        for s, size in sample.thresholds:
            intercepts = {f"intercept.{s}of{size}": 1}
            if self.restriction == "structural":
                # With one type of household, δ1 cannot be told from the intercept.
                between = {"delta_1": size - 1} if len(sample.types) > 1 else {}
                intercepts = {"intercept": 1} | between | ({"delta_2": s - 1} if most > 1 else {})
            slope = f"income.{s}of{size}" if self.restriction == "none" else "income"
            for part, terms in enumerate((intercepts, {} if self.income is None else {slope: 1})):
                for name, loading in terms.items():
                    loadings.setdefault(name, np.zeros((2, most + 1, most)))[part, size, s - 1] = (
                        loading
                    )
        names = sorted(loadings, key=lambda name: name.startswith("income"))
        return names, np.stack([loadings[name] for name in names], -1)

    def parameters(self, sample: EarnersSample) -> Sequence[Parameter]:
        potential, workers, counts = map(
            np.asarray, (sample.potential, sample.workers, sample.count)
        )
        starts = {"delta_2": Parameter("delta_2", -1.0, upper=0.0)}
        for s, size in sample.thresholds:
            # Half a household in each option keeps the thresholds apart and finite.
            shares = (
                np.bincount(workers[potential == size], counts[potential == size], size + 1) + 0.5
            )
            name = f"intercept.{s}of{size}"
            starts[name] = Parameter(
                name, float(scipy.stats.norm.ppf(shares[s:].sum() / shares.sum()))
            )
        return [starts.get(n, Parameter(n)) for n in (*self._layout(sample)[0], *sample.term_names)]

    def _knows_hours(self, sample: EarnersSample) -> bool:
        return self.delta_2 is not None or sample.types != (1,)

    def _cuts(
        self, params: Values, sample: EarnersSample, potential: Any
    ) -> Float[Array, "rows cuts"]:
        """Falling from FAR to -FAR. A taste between cuts s + 1 and s has s people work."""
        names, loadings = self._layout(sample)
        intercepts, slopes = (loadings @ vector(params, names))[:, potential]
        shift = sample.terms @ vector(params, sample.term_names)
        adjacent = intercepts + slopes * sample.income[:, None] + shift[:, None]
        s = np.arange(1, max(sample.types) + 1)
        if self._knows_hours(sample):
            # Eqs. 72-73: threshold s moves by (s - 1/2) δ2 for each relative change in hours.
            delta_2 = self.delta_2 or self.deltas(params)["delta_2"]
            adjacent += (s - 0.5) * delta_2 * (sample.hours[:, None] - 1)
        # Eq. 8a makes the threshold between any two options the mean of the adjacent ones between
        # them. At least s work if some option from s up beats every option below s.
        spans = (s[:, None, None] <= s) & (s <= s[:, None])
        means = jnp.einsum(
            "abk,nk->nab", spans / np.maximum(spans.sum(-1, keepdims=True), 1), adjacent
        )
        means = jnp.where(s <= potential[:, None, None], means, -FAR)
        best_above = jnp.where(s >= s[:, None, None], means[:, None], -FAR).max(-1)
        cuts = jnp.where(s <= s[:, None], best_above, FAR).min(-1)
        return jnp.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (FAR, -FAR)))

    def loglik(self, params: Values, sample: EarnersSample) -> Float[Array, " rows"]:
        cuts = self._cuts(params, sample, sample.potential)
        ends = (jnp.take_along_axis(cuts, sample.workers[:, None] + k, 1) for k in (1, 0))
        return jnp.where(sample.count > 0, intervals.log_total_mass(*ends), 0.0)

    def probabilities(self, params: Values, sample: EarnersSample) -> Float[Array, "rows options"]:
        """The chance that 0, 1, ... people work."""
        own, smaller = (
            intervals.mass(cuts[:, 1:], cuts[:, :-1])
            for size in (sample.potential, jnp.maximum(sample.potential - 1, 1))
            for cuts in [self._cuts(params, sample, size)]
        )
        return own + (1 - sample.keeps_size[:, None]) * (smaller - own)

    def draw(self, params: Values, sample: EarnersSample, key: PRNGKeyArray) -> Outcomes:
        taste = jax.random.normal(key, (len(sample.count), 1))
        return {"workers": (taste < self._cuts(params, sample, sample.potential)[:, 1:]).sum(1)}

    def predict(self, params: Values, sample: EarnersSample) -> Outcomes:
        chances, options = self.probabilities(params, sample), range(max(sample.types) + 1)
        workers = chances @ jnp.array(options)
        lost = (1 - sample.keeps_size) * (sample.potential > 1)
        outcomes = {"workers": workers, "potential_earners": sample.potential - lost}
        outcomes["hours"] = workers * sample.hours
        outcomes |= {f"exactly_{s}": chances[:, s] for s in options}
        return outcomes | {f"at_least_{s}": chances[:, s:].sum(1) for s in options[1:-1]}

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        return {"participation": ("workers", "potential_earners")}

    def has_elasticity(self, outcome: str) -> bool:
        return outcome not in ("participation", "potential_earners")

    @property
    def scalable(self) -> tuple[str, ...]:
        return ("income",) * (self.income is not None) + ("assigned_hours", "household_size")

    def elasticity_inputs(self, sample: EarnersSample) -> tuple[str, ...]:
        unknown = {"household_size"} | (set() if self._knows_hours(sample) else {"assigned_hours"})
        return tuple(name for name in self.scalable if name not in unknown)

    def rescale(self, sample: EarnersSample, factors: Mapping[str, Any]) -> EarnersSample:
        """The input household_size is the share of larger households that keep their size."""
        if "assigned_hours" in factors and not self._knows_hours(sample):
            cause = "households with one potential earner do not reveal the effect of hours."
            raise InputError("scale.assigned_hours", cause, "Add larger ones, or give delta_2.")
        if "household_size" in factors:
            missing = {size - 1 for size in sample.types} - {0, *sample.types}
            if missing or factors["household_size"] > 1:
                remedy = "Give a share of at most 1, and fit every smaller size of household too."
                raise InputError(
                    "scale.household_size", "households can only lose one earner.", remedy
                )
        scaled = {"income": "income", "hours": "assigned_hours", "keeps_size": "household_size"}
        changes = {
            field: getattr(sample, field) * factors.get(x, 1.0) for field, x in scaled.items()
        }
        return dataclasses.replace(sample, **changes)

    def deltas(self, params: Values) -> dict[str, Array]:
        """δ1 and δ2 of eq. 31, where identified. Unless imposed, they come from eq. 39."""
        names = list(params.keys())
        if self.restriction == "structural":
            return {name: params[name] for name in ("delta_1", "delta_2") if name in names}
        found = [
            match for name in names if (match := re.fullmatch(r"intercept\.(\d+)of(\d+)", name))
        ]
        intercepts = vector(params, [match[0] for match in found])
        design = np.array([[int(match[2]) - 1, int(match[1]) - 1] for match in found], float)
        # Eq. 39 measures from households with one potential earner. Without them, the mean.
        origin = (design[:, 0] == 0) if (design[:, 0] == 0).any() else np.ones(len(design))
        from_origin = np.eye(len(design)) - origin / origin.sum()
        estimates = np.linalg.pinv(from_origin @ design) @ from_origin @ intercepts
        return {f"delta_{k + 1}": estimates[k] for k in range(2) if np.ptp(design[:, k])}

    def slope_differences(self, params: Values) -> Float[Array, " restrictions"]:
        """Zero under eq. 29, for `wald_test` (§4.3)."""
        return jnp.diff(vector(params, [name for name in params if name.startswith("income.")]))

    def cells(self, params: Params, sample: EarnersSample, weights: Weights) -> Cells:
        covariates = np.column_stack([sample.potential, sample.income, sample.terms])
        chances = np.asarray(eqx.filter_jit(self.probabilities)(params, sample))
        return Cells.of(covariates, np.asarray(sample.workers), chances, weights)

    def null_loglik(self, sample: EarnersSample, weights: Weights) -> float:
        """With each type's shares, whatever the income."""
        return grouped.loglik_of_shares(
            np.asarray(sample.workers), np.asarray(sample.potential), weights
        )

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: EarnersSample, weights: Weights
    ) -> Review:
        potential, workers = np.asarray(sample.potential), np.asarray(sample.workers)
        chances = np.asarray(eqx.filter_jit(self.probabilities)(params, sample))
        tables = {"shares": earners_review.shares(potential, workers, chances, weights)}
        if self.restriction != "structural" and sample.types != (1,):
            tables["deltas"] = earners_review.deltas(self.deltas, params, covariance)
        statistics = earners_review.equal_slopes(self.slope_differences, params, covariance)
        if np.allclose(weights, sample.count):
            free = int(np.count_nonzero(np.diag(covariance)))
            statistics |= self.cells(params, sample, weights).statistics(free)
        cuts = np.asarray(eqx.filter_jit(self._cuts)(params, sample, potential))
        return Review(tables, statistics, warnings=earners_review.crossings(cuts[weights > 0]))
