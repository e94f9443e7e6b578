"""Likelihood-ratio tests and intervals, and the test of the moment restriction: section 3.4."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from lopsided._methods.variable_probability.moments import differentiate
from lopsided._methods.variable_probability.objective import Evaluation
from lopsided._methods.variable_probability.sel import SelFit
from lopsided._numerics import Array
from lopsided._numerics.matrices import complement
from lopsided._numerics.profile import Peak
from lopsided.errors import FitError


def _climb(
    fit: SelFit, start: Array, free: Array, shift: Array | float = 0.0
) -> tuple[Array, Evaluation]:
    """Only the maximum's value is wanted, and its error is the square of the tolerance."""
    return fit.likelihood.climb(start, free, shift, tolerance=1e-4)


def peak(fit: SelFit) -> Peak:
    def climb(start: Array, free: Array, enough: float) -> tuple[Array, float, Array]:
        point, at = fit.likelihood.climb(start, free, tolerance=2e-3, enough=enough)
        # The last step was not evaluated. It is so short that a parabola gives its end.
        step = point - at.theta
        gradient = at.gradient + at.hessian @ step
        return point, at.value + float((at.gradient + gradient) @ step) / 2, gradient

    top = fit.maximum
    return Peak(climb, fit.point, top.value, top.hessian, fit.transform, fit.origin, precision=3e-3)


def interval(fit: SelFit, term: int, critical: float) -> tuple[float, float]:
    return peak(fit).interval(term, critical)


def nonlinear_ratio(fit: SelFit, restriction: Callable[[Array], Array]) -> float:
    """LR for the hypothesis R(theta) = 0, by linearising R at each restricted maximum in turn."""

    def at(point: Array) -> Array:
        return restriction(fit.origin + fit.transform @ point)

    point = fit.point
    for _ in range(50):
        rows = differentiate(at, point, 1e-5)
        norms = np.linalg.norm(rows, axis=1)
        if not norms.min() > 0 or np.linalg.matrix_rank(rows / norms[:, None]) < len(rows):
            raise FitError("The restrictions are redundant or flat.", "singular restriction")
        rows, gap = rows / norms[:, None], -at(point) / norms
        moved, restricted = _climb(fit, peak(fit).nearest(point, rows, gap), complement(rows))
        if np.abs(moved - point).max() < 1e-5:
            return peak(fit).statistic(restricted.value)
        point = moved
    raise FitError("The fit under the restriction did not converge.")


def share_ratio(
    fit: SelFit, strata: Array, stratum: int, share: float, balanced: bool = True
) -> float:
    """LR for one aggregate share, by the nested search over mu in (3.14)."""
    from scipy.optimize import brentq  # it takes longer to load than most fits take to run

    rho2 = (fit.indicators(strata)[:, stratum] - share) / fit.retention
    if balanced:
        rho2 = rho2 * fit.balancing
    everywhere = np.eye(len(fit.point))

    def profile(mu: float) -> Evaluation:
        return _climb(fit, fit.point, everywhere, mu * rho2)[1]

    def score(mu: float) -> float:
        return float(profile(mu).row_mass @ rho2)

    # The profile is convex in mu, so its slope changes sign once.
    near, far = 0.0, float(fit.maximum.row_mass @ rho2 / (fit.maximum.row_mass @ rho2**2))
    if abs(far) * np.abs(rho2).max() < 1e-7:
        return 0.0
    for _ in range(60):
        if score(far) * far < 0:
            return peak(fit).statistic(profile(brentq(score, near, far, rtol=1e-5)).value)
        near, far = far, 1.5 * far
    return np.inf


def specification_test(fit: SelFit) -> tuple[float, float, float]:
    """Tripathi and Kitamura's statistic -2 SEL rescaled, its degrees of freedom, and a p-value.

    To second order the statistic is a quadratic form in the rows' moments, less the part that
    fitting theta removes. We match a scaled chi-square to that form's mean and variance, as their
    normal limit needs the bandwidth to be near zero.
    """
    neighbourhoods, local = fit.neighbourhoods, fit.local
    values, vectors = np.linalg.eigh(local.precision)
    roots = (vectors * np.sqrt(neighbourhoods.mass[:, None] * values.clip(0))[:, None, :]).swapaxes(
        1, 2
    )
    squares = neighbourhoods.totals(local.rho[:, :, None] * local.rho[:, None, :])
    values, vectors = np.linalg.eigh(squares)
    noise = vectors * np.sqrt(values.clip(0))[:, None, :]
    size = len(roots) * roots.shape[1]
    loadings = np.einsum("ikl,ic,clm->ikcm", roots, neighbourhoods.table, noise, optimize=True)
    loadings = loadings.reshape(size, size)
    fitted = np.linalg.qr((roots @ local.derivative).reshape(size, -1))[0]
    loadings -= fitted @ (fitted.T @ loadings)
    form = loadings @ loadings.T
    mean, half_variance = np.trace(form), (form**2).sum()
    if mean < 1e-8:
        raise FitError(
            "There are as many coefficients as conditions, so there is no restriction to test.",
            "just identified",
        )
    statistic, freedom = -2 * fit.maximum.value * mean / half_variance, mean**2 / half_variance
    return float(statistic), float(freedom), float(chdtrc(freedom, statistic))
