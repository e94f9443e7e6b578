"""Sums over the rows of a tall matrix, and the inverse of a small one."""

import numpy as np
from scipy.linalg.lapack import dgesv

from lopsided._numerics import Array, compiled
from lopsided._numerics.backend import has_twin, should_compile
from lopsided._numerics.tall import Tall, joined, row_blocks, summed
from lopsided.errors import FitError

_NARROW = 64  # columns. Beyond them NumPy's matrix product is faster than our compiled loops.


def derivatives(X: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
    """X'slope and X' diag(curvature) X: the gradient and Hessian of a sum of functions of Xβ."""
    if isinstance(X, Tall):
        return summed(len(X), lambda rows: derivatives(X[rows], slope[rows], curvature[rows]))
    if X.shape[1] <= _NARROW and should_compile(X.size):
        return compiled.derivatives(X, np.ascontiguousarray(slope), np.ascontiguousarray(curvature))
    return slope @ X, gram(X, curvature, X)


def gram(X: Array, weights: Array | None = None, other: Array | None = None) -> Array:
    """X' diag(weights) X, or the same with ``other`` on the right, without a weighted copy."""
    if weights is None:
        return summed(len(X), lambda rows: (block := X[rows]).T @ block)
    if other is None:
        weights = np.asarray(weights, dtype=float)
        return derivatives(X, weights, weights)[1]
    return summed(len(X), lambda rows: (X[rows].T * weights[rows]) @ other[rows])


def quadratic_forms(X: Array, matrix: Array) -> Array:
    """xᵢ M xᵢ' for each row xᵢ: the diagonal of X M X', without the n-by-n product."""
    if len(matrix) <= _NARROW and not isinstance(X, Tall) and should_compile(X.size):
        return compiled.quadratic_forms(X, matrix)
    return joined(len(X), lambda rows: np.einsum("ij,ij->j", matrix @ (x := X[rows].T), x))


def invert(information: Array) -> Array:
    """The inverse, or a FitError where the matrix is singular whatever the parameters' units."""
    inverse, condition = _balanced_inverse(information)
    if not condition < 1e14:
        raise FitError(
            "The information matrix is singular, so the parameters are not identified.",
            "singular information",
        )
    return inverse


@has_twin(compiled.balanced_inverse)
def _balanced_inverse(matrix: Array) -> tuple[Array, float]:
    """The inverse, and the condition number once rows and columns are scaled to a size of one."""
    if not matrix.size:
        return matrix, 0.0
    sizes = np.sqrt(abs(matrix))
    scales = np.outer(sizes.max(axis=1), sizes.max(axis=0))
    if not 0 < scales.min() <= scales.max() < np.inf:
        return matrix, np.inf
    inverse, singular = dgesv(matrix / scales, np.eye(len(matrix)))[2:]
    if singular:
        return matrix, np.inf
    return inverse / scales.T, float(np.linalg.norm(inverse))


def complement(rows: Array) -> Array:
    """Orthonormal columns that span what is at right angles to some independent rows."""
    return np.linalg.svd(rows)[2][len(rows) :].T


def group_sums(X: Array, groups: Array, factors: Array | None = None) -> Array:
    """The sum of the rows of X in each group, after multiplying each row by its factor.

    ``groups`` has an integer code from zero for each row, and the result a row for each code.
    """
    sums = np.zeros((groups.max() + 1, X[:1].shape[1]))
    for rows in row_blocks(len(X)):
        block = X[rows] if factors is None else (X[rows].T * factors[rows]).T
        _add_rows(block, np.ascontiguousarray(groups[rows], dtype=np.int64), sums)
    return sums


@has_twin(compiled.add_rows)
def _add_rows(X: Array, groups: Array, sums: Array) -> None:
    for column, total in zip(X.T, sums.T, strict=True):
        np.add.at(total, groups, column)
