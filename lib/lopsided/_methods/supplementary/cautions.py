"""Warnings that are this family's own, and its failures put in plain words."""

import numpy as np

from lopsided._methods.supplementary.pairing import Pair
from lopsided._methods.supplementary.solve import Solution
from lopsided._numerics import Array
from lopsided.errors import FitError

# The typical standard error of a standardised coefficient above which a method's intervals can
# cover under 93%. The other methods' held up at every size of error: see docs/coverage.md.
_TOO_NOISY = {"lancaster_imbens": 0.05, "steinberg_cardell": 0.25}


def notes(method: str, solution: Solution, covariance: Array) -> list[str]:
    """``covariance`` is that of the coefficients on orthonormal regressors."""
    typical = np.sqrt(covariance.diagonal()[: len(solution.theta)].mean())
    if typical <= _TOO_NOISY.get(method, np.inf):
        return []
    return [
        f'For method="{method}" in samples this small, the 95% intervals may cover less than they '
        'claim. Those of method="calibrated" hold up better.'
    ]


def probabilities_above_one(solution: Solution) -> list[str]:
    """The log link has no upper bound."""
    if above := int((solution.samples.background.x @ solution.theta > 0).sum()):
        return [f'link="log" gives {above:,} background rows a probability above 1. Use "logit".']
    return []


def explained(error: FitError, data: Pair, method: str) -> FitError:
    """Name the term at fault where one is, and otherwise give the usual cause and way out."""
    if error.cause == "saturated model":
        return error
    X, n1 = data.matrix.encoder.matrix(data.source.frame())[0], data.n1
    for name, column in zip(data.matrix.names, X.T, strict=True):
        for sample, rows in (("case", column[:n1]), ("row of the background", column[n1:])):
            if name != "Intercept" and np.ptp(rows) == 0:
                return FitError(
                    f"`{name}` is {rows[0]:g} in every {sample}, so its coefficient has no finite "
                    "estimate. Drop the term, or group its levels.",
                    "no finite maximiser",
                )
    if method in ("steinberg_cardell", "pseudo_mle", "cosslett_lancaster_imbens"):
        return error
    other = "" if method == "calibrated" else ' try method="calibrated",'
    return FitError(
        f"{error} This happens when some kind of row is so common among the cases that, at this "
        f"prevalence, its probability would pass 1. Check the prevalence,{other} or drop terms.",
        error.cause,
    )
