"""The logistic estimators of sections 3 and 4, with their standard errors. Z is standardised."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from lopsided._methods.auxiliary import equations
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._methods.auxiliary.unsampled import Unsampled
from lopsided._numerics import Array
from lopsided._numerics.jackknife import Scores
from lopsided._numerics.logit import fit_logit, require_both_classes, weighted_scores
from lopsided._numerics.matrices import invert
from lopsided._numerics.newton import Maximum, Terms, maximise
from lopsided._numerics.sandwich import Sampling, inflation
from lopsided._numerics.tall import joined
from lopsided.errors import FitError


def smle(Z: Array, y: Array) -> Estimates:
    top = fit_logit(Z, y)
    return Estimates(top.point, invert(-top.hessian))


def wtd(Z: Array, y: Array, totals: Totals) -> Estimates:
    """Cases and controls weighted up to their numbers in the population."""
    require_both_classes(y)
    share = totals.mean_y
    weights = equations.wtd_weights(y, share)
    top = fit_logit(Z, y, weights * len(y))
    pi, bread = expit(Z @ top.point), invert(-top.hessian / len(y))
    # The population's share of cases is random too, under the model.
    by_share = bread @ (((y - pi) * np.where(y == 1, 1 / y.sum(), -1 / (1 - y).sum())) @ Z)
    outside = np.outer(by_share, by_share) * share * (1 - share) / totals.size
    outside += totals.noise(by_share)
    design = Sampling(weights, strata=y.astype(int), adjusted=False)
    residuals = (y - pi) * weights * leverage_inflation(Z, top.point, weights)
    covariance = bread @ design.variance(Z, residuals) @ bread + outside

    def scores() -> Scores:
        event_weight = weights[y == 1][0] / weights[y == 0][0]
        return replace(weighted_scores(Z, y, pi, bread, design, event_weight), outside=outside)

    return Estimates(top.point, covariance, scores=scores)


def fimle(Z: Array, y: Array, totals: Totals, register: Array, exact: bool = False) -> Estimates:
    """The full information MLE, whose variance is the inverse of its information (Appendix B).

    ``register`` has the regressors of all N units, or of the N − n outside the sample.
    """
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
    """The rest of the population. From a register of everybody, the sample is taken back out."""
    size = len(register)
    both = size + len(y) if size == round(totals.size) else size

    def part(rows: slice) -> Array:
        first, last, _ = rows.indices(both)
        return np.concatenate(
            [register[first:last].T, Z[max(first - size, 0) : max(last - size, 0)].T], axis=1
        ).T

    weights = np.repeat([1.0, -1.0], [size, both - size])
    cases = cases_left(y, totals)
    return Unsampled(joined(both, part), weights, round(cases) if exact else cases)


def cases_left(y: Array, totals: Totals) -> float:
    """The number of cases outside the sample. A rounded mean may put it slightly out of range."""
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
    """The sample's log likelihood plus that of the count ``outside`` it, as a function of β."""
    return lambda beta: equations.full_information(beta, Z, y, outside(beta))
