"""The kernel of every logit: a choice among alternatives, averaged over what is not seen."""

import abc
import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from diffls.data import columns
from diffls.errors import InputError, require_choice, require_count
from diffls.models.core.factored import FactoredModel
from diffls.models.core.model import Climb, Model, Review, Sample, Weights
from diffls.models.core.panel import Panel, first_rows
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.logit import accuracy
from diffls.models.logit.tastes import Tastes
from diffls.numerics import draws, logit
from diffls.numerics.derivatives import Derivatives, derivatives_in_two_parts

MAX_POINTS = 5_000_000
"""The most types x alternatives x periods for one household."""

_POINTS_A_BLOCK = 32_768
# Longer blocks are no faster, and their sums round more, which a Hessian's inverse magnifies.
_HOUSEHOLDS_A_BLOCK = 64
_DEFAULT_DRAWS = {"halton": 100, "sobol": 128, "gauss-hermite": 12}
_EM_STEPS = 20


class Type(NamedTuple):
    """One value of all that is not seen. `shocks` are the model's own standard normals."""

    coefficients: Float[Array, " terms"]
    shocks: Float[Array, " shocks"]


def normal_rule(integration: str, number: int | None, dimensions: int) -> draws.NormalRule:
    require_choice("integration", integration, draws.METHODS, "method")
    if number is not None and not dimensions:
        raise InputError("draws", "the model has nothing to integrate over.", "Leave it out.")
    if dimensions > draws.MAX_DIMENSIONS:
        cause = f"there are {dimensions} random terms, over the limit of {draws.MAX_DIMENSIONS}."
        raise InputError("random", cause, "Use fewer.")
    number = _DEFAULT_DRAWS[integration] if number is None else number
    require_count("draws", number, least=2, most=150 if integration == "gauss-hermite" else 100_000)
    return draws.NormalRule(integration, int(number), dimensions)


def numbers_by_content(size: int, *groups: PyTree) -> Int[np.ndarray, " households"]:
    """Numbers that follow from households' data, so that shuffling the rows changes no draw."""

    def key(group: PyTree) -> np.ndarray:
        leaves = jax.tree.leaves(group)
        return np.zeros(size) + sum(np.sqrt(np.pi + k) * leaf for k, leaf in enumerate(leaves))

    return np.argsort(np.lexsort([key(group) for group in reversed(groups)]))


