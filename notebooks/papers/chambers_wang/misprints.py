"""The paper's formulas as printed, each beside an independent answer."""

from itertools import product

import numpy as np
from scipy.special import expit

from lopsided._methods.auxiliary import equations, smearing
from lopsided._methods.auxiliary.totals import Totals

# What the printed formula gives, what the mended one gives, and what either should give.
Evidence = tuple[float, float, float]


def limmle_as_run(X: np.ndarray, y: np.ndarray, totals: Totals) -> dict[str, float]:
    """(11) with one slip: the true x̄_U, which LIMMLE is not meant to know, in n·x̄ₛ(x̄ₛ − E(x̄_U))."""
    assert totals.mean_x is not None
    x, n, N, y_all = X[:, 1], len(y), totals.size, totals.mean_y
    y_rest = float(totals.rest(y_all, y))
    ols = np.linalg.solve(X.T @ X, X.T @ y)
    mean, variance = equations.predicted_regressors(X, y, ols, y_rest, N - n)
    x_rest, x_variance = mean[1], variance[1, 1]
    x_all = (x.sum() + (N - n) * x_rest) / N
    above = x @ (y - y.mean()) + x.sum() * (y.mean() - y_all) + (N - n) * x_rest * (y_rest - y_all)
    below = x @ (x - x.mean()) + x.sum() * (x.mean() - totals.mean_x[1])
    beta = above / (below + (N - n) * (x_rest * (x_rest - x_all) + x_variance))
    alpha = y_all - beta * x_all
    outside = (N - n) * ((y_rest - alpha - beta * x_rest) ** 2 + beta**2 * x_variance)
    sigma2 = (np.sum((y - alpha - beta * x) ** 2) + outside) / (n + 1)
    return {"alpha": alpha, "beta": beta, "sigma2": sigma2}


def variance_6c(X: np.ndarray, y: np.ndarray, totals: Totals, beta: np.ndarray) -> Evidence:
    """The score (5c) at each version of (6c). At a maximum it is zero."""
    n, inside = len(y), np.sum((y - X @ beta) ** 2)
    residual = totals.rest(totals.mean_y, y) - totals.rest(totals.mean_x, X) @ beta
    outside = (totals.size - n) * residual**2

    def score(variance: float) -> float:
        return float(-(n + 1) / (2 * variance) + (inside + outside) / (2 * variance**2))

    return score(inside / (n + 1) + outside), score((inside + outside) / (n + 1)), 0.0


def slope_8a(X: np.ndarray, y: np.ndarray, totals: Totals) -> Evidence:
    """Each version of (8a), and least squares through the population's means."""
    assert totals.mean_x is not None
    x, n, x_all, y_all = X[:, 1], len(y), totals.mean_x[1], totals.mean_y
    above = (x - x.mean()) @ (y - y.mean()) + n * (x.mean() - x_all) * (y.mean() - y_all)
    printed, mended = (
        above / (np.sum((x - centre) ** 2) + n * (x.mean() - x_all) ** 2)
        for centre in (totals.rest(x_all, x), x.mean())
    )
    return printed, mended, np.linalg.lstsq((x - x_all)[:, None], y - y_all)[0][0]


def saddlepoint_factors(p: np.ndarray, cases: int) -> tuple[Evidence, Evidence]:
    """R₁ and R₂ of the first units under each version, and by listing every possible outcome."""
    outcomes = np.array(list(product((0, 1), repeat=len(p))))
    outcomes = outcomes[outcomes.sum(axis=1) == cases]
    chance = np.where(outcomes, p, 1 - p).prod(axis=1)
    r1 = np.average(outcomes[:, 0], weights=chance) / p[0]
    r2 = np.average(outcomes[:, 0] * outcomes[:, 1], weights=chance) / (p[0] * p[1])

    def b(total: float) -> float:
        return np.exp((p.sum() - total) / (p @ (1 - p)))

    printed_b = np.exp(np.sum(p / (1 - p)) * (p.sum() - cases))
    printed_r1, mended_r1 = (
        1 / (1 + (1 - p[0]) * (factor - 1)) for factor in (printed_b, b(cases))
    )
    braces = np.prod(p[:2] + (1 - p[:2]) * b(cases - 1))  # the printed sum, factorised
    return (printed_r1, mended_r1, r1), (float(braces), float(1 / braces), r2)


def total_19b(X: np.ndarray, y: np.ndarray, totals: Totals, beta: np.ndarray) -> Evidence:
    """The last term of (19b) with 1 for x counts the cases outside the sample."""
    rest, strata, _ = smearing.stand_ins(X, y, totals, case_control=True, shift=True)
    q, tilt = rest.tilted(rest.Z @ beta)
    printed = 0.0
    for row in (np.argmax(strata == 0), np.argmax(strata == 1)):
        shift = rest.Z[row] - X[row]
        printed += rest.weights[row] * expit((X + shift) @ beta + tilt).sum()
    return printed, float(rest.weights @ q), rest.cases
