"""Least squares with weights calibrated to the population's means: (7)."""

import numpy as np

from lopsided._estimators.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.sandwich import gram, inflation, invert, meat, sandwich


def calw(Z: Array, y: Array, totals: Totals, initial: Array | None = None) -> Estimates:
    """Calibrated to N, ȳ and x̄."""
    assert totals.mean_x is not None
    return _calibrated(Z, y, totals, initial, Z, totals.mean_x)


def limcal(Z: Array, y: Array, totals: Totals, initial: Array | None = None) -> Estimates:
    """Calibrated to N and ȳ alone."""
    return _calibrated(Z, y, totals, initial, np.ones((len(y), 1)), np.ones(1))


def _calibrated(
    Z: Array, y: Array, totals: Totals, initial: Array | None, known: Array, means: Array
) -> Estimates:
    share = np.full(len(y), 1 / len(y)) if initial is None else initial / initial.sum()
    # The outcome is standardised too, so that its units and its level cost no precision.
    centre, spread = y.mean(), y.std()
    outcome = (y - centre) / spread
    controls = np.column_stack([outcome, known])
    targets = np.append((totals.mean_y - centre) / spread, means)
    moments = gram(controls, share)
    inverse = invert(moments)
    weights = share * (1 + controls @ inverse @ (targets - share @ controls))
    products = gram(Z, weights)
    beta = invert(products) @ ((weights * y) @ Z)
    residuals = y - Z @ beta

    # The part of each score that the controls predict is known from the population, and only the
    # rest is left to the sample (Deville and Särndal 1992). Both regressions shrink their
    # residuals, so each is inflated by its leverage, as in HC3.
    scores = Z * (residuals * inflation(Z, share))[:, None]
    loadings = (scores.T * share) @ controls @ inverse
    left = (scores - controls @ loadings.T) * (weights * inflation(controls, share))[:, None]
    by_x = loadings[:, 1:] if known is Z else None
    variance = meat(left) + loadings @ moments @ loadings.T / totals.size
    variance += totals.noise(loadings[:, 0] / spread, by_x)
    return Estimates(
        beta, sandwich(products, variance), weights @ residuals**2, totals.size * weights
    )
