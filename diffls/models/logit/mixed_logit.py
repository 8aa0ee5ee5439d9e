"""The likelihood of every logit: a choice among alternatives, averaged over what is not seen."""

import abc
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from diffls.errors import InputError
from diffls.models.core import factored
from diffls.models.core.estimation import PreliminaryFit
from diffls.models.core.factored import Design
from diffls.models.core.model import Model
from diffls.models.core.panel import Panel
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import shortcut, with_parts
from diffls.models.core.sample import Sample, Weights
from diffls.models.logit import linear
from diffls.models.logit.tastes import Coefficients
from diffls.models.logit.unobserved import HouseholdType, UnobservedTastes
from diffls.numerics import logit
from diffls.numerics.derivatives import Derivatives
from diffls.renamed import also_accepts

MAX_POINTS = 5_000_000
"""The most types x alternatives x periods for one household."""

POINTS_A_BLOCK = 32_768
# Longer blocks are no faster, and their sums round more, which a Hessian's inverse magnifies.
_HOUSEHOLDS_A_BLOCK = 64
_EM_STEPS = 20


class MixedLogit(Model):
    """L = Σ_types chance · Π_periods P(chosen | type): McFadden and Train (2000).

    A type is one draw of the random coefficients or one latent class, and its chance is the draw's
    weight or the class's share. A model gives its `utilities`. Its sample has a `design`, the
    `chosen` alternative, and each row's household's `number`.
    """

    unobserved: UnobservedTastes

    tastes = shortcut("unobserved.tastes")
    rule = shortcut("unobserved.rule")
    panel = shortcut("unobserved.panel")
    complete_data = shortcut("unobserved.complete_data")

    @abc.abstractmethod
    def utilities(self, kind: HouseholdType, household: Sample) -> Float[Array, " alternatives"]:
        """V_j, without the error. Minus infinity for an alternative that the household lacks."""

    @abc.abstractmethod
    def alternatives(self, sample: Sample) -> int:
        """How many there are."""

    @property
    def is_linear(self) -> bool:
        """Whether utilities are linear in the coefficients, and depend on no other shock."""
        return False

    def _special_parameters(self) -> Mapping[str, Parameter]:
        """Those that have bounds, or a start other than zero."""
        return {}

    def parameters(self, sample: Sample) -> Sequence[Parameter]:
        return self.tastes.parameters(sample.design, self._special_parameters())

    # Types

    @also_accepts(own="coefficients")
    def types(
        self, coefficients: Coefficients, household: Sample
    ) -> tuple[HouseholdType, Float[Array, " types"]]:
        """A household's types, along a leading axis, and the logarithms of their chances."""
        return self.unobserved.types(coefficients, household.number)

    @also_accepts(own="coefficients")
    def over_types(
        self,
        function: Callable[[HouseholdType], PyTree],
        coefficients: Coefficients,
        household: Sample,
    ) -> tuple[PyTree, Float[Array, " types"]]:
        """`function` of each of a household's types, and the logarithms of their chances."""
        if self.unobserved.size == 1:
            result = function(HouseholdType(coefficients, jnp.zeros(0)))
            return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], result), jnp.zeros(1)
        types, log_chances = self.types(coefficients, household)
        return jax.vmap(function)(types), log_chances

    def expected(self, function: Callable[..., PyTree], params: Values, *samples: Sample) -> PyTree:
        """The mean over types of `function(type, *households)`, for each household."""

        def of_household(coefficients: Coefficients, *rows: Sample) -> PyTree:
            by_type, log_chances = self.over_types(
                lambda kind: function(kind, *rows), coefficients, rows[0]
            )
            return jax.tree.map(lambda leaf: jnp.tensordot(jnp.exp(log_chances), leaf, 1), by_type)

        return jax.vmap(of_household)(samples[0].design.coefficients(params), *samples)

    # The likelihood

    def loglik(self, params: Values, sample: Sample) -> Float[Array, " households"]:
        if self.panel is None:
            return factored.loglik(self.household_loglik, params, sample)
        if not isinstance(sample, Panel):
            remedy = "Use diffls.likelihood(model, data), which gathers each household's rows."
            raise InputError("panel", "a panel has no likelihood for a single row.", remedy)

        def of_history(history: Panel) -> Float[Array, ""]:
            coefficients = history.rows.design.coefficients(params)
            by_period, log_chances = jax.vmap(self._by_type)(coefficients, history.rows)
            return self._sum_over_types(history.present @ by_period + log_chances[0])

        return jax.vmap(of_history)(sample)

    def household_loglik(self, coefficients: Coefficients, household: Sample) -> Float[Array, ""]:
        """ln Σ_types chance · P(chosen | type), for a household that is seen once."""
        log_probabilities, log_chances = self._by_type(coefficients, household)
        return self._sum_over_types(log_probabilities + log_chances)

    def _log_probability(self, kind: HouseholdType, household: Sample) -> Float[Array, ""]:
        """ln P(chosen | type) = V_chosen - ln Σ_j exp(V_j) (McFadden 1974)."""
        return logit.log_probability(self.utilities(kind, household), household.chosen)

    def _by_type(
        self, coefficients: Coefficients, household: Sample
    ) -> tuple[Float[Array, " types"], Float[Array, " types"]]:
        """ln P(chosen | type), and ln chance of the type."""
        if self.unobserved.size == 1 or not self.is_linear:
            of_type = partial(self._log_probability, household=household)
            return self.over_types(of_type, coefficients, household)
        # The same formula as `_log_probability`, for all types at once.
        utilities = partial(self._utilities_at, household)
        by_type = linear.log_probabilities(utilities, self.unobserved, coefficients, household)
        _, log_chances = self.types(coefficients, household)
        return by_type, log_chances

    def _sum_over_types(self, log_terms: Float[Array, " types"]) -> Float[Array, ""]:
        """ln Σ exp."""
        if self.unobserved.size == 1:
            return log_terms[0]
        if self.tastes.classes == 1:
            return logit.log_sum(log_terms)
        # EM's objective has the likelihood's value and gradient, and another Hessian (Lange 1995).
        fixed = jax.lax.stop_gradient(log_terms)
        em_objective = logsumexp(fixed) + jax.nn.softmax(fixed) @ (log_terms - fixed)
        return jnp.where(self.complete_data > 0, em_objective, logsumexp(log_terms))

    # Choices

    def probabilities(
        self, params: Values, sample: Sample
    ) -> Float[Array, "households alternatives"]:
        """The chance of each alternative, whatever the household was seen to choose."""

        def of_type(kind: HouseholdType, household: Sample) -> Float[Array, " alternatives"]:
            return jax.nn.softmax(self.utilities(kind, household))

        return self.expected(of_type, params, sample)

    def _drawn_choices(
        self, params: Values, sample: Sample, key: PRNGKeyArray
    ) -> Int[Array, " rows"]:
        """A household's type follows from its number, and so lasts over a panel's periods."""
        for_types, for_choices = jax.random.split(key)

        def of_row(coefficients: Coefficients, household: Sample, key: PRNGKeyArray) -> Array:
            for_type = jax.random.fold_in(for_types, household.number)
            kind = self.unobserved.draw(coefficients, for_type)
            return jax.random.categorical(key, self.utilities(kind, household))

        keys = jax.random.split(for_choices, len(sample.number))
        return jax.vmap(of_row)(sample.design.coefficients(params), sample, keys)

    # Estimation

    def members(self, sample: Sample) -> Int[np.ndarray, " rows"] | None:
        return None if self.panel is None else np.asarray(sample.number)

    def block_size(self, sample: Sample) -> int:
        rows, periods = sample, 1
        if isinstance(sample, Panel):
            rows, periods = sample.rows, sample.present.shape[1]
        points = self.unobserved.size * self.alternatives(rows) * periods
        if points > MAX_POINTS:
            cause = f"each household has {points:,} draws x alternatives x periods."
            remedy = f"The limit is {MAX_POINTS:,}. Use fewer, or Halton draws in many dimensions."
            raise InputError("model", cause, remedy)
        return int(np.clip(POINTS_A_BLOCK // points, 1, _HOUSEHOLDS_A_BLOCK))

    def loglik_derivatives(self, params: Params, sample: Sample, weights: Array) -> Derivatives:
        if self.panel is not None:
            # Over several periods, a household has as many coefficients as there are parameters.
            return super().loglik_derivatives(params, sample, weights)
        one_type = self.unobserved.size == 1
        if not (self.is_linear and (one_type or self.tastes.additive)):
            return factored.loglik_derivatives(self.household_loglik, params, sample, weights)

        def of_household(coefficients: Coefficients, household: Sample) -> Derivatives:
            utilities = partial(self._utilities_at, household)
            if one_type:
                return linear.plain_derivatives(utilities, coefficients, household)
            return linear.mixed_derivatives(utilities, self.unobserved, coefficients, household)

        by_household = jax.vmap(of_household)(sample.design.coefficients(params), sample)
        return sample.design.carry(by_household, weights)

    def _utilities_at(self, household: Sample, coefficients: Array) -> Array:
        return self.utilities(HouseholdType(coefficients, jnp.zeros(0)), household)

    def starts(self, sample: Sample, weights: Weights, climb: PreliminaryFit) -> Sequence[Values]:
        if self.unobserved.size == 1:
            return [self._start_for_one_type(sample, climb)]
        starts = self._starts_about_common_tastes(sample, weights, climb)
        if self.tastes.classes == 1:
            return starts
        return [self._best_classes(starts, sample, weights, climb)]

    def _start_for_one_type(self, sample: Sample, preliminary_fit: PreliminaryFit) -> Values:
        """A utility that is linear can start anywhere."""
        return {}

    def _starts_about_common_tastes(
        self, sample: Sample, weights: Weights, preliminary_fit: PreliminaryFit
    ) -> Sequence[Values]:
        plain_logit = with_parts(self, unobserved=UnobservedTastes().over(self.tastes.terms))
        plain_design = Design.of(len(weights), self.tastes.common_regressors(sample.design))
        plain_sample = dataclasses.replace(sample, design=plain_design)
        reparameterised = [
            name
            for name in sample.design.names
            if name.partition(":")[0] in self.tastes.reparameterised
        ]
        common_tastes = preliminary_fit(plain_logit, release=reparameterised, sample=plain_sample)
        return self.tastes.starts(sample.design, common_tastes, float(weights.sum()))

    def _best_classes(
        self,
        starts: Sequence[Values],
        sample: Sample,
        weights: Weights,
        preliminary_fit: PreliminaryFit,
    ) -> Values:
        """The best of the maxima that are reached by some steps of EM, and then by Newton's."""
        by_em = with_parts(self, unobserved=with_parts(self.unobserved, complete_data=np.ones(())))
        ends = []
        for start in starts:
            after_em = preliminary_fit(by_em, start, steps=_EM_STEPS, sample=sample)
            ends.append(preliminary_fit(self, after_em.params))
        # A class that predicts some choice perfectly has no maximum, so a proper one comes first.
        best = max(ends, key=lambda end: (end.converged, end.loglik))
        ordered = self.tastes.in_order(best.params, sample.design, weights)
        # A value that is held for one class fixes the labels.
        keeps_held = all(ordered[name] == best.params[name] for name in best.held)
        return ordered if keeps_held else best.params
