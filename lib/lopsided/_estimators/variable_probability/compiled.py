"""The hot loop: every neighbourhood's multiplier when the moment is a scalar.

This is `multipliers.solve_vector` for one moment, many times faster. Importing it loads
numba, so it is imported only when a fit needs it.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from lopsided._numerics import Array

# Reordering sums lets the loops use vector instructions. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "cache": True,
}
_STEPS = 200
_DECREMENT = 1e-10  # one more step is taken after this, which squares it
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_LOG_TWO = math.log(2)


@njit(**_OPTIONS)
def _log(x: float) -> float:
    """log x to rounding error, for positive x. The C library's would stop the loop vectorising."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    tail = 1 / 11 + t * (1 / 13 + t * (1 / 15 + t * (1 / 17 + t / 19)))
    atanh = s * (1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * tail)))))
    return exponent * _LOG_TWO + 2 * atanh


@njit(**_OPTIONS)
def solve_scalar(
    weights: Array,
    spans: Array,
    moments: Array,
    base: Array,
    multipliers: Array,
    low: float,
    high: float,
    values: Array,
    slopes: Array,
    curvatures: Array,
) -> None:
    """Maximise sum_j w_ij log*(base_j + lambda_i rho_j) for each row i of `weights`: (B.5).

    Row i is zero outside the columns `spans[i]`. `multipliers` holds the warm start and receives
    the solution, and `values` receives the maxima. `slopes` and `curvatures` receive w_ij
    times the first derivative of log* and minus the second.
    """
    for i in range(len(multipliers)):
        first, last = spans[i, 0], spans[i, 1]
        lam = multipliers[i]
        below, above = -np.inf, np.inf
        for attempt in range(_STEPS):
            gradient = curvature = 0.0
            for j in range(first, last):
                v = base[j] + lam * moments[j]
                knot = min(max(v, low), high)
                inverse = 1 / knot
                u = (v - knot) * inverse
                term = weights[i, j] * moments[j] * inverse
                gradient += term * (1 - u * (1 - u * (1 - u)))
                curvature += term * moments[j] * inverse * (1 - u * (2 - 3 * u))
            if not curvature > 0:
                break
            if gradient > 0:
                below = lam
            else:
                above = lam
            step = gradient / curvature
            if attempt == 0 and lam != 0 and step * gradient > 1:
                lam = 0.0  # the warm start is far out on log*'s wall, and zero is nearer
                below, above = -np.inf, np.inf
                continue
            lam += step
            if step * gradient < _DECREMENT:
                break
            if not below < lam < above:
                lam = (below + above) / 2
        multipliers[i] = lam

        value = 0.0
        for j in range(first, last):
            v = base[j] + lam * moments[j]
            knot = min(max(v, low), high)
            inverse = 1 / knot
            u = (v - knot) * inverse
            value += weights[i, j] * (_log(knot) + u * (1 - u * (1 / 2 - u * (1 / 3 - u / 4))))
            slopes[i, j] = weights[i, j] * inverse * (1 - u * (1 - u * (1 - u)))
            curvatures[i, j] = weights[i, j] * inverse * inverse * (1 - u * (2 - 3 * u))
        values[i] = value
