"""Probabilities that allow for the uncertainty in the coefficients: section 5.2.

Each depends on β only through x₀β, which is normal with mean ``index`` and variance ``variance``.
"""

import numpy as np
from scipy.special import expit, ndtr

from lopsided._methods.rare_events.solve import Coefficients
from lopsided._numerics import Array
from lopsided._numerics.matrices import quadratic_forms

DRAWS = 20_000


def index_moments(
    X: Array, coefficients: Coefficients, offset: Array | float = 0.0
) -> tuple[Array, Array]:
    variance = np.maximum(quadratic_forms(X, coefficients.covariance), 0.0)
    return X @ coefficients.estimate + offset, variance


def correction_factor(index: Array, variance: Array) -> Array:
    """C of (16)."""
    p = expit(index)
    return (0.5 - p) * p * (1 - p) * variance


def plug_in(index: Array, variance: Array) -> Array:
    """(13)."""
    return expit(index)


def approximate_bayes(index: Array, variance: Array) -> Array:
    """(15), which can leave [0, 1]."""
    return expit(index) + correction_factor(index, variance)


def approximately_unbiased(index: Array, variance: Array) -> Array:
    """π̃ − C, which can leave [0, 1]."""
    return expit(index) - correction_factor(index, variance)


def integral(index: Array, variance: Array) -> Array:
    """(14) by the trapezoid rule, which is exact to rounding for integrands this smooth.

    It is Pr(L < index + sd·Z) for a logistic L and a normal Z. Summing over whichever of the two
    is narrower keeps the integrand smooth.
    """
    sd = np.sqrt(variance)
    narrow = sd <= 2
    over_normal, over_logistic = np.zeros(narrow.sum()), np.zeros((~narrow).sum())
    for z in np.arange(-10, 10.1, 0.25):
        over_normal += expit(index[narrow] + sd[narrow] * z) * np.exp(-z * z / 2)
    for t in np.arange(-40, 40.1, 0.5):
        over_logistic += ndtr((index[~narrow] - t) / sd[~narrow]) * expit(t) * expit(-t)
    result = np.empty(len(index))
    result[narrow], result[~narrow] = 0.25 * over_normal / np.sqrt(2 * np.pi), 0.5 * over_logistic
    return np.minimum(result, 1.0)


def simulated(index: Array, variance: Array, seed: int = 0) -> Array:
    """(14) as the paper simulates it. Antithetic draws halve the work."""
    z = np.random.default_rng(seed).standard_normal(DRAWS // 2)
    z = np.concatenate([z, -z])
    return np.array(
        [expit(m + s * z).mean() for m, s in zip(index, np.sqrt(variance), strict=True)]
    )


def paired_draws(rows: Array, offsets: Array, coefficients: Coefficients, seed: int = 0) -> Array:
    """Draws of the probabilities at two rows, which share their draw of β."""
    (v1, v10), (_, v0) = rows @ coefficients.covariance @ rows.T
    correlation = np.clip(v10 / np.sqrt(v1 * v0), -1, 1) if v1 * v0 > 0 else 0.0
    first, other = np.random.default_rng(seed).standard_normal((2, DRAWS))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    noise = np.array([np.sqrt(v1) * first, np.sqrt(v0) * second])
    return expit((rows @ coefficients.estimate + offsets)[:, None] + noise)
