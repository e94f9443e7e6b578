"""The compiled twins of the shared hot loops. Each is defined in NumPy where it is used.

They are written for the processor: rows go in blocks that stay in its cache, and exp and log are
polynomials, because the library's own would keep a loop from using vector instructions.
"""

import math
from collections.abc import Callable

import numpy as np

from lopsided._numerics import Array, Terms
from lopsided._numerics.compiler import CODES, MATRIX, NUMBER, OUTPUT, VECTOR, compiled, inlined

BLOCK = 256  # rows that stay in the processor's nearest cache
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_LOG_TWO = math.log(2)


@inlined
def exp(x: float) -> float:
    """To rounding error, for x from −700 to 700, at which it is held."""
    held = 700.0 if x > 700.0 else x if x > -700.0 else -700.0
    twos = np.floor(held / _LOG_TWO + 0.5)
    r = held - twos * _LOG_TWO
    r2 = r * r
    even = 1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 / 479001600))
    odd = 1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 / 39916800))
    series = 1 + r2 * (1 / 2 + r2 * (1 / 24 + r2 * even)) + r * (1 + r2 * (1 / 6 + r2 * odd))
    power = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return series * power if x == x else x


@inlined
def _twice_atanh(s: float) -> float:
    """ln((1 + s)/(1 − s)), for |s| up to 0.172."""
    t = s * s
    u = t * t
    even = 1 + u * (1 / 5 + u * (1 / 9 + u * (1 / 13 + u / 17)))
    odd = 1 / 3 + u * (1 / 7 + u * (1 / 11 + u * (1 / 15 + u / 19)))
    return 2 * s * (even + t * odd)


@inlined
def log(x: float) -> float:
    """To rounding error, for positive x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    return np.int32(exponent) * _LOG_TWO + _twice_atanh((mantissa - 1) / (mantissa + 1))


@inlined
def logistic(t: float) -> tuple[float, float, float]:
    """π, 1 − π and ln π at the log odds t, each to full precision in both tails."""
    tail = exp(-abs(t))
    larger = 1 / (1 + tail)
    far = tail < 0.414
    s = (tail if far else tail - 1) / (tail + (2.0 if far else 3.0))
    log_larger = -_twice_atanh(s) - (0.0 if far else _LOG_TWO)
    if t > 0:
        return larger, tail * larger, log_larger
    return tail * larger, larger, t + log_larger


def logistic_curve(index: Array) -> Array:
    return _as_table(_fill_logistic, index)


def log_logistic_curve(index: Array) -> Array:
    return _as_table(_fill_log_logistic, index)


def _as_table(fill: Callable[[Array, Array], None], index: Array) -> Array:
    """A curve's value, slope and curvature, from a loop that writes them as rows of a table."""
    table = np.empty((3, index.size))
    fill(index.ravel(), table)
    if index.ndim == 1:
        return table
    return table.reshape(3, *index.shape)


@compiled()
def _fill_logistic(index: Array, table: Array) -> None:
    for i in range(len(index)):
        p, miss, _ = logistic(index[i])
        table[0, i], table[1, i], table[2, i] = p, p * miss, p * miss * (miss - p)


@compiled()
def _fill_log_logistic(index: Array, table: Array) -> None:
    for i in range(len(index)):
        p, miss, log_p = logistic(index[i])
        table[0, i], table[1, i], table[2, i] = log_p, miss, -p * miss


@compiled(VECTOR, VECTOR, VECTOR)
def bernoulli(index: Array, y: Array, weights: Array) -> Terms:
    value, slope, curvature = 0.0, np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        sign, weight = 2 * y[i] - 1, weights[i] if len(weights) else 1.0
        hit, miss, log_hit = logistic(sign * index[i])
        value += weight * log_hit
        slope[i], curvature[i] = weight * sign * miss, -weight * hit * miss
    return value, slope, curvature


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
def derivatives(X: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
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
def quadratic_forms(X: Array, matrix: Array) -> Array:
    k = X.shape[1]
    diagonal, both = np.zeros(len(X)), np.empty(k)
    x, partial = np.empty((k, BLOCK)), np.empty(BLOCK)
    for first in range(0, len(X), BLOCK):
        size, own = _load(X, first, x), diagonal[first:]
        for a in range(k):
            for i in range(size):
                partial[i] = matrix[a, a] * x[a, i]
            for b in range(a):
                both[b] = matrix[a, b] + matrix[b, a]
            for b in range(0, a - 3, 4):
                m, m1, m2, m3 = both[b], both[b + 1], both[b + 2], both[b + 3]
                for i in range(size):
                    partial[i] += (
                        m * x[b, i] + m1 * x[b + 1, i] + m2 * x[b + 2, i] + m3 * x[b + 3, i]
                    )
            for b in range(a - a % 4, a):
                m = both[b]
                for i in range(size):
                    partial[i] += m * x[b, i]
            for i in range(size):
                own[i] += partial[i] * x[a, i]
    return diagonal


@compiled(MATRIX, CODES, OUTPUT)
def add_rows(X: Array, groups: Array, sums: Array) -> None:
    for i in range(len(X)):
        for a in range(X.shape[1]):
            sums[groups[i], a] += X[i, a]


@compiled(MATRIX)
def balanced_inverse(matrix: Array) -> tuple[Array, float]:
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


@compiled(MATRIX, NUMBER)
def inverse_root(products: Array, n: float) -> tuple[Array, bool]:
    k = len(products)
    root, transform = np.empty((k, k)), np.zeros((k, k))
    sound = cholesky(products, 1.0, 0.0, root)
    for a in range(k if sound else 0):
        sound = sound and root[a, a] ** 2 > 1e-6 * products[a, a]
        for b in range(a + 1):
            left = np.sqrt(n) if b == a else 0.0
            for j in range(b, a):
                left -= root[a, j] * transform[b, j]
            transform[b, a] = left / root[a, a]
    return transform, sound


@compiled(VECTOR, VECTOR, MATRIX, NUMBER)
def newton_step(
    point: Array, gradient: Array, hessian: Array, flatness: float
) -> tuple[Array, float, float, float, bool]:
    k = len(point)
    step, root, length, gain, size, trace = np.empty(k), np.empty((k, k)), 0.0, 0.0, 1.0, 0.0
    for a in range(k):
        size, trace = max(size, 1 + abs(point[a])), trace - hessian[a, a]
    flat = not cholesky(hessian, -1.0, flatness * trace / size**2, root)
    if not cholesky(hessian, -1.0, 0.0, root):
        return step, length, np.nan, size, flat
    for a in range(k):
        left = gradient[a]
        for b in range(a):
            left -= root[a, b] * step[b]
        step[a] = left / root[a, a]
    for a in range(k - 1, -1, -1):
        step[a] /= root[a, a]
        for b in range(a):
            step[b] -= root[a, b] * step[a]
        length, gain = max(length, abs(step[a])), gain + gradient[a] * step[a]
    return step, length, gain, size, flat
