"""The linear model's likelihood estimators: section 2.

Each is least squares with one more row, which holds the population's means. They differ in which
means, and in the weight of that row. Z is standardised, so Z'Z = nI.
"""

from dataclasses import dataclass

import numpy as np

from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.matrices import gram
from lopsided._numerics.newton import Objective, Terms
from lopsided._numerics.sandwich import inflation
from lopsided._numerics.tall import by_blocks


@dataclass(frozen=True)
class _LeastSquares:
    Z: Array
    y: Array
    b: Array
    scale: float  # the unbiased estimate of σ²
    robust: bool

    @classmethod
    def of(cls, Z: Array, y: Array, robust: bool) -> "_LeastSquares":
        n, k = Z.shape
        b = y @ Z / n
        residuals = y - Z @ b
        return cls(Z, y, b, float(residuals @ residuals) / (n - k), robust)

    def squares(self, beta: Array) -> float:
        residuals = self.y - self.Z @ beta
        return float(residuals @ residuals)

    def gain(self, row: Array, weight: float) -> Array:
        """How far the coefficients move for each unit of an added row's residual."""
        return row / (row @ row + len(self.y) / weight)

    def covariance(self, gain: Array, shared: Array | float, own: float) -> Array:
        """The variance of b + gain·r, where r is shared'ε plus noise of its ``own``."""
        n = len(self.y)
        each = np.zeros(n) + shared
        loadings = by_blocks(n, lambda rows: self.Z[rows] / n + each[rows, None] * gain)
        variances = np.full(n, self.scale)
        if self.robust:  # HC3
            variances = ((self.y - self.Z @ self.b) * inflation(self.Z, np.ones(n))) ** 2
        return gram(loadings, variances) + own * np.outer(gain, gain)

    def noise_in_residual(self, totals: Totals) -> float:
        """The variance of ȳ − x̄'β that comes of the means being estimates."""
        return float(np.sum(totals.noise(np.ones(1), -self.b[None])))


def smle(Z: Array, y: Array, totals: Totals | None = None, robust: bool = False) -> Estimates:
    fit = _LeastSquares.of(Z, y, robust)
    return Estimates(fit.b, fit.covariance(0 * fit.b, 0.0, 0.0), fit.squares(fit.b) / len(y))


def fimle(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    """(6): the means of the units outside the sample, with the weight N − n.

    Means that are estimates are less precise than N − n units would be, and weigh less.
    """
    fit, n = _LeastSquares.of(Z, y, robust), len(y)
    x, mean, own = _outside(fit, totals)
    weight = fit.scale / own if own > 0 else totals.size - n
    gain = fit.gain(x, weight)
    beta = fit.b + gain * (mean - x @ fit.b)
    variance = (fit.squares(beta) + weight * (mean - x @ beta) ** 2) / (n + 1)  # (6c)
    return Estimates(beta, fit.covariance(gain, -(Z @ x) / n, own), variance)


def log_likelihood(Z: Array, y: Array, totals: Totals | None) -> tuple[Objective, Array, float]:
    """The normal likelihood with σ² solved out: the sample's, times that of ȳᵣ given ``totals``.

    Its argument t stands for the coefficients ``origin + scale t``, which are returned with it.
    """
    fit, n = _LeastSquares.of(Z, y, False), len(y)
    origin, products, size, level = fit.b, n * np.eye(len(fit.b)), n, 0.0
    least = fit.squares(origin)
    if totals is not None:
        top, (x, _, _), rest = fimle(Z, y, totals), _outside(fit, totals), totals.size - n
        origin, products, size = top.coefficients, products + rest * np.outer(x, x), n + 1
        least, level = size * top.variance, np.log(rest) / 2
    level -= size / 2 * (1 + np.log(2 * np.pi * least / size))

    def objective(t: Array) -> Terms:
        pull = products @ t
        squares = size + t @ pull
        hessian = 2 * np.outer(pull, pull) / squares - products
        return (
            level - size / 2 * np.log(squares / size),
            -size * pull / squares,
            size * hessian / squares,
        )

    return objective, origin, float(np.sqrt(least / size))


def pred(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    """(9): the line is forced through the means of the units outside the sample."""
    fit, n = _LeastSquares.of(Z, y, robust), len(y)
    x, mean, own = _outside(fit, totals)
    gain = fit.gain(x, np.inf)
    beta = fit.b + gain * (mean - x @ fit.b)
    return Estimates(beta, fit.covariance(gain, -(Z @ x) / n, own), fit.squares(beta) / n)


def con(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    """(8): the line is forced through the population's means."""
    fit, n, N, x = _LeastSquares.of(Z, y, robust), len(y), totals.size, totals.mean_x
    assert x is not None
    gain = fit.gain(x, np.inf)
    beta = fit.b + gain * (totals.mean_y - x @ fit.b)
    own = fit.scale * (N - n) / N**2 + fit.noise_in_residual(totals)
    return Estimates(beta, fit.covariance(gain, 1 / N - Z @ x / n, own), fit.squares(beta) / n)


def limmle(Z: Array, y: Array, totals: Totals, robust: bool = False) -> Estimates:
    """(11): as (6), with x̄ᵣ predicted from ȳᵣ."""
    fit, n = _LeastSquares.of(Z, y, robust), len(y)
    rest, mean = totals.size - n, totals.rest(totals.mean_y, y)
    x, x_variance = predicted_regressors(Z, y, fit.b, mean, rest)
    products = n * np.eye(len(x)) + rest * (np.outer(x, x) + x_variance)
    beta = np.linalg.solve(products, n * fit.b + rest * x * mean)
    outside = rest * ((mean - x @ beta) ** 2 + beta @ x_variance @ beta)

    # To first order the added row's residual is (1 − R²)(ȳᵣ − ȳₛ).
    unexplained = fit.squares(fit.b) / (n * y.var())
    gain = unexplained * fit.gain(x, rest)
    own = fit.scale / rest + np.var(Z @ fit.b) * (1 / n + 1 / rest)
    covariance = fit.covariance(gain, -1 / n, own) + totals.noise(gain * totals.size / rest)
    return Estimates(beta, covariance, (fit.squares(beta) + outside) / (n + 1))


def predicted_regressors(
    X: Array, y: Array, beta: Array, mean: Array | float, rest: float
) -> tuple[Array, Array]:
    """(12) and (13): the mean and variance of x̄ᵣ, given that ȳᵣ is ``mean``."""
    centre = X.sum(axis=0) / len(X)
    spread = gram(by_blocks(len(X), lambda rows: X[rows] - centre)) / (len(X) - 1)
    with_y = spread @ beta
    y_variance = np.mean((y - X @ beta) ** 2) + beta @ with_y
    expected = centre + with_y * (mean - y.mean()) / y_variance
    return expected, (spread - np.outer(with_y, with_y) / y_variance) / rest


def _outside(fit: _LeastSquares, totals: Totals) -> tuple[Array, Array, float]:
    """x̄ᵣ, ȳᵣ, and the variance of ȳᵣ − x̄ᵣ'β."""
    rest = totals.size - len(fit.y)
    own = fit.scale / rest + (totals.size / rest) ** 2 * fit.noise_in_residual(totals)
    return totals.rest(totals.mean_x, fit.Z), totals.rest(totals.mean_y, fit.y), own
