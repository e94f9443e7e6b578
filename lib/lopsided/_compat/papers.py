"""What copies of the released notebooks call in ``lopsided.papers``, and today's notebooks do not.

Importing this module puts each function back under its released name. The notebooks' own
``papers`` package is imported under another name, and never sees them.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import expit

from lopsided._methods.auxiliary import smearing
from lopsided._methods.auxiliary import solve as auxiliary
from lopsided._methods.supplementary.marginal import gmm_equations
from lopsided.papers import chambers_wang  # type: ignore[attr-defined]
from lopsided.papers.erard import designs as erard_designs
from lopsided.papers.erard import examples as erard_examples
from lopsided.papers.erard import tables as erard_tables

# 0.1.0


def equation_25(draw: Any) -> pd.DataFrame:
    """The calibrated estimator's standard errors by (25), as it is printed and with an inverse."""
    solution = draw.solve("calibrated")
    model, n = erard_designs.MODEL, len(draw.samples.x)
    equations = gmm_equations(draw.samples, model, solution.prevalence, solution.theta)
    inverted = erard_designs.printed_covariance(equations, draw.samples)
    variances = {"as printed": np.linalg.inv(n * inverted) / n, "inverted": inverted}
    errors = {name: np.sqrt(variance.diagonal()) for name, variance in variances.items()}
    return pd.DataFrame(errors, index=["β₀", "β₁", "β₂"])


def misses(table: pd.DataFrame) -> pd.Series:
    """For each of our columns in `beside_printed`, its mean relative distance from the print."""
    ours = table.drop(columns="printed")
    return ours.div(table["printed"], axis=0).sub(1).abs().mean()


def root_finder(sample: Any, method: str) -> dict[str, float]:
    """Whether Powell's hybrid method on Chambers and Wang's (17) ends away from the maximum."""
    rest = smearing.stand_ins(sample.X, sample.y, sample.totals, False, method == "smear")[0]

    def score(beta: np.ndarray) -> np.ndarray:
        index, m = rest.Z @ beta, rest.weights
        p = expit(index)
        q = expit(index + (rest.cases - m @ p) / (m @ (p * (1 - p))))
        outside = [rest.cases - m @ p, (m * (q - p)) @ rest.Z[:, 1]]
        return (sample.y - expit(sample.X @ beta)) @ sample.X + outside

    ours = auxiliary.fit_logistic(method, sample.X, sample.y, sample.totals)
    start = auxiliary.fit_logistic("smle", sample.X, sample.y, sample.totals)
    with np.errstate(all="ignore"):
        found = root(score, start.coefficients).x
    distance = abs(found - ours.coefficients) / np.sqrt(ours.covariance.diagonal())
    return {"astray": not distance.max() < 0.5}


erard_examples.equation_25 = equation_25
erard_tables.misses = misses
chambers_wang.solvers = SimpleNamespace(root_finder=root_finder)
