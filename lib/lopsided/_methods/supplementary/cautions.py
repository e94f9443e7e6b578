"""Warnings where the intervals are known to cover too little, and failures put in plain words."""

import numpy as np

from lopsided._methods.supplementary.pairing import Pair
from lopsided._methods.supplementary.solve import Samples, Solution
from lopsided._numerics import Array
from lopsided.errors import FitError

_FEW_CLUSTERS = 30
_FEW_ROWS = 50
_FEW_OTHERS = 75
_FEW_ALIKE = 400
# The typical standard error of a standardised coefficient above which a method's intervals can
# cover under 93%. The other methods' held up at every size of error: see docs/coverage.md.
_TOO_NOISY = {"lancaster_imbens": 0.05, "steinberg_cardell": 0.25}


def notes(method: str, samples: Samples, covariance: Array) -> list[str]:
    """`covariance` is that of the coefficients on orthonormal regressors."""
    found, short = [], "the 95% intervals may cover less than they claim."
    units = [None, None] if samples.units is None else np.split(samples.units, [len(samples.cases)])
    for name, sample, own in zip(
        ("cases", "background rows"), (samples.cases, samples.background), units, strict=True
    ):
        effective = np.array([len(sample)])
        if sample.outcome is not None or sample.raw_weights is not None:
            groups = np.zeros(len(sample), int) if sample.outcome is None else sample.outcome - 1
            effective = np.bincount(groups, sample.weights) ** 2 / np.bincount(
                groups, sample.weights**2
            )
        if (fewest := round(effective.min())) <= _FEW_ROWS:
            kind = " of one kind" if len(effective) > 1 else ""
            weighted = "" if sample.raw_weights is None else " in effect, given the weights"
            found.append(f"With only {fewest} {name}{kind}{weighted}, {short}")
        if own is not None:
            clusters = np.count_nonzero(np.bincount(own))
            if clusters < min(_FEW_CLUSTERS, len(sample)):
                found.append(f"With only {clusters} clusters among the {name}, {short}")
    if 0 < (others := _others(samples)) < _FEW_OTHERS:
        found.append(f"With only {others} background rows that are not among the cases, {short}")
    if np.sqrt(covariance.diagonal().mean()) > _TOO_NOISY.get(method, np.inf):
        found.append(
            f'For method="{method}" in samples this small, {short} Those of method="calibrated" '
            "hold up better."
        )
    return found


def exponential(solution: Solution, relative: bool) -> list[str]:
    """Under the log link the background counts by its risk, which has no bound."""
    background = solution.samples.background
    risk = np.exp(background.x @ solution.theta)
    mass, found = background.weigh(risk), []
    if (effective := mass.sum() ** 2 / (mass @ mass)) < _FEW_ALIKE:
        found.append(
            f"The background rows that resemble the cases are {effective:.0f} in effect, so the "
            "95% intervals may cover less than they claim. Draw a larger background."
        )
    if not relative and (above := int((risk > 1).sum())):
        found.append(
            f'link="log" gives {above:,} background rows a probability above 1. Use "logit".'
        )
    return found


def _others(samples: Samples) -> int:
    """Where IDs put the cases inside the background, the rest of it decides the fit. Else 0."""
    if samples.units is None:
        return 0
    cases, whole_background = np.split(samples.units, [len(samples.cases)])
    if np.bincount(whole_background).max() > 1:
        return 0
    inside = int(np.isin(whole_background, cases).sum())
    return len(whole_background) - inside if inside else 0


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
