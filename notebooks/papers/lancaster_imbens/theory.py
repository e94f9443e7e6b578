"""What the paper derives without simulation: Table 1, and the variances of section 4."""

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit, ndtr

from lopsided._numerics import Array
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.sandwich import sandwich

# A Gauss-Hermite grid for a constant and two independent standard normal regressors.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(48)
_X = np.column_stack([np.ones(48**2), np.repeat(_NODES, 48), np.tile(_NODES, 48)])
_F = np.outer(_MASSES, _MASSES).ravel() / _MASSES.sum() ** 2


def prevalence(beta: Array) -> float:
    return float(_F @ expit(_X @ beta))


def with_prevalence(q: float, slopes: tuple[float, float]) -> Array:
    """Beta with these slopes, and the intercept that gives the prevalence q."""
    intercept = optimize.brentq(lambda b0: prevalence(np.array([b0, *slopes])) - q, -30, 30)
    return np.array([intercept, *slopes])


def no_solution(n1: int | Array, q: float) -> Array:
    """Section 5's normal approximation to the chance that (5.6) has no finite root."""
    return ndtr(-np.sqrt(n1) * (1 - q) / (1 + q))


def no_solution_exactly(n1: int | Array, q: float) -> Array:
    """The same from the binomial itself: there is a root only if qS < N1 - S."""
    return stats.binom.sf(np.ceil(n1 / (1 + q) - 1e-9) - 1, n1, 0.5)


def table_1() -> pd.DataFrame:
    rows = [
        (f"n={2 * n1};n1={n1};q={q}", no_solution(n1, q), no_solution_exactly(n1, q))
        for q in (0.9, 0.8)
        for n1 in (50, 200, 500)
    ]
    return pd.DataFrame(rows, columns=["design", "ours", "binomial"]).assign(
        table="1", estimator="steinberg_cardell", parameter="b1", statistic="prob_no_solution"
    )


def standard_deviations(beta: Array, h: float = 0.5, n: int = 400) -> pd.DataFrame:
    """The asymptotic standard deviations of four estimators, a row for each coefficient."""
    p, q = expit(_X @ beta), prevalence(beta)
    g = _F * (h / q * p + 1 - h)  # (3.2)
    r = h / q * p / (h / q * p + 1 - h)
    spread = g * r * (1 - r)
    inverse = invert(gram(_X, spread * (1 - p) ** 2))  # of Delta_11 in (3.10)
    cross, corner = -(spread * (1 - p)) @ _X / q, spread.sum() / q**2
    lever, of_h = inverse @ cross, h * (1 - h) / q**2

    def variance(bracket: float) -> Array:
        return inverse - np.outer(lever, lever) / bracket

    # The score of (5.1) has a term for each sample, and each is centred within its sample.
    centre = np.outer((_F * p) @ _X, (_F * p) @ _X)
    scores = (q * gram(_X, _F * p) - centre) / h + (gram(_X, _F * p**2) - centre) / (1 - h)
    variances = {
        "gmm_known_q": variance(cross @ lever + of_h - corner),  # (4.4)
        "conditional_ml": variance(of_h),  # (4.7)
        "steinberg_cardell": sandwich(gram(_X, _F * p * (1 - p)), scores),
        "gmm_unknown_q": variance(cross @ lever - corner),  # (4.5)
    }
    deviations = {name: np.sqrt(v.diagonal() / n) for name, v in variances.items()}
    return pd.DataFrame(deviations, index=["b0", "b1", "b2"])
