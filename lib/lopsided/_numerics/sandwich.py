"""The one sandwich: the variance of an estimate that solves a sum of scores."""

import numpy as np

from lopsided._numerics import Array, row_blocks
from lopsided.errors import FitError


def invert(information: Array) -> Array:
    """The inverse, or a FitError where the matrix is singular whatever the parameters' units."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = 1 / np.sqrt(abs(information).max(axis=1))
        columns = 1 / np.sqrt(abs(information).max(axis=0))
        balanced = information * np.outer(rows, columns)
    if np.isfinite(balanced).all():
        left, singular, right = np.linalg.svd(balanced)
        if singular[-1] > 1e-14 * singular[0]:
            return (right.T / singular) @ left.T * np.outer(columns, rows)
    raise FitError(
        "The information matrix is singular, so the parameters are not identified.",
        "singular information",
    )


def gram(X: Array, weights: Array) -> Array:
    """X' diag(weights) X, without a weighted copy of X."""
    total = np.zeros((X.shape[1], X.shape[1]))
    for rows in row_blocks(len(X)):
        total += (X[rows].T * weights[rows]) @ X[rows]
    return total


def quadratic_forms(X: Array, matrix: Array) -> Array:
    """The diagonal of X matrix X', without the n-by-n product."""
    diagonal = np.empty(len(X))
    for rows in row_blocks(len(X)):
        diagonal[rows] = np.einsum("ij,ij->i", X[rows] @ matrix, X[rows])
    return diagonal


def inflation(X: Array, weights: Array) -> Array:
    """1/(1 − hᵢ), by which HC3 makes up for residuals that a weighted fit has shrunk."""
    return 1 / np.maximum(1 - weights * quadratic_forms(X, invert(gram(X, weights))), 1e-8)


def meat(scores: Array, *, clusters: Array | None = None, strata: Array | None = None) -> Array:
    """The variance of the sum of the rows of ``scores``, with no small-sample factor.

    Scores are centred within ``strata``, which are samples of fixed size, and then added up within
    ``clusters``. Both are integer codes from zero.
    """
    if strata is not None:
        sizes = np.maximum(np.bincount(strata), 1)
        scores = scores - (_group_sums(scores, strata) / sizes[:, None])[strata]
    if clusters is not None:
        scores = _group_sums(scores, clusters)
    return scores.T @ scores


def sandwich(jacobian: Array, variance: Array) -> Array:
    """J⁻¹ V J⁻ᵀ, for summed scores with derivative J and variance V (see ``meat``)."""
    bread = invert(jacobian)
    return bread @ variance @ bread.T


def _group_sums(values: Array, groups: Array) -> Array:
    return np.column_stack([np.bincount(groups, column) for column in values.T])
