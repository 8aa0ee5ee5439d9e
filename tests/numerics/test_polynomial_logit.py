"""The moments against plain autodiff of a likelihood that is written out in full."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.special import logsumexp

from diffls.numerics.polynomial_logit import Households, Terms, derivatives

# The terms are v, l, v², v · l and k.
POWERS, PRODUCTS = np.array([1, 0, 2, 1, 0]), ((2, 0), (3, 1))
HOUSEHOLDS, ALTERNATIVES = 7, 6
# The number of types, whether v differs between them, and the random coefficients
SHAPES = {
    "plain": (1, False, ()),
    "uncertain budgets": (5, True, ()),
    "random": (5, False, ((0, 0),)),
    "correlated": (5, False, ((0, 0), (1, 0), (1, 1))),
    "both": (5, True, ((0, 0), (1, 0), (1, 1))),
}


def in_full(coefficients, shared, random, log_chances, household):
    x = household.v ** POWERS[:, None, None] * shared[..., None]
    utility = jnp.tensordot(coefficients[: len(POWERS)], x, 1)
    for k, (term, normal) in enumerate(random):
        utility += coefficients[len(POWERS) + k] * household.normals[normal] * x[term]
    utility = jnp.where(household.available[:, None], utility, -jnp.inf)
    return logsumexp(log_chances + utility[household.chosen] - logsumexp(utility, 0))


def both_ways(random, shared, log_chances, block):
    def by_autodiff(household):
        arguments = household.coefficients, shared, random, log_chances, household
        return in_full(*arguments), jax.grad(in_full)(*arguments), jax.hessian(in_full)(*arguments)

    ours = derivatives(Terms(POWERS, shared, PRODUCTS, random), block, log_chances)
    return ours, jax.vmap(by_autodiff)(block)


both_ways = jax.jit(both_ways, static_argnums=0)


def synthetic(seed, types, varies, random, size=1.0, level=0.0):
    draw = np.random.default_rng(seed)
    chosen = draw.integers(ALTERNATIVES, size=HOUSEHOLDS)
    available = draw.random((HOUSEHOLDS, ALTERNATIVES)) > 0.2
    available[np.arange(HOUSEHOLDS), chosen] = True
    block = Households(
        coefficients=size * draw.normal(size=(HOUSEHOLDS, len(POWERS) + len(random))),
        v=level + draw.normal(size=(HOUSEHOLDS, ALTERNATIVES, types if varies else 1)),
        normals=draw.normal(size=(HOUSEHOLDS, 2, types)),
        available=available,
        chosen=chosen,
    )
    one, (leisure, other) = np.ones(ALTERNATIVES), draw.normal(size=(2, ALTERNATIVES))
    shared = np.array([one, leisure, one, leisure, other])
    return shared, np.log(draw.dirichlet(np.ones(types))), block


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@settings(max_examples=25)
@given(seed=st.integers(0, 10_000), size=st.sampled_from([0.0, 0.1, 1.0, 30.0]))
def test_against_autodiff(shape, seed, size):
    ours, expected = both_ways(shape[2], *synthetic(seed, *shape, size))
    for found, right in zip(ours, expected, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_term_that_does_not_vary_among_what_is_available_has_no_curvature(shape):
    shared, log_chances, block = synthetic(0, *shape)
    shared[-1] = [0.3, 0.3, 0.3, 0.3, 0.3, 7.0]
    available = np.tile(shared[-1] < 1, (HOUSEHOLDS, 1))
    block = block._replace(available=available, chosen=block.chosen % 5)
    ours, _ = both_ways(shape[2], shared, log_chances, block)
    assert not ours.hessian[:, len(POWERS) - 1].any()


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("extreme", [1e12, np.nan])
def test_no_household_feels_another_in_its_block(shape, extreme):
    shared, log_chances, block = synthetic(0, *shape)
    before, _ = both_ways(shape[2], shared, log_chances, block)
    block.v[-1] += extreme
    after, _ = both_ways(shape[2], shared, log_chances, block)
    for old, new in zip(before, after, strict=True):
        np.testing.assert_array_equal(old[:-1], new[:-1])


def test_the_variance_of_a_large_logarithm_keeps_its_digits():
    shared, log_chances, block = synthetic(0, *SHAPES["plain"], size=0.0, level=1000.0)
    block = block._replace(available=np.ones_like(block.available))
    ours, _ = both_ways((), shared, log_chances, block)
    np.testing.assert_allclose(-ours.hessian[:, 0, 0], block.v[..., 0].var(1), rtol=1e-13)
