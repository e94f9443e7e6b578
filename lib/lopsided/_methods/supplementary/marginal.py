"""Maximising the objectives that are built on L(β) and P̄(β), and Steinberg and Cardell's.

``equations`` has the objectives. Here they get starting values, sums over tall data, and the rows'
moments from which standard errors are made. ``theta`` is β, with every outcome's coefficients.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lopsided._methods.supplementary import equations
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
from lopsided._numerics.newton import Objective, Terms, maximise
from lopsided._numerics.tall import by_blocks, summed
from lopsided.errors import FitError


class Pieces:
    """At one theta: the cases' log likelihood L, and the background's mean probability P̄."""

    def __init__(self, samples: Samples, model: Response, theta: Array) -> None:
        self.samples, self.model, self.theta = samples, model, theta
        cases, background, n0 = samples.cases, samples.background, len(samples.background)
        self.L = cases.total(lambda part: equations.case_log_likelihood(part, model, theta))
        self.mean = equations.MeanProbability(
            *background.total(lambda part: equations.mean_probability(part, model, theta, n0))
        )

    @property
    def log_p(self) -> Curve:
        return self.model.log_probability(self.samples.cases, self.theta)

    def lagrangian(self, multipliers: Array) -> Terms:
        return equations.lagrangian(self.L, self.mean, multipliers)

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

    def objective(slopes: Array) -> Terms:
        try:
            at = Pieces(samples, model, model.calibrate(samples.background, slopes, prevalence))
            return equations.calibrated(at.L, at.mean)
        except FitError:  # every probability is 0 or 1
            return -np.inf, slopes, slopes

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

    def at_solution() -> Equations:
        at = Pieces(samples, model, theta)
        multipliers, border = equations.multiplier(at.L, at.mean), -at.mean.gradient
        jacobian = bordered(at.lagrangian(multipliers)[2], border.T, border, np.zeros((m, m)))
        return Equations(at.rows(multipliers, prevalence), jacobian)

    return Solution(theta, prevalence, found.value, samples, at_solution)


def unconstrained(
    samples: Samples, model: Response, prevalence: Array, start: Array | None = None
) -> Solution:
    """(15): the Lagrangian with its multiplier at the limit N1 / (N0 q)."""
    multipliers = samples.counts / prevalence

    def objective(theta: Array) -> Terms:
        at = Pieces(samples, model, theta)
        return equations.unconstrained(at.L, at.mean, samples.counts, prevalence)

    start = starting_point(samples, model, prevalence) if start is None else start
    found = maximise(objective, start, max_step=STEP, tolerance=1e-7)

    def at_solution() -> Equations:
        rows = Pieces(samples, model, found.point).rows(multipliers, prevalence)
        return Equations(leading(rows, len(found.point)), found.hessian)

    return Solution(found.point, prevalence, found.value, samples, at_solution)


def gmm_equations(samples: Samples, model: Response, prevalence: Array, theta: Array) -> Equations:
    """The moments (22) and (23) at theta."""
    at = Pieces(samples, model, theta)
    _, jacobian = equations.gmm_moments(at.L, at.mean, samples.counts, prevalence)
    return Equations(at.rows(samples.counts / prevalence, prevalence), jacobian)


def gmm(samples: Samples, model: Response, prevalence: Array) -> Solution:
    """Two-step GMM (24). The first step is (8), which exists more often than (15)."""

    def moments(theta: Array) -> tuple[Array, Array, Array]:
        at = Pieces(samples, model, theta)
        g, jacobian = equations.gmm_moments(at.L, at.mean, samples.counts, prevalence)
        return g, jacobian, -at.mean.hessian

    first = calibrated(samples, model, prevalence).theta
    weight = gmm_weight(gmm_equations(samples, model, prevalence, first).rows, samples)
    found = maximise(gmm_objective(moments, weight), first, max_step=STEP, tolerance=1e-7)

    def at_solution() -> Equations:
        return replace(gmm_equations(samples, model, prevalence, found.point), weight=weight)

    return Solution(found.point, prevalence, found.value, samples, at_solution)


def steinberg_cardell_terms(
    samples: Samples, model: Binary, prevalence: Array, theta: Array, rows: slice
) -> list[tuple[Sample, Curve]]:
    """For some of the rows: the cases and the background, each with its terms of (32)."""
    part, n1, n0 = samples.part(rows), len(samples.cases), len(samples.background)
    of_cases, of_background = equations.steinberg_cardell(
        model.link, part.cases.x @ theta, part.background.x @ theta, n1, n0, prevalence[0]
    )
    return [(part.cases, of_cases), (part.background, of_background)]


def steinberg_cardell_objective(samples: Samples, model: Binary, prevalence: Array) -> Objective:
    def part(theta: Array, rows: slice) -> Terms:
        terms = steinberg_cardell_terms(samples, model, prevalence, theta, rows)
        own, other = ((s.weights @ curve.value, *model.derivatives(s, curve)) for s, curve in terms)
        return own[0] + other[0], own[1] + other[1], own[2] + other[2]

    return lambda theta: summed(len(samples), partial(part, theta))


def steinberg_cardell(
    samples: Samples, model: Binary, prevalence: Array, start: Array | None = None
) -> Solution:
    """Steinberg and Cardell's (32). It is concave for the logit, but it can be unbounded."""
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

    def at_solution() -> Equations:
        return Equations(by_blocks(len(samples), scores), found.hessian)

    return Solution(found.point, prevalence, found.value, samples, at_solution)


def pseudo_objective(samples: Samples, model: Response) -> Objective:
    """(49): the cases' log likelihood less N1 ln(mean probability)."""

    def objective(theta: Array) -> Terms:
        at = Pieces(samples, model, theta)
        return equations.pseudo_likelihood(at.L, at.mean, samples.counts)

    return objective


def pseudo_equations(samples: Samples, model: Response, theta: Array) -> Equations:
    """The moments (51) and (52), in theta and q. As many as parameters: GMM on them gives (49)."""
    at = Pieces(samples, model, theta)
    multipliers = samples.counts / at.mean.value
    cross = at.mean.gradient.T * (multipliers / at.mean.value)
    hessian = at.lagrangian(multipliers)[2]
    jacobian = bordered(hessian, cross, -at.mean.gradient, np.eye(model.outcomes))
    return Equations(at.rows(multipliers, at.mean.value), jacobian)


def pseudo_mle(samples: Samples, model: Response, start: Array | None = None) -> Solution:
    """The maximum of the pseudo-likelihood (49), for an unknown prevalence."""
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
