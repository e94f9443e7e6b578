"""Cases plus a background sample: Erard (2017), and Lancaster and Imbens (1996)."""

from collections.abc import Callable

import numpy as np

from lopsided._estimators.supplementary import conditional, marginal
from lopsided._estimators.supplementary.responses import Binary, Multinomial, Ordered, Response
from lopsided._estimators.supplementary.samples import Sample, Samples
from lopsided._estimators.supplementary.solution import Solution
from lopsided._numerics import Array
from lopsided._numerics.newton import maximise
from lopsided._numerics.sandwich import invert, meat, sandwich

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


def full_data(sample: Sample, model: Response) -> tuple[Array, Array]:
    """The benchmark that sees every outcome: maximum likelihood, and its covariance.

    The covariance is the inverse information, or with `units` the clustered sandwich.
    """
    assert sample.outcome is not None

    def objective(theta: Array) -> tuple[float, Array, Array]:
        value, slope, curvature = model.log_probability(sample, theta)
        return (
            float(sample.weights @ value),
            model.gradient(sample, slope),
            model.hessian(sample, curvature),
        )

    shares = np.bincount(sample.outcome, sample.weights)[1:] / len(sample)
    slopes = np.zeros(model.size(sample.x.shape[1]) - model.outcomes)
    found = maximise(objective, model.calibrate(sample, slopes, shares))
    if sample.units is None:
        return found.point, invert(-found.hessian)
    scores = sample.weigh(model.scores(sample.x, model.log_probability(sample, found.point).slope))
    variance = meat(scores, clusters=sample.units) * (1 + 1 / sample.units.max())
    return found.point, sandwich(found.hessian, variance)
