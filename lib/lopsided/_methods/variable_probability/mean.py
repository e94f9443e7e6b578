"""Weighted empirical likelihood for a vector mean: (B.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from lopsided._methods.variable_probability.multipliers import inside_hull, solve_vector
from lopsided._numerics import Array
from lopsided.errors import FitError


@dataclass(frozen=True)
class MeanTest:
    """-2 log of the likelihood ratio, and the probabilities c_j / (C (1 + multiplier' z_j)).

    Outside the convex hull no probabilities give the mean: the statistic is infinite, the p-value
    zero, and `multiplier` and `weights` are NaN.
    """

    statistic: float
    df: int
    pvalue: float
    multiplier: Array
    weights: Array
    inside_hull: bool


def mean_test(centred: Array, counts: Array) -> MeanTest:
    """Test that the rows of `centred`, seen `counts` times each, have mean zero."""
    used = counts > 0
    points, share = centred[used], counts[used] / counts.sum()
    # Orthonormal coordinates remove the units, and any column that repeats the others.
    largest = np.abs(points).max(axis=0)
    largest[largest == 0] = 1
    left, singular, right = np.linalg.svd(points / largest, full_matrices=False)
    rank = int((singular > 1e-12 * singular[0]).sum())
    if not rank:
        return MeanTest(0.0, 0, 1.0, np.zeros(len(largest)), counts / counts.sum(), True)

    # No probability exceeds one, so log* is the logarithm itself at the solution.
    lam, z = np.zeros((1, rank)), left[:, :rank]
    value, slopes, _ = solve_vector(share[None], z, np.ones(len(z)), lam, share.min(), np.inf)
    solved = abs(slopes.sum() - 1) < 1e-6
    # Probabilities well clear of zero prove that the mean is inside, and spare the slower check.
    if not (solved and (slopes > 1e-6 * share).all()) and not inside_hull(points):
        nothing = np.full(len(largest), np.nan), np.full(len(counts), np.nan)
        return MeanTest(np.inf, rank, 0.0, *nothing, False)
    if not solved:
        raise FitError("The mean is too close to the edge of the convex hull to be tested.")
    weights = np.zeros(len(counts))
    weights[used] = slopes[0]
    statistic = max(2 * float(counts.sum() * value[0]), 0.0)
    multiplier = (lam[0] / singular[:rank]) @ right[:rank] / largest
    return MeanTest(statistic, rank, float(chdtrc(rank, statistic)), multiplier, weights, True)
