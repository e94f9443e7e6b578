"""Single samples as data frames, for the notebooks' worked examples."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import lopsided as lp

from .designs import population, with_outcome

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(80)
GRADED_TRUTH = [-0.5, -1.5, 1.0]


def prevalence(intercept: float, spread: float = np.sqrt(2)) -> float:
    """Equation (2), where the logit's index is normal with this standard deviation."""
    return float(_MASSES @ expit(intercept + spread * _NODES) / _MASSES.sum())


def frames(
    intercept: float, n1: int, n0: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cases and an independent background, with the regressors x1 and x2 and slopes of one."""
    draws = with_outcome(1, n1, np.array([intercept, 1.0, 1.0]), rng), population(n0, rng)
    cases, background = (pd.DataFrame(x[:, 1:], columns=["x1", "x2"]) for x in draws)
    return cases, background


def without_noise(intercept: float, slope: float, rows: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cases and background at even quantiles of one normal regressor, as if they were endless."""
    x, quantiles = np.linspace(-8, 8, 16_001), (np.arange(rows) + 0.5) / rows
    density = np.exp(-(x**2) / 2)
    cases, background = (
        pd.DataFrame({"x": np.interp(quantiles, (np.cumsum(mass) - mass / 2) / mass.sum(), x)})
        for mass in (density * expit(intercept + slope * x), density)
    )
    return cases, background


def graded(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """A population with two grades of taking part, from an ordered logit at GRADED_TRUTH."""
    x = rng.standard_normal(size)
    return pd.DataFrame({"x": x, "y": np.digitize(x + rng.logistic(size=size), [0.5, 1.5])})


def quietly(*arguments: Any, **options: Any) -> lp.Fit:
    """`lp.supplementary`, with its warnings left in the fit's `notes`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.LopsidedWarning)
        return lp.supplementary(*arguments, **options)


def profile(cases: pd.DataFrame, background: pd.DataFrame) -> Any:
    """The profile of the prevalence, whether or not the estimate exists."""
    try:
        return quietly("~ x1 + x2", cases, background).profile()
    except lp.FitError as error:
        return vars(error)["profile"]


def moment_66(cases: pd.DataFrame, background: pd.DataFrame, theta: list[float]) -> pd.DataFrame:
    """The mean of (66) for an ordered logit in x, with its factor read as y and as 1.

    Each case adds the gradient of ln P(y | x), times the factor. From that sum, each outcome m
    takes away its number of cases times the gradient of ln q_m.
    """
    y = cases["y"].to_numpy()
    scores, offset = np.zeros((len(y), 3)), np.zeros(3)
    for outcome in (1, 2):
        p, gradient = _ordered_logit(outcome, cases["x"].to_numpy()[y == outcome], theta)
        scores[y == outcome] = gradient / p[:, None]
        p, gradient = _ordered_logit(outcome, background["x"].to_numpy(), theta)
        offset += (y == outcome).sum() * gradient.mean(axis=0) / p.mean()
    means = {
        "factor y": (y @ scores - offset) / len(y),
        "factor 1": (scores.sum(axis=0) - offset) / len(y),
    }
    return pd.DataFrame(means, index=["first intercept", "second intercept", "slope"])


def _ordered_logit(
    outcome: int, x: np.ndarray, theta: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of the outcome 1 or 2, and its gradient in both intercepts and the slope."""
    first, second = expit(theta[0] + theta[2] * x), expit(theta[1] + theta[2] * x)  # y ≥ 1, y ≥ 2
    ones, zeros = np.ones(len(x)), np.zeros(len(x))
    of_first = (first * (1 - first))[:, None] * np.column_stack([ones, zeros, x])
    of_second = (second * (1 - second))[:, None] * np.column_stack([zeros, ones, x])
    if outcome == 1:
        return first - second, of_first - of_second
    return second, of_second
