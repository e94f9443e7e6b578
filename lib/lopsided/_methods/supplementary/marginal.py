"""Estimators that put the background in place of the unknown F(x). Equations are Erard's.

All take weights, (60) to (63). All but Steinberg and Cardell's take any response model, (65) to
(69).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lopsided._methods.supplementary.responses import Binary, Response
from lopsided._methods.supplementary.samples import Sample, Samples, stack
from lopsided._methods.supplementary.solution import (
    FIRST_GUESSES,
    STEP,
    Equations,
    Solution,
    gmm_objective,
    gmm_weight,
    leading,
    maximise_over_prevalence,
)
from lopsided._numerics import Array
from lopsided._numerics.links import Curve
from lopsided._numerics.matrices import invert
from lopsided._numerics.newton import Objective, Terms, maximise
from lopsided._numerics.tall import by_blocks, summed
from lopsided.errors import FitError


class Pieces:
    """At one theta: the cases' log likelihood (4), and the background's mean probabilities (48)."""

    def __init__(self, samples: Samples, model: Response, theta: Array) -> None:
        self.samples, self.model, self.theta = samples, model, theta

        def likelihood(cases: Sample) -> Terms:
            log_p = model.log_probability(cases, theta)
            return float(cases.weights @ log_p.value), *model.derivatives(cases, log_p)

        def probabilities(background: Sample) -> tuple[Array, ...]:
            curves = model.each_probability(background, theta)
            each = [
                (background.weights @ p.value, *model.derivatives(background, p)) for p in curves
            ]
            return tuple(map(np.array, zip(*each, strict=True)))

        self.log_likelihood, self.gradient, self.hessian = samples.cases.total(likelihood)
        n0, (shares, gradients, hessians) = (
            len(samples.background.x),
            samples.background.total(probabilities),
        )
        self.shares, self.share_gradients, self.share_hessians = (
            shares / n0,
            gradients / n0,
            hessians / n0,
        )

    @property
    def log_p(self) -> Curve:
        return self.model.log_probability(self.samples.cases, self.theta)

    def lagrangian(self, multipliers: Array) -> tuple[float, Array, Array]:
        """The log likelihood less multipliers'shares: (9), whose mu is multipliers / N0."""
        return (
            self.log_likelihood - multipliers @ self.shares,
            self.gradient - multipliers @ self.share_gradients,
            self.hessian - self.share_hessians.T @ multipliers,
        )

    def rows(self, multipliers: Array, prevalence: Array) -> Array:
        """Each row's moments: the score (26) or (66), then the constraints (27) or (67)."""
        model, theta, n0 = self.model, self.theta, len(self.samples.background)

        def some(rows: slice) -> Array:
            part = self.samples.part(rows)
            cases, background, size = part.cases, part.background, len(theta)
            curves = model.each_probability(background, theta)
            slope = sum(p.slope * (-mu / n0) for mu, p in zip(multipliers, curves, strict=True))
            moments = np.zeros((size + len(curves), len(part))).T
            upper, lower = moments[: len(cases)], moments[len(cases) :]
            upper[:, :size] = cases.weigh(
                model.scores(cases.x, model.log_probability(cases, theta).slope)
            )
            lower[:, :size] = background.weigh(model.scores(background.x, np.asarray(slope)))
            for m, p in enumerate(curves):
                lower[:, size + m] = background.weigh(prevalence[m] - p.value) / n0
            return moments

        return by_blocks(len(self.samples), some)

    def multipliers(self) -> Array:
        """The multipliers that solve (10) for the intercepts."""
        m = len(self.shares)
        return self.gradient[:m] @ invert(self.share_gradients[:, :m])


def starting_point(samples: Samples, model: Response, prevalence: Array) -> Array:
    """Slopes from the gap between the samples' means, as in a discriminant analysis; calibrated."""
    cases, background = samples.cases, samples.background
    columns = cases.x.shape[1]
    slopes = np.zeros(model.size(columns) - model.outcomes)
    if isinstance(model, Binary):
        gap = cases.mean(cases.x)[1:] - background.mean(background.x)[1:]
        q = prevalence[:1]
        # To first order, E(x | case) - E(x) = slopes f / q, where f is the link's density.
        slopes = gap * q / model.link.probability(model.link.quantile(q)).slope
        slopes /= max(1.0, np.linalg.norm(slopes) / 2)
    return model.calibrate(background, slopes, prevalence)