class MixedLogit(FactoredModel):
    """L = Σ_types chance · Π_periods P(chosen | type): McFadden and Train (2000).

    Its sample has a `design`, the `chosen` alternative, and each row's household's `number`.
    """

    tastes: Tastes = eqx.field(static=True)
    rule: draws.NormalRule = eqx.field(static=True)
    panel: str | None = eqx.field(static=True)
    complete_data: Float[Any, ""]
    """At 1 the Hessian is that of EM's objective, with each household's class as if known."""

    def _mix(self, tastes: Tastes, rule: draws.NormalRule, panel: str | None) -> None:
        self.tastes, self.rule, self.panel, self.complete_data = tastes, rule, panel, np.zeros(())

    def _replace(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        for name, value in fields.items():
            object.__setattr__(changed, name, value)
        return changed

    @abc.abstractmethod
    def utilities(self, kind: Type, household: Sample) -> Float[Array, " alternatives"]:
        """Minus infinity for an alternative that the household lacks."""

    @abc.abstractmethod
    def alternatives(self, sample: Sample) -> int: ...

    def _declared(self, sample: Sample) -> Mapping[str, Parameter]:
        """The intercepts that have bounds or a start other than zero."""
        return {}

    def parameters(self, sample: Sample) -> Sequence[Parameter]:
        return self.tastes.parameters(sample.design, self._declared(sample))

    def _numbers(self, data: pd.DataFrame, *content: PyTree) -> Int[np.ndarray, " rows"]:
        if self.panel is None:
            return numbers_by_content(len(data), *content)
        return np.asarray(columns.categories(data, self.panel, "model.panel").codes, int)

    def members(self, sample: Sample) -> Int[np.ndarray, " rows"] | None:
        return None if self.panel is None else np.asarray(sample.number)

    @property
    def _size(self) -> int:
        return self.rule.size * self.tastes.classes

    def block_size(self, sample: Sample) -> int:
        periods = sample.present.shape[1] if isinstance(sample, Panel) else 1
        rows = sample.rows if isinstance(sample, Panel) else sample
        if (points := self._size * self.alternatives(rows) * periods) > MAX_POINTS:
            cause = f"each household has {points:,} draws x alternatives x periods."
            remedy = f"The limit is {MAX_POINTS:,}. Use fewer, or Halton draws in many dimensions."
            raise InputError("model", cause, remedy)
        return int(np.clip(_POINTS_A_BLOCK // points, 1, _HOUSEHOLDS_A_BLOCK))

    def types(self, own: Array, household: Sample) -> tuple[Type, Float[Array, " types"]]:
        """A household's types, along a leading axis, and the logarithms of their chances."""
        normals, log_weights = self.rule(household.number)
        for_tastes, shocks = jnp.split(normals, [self.tastes.dimensions], axis=1)
        coefficients, log_shares = jax.vmap(self.tastes.types, (None, 0))(own, for_tastes)
        shocks = jnp.repeat(shocks, self.tastes.classes, axis=0)
        chances = (log_weights[:, None] + log_shares).ravel()
        return Type(coefficients.reshape(self._size, -1), shocks), chances

    def over_types(
        self, function: Callable[[Type], PyTree], own: Array, household: Sample
    ) -> tuple:
        """`function` of each type, and the logarithms of their chances."""
        if self._size == 1:
            result = function(Type(own, jnp.zeros(0)))
            return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], result), jnp.zeros(1)
        kinds, log_chances = self.types(own, household)
        return jax.vmap(function)(kinds), log_chances

    def expected(self, function: Callable[..., PyTree], params: Values, *samples: Sample) -> PyTree:
        """The mean over types of `function(type, *households)`, for each household."""

        def one(own: Array, *households: Sample) -> PyTree:
            each, logs = self.over_types(lambda t: function(t, *households), own, households[0])
            return jax.tree.map(lambda leaf: jnp.tensordot(jnp.exp(logs), leaf, 1), each)

        return jax.vmap(one)(samples[0].design.coefficients(params), *samples)

    def _log_probability(self, kind: Type, household: Sample) -> Float[Array, ""]:
        return logit.log_probability(self.utilities(kind, household), household.chosen)

    def _by_type(self, own: Array, household: Sample) -> tuple[Array, Array]:
        if self._size == 1 or not self.is_linear:
            return self.over_types(lambda t: self._log_probability(t, household), own, household)
        slopes, utility = self._relative(jnp.zeros(len(self.tastes.terms)), household)
        indices = self.tastes.indices(own, self.rule(household.number)[0], slopes)
        return -logit.log_sum(indices + utility[:, None]), self.types(own, household)[1]

    def _averaged(self, joint: Float[Array, " types"]) -> Float[Array, ""]:
        if self._size == 1:
            return joint[0]
        if self.tastes.classes == 1:
            return logit.log_sum(joint)
        # The same value and gradient as the likelihood's (Lange 1995).
        fixed = jax.lax.stop_gradient(joint)
        complete = logsumexp(fixed) + jax.nn.softmax(fixed) @ (joint - fixed)
        return jnp.where(self.complete_data > 0, complete, logsumexp(joint))

    def household_loglik(self, coefficients: Array, household: Sample) -> Float[Array, ""]:
        return self._averaged(jnp.add(*self._by_type(coefficients, household)))

    def loglik(self, params: Values, sample: Sample) -> Float[Array, " households"]:
        if self.panel is None:
            return super().loglik(params, sample)
        if not isinstance(sample, Panel):
            remedy = "Use diffls.likelihood(model, data), which gathers each household's rows."
            raise InputError("panel", "a panel has no likelihood for a single row.", remedy)

        def one(history: Panel) -> Array:
            rows = history.rows
            choices, chances = jax.vmap(self._by_type)(rows.design.coefficients(params), rows)
            return self._averaged(history.present @ choices + chances[0])

        return jax.vmap(one)(sample)

    @property
    def is_linear(self) -> bool:
        """Whether utilities are linear in the coefficients, and depend on no other shock."""
        return False

    def _relative(self, coefficients: Array, household: Sample) -> tuple[Array, Array]:
        """The slopes of utilities in the coefficients, and the utilities, less the chosen one's."""

        def utilities(coefficients: Array) -> tuple[Array, Array]:
            return (self.utilities(Type(coefficients, jnp.zeros(0)), household),) * 2

        slopes, utility = jax.jacfwd(utilities, has_aux=True)(coefficients)
        return slopes.T - slopes[household.chosen][:, None], utility - utility[household.chosen]

    def _linear_derivatives(self, own: Array, household: Sample) -> Derivatives:
        """The chain rule in two steps, which spares a second pass through the utility function."""
        slopes, utility = self._relative(own, household)
        (value, chances), bend = jax.linearize(jax.value_and_grad(logit.log_sum), utility)
        return Derivatives(-value, -(slopes @ chances), -(jax.vmap(bend)(slopes)[1] @ slopes.T))

    def _mixed_derivatives(self, own: Array, household: Sample) -> Derivatives:
        """exp(v + shift) = exp(v) · exp(shift), so a shift for all types is one matrix product."""
        additive = np.array(self.tastes.additive)
        others = np.setdiff1d(np.arange(len(own)), additive)
        order = np.argsort(np.append(additive, others))
        normals, log_chances = self.rule(household.number)
        slopes, utility = self._relative(jnp.zeros(len(self.tastes.terms)), household)

        def loglik(shift: Array, rest: Array) -> Array:
            moved = jnp.append(own[additive], rest)[order]
            indices = self.tastes.indices(moved, normals, slopes) + utility[:, None]
            top = jax.lax.stop_gradient(indices.max(0))
            sums = jnp.exp(shift @ slopes[additive]) @ jnp.exp(indices - top)
            most = (log_chances - top).max()
            return most + jnp.log((jnp.exp(log_chances - top - most) / sums).sum())

        value, slope, bend = derivatives_in_two_parts(loglik, np.zeros(len(additive)), own[others])
        return Derivatives(value, slope[order], bend[order][:, order])

    def loglik_derivatives(self, params: Params, sample: Sample, weights: Array) -> Derivatives:
        if self.panel is None and self.is_linear and (self._size == 1 or self.tastes.additive):
            each = self._linear_derivatives if self._size == 1 else self._mixed_derivatives
            own = jax.vmap(each)(sample.design.coefficients(params), sample)
            return sample.design.carry(own, weights)
        # Over several periods, a household has as many coefficients as the model has parameters.
        method = FactoredModel if self.panel is None else Model
        return method.loglik_derivatives(self, params, sample, weights)

    def probabilities(
        self, params: Values, sample: Sample
    ) -> Float[Array, "households alternatives"]:
        """The chance of each alternative, whatever the household was seen to choose."""
        return self.expected(lambda *own: jax.nn.softmax(self.utilities(*own)), params, sample)

    def _drawn_choices(self, params: Values, sample: Sample, key: PRNGKeyArray) -> Array:
        """Types are drawn afresh, not from the rule's points, and last over a panel's periods."""
        for_types, for_choices = jax.random.split(key)

        def one(own: Array, household: Sample, key: PRNGKeyArray) -> Array:
            first, second = jax.random.split(jax.random.fold_in(for_types, household.number))
            normals = jax.random.normal(first, (self.rule.dimensions,))
            for_tastes, shocks = jnp.split(normals, [self.tastes.dimensions])
            coefficients, log_shares = self.tastes.types(own, for_tastes)
            kind = Type(coefficients[jax.random.categorical(second, log_shares)], shocks)
            return jax.random.categorical(key, self.utilities(kind, household))

        keys = jax.random.split(for_choices, len(sample.number))
        return jax.vmap(one)(sample.design.coefficients(params), sample, keys)

    def _first_start(self, sample: Sample, climb: Climb) -> Values:
        """Where to start with common tastes. A utility that is linear can start anywhere."""
        return {}

    def starts(self, sample: Sample, weights: Weights, climb: Climb) -> Sequence[Values]:
        if self._size == 1:
            return [self._first_start(sample, climb)]
        plain = self._replace(
            tastes=Tastes(self.tastes.terms), rule=draws.NormalRule("halton", 1, 0), panel=None
        )
        recast = [n for n in sample.design.names if n.partition(":")[0] in self.tastes.recast]
        common = climb(plain, release=recast)
        starts = self.tastes.starts(sample.design, common, float(weights.sum()))
        if self.tastes.classes == 1:
            return starts
        by_em = self._replace(complete_data=np.ones(()))
        ends = [climb(self, climb(by_em, start, steps=_EM_STEPS).params) for start in starts]
        # A class that predicts some choice perfectly has no maximum, so a proper one comes first.
        best = max(ends, key=lambda end: (end.converged, end.loglik))
        ordered = self.tastes.in_order(best.params, sample.design, weights)
        # A value that is held for one class fixes the labels.
        keeps_held = all(ordered[name] == best.params[name] for name in best.held)
        return [ordered if keeps_held else best.params]

    def _review_tastes(
        self, params: Params, covariance: pd.DataFrame, sample: Sample, weights: Weights
    ) -> Review:
        rule = self.rule
        how = {"gauss-hermite": "Gauss-Hermite nodes"}.get(
            rule.method, f"{rule.method.title()} draws"
        )
        notes = [f"The likelihood is integrated over {rule.size:,} {how} a household."]
        notes *= bool(rule.dimensions)
        notes += [f"The panel has {len(weights):,} choices in all."] * (self.panel is not None)
        review = Review(notes=tuple(notes))
        review += self.tastes.review(params, covariance, sample.design, weights)
        if not rule.dimensions:
            return review
        finer = self._replace(rule=dataclasses.replace(rule, draws=2 * rule.draws))
        if rule.method == "gauss-hermite":
            finer = self._replace(rule=dataclasses.replace(rule, draws=rule.draws + 4))
        if (members := self.members(sample)) is not None:
            sample, weights = Panel.of(sample, members), weights[first_rows(members)]
        return review + accuracy.of_draws(self, finer, params, covariance, sample, weights)
