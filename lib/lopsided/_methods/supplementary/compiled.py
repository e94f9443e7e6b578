"""The compiled twins of this family's hot loops. ``equations`` and ``conditional`` define them."""

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiled import exp, log, logistic
from lopsided._numerics.compiler import NUMBER, VECTOR, compiled


@compiled(*[VECTOR] * 5)
def which_sample(
    log_p: Array, slope: Array, curvature: Array, s: Array, offset: Array
) -> tuple[float, Array]:
    value, terms = 0.0, np.empty((5, len(s)))
    for i in range(len(s)):
        sign = 2 * s[i] - 1
        hit, miss, log_hit = logistic(sign * (log_p[i] + offset[i]))
        value += log_hit
        terms[2, i], terms[4, i] = sign * miss, -hit * miss
    for i in range(len(s)):
        terms[0, i], terms[3, i] = terms[2, i] * slope[i], terms[4, i] * slope[i]
    for i in range(len(s)):
        terms[1, i] = terms[2, i] * curvature[i] + terms[3, i] * slope[i]
    return value, terms


@compiled(VECTOR, NUMBER)
def cosslett_multiplier(p: Array, share: float) -> float:
    lowest = highest = 0.0
    for i in range(len(p)):
        lowest, highest = min(lowest, p[i] - share), max(highest, p[i] - share)
    if not lowest < 0 < highest:
        return np.nan
    limit = 1 - 0.5 / len(p)  # no row's weight 1 / (n (1 + lambda gap)) can pass 1
    low, high, multiplier = -limit / highest, -limit / lowest, 0.0
    for _ in range(200):  # Newton's method, within a bracket
        total = squares = 0.0
        for i in range(len(p)):
            term = (p[i] - share) / (1 + multiplier * (p[i] - share))
            total, squares = total + term, squares + term * term
        low, high = (multiplier, high) if total > 0 else (low, multiplier)
        multiplier += total / squares
        if total * total < 1e-16 * squares:
            break
        multiplier = multiplier if low < multiplier < high else (low + high) / 2
    return multiplier


@compiled(*[VECTOR] * 6)
def cosslett(
    log_p: Array, slope: Array, curvature: Array, s: Array, multipliers: Array, shares: Array
) -> tuple[float, Array]:
    value, terms = 0.0, np.empty((5, len(s)))
    for i in range(len(s)):
        p, multiplier = exp(log_p[i]), multipliers[i]
        gap = p - shares[i]
        weight = 1 / (1 + multiplier * gap)
        r = multiplier * p * weight
        value += s[i] * log_p[i] + log(weight)
        terms[2, i], terms[4, i] = -gap * weight, (gap * weight) ** 2
        terms[3, i] = -p * weight**2 * slope[i]
        terms[0, i] = (s[i] - r) * slope[i]
        terms[1, i] = (s[i] - r) * curvature[i] - r * (1 - r) * slope[i] ** 2
    return value, terms


@compiled()
def with_strata(
    x: Array, gradient: Array, hessian: Array, terms: Array, strata: Array, count: int
) -> tuple[Array, Array]:
    k = len(gradient)
    first, second = np.zeros(k + count), np.zeros((k + count, k + count))
    for a in range(k):
        first[a] = gradient[a]
        for b in range(k):
            second[a, b] = hessian[a, b]
    start = 0
    while start < len(strata):  # a run of rows in one stratum at a time
        stop, own = start + 1, k + strata[start]
        while stop < len(strata) and strata[stop] == strata[start]:
            stop += 1
        slope, cross, curvature = terms[2, start:stop], terms[3, start:stop], terms[4, start:stop]
        slopes = curvatures = 0.0
        for i in range(len(slope)):
            slopes, curvatures = slopes + slope[i], curvatures + curvature[i]
        first[own] += slopes
        second[own, own] += curvatures
        for a in range(k):
            column, total = x[start:stop, a], 0.0
            for i in range(len(cross)):
                total += cross[i] * column[i]
            second[a, own] = second[own, a] = second[a, own] + total
        start = stop
    return first, second
