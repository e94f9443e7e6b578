"""Inverse probability weighting, with its standard errors, for coefficients and for shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lopsided._methods.variable_probability import equations
from lopsided._numerics import Array
from lopsided._numerics.basis import standardise
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.matrices import gram, invert
from lopsided._numerics.sandwich import Sampling, product
from lopsided._numerics.tall import by_blocks, row_blocks
from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError


@dataclass(frozen=True)
class WeightedFit:
    coefficients: Array
    covariance: Array
    scores: Scores  # for the jackknife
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
    residuals = y - regressors @ theta
    if abs(residuals).max() < 1e-13 * abs(y).max():  # an exact fit leaves only rounding error
        residuals[:] = 0.0
    rho = weights * residuals
    if metric is not None:
        total = product(rho, sampling.counts) @ Z
        hansen = float(total @ metric @ total)

    # Row i of this matrix is what the row's outcome does to θ.
    effects = by_blocks(len(y), lambda rows: ((bread @ Z[rows].T) * weights[rows]).T)
    if leverage:
        for rows in row_blocks(len(y)):
            own = np.einsum("ij,ij->i", effects[rows], regressors[rows])
            rho[rows] /= np.maximum(1 - own, 1e-6)
    covariance = basis.covariance(bread @ sampling.variance(Z, rho) @ bread.T)
    scores = Scores(effects, residuals, regressors, effects, sampling).transformed(basis.transform)
    return WeightedFit(basis.coefficients(theta), covariance, scores, hansen)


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
