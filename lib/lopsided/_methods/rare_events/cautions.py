"""Warnings where a logit misleads in some other way than by a short interval."""

import numpy as np
from scipy.special import ndtri

from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.rare_events.solve import RareEventsFit
from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling
from lopsided._sampling import Drawn

# A correction for bias that removes more than this share of the estimate is too large to trust.
# docs/coverage.md has the simulation behind the figure.
LARGEST_CORRECTION = 0.4
_SMALL_SET = 20  # rows. A dummy for each set of m makes the slopes about m/(m − 1) times too large.
_MANY_SETS = 8
# Dispersion under this factor shortens a 95% interval to no less than 93%.
_OVERDISPERSED = 1.17


def on_bias(result: RareEventsFit, bias: str | None) -> list[str]:
    if result.withheld:
        beyond = " beyond Firth's penalty" if bias == "firth" else ""
        return [
            f"No correction for bias was made{beyond}. So few rows carry the weight that the bias "
            "may exceed a standard error, and its expansion cannot be trusted."
        ]
    if bias in ("king_zeng", "zelig") and (share := share_removed(result)) > LARGEST_CORRECTION:
        return [
            f"The correction for bias removes {share:.0%} of the estimate, as happens when the "
            "data are nearly separated. It is an approximation for small biases, and one this "
            'large can overshoot and even reverse the signs. Use bias="firth".'
        ]
    return []


def share_removed(result: RareEventsFit) -> float:
    """b'Hβ̂ / β̂'Hβ̂: how far the bias b shrinks the log odds, weighted by the information H.

    An estimate that is within a standard error or so of zero counts as that large, because any
    correction to it is a large share.
    """
    logit = result.logit
    weighted = np.linalg.solve(logit.inverse, logit.beta)
    return float(result.bias @ weighted) / max(float(logit.beta @ weighted), 1.0)


def weights_may_be_counts(sampling: Sampling) -> str:
    weights = sampling.weights
    if (
        weights is None
        or sampling.clusters is not None
        or np.ptp(weights) == 0
        or (weights % 1).any()
    ):
        return ""
    return " If the weights are numbers of identical rows, give them as `counts`."


def on_design(result: RareEventsFit, matrix: ModelMatrix, drawn: Drawn) -> list[str]:
    sampling, y = drawn.sampling, result.logit.y
    if drawn.split_clusters and strata_tell_outcome(sampling, y):
        return [drawn.split_clusters]
    if matrix.tallies is not None and sampling.clusters is None and drawn.positions is not None:
        return _overdispersion(result, drawn.positions, drawn.is_survey)
    return []


def strata_tell_outcome(sampling: Sampling, y: Array) -> bool:
    if sampling.strata is None:
        return False
    events = np.bincount(sampling.strata, y)
    return bool(((events == 0) | (events == np.bincount(sampling.strata))).all())


def _overdispersion(result: RareEventsFit, groups: Array, is_survey: bool) -> list[str]:
    """Pearson's test at 1%, of whether grouped rows vary more than binomial counts do."""
    logit = result.logit
    counts, groups = (
        np.asarray(logit.weights.sampling.counts),
        np.unique(groups, return_inverse=True)[1],
    )
    trials = np.bincount(groups, counts)
    pi = np.bincount(groups, counts * logit.pi) / trials
    variance = np.maximum(trials * pi * (1 - pi), 1e-300)
    pearson = ((np.bincount(groups, counts * logit.y) - trials * pi) ** 2 / variance).sum()
    df = len(trials) - len(logit.beta)
    # Small counts make the statistic noisier than a chi-square (McCullagh and Nelder 1989, 4.4).
    noise = np.sqrt(max(2 * df, 2 * df + (1 / variance - 6 / trials).sum(), 0))
    if df < 1 or trials.max() == 1 or pearson < max(_OVERDISPERSED * df, df + ndtri(0.99) * noise):
        return []
    way_out = "Give each row its own `cluster`" if is_survey else 'Use cov_type="jackknife"'
    return [
        f"The grouped rows vary {pearson / df:.1f} times as much as binomial counts would. The "
        f"standard errors ignore that overdispersion, and are too small. {way_out}, or add what "
        "the model lacks."
    ]


def dummies_for_sets(X: Array, sampling: Sampling) -> list[str]:
    """Neyman and Scott's problem: the bias does not shrink as small sets are added."""
    n = sampling.size(len(X))
    if X.shape[1] < _MANY_SETS or n > 2 * _SMALL_SET * X.shape[1]:
        return []
    sizes = X.sum(axis=0) if sampling.counts is None else sampling.counts @ X
    small = X[:, (sizes >= 1) & (sizes <= min(_SMALL_SET, n / _MANY_SETS))]
    dummies = small[:, ((small == 0) | (small == 1)).all(axis=0)]
    members = dummies.sum(axis=1)
    if dummies.shape[1] < _MANY_SETS - 1 or (members == 1).mean() < 0.5:
        return []
    return [
        f"The model has a dummy for each of {dummies.shape[1]} small sets of rows. That biases the "
        "other coefficients, by a factor of two for pairs, and no correction here mends it. Drop "
        "the dummies, and give the sets' column as `matched`."
    ]
