"""The one optimiser: Newton's method with a line search, which says why when it fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from lopsided._numerics import Array, Terms, compiled
from lopsided._numerics.backend import has_twin
from lopsided.errors import FitError

Objective = Callable[[Array], Terms]

# Whether a maximum exists must not hang on the last bits, which differ between processors. So each
# limit lies orders of magnitude from both rounding and what a sound fit shows.
_ROUNDING = 1e-13  # a gain that a sum of terms cannot show, relative to the value
_NOISE = 1e-9  # the most that terms which cancel may leave in a value
_DRIFT = 1e-4  # relative to the point: rounding leaves shorter steps, and running off longer ones
_FLAT = 1e-9  # the least curvature of a maximum, over its own size, relative to the greatest


@dataclass(frozen=True)
class Maximum:
    point: Array
    value: float
    gradient: Array
    hessian: Array
    iterations: int


def maximise(
    objective: Objective,
    start: Array,
    *,
    tolerance: float = 1e-9,
    max_iterations: int = 200,
    max_step: float = 10.0,
    bound: float = 1e6,
) -> Maximum:
    """Climb to a strict local maximum, or raise a FitError whose cause says why there is none.

    Parameters should be of order one (see ``basis.standardise``), because convergence is judged by
    the length of the step. The gradient would not do: it also vanishes on the way to infinity.
    The point returned includes the last step, shorter than ``tolerance``; the derivatives do not.
    """
    point = np.array(start, dtype=float)
    value, gradient, hessian = objective(point)
    if not math.isfinite(value):
        raise FitError("The objective is not finite at the starting value.", "bad start")
    stalled = 0
    for iteration in range(max_iterations):
        gradient = np.ascontiguousarray(gradient)
        step, length, gain, size, flat = _newton_step(point, gradient, hessian, _FLAT)
        concave = math.isfinite(gain)
        if not concave:
            step, length, gain = _uphill(gradient, hessian)
        slack = _ROUNDING * (1.0 + abs(value))
        stalled = stalled + 1 if gain < slack else 0
        # Near a maximum the steps shrink quadratically, so one that persists is rounding or drift.
        exhausted = stalled > 3
        short_enough = min(max(1e3 * tolerance, _DRIFT), 0.1) if exhausted else tolerance
        if concave and length < size * short_enough:
            if flat:
                raise FitError(
                    "The objective is so flat at its highest point that rounding would decide the "
                    "estimates, as when the data are nearly separated. Drop or merge terms.",
                    "no finite maximiser",
                )
            return Maximum(point + step, float(value), gradient, hessian, iteration)
        # Symmetry can hold the search on a saddle, where the slope is zero but a way leads up.
        stuck = not concave and (exhausted or length < size * tolerance)
        if stuck and (higher := _off_saddle(objective, point, value + slack, hessian)) is not None:
            point, stalled = higher, 0
            value, gradient, hessian = objective(point)
            continue
        if length < size * tolerance:
            raise FitError(
                "The objective is flat at its highest point, so the parameters are not identified.",
                "singular information",
            )
        if exhausted or size > bound:
            raise FitError(
                "The objective keeps rising as the estimates run off, so it has no maximum.",
                "no finite maximiser",
            )
        fraction = min(1.0, max(max_step, size) / length)
        # So near a peak the derivatives are a surer guide than the value.
        if concave and gain < _NOISE * (1.0 + abs(value)):
            slack = _NOISE * (1.0 + abs(value))
        point, (value, gradient, hessian) = _backtrack(
            objective, point, step, fraction, value - slack, gain
        )
    raise FitError(f"The fit did not converge in {max_iterations} iterations.")


def _backtrack(
    objective: Objective, point: Array, step: Array, fraction: float, floor: float, gain: float
) -> tuple[Array, Terms]:
    """Halve the ``fraction`` of the step until the value rises by a part of the promised ``gain``.

    Returns the new point, and the objective there. ``floor`` is the old value less its rounding.
    """
    for _ in range(50):
        moved = point + (step if fraction == 1 else fraction * step)
        trial = objective(moved)
        if math.isfinite(trial[0]) and trial[0] >= floor + 1e-4 * fraction * gain:
            return moved, trial
        fraction /= 2
    raise FitError("No step improves the objective, though its slope is not zero.")


@has_twin(compiled.newton_step)
def _newton_step(
    point: Array, gradient: Array, hessian: Array, flatness: float
) -> tuple[Array, float, float, float, bool]:
    """Newton's step −H⁻¹g, and what ``maximise`` needs to judge it.

    That is its length, its gain g'step, the point's size, and whether the least curvature is under
    ``flatness`` times their sum. Where the objective is not concave, the gain is nan.
    """
    if not len(point):
        return point, 0.0, 0.0, 1.0, False
    size = 1 + float(abs(point).max())
    root, failed = dpotrf(-hessian)
    if failed or not np.isfinite(root.trace()):
        return gradient, 0.0, np.nan, size, True
    step = dpotrs(root, gradient)[0]
    least = flatness * -hessian.trace() / size**2
    flat = dpotrf(-hessian - least * np.eye(len(point)))[1] != 0
    return step, float(abs(step).max()), float(gradient @ step), size, flat


def _uphill(gradient: Array, hessian: Array) -> tuple[Array, float, float]:
    """Newton's step as if every direction curved downward, with its length and gain."""
    if not np.isfinite(hessian.sum() + gradient.sum()):
        raise FitError("The objective's derivatives overflowed.", "no finite maximiser")
    curvatures, directions = np.linalg.eigh(hessian)
    curvatures = np.maximum(abs(curvatures), max(1e-10 * abs(curvatures).max(), 1e-300))
    step = directions @ (directions.T @ gradient / curvatures)
    return step, float(abs(step).max()), float(gradient @ step)


def _off_saddle(objective: Objective, point: Array, level: float, hessian: Array) -> Array | None:
    """A point above ``level`` along the directions that curve upward, if any clearly do."""
    curvatures, directions = np.linalg.eigh(hessian)
    rising = directions[:, curvatures > 1e-6 * max(abs(curvatures).max(), 1.0)]
    # A fixed vector is projected, so that the way taken does not hang on eigenvectors' signs.
    way = rising @ (rising.T @ np.sqrt(np.arange(2.0, len(point) + 2)))
    if not way.any():
        return None
    for length in 0.5 ** np.arange(10):
        trial = point + length * way / np.linalg.norm(way)
        if objective(trial)[0] > level:
            return trial
    return None
