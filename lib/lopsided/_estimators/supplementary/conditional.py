"""Estimators that pool the two samples, and model which one a row came from.

Equations are Erard's. Each has its form for exogenous strata, (56) to (59), in which the weights
do no more than turn the prevalence q into each stratum's q_b.
"""

from dataclasses import dataclass

import numpy as np

from lopsided._estimators.supplementary import compiled
from lopsided._estimators.supplementary.marginal import (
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
from lopsided._numerics.links import LOGIT
from lopsided._numerics.matrices import derivatives
from lopsided._numerics.newton import Objective, maximise


@dataclass(frozen=True)
class Pooled:
    """Both samples as one."""

    x: Array
    s: Array
    strata: Array  # all zero where there are none
    sampling_odds: Array  # ln(N1b / N0b), the logit of Lancaster and Imbens' h
    relative_prevalence: Array  # q_b / q: Erard's footnote 13
    model: Binary

    def offsets(self, prevalence: float) -> Array:
        return self.sampling_odds - np.log(prevalence * self.relative_prevalence)

    def apart(self, values: Array) -> Array:
        """A column for each stratum, with the values of its own rows."""
        return (np.equal.outer(np.arange(len(self.sampling_odds)), self.strata) * values).T

    def derivatives(self, terms: Array) -> tuple[Array, Array]:
        """In beta, and then a parameter for each stratum, from the five terms of ``compiled``."""
        inner = derivatives(self.x, terms[0], terms[1])
        return compiled.with_strata(*inner, self.x, terms, self.strata, len(self.sampling_odds))


def pool(samples: Samples, model: Binary) -> Pooled:
    both = samples.cases, samples.background
    sizes, shares = np.array([[len(sample)] for sample in both]), np.ones((2, 1))
    if samples.strata is not None:
        strata = np.split(samples.strata, sizes[0])
        sizes = np.array([np.bincount(own) for own in strata])
        shares = np.array([np.bincount(own, s.shares) for own, s in zip(strata, both, strict=True)])
    odds, relative = np.log(sizes[0] / sizes[1]), shares[0] / shares[1] * samples.tilt
    codes = np.zeros(sizes.sum(), dtype=np.int64) if samples.strata is None else samples.strata
    return Pooled(samples.x, samples.is_case, codes, odds, relative, model)


class Origin:
    """The log likelihood (42) of s given x, where logit R = offset_b + ln P(x; beta).

    Derivatives are in beta and then the offsets.
    """

    def __init__(self, pooled: Pooled, beta: Array, offsets: Array) -> None:
        self.pooled = pooled
        log_p = pooled.model.link.log_event(pooled.x @ beta)
        self.value, self.terms = compiled.origin(*log_p, pooled.s, offsets[pooled.strata])
        self.gradient, self.hessian = pooled.derivatives(self.terms)

    def rows(self) -> Array:
        """Each row's moments (43) and (44), the latter without its constant factor."""
        return beside((self.pooled.x.T * self.terms[0]).T, self.pooled.apart(self.terms[2]))


def conditional_objective(pooled: Pooled, prevalence: float) -> Objective:
    offsets, k = pooled.offsets(prevalence), pooled.x.shape[1]

    def objective(beta: Array) -> tuple[float, Array, Array]:
        at = Origin(pooled, beta, offsets)
        return at.value, at.gradient[:k], at.hessian[:k, :k]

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
        self.own = np.eye(self.k + len(pooled.sampling_odds))[self.k :]
        self.log_q = np.log(prevalence * pooled.relative_prevalence)
        self.sizes, self.cases = np.bincount(pooled.strata), np.bincount(pooled.strata, pooled.s)

    def _origin(self, point: Array) -> Origin:
        return Origin(self.pooled, point[: self.k], point[self.k :] - self.log_q)

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        at, h = self._origin(point), LOGIT.probability(point[self.k :])
        own = self.own
        return (
            np.concatenate([at.gradient, self.sizes * h.value - self.cases]),
            np.concatenate([at.hessian, own * (self.sizes * h.slope)[:, None]]),
            (own * (self.sizes * h.curvature)[:, None])[:, :, None] * own[:, None, :],
        )

    def rows(self, point: Array) -> Array:
        gaps = LOGIT.cdf(point[self.k :])[self.pooled.strata] - self.pooled.s
        return beside(self._origin(point).rows(), self.pooled.apart(gaps))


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


class Saddle(Origin):
    """Cosslett's (38) at beta and the best multipliers. Derivatives are in both."""

    def __init__(self, pooled: Pooled, beta: Array, prevalence: float) -> None:
        self.pooled, shares = pooled, prevalence * pooled.relative_prevalence
        log_p = pooled.model.link.log_event(pooled.x @ beta)
        self.value, self.terms = compiled.saddle(*log_p, pooled.s, pooled.strata, shares)
        self.gradient, self.hessian = pooled.derivatives(self.terms)


def cosslett_objective(pooled: Pooled, prevalence: float) -> Objective:
    k = pooled.x.shape[1]

    def objective(beta: Array) -> tuple[float, Array, Array]:
        at = Saddle(pooled, beta, prevalence)
        cross = at.hessian[:k, k:]
        hessian = at.hessian[:k, :k] - (cross / at.hessian.diagonal()[k:]) @ cross.T
        return at.value, at.gradient[:k], hessian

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
        at = Saddle(pooled, found.point, prevalence[0])
        return Equations(at.rows(), at.hessian)

    return Solution(found.point, prevalence, found.value, samples, equations)


def _joint(pooled: Pooled, point: Array) -> Origin:
    """(55) at beta and ln q."""
    return Origin(pooled, point[:-1], pooled.offsets(1.0) - point[-1])


def _chain(pooled: Pooled) -> Array:
    """The derivative of beta and the offsets in beta and ln q."""
    k = pooled.x.shape[1]
    chain = np.eye(k + len(pooled.sampling_odds), k + 1)
    chain[k:, k] = -1
    return chain


def joint_objective(pooled: Pooled) -> Objective:
    chain = _chain(pooled)

    def objective(point: Array) -> tuple[float, Array, Array]:
        at = _joint(pooled, point)
        return at.value, at.gradient @ chain, chain.T @ at.hessian @ chain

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
        at, chain = _joint(pooled, found.point), _chain(pooled)
        per_q = np.append(np.ones(len(beta)), 1 / q)
        return Equations(at.rows() @ chain * per_q, found.hessian * np.outer(per_q, per_q))

    return Solution(beta, q, found.value, samples, equations, estimates_prevalence=True)
