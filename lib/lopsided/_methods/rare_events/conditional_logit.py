"""The exact conditional logit for matched sets: Breslow and Day (1980), chapter 7.

Given that a set has m events, their regressors' total T has the log likelihood β'T − ln B, where
B sums exp(β'T) over every choice of m rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lopsided._methods.rare_events.solve import Coefficients
from lopsided._numerics import Array
from lopsided._numerics.basis import Basis, standardise
from lopsided._numerics.compiler import compiled
from lopsided._numerics.matrices import group_sums, invert
from lopsided._numerics.newton import Terms, maximise
from lopsided._numerics.sandwich import Sampling, sandwich
from lopsided.errors import FitError, InputError, listing

_MOST_STEPS = 1e10  # of the recursion in one evaluation, which then takes some ten seconds


@dataclass(frozen=True)
class Sets:
    """The sets that have both outcomes, one after another, centred and standardised.

    Choosing the events is choosing the others, so a set of mostly events has its signs reversed.
    """

    basis: Basis
    chosen: Array
    offset: Array
    starts: Array
    rows: Array  # where each row stands in the sample

    @classmethod
    def of(
        cls, X: Array, y: Array, sets: Array, offset: Array | None, names: Sequence[str]
    ) -> "Sets":
        sizes, events = np.bincount(sets), np.bincount(sets, y)
        fewer = np.minimum(events, sizes - events)
        if not fewer.any():
            raise FitError("No matched set has both an event and a non-event.", "one class")
        if sizes @ fewer * (X.shape[1] ** 2 + 30) > _MOST_STEPS:
            raise InputError(
                f"Sets of up to {sizes.max():,} rows are too large for the exact conditional "
                "logit. Sets so large need none: give each a dummy, as in `+ C(set)`."
            )
        rows = np.flatnonzero(fewer[sets])
        rows = rows[np.argsort(sets[rows], kind="stable")]
        sign = np.where(fewer == events, 1.0, -1.0)[sets[rows]]
        within = X[rows] - (group_sums(X, sets) / np.maximum(sizes, 1)[:, None])[sets[rows]]
        if (same := abs(within).max(axis=0) <= 1e-12 * abs(X).max(axis=0)).any():
            raise FitError(
                f"{listing(np.array(names)[same])} does not vary within any set that has both "
                "outcomes, so the matching has removed its effect. Drop the term.",
                "collinear columns",
            )
        shift = np.zeros(len(rows)) if offset is None else offset[rows] * sign
        starts = np.append(0, np.cumsum(sizes[fewer > 0]))
        chosen = (y[rows] == 1) == (sign > 0)
        return cls(standardise(within * sign[:, None], names), chosen, shift, starts, rows)

    def log_likelihood(self, beta: Array) -> Terms:
        value, scores, hessian = self.by_set(beta)
        return value, scores.sum(axis=0), hessian

    def by_set(self, beta: Array) -> Terms:
        """With a row of the gradient for each set."""
        Z = self.basis.Z
        return _recursion(Z, Z @ beta + self.offset, self.chosen, self.starts)


def conditional_logit(sets: Sets, sampling: Sampling | None) -> Coefficients:
    """A ``sampling``, with a row for each set, asks for the sandwich."""
    try:
        top = maximise(sets.log_likelihood, np.zeros(sets.basis.Z.shape[1]))
    except FitError:
        raise FitError(
            "Some combination of the terms puts the events at one end of every matched set. Under "
            "such separation the conditional estimate does not exist. Drop a term.",
            "separation",
        ) from None
    variance = invert(-top.hessian)
    if sampling is not None:
        variance = sandwich(top.hessian, sampling.variance(sets.by_set(top.point)[1]))
    return Coefficients(sets.basis.coefficients(top.point), sets.basis.covariance(variance))


@compiled()
def _recursion(Z: Array, index: Array, chosen: Array, starts: Array) -> Terms:
    """Add a row at a time to ln B, and to the mean and variance of T, for each number chosen.

    A choice of j rows has the new one or lacks it, so each is a mixture of two that are known.
    """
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
