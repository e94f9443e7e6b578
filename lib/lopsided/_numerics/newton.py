"""The one optimiser: Newton's method with a line search, which says why when it fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiler import MATRIX, VECTOR, compiled
from lopsided._numerics.matrices import cholesky
from lopsided.errors import FitError

# The value, the gradient and the Hessian. A value of -inf marks a point outside the domain.
Terms = tuple[float, Array, Array]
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
        step, length, gain, size, flat = _newton(point, np.ascontiguousarray(gradient), hessian)
        if not (concave := math.isfinite(gain)):
            step, length, gain = _uphill(gradient, hessian)
        slack = _ROUNDING * (1.0 + abs(value))
        stalled = stalled + 1 if gain < slack else 0
        # Near a maximum the steps shrink quadratically, so one that persists is rounding or drift.
        exhausted = stalled > 3
        if concave and length < size * (
            min(max(1e3 * tolerance, _DRIFT), 0.1) if exhausted else tolerance
        ):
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
        for _ in range(50):
            trial = objective(moved := point + (step if fraction == 1 else fraction * step))
            if math.isfinite(trial[0]) and trial[0] >= value + 1e-4 * fraction * gain - slack:
                break
            fraction /= 2
        else:
            raise FitError("No step improves the objective, though its slope is not zero.")
        point, (value, gradient, hessian) = moved, trial
    raise FitError(f"The fit did not converge in {max_iterations} iterations.")


@compiled(VECTOR, VECTOR, MATRIX)
def _newton(
    point: Array, gradient: Array, hessian: Array
) -> tuple[Array, float, float, float, bool]:
    """The step, its length and its gain, the point's size, and whether the curvature is slight.

    Where the objective is not concave, the gain is nan.
    """
    k = len(point)
    step, root, length, gain, size, trace = np.empty(k), np.empty((k, k)), 0.0, 0.0, 1.0, 0.0
    for a in range(k):
        size, trace = max(size, 1 + abs(point[a])), trace - hessian[a, a]
    flat = not cholesky(hessian, -1.0, _FLAT * trace / size**2, root)
    if not cholesky(hessian, -1.0, 0.0, root):
        return step, length, np.nan, size, flat
    for a in range(k):
        left = gradient[a]
        for b in range(a):
            left -= root[a, b] * step[b]
        step[a] = left / root[a, a]
    for a in range(k - 1, -1, -1):
        step[a] /= root[a, a]
        for b in range(a):
            step[b] -= root[a, b] * step[a]
        length, gain = max(length, abs(step[a])), gain + gradient[a] * step[a]
    return step, length, gain, size, flat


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
    for length in 0.5 ** np.arange(10) if way.any() else ():
        trial = point + length * way / np.linalg.norm(way)
        if objective(trial)[0] > level:
            return trial
    return None
