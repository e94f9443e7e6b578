"""The Monte Carlo designs of section 6: one standard normal regressor with a slope of one."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from lopsided._methods.rare_events import probabilities
from lopsided._methods.rare_events.solve import RareEventsFit, relogit
from lopsided._numerics import Array
from lopsided._numerics.links import LOGIT

INTERCEPTS = (-7, -6, -5, -4, -3, -2, -1, 0)
SIZES = (100, 200, 500, 1000, 2000, 3000, 4000, 5000, 10_000, 20_000)
FRACTIONS_DROPPED = (0, 0.225, 0.45, 0.675, 0.9)
GRID = np.linspace(-5, 5, 31)
RISK_METHODS = ("logit", "bayes", "unbiased")
# The grid, and then the two points of the relative risk.
_POINTS = np.column_stack([np.ones(len(GRID) + 2), [*GRID, 1, -1]])
_GAPS = {f"gap at {i}": i for i in np.flatnonzero(GRID > 0).tolist()}


@dataclass(frozen=True)
class Design:
    intercept: float
    n: int
    dropped: float = 0.0  # the fraction of zeros


@dataclass(frozen=True)
class Sample:
    X: Array
    y: Array
    prevalence: float  # in the cohort, before any zero was dropped


def percent_ones(intercept: float) -> float:
    """100·E[π], which is the integral (14) with a variance of one."""
    return 100 * float(probabilities.integral(np.array([intercept]), np.ones(1))[0])


# The paper leaves out cells where a sample might have no ones, without saying which. We keep
# those that expect five, the fewest for which it quotes a number.
COHORTS = {
    f"b0={intercept};n={n}": Design(intercept, n)
    for intercept in INTERCEPTS
    for n in SIZES
    if n * percent_ones(intercept) / 100 >= 5
}
SUBSAMPLES = {f"dropped={part}": Design(-4, 1000, part) for part in FRACTIONS_DROPPED}


def generate(design: Design, rng: np.random.Generator) -> Sample:
    x = rng.standard_normal(design.n)
    y = rng.random(design.n) < LOGIT.probability(design.intercept + x).value
    prevalence = np.count_nonzero(y) / design.n
    if design.dropped:
        zeros = np.flatnonzero(~y)
        gone = zeros[: round(design.dropped * len(zeros))]  # the rows are in random order
        x, y = np.delete(x, gone), np.delete(y, gone)
    return Sample(np.array([np.ones(len(x)), x]).T, y.astype(float), prevalence)


def truth(design: Design) -> dict[str, float]:
    risks = expit(_POINTS @ [design.intercept, 1.0])
    values = _risk_parameters(dict.fromkeys(RISK_METHODS, risks))
    for version in ("logit", "corrected"):
        values |= {f"{version} b0": design.intercept, f"{version} b1": 1.0}
    return values


def bayes_vs_logit(sample: Sample) -> dict[str, float]:
    """Section 6.1: how far the recommended risks lie from the ordinary logit's, in percent."""
    risks = _risks(relogit(sample.X, sample.y))
    gaps = 100 * (risks["bayes"] - risks["logit"])[: len(GRID)]
    ratio_gap = 100 * (_relative(risks["logit"]) - _relative(risks["bayes"]))
    return {
        "absolute_risk": abs(gaps).max(),
        "relative_risk": abs(ratio_gap),
        "signed relative_risk": ratio_gap,
        # Where the mean gap can peak, for the other reading of the definition.
        **{name: gaps[i] for name, i in _GAPS.items()},
    }


def corrected(sample: Sample, correction: str) -> dict[str, float | tuple[float, float]]:
    """Sections 6.2 and 6.3: coefficients, both kinds of standard error, and risks."""
    usual, white = (
        relogit(sample.X, sample.y, sample.prevalence, correction, robust=robust)
        for robust in (False, True)
    )
    recommended = white if correction == "weighting" else usual
    values: dict[str, float | tuple[float, float]] = dict(_risk_parameters(_risks(recommended)))
    for version, fit in (
        ("logit", usual.uncorrected),
        ("white", white.uncorrected),
        ("corrected", recommended.corrected),
    ):
        for j in (0, 1):
            values[f"{version} b{j}"] = fit.estimate[j], np.sqrt(fit.covariance[j, j])
    return values


COHORT_ESTIMATORS = {"bayes_vs_logit": bayes_vs_logit}
SUBSAMPLE_ESTIMATORS = {
    name: partial(corrected, correction=name) for name in ("prior", "weighting")
}


def _risks(fit: RareEventsFit) -> dict[str, Array]:
    """As the paper defines them, and so not cut back to [0, 1]."""
    moments = probabilities.index_moments(_POINTS, fit.corrected)
    return {
        "logit": expit(_POINTS @ fit.uncorrected.estimate),
        "bayes": probabilities.approximate_bayes(*moments),
        "unbiased": probabilities.approximately_unbiased(*moments),
    }


def _relative(risks: Array) -> float:
    return risks[-2] / risks[-1]


def _risk_parameters(risks: dict[str, Array]) -> dict[str, float]:
    values = {f"{method} ratio": _relative(risk) for method, risk in risks.items()}
    for method, risk in risks.items():
        values |= {f"{method} at {i}": risk[i] for i in range(len(GRID))}
    return values
