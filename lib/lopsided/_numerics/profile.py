"""Likelihood-ratio tests and profile intervals, for any likelihood with a peak."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.matrices import complement, invert
from lopsided._numerics.newton import Objective, Terms, maximise
from lopsided.errors import FitError

# climb(start, free, enough) maximises from a start along the columns of ``free``. It returns the
# highest point, its value and its whole gradient, and may stop at any value above ``enough``.
Climb = Callable[[Array, Array, float], tuple[Array, float, Array]]

_FARTHEST = 1e3  # standard errors from the estimate; a limit beyond them counts as infinite


@dataclass(frozen=True)
class Peak:
    """A log likelihood's maximum, from which tests and intervals are found.

    The likelihood is a function of standardised parameters t, and the coefficients are
    ``origin + transform t``. LR is twice the fall in the log likelihood under a restriction.
    """

    climb: Climb
    point: Array
    value: float
    hessian: Array
    transform: Array
    origin: Array | float = 0.0
    precision: float = 1e-5  # of the root of LR at a limit. One more step then squares it.

    @classmethod
    def of(
        cls,
        objective: Objective,
        start: Array,
        transform: Array,
        origin: Array | float = 0.0,
        rugged: bool = False,
    ) -> "Peak":
        """A ``rugged`` objective may have several peaks under a restriction."""
        top = maximise(objective, start)
        climb = _climb_thrice if rugged else _climb
        return cls(partial(climb, objective), top.point, top.value, top.hessian, transform, origin)

    @property
    def coefficients(self) -> Array:
        return self.origin + self.transform @ self.point

    @cached_property
    def _inverse(self) -> Array:
        return invert(self.hessian)

    def nearest(self, point: Array, rows: Array, gap: Array) -> Array:
        """The move from ``point`` that changes ``rows`` t by ``gap``, and costs the least."""
        towards = self._inverse @ rows.T
        return point + towards @ (invert(rows @ towards) @ gap)

    def statistic(self, restricted: float) -> float:
        return max(2 * (self.value - restricted), 0.0)

    def ratio(self, matrix: Array, values: Array) -> float:
        """LR for the hypothesis that ``matrix`` times the coefficients is ``values``."""
        rows = matrix @ self.transform
        norms = np.linalg.norm(rows, axis=1)
        rows, gap = rows / norms[:, None], (values - matrix @ self.coefficients) / norms
        start = self.nearest(self.point, rows, gap)
        return self.statistic(self.climb(start, complement(rows), np.inf)[1])

    def interval(self, term: int, critical: float) -> tuple[float, float]:
        """The values of one coefficient at which the root of LR reaches ``critical``."""
        row = self.transform[term]
        se = np.sqrt(-row @ self._inverse @ row)
        free = complement(row[None])
        low, high = (self._distance(sign * row / se, free, critical) for sign in (-1, 1))
        return self.coefficients[term] - se * low, self.coefficients[term] + se * high

    def _distance(self, row: Array, free: Array, critical: float) -> float:
        """How far ``row`` t can rise until the root of LR is ``critical``: Newton, in a bracket."""
        path = self.nearest(np.zeros(len(row)), row[None], np.ones(1))
        level = self.value - critical**2 / 2  # any point above this is in the interval
        inside, outside, anchor, distance = 0.0, np.inf, self.point, critical
        failed = False
        for _ in range(100):
            try:
                point, value, gradient = self.climb(
                    anchor + (distance - inside) * path, free, level
                )
                root = np.sqrt(self.statistic(value))
                slope = -gradient @ path / max(root, 1e-8)
            except FitError:  # too far for the other coefficients to follow, or out of the domain
                root, slope = np.inf, 0.0
            if root < critical:
                path = (point - anchor) / (distance - inside)
                inside, anchor = distance, point
            else:
                outside, failed = distance, not np.isfinite(root)
            guess = distance + (critical - root) / slope if slope > 0 else np.inf
            if abs(root - critical) < self.precision and slope > 0:
                return float(guess)
            if inside > _FARTHEST:
                return np.inf
            if outside - inside < 1e-6:
                # A jump in the profile is a limit. A fit that fails there leaves the limit unknown.
                return np.nan if failed else inside
            usable = inside < guess < min(outside, 3 * distance)
            distance = guess if usable else min((inside + outside) / 2, 3 * distance)
        return np.nan


def _climb(objective: Objective, start: Array, free: Array, _: float) -> tuple[Array, float, Array]:
    def restricted(move: Array) -> Terms:
        value, gradient, hessian = objective(start + free @ move)
        return value, gradient @ free, free.T @ hessian @ free

    try:
        move = maximise(restricted, np.zeros(free.shape[1])).point
    except FitError:  # far from the peak its parabola is a poor guide, and the origin a safer one
        move = maximise(restricted, -start @ free).point
    return start + free @ move, *objective(start + free @ move)[:2]


def _climb_thrice(
    objective: Objective, start: Array, free: Array, _: float
) -> tuple[Array, float, Array]:
    """The highest of the peaks above ``start``, a flatter start and a steeper one."""
    best = _climb(objective, start, free, _)
    if not free.size:
        return best
    along = free @ (free.T @ start)
    for other in (start - along, start + 2 * along):
        with suppress(FitError):
            if (found := _climb(objective, other, free, _))[1] > best[1] + 1e-8:
                best = found
    return best
