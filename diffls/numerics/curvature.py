"""Linear algebra on information matrices, scaled so that the parameters' units do not matter."""

import numpy as np
from jaxtyping import Bool, Float

# Rounding leaves an exact dependence near 1e-15. A cubic in calendar age is still above 1e-9.
SINGULAR = 1e-12


def scaled_spectrum(
    matrix: Float[np.ndarray, "n n"],
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"], Float[np.ndarray, "n n"]]:
    """The scale that gives a symmetric matrix a unit diagonal, and its eigenpairs at that scale."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(scale > 0, scale, 1.0)
    return scale, *np.linalg.eigh(matrix / scale / scale[:, None])


def involved(directions: Float[np.ndarray, "n directions"]) -> Bool[np.ndarray, " n"]:
    """The coordinates that take a real part in any of these unit vectors."""
    return np.linalg.norm(directions, axis=1) > 1e-4


def dependent(matrix: Float[np.ndarray, "n n"]) -> Bool[np.ndarray, " n"]:
    """The rows of a symmetric matrix that are zero or a combination of others."""
    _, values, vectors = scaled_spectrum(matrix)
    return involved(vectors[:, np.abs(values) < SINGULAR])


def independent(
    matrix: Float[np.ndarray, "n n"], least: float = SINGULAR
) -> Bool[np.ndarray, " n"]:
    """Each row of a symmetric matrix in turn, if it adds to what those before it tell."""
    kept = np.zeros(len(matrix), bool)
    for k in np.flatnonzero(np.diag(matrix) > 0):
        kept[k] = True
        kept[k] = np.abs(scaled_spectrum(matrix[kept][:, kept])[1]).min() > least
    return kept


def inverse(matrix: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    scale, values, vectors = scaled_spectrum(matrix)
    return (vectors / values) @ vectors.T / scale / scale[:, None]


def root(matrix: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """R, where R R' is this covariance matrix."""
    scale, values, vectors = scaled_spectrum(matrix)
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def inverse_root(matrix: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """R, where R R' is the inverse of this positive definite matrix."""
    scale, values, vectors = scaled_spectrum(matrix)
    rough = vectors / np.sqrt(values) / scale[:, None]
    # Eigenvectors leave more rounding than the matrix came with. A step of Newton's removes it.
    return rough @ (3 * np.eye(len(scale)) - rough.T @ matrix @ rough) / 2


def power(matrix: Float[np.ndarray, "n n"], exponent: float) -> Float[np.ndarray, "n n"]:
    """Of a symmetric matrix whose scale is about 1. What is next to zero or less becomes zero."""
    values, vectors = np.linalg.eigh(matrix)
    positive = values > 100 * SINGULAR
    return (vectors[:, positive] * values[positive] ** exponent) @ vectors[:, positive].T


def redundant(regressors: Float[np.ndarray, "rows terms"]) -> Bool[np.ndarray, " terms"]:
    """The columns that are combinations of those before them."""
    basis, found = np.zeros((len(regressors), 0)), []
    for column in regressors.T:
        rest = column - basis @ (basis.T @ column)
        found.append(np.linalg.norm(rest) <= 1e-8 * np.linalg.norm(column))
        if not found[-1]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(found)
