"""What general-purpose solvers make of the logistic equations, where ours climbs a likelihood."""

import numpy as np
from scipy.optimize import root
from scipy.special import expit

from lopsided._methods.auxiliary import smearing
from lopsided._methods.auxiliary import solve as methods
from lopsided._numerics import Array

from .designs import Sample


def printed_score(beta: Array, sample: Sample, shift: bool) -> Array:
    """(17), with the paper's one-step b(t)."""
    rest = smearing.stand_ins(sample.X, sample.y, sample.totals, False, shift)[0]
    index, m = rest.Z @ beta, rest.weights
    p = expit(index)
    q = expit(index + (rest.cases - m @ p) / (m @ (p * (1 - p))))
    outside = [rest.cases - m @ p, (m * (q - p)) @ rest.Z[:, 1]]
    return (sample.y - expit(sample.X @ beta)) @ sample.X + outside


def root_finder(sample: Sample, method: str) -> dict[str, float]:
    """Powell's hybrid method on (17), from the sample's logit: did it end at the maximum?"""
    ours, start = (
        methods.fit_logistic(name, sample.X, sample.y, sample.totals) for name in (method, "smle")
    )
    with np.errstate(all="ignore"):
        found = root(printed_score, start.coefficients, (sample, method == "smear")).x
    distance = abs(found - ours.coefficients) / np.sqrt(ours.covariance.diagonal())
    return {"astray": not distance.max() < 0.5}


def stopped_logit(sample: Sample, iterations: int = 25) -> Array:
    """Where iteratively reweighted least squares stands after glm's default number of steps."""
    X, y = sample.X, sample.y
    index = np.log((y + 0.5) / (1.5 - y))
    for _ in range(iterations):
        p = np.clip(expit(index), 1e-15, 1 - 1e-15)
        scale = np.sqrt(p * (1 - p))
        beta = np.linalg.lstsq(X * scale[:, None], scale * index + (y - p) / scale)[0]
        index = X @ beta
    return beta
