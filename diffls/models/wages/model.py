"""A log-wage equation corrected for selection into work (Heckman 1979)."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import log_ndtr
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, listing, require_choice
from diffls.models.core import factored
from diffls.models.core.estimation import Channel, OwnEstimates, PreliminaryFit, Screened
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import with_parts
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review
from diffls.models.wages import review, selection, two_step
from diffls.models.wages.sample import MEAN, WageSample, read_sample, read_wages
from diffls.numerics import curvature, processes
from diffls.numerics.derivatives import Derivatives

# Wages move by 1% either way. A derivative would miss those whom that takes past a kink or notch.
_STEP = 0.01
_LEAST_SPREAD = 0.01
_POOLED_WAGE, _POOLED_HOURS = "(wage)", "(hours)"


class WageEquation(Model):
    """ln w = x'b + e, seen only if z'g + u > 0, with sd(e) = σ, sd(u) = 1 and correlation ρ.

    The predicted wage is exp(x'b + σ²/2), in the wage's own units, as in Bessho and Hayashi
    (2014), §3.2. The estimators are those of Heckman (1979) and Amemiya (1985), §10.7.

    Args:
        terms: the formula for x.
        selection: the formula for z. Without it, the wage is regressed on x alone.
        method: "two-step", with standard errors corrected for the first step; "ml"; or, in
            `DiscreteHours`, "joint": in one likelihood with the choice of hours, which then is the
            selection (Löffler, Peichl and Siegloch 2014).
        predict: whose wage the prediction replaces: "everyone", or "non-workers" (and workers
            whose wage is missing).
        wage: the wage, missing where it is not seen. An `Earner` sets this itself.
        hours: if given, a wage counts as seen only where these hours are positive.
        shared: a name. Earners whose equations have the same one share a single estimate, in one
            model or across the groups of `Population.fit`. Where the data lack a column such as
            `age`, the first earner of a household then reads `age_1`, and the second `age_2`.
            So does a joint equation.
        correlated_with: for a joint equation, the coefficients of utility that move with e.
        misreported: for a joint equation, what has a normal error in its logarithm: "wage", with
            hours on the right point of the grid; or "hours", where the wage is pay over them.
    """

    terms: str
    selection: str | None
    method: Literal["two-step", "ml", "joint"]
    predicted_for: Literal["everyone", "non-workers"]
    wage: Column
    hours: Column | None
    shared: str | None
    adult: int | None
    """Of a shared or joint equation: whether it is the first earner's or the second's."""
    correlated_with: tuple[str, ...]
    misreported: Literal["wage", "hours"] | None
    estimates: Params | None
    """Of a joint equation, those of the pilot regression that places the points of integration."""
    recipe: Recipe = eqx.field(static=True, repr=False)

    @recorded
    def __init__(
        self,
        terms: str,
        selection: str | None = None,
        *,
        method: Literal["two-step", "ml", "joint"] = "two-step",
        predict: Literal["everyone", "non-workers"] = "everyone",
        wage: Column = "wage",
        hours: Column | None = None,
        shared: str | None = None,
        correlated_with: Sequence[str] = (),
        misreported: Literal["wage", "hours"] | None = None,
    ) -> None:
        if not isinstance(shared, str | None):
            raise InputError("shared", f"cannot use {shared!r}.", 'Give a name, such as "women".')
        self.shared, self.adult = shared, None
        require_choice("method", method, ("two-step", "ml", "joint"), "method")
        require_choice("predict", predict, ("everyone", "non-workers"))
        self.terms, self.selection, self.method = terms, selection, method
        self.predicted_for, self.wage, self.hours, self.estimates = predict, wage, hours, None
        if not isinstance(correlated_with, list | tuple):
            remedy = 'List coefficients, as in ["leisure.wife"].'
            raise InputError("correlated_with", f"cannot use {correlated_with!r}.", remedy)
        if misreported is not None:
            require_choice("misreported", misreported, ("wage", "hours"))
        self.correlated_with, self.misreported = tuple(dict.fromkeys(correlated_with)), misreported
        self._refuse_unused_arguments()

    def _refuse_unused_arguments(self) -> None:
        if self.method == "joint":
            given = {"selection": self.selection, "shared": self.shared}
            given["predict"] = None if self.predicted_for == "everyone" else self.predicted_for
            cause, remedy = "a joint equation has no use for it.", "Leave it out."
        else:
            given = {
                "correlated_with": listing(self.correlated_with),
                "misreported": self.misreported,
            }
            cause, remedy = "it needs a joint equation.", 'Set method = "joint".'
        with Problems() as problems:
            for key in filter(given.get, given):
                problems.add(key, cause, remedy)

    # The likelihood

    def loglik(self, params: Values, sample: WageSample) -> Float[Array, " households"]:
        return factored.loglik(self.household_loglik, params, sample)

    def household_loglik(self, coefficients: Array, household: WageSample) -> Float[Array, ""]:
        """The wage's density times P(seen | wage), or P(not seen): Amemiya (1985), §10.7."""
        mean, sigma = coefficients[:2]
        residual = household.seen * (household.log_wage - mean) / sigma
        log_density = household.seen * (norm.logpdf(residual) - jnp.log(sigma))
        if self.selection is None:
            return log_density
        index, rho = coefficients[2] + household.offset, coefficients[3]
        index_given_wage = (index + rho * residual) / jnp.sqrt(1 - rho**2)
        return log_density + log_ndtr(jnp.where(household.seen, index_given_wage, -index))

    # Estimation

    def prepare(self, data: pd.DataFrame) -> WageSample:
        return read_sample(self, data)

    def parameters(self, sample: WageSample) -> Sequence[Parameter]:
        if self.method == "joint":
            cause = "a joint equation is estimated with a choice of hours, and not alone."
            raise InputError("method", cause, "Give it to an Earner of a DiscreteHours model.")
        log_wage = np.asarray(sample.log_wage)[np.asarray(sample.seen) > 0]
        special = {
            "intercept": Parameter("intercept", float(log_wage.mean())),
            "sigma": Parameter("sigma", float(log_wage.std()) or 1.0, lower=0.0),
            "rho": Parameter("rho", lower=-1.0, upper=1.0),
        }
        return [special.get(name, Parameter(name)) for name in sample.design.names]

    def screened(
        self, sample: WageSample, weights: Weights, held: Values, labels: pd.Index
    ) -> Screened:
        if self.selection is None or processes.several():
            return Screened(sample)
        return selection.screened(sample, weights, held, labels)

    def own_estimates(self, sample: WageSample, weights: Weights) -> OwnEstimates | None:
        return self.own_estimates_holding(sample, weights, {})

    def own_estimates_holding(
        self, sample: WageSample, weights: Weights, held: Values
    ) -> OwnEstimates | None:
        if self.method == "ml" or self.selection is None:
            return None
        return two_step.estimate(sample, weights, held)

    def starts(
        self, sample: WageSample, weights: Weights, climb: PreliminaryFit
    ) -> Sequence[Values]:
        if self.selection is None:
            return [{}]
        omitted = dict.fromkeys(selection.uninformed(sample, weights), 0.0)
        two_steps = two_step.estimate(sample, weights, omitted).params
        start = {name: float(two_steps[name]) for name in sample.design.names}
        # The likelihood can have a peak on each side of ρ = 0.
        return [start | {"rho": rho} for rho in (np.clip(start["rho"], -0.9, 0.9), -0.7, 0.7)]

    def loglik_derivatives(self, params: Params, sample: WageSample, weights: Array) -> Derivatives:
        return factored.loglik_derivatives(self.household_loglik, params, sample, weights)

    # As an equation that several earners share

    def as_adult(self, number: int) -> Self:
        return with_parts(self, adult=number)

    def own_columns(self, data: pd.DataFrame) -> pd.DataFrame:
        return data if self.adult is None else columns.of_adult(data, self.adult)

    def rows_to_pool(self, data: pd.DataFrame) -> pd.DataFrame:
        wages, _, works = read_wages(self, data)
        return self.own_columns(data).assign(**{_POOLED_WAGE: wages, _POOLED_HOURS: 1.0 * works})

    def for_pooled_rows(self) -> Self:
        columns = {"wage": _POOLED_WAGE, "hours": _POOLED_HOURS}
        return with_parts(self, **columns, shared=None, adult=None, predicted_for="everyone")

    # As an earner's first stage

    def for_earner(self, wage: Column, hours: Column) -> Self:
        return with_parts(self, wage=wage, hours=hours)

    def with_estimates(self, estimates: Params) -> Self:
        return with_parts(self, estimates=estimates)

    def with_pilot(self, data: pd.DataFrame) -> Self:
        """With least squares on the wages that are seen, unless it has estimates.

        A term that adds nothing to those before it gets exactly zero.
        """
        if self.estimates is not None:
            return self
        sample = self.prepare(data)
        (names, terms), seen = sample.design.block(MEAN), sample.seen > 0
        if not seen.any():
            cause = "no wage is seen, from which a joint equation would start."
            raise InputError("wage", cause, "Check the wage and hours.")
        slopes, kept = np.zeros(len(names)), ~curvature.redundant(terms[seen])
        slopes[kept] = np.linalg.lstsq(terms[np.ix_(seen, kept)], sample.log_wage[seen])[0]
        spread = max(np.std(sample.log_wage[seen] - terms[seen] @ slopes), _LEAST_SPREAD)
        pilot = processes.first(np.append(slopes, spread))
        return self.with_estimates(Params([*names, "sigma"], pilot))

    def wages(self, data: pd.DataFrame) -> columns.Values:
        """Wages for the labour supply model. Until the equation is estimated, only checks."""
        sample = self.prepare(data)
        if self.estimates is None:
            return np.full(len(data), np.nan)
        if unknown := set(sample.design.block(MEAN)[0]) - set(self.estimates):
            cause = f"the equation was estimated without {min(unknown)!r}."
            raise InputError("terms", cause, "Fit the model on these data.")
        return self.predictions(sample, read_wages(self, data).wages)[0]

    def errors(self, data: pd.DataFrame) -> columns.Values:
        """The standard deviation of the error in each log wage that `wages` gives."""
        return self.predictions(self.prepare(data), np.nan)[1]

    def predictions(
        self, sample: WageSample, reported: Any
    ) -> tuple[columns.Values, columns.Values]:
        """exp(x'b + σ²/2) and σ; or a `reported` wage and 0, where that is used."""
        assert self.estimates is not None
        names, terms = sample.design.block(MEAN)
        mean = terms @ np.array([self.estimates[name] for name in names])
        sigma = float(self.estimates["sigma"])
        as_reported = (np.asarray(sample.seen) > 0) & (self.predicted_for == "non-workers")
        wages = np.where(as_reported, reported, np.exp(mean + sigma**2 / 2))
        return wages, np.where(as_reported, 0.0, sigma)

    def channels(self, sample: WageSample) -> Sequence[Channel]:
        """All of b works through x'b, as the intercept does. The selection reaches nothing."""
        everyone = np.ones(len(sample.seen))
        return [
            Channel("intercept", _STEP, sample.design.regressors_of(MEAN)),
            Channel("sigma", _STEP, {"sigma": everyone}),
        ]

    def draw(self, params: Values, sample: WageSample, key: PRNGKeyArray) -> Outcomes:
        """Synthetic wages, missing for those who do not work."""
        mean, sigma, *of_selection = sample.design.coefficients(params).T
        index, rho = of_selection or (jnp.inf, 0.0)
        error, independent = jax.random.normal(key, (2, len(mean)))
        seen = index + sample.offset + rho * error + jnp.sqrt(1 - rho**2) * independent > 0
        return {"wage": jnp.where(seen, jnp.exp(mean + sigma * error), jnp.nan)}

    # The summary

    def observed(self, sample: WageSample) -> Sequence[Any]:
        return [sample.seen, sample.log_wage]

    @property
    def outcome_space(self) -> object:
        """With a selection formula, the likelihood also explains who is seen."""
        return self.selection is None

    def review_sample(self, sample: WageSample) -> Review:
        if self.selection is None and self.method == "ml":
            note = 'Without a selection formula, method = "ml" changes nothing.'
            return review.of_wages(sample).with_note(note)
        if self.selection is None:
            return review.of_wages(sample)
        return review.of_wages(sample) + review.of_exclusion(sample)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: WageSample, weights: Weights
    ) -> Review:
        return Review() if self.selection is None else review.of_correlation(float(params["rho"]))
