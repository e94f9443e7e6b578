"""The family's estimators by name."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lopsided._methods.supplementary import conditional, marginal
from lopsided._methods.supplementary.responses import Binary, Multinomial, Ordered, Response
from lopsided._methods.supplementary.samples import Sample, Samples, stack
from lopsided._methods.supplementary.solution import Solution
from lopsided._numerics import Array
from lopsided._numerics.matrices import group_sums, invert
from lopsided._numerics.newton import maximise
from lopsided._numerics.sandwich import Sampling, sandwich

__all__ = ["Binary", "Multinomial", "Ordered", "Response", "Sample", "Samples", "Solution"]

KNOWN: dict[str, Callable[..., Solution]] = {
    "calibrated": marginal.calibrated,
    "unconstrained": marginal.unconstrained,
    "gmm": marginal.gmm,
    "steinberg_cardell": marginal.steinberg_cardell,
    "cosslett": conditional.cosslett,
    "simplified_cosslett": conditional.conditional_ml,
    "conditional_ml": conditional.conditional_ml,
    "lancaster_imbens": conditional.lancaster_imbens,
}
UNKNOWN: dict[str, Callable[..., Solution]] = {
    "pseudo_mle": marginal.pseudo_mle,
    "cosslett_lancaster_imbens": conditional.cosslett_lancaster_imbens,
}


def solve(
    method: str,
    samples: Samples,
    model: Response,
    prevalence: Array | float | None = None,
    *start: Array,
) -> Solution:
    """Run one estimator. Those that estimate the prevalence never see the one given."""
    with np.errstate(all="ignore"):  # trial steps may overflow, and the optimiser backs off
        if method in UNKNOWN:
            return UNKNOWN[method](samples, model, *start)
        return KNOWN[method](
            samples, model, np.atleast_1d(np.asarray(prevalence, dtype=float)), *start
        )


def with_random_shares(
    method: str, solution: Solution, model: Response, random: Sequence[bool]
) -> Solution:
    """The same solution, with moments that allow for random numbers of rows in the strata.

    (56) to (59) take each q_b / q for known, but it is a ratio of the strata's shares, which are
    estimates in a sample whose counts are ``random``. So a row's moments are centred in its
    stratum, and gain what the row does to those shares.
    """
    samples, equations = solution.samples, solution.equations
    assert samples.strata is not None
    start = () if method == "lancaster_imbens" else (solution.theta,)
    nudged = [
        solve(method, replace(samples, tilt=1 + 1e-4 * own), model, solution.prevalence, *start)
        for own in np.eye(samples.strata.max() + 1)
    ]
    by_log_ratio = np.array([other.estimates - solution.estimates for other in nudged]) / 1e-4
    as_moments = -by_log_ratio @ equations.jacobian[:, : len(solution.estimates)].T
    parts = np.split(np.array(equations.rows[:]), [len(samples.cases)])
    both = samples.cases, samples.background
    for sign, sample, rows, is_random in zip((1, -1), both, parts, random, strict=True):
        if is_random and (strata := sample.strata) is not None:
            rows -= (group_sums(rows, strata) / np.bincount(strata)[:, None])[strata]
            by_weight = as_moments / np.bincount(strata, sample.weights)[:, None]
            rows += sign * sample.weigh((by_weight - as_moments.sum(axis=0) / len(sample))[strata])
    return replace(solution, build_equations=lambda: replace(equations, rows=stack(*parts)))


def full_data(
    sample: Sample, model: Response, clusters: Array | None = None
) -> tuple[Array, Array]:
    """The benchmark that sees every outcome: maximum likelihood, and its covariance.

    The covariance is the inverse information, or with ``clusters`` the clustered sandwich.
    """
    assert sample.outcome is not None

    def objective(theta: Array) -> tuple[float, Array, Array]:
        log_p = model.log_probability(sample, theta)
        return float(sample.weights @ log_p.value), *model.derivatives(sample, log_p)

    shares = np.bincount(sample.outcome, sample.weights)[1:] / len(sample)
    slopes = np.zeros(model.size(sample.x.shape[1]) - model.outcomes)
    found = maximise(objective, model.calibrate(sample, slopes, shares))
    if clusters is None:
        return found.point, invert(-found.hessian)
    scores = sample.weigh(model.scores(sample.x, model.log_probability(sample, found.point).slope))
    return found.point, sandwich(found.hessian, Sampling(clusters=clusters).variance(scores))
