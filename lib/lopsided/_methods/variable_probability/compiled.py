"""The compiled twins of this family's hot loops: ``equations.multipliers`` and ``sel`` in one."""

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiled import exp, log
from lopsided._numerics.compiler import VECTOR, compiled, inlined

_STEPS = 200
_DECREMENT = 1e-8  # one more step is taken after this, which cubes it


@inlined
def _multiplier(
    weights: Array, moments: Array, base: Array, lam: float, low: float, high: float
) -> float:
    """The maximiser of sum_j w_j log*(base_j + lambda rho_j), by Halley within a bracket: (B.5)."""
    below, above = -np.inf, np.inf
    for attempt in range(_STEPS):
        gradient = curvature = third = 0.0
        beyond = 0
        for j in range(len(weights)):  # nearly always, log* is the logarithm itself
            v = base[j] + lam * moments[j]
            beyond += (v < low) | (v > high)
            ratio = moments[j] / v
            term = weights[j] * ratio
            gradient += term
            curvature += term * ratio
            third += term * ratio * ratio
        if beyond:
            gradient = curvature = third = 0.0
            for j in range(len(weights)):
                v = base[j] + lam * moments[j]
                knot = min(max(v, low), high)
                inverse = 1 / knot
                u, ratio = (v - knot) * inverse, moments[j] * inverse
                term = weights[j] * ratio
                gradient += term * (1 - u * (1 - u * (1 - u)))
                curvature += term * ratio * (1 - u * (2 - 3 * u))
                third += term * ratio * ratio * (1 - 3 * u)
        if not curvature > 0:
            break
        step = gradient / curvature
        step /= min(max(1 - step * third / curvature, 0.5), 2.0)
        if attempt == 0 and lam != 0 and step * gradient > 1:
            lam = 0.0  # the warm start is far out on log*'s wall, and zero is nearer
            continue
        if gradient > 0:
            below = lam
        else:
            above = lam
        lam += step
        if step * gradient < _DECREMENT:
            break
        if not below < lam < above:
            lam = (below + above) / 2
    return lam


@compiled()
def add_scalar(
    weights: Array,
    spans: Array,
    offset: int,
    mass: Array,
    multipliers: Array,
    moments: Array,
    jacobian: Array,
    base: Array,
    low: float,
    high: float,
    by_row: Array,
    totals: Array,
    hessian: Array,
    drift: Array,
) -> float:
    """Solve for the multipliers and add up ``equations.Sel``, one neighbourhood at a time.

    Row i of `weights` is zero outside the columns `spans[i]`, and its first column is row `offset`
    of the data. `jacobian` has a row for each parameter, and `drift` gets each multiplier's
    derivative in them.
    """
    value = 0.0
    slopes, curvatures = np.empty(weights.shape[1]), np.empty(weights.shape[1])
    cross = np.empty(len(jacobian))
    for i in range(len(multipliers)):
        w = weights[i, spans[i, 0] : spans[i, 1]]
        first, last = offset + spans[i, 0], offset + spans[i, 1]
        rho, shifted = moments[first:last], base[first:last]
        lam = multipliers[i] = _multiplier(w, rho, shifted, multipliers[i], low, high)

        maximum = total = information = 0.0
        for j in range(len(w)):
            v = shifted[j] + lam * rho[j]
            knot = min(max(v, low), high)
            inverse = 1 / knot
            u = (v - knot) * inverse
            maximum += w[j] * (log(knot) + u * (1 - u * (1 / 2 - u * (1 / 3 - u / 4))))
            slopes[j] = w[j] * inverse * (1 - u * (1 - u * (1 - u)))
            curvatures[j] = w[j] * inverse * inverse * (1 - u * (2 - 3 * u))
        tilt, loadings, second = by_row[0, first:last], by_row[1, first:last], by_row[2, first:last]
        share = mass[i]
        for j in range(len(w)):
            slope, curvature = slopes[j], curvatures[j]
            total += slope
            information += curvature * rho[j] * rho[j]
            tilt[j] += share * slope
            loadings[j] += share * lam * slope
            second[j] += share * lam * lam * curvature
        value -= share * maximum
        totals[i] = total

        if information > 0:
            for k in range(len(cross)):
                derivative, product = jacobian[k, first:last], 0.0
                for j in range(len(w)):
                    product += (slopes[j] - curvatures[j] * lam * rho[j]) * derivative[j]
                cross[k], drift[i, k] = product, product / information
            for k in range(len(cross)):
                for m in range(len(cross)):
                    hessian[k, m] -= share * cross[k] * cross[m] / information
    return value


def gaussian(squares: Array) -> Array:
    return _gaussian(squares.ravel()).reshape(squares.shape)


@compiled(VECTOR)
def _gaussian(squares: Array) -> Array:
    values = np.empty(len(squares))
    for i in range(len(squares)):
        values[i] = exp(-squares[i] / 2) if squares[i] < 36 else 0.0
    return values
