"""The units outside the sample, and the likelihood of knowing only how many of them are cases.

``equations`` has the paper's saddlepoint approximation. Here it gets a warm start, and an exact
counterpart that the paper lacks.
"""

from dataclasses import dataclass

import numpy as np

from lopsided._methods.auxiliary import equations
from lopsided._numerics import Array
from lopsided._numerics.matrices import gram
from lopsided._numerics.newton import Terms


@dataclass
class Unsampled:
    """Rows Z, each standing for ``weights`` units, with ``cases`` among them in all.

    A weight of −1 takes a sampled unit back out of a register, with no need to find it there.
    """

    Z: Array
    weights: Array
    cases: float
    _last_u: float = 0.0  # the last saddlepoint, from which the next search starts

    def tilted(self, index: Array) -> tuple[Array, float]:
        """The saddlepoint's q and u. With no case left, or only cases, u is infinite."""
        units = self.weights.sum()
        if not 1e-9 < self.cases / units < 1 - 1e-9:
            return np.full(len(index), float(2 * self.cases > units)), np.inf
        q, self._last_u = equations.saddlepoint(index, self.weights, self.cases, self._last_u)
        return q, self._last_u

    def centre(self, q: Array) -> Array:
        """The regressors of one more case: their mean, weighted by q(1 − q)."""
        variance = self.weights * q * (1 - q)
        if variance.sum() <= 0:
            return np.zeros(self.Z[:1].shape[1])
        return variance @ self.Z / variance.sum()

    def saddlepoint(self, beta: Array) -> Terms:
        """The count's approximate log probability, with its gradient and Hessian."""
        index = self.Z @ beta
        q, u = self.tilted(index)
        return equations.count_log_likelihood(self.Z, index, self.weights, self.cases, q, u)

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
        mass, first, second, diagonal = (
            1.0,
            np.zeros_like(beta),
            np.zeros_like(hessian),
            np.zeros_like(q),
        )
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
