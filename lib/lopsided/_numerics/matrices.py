"""Sums over the rows of a tall matrix, and the inverse of a small one."""

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiler import CODES, MATRIX, OUTPUT, VECTOR, compiled, inlined
from lopsided._numerics.tall import Tall, joined, row_blocks, summed
from lopsided.errors import FitError

BLOCK = 256  # rows that stay in the processor's nearest cache
_NARROW = 64  # columns. Beyond them BLAS is the faster.


def derivatives(X: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
    """X'slope and X' diag(curvature) X: the gradient and Hessian of a sum of functions of Xβ."""
    if isinstance(X, Tall):
        return summed(len(X), lambda rows: derivatives(X[rows], slope[rows], curvature[rows]))
    if X.shape[1] > _NARROW:
        return slope @ X, gram(X, curvature, X)
    return _derivatives(X, np.ascontiguousarray(slope), np.ascontiguousarray(curvature))


def gram(X: Array, weights: Array | None = None, other: Array | None = None) -> Array:
    """X' diag(weights) X, or the same with ``other`` on the right, without a weighted copy."""
    if weights is None:
        return summed(len(X), lambda rows: (block := X[rows]).T @ block)
    if other is None:
        weights = np.asarray(weights, dtype=float)
        return derivatives(X, weights, weights)[1]
    return summed(len(X), lambda rows: (X[rows].T * weights[rows]) @ other[rows])


def quadratic_forms(X: Array, matrix: Array) -> Array:
    """The diagonal of X matrix X', without the n-by-n product."""
    if len(matrix) <= _NARROW and not isinstance(X, Tall):
        return _quadratic_forms(X, matrix)
    return joined(len(X), lambda rows: np.einsum("ij,ij->j", matrix @ (x := X[rows].T), x))


def invert(information: Array) -> Array:
    """The inverse, or a FitError where the matrix is singular whatever the parameters' units."""
    inverse, condition = _inverse(information)
    if not condition < 1e14:
        raise FitError(
            "The information matrix is singular, so the parameters are not identified.",
            "singular information",
        )
    return inverse


def complement(rows: Array) -> Array:
    """Orthonormal columns that span what is at right angles to some independent rows."""
    return np.linalg.svd(rows)[2][len(rows) :].T


def group_sums(X: Array, groups: Array, factors: Array | None = None) -> Array:
    """A row for each code from zero, with the sum of its rows of X times their ``factors``."""
    sums = None
    for rows in row_blocks(len(X)):
        block = X[rows] if factors is None else (X[rows].T * factors[rows]).T
        sums = np.zeros((groups.max() + 1, block.shape[1])) if sums is None else sums
        _add_rows(block, np.ascontiguousarray(groups[rows], dtype=np.int64), sums)
    return np.asarray(sums)


@inlined
def cholesky(matrix: Array, sign: float, less: float, root: Array) -> bool:
    """Whether sign·matrix − less·I is positive definite. If so it is LL', with L left in ``root``.

    For compiled code: on a small matrix, a call to LAPACK costs many times the arithmetic.
    """
    for a in range(len(matrix)):
        for b in range(a + 1):
            left = sign * matrix[b, a]
            for j in range(b):
                left -= root[a, j] * root[b, j]
            root[a, b] = left / root[b, b] if b < a else np.sqrt(left - less)
        if not 0 < root[a, a] < np.inf:
            return False
    return True


@inlined
def _load(X: Array, first: int, block: Array) -> int:
    """Put rows from ``first`` on into ``block``, column by column. Returns how many."""
    size = min(BLOCK, len(X) - first)
    for a in range(X.shape[1]):
        column = np.ascontiguousarray(X[first : first + size, a])
        for i in range(size):
            block[a, i] = column[i]
    return size


@compiled(MATRIX, VECTOR, VECTOR)
def _derivatives(X: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
    k = X.shape[1]
    gradient, hessian = np.zeros(k), np.zeros((k, k))
    x, weighted = np.empty((k, BLOCK)), np.empty(BLOCK)
    for first in range(0, len(X), BLOCK):
        size = _load(X, first, x)
        s, c = slope[first:], curvature[first:]
        for a in range(k):
            g = h = 0.0
            for i in range(size):
                g += s[i] * x[a, i]
                weighted[i] = c[i] * x[a, i]
                h += weighted[i] * x[a, i]
            gradient[a] += g
            hessian[a, a] += h
            for b in range(0, a - 3, 4):  # four at a time, as loading costs more than multiplying
                h = h1 = h2 = h3 = 0.0
                for i in range(size):
                    w = weighted[i]
                    h, h1 = h + w * x[b, i], h1 + w * x[b + 1, i]
                    h2, h3 = h2 + w * x[b + 2, i], h3 + w * x[b + 3, i]
                for j, part in enumerate((h, h1, h2, h3)):
                    hessian[a, b + j] += part
            for b in range(a - a % 4, a):
                h = 0.0
                for i in range(size):
                    h += weighted[i] * x[b, i]
                hessian[a, b] += h
    for a in range(k):
        for b in range(a):
            hessian[b, a] = hessian[a, b]
    return gradient, hessian


@compiled(MATRIX, MATRIX)
def _quadratic_forms(X: Array, matrix: Array) -> Array:
    k = X.shape[1]
    diagonal, both = np.zeros(len(X)), np.empty(k)
    x, pull = np.empty((k, BLOCK)), np.empty(BLOCK)
    for first in range(0, len(X), BLOCK):
        size, own = _load(X, first, x), diagonal[first:]
        for a in range(k):
            for i in range(size):
                pull[i] = matrix[a, a] * x[a, i]
            for b in range(a):
                both[b] = matrix[a, b] + matrix[b, a]
            for b in range(0, a - 3, 4):
                m, m1, m2, m3 = both[b], both[b + 1], both[b + 2], both[b + 3]
                for i in range(size):
                    pull[i] += m * x[b, i] + m1 * x[b + 1, i] + m2 * x[b + 2, i] + m3 * x[b + 3, i]
            for b in range(a - a % 4, a):
                m = both[b]
                for i in range(size):
                    pull[i] += m * x[b, i]
            for i in range(size):
                own[i] += pull[i] * x[a, i]
    return diagonal


@compiled(MATRIX, CODES, OUTPUT)
def _add_rows(X: Array, groups: Array, sums: Array) -> None:
    for i in range(len(X)):
        for a in range(X.shape[1]):
            sums[groups[i], a] += X[i, a]


@compiled(MATRIX)
def _inverse(matrix: Array) -> tuple[Array, float]:
    """Gauss–Jordan elimination, with the condition number of the matrix once it is balanced."""
    k = len(matrix)
    rows, columns, row, both = np.zeros(k), np.zeros(k), np.empty(2 * k), np.zeros((k, 2 * k))
    for a in range(k):
        for b in range(k):
            rows[a] = max(rows[a], np.sqrt(abs(matrix[a, b])))
            columns[b] = max(columns[b], np.sqrt(abs(matrix[a, b])))
    for a in range(k):
        both[a, k + a] = 1.0
        for b in range(k):
            both[a, b] = matrix[a, b] / (rows[a] * columns[b])
    for a in range(k):
        pivot = a
        for b in range(a, k):
            pivot = b if abs(both[b, a]) > abs(both[pivot, a]) else pivot
        scale = both[pivot, a]
        for j in range(2 * k):
            row[j] = both[pivot, j] / scale
            both[pivot, j], both[a, j] = both[a, j], row[j]
        for b in range(k):
            multiple = both[b, a] if b != a else 0.0
            for j in range(2 * k):
                both[b, j] -= multiple * row[j]
    inverse, squares = np.empty((k, k)), 0.0
    for a in range(k):
        for b in range(k):
            squares += both[a, k + b] ** 2
            inverse[a, b] = both[a, k + b] / (columns[a] * rows[b])
    return inverse, np.sqrt(squares)  # the balanced matrix has a norm near one
