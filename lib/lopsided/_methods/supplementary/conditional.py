"""Maximising the objectives that stack the two samples: Cosslett's, and Lancaster and Imbens'.

``equations`` has the objectives, and the numbers are Erard's. Each has its form for exogenous
strata, (56) to (59), in which the weights only turn the prevalence q into each stratum's q_b.
"""

from dataclasses import dataclass

import numpy as np

from lopsided._methods.supplementary import compiled, equations
from lopsided._methods.supplementary.equations import (
    BY_A,
    BY_A_TWICE,
    BY_INDEX,
    BY_INDEX_AND_A,
    BY_INDEX_TWICE,
)
from lopsided._methods.supplementary.marginal import (
    bordered,
    calibrated,
    first_guesses,
    mean_probabilities,
    starting_point,
)
from lopsided._methods.supplementary.responses import Binary
from lopsided._methods.supplementary.samples import Samples, beside
from lopsided._methods.supplementary.solution import (
    STEP,
    Equations,
    Solution,
    gmm_objective,
    gmm_weight,
    leading,
    maximise_over_prevalence,
)
from lopsided._numerics import Array
from lopsided._numerics.backend import has_twin
from lopsided._numerics.links import LOGIT
from lopsided._numerics.matrices import derivatives, group_sums
from lopsided._numerics.newton import Objective, Terms, maximise
from lopsided._numerics.tall import by_blocks, joined, summed


@dataclass(frozen=True)
class Pooled:
    """Both samples as one."""

    samples: Samples
    sizes: Array  # N1b above N0b
    sampling_odds: Array  # ln(N1b / N0b), the logit of Lancaster and Imbens' h
    relative_prevalence: Array  # q_b / q: Erard's footnote 13
    model: Binary

    @property
    def k(self) -> int:
        return self.samples.cases.x.shape[1]

    def offsets(self, prevalence: float) -> Array:
        return equations.sample_offset(self.sampling_odds, prevalence * self.relative_prevalence)

    def apart(self, part: Samples, values: Array) -> Array:
        """A column for each stratum, with the values of its own rows."""
        return (np.equal.outer(np.arange(len(self.sampling_odds)), part.codes) * values).T


def pool(samples: Samples, model: Binary) -> Pooled:
    both = samples.cases, samples.background
    sizes, shares = np.array([[len(sample)] for sample in both]), np.ones((2, 1))
    if samples.strata is not None:
        strata = np.split(samples.strata, sizes[0])
        shares = (
            np.array([np.bincount(b, s.weights) for b, s in zip(strata, both, strict=True)]) / sizes
        )
        sizes = np.array([np.bincount(own) for own in strata])
    relative = equations.relative_prevalences(shares[0], shares[1]) * samples.tilt
    return Pooled(samples, sizes, np.log(sizes[0] / sizes[1]), relative, model)


class WhichSample:
    """The log likelihood (42) of which sample each row is from, at one β and each stratum's a.

    Its derivatives are in β, and then in the a's.
    """

    def __init__(self, pooled: Pooled, beta: Array, by_stratum: Array) -> None:
        self.pooled, self.beta, self.by_stratum = pooled, beta, by_stratum

    def sums(self) -> Terms:
        return summed(len(self.pooled.samples), self._sums)

    def _terms(self, part: Samples) -> tuple[float, Array]:
        log_p = self.pooled.model.link.log_event(part.x @ self.beta)
        return equations.which_sample(*log_p, part.is_case, self.by_stratum[part.codes])

    def _sums(self, rows: slice) -> Terms:
        value, terms = self._terms(part := self.pooled.samples.part(rows))
        gradient, hessian = derivatives(part.x, terms[BY_INDEX], terms[BY_INDEX_TWICE])
        count = len(self.by_stratum)
        return value, *_with_strata(part.x, gradient, hessian, terms, part.codes, count)

    def some(self, rows: slice) -> Array:
        """The scores of some of the rows."""
        terms = self._terms(part := self.pooled.samples.part(rows))[1]
        return beside((part.x.T * terms[BY_INDEX]).T, self.pooled.apart(part, terms[BY_A]))

    def rows(self) -> Array:
        """Each row's moments (43) and (44), the latter without its constant factor."""
        return by_blocks(len(self.pooled.samples), self.some)


@has_twin(compiled.with_strata)
def _with_strata(
    x: Array, gradient: Array, hessian: Array, terms: Array, strata: Array, count: int
) -> tuple[Array, Array]:
    """The gradient and Hessian in β, extended by the derivatives in each stratum's a."""
    cross = np.zeros((count, len(gradient)))
    cross[: strata.max() + 1] = group_sums(x, strata, terms[BY_INDEX_AND_A])
    first, second = (np.bincount(strata, terms[j], count) for j in (BY_A, BY_A_TWICE))
    return np.append(gradient, first), bordered(hessian, cross.T, cross, np.diag(second))


def conditional_objective(pooled: Pooled, prevalence: float) -> Objective:
    offsets, k = pooled.offsets(prevalence), pooled.k

    def objective(beta: Array) -> Terms:
        value, gradient, hessian = WhichSample(pooled, beta, offsets).sums()
        return value, gradient[:k], hessian[:k, :k]

    return objective


