"""CALW and LIMCAL on any known means and any survey design, with their standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lopsided._methods.auxiliary import equations
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided._numerics.basis import orthonormaliser
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.sandwich import Sampling, inflation, sandwich
from lopsided._numerics.tall import by_blocks


@dataclass(frozen=True)
class Margins:
    """Variables whose population means are known. They need not be in the model."""

    columns: Sequence[Array]
    means: Array
    names: Sequence[str]
    covariance: Array | None = None  # of the means, where they are estimates

    @classmethod
    def of(cls, method: str, X: Array, y: Array, totals: Totals) -> "Margins":
        """The paper's: ȳ for limcal, and x̄ too for calw."""
        with_x = method == "calw" and totals.mean_x is not None
        means = np.r_[totals.mean_y, totals.mean_x if with_x else []]
        used = [j for j, column in enumerate([y, *X.T][: len(means)]) if np.ptp(column) > 0]
        covariance = None if totals.covariance is None else totals.covariance[np.ix_(used, used)]
        columns = [[y, *X.T][j] for j in used]
        return cls(columns, means[used], [f"column {j}" for j in used], covariance)


def calibrated(Z: Array, y: Array, margins: Margins, size: float, sampling: Sampling) -> Estimates:
    """The weights start from those of the ``sampling``, and add up to ``size``."""
    initial = sampling.weights
    share = np.full(len(y), 1 / len(y)) if initial is None else initial / initial.sum()
    # Centred and standardised, so that a margin's units and its level cost no precision.
    centres = np.array([column.sum() for column in margins.columns]) / len(y)

    def centred(rows: slice) -> Array:
        columns = [x[rows] - centre for x, centre in zip(margins.columns, centres, strict=True)]
        return np.array([np.ones(len(columns[0])), *columns]).T

    transform = orthonormaliser(by_blocks(len(y), centred), ["Intercept", *margins.names])
    controls = by_blocks(len(y), lambda rows: (transform.T @ centred(rows).T).T)
    targets = np.append(1.0, margins.means - centres) @ transform
    weights = equations.calibration_weights(controls, share, targets)
    line = equations.calw(Z, y, weights)
    beta, products, moments = line.beta, gram(Z, weights), gram(controls, share)
    residuals, inverse = y - Z @ beta, invert(moments)

    # The part of each score that the controls predict is known from the population, and only the
    # rest is left to the sample (Deville and Särndal 1992). Both regressions shrink their
    # residuals, so each is inflated by its leverage, as in HC3.
    inflated, factors = residuals * inflation(Z, share), weights * inflation(controls, share)
    loadings = gram(Z, share * inflated, controls) @ inverse
    left = by_blocks(len(y), lambda i: Z[i] * inflated[i, None] - controls[i] @ loadings.T)
    outside = np.zeros_like(products)
    if sampling.fractions is None:  # the population is itself a draw from the model
        outside += loadings @ moments @ loadings.T / size
    if margins.covariance is not None:
        by_mean = loadings @ transform[1:].T
        outside += by_mean @ margins.covariance @ by_mean.T

    def scores() -> Scores:
        """Leverage is that of least squares with the starting weights.

        Calibration mixes that fit's errors. For one, it ties the intercept to the slopes, so that
        an intercept rests on as few clusters as a slope does. A regression finds the mixture.
        """
        fitted = by_blocks(len(y), lambda i: controls[i] @ loadings.T)
        rows = by_blocks(
            len(y), lambda i: (Z[i] * residuals[i, None] - fitted[i]) * factors[i, None]
        )
        weighted = by_blocks(len(y), lambda i: Z[i] * share[i, None])
        plain_products = gram(weighted, residuals**2)
        mixture = np.linalg.pinv(plain_products, hermitian=True) @ gram(weighted, residuals, rows)
        mixed = by_blocks(len(y), lambda i: weighted[i] @ mixture)
        found = Scores(mixed, residuals, Z, weighted, sampling, outside=outside, influence=rows)
        return found.transformed(invert(products))

    covariance = sandwich(products, sampling.variance(left, factors) + outside)
    return Estimates(beta, covariance, line.sigma2, size * weights, scores)