def mean_probabilities(background: Sample, model: Response, theta: Array) -> Array:
    total = background.total(lambda s: s.weights @ model.probabilities(model.index(s.x, theta)))
    return total / len(background)


def first_guesses(samples: Samples, model: Response) -> Iterator[Array]:
    for guess in FIRST_GUESSES:
        yield starting_point(samples, model, guess * samples.counts / samples.counts.sum())


def calibrated_objective(samples: Samples, model: Response, prevalence: Array) -> Objective:
    """(8) as a function of the slopes alone: the constraint fixes the intercepts."""
    m = model.outcomes

    def objective(slopes: Array) -> tuple[float, Array, Array]:
        try:
            at = Pieces(samples, model, model.calibrate(samples.background, slopes, prevalence))
            moves = -invert(at.share_gradients[:, :m]) @ at.share_gradients[:, m:]
        except FitError:  # every probability is 0 or 1
            return -np.inf, slopes, slopes
        tangent = np.concatenate([moves, np.eye(len(slopes))])
        _, gradient, hessian = at.lagrangian(at.multipliers())
        return at.log_likelihood, gradient @ tangent, tangent.T @ hessian @ tangent

    return objective


def calibrated(
    samples: Samples, model: Response, prevalence: Array, start: Array | None = None
) -> Solution:
    """The constrained pseudo-likelihood (8), with the covariance (28)."""
    m = model.outcomes
    start = starting_point(samples, model, prevalence) if start is None else start
    objective = calibrated_objective(samples, model, prevalence)
    found = maximise(objective, start[m:], max_step=STEP, tolerance=1e-7)
    theta = model.calibrate(samples.background, found.point, prevalence)

    def equations() -> Equations:
        at = Pieces(samples, model, theta)
        multipliers, border = at.multipliers(), -at.share_gradients
        jacobian = bordered(at.lagrangian(multipliers)[2], border.T, border, np.zeros((m, m)))
        return Equations(at.rows(multipliers, prevalence), jacobian)

    return Solution(theta, prevalence, found.value, samples, equations)


def unconstrained(
    samples: Samples, model: Response, prevalence: Array, start: Array | None = None
) -> Solution:
    """(15): the Lagrangian with its multiplier at the limit N1 / (N0 q)."""
    multipliers = samples.counts / prevalence
    found = maximise(
        lambda theta: Pieces(samples, model, theta).lagrangian(multipliers),
        starting_point(samples, model, prevalence) if start is None else start,
        max_step=STEP,
        tolerance=1e-7,
    )

    def equations() -> Equations:
        rows = Pieces(samples, model, found.point).rows(multipliers, prevalence)
        return Equations(leading(rows, len(found.point)), found.hessian)

    return Solution(found.point, prevalence, found.value, samples, equations)


def gmm_equations(samples: Samples, model: Response, prevalence: Array, theta: Array) -> Equations:
    """The moments (22) and (23) at theta."""
    at, multipliers = Pieces(samples, model, theta), samples.counts / prevalence
    jacobian = np.concatenate([at.lagrangian(multipliers)[2], -at.share_gradients])
    return Equations(at.rows(multipliers, prevalence), jacobian)


def gmm(samples: Samples, model: Response, prevalence: Array) -> Solution:
    """Two-step GMM (24). The first step is (8), which exists more often than (15)."""
    multipliers = samples.counts / prevalence

    def moments(theta: Array) -> tuple[Array, Array, Array]:
        at = Pieces(samples, model, theta)
        _, score, hessian = at.lagrangian(multipliers)
        jacobian = np.concatenate([hessian, -at.share_gradients])
        return np.append(score, prevalence - at.shares), jacobian, -at.share_hessians

    first = calibrated(samples, model, prevalence).theta
    weight = gmm_weight(gmm_equations(samples, model, prevalence, first).rows, samples)
    found = maximise(gmm_objective(moments, weight), first, max_step=STEP, tolerance=1e-7)

    def equations() -> Equations:
        return replace(gmm_equations(samples, model, prevalence, found.point), weight=weight)

    return Solution(found.point, prevalence, found.value, samples, equations)


