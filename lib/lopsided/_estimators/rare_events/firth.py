"""Firth's (1993) penalised likelihood (footnote 8), whose maximum exists under separation."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from lopsided._numerics import Array, row_blocks
from lopsided._numerics.links import LOGIT
from lopsided._numerics.logit import first_guess, log_likelihood
from lopsided._numerics.newton import Maximum, Terms, maximise
from lopsided._numerics.sandwich import gram, product

# Below this variance of the log odds, the penalty's curvature is too slight to help a step.
_SLIGHT = 0.01


def penalised_log_likelihood(
    beta: Array,
    X: Array,
    y: Array,
    weights: Array | None = None,
    offset: Array | None = None,
    exact: bool = False,
) -> Terms:
    """ln L + ½ ln |X'WX|, with its gradient and Hessian.

    The exact Hessian costs k times as much as the rest. Unless it is asked for, a near one stands
    in wherever a bound shows that the exact one is concave too.
    """
    value, gradient, hessian = log_likelihood(beta, X, y, weights, offset)
    root, failed = dpotrf(-hessian)
    if failed:
        return -np.inf, gradient, hessian
    whitening = dtrtri(root)[0].T
    q, p = np.empty(len(X)), LOGIT.cdf(X @ beta if offset is None else X @ beta + offset)
    for rows in row_blocks(len(X)):
        whitened = whitening @ X[rows].T
        q[rows] = np.einsum("ij,ij->j", whitened, whitened)
    variance = p * (1 - p)
    w = product(variance, weights)
    leverage = w * q
    pull = (leverage * (1 - 2 * p)) @ X
    value, gradient = value + np.log(root.diagonal()).sum(), gradient + pull / 2
    if not exact and leverage @ q < _SLIGHT * len(beta):
        return value, gradient, hessian

    # The Hessian is this bound less ½ Σᵢⱼ qᵢⱼ² aᵢaⱼ', where aᵢ = wᵢ(1 − 2πᵢ)xᵢ.
    bound = hessian + gram(X, leverage * (1 - 6 * variance)) / 2
    if not exact and not dpotrf(0.4 * hessian - bound)[1]:
        return value, gradient, bound - np.outer(pull, pull) / (2 * len(beta))
    whitened, a = X @ whitening.T, X * (w * (1 - 2 * p))[:, None]
    if len(X) < len(beta) ** 2:
        coupling = sum(
            a[rows].T @ ((whitened[rows] @ whitened.T) ** 2 @ a) for rows in row_blocks(len(X), 512)
        )
    else:
        slopes = np.array([gram(whitened, column).ravel() for column in a.T])
        coupling = slopes @ slopes.T
    return value, gradient, bound - coupling / 2


def fit_firth(Z: Array, y: Array, weights: Array | None, offset: Array | None = None) -> Maximum:
    start = first_guess(Z, y, weights, offset)
    return maximise(lambda beta: penalised_log_likelihood(beta, Z, y, weights, offset), start)
