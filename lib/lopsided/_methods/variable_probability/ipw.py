"""Least squares and inverse-probability-weighted GMM: Example 3.1, and the shares of (3.6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lopsided._methods.variable_probability import equations
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.sandwich import Sampling, product
from lopsided._numerics.tall import row_blocks
from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError


@dataclass(frozen=True)
class WeightedFit:
    coefficients: Array
    covariance: Array
    effective_rows: Array  # for each coefficient, how many equal rows its variance rests on
    overidentification: float | None  # Hansen's J


def retained(retention: Array) -> Sampling:
    """The paper's sampling: each row kept independently, with its own probability b."""
    return Sampling(1 / retention, adjusted=False)


@one_thread()
def fit_weighted(
    y: Array,
    X: Array,
    sampling: Sampling,
    instruments: Array | None = None,
    *,
    leverage: bool = True,
    names: Sequence[str] | None = None,
    instrument_names: Sequence[str] | None = None,
) -> WeightedFit:
    """Solve E[z (y - x' theta) / b] = 0, by two-step GMM where instruments outnumber regressors.

    The errors are White's, or with `leverage` MacKinnon and White's HC3.
    """
    basis = standardise(X, names)
    weights = np.ones(len(y)) if sampling.weights is None else sampling.weights
    mass, regressors = product(weights, sampling.counts), basis.Z
    Z = regressors if instruments is None else standardise(instruments, instrument_names).Z
    if (
        instruments is not None
        and _least_singular_value(gram(Z, mass, regressors)) < 1e-10 * mass.sum()
    ):
        raise FitError(
            "The instruments are unrelated to a regressor, so its coefficient is not "
            "identified. Add an instrument, or drop the term.",
            "singular information",
        )

    metric, hansen = None, None
    if Z.shape[1] > X.shape[1]:
        first_step = equations.ipw(y, regressors, Z, mass, invert(gram(Z, mass)))[0]
        metric = invert(sampling.variance(Z, weights * (y - regressors @ first_step)))
    theta, bread = equations.ipw(y, regressors, Z, mass, metric)
    rho = weights * (y - regressors @ theta)
    if metric is not None:
        total = product(rho, sampling.counts) @ Z
        hansen = float(total @ metric @ total)

    powers = np.zeros((2, X.shape[1]))
    scale = abs(basis.transform).max(axis=1, keepdims=True)  # so that fourth powers stay finite
    for rows in row_blocks(len(y)):
        pull = (bread @ Z[rows].T) * weights[rows]
        if leverage:
            rho[rows] /= np.maximum(1 - np.einsum("kj,kj->j", pull, regressors[rows].T), 1e-6)
        squares = (basis.transform / scale @ pull) ** 2
        counted = squares if sampling.counts is None else squares * sampling.counts[rows]
        powers += counted.sum(axis=1), np.einsum("kj,kj->k", counted, squares)
    covariance = basis.covariance(bread @ sampling.variance(Z, rho) @ bread.T)
    return WeightedFit(basis.coefficients(theta), covariance, powers[0] ** 2 / powers[1], hansen)


def _least_singular_value(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])


def weighted_shares(strata: Array, sampling: Sampling) -> tuple[Array, Array]:
    """The sample analogue of (3.6), and its covariance. No cluster spans two strata."""
    shares = equations.ipw_shares(strata, sampling.mass)
    total = len(strata) if sampling.mass is None else sampling.mass.sum()
    by_total = (np.eye(len(shares)) - shares[:, None]) / total
    members = (1.0 * (strata == h)[:, None] for h in range(len(shares)))
    noise = [sampling.variance(member, sampling.weights) for member in members]
    return shares, (by_total * np.ravel(noise)) @ by_total.T
