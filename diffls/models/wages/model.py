"""A log-wage equation corrected for selection into work (Heckman 1979)."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal, Self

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
from diffls.data.formulas import regressors
from diffls.errors import InputError, Problems, count, require_choice
from diffls.models.core.factored import Design, FactoredModel
from diffls.models.core.model import Climb, Outcomes, OwnEstimates, Review, Weights
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.wages import two_step


class WageSample(eqx.Module):
    """The coefficients are the mean log wage and σ, then the selection index and ρ."""

    design: Design
    log_wage: Float[Array, " households"]
    seen: Float[Array, " households"]
    works_unseen: Float[Array, " households"]


class WageEquation(FactoredModel, WithRecipe):
    """ln w = x'b + e, seen only if z'g + u > 0, with sd(e) = σ, sd(u) = 1 and correlation ρ.

    The predicted wage is exp(x'b + σ²/2), in the wage's own units, as in Bessho and Hayashi
    (2014), §3.2. The estimators are those of Heckman (1979) and Amemiya (1985), §10.7.

    Args:
        terms: the formula for x.
        selection: the formula for z. Without it, the wage is regressed on x alone.
        method: "two-step", with standard errors corrected for the first step, or "ml".
        predict: whose wage the prediction replaces: "everyone", or "non-workers" (and workers
            whose wage is missing).
        wage: the wage, missing where it is not seen. An `Earner` sets this itself.
        hours: if given, a wage counts as seen only where these hours are positive.
    """

    terms: str
    selection: str | None
    method: Literal["two-step", "ml"]
    predicted_for: Literal["everyone", "non-workers"]
    wage: Column
    hours: Column | None
    estimates: Params | None

    @recorded
    def __init__(
        self,
        terms: str,
        selection: str | None = None,
        *,
        method: Literal["two-step", "ml"] = "two-step",
        predict: Literal["everyone", "non-workers"] = "everyone",
        wage: Column = "wage",
        hours: Column | None = None,
    ) -> None:
        require_choice("method", method, ("two-step", "ml"), "method")
        require_choice("predict", predict, ("everyone", "non-workers"))
        self.terms, self.selection, self.method = terms, selection, method
        self.predicted_for, self.wage, self.hours, self.estimates = predict, wage, hours, None

    def _with(self, **fields: object) -> Self:
        return eqx.tree_at(
            lambda model: [getattr(model, name) for name in fields],
            self,
            list(fields.values()),
            is_leaf=lambda node: node is None,
        )

    def for_earner(self, wage: Column, hours: Column) -> Self:
        return self._with(wage=wage, hours=hours)

    def with_estimates(self, estimates: Params) -> Self:
        return self._with(estimates=estimates)

    def _observed(self, data: pd.DataFrame) -> tuple[columns.Values, columns.Mask, columns.Mask]:
        """The wages, where they are seen, and who works."""
        wages = columns.evaluate_numbers(data, self.wage, "wage")
        works = ~np.isnan(wages)
        if self.hours is not None:
            works = columns.non_negative(data, self.hours, "hours") > 0
        seen = works & ~np.isnan(wages)
        remedy = "Correct them, make them missing as in where(wage > 0, wage), or use data.keep."
        unusable = seen & ((wages <= 0) | np.isinf(wages))
        columns.refuse(data, unusable, "wage", "a wage that is not a positive number", remedy)
        return wages, seen, works

    def prepare(self, data: pd.DataFrame) -> WageSample:
        columns.require_frame(data)
        with Problems() as problems:
            with problems.check():
                wages, seen, works = self._observed(data)
            with problems.check():
                terms = regressors(data, self.terms, "terms").with_intercept("intercept")
            if self.selection is not None:
                selection = regressors(data, self.selection, "selection")
        if seen.sum() <= len(terms):
            cause = f"{count(int(seen.sum()), 'wage')} cannot fit {count(len(terms), 'term')}."
            raise InputError("terms", cause, "Check the wage and hours, or use fewer terms.")
        coefficients = [terms, {"sigma": 1.0}]
        if self.selection is not None:
            if seen.all():
                cause = "every wage is seen, so there is no selection to correct for."
                raise InputError("selection", cause, "Leave out the selection formula.")
            index = selection.with_intercept("selection:intercept", "selection:")
            coefficients += [index, {"rho": 1.0}]
        log_wage = np.log(np.where(seen, wages, 1.0))
        arrays = (log_wage, 1.0 * seen, 1.0 * (works & ~seen))
        return WageSample(Design.of(len(data), coefficients), *arrays)  # type: ignore[arg-type]

    def parameters(self, sample: WageSample) -> Sequence[Parameter]:
        log_wage = np.asarray(sample.log_wage)[np.asarray(sample.seen) > 0]
        special = {
            "intercept": Parameter("intercept", float(log_wage.mean())),
            "sigma": Parameter("sigma", float(log_wage.std()) or 1.0, lower=0.0),
            "rho": Parameter("rho", lower=-1.0, upper=1.0),
        }
        return [special.get(name, Parameter(name)) for name in sample.design.names]

    def household_loglik(self, coefficients: Array, household: WageSample) -> Float[Array, ""]:
        mean, sigma = coefficients[:2]
        residual = household.seen * (household.log_wage - mean) / sigma
        density = household.seen * (norm.logpdf(residual) - jnp.log(sigma))
        if self.selection is None:
            return density
        index, rho = coefficients[2:]
        given_wage = (index + rho * residual) / jnp.sqrt(1 - rho**2)
        return density + log_ndtr(jnp.where(household.seen, given_wage, -index))

    def draw(self, params: Values, sample: WageSample, key: PRNGKeyArray) -> Outcomes:
        """Synthetic wages, missing for those who do not work."""
        mean, sigma, *selection = sample.design.coefficients(params).T
        index, rho = selection or (jnp.inf, 0.0)
        error, other = jax.random.normal(key, (2, len(mean)))
        seen = index + rho * error + jnp.sqrt(1 - rho**2) * other > 0
        return {"wage": jnp.where(seen, jnp.exp(mean + sigma * error), jnp.nan)}

    def _two_step(self, sample: WageSample, weights: Weights) -> OwnEstimates:
        observed = np.asarray(sample.log_wage), np.asarray(sample.seen)
        return two_step.estimate(sample.design.block(0), sample.design.block(2), *observed, weights)

    def own_estimates(self, sample: WageSample, weights: Weights) -> OwnEstimates | None:
        if self.method == "ml" or self.selection is None:
            return None
        return self._two_step(sample, weights)

    def starts(self, sample: WageSample, weights: Weights, climb: Climb) -> Sequence[Values]:
        if self.selection is None:
            return [{}]
        first = self._two_step(sample, weights).params
        start = {name: float(first[name]) for name in sample.design.names}
        # The likelihood can have a peak on each side of ρ = 0.
        return [start | {"rho": rho} for rho in (np.clip(start["rho"], -0.9, 0.9), -0.7, 0.7)]

    def wages(self, data: pd.DataFrame) -> columns.Values:
        """Wages for the labour supply model. Until the equation is estimated, only checks."""
        sample = self.prepare(data)
        if self.estimates is None:
            return np.full(len(data), np.nan)
        names, terms = sample.design.block(0)
        if unknown := set(names) ^ {name for name in self.estimates if name in names}:
            cause = f"the equation was estimated without {sorted(unknown)[0]!r}."
            raise InputError("terms", cause, "Fit the model on these data.")
        mean = terms @ np.array([self.estimates[name] for name in names])
        predicted = np.exp(mean + float(self.estimates["sigma"]) ** 2 / 2)
        if self.predicted_for == "everyone":
            return predicted
        wages, seen, _ = self._observed(data)
        return np.where(seen, wages, predicted)

    def errors(self, data: pd.DataFrame) -> columns.Values:
        """The standard deviation of the error in each log wage that `wages` gives."""
        assert self.estimates is not None
        predicted = (self.predicted_for == "everyone") | ~self._observed(data)[1]
        return float(self.estimates["sigma"]) * predicted

    def review_sample(self, sample: WageSample) -> Review:
        seen, unseen = int(np.sum(sample.seen)), int(np.sum(sample.works_unseen))
        notes = [f"The wage is seen for {seen:,} of {len(sample.seen):,} households."]
        if unseen:
            notes.append(f"Workers with no wage ({unseen:,}) count here with those not at work.")
        review = Review(notes=tuple(notes))
        if self.selection is None:
            return review
        terms = {f"selection:{name}" for name in sample.design.block(0)[0]}
        if terms >= set(sample.design.block(2)[0]):
            warning = (
                "Every selection term is also in the wage equation, so normality alone identifies "
                "the correction. Add a term that shifts work but not wages."
            )
            return dataclasses.replace(review, warnings=(warning,))
        return review

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: WageSample, weights: Weights
    ) -> Review:
        if self.selection is None or math.fabs(params["rho"]) < 1:
            return Review()
        warning = (
            f"The two-step estimate of rho, {params['rho']:.3f}, is no correlation, which points "
            'to a misspecified equation. Revise it, or use method = "ml".'
        )
        return Review(warnings=(warning,))
