"""Firth's (1993) penalised likelihood (footnote 8), whose maximum exists under separation."""

import numpy as np
from scipy.special import expit

from lopsided._numerics import Array
from lopsided._numerics.logit import log_likelihood
from lopsided._numerics.newton import maximise
from lopsided._numerics.sandwich import gram


def penalised_log_likelihood(
    beta: Array, X: Array, y: Array, weights: Array
) -> tuple[float, Array, Array]:
    """ln L + ½ ln |X'WX|, with its gradient and Hessian."""
    value, gradient, hessian = log_likelihood(beta, X, y, weights)
    try:
        root = np.linalg.cholesky(-hessian)
    except np.linalg.LinAlgError:
        return -np.inf, gradient, hessian
    whitened = X @ np.linalg.inv(root).T
    q = np.einsum("ij,ij->i", whitened, whitened)
    p = expit(X @ beta)
    w = weights * p * (1 - p)
    w_slope, w_curvature = w * (1 - 2 * p), w * (1 - 6 * p * (1 - p))
    # Row j is the derivative of the whitened information matrix along βⱼ.
    slopes = np.array([gram(whitened, w_slope * column).ravel() for column in X.T])
    return (
        value + np.log(root.diagonal()).sum(),
        gradient + (w_slope * q) @ X / 2,
        hessian + (gram(X, w_curvature * q) - slopes @ slopes.T) / 2,
    )


def fit_firth(Z: Array, y: Array, weights: Array | None) -> Array:
    w = np.ones(len(y)) if weights is None else weights
    return maximise(lambda b: penalised_log_likelihood(b, Z, y, w), np.zeros(Z.shape[1])).point
