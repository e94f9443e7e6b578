"""The linear likelihood estimators of section 2, with their standard errors.

Each is least squares on the sample, b, moved by a residual that involves the population:

    β = b + gain · r,   where r = Σₛ sharedᵢ εᵢ + noise from outside the sample.

So β is linear in the sample's errors εᵢ, and its variance follows. Z is standardised: Z'Z = nI.
"""

from dataclasses import dataclass

import numpy as np

from lopsided._methods.auxiliary import equations
from lopsided._methods.auxiliary.equations import Line
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array, Terms
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.matrices import gram
from lopsided._numerics.newton import Objective
from lopsided._numerics.sandwich import Sampling, inflation
from lopsided._numerics.tall import by_blocks


@dataclass(frozen=True)
class _LeastSquares:
    Z: Array
    y: Array
    line: Line
    robust: bool  # whether the errors' variances are HC3's, and not all the same

    @classmethod
    def of(cls, Z: Array, y: Array, robust: bool) -> "_LeastSquares":
        return cls(Z, y, equations.smle(Z, y), robust)

    @property
    def sigma2(self) -> float:
        """The unbiased estimate of σ²."""
        n, k = self.Z.shape
        return self.line.sigma2 * n / (n - k)

    def with_errors(self, line: Line, shared: Array | float, outside: Array | float) -> Estimates:
        """The ``line`` with its covariance, of which ``outside`` is not due to the sample."""
        Z, n = self.Z, len(self.y)
        each = np.zeros(n) + shared
        loadings = by_blocks(n, lambda rows: Z[rows] / n + each[rows, None] * line.gain)
        if not self.robust:
            return Estimates(line.beta, self.sigma2 * gram(loadings) + outside, line.sigma2)
        residuals = self.y - Z @ self.line.beta
        covariance = gram(loadings, (residuals * inflation(Z, np.ones(n))) ** 2) + outside
        scores = Scores(loadings, residuals, Z, Z, Sampling(adjusted=False), outside=outside)
        return Estimates(line.beta, covariance, line.sigma2, scores=lambda: scores)

    def noise_of_means(self, totals: Totals) -> float:
        """The variance of ȳᵤ − x̄ᵤβ that comes of the means being estimates."""
        return float(np.sum(totals.noise(np.ones(1), -self.line.beta[None])))

    def rest(self, totals: Totals) -> tuple[Array, float, float]:
        """x̄ᵣ, ȳᵣ, and the variance of ȳᵣ − x̄ᵣβ."""
        units = totals.size - len(self.y)
        variance = self.sigma2 / units + (totals.size / units) ** 2 * self.noise_of_means(totals)
        y_rest = float(totals.rest(totals.mean_y, self.y))
        return totals.rest(totals.mean_x, self.Z), y_rest, variance


def smle(Z: Array, y: Array, totals: Totals | None = None, robust: bool = False) -> Estimates:
    fit = _LeastSquares.of(Z, y, robust)
    return fit.with_errors(fit.line, 0.0, 0.0)


def fimle(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    """Means that are estimates are less precise than N − n units would be, and so weigh less."""
    fit = _LeastSquares.of(Z, y, robust)
    x_rest, y_rest, variance = fit.rest(totals)
    weight = fit.sigma2 / variance if variance > 0 else totals.size - len(y)
    line = equations.fimle(Z, y, x_rest, y_rest, weight)
    return fit.with_errors(line, -(Z @ x_rest) / len(y), variance * _square(line.gain))


def pred(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    fit = _LeastSquares.of(Z, y, robust)
    x_rest, y_rest, variance = fit.rest(totals)
    line = equations.constrained(Z, y, x_rest, y_rest)
    return fit.with_errors(line, -(Z @ x_rest) / len(y), variance * _square(line.gain))


def con(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    assert totals.mean_x is not None
    fit, n, N = _LeastSquares.of(Z, y, robust), len(y), totals.size
    line = equations.constrained(Z, y, totals.mean_x, totals.mean_y)
    variance = fit.sigma2 * (N - n) / N**2 + fit.noise_of_means(totals)
    return fit.with_errors(line, 1 / N - Z @ totals.mean_x / n, variance * _square(line.gain))


def limmle(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    """To first order the added row's residual is (1 − R²)(ȳᵣ − ȳₛ)."""
    fit, n, N = _LeastSquares.of(Z, y, robust), len(y), totals.size
    line = equations.limmle(Z, y, float(totals.rest(totals.mean_y, y)), N)
    gain = line.gain * fit.line.sigma2 / y.var()
    variance = fit.sigma2 / (N - n) + np.var(Z @ fit.line.beta) * (1 / n + 1 / (N - n))
    outside = variance * _square(gain) + totals.noise(gain * N / (N - n))
    return fit.with_errors(line._replace(gain=gain), -1 / n, outside)


def _square(gain: Array) -> Array:
    return np.outer(gain, gain)


def log_likelihood(Z: Array, y: Array, totals: Totals | None) -> tuple[Objective, Array, float]:
    """The normal log likelihood with σ² solved out: the sample's, and given ``totals`` that of ȳᵣ.

    Its argument t stands for the coefficients ``origin + scale·t``. Returns the function, the
    origin and the scale.
    """
    fit, rows, level = _LeastSquares.of(Z, y, False), len(y), 0.0
    top, products = fit.line, rows * np.eye(Z.shape[1])
    if totals is not None:
        units, (x_rest, y_rest, _) = totals.size - rows, fit.rest(totals)
        top = equations.fimle(Z, y, x_rest, y_rest, units)
        products, rows, level = products + units * _square(x_rest), rows + 1, np.log(units) / 2
    level -= rows / 2 * (1 + np.log(2 * np.pi * top.sigma2))

    def objective(t: Array) -> Terms:
        slope = products @ t
        squares = rows + t @ slope  # the sum of squared residuals, in units of σ²
        hessian = rows * (2 * _square(slope) / squares - products) / squares
        return level - rows / 2 * np.log(squares / rows), -rows * slope / squares, hessian

    return objective, top.beta, float(np.sqrt(top.sigma2))
