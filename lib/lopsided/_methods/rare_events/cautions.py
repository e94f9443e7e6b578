"""Warnings where a logit misleads. The limits come of the study in docs/coverage.md."""

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.sandwich import Sampling, product
from lopsided._results.cautions import SHORT, effective_rows

FEW_ALIKE = 75
_FEW_EVENTS = 40
_SMALL_SET = 20  # rows. A dummy for each set of m makes the slopes about m/(m − 1) times too large.
_MANY_SETS = 8


def withheld(bias: str | None) -> str:
    beyond = " beyond Firth's penalty" * (bias == "firth")
    return (
        f"No correction for bias was made{beyond}. So few rows carry the weight that the bias may "
        "exceed a standard error, and its expansion cannot be trusted. Nor can the intervals."
    )


def few_events(y: Array, sampling: Sampling) -> list[str]:
    """For White's errors."""
    fewest = min(effective_rows(sampling, rows) for rows in (y, 1 - y))
    if fewest >= _FEW_EVENTS:
        return []
    unequal = sampling.weights is not None and np.ptp(sampling.weights) > 0
    count = f"{fewest:.0f} rows" + (" in effect" if unequal else "")
    whole = unequal and not np.any(np.mod(product(1.0, sampling.weights), 1))
    hint = " If the weights are numbers of identical rows, give them as `counts`." * bool(whole)
    return [f"White's errors run small with only {count} in the rarer class, {SHORT}{hint}"]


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
