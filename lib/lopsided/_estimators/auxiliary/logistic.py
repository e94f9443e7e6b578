"""The logistic model with a known number of cases: sections 3 and 4. Z is standardised."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from lopsided._estimators.auxiliary.totals import Estimates, Totals
from lopsided._estimators.auxiliary.unsampled import Unsampled
from lopsided._numerics import Array
from lopsided._numerics.logit import fit_logit, log_likelihood, require_both_classes
from lopsided._numerics.matrices import invert
from lopsided._numerics.newton import Maximum, Terms, maximise
from lopsided._numerics.sandwich import inflation, meat, sandwich
from lopsided.errors import FitError


def smle(Z: Array, y: Array) -> Estimates:
    top = fit_logit(Z, y)
    return Estimates(top.point, invert(-top.hessian))


def wtd(Z: Array, y: Array, totals: Totals) -> Estimates:
    """Cases and controls weighted up to their numbers in the population."""
    require_both_classes(y)
    share = totals.mean_y
    weights = np.where(y == 1, share / y.sum(), (1 - share) / (1 - y).sum())
    top = fit_logit(Z, y, weights * len(y))
    scores = Z * (y - expit(Z @ top.point))[:, None]
    inflated = scores * (weights * leverage_inflation(Z, top.point, weights))[:, None]
    # The population's share of cases is random too, under the model.
    by_share = scores[y == 1].mean(axis=0) - scores[y == 0].mean(axis=0)
    variance = meat(inflated, strata=y.astype(int)) + totals.noise(by_share)
    variance += np.outer(by_share, by_share) * share * (1 - share) / totals.size
    return Estimates(top.point, sandwich(top.hessian / len(y), variance))


def fimle(Z: Array, y: Array, totals: Totals, register: Array, exact: bool = False) -> Estimates:
    """(15) and (18). ``register`` has the regressors of all N units, or of the N − n unsampled."""
    rest = unsampled(Z, y, totals, register, exact)
    top = climb(Z, y, totals, rest.saddlepoint)
    if exact:
        top = maximise(with_sample(Z, y, rest.exact), top.point)
    covariance = invert(-top.hessian)
    if totals.covariance is not None:
        by_case = rest.centre(rest.tilted(rest.Z @ top.point)[0])
        covariance = covariance + totals.noise(totals.size * covariance @ by_case)
    return Estimates(top.point, covariance)


def unsampled(Z: Array, y: Array, totals: Totals, register: Array, exact: bool) -> Unsampled:
    weights = np.ones(len(register))
    if len(register) == round(totals.size):
        register, weights = np.vstack([register, Z]), np.append(weights, -np.ones(len(y)))
    cases = cases_left(y, totals)
    return Unsampled(np.asfortranarray(register), weights, round(cases) if exact else cases)


def cases_left(y: Array, totals: Totals) -> float:
    """t_ry. A rounded mean may put it a fraction of a unit out of range."""
    return float(np.clip(totals.size * totals.mean_y - y.sum(), 0, totals.size - len(y)))


def climb(Z: Array, y: Array, totals: Totals, outside: Callable[[Array], Terms]) -> Maximum:
    """Maximise the sample's likelihood times that of the count, from the prior-corrected logit."""
    require_both_classes(y)
    constant = Z.mean(axis=0)
    try:
        start = fit_logit(Z, y).point + (logit(totals.mean_y) - logit(y.mean())) * constant
    except FitError:  # under separation the count may still pin the coefficients down
        start = logit(totals.mean_y) * constant
    return maximise(with_sample(Z, y, outside), start)


def leverage_inflation(Z: Array, beta: Array, weights: Array | float = 1.0) -> Array:
    p = expit(Z @ beta)
    return inflation(Z, weights * p * (1 - p))


def with_sample(Z: Array, y: Array, outside: Callable[[Array], Terms]) -> Callable[[Array], Terms]:
    def objective(beta: Array) -> Terms:
        own, rest = log_likelihood(beta, Z, y), outside(beta)
        return own[0] + rest[0], own[1] + rest[1], own[2] + rest[2]

    return objective
