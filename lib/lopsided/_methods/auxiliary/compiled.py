"""The compiled twins of this family's hot loops. ``equations`` defines them."""

import math

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiled import logistic
from lopsided._numerics.compiler import NUMBER, VECTOR, compiled


@compiled(VECTOR, VECTOR, NUMBER, NUMBER)
def saddlepoint(index: Array, weights: Array, cases: float, u: float) -> tuple[Array, float]:
    """It takes Halley's steps, which need fewer passes over the rows than Newton's."""
    units, least, most = 0.0, index[0], index[0]
    for i in range(len(index)):  # NumPy's sum, min and max would treble the time to compile
        units, least, most = units + weights[i], min(least, index[i]), max(most, index[i])
    level, q = math.log(cases / (units - cases)), np.empty(len(index))
    low, high = level - most, level - least
    u = min(max(u, low), high)
    for _ in range(200):
        excess, slope, curvature = -cases, 0.0, 0.0
        for i in range(len(q)):
            q[i], miss, _ = logistic(index[i] + u)
            excess += weights[i] * q[i]
            slope += weights[i] * q[i] * miss
            curvature += weights[i] * q[i] * miss * (miss - q[i])
        if abs(excess) <= 1e-11 * slope or high - low < 1e-12:
            break
        low, high = (low, u) if excess > 0 else (u, high)
        step = u - excess / max(slope - excess * curvature / (2 * slope), slope / 2)
        u = step if low < step < high else (low + high) / 2
    return q, u


@compiled(VECTOR, VECTOR, VECTOR, NUMBER)
def count_terms(
    index: Array, q: Array, weights: Array, u: float
) -> tuple[float, Array, Array, Array]:
    value, slope, variance, curvature = 0.0, np.empty(len(q)), np.empty(len(q)), np.empty(len(q))
    for i in range(len(q)):
        miss, p, log_miss = logistic(-index[i])
        tilted = -logistic(-index[i] - u)[2] if abs(u) < np.inf else q[i] * index[i]
        value += weights[i] * (tilted + log_miss)
        slope[i], variance[i] = weights[i] * (q[i] - p), weights[i] * q[i] * (1 - q[i])
        curvature[i] = variance[i] - weights[i] * p * miss
    return value, slope, variance, curvature
