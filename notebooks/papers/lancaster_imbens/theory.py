"""What the paper derives without simulation: Table 1, and the variances of section 4."""

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit, ndtr

# A Gauss-Hermite grid for a constant and two independent standard normal regressors.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(48)
_X = np.column_stack([np.ones(48**2), np.repeat(_NODES, 48), np.tile(_NODES, 48)])
_F = np.outer(_MASSES, _MASSES).ravel() / _MASSES.sum() ** 2


def prevalence(beta: np.ndarray) -> float:
    return float(_F @ expit(_X @ beta))


def with_prevalence(q: float, slopes: tuple[float, float]) -> np.ndarray:
    """Beta with these slopes, and the intercept that gives the prevalence q."""
    intercept = optimize.brentq(lambda b0: prevalence(np.array([b0, *slopes])) - q, -30, 30)
    return np.array([intercept, *slopes])


def no_solution(n1: int | np.ndarray, q: float) -> np.ndarray:
    """Section 5's normal approximation to the chance that (5.6) has no finite root."""
    return ndtr(-np.sqrt(n1) * (1 - q) / (1 + q))


def no_solution_exactly(n1: int | np.ndarray, q: float) -> np.ndarray:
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


def _gram(weights: np.ndarray) -> np.ndarray:
    """The sum of x x' over the grid, with these weights."""
    return _X.T * weights @ _X


def standard_deviations(beta: np.ndarray, h: float = 0.5, n: int = 400) -> pd.DataFrame:
    """The asymptotic standard deviations of four estimators, a row for each coefficient.

    Three share the form Δ₁₁⁻¹ − Δ₁₁⁻¹ Δ₁₂ Δ₂₁ Δ₁₁⁻¹ / c, where Δ is the covariance (3.10) of the
    moments. With a = h(1 − h) / q² and b = Δ₂₂ − Δ₂₁ Δ₁₁⁻¹ Δ₁₂, the scalar c is a − b, a or −b.
    """
    p, q = expit(_X @ beta), prevalence(beta)
    density = _F * (h / q * p + 1 - h)  # of x in the pooled sample
    r = h / q * p / (h / q * p + 1 - h)  # (3.2), the chance that a row is a case
    weight = density * r * (1 - r)
    inverse_11 = np.linalg.inv(_gram(weight * (1 - p) ** 2))
    delta_12 = -(weight * (1 - p)) @ _X / q
    delta_22 = weight.sum() / q**2
    solved = inverse_11 @ delta_12
    a = h * (1 - h) / q**2
    b = delta_22 - delta_12 @ solved

    def variance(c: float) -> np.ndarray:
        return inverse_11 - np.outer(solved, solved) / c

    # The score of (5.1) has a term for each sample, and each is centred within its sample.
    centre = np.outer((_F * p) @ _X, (_F * p) @ _X)
    scores = (q * _gram(_F * p) - centre) / h + (_gram(_F * p**2) - centre) / (1 - h)
    bread = np.linalg.inv(_gram(_F * p * (1 - p)))
    variances = {
        "gmm_known_q": variance(a - b),  # (4.4)
        "conditional_ml": variance(a),  # (4.7)
        "steinberg_cardell": bread @ scores @ bread,
        "gmm_unknown_q": variance(-b),  # (4.5)
    }
    deviations = {name: np.sqrt(v.diagonal() / n) for name, v in variances.items()}
    return pd.DataFrame(deviations, index=["b0", "b1", "b2"])
