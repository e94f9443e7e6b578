"""The smoothed empirical likelihood estimator (3.13) of coefficients and aggregate shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lopsided._methods.variable_probability import equations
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
    def at(cls, moments: Moments, neighbourhoods: Neighbourhoods, theta: Array) -> "LocalMoments":
        rho, jacobian = moments.values(theta), moments.jacobian(theta)
        if not np.isfinite(rho.sum() + jacobian.sum()):
            raise FitError("The moments are not finite near the estimate.", "bad start")
        derivative = neighbourhoods.average(jacobian)
        precision = invert_each(neighbourhoods.average(rho[:, :, None] * rho[:, None, :]))
        information = equations.information(derivative, precision, neighbourhoods.mass)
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
    def neighbourhoods(self) -> Neighbourhoods:
        return self.likelihood.neighbourhoods

    @property
    def coefficients(self) -> Array:
        return self.origin + self.transform @ self.point

    @property
    def covariance(self) -> Array:
        return self.transform @ self.bound @ self.transform.T

    @cached_property
    def local(self) -> LocalMoments:
        return LocalMoments.at(self.likelihood.moments, self.neighbourhoods, self.point)

    @cached_property
    def bound(self) -> Array:
        """The plug-in efficiency bound (3.1), for t."""
        return invert(self.local.information)

    @cached_property
    def influence(self) -> Array:
        """What each row adds to the error of t, through its estimated optimal instrument."""
        local = self.local
        instruments = self.neighbourhoods.gather(local.precision @ local.derivative)
        return -np.einsum("jq,jqp->jp", local.rho, instruments) @ self.bound

    def indicators(self, strata: Array) -> Array:
        """The paper's s: a column of zeros and ones for each stratum, in the rows' sorted order."""
        return (strata[self.neighbourhoods.order, None] == np.arange(strata.max() + 1)).astype(
            float
        )

    @property
    def balancing(self) -> Array:
        """One over each row's total weight Σᵢ wᵢⱼ in (3.14), or zero if it has none.

        That total is not one: rows in sparse regions count for less, so the paper's shares are
        biased. Multiplying ρ₂ by this factor removes the bias.
        """
        total = self.neighbourhoods.total_weight
        return np.divide(1.0, total, out=np.zeros_like(total), where=total > 0)

    def shares(self, strata: Array, balanced: bool = True) -> Array:
        """Each stratum's share of the population. Without ``balanced``, it is the paper's."""
        neighbourhoods = self.neighbourhoods
        # A neighbourhood outside the hull has no probabilities of its own, and keeps the kernel's.
        lost = 1 - self.maximum.neighbourhood_mass / (neighbourhoods.table @ neighbourhoods.counts)
        mass = self.maximum.row_mass + neighbourhoods.gather(lost)
        if balanced:
            mass = np.where(neighbourhoods.total_weight > 0, mass * self.balancing, 1.0)
        return equations.sel_shares(mass, self.indicators(strata), self.retention)

    def share_covariance(self, strata: Array) -> Array:
        """The plug-in efficiency bound (3.8) of the shares."""
        neighbourhoods, local = self.neighbourhoods, self.local
        rho2 = (self.indicators(strata) - self.shares(strata)) / self.retention[:, None]
        sigma12 = neighbourhoods.average(local.rho[:, :, None] * rho2[:, None, :])
        slopes = neighbourhoods.gather(local.precision @ sigma12) * self.balancing[:, None, None]
        scores = equations.share_scores(local.rho, rho2, slopes, local.jacobian, self.influence)
        return meat(scores) / (1 / self.retention).sum() ** 2


@one_thread()
def fit_linear(
    y: Array,
    X: Array,
    retention: Array,
    neighbourhoods: Neighbourhoods,
    names: Sequence[str] | None = None,
    start: Array | None = None,
) -> SelFit:
    """SEL for g = y - X theta. Given a `start`, it is the local maximum uphill from there."""
    transform, order, b = (
        orthonormaliser(X, names),
        neighbourhoods.order,
        retention[neighbourhoods.order],
    )
    # Column by column, as the compiled loop reads them.
    regressors = joined(len(y), lambda rows: (transform.T @ X[order[rows]].T / b[rows]).T)
    if start is not None:
        start = np.linalg.solve(transform, start)
    return _fit(
        Linear(y[order] / b, regressors), neighbourhoods, b, np.zeros(X.shape[1]), transform, start
    )


@one_thread()
def fit_nonlinear(
    function: Callable[[Array], Array],
    start: Array,
    retention: Array,
    neighbourhoods: Neighbourhoods,
) -> SelFit:
    """SEL for any g. `function(theta)` has a row for each observation."""
    transform = np.diag(_parameter_scales(function, start))
    moments = Nonlinear(function, retention, neighbourhoods.order, start, transform)
    return _fit(moments, neighbourhoods, retention[neighbourhoods.order], start, transform)


def _fit(
    moments: Moments,
    neighbourhoods: Neighbourhoods,
    retention: Array,
    origin: Array,
    transform: Array,
    start: Array | None = None,
) -> SelFit:
    start, information = _pilot(moments, neighbourhoods, len(origin), start)
    scale = UNIT * _inverse_root(information)
    likelihood = SmoothedLikelihood(moments.rebased(start, scale), neighbourhoods)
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
    moments: Moments, neighbourhoods: Neighbourhoods, size: int, start: Array | None
) -> tuple[Array, Array]:
    """A consistent start and its information: least squares on the local means, reweighted.

    SEL levels off far from its maximum, so it needs a start that an outlier cannot drag away.
    """
    theta = np.zeros(size)
    rho = moments.values(theta)
    typical = np.sqrt((rho**2).sum(axis=0) / len(rho))
    spread = np.ones((len(neighbourhoods.mass), 1)) * np.where(typical > 0, typical, 1)
    for _ in range(3 if start is None else 1):
        weights = np.sqrt(neighbourhoods.mass)[:, None] / spread
        theta = (
            _local_least_squares(moments, neighbourhoods, theta, weights)
            if start is None
            else start
        )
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
        spread = np.sqrt(neighbourhoods.average(squares) + floor)
    scaled = neighbourhoods.average(moments.jacobian(theta)) / spread[:, :, None]
    return theta, np.einsum("i,iqk,iql->kl", neighbourhoods.mass, scaled, scaled)


def _local_least_squares(
    moments: Moments, neighbourhoods: Neighbourhoods, theta: Array, weights: Array
) -> Array:
    def residuals(at: Array) -> Array:
        return (weights * neighbourhoods.average(moments.values(at))).ravel()

    def jacobian(at: Array) -> Array:
        return (weights[:, :, None] * neighbourhoods.average(moments.jacobian(at))).reshape(
            -1, len(at)
        )

    if isinstance(moments, Linear):
        return theta - np.linalg.lstsq(jacobian(theta), residuals(theta), rcond=None)[0]
    from scipy.optimize import least_squares  # it takes longer to load than most fits take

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
