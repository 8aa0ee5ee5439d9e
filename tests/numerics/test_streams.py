import jax
import numpy as np
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from diffls.numerics import streams


def test_outputs_are_those_published_for_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert streams.branch(np.uint64(1234567), np.arange(4)).tolist() == published


@given(st.floats(1e-307, 1e308) | st.floats(0.5, 2))
def test_the_logarithm_is_numpys(x):
    np.testing.assert_allclose(jax.jit(streams.log)(x), np.log(x), rtol=1e-15)


def test_branches_of_branches_are_independent_gumbels():
    households = streams.branch(streams.root(0, 0), np.arange(100))
    draws = streams.branch(households[:, None], np.arange(100))
    errors = np.asarray(streams.gumbel(draws[..., None], np.arange(100)))
    assert scipy.stats.kstest(errors.ravel(), "gumbel_r").pvalue > 0.001
    for axis in range(3):
        neighbours = np.corrcoef(errors.ravel(), np.roll(errors, 1, axis).ravel())[0, 1]
        assert abs(neighbours) < 4 / np.sqrt(errors.size)
