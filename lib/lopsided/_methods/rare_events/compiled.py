"""The compiled twin of the conditional logit's recursion. ``conditional_logit`` defines it."""

import math

import numpy as np

from lopsided._numerics import Array, Terms
from lopsided._numerics.compiler import compiled


@compiled()
def recursion(Z: Array, index: Array, chosen: Array, starts: Array) -> Terms:
    k = Z.shape[1]
    value, scores, hessian = 0.0, np.zeros((len(starts) - 1, k)), np.zeros((k, k))
    gap = np.empty(k)
    for s in range(len(starts) - 1):
        first, last = starts[s], starts[s + 1]
        m = chosen[first:last].sum()
        log_b, mean, variance = np.zeros(m + 1), np.zeros((m + 1, k)), np.zeros((m + 1, k, k))
        for i in range(first, last):
            seen = i - first + 1
            for j in range(min(m, seen), max(m - (last - i), 0), -1):
                with_it, p = log_b[j - 1] + index[i], 1.0
                if j == seen:
                    log_b[j] = with_it
                else:
                    odds = math.exp(-abs(with_it - log_b[j]))
                    p = (1.0 if with_it > log_b[j] else odds) / (1 + odds)
                    log_b[j] = max(with_it, log_b[j]) + math.log1p(odds)
                for a in range(k):
                    gap[a] = mean[j - 1, a] + Z[i, a] - mean[j, a]
                    mean[j, a] += p * gap[a]
                for a in range(k):
                    for b in range(k):
                        other = variance[j - 1, a, b] + (1 - p) * gap[a] * gap[b]
                        variance[j, a, b] += p * (other - variance[j, a, b])
            if chosen[i]:
                value += index[i]
                for a in range(k):
                    scores[s, a] += Z[i, a]
        value -= log_b[m]
        for a in range(k):
            scores[s, a] -= mean[m, a]
            for b in range(k):
                hessian[a, b] -= variance[m, a, b]
    return value, scores, hessian
