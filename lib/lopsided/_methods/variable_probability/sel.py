"""The smoothed empirical likelihood estimator (3.13) of coefficients and aggregate shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from lopsided._methods.variable_probability.moments import Linear, Moments, Nonlinear
from lopsided._methods.variable_probability.multipliers import invert_each
from lopsided._methods.variable_probability.neighbourhoods import Neighbourhoods
from lopsided._methods.variable_probability.objective import Evaluation, SmoothedLikelihood
from lopsided._numerics import Array
from lopsided._numerics.basis import orthonormaliser
from lopsided._numerics.matrices import invert
from lopsided._numerics.sandwich import meat
from lopsided._numerics.tall import joined
from lopsided._numerics.threads import one_thread
from lopsided.errors import FitError

# The optimiser works in units of this many standard errors, and steps about one unit at most.
UNIT = 5.0


@dataclass(frozen=True)
class LocalMoments:
    """The kernel estimates of D(X) and of the inverse of V_1(X) in (3.1), at one theta."""

    rho: Array
    jacobian: Array
    derivative: Array
    precision: Array
    information: Array

    @classmethod
    def at(cls, moments: Moments, hoods: Neighbourhoods, theta: Array) -> "LocalMoments":
        rho, jacobian = moments.values(theta), moments.jacobian(theta)
        if not np.isfinite(rho.sum() + jacobian.sum()):
            raise FitError("The moments are not finite near the estimate.", "bad start")
        derivative = hoods.average(jacobian)
        precision = invert_each(hoods.average(rho[:, :, None] * rho[:, None, :]))
        weighted = hoods.mass[:, None, None] * precision @ derivative
        information = derivative.reshape(-1, len(theta)).T @ weighted.reshape(-1, len(theta))
        return cls(rho, jacobian, derivative, precision, information)


@dataclass(frozen=True)
class SelFit:
    """A maximum of SEL. The likelihood's argument t stands for `origin + transform t`."""

    likelihood: SmoothedLikelihood
    origin: Array
    transform: Array
    point: Array
    maximum: Evaluation
    retention: Array  # in the neighbourhoods' order
    outside_hull: int

    @property
    def hoods(self) -> Neighbourhoods:
        return self.likelihood.hoods

    @property
    def coefficients(self) -> Array:
        return self.origin + self.transform @ self.point

    @property
    def covariance(self) -> Array:
        return self.transform @ self.bound @ self.transform.T

    @cached_property
    def local(self) -> LocalMoments:
        return LocalMoments.at(self.likelihood.moments, self.hoods, self.point)

    @cached_property
    def bound(self) -> Array:
        """The plug-in efficiency bound (3.1), for t."""
        return invert(self.local.information)

    @cached_property
    def influence(self) -> Array:
        """What each row adds to the error of t, through its estimated optimal instrument."""
        local = self.local
        instruments = self.hoods.gather(local.precision @ local.derivative)
        return -np.einsum("jq,jqp->jp", local.rho, instruments) @ self.bound

    def share_moments(self, strata: Array, balanced: bool = True) -> tuple[Array, Array]:
        """Indicators of the strata, and the factor 1/b that turns s - Q into rho_2 of (3.6).

        Row j enters (3.14) with total weight sum_i w_ij, which is not one: sparse regions are
        undercounted, and the paper's share is biased. `balanced` divides that weight out.
        """
        indicators = strata[self.hoods.order, None] == np.arange(strata.max() + 1)
        factor, reach = 1 / self.retention, self.hoods.reach
        if balanced:
            factor = np.divide(factor, reach, out=np.zeros_like(factor), where=reach > 0)
        return indicators.astype(float), factor

    def shares(self, strata: Array, balanced: bool = True) -> Array:
        """The maximiser of (3.14) over Q, which has a closed form because mu is zero there."""
        hoods = self.hoods
        indicators, factor = self.share_moments(strata, balanced)
        # A neighbourhood outside the hull has no probabilities of its own, and keeps the kernel's.
        lost = 1 - self.maximum.totals / (hoods.table @ hoods.counts)
        mass = (self.maximum.tilt + hoods.gather(lost)) * factor
        if balanced:
            mass = np.where(hoods.reach > 0, mass, 1 / self.retention)
        return mass @ indicators / mass.sum()

    def share_covariance(self, strata: Array) -> Array:
        """The bound (3.8): rho_2 less its local projection on rho_1, plus the effect of theta."""
        hoods, local = self.hoods, self.local
        indicators, _ = self.share_moments(strata)
        rho2 = (indicators - self.shares(strata)) / self.retention[:, None]
        sigma12 = hoods.average(local.rho[:, :, None] * rho2[:, None, :])
        reach = np.maximum(hoods.reach, 1e-300)[:, None, None]
        slopes = hoods.gather(local.precision @ sigma12) / reach
        through_theta = np.einsum("jql,jqp->pl", slopes, local.jacobian)
        scores = rho2 - np.einsum("jq,jql->jl", local.rho, slopes) - self.influence @ through_theta
        return meat(scores) / (1 / self.retention).sum() ** 2