def conditional_ml(
    samples: Samples, model: Binary, prevalence: Array, start: Array | None = None
) -> Solution:
    """Lancaster and Imbens (4.6), which is also Erard's simplified Cosslett estimator (39)."""
    pooled = pool(samples, model)
    start = starting_point(samples, model, prevalence) if start is None else start
    objective = conditional_objective(pooled, prevalence[0])
    found = maximise(objective, start, max_step=STEP, tolerance=1e-7)

    def at_solution() -> Equations:
        rows = WhichSample(pooled, found.point, pooled.offsets(prevalence[0])).rows()
        return Equations(leading(rows, len(found.point)), found.hessian)

    return Solution(found.point, prevalence, found.value, samples, at_solution)


class Moments:
    """Lancaster and Imbens' moments, as a function of β and the logit of each stratum's h.

    A call gives their sums, the sums' Jacobian, and the Hessian of each stratum's third moment.
    """

    def __init__(self, pooled: Pooled, prevalence: float) -> None:
        self.pooled, self.k = pooled, pooled.k
        self.own = np.eye(self.k + len(pooled.sampling_odds))[self.k :]
        self.q = prevalence * pooled.relative_prevalence
        self.sizes, self.cases = pooled.sizes.sum(axis=0), pooled.sizes[0]

    def _which_sample(self, point: Array) -> WhichSample:
        offsets = equations.sample_offset(point[self.k :], self.q)
        return WhichSample(self.pooled, point[: self.k], offsets)

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        _, gradient, hessian = self._which_sample(point).sums()
        own, h = self.own, LOGIT.probability(point[self.k :])
        return (
            equations.lancaster_imbens_moments(gradient, h.value, self.sizes, self.cases),
            np.concatenate([hessian, own * (self.sizes * h.slope)[:, None]]),
            (own * (self.sizes * h.curvature)[:, None])[:, :, None] * own[:, None, :],
        )

    def rows(self, point: Array) -> Array:
        pooled, at, h = self.pooled, self._which_sample(point), LOGIT.cdf(point[self.k :])

        def some(rows: slice) -> Array:
            part = pooled.samples.part(rows)
            return beside(at.some(rows), pooled.apart(part, h[part.codes] - part.is_case))

        return by_blocks(len(pooled.samples), some)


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

    def at_solution() -> Equations:
        return Equations(moments.rows(found.point), moments(found.point)[1], weight)

    return Solution(found.point[: moments.k], prevalence, found.value, samples, at_solution)


class Cosslett(WhichSample):
    """Cosslett's (38) at beta and the best multipliers. Derivatives are in both."""

    def __init__(self, pooled: Pooled, beta: Array, prevalence: float) -> None:
        samples, link = pooled.samples, pooled.model.link
        p = joined(len(samples), lambda rows: link.probability(samples.part(rows).x @ beta)[0])
        self.shares = prevalence * pooled.relative_prevalence
        multipliers = [
            equations.cosslett_multiplier(
                p if samples.strata is None else p[samples.strata == b], share
            )
            for b, share in enumerate(self.shares)
        ]
        super().__init__(pooled, beta, np.array(multipliers))

    def _terms(self, part: Samples) -> tuple[float, Array]:
        log_p = self.pooled.model.link.log_event(part.x @ self.beta)
        own = self.by_stratum[part.codes], self.shares[part.codes]
        return equations.cosslett(*log_p, part.is_case, *own)


def cosslett_objective(pooled: Pooled, prevalence: float) -> Objective:
    k = pooled.k

    def objective(beta: Array) -> Terms:
        at = Cosslett(pooled, beta, prevalence)
        value, gradient, hessian = at.sums()
        if np.isnan(at.by_stratum).any():  # no multiplier gives some stratum its prevalence
            value = -np.inf
        cross = hessian[:k, k:]
        return value, gradient[:k], hessian[:k, :k] - (cross / hessian.diagonal()[k:]) @ cross.T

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

    def at_solution() -> Equations:
        at = Cosslett(pooled, found.point, prevalence[0])
        return Equations(at.rows(), at.sums()[2])

    return Solution(found.point, prevalence, found.value, samples, at_solution)


def _joint(pooled: Pooled, point: Array) -> WhichSample:
    """The objective (55) at a point that holds β and then ln q."""
    return WhichSample(pooled, point[:-1], pooled.offsets(1.0) - point[-1])


def _chain(pooled: Pooled) -> Array:
    """The derivative of beta and the offsets in beta and ln q."""
    k = pooled.k
    chain = np.eye(k + len(pooled.sampling_odds), k + 1)
    chain[k:, k] = -1
    return chain


def joint_objective(pooled: Pooled) -> Objective:
    chain = _chain(pooled)

    def objective(point: Array) -> Terms:
        value, gradient, hessian = _joint(pooled, point).sums()
        return value, gradient @ chain, chain.T @ hessian @ chain

    return objective


def cosslett_lancaster_imbens(
    samples: Samples, model: Binary, start: Array | None = None
) -> Solution:
    """The maximum of (55), for an unknown prevalence. It is also Lancaster and Imbens' (3.9)."""
    pooled, background = pool(samples, model), samples.background
    starts = (
        np.append(beta, np.log(mean_probabilities(background, model, beta)))
        for beta in (first_guesses(samples, model) if start is None else [start])
    )
    found = maximise_over_prevalence(joint_objective(pooled), starts, lambda at: np.exp(at[-1:]))
    beta, q = found.point[:-1], np.exp(found.point[-1:])

    def at_solution() -> Equations:
        at, chain = _joint(pooled, found.point), _chain(pooled)
        per_q = np.append(np.ones(len(beta)), 1 / q)
        rows = by_blocks(len(samples), lambda some: at.some(some) @ chain * per_q)
        return Equations(rows, found.hessian * np.outer(per_q, per_q))

    return Solution(beta, q, found.value, samples, at_solution, estimates_prevalence=True)
