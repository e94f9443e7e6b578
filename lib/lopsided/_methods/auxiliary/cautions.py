"""Warnings of a fit with population totals."""

import numpy as np

from lopsided._formula.matrix import ModelMatrix
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array
from lopsided.errors import listing

_TOO_SMALL = 1.17  # a variance short by this factor takes coverage from 95% to 93%
_MOST_ROWS = 20_000


def unused(method: str, family: str, means: list[str], options: list[str]) -> list[str]:
    """A warning that names what was given, and had no part in the fit."""
    parts, hint = [], ""
    if means:
        parts.append(f"the mean of {listing(means)}")
    if options:
        parts.append(listing(options))
    if means and method == "calw":
        hint = " The sample has no such column of numbers, or one with missing values."
    elif means and family == "gaussian":
        hint = ' method="calw" calibrates on the mean of any column.'
    return [f'method="{method}" made no use of {", nor of ".join(parts)}.{hint}'] if parts else []


def linear(matrix: ModelMatrix, y: Array, result: Estimates, robust: bool) -> list[str]:
    if result.weights is None:
        return [] if robust else _unequal_spread(matrix, y, result)
    if negative := int((result.weights < 0).sum()):
        return [
            f"{negative:,} of the {len(y):,} calibration weights are negative: the sample is far "
            "from the population's means, and the fit and its intervals are unreliable. Prefer "
            "fimle."
        ]
    return []


def _unequal_spread(matrix: ModelMatrix, y: Array, result: Estimates) -> list[str]:
    """Koenker's test, of whether residuals are large in the rows that decide a coefficient."""
    rows = slice(None, None, 1 + len(y) // _MOST_ROWS)
    X = matrix.X[rows]
    squares = (y[rows] - X @ result.coefficients) ** 2
    weight = (X @ result.covariance) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = weight / weight.mean(axis=0) - 1
        excess = squares @ weight / len(X)
        z = excess * np.sqrt(len(X)) / (squares.std() * weight.std(axis=0))
    short = (z > 2.5) & (excess > (_TOO_SMALL - 1) * squares.mean())
    if not short.any() or squares.mean() < 1e-20 * y.var():
        return []
    return [
        "The residuals' spread changes with the regressors, so the 95% interval of "
        f'{listing(np.array(matrix.names)[short])} may cover under 93%. Use cov_type="robust".'
    ]


def logistic(method: str, y: Array, totals: Totals, by_outcome: bool) -> list[str]:
    share = totals.mean_y
    if method == "smle" and by_outcome:
        return ["In a case-control sample, smle's intercept is not the population's."]
    is_random = method in ("smear", "exp") and not by_outcome
    if is_random and abs(y.mean() - share) > 4 * np.sqrt(share * (1 - share) / len(y)):
        return [
            f"{y.mean():.1%} of the sample are cases, against {share:.1%} of the population. "
            'That is no random sample. Did you mean sampling="case_control"?'
        ]
    return []
