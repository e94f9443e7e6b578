"""The hot loops of the pooled estimators, whose parameters are beta and one for each stratum.

Each takes ln P with its two derivatives. It gives the objective, and five terms for each row: its
first and second derivative in the index, its first in the stratum's parameter, and the second in
both and in that parameter twice.
"""

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiler import NUMBER, VECTOR, compiled, exp, log, logistic


@compiled(*[VECTOR] * 5)
def origin(log_p: Array, slope: Array, bend: Array, s: Array, offset: Array) -> tuple[float, Array]:
    """(42)."""
    value, terms = 0.0, np.empty((5, len(s)))
    for i in range(len(s)):
        sign = 2 * s[i] - 1
        hit, miss, log_hit = logistic(sign * (log_p[i] + offset[i]))
        value += log_hit
        terms[2, i], terms[4, i] = sign * miss, -hit * miss
    for i in range(len(s)):
        terms[0, i], terms[3, i] = terms[2, i] * slope[i], terms[4, i] * slope[i]
    for i in range(len(s)):
        terms[1, i] = terms[2, i] * bend[i] + terms[3, i] * slope[i]
    return value, terms


@compiled(VECTOR, NUMBER)
def multiplier(p: Array, share: float) -> float:
    """The lambda that minimises (38), or nan if no reweighting gives p the mean `share`."""
    lowest = highest = 0.0
    for i in range(len(p)):
        lowest, highest = min(lowest, p[i] - share), max(highest, p[i] - share)
    if not lowest < 0 < highest:
        return np.nan
    reach = 1 - 0.5 / len(p)  # no row's weight 1 / (n (1 + lambda gap)) can pass 1
    low, high, multiplier = -reach / highest, -reach / lowest, 0.0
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
def saddle(
    log_p: Array, slope: Array, bend: Array, s: Array, multipliers: Array, shares: Array
) -> tuple[float, Array]:
    """(38), given the multiplier and the prevalence of each row's stratum."""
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
        terms[1, i] = (s[i] - r) * bend[i] - r * (1 - r) * slope[i] ** 2
    return value, terms


@compiled()
def with_strata(
    gradient: Array, hessian: Array, x: Array, terms: Array, strata: Array, count: int
) -> tuple[Array, Array]:
    """The derivatives in beta, bordered by those in the strata's parameters."""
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
        slope, cross, bend = terms[2, start:stop], terms[3, start:stop], terms[4, start:stop]
        slopes = bends = 0.0
        for i in range(len(slope)):
            slopes, bends = slopes + slope[i], bends + bend[i]
        first[own] += slopes
        second[own, own] += bends
        for a in range(k):
            column, total = x[start:stop, a], 0.0
            for i in range(len(cross)):
                total += cross[i] * column[i]
            second[a, own] = second[own, a] = second[a, own] + total
        start = stop
    return first, second
