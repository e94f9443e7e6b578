"""Least squares and inverse-probability-weighted GMM: Example 3.1, and the shares of (3.6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.sandwich import gram, invert, meat, sandwich
from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError


@dataclass(frozen=True)
class WeightedFit:
    coefficients: Array
    covariance: Array
    effective_rows: Array  # for each coefficient, how many equal rows its variance rests on
    overidentification: float | None  # Hansen's J


@one_thread()
def fit_weighted(
    y: Array,
    X: Array,
    retention: Array,
    instruments: Array | None = None,
    *,
    leverage: bool = True,
    names: Sequence[str] | None = None,
    instrument_names: Sequence[str] | None = None,
) -> WeightedFit:
    """Solve E[z (y - x' theta) / b] = 0, by two-step GMM where instruments outnumber regressors.

    The errors are White's, or with `leverage` MacKinnon and White's HC3.
    """
    basis, weights = standardise(X, names), 1 / retention
    regressors = chosen = basis.Z
    surplus = instruments is not None and instruments.shape[1] > X.shape[1]

    def solve(using: Array) -> tuple[Array, Array, Array]:
        jacobian = (using.T * weights) @ regressors
        theta = invert(jacobian) @ (using.T @ (weights * y))
        return theta, jacobian, weights * (y - regressors @ theta)

    if instruments is not None:
        Z = standardise(instruments, instrument_names).Z
        cross = (Z.T * weights) @ regressors
        if np.linalg.svd(cross, compute_uv=False)[-1] < 1e-10 * weights.sum():
            raise FitError(
                "The instruments are unrelated to a regressor, so its coefficient is not "
                "identified. Add an instrument, or drop the term.",
                "singular information",
            )
        metric = invert(gram(Z, weights))
        if surplus:
            metric = invert(meat(Z * solve(Z @ metric @ cross)[2][:, None]))
        chosen = Z @ metric @ cross
    theta, jacobian, rho = solve(chosen)
    hansen = float((rho @ Z) @ metric @ (rho @ Z)) if surplus else None

    pull = chosen @ invert(jacobian).T * weights[:, None]
    if leverage:
        rho = rho / np.maximum(1 - np.einsum("jk,jk->j", pull, regressors), 1e-6)
    covariance = basis.covariance(sandwich(jacobian, meat(chosen * rho[:, None])))
    squares = (pull @ basis.transform.T) ** 2
    squares /= squares.sum(axis=0)
    return WeightedFit(basis.coefficients(theta), covariance, 1 / (squares**2).sum(axis=0), hansen)


def weighted_shares(strata: Array, retention: Array) -> tuple[Array, Array]:
    """The sample analogue of (3.6), and its covariance."""
    indicators = strata[:, None] == np.arange(strata.max() + 1)
    weights = 1 / retention
    shares = weights @ indicators / weights.sum()
    return shares, meat((indicators - shares) * weights[:, None]) / weights.sum() ** 2
