"""The likelihood of knowing only how many of the units outside the sample are cases.

The count is Poisson-binomial. Adding u to every unit's log odds turns π into q, and the saddlepoint
(A.2) is the u that makes the count its own mean. The paper takes one Newton step to it, (A.4), so
that q is π·R₁ of (15c). We solve (A.2) fully: the one step depends on where each regressor has its
zero, and the full solution makes the score a gradient, which can be climbed. It also absorbs the
case-control shift πᵣ, so (18) becomes the same equation as (15).
"""

import math
from dataclasses import dataclass

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.compiler import NUMBER, VECTOR, compiled, logistic
from lopsided._numerics.matrices import derivatives, gram
from lopsided._numerics.newton import Terms


@dataclass
class Unsampled:
    """Rows Z, each standing for ``weights`` units, with ``cases`` among them in all.

    A weight of −1 takes a sampled unit back out of a register, with no need to find it there.
    """

    Z: Array
    weights: Array
    cases: float
    _tilt: float = 0.0  # the last saddlepoint, from which the next search starts

    def tilted(self, index: Array) -> tuple[Array, float]:
        """q and u. With no case left, or nothing else, q is certain and u infinite."""
        units = self.weights.sum()
        if not 1e-9 < self.cases / units < 1 - 1e-9:
            return np.full(len(index), float(2 * self.cases > units)), np.inf
        q, self._tilt = _tilt(index, self.weights, self.cases, self._tilt)
        return q, self._tilt

    def centre(self, q: Array) -> Array:
        """The regressors of one more case: their mean, weighted by q(1 − q)."""
        variance = self.weights * q * (1 - q)
        return variance @ self.Z / variance.sum() if variance.sum() > 0 else 0 * self.Z[:1][0]

    def saddlepoint(self, beta: Array) -> Terms:
        """K(u) − ut, whose gradient is (15c) and whose Hessian is that of Appendix B."""
        index = self.Z @ beta
        q, u = self.tilted(index)
        value, slope, variance, bend = _gains(index, q, self.weights, u)
        gradient, hessian = derivatives(self.Z, slope, bend)
        if math.isfinite(u):
            pull = variance @ self.Z
            value, hessian = (
                value - u * self.cases,
                hessian - pull[:, None] * pull / max(variance.sum(), 1e-300),
            )
        return value, gradient, hessian

    def exact(self, beta: Array) -> Terms:
        """The count's log probability, by Fourier inversion around the saddlepoint.

        Under q the count has the standard deviation s. Frequencies 2πj/J with J > 12s alias only
        negligible tails, and those beyond about 9/s vanish, so some twenty passes over the rows
        give every digit.
        """
        value, gradient, hessian = self.saddlepoint(beta)
        q, u = self.tilted(self.Z @ beta)
        if not np.isfinite(u):
            return value, gradient, hessian
        m, centre = self.weights, self.centre(q)
        spread = max(m @ (q * (1 - q)), 0.0)
        points = 2 * int(6 * np.sqrt(spread) + 15) + 1
        angles = 2 * np.pi * np.arange(1, points // 2 + 1) / points
        centred = self.Z - centre
        mass, first, second, diagonal = 1.0, 0 * beta, 0 * hessian, 0 * q
        for angle in angles[spread * (1 - np.cos(angles)) < 40]:
            turn = np.exp(1j * angle)
            factor = 1 - q + q * turn
            term = 2 * np.exp(m @ np.log(factor) - 1j * angle * self.cases)  # with its conjugate
            z = q * turn / factor
            moved = (m * (z.real - q)) @ centred + 1j * ((m * z.imag) @ centred)
            mass += term.real
            first += (term * moved).real
            second += (term * np.outer(moved, moved)).real
            diagonal += (term * (z * (1 - z) - q * (1 - q))).real
        if mass <= 0:
            return -np.inf, gradient, hessian
        first /= mass
        change = (second + gram(centred, m * diagonal)) / mass - np.outer(first, first)
        return value + np.log(mass / points), gradient + first, hessian + change


@compiled(VECTOR, VECTOR, NUMBER, NUMBER)
def _tilt(index: Array, weights: Array, cases: float, u: float) -> tuple[Array, float]:
    """(A.2), by Halley's method from u, within a bracket."""
    units, least, most = 0.0, index[0], index[0]
    for i in range(len(index)):  # NumPy's sum, min and max would treble the time to compile
        units, least, most = units + weights[i], min(least, index[i]), max(most, index[i])
    level, q = math.log(cases / (units - cases)), np.empty(len(index))
    low, high = level - most, level - least
    u = min(max(u, low), high)
    for _ in range(200):
        excess, slope, bend = -cases, 0.0, 0.0
        for i in range(len(q)):
            q[i], miss, _ = logistic(index[i] + u)
            excess += weights[i] * q[i]
            slope += weights[i] * q[i] * miss
            bend += weights[i] * q[i] * miss * (miss - q[i])
        if abs(excess) <= 1e-11 * slope or high - low < 1e-12:
            break
        low, high = (low, u) if excess > 0 else (u, high)
        step = u - excess / max(slope - excess * bend / (2 * slope), slope / 2)
        u = step if low < step < high else (low + high) / 2
    return q, u


@compiled(VECTOR, VECTOR, VECTOR, NUMBER)
def _gains(index: Array, q: Array, weights: Array, u: float) -> tuple[float, Array, Array, Array]:
    """K(u), and each row's slope, variance under q, and curvature."""
    value, slope, variance, bend = 0.0, np.empty(len(q)), np.empty(len(q)), np.empty(len(q))
    for i in range(len(q)):
        miss, p, log_miss = logistic(-index[i])
        tilted = -logistic(-index[i] - u)[2] if abs(u) < np.inf else q[i] * index[i]
        value += weights[i] * (tilted + log_miss)
        slope[i], variance[i] = weights[i] * (q[i] - p), weights[i] * q[i] * (1 - q[i])
        bend[i] = variance[i] - weights[i] * p * miss
    return value, slope, variance, bend
