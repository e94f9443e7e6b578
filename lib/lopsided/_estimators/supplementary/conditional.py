"""Estimators that pool the two samples, and model which one a row came from.

Equations are Erard's. Each has its form for exogenous strata, (56) to (59), in which the weights
do no more than turn the prevalence q into each stratum's q_b.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from lopsided._estimators.supplementary.marginal import (
    bordered,
    calibrated,
    first_guesses,
    starting_point,
)
from lopsided._estimators.supplementary.responses import Binary
from lopsided._estimators.supplementary.samples import Samples, beside
from lopsided._estimators.supplementary.solution import (
    STEP,
    Equations,
    Solution,
    gmm_objective,
    gmm_weight,
    maximise_over_prevalence,
)
from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT, softplus
from lopsided._numerics.newton import Objective, maximise
from lopsided._numerics.sandwich import gram


@dataclass(frozen=True)
class Pooled:
    """Both samples as one. `member` has a column of indicators for each stratum."""

    x: Array
    s: Array
    member: Array
    sampling_odds: Array  # ln(N1b / N0b), the logit of Lancaster and Imbens' h
    relative_prevalence: Array  # q_b / q: Erard's footnote 13
    model: Binary

    def offsets(self, prevalence: float) -> Array:
        return self.sampling_odds - np.log(prevalence * self.relative_prevalence)


def pool(samples: Samples, model: Binary) -> Pooled:
    s, n1 = samples.is_case, len(samples.cases)
    if samples.strata is None:
        member = np.ones((len(s), 1))
    else:
        member = np.asfortranarray(np.eye(samples.strata.max() + 1)[samples.strata])
    relative = samples.cases.mean(member[:n1]) / samples.background.mean(member[n1:])
    odds = np.log(s @ member / ((1 - s) @ member))
    return Pooled(samples.x, s, member, odds, relative * samples.tilt, model)


class Origin:
    """The log likelihood (42) of s given x, where logit R = offset_b + ln P(x; beta).

    Derivatives are in beta and then the offsets.
    """

    def __init__(self, pooled: Pooled, beta: Array, offsets: Array) -> None:
        self.pooled = pooled
        x, member = pooled.x, pooled.member
        log_p = pooled.model.link.log_event(x @ beta)
        self.log_odds = log_p.value + np.dot(member, offsets)
        r = LOGIT.cdf(self.log_odds)
        self.residual, spread = pooled.s - r, r * (r - 1)
        self.slope = self.residual * log_p.slope
        self.gradient = np.concatenate([self.slope @ x, self.residual @ member])
        tilt = spread * log_p.slope
        cross = (x.T * tilt) @ member
        curvature = self.residual * log_p.curvature + tilt * log_p.slope
        self.hessian = bordered(gram(x, curvature), cross, cross.T, np.diag(spread @ member))

    def value(self) -> float:
        return float(self.pooled.s @ self.log_odds - softplus(self.log_odds).sum())

    def rows(self) -> Array:
        """Each row's moments (43) and (44), the latter without its constant factor."""
        return beside((self.pooled.x.T * self.slope).T, (self.pooled.member.T * self.residual).T)


def conditional_objective(pooled: Pooled, prevalence: float) -> Objective:
    offsets, k = pooled.offsets(prevalence), pooled.x.shape[1]

    def objective(beta: Array) -> tuple[float, Array, Array]:
        at = Origin(pooled, beta, offsets)
        return at.value(), at.gradient[:k], at.hessian[:k, :k]

    return objective


def conditional_ml(
    samples: Samples, model: Binary, prevalence: Array, start: Array | None = None
) -> Solution:
    """Lancaster and Imbens (4.6), which is also Erard's simplified Cosslett estimator (39)."""
    pooled = pool(samples, model)
    start = starting_point(samples, model, prevalence) if start is None else start
    objective = conditional_objective(pooled, prevalence[0])
    found = maximise(objective, start, max_step=STEP, tolerance=1e-7)

    def equations() -> Equations:
        rows = Origin(pooled, found.point, pooled.offsets(prevalence[0])).rows()
        return Equations(rows[:, : len(found.point)], found.hessian)

    return Solution(found.point, prevalence, found.value, samples, equations)


class Moments:
    """Lancaster and Imbens' moments (43) to (45), in beta and the logits of each stratum's h.

    The third is taken as h - s, which is (45) less a multiple of (44), so GMM is unchanged.
    """

    def __init__(self, pooled: Pooled, prevalence: float) -> None:
        self.pooled, self.k = pooled, pooled.x.shape[1]
        self.log_q = np.log(prevalence * pooled.relative_prevalence)
        self.sizes, self.cases = pooled.member.sum(axis=0), pooled.s @ pooled.member

    def _origin(self, point: Array) -> Origin:
        return Origin(self.pooled, point[: self.k], point[self.k :] - self.log_q)

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        at, h = self._origin(point), LOGIT.probability(point[self.k :])
        own = np.eye(len(point))[self.k :]
        return (
            np.concatenate([at.gradient, self.sizes * h.value - self.cases]),
            np.concatenate([at.hessian, own * (self.sizes * h.slope)[:, None]]),
            (own * (self.sizes * h.curvature)[:, None])[:, :, None] * own[:, None, :],
        )

    def rows(self, point: Array) -> Array:
        gaps = LOGIT.cdf(point[self.k :])[:, None] - self.pooled.s
        return beside(self._origin(point).rows(), (self.pooled.member.T * gaps).T)


