"""Examples 2.1 and 3.1 at the paper's design: what least squares tends to, and the variances."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .designs import BOUNDARY, RETENTION, Design

# An even grid in log x, since retention jumps at the boundary.
_LOG_X = np.linspace(-8, 12, 20_001)
_MASS = np.exp(-(_LOG_X**2) / 2) / np.exp(-(_LOG_X**2) / 2).sum()
_X = np.column_stack([np.ones(len(_LOG_X)), np.exp(_LOG_X)])


def _moment(design: Design, power: int, of_retention: int) -> np.ndarray:
    """E[error^power · b^of_retention | x] in the population, for a power of 0, 1 or 2."""
    x = _X[:, 1]
    sigma, whole = design.sigma(x), (1.0, 0.0, 1.0)[power]
    if design.stratification == "exogenous":
        low = whole * (x < BOUNDARY)
    else:
        z = (BOUNDARY - 1 - x) / sigma
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        low = (ndtr(z), -density, ndtr(z) - z * density)[power]
    first, second = np.array(RETENTION) ** of_retention
    return sigma**power * (first * low + second * (whole - low))


def _gram(weights: np.ndarray | float) -> np.ndarray:
    return _X.T * (_MASS * weights) @ _X


def least_squares_limit(design: Design) -> np.ndarray:
    """Example 2.1: the probability limit of least squares on the kept rows."""
    return 1 + np.linalg.solve(_gram(_moment(design, 0, 1)), _MASS * _moment(design, 1, 1) @ _X)


def slope_deviations(design: Design) -> pd.Series:
    """Example 3.1: asymptotic standard deviations at n draws, and LS's only if consistent."""

    def sandwich(bread: np.ndarray | float, meat: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(_gram(bread))
        return inverse @ _gram(meat) @ inverse

    spread = _moment(design, 2, -1)
    variances = {"GMM": sandwich(1.0, spread), "bound": np.linalg.inv(_gram(1 / spread))}  # (3.4)
    if design.stratification == "exogenous":
        variances["LS"] = sandwich(_moment(design, 0, 1), _moment(design, 2, 1))
    return pd.Series({name: np.sqrt(v[1, 1] / design.n) for name, v in variances.items()})
