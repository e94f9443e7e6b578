"""``equations.multipliers`` for several moments at once, and whether they have a solution."""

import numpy as np

from lopsided._methods.variable_probability.equations import pseudo_log
from lopsided._numerics import Array

_STEPS = 200
_HALVINGS = 60
_DECREMENT = 1e-11


def outer_rows(left: Array, right: Array) -> Array:
    """Each row's outer product, flattened, so that weighted sums of them are matrix products."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def invert_each(matrices: Array) -> Array:
    """Generalised inverses of a stack of second-moment matrices, whatever the moments' units."""
    diagonal = np.einsum("ikk->ik", matrices)
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)
    scales = scale[:, :, None] * scale[:, None, :]
    if matrices.shape[1] == 1:
        return scales
    return np.linalg.pinv(matrices * scales, rcond=1e-13, hermitian=True) * scales


def solve_vector(
    weights: Array, moments: Array, base: Array, multipliers: Array, low: float, high: float
) -> tuple[Array, Array, Array]:
    """Maximise sum_j w_ij log*(base_j + lambda_i' rho_j) for each row i of `weights`: (B.5).

    Damped Newton steps on all rows at once. `multipliers` holds the warm start and receives the
    solution. Returns the maxima, and w_ij times log*'s derivative and minus its second.
    """
    size = moments.shape[1]
    squares = outer_rows(moments, moments)

    def at(rows: Array, trial: Array) -> tuple[Array, Array, Array]:
        value, slope, curvature = pseudo_log(base + trial @ moments.T, low, high)
        w = weights[rows]
        return np.einsum("ij,ij->i", w, value), w * slope, w * curvature

    active = np.arange(len(weights))
    values, slopes, curvatures = at(active, multipliers)
    stale = active[values < weights @ pseudo_log(base, low, high)[0]]
    multipliers[stale] = 0
    values[stale], slopes[stale], curvatures[stale] = at(stale, multipliers[stale])

    for _ in range(_STEPS):
        gradient = slopes[active] @ moments
        inverse = invert_each((curvatures[active] @ squares).reshape(-1, size, size))
        step = np.einsum("ikl,il->ik", inverse, gradient)
        decrement = np.einsum("ik,ik->i", step, gradient)
        rows, unfinished = active, decrement > _DECREMENT
        for _ in range(_HALVINGS):
            trial = multipliers[rows] + step
            value, slope, curvature = at(rows, trial)
            good = (value >= values[rows] + 0.1 * decrement) | (decrement <= _DECREMENT)
            done = rows[good]
            multipliers[done], values[done] = trial[good], value[good]
            slopes[done], curvatures[done] = slope[good], curvature[good]
            rows, step, decrement = rows[~good], step[~good] / 2, decrement[~good] / 2
            if not len(rows):
                break
        active = active[unfinished]
        if not len(active):
            break
    return values, slopes, curvatures


def inside_hull(points: Array) -> bool:
    """Whether some strictly positive weights give the rows of `points` a mean of zero.

    By Stiemke's lemma they do unless a direction has every point on one side, and one strictly.
    """
    if points.shape[1] == 1:
        return bool(points.min() < 0 < points.max() or not points.any())
    points = points[points.any(axis=1)]
    if not len(points):
        return True
    from scipy.optimize import linprog  # it takes longer to load than most fits take to run

    left, singular, _ = np.linalg.svd(_unit_columns(points), full_matrices=False)
    rays = left[:, singular > 1e-12 * singular[0]]
    rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    widest = linprog(-rays.sum(axis=0), A_ub=-rays, b_ub=np.zeros(len(rays)), bounds=(-1, 1))
    return bool(widest.success and -widest.fun < 1e-7)


def _unit_columns(points: Array) -> Array:
    largest = np.abs(points).max(axis=0)
    return points / np.where(largest > 0, largest, 1)
