"""A mixed logit's derivatives, where each term is a power of one number times a shared vector.

In the translog and the quadratic that number v is consumption, or its logarithm, and the vector
holds what leisure adds at each alternative. For type k of a household,

    V_jk = Σ_t β_t x_tjk,    x_tjk = v_jk^p_t · f_tj,    L = Σ_k chance_k · P(chosen | k).

A type's score is s = x_chosen - E[x], and its Hessian is -Cov[x], under its own chances P. With
π the types' chances given the choice, ln L then has the gradient g = Σ π s and the Hessian
Σ π (s s' - Cov[x]) - g g'. Every moment of x is a product of P · v^r with a small
matrix that all households share, so x itself is never built.
"""

import functools
import itertools
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from diffls.numerics.compiler import once
from diffls.numerics.derivatives import Derivatives

_FEW = 16
"""Alternatives, among which a maximum is faster written out."""
_ROUNDING = 1e-14
"""A variance that is this share of the mean square, or less, is none."""

ByType = Float[Array, "alternatives households types"]


class Terms(NamedTuple):
    powers: Int[np.ndarray, " terms"]
    shared: Float[Any, "terms alternatives"]
    products: tuple[tuple[int, int], ...]
    """Each term that is v times another, with that other. The only other term in v is v itself."""
    random: tuple[tuple[int, int], ...] = ()
    """Further coefficients, each on a term that is no product, times one of the type's normals."""

    @property
    def by_coefficient(self) -> list[tuple[int, int]]:
        """Each one's term and normal, where -1 stands for none."""
        return [*((term, -1) for term in range(len(self.powers))), *self.random]


class Households(NamedTuple):
    coefficients: Float[Array, "*households coefficients"]
    v: Float[Array, "*households alternatives #types"]
    normals: Float[Array, "*households dimensions types"]
    available: Bool[Array, "*households alternatives"] | None
    chosen: Int[Array, "*households"]


def derivatives(
    terms: Terms, block: Households, log_chances: Float[Array, " types"]
) -> Derivatives:
    """Of each household's ln L, in its coefficients. XLA drops whatever is not used."""
    if terms.random and block.v.shape[-1] == 1:
        return jax.vmap(partial(_with_one_budget, terms, log_chances))(block)
    return derivatives_and_types(terms, block, log_chances)[0]


class Types(NamedTuple):
    posterior: Float[Array, "households types"]
    """π."""
    scores: Float[Array, "households types coefficients"]
    """s - g."""


def derivatives_and_types(
    terms: Terms, block: Households, log_chances: Float[Array, "#households types"]
) -> tuple[Derivatives, Types]:
    """With what it takes to carry them on, if the types' chances have parameters too."""
    # About each household's own v, since E[x x'] - E[x] E[x]' would lose its digits about zero.
    # With u = v - centre, a product is its like in u plus power · centre times its other term.
    centre = block.v[np.arange(len(block.chosen)), block.chosen].mean(-1)
    others, powers = np.arange(len(terms.by_coefficient)), np.zeros(len(terms.by_coefficient))
    for product, other in terms.products:
        others[product], powers[product] = other, terms.powers[product]
    shifts = powers[:, None] * centre
    coefficients = block.coefficients.T
    in_u = coefficients + np.eye(len(others))[others].T @ (shifts * coefficients)
    about_centre = block._replace(coefficients=in_u.T, v=block.v - centre[:, None, None])
    moments = _Moments(terms, about_centre, log_chances)

    gradient, hessian = moments.gradient, moments.hessian
    gradient += shifts * gradient[others]
    hessian += shifts[:, None] * hessian[others]
    hessian += shifts * hessian[:, others]
    scores = moments.centred_scores
    scores += shifts[..., None] * scores[others]
    types = Types(moments.posterior, jnp.moveaxis(scores, 0, -1))
    return Derivatives(moments.loglik, gradient.T, jnp.moveaxis(hessian, -1, 0)), types