def steinberg_cardell_terms(
    samples: Samples, model: Binary, prevalence: Array, theta: Array, rows: slice
) -> list[tuple[Sample, Curve]]:
    """The terms of (32): the cases' scaled log odds, and the background's ln(1 - P)."""
    part, link = samples.part(rows), model.link
    index, scale = (
        part.cases.x @ theta,
        len(samples.background) * prevalence[0] / len(samples.cases),
    )
    log_odds = Curve(*scale * np.subtract(link.log_event(index), link.log_non_event(index)))
    return [
        (part.cases, log_odds),
        (part.background, link.log_non_event(part.background.x @ theta)),
    ]


def steinberg_cardell_objective(samples: Samples, model: Binary, prevalence: Array) -> Objective:
    def part(theta: Array, rows: slice) -> Terms:
        terms = steinberg_cardell_terms(samples, model, prevalence, theta, rows)
        own, other = ((s.weights @ curve.value, *model.derivatives(s, curve)) for s, curve in terms)
        return own[0] + other[0], own[1] + other[1], own[2] + other[2]

    return lambda theta: summed(len(samples), partial(part, theta))


def steinberg_cardell(
    samples: Samples, model: Binary, prevalence: Array, start: Array | None = None
) -> Solution:
    """(32). It is concave for the logit, but it can be unbounded."""
    objective = steinberg_cardell_objective(samples, model, prevalence)
    start = starting_point(samples, model, prevalence) if start is None else start
    try:
        found = maximise(objective, start, max_step=STEP, tolerance=1e-7)
    except FitError as error:
        raise FitError(
            "Steinberg and Cardell's estimator has no solution here: in some region the cases, "
            "scaled to the prevalence, outnumber the background, and the objective rises without "
            'end. Use method="calibrated".',
            "no finite maximiser",
        ) from error

    def scores(rows: slice) -> Array:
        terms = steinberg_cardell_terms(samples, model, prevalence, found.point, rows)
        return stack(*(model.scores(s.x, s.weigh(curve.slope)) for s, curve in terms))

    def equations() -> Equations:
        return Equations(by_blocks(len(samples), scores), found.hessian)

    return Solution(found.point, prevalence, found.value, samples, equations)


def pseudo_objective(samples: Samples, model: Response) -> Objective:
    """(49): the cases' log likelihood less N1 ln(mean probability)."""

    def objective(theta: Array) -> tuple[float, Array, Array]:
        at = Pieces(samples, model, theta)
        multipliers = samples.counts / at.shares
        _, gradient, hessian = at.lagrangian(multipliers)
        hessian += (at.share_gradients.T * (multipliers / at.shares)) @ at.share_gradients
        value = at.log_likelihood - samples.counts @ np.log(at.shares)
        return (value if at.shares.min() > 0 else -np.inf), gradient, hessian

    return objective


def pseudo_equations(samples: Samples, model: Response, theta: Array) -> Equations:
    """The moments (51) and (52), in theta and q. As many as parameters: GMM on them gives (49)."""
    at = Pieces(samples, model, theta)
    multipliers = samples.counts / at.shares
    cross = at.share_gradients.T * (multipliers / at.shares)
    hessian = at.lagrangian(multipliers)[2]
    jacobian = bordered(hessian, cross, -at.share_gradients, np.eye(model.outcomes))
    return Equations(at.rows(multipliers, at.shares), jacobian)


def pseudo_mle(samples: Samples, model: Response, start: Array | None = None) -> Solution:
    """(49), for an unknown prevalence."""
    background = samples.background

    def shares(theta: Array) -> Array:
        return mean_probabilities(background, model, theta)

    starts = first_guesses(samples, model) if start is None else [start]
    found = maximise_over_prevalence(pseudo_objective(samples, model), starts, shares)
    theta = found.point
    return Solution(
        theta,
        shares(theta),
        found.value,
        samples,
        lambda: pseudo_equations(samples, model, theta),
        estimates_prevalence=True,
    )


def bordered(top_left: Array, top_right: Array, bottom_left: Array, corner: Array) -> Array:
    """A block matrix, several times faster than `numpy.block` on small ones."""
    top = np.concatenate([top_left, top_right], axis=1)
    return np.concatenate([top, np.concatenate([bottom_left, corner], axis=1)])
