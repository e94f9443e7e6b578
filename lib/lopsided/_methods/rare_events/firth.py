"""Firth's (1993) penalised likelihood (footnote 8), whose maximum exists under separation."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT
from lopsided._numerics.logit import first_guess, log_likelihood
from lopsided._numerics.matrices import gram, quadratic_forms
from lopsided._numerics.newton import Maximum, Terms, maximise
from lopsided._numerics.sandwich import product
from lopsided._numerics.tall import row_blocks
from lopsided.errors import FitError

# Below this variance of the log odds, the penalty's curvature is too slight to help a step.
_SLIGHT = 0.01
# Beyond this leverage of a row, or this size of a standardised coefficient, other peaks are sought.
_LEVER, _STEEP = 0.2, 8.0
# With more terms than this, a Hessian costs more than a few steps without one.
_MANY_TERMS, _CHEAP_STEPS = 20, 5


def penalised_log_likelihood(
    beta: Array,
    X: Array,
    y: Array,
    weights: Array | None = None,
    offset: Array | None = None,
    exact: bool = False,
    known: Array | None = None,
) -> Terms:
    """ln L + ½ ln |X'WX|, with its gradient and Hessian.

    The exact Hessian costs k times as much as the rest. Unless it is asked for, a near one stands
    in wherever a bound shows that the exact one is concave too. One that is ``known`` from a
    point close by costs nothing.
    """
    value, gradient, hessian = log_likelihood(beta, X, y, weights, offset)
    root, failed = dpotrf(-hessian)
    if failed:
        return -np.inf, gradient, hessian
    p, variance = LOGIT.probability(X @ beta if offset is None else X @ beta + offset)[:2]
    whitening = dtrtri(root)[0]
    w, q = product(variance, weights), quadratic_forms(X, whitening @ whitening.T)
    leverage = w * q
    penalty_slope = (leverage * (1 - 2 * p)) @ X
    value, gradient = value + np.log(root.diagonal()).sum(), gradient + penalty_slope / 2
    if known is not None:
        return value, gradient, known
    if not exact and leverage @ q < _SLIGHT * len(beta):
        return value, gradient, hessian

    # The Hessian is this bound less ½ Σᵢⱼ qᵢⱼ² aᵢaⱼ', where aᵢ = wᵢ(1 − 2πᵢ)xᵢ.
    bound = hessian + gram(X, leverage * (1 - 6 * variance)) / 2
    if not exact and not dpotrf(0.1 * hessian - bound)[1]:
        return value, gradient, bound - np.outer(penalty_slope, penalty_slope) / (2 * len(beta))
    whitened, a = X @ whitening, X * (w * (1 - 2 * p))[:, None]
    if len(X) < len(beta) ** 2:
        coupling = sum(
            a[rows].T @ ((whitened[rows] @ whitened.T) ** 2 @ a) for rows in row_blocks(len(X), 512)
        )
    else:
        slopes = np.array([gram(whitened, column).ravel() for column in a.T])
        coupling = slopes @ slopes.T
    return value, gradient, bound - coupling / 2


class Penalised:
    """The objective, which turns to the exact Hessian for good once the near one proves poor.

    After a short step, a good Hessian has foreseen nearly all of the change in the gradient.
    """

    def __init__(self, X: Array, y: Array, weights: Array | None, offset: Array | None) -> None:
        self.data, self.exact = (X, y, weights, offset), False
        self.last: tuple[Array, Array, Array] | None = None

    def __call__(self, beta: Array) -> Terms:
        length = abs(step := beta - self.last[0]).max() if self.last and not self.exact else np.inf
        known = self.last[2] if self.last and length < 2e-3 else None
        value, gradient, hessian = penalised_log_likelihood(beta, *self.data, self.exact, known)
        if self.last and 1e-8 < length < 0.03:
            foreseen = self.last[2] @ step
            if abs((gradient - self.last[1] - foreseen) @ step) > 0.2 * abs(foreseen @ step):
                self.exact = True
                return self(beta)
        self.last = beta, gradient, hessian
        return value, gradient, hessian


def _nearer(guess: Array, Z: Array, y: Array, weights: Array | None, offset: Array | None) -> Array:
    """A better start for a model with many terms, by steps that need no matrix of products.

    Firth's score is Σ zᵢ[wᵢ(yᵢ − πᵢ) + hᵢ(½ − πᵢ)]. Here the leverage hᵢ is taken to be in
    proportion to Wᵢ|zᵢ|², and the Hessian to be the same in every direction but the last step's.
    """
    lengths, beta = np.einsum("ij,ij->i", Z, Z), guess
    step = slope_change = last = np.zeros(len(guess))
    for _ in range(_CHEAP_STEPS):
        p, variance, _ = LOGIT.probability(Z @ beta if offset is None else Z @ beta + offset)
        W = product(variance, weights)
        leverage = W * lengths * (len(beta) / (W @ lengths))
        score = (product(y - p, weights) + leverage * (0.5 - p)) @ Z
        slope_change = last - score
        size = 1 / W.sum()
        if step @ slope_change > 0:  # Barzilai and Borwein's length
            size = (step @ slope_change) / (slope_change @ slope_change)
        step, last = size * score, score
        beta = beta + step
    return beta if abs(beta - guess).max() < 1 else guess


def fit_firth(Z: Array, y: Array, weights: Array | None, offset: Array | None = None) -> Maximum:
    """A row of high leverage, or separation, can make several peaks. The highest found is taken."""
    objective, guess = Penalised(Z, y, weights, offset), first_guess(Z, y, weights, offset)
    if len(guess) > _MANY_TERMS:
        guess = _nearer(guess, Z, y, weights, offset)
    peaks, failure = [], FitError("No start led to a maximum.")
    for start in (guess, 0 * guess, 3 * guess):
        try:
            peaks.append(maximise(objective, start, tolerance=1e-7))
        except FitError as error:
            failure = error
        lever = np.einsum("ij,ij->i", Z, Z).max() / len(Z)
        if peaks and not objective.exact and lever < _LEVER and abs(peaks[0].point).max() < _STEEP:
            break
    if not peaks:
        raise failure
    highest = max(peak.value for peak in peaks)
    return next(peak for peak in peaks if peak.value > highest - 1e-8)