def _with_one_budget(terms: Terms, log_chances: Array, household: Households) -> Derivatives:
    """Where all of a household's types share v, x is small enough to build after all.

    It is taken relative to the chosen alternative, so that a type's score is -E[x].
    """
    v, normals = household.v[:, 0], household.normals
    x = jnp.stack([v**power for power in terms.powers.tolist()]) * terms.shared
    x = once(x - x[:, household.chosen, None])
    # Each coefficient multiplies a term, and either 1 or a normal.
    term_of, normal_of = np.array(terms.by_coefficient).T
    factors = jnp.vstack([jnp.ones_like(log_chances), normals])
    uses = (normal_of + 1 == np.arange(len(factors))[:, None]) * household.coefficients
    common, *slopes = uses @ x[term_of]
    if household.available is not None:
        common = jnp.where(household.available, common, -jnp.inf)
    utility = common[:, None] + sum(a[:, None] * z for a, z in zip(slopes, normals, strict=True))

    highest = functools.reduce(jnp.maximum, utility) if len(utility) <= _FEW else utility.max(0)
    odds = jnp.exp(utility - highest)
    sums = jnp.vstack([x[term_of], jnp.ones(len(v))]) @ odds
    total, likeliest = sums[-1], (log_chances - highest).max()
    joint = jnp.exp(log_chances - highest - likeliest) / total
    posterior = joint / joint.sum()

    means = sums[:-1] * factors[normal_of + 1] / total
    gradient = -means @ posterior
    first, second = np.triu_indices(len(factors))
    chances = (posterior / total * factors[first] * factors[second]) @ odds.T
    pair = np.zeros((len(factors),) * 2, int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    pairs = pair[np.ix_(normal_of + 1, normal_of + 1)]
    squares = (chances[pairs] * x[term_of, None] * x[term_of]).sum(-1)
    hessian = 2 * (means * posterior) @ means.T - squares - jnp.outer(gradient, gradient)
    return Derivatives(likeliest + jnp.log(joint.sum()), gradient, hessian)


class _Moments:
    """Households and types are the last axes here, along which the processor's vectors run."""

    def __init__(self, terms: Terms, block: Households, log_chances: Array) -> None:
        self.terms, self.normals = terms, block.normals.swapaxes(0, 1)
        self.u, at_choice = block.v.swapaxes(0, 1), (block.chosen, np.arange(len(block.chosen)))
        # A term without v moves no choice by its mean, which would only cost digits.
        means = (terms.powers == 0) * terms.shared.mean(1)
        self.shared = terms.shared - means[:, None]
        # What multiplies each power of u
        self.factors = [
            (terms.powers == power)[:, None] * self.shared for power in range(max(terms.powers) + 1)
        ]

        utility = self._utility(block.coefficients.T)
        if block.available is not None:
            utility = jnp.where(block.available.T[..., None], utility, -jnp.inf)
        highest = utility.max(0)
        self.odds = jnp.exp(utility - highest)
        self.total = jnp.tensordot(np.ones(len(utility)), self.odds, 1)
        self.means = self._expected_terms()
        chosen_terms = [factor[:, block.chosen, None] for factor in self.factors]
        self.type_scores = _polynomial(chosen_terms, self.u[at_choice]) - self.means

        # chance · P(chosen | type), relative to that of the likeliest numerator
        log_numerators = log_chances + utility[at_choice] - highest
        likeliest = log_numerators.max(-1)
        joint = jnp.exp(log_numerators - likeliest[:, None]) / self.total
        self.loglik = likeliest + jnp.log(joint.sum(-1))
        self.posterior = joint / joint.sum(-1, keepdims=True)

    def _utility(self, coefficients: Float[Array, "coefficients households"]) -> ByType:
        common, spreads = jnp.split(coefficients, [len(self.terms.powers)])
        utility = _polynomial([(factor.T @ common)[..., None] for factor in self.factors], self.u)
        for spread, (term, normal) in zip(spreads, self.terms.random, strict=True):
            x = _polynomial([factor[term, :, None, None] for factor in self.factors], self.u)
            utility += once(spread[:, None] * x) * self.normals[normal]
        return utility

    def _expected_terms(self) -> Float[Array, "terms households types"]:
        by_power = enumerate(self.factors)
        sums = sum(jnp.tensordot(factor, self.odds * self.u**p, 1) for p, factor in by_power)
        return sums / self.total

    def _with_random(
        self, by_term: Float[Array, "terms households types"]
    ) -> Float[Array, "coefficients households types"]:
        further = [by_term[term] * self.normals[normal] for term, normal in self.terms.random]
        return jnp.concatenate([by_term, jnp.stack(further)]) if further else by_term

    @property
    def gradient(self) -> Float[Array, "coefficients households"]:
        return (self.posterior * self._with_random(self.type_scores)).sum(-1)

    @property
    def centred_scores(self) -> Float[Array, "coefficients households types"]:
        return self._with_random(self.type_scores) - self.gradient[..., None]

    @property
    def hessian(self) -> Float[Array, "coefficients coefficients households"]:
        means, squares = self._with_random(self.means), self._expected_products()
        if self.total.shape[-1] == 1:
            hessian = means[:, None, :, 0] * means[..., 0] - squares
        else:
            both = jnp.concatenate([means, self.centred_scores], -1)
            both *= jnp.tile(jnp.sqrt(self.posterior), 2)
            hessian = jnp.einsum("snk,tnk->stn", both, both) - squares
        # A term that does not vary must have exact zeros, by which a search knows it for flat.
        diagonal = np.diag_indices(len(hessian))
        varies = ~(jnp.abs(hessian[diagonal]) <= _ROUNDING * squares[diagonal])
        return jnp.where(varies[:, None] & varies, hessian, 0.0)

    def _expected_products(self) -> Float[Array, "coefficients coefficients households"]:
        """Σ π E[x x']."""
        coefficients = self.terms.by_coefficient
        by_normals: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for i, j in itertools.combinations_with_replacement(range(len(coefficients)), 2):
            first, second = sorted((coefficients[i][1], coefficients[j][1]))
            by_normals.setdefault((first, second), []).append((i, j))

        term_of, place = np.array(coefficients)[:, 0], np.zeros((len(coefficients),) * 2, int)
        products, done = [], 0
        for normals, pairs in by_normals.items():
            weights = self.posterior / self.total
            for normal in normals:
                weights *= self.normals[normal] if normal >= 0 else 1.0
            pairs.sort(key=lambda pair: self.terms.powers[term_of[list(pair)]].sum())
            rows, columns = np.array(pairs).T
            products.append(self._products(term_of[rows], term_of[columns], weights))
            place[rows, columns] = place[columns, rows] = done + np.arange(len(pairs))
            done += len(pairs)
        return jnp.concatenate(products)[place]

    def _products(
        self, left: np.ndarray, right: np.ndarray, weights: Float[Array, "households types"]
    ) -> Float[Array, "pairs households"]:
        """Σ weight · odds · x_left · x_right, for pairs of terms in rising order of degree."""
        degrees = self.terms.powers[left] + self.terms.powers[right]
        by_degree = []
        for degree in np.unique(degrees).tolist():
            shared = self.shared[left[degrees == degree]] * self.shared[right[degrees == degree]]
            by_degree.append(shared @ (weights * (self.odds * self.u**degree)).sum(-1))
        return jnp.concatenate(by_degree)


def _polynomial(factors: list[Array], u: Array) -> Array:
    """Σ factors[p] · u^p."""
    total = factors[-1]
    for factor in reversed(factors[:-1]):
        total = total * u + factor
    return total
