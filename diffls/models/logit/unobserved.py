"""The part of a logit that says what differs between households unseen, and how to integrate it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from diffls.data import columns
from diffls.errors import InputError, require_choice, require_count
from diffls.models.core.parts import with_parts
from diffls.models.logit.latent_classes import MAX_CLASSES, LatentClasses
from diffls.models.logit.random_coefficients import SIGNS, RandomCoefficients
from diffls.models.logit.tastes import Coefficients, Tastes
from diffls.numerics.draws import MAX_DIMENSIONS, METHODS, NormalRule

_DEFAULT_DRAWS = {"halton": 100, "sobol": 128, "gauss-hermite": 12}


class HouseholdType(NamedTuple):
    """One value of all that is not seen, but for the logit's errors."""

    coefficients: Float[Array, " terms"]
    """Of the terms of utility."""
    shocks: Float[Array, " shocks"]
    """The model's further standard normals, such as the errors of predicted wages."""


class UnobservedTastes(eqx.Module):
    """A household is one of several types, each with a chance. By default there is only one.

    The arguments are those of `DiscreteHours`, and the number of the model's further `shocks`.
    """

    tastes: Tastes
    rule: NormalRule
    """The points at which the standard normals behind tastes and shocks are taken."""
    panel: str | None = eqx.field(static=True)
    complete_data: Float[Any, ""]
    """At 1 the Hessian is that of EM's objective, with each household's class as if known."""

    def __init__(
        self,
        *,
        random: Mapping[str, str] | Sequence[str] | None = None,
        correlated: bool = False,
        classes: int = 1,
        class_intercepts: Sequence[str] | None = None,
        class_shares: str = "",
        panel: str | None = None,
        integration: str = "halton",
        draws: int | None = None,
        shocks: int = 0,
    ) -> None:
        self.tastes = _tastes(random, correlated, classes, class_intercepts, class_shares)
        self.rule = _rule(integration, draws, self.tastes.dimensions + shocks)
        self.panel = panel
        self.complete_data = np.zeros(())

    def over(self, terms: Sequence[str], open_terms: Sequence[str] = ()) -> Self:
        """For a utility with these terms, of which `open_terms` may differ between households."""
        return with_parts(self, tastes=self.tastes.over(terms, open_terms))

    def finer(self) -> Self:
        """With more points of integration, by which to judge the error of these."""
        draws = self.rule.draws + 4 if self.rule.method == "gauss-hermite" else 2 * self.rule.draws
        return with_parts(self, rule=dataclasses.replace(self.rule, draws=draws))

    @property
    def size(self) -> int:
        """The number of types."""
        return self.rule.size * self.tastes.classes

    def numbers(self, data: pd.DataFrame, *content: PyTree) -> Int[np.ndarray, " rows"]:
        """Each row's household's number, which decides its draws.

        Outside a panel it is the rank of the household's `content`, so that shuffling the rows
        changes no draw.
        """
        if self.panel is not None:
            return np.asarray(columns.categories(data, self.panel, "model.panel").codes, int)

        def mixture(arrays: PyTree) -> Float[np.ndarray, " rows"]:
            terms = (np.sqrt(np.pi + k) * x for k, x in enumerate(jax.tree.leaves(arrays)))
            return np.zeros(len(data)) + sum(terms)

        return np.argsort(np.lexsort([mixture(arrays) for arrays in reversed(content)]))

    def types(
        self, coefficients: Coefficients, number: Int[Array, ""]
    ) -> tuple[HouseholdType, Float[Array, " types"]]:
        """A household's types, along a leading axis, and the logarithms of their chances."""
        normals, log_weights = self.rule(number)
        for_tastes, shocks = jnp.split(normals, [self.tastes.dimensions], axis=1)
        tastes, log_shares = jax.vmap(self.tastes.at, (None, 0))(coefficients, for_tastes)
        shocks = jnp.repeat(shocks, self.tastes.classes, axis=0)
        log_chances = (log_weights[:, None] + log_shares).ravel()
        return HouseholdType(tastes.reshape(self.size, -1), shocks), log_chances

    def draw(self, coefficients: Coefficients, key: PRNGKeyArray) -> HouseholdType:
        """A type drawn afresh, and not from the rule's points."""
        for_normals, for_class = jax.random.split(key)
        normals = jax.random.normal(for_normals, (self.rule.dimensions,))
        for_tastes, shocks = jnp.split(normals, [self.tastes.dimensions])
        by_class, log_shares = self.tastes.at(coefficients, for_tastes)
        return HouseholdType(by_class[jax.random.categorical(for_class, log_shares)], shocks)


def _tastes(random: Any, correlated: bool, classes: int, intercepts: Any, shares: str) -> Tastes:
    """Checked as far as they can be before the terms of utility are known."""
    if isinstance(random, list | tuple):
        random = dict.fromkeys(random, "normal")
    if not isinstance(random, Mapping | None):
        remedy = 'Give distributions by coefficient, as in {"consumption": "normal"}.'
        raise InputError("random", f"cannot use {random!r}.", remedy)
    random = random or {}
    for term, distribution in random.items():
        require_choice(f"random.{term}", distribution, SIGNS, "distribution")
    require_count("classes", classes, most=MAX_CLASSES)
    if correlated and len(random) < 2:
        cause = "it takes two or more random coefficients."
        raise InputError("correlated", cause, "Add another to random, or leave this out.")
    if random and classes > 1:
        cause = "random coefficients and latent classes describe the same differences."
        raise InputError("classes", cause, "Use one or the other.")
    for key, value in (("class_intercepts", intercepts), ("class_shares", shares)):
        if value and classes == 1:
            raise InputError(key, "there is only one class.", "Set classes to 2 or more.")
    if intercepts is not None and not (isinstance(intercepts, list | tuple) and intercepts):
        raise InputError("class_intercepts", f"cannot use {intercepts!r}.", "List coefficients.")

    if random:
        return RandomCoefficients((), tuple(random.items()), bool(correlated))
    if classes > 1:
        varying = None if intercepts is None else tuple(dict.fromkeys(intercepts))
        return LatentClasses((), int(classes), varying, shares)
    return Tastes(())


def _rule(integration: str, draws: int | None, dimensions: int) -> NormalRule:
    require_choice("integration", integration, METHODS, "method")
    if draws is not None and not dimensions:
        raise InputError("draws", "the model has nothing to integrate over.", "Leave it out.")
    if dimensions > MAX_DIMENSIONS:
        cause = f"there are {dimensions} random terms, over the limit of {MAX_DIMENSIONS}."
        raise InputError("random", cause, "Use fewer.")
    draws = _DEFAULT_DRAWS[integration] if draws is None else draws
    require_count("draws", draws, least=2, most=150 if integration == "gauss-hermite" else 100_000)
    return NormalRule(integration, int(draws), dimensions)