@one_thread()
def fit_linear(
    y: Array,
    X: Array,
    retention: Array,
    hoods: Neighbourhoods,
    names: Sequence[str] | None = None,
    start: Array | None = None,
) -> SelFit:
    """SEL for g = y - X theta. Given a `start`, it is the local maximum uphill from there."""
    transform, order, b = orthonormaliser(X, names), hoods.order, retention[hoods.order]
    # Column by column, as the compiled loop reads them.
    regressors = joined(len(y), lambda rows: (transform.T @ X[order[rows]].T / b[rows]).T)
    if start is not None:
        start = np.linalg.solve(transform, start)
    return _fit(Linear(y[order] / b, regressors), hoods, b, np.zeros(X.shape[1]), transform, start)


@one_thread()
def fit_nonlinear(
    function: Callable[[Array], Array], start: Array, retention: Array, hoods: Neighbourhoods
) -> SelFit:
    """SEL for any g. `function(theta)` has a row for each observation."""
    transform = np.diag(_parameter_scales(function, start))
    moments = Nonlinear(function, retention, hoods.order, start, transform)
    return _fit(moments, hoods, retention[hoods.order], start, transform)


def _fit(
    moments: Moments,
    hoods: Neighbourhoods,
    retention: Array,
    origin: Array,
    transform: Array,
    start: Array | None = None,
) -> SelFit:
    start, information = _pilot(moments, hoods, len(origin), start)
    scale = UNIT * _inverse_root(information)
    likelihood = SmoothedLikelihood(moments.rebased(start, scale), hoods)
    point, maximum = likelihood.climb(np.zeros(len(start)), np.eye(len(start)))
    return SelFit(
        likelihood,
        origin + transform @ start,
        transform @ scale,
        point,
        maximum,
        retention,
        likelihood.outside_hull(point),
    )


def _pilot(
    moments: Moments, hoods: Neighbourhoods, size: int, start: Array | None
) -> tuple[Array, Array]:
    """A consistent start and its information: least squares on the local means, reweighted.

    SEL levels off far from its maximum, so it needs a start that an outlier cannot drag away.
    """
    theta = np.zeros(size)
    rho = moments.values(theta)
    typical = np.sqrt((rho**2).sum(axis=0) / len(rho))
    spread = np.ones((len(hoods.mass), 1)) * np.where(typical > 0, typical, 1)
    for _ in range(3 if start is None else 1):
        weights = np.sqrt(hoods.mass)[:, None] / spread
        theta = _local_least_squares(moments, hoods, theta, weights) if start is None else start
        squares = moments.values(theta) ** 2
        mean = squares.sum(axis=0) / len(squares)
        if (np.sqrt(mean) <= 1e-13 * typical).any():
            raise FitError(
                "A moment is zero in every row: the model fits exactly, with no error to weigh.",
                "exact fit",
            )
        ordered = np.sort(squares, axis=0)
        median = (ordered[len(squares) // 2] + ordered[(len(squares) - 1) // 2]) / 2
        floor = 0.01 * median + 1e-8 * mean
        spread = np.sqrt(hoods.average(squares) + floor)
    scaled = hoods.average(moments.jacobian(theta)) / spread[:, :, None]
    return theta, np.einsum("i,iqk,iql->kl", hoods.mass, scaled, scaled)


def _local_least_squares(
    moments: Moments, hoods: Neighbourhoods, theta: Array, weights: Array
) -> Array:
    def residuals(at: Array) -> Array:
        return (weights * hoods.average(moments.values(at))).ravel()

    def jacobian(at: Array) -> Array:
        return (weights[:, :, None] * hoods.average(moments.jacobian(at))).reshape(-1, len(at))

    if isinstance(moments, Linear):
        return theta - np.linalg.lstsq(jacobian(theta), residuals(theta), rcond=None)[0]
    with np.errstate(all="ignore"):
        return least_squares(residuals, theta, jacobian).x


def _inverse_root(information: Array) -> Array:
    scale = np.sqrt(information.diagonal())
    if scale.min() > 0:
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        if values[0] > 1e-12 and scale.min() > 1e-10 * scale.max():
            return vectors / np.sqrt(values) / scale[:, None]
    raise FitError(
        "The conditioning variables do not identify every coefficient. Add instruments, drop a "
        "term, or use a smaller bandwidth.",
        "singular information",
    )


def _parameter_scales(function: Callable[[Array], Array], start: Array) -> Array:
    """For each parameter, the power of ten that moves g by about its own size."""
    g = function(start)
    size = np.maximum(np.abs(g).mean(axis=0), 1e-300)
    scales = np.ones(len(start))
    for k, unit in enumerate(np.eye(len(start))):
        for _ in range(20):
            with np.errstate(all="ignore"):
                moved = function(start + 1e-3 * scales[k] * unit)
                change = (np.abs(moved - g).mean(axis=0) / size).max()
            if 1e-4 <= change <= 2e-3:
                break
            scales[k] *= 10 if change < 1e-4 else 0.1
        else:
            scales[k] = 1.0  # it has no effect at the start, as b in a exp(b x) at a = 0
    return scales
