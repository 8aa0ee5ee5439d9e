import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from diffls.inference.covariance import doubts_about, root_of


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 6))
def test_a_root_gives_its_matrix_back_in_any_units(seed, parameters, rank):
    random = np.random.default_rng(seed)
    units = 10 ** random.uniform(-8, 8, parameters) * (random.random(parameters) > 0.2)
    loadings = units[:, None] * random.normal(size=(parameters, rank))
    covariance = loadings @ loadings.T
    root, errors = root_of(covariance), np.sqrt(np.diag(covariance))
    assert (np.abs(root @ root.T - covariance) <= 1e-12 * np.outer(errors, errors)).all()
    assert doubts_about(covariance) == []


def test_a_matrix_that_is_no_covariance_is_not_passed_in_silence():
    assert "negative variance" in doubts_about(np.array([[1.0, 2.0], [2.0, 1.0]]))[0]