def lancaster_imbens(
    samples: Samples, model: Binary, prevalence: Array, first_step: Array | None = None
) -> Solution:
    """Two-step GMM on (43) to (45). The first step is (8), which exists more often than (39)."""
    pooled = pool(samples, model)
    moments = Moments(pooled, prevalence[0])
    if first_step is None:
        first_step = calibrated(samples, model, prevalence).theta
    first = np.append(first_step, pooled.sampling_odds)
    weight = gmm_weight(moments.rows(first), samples)
    found = maximise(gmm_objective(moments, weight), first, max_step=STEP, tolerance=1e-7)

    def equations() -> Equations:
        return Equations(moments.rows(found.point), moments(found.point)[1], weight)

    return Solution(found.point[: moments.k], prevalence, found.value, samples, equations)


def _multiplier(gaps: Array) -> float:
    """The lambda that minimises (38), or nan if no reweighting gives the gaps a mean of zero."""
    lowest, highest = gaps.min(), gaps.max()
    if not lowest < 0 < highest:
        return np.nan
    reach = 1 - 0.5 / len(gaps)  # no row's weight 1 / (n (1 + lambda gap)) can pass 1
    low, high = -reach / highest, -reach / lowest
    return float(
        optimize.brentq(lambda m: gaps @ (1 / (1 + m * gaps)), low, high, xtol=1e-14, maxiter=500)
    )


class Saddle:
    """Cosslett's (38) at beta and the best multipliers. Derivatives are in both."""

    def __init__(self, pooled: Pooled, prevalence: float, beta: Array) -> None:
        x, s, member = pooled.x, pooled.s, pooled.member
        log_p = pooled.model.link.log_event(x @ beta)
        p = np.exp(log_p.value)
        gaps = p - np.dot(member, prevalence * pooled.relative_prevalence)
        multiplier = np.dot(member, [_multiplier(gaps[column > 0]) for column in member.T])
        weight = 1 / (1 + multiplier * gaps)
        r = multiplier * p * weight
        self.value = float(s @ log_p.value + np.log(weight).sum())
        self.slope, self.imbalance = (s - r) * log_p.slope, -gaps * weight
        curvature = (s - r) * log_p.curvature - r * (1 - r) * log_p.slope**2
        cross = (x.T * (-p * log_p.slope * weight**2)) @ member
        corner = np.diag(self.imbalance**2 @ member)
        self.hessian = bordered(gram(x, curvature), cross, cross.T, corner)


def cosslett_objective(pooled: Pooled, prevalence: float) -> Objective:
    k = pooled.x.shape[1]

    def objective(beta: Array) -> tuple[float, Array, Array]:
        at = Saddle(pooled, prevalence, beta)
        cross = at.hessian[:k, k:]
        hessian = at.hessian[:k, :k] - (cross / at.hessian.diagonal()[k:]) @ cross.T
        return at.value, at.slope @ pooled.x, hessian

    return objective


def cosslett(
    samples: Samples, model: Binary, prevalence: Array, start: Array | None = None
) -> Solution:
    """The saddle point (38): empirical likelihood for F(x) over both samples."""
    pooled = pool(samples, model)
    if start is None:
        start = starting_point(samples, model, prevalence)
        if samples.strata is not None:  # a rough start may leave a q_b outside its P's range
            start = calibrated(samples, model, prevalence, start).theta
    objective = cosslett_objective(pooled, prevalence[0])
    found = maximise(objective, start, max_step=STEP, tolerance=1e-7)

    def equations() -> Equations:
        at = Saddle(pooled, prevalence[0], found.point)
        rows = beside((pooled.x.T * at.slope).T, (pooled.member.T * at.imbalance).T)
        return Equations(rows, at.hessian)

    return Solution(found.point, prevalence, found.value, samples, equations)


def _joint(pooled: Pooled, point: Array) -> tuple[Origin, Array]:
    """(55) at beta and ln q, with the derivative of beta and the offsets in those two."""
    k = pooled.x.shape[1]
    chain = np.eye(k + pooled.member.shape[1], k + 1)
    chain[k:, k] = -1
    return Origin(pooled, point[:k], pooled.offsets(1.0) - point[k]), chain


def joint_objective(pooled: Pooled) -> Objective:
    def objective(point: Array) -> tuple[float, Array, Array]:
        at, chain = _joint(pooled, point)
        return at.value(), at.gradient @ chain, chain.T @ at.hessian @ chain

    return objective


def cosslett_lancaster_imbens(
    samples: Samples, model: Binary, start: Array | None = None
) -> Solution:
    """(55), for an unknown prevalence: also Lancaster and Imbens' GMM (3.9)."""
    pooled, background = pool(samples, model), samples.background
    starts = (
        np.append(beta, np.log(background.mean(model.link.cdf(background.x @ beta))))
        for beta in (first_guesses(samples, model) if start is None else [start])
    )
    found = maximise_over_prevalence(joint_objective(pooled), starts, lambda at: np.exp(at[-1:]))
    beta, q = found.point[:-1], np.exp(found.point[-1:])

    def equations() -> Equations:
        at, chain = _joint(pooled, found.point)
        per_q = np.append(np.ones(len(beta)), 1 / q)
        return Equations(at.rows() @ chain * per_q, found.hessian * np.outer(per_q, per_q))

    return Solution(beta, q, found.value, samples, equations, estimates_prevalence=True)
