"""The Monte Carlo designs of section 6: one standard normal regressor with a slope of one."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np
from scipy.integrate import quad
from scipy.special import expit

from lopsided._methods.rare_events.solve import relogit as solve

from ..longer import Longer
from ..shared_work import SharedWork

Correction = Literal["prior", "weighting"]

INTERCEPTS = (-7, -6, -5, -4, -3, -2, -1, 0)
SIZES = (100, 200, 500, 1000, 2000, 3000, 4000, 5000, 10_000, 20_000)
FRACTIONS_DROPPED = (0, 0.225, 0.45, 0.675, 0.9)
GRID = np.linspace(-5, 5, 31)
RISK_METHODS = ("logit", "bayes", "unbiased")
# The grid, and then the two points of the relative risk.
_POINTS = np.column_stack([np.ones(len(GRID) + 2), [*GRID, 1, -1]])
# Gauss-Hermite quadrature for a standard normal.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(80)
_MASSES = _MASSES / _MASSES.sum()
_POSITIVE = np.flatnonzero(GRID > 0).tolist()


@dataclass(frozen=True)
class Design:
    """A cohort of n rows from the logit with this intercept and a slope of one."""

    intercept: float
    n: int
    dropped: float = 0.0  # the fraction of zeros


@dataclass(frozen=True)
class Sample(SharedWork):
    """The rows that are kept. X has a constant and the regressor."""

    design: Design
    X: np.ndarray
    y: np.ndarray
    prevalence: float  # in the cohort, before any zero was dropped


def mean_risk(index: float, standard_deviation: float) -> float:
    """The mean of 1 / (1 + exp(−v)) for a normal v around ``index``: the integral (14)."""

    def integrand(z: float) -> float:
        return expit(index + standard_deviation * z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return quad(integrand, -10, 10)[0]


def percent_ones(intercept: float) -> float:
    """The population's percentage of ones."""
    return 100 * mean_risk(intercept, standard_deviation=1.0)


# The paper leaves out cells where a sample might have no ones, without saying which. We keep
# those that expect five, the fewest for which it quotes a number.
COHORTS = {
    f"b0={intercept};n={n}": Design(intercept, n)
    for intercept in INTERCEPTS
    for n in SIZES
    if n * percent_ones(intercept) / 100 >= 5
}
# The cohorts for which the text quotes numbers.
_QUOTED = {Design(-7, 20_000)} | {Design(b0, n) for b0 in (-4, -5) for n in (500, 1000, 2000)}
SUBSAMPLES = {f"dropped={part}": Design(-4, 1000, part) for part in FRACTIONS_DROPPED}


def generate(design: Design, rng: np.random.Generator) -> Sample:
    """Draw a cohort, and then drop the design's fraction of its zeros."""
    x = rng.standard_normal(design.n)
    y = rng.random(design.n) < expit(design.intercept + x)
    prevalence = np.count_nonzero(y) / design.n
    if design.dropped:
        zeros = np.flatnonzero(~y)
        gone = zeros[: round(design.dropped * len(zeros))]  # the rows are in random order
        x, y = np.delete(x, gone), np.delete(y, gone)
    return Sample(design, np.array([np.ones(len(x)), x]).T, y.astype(float), prevalence)


def truth(design: Design) -> dict[str, float]:
    """The true value of each parameter that the estimators return."""
    risks = expit(_POINTS @ [design.intercept, 1.0])
    values = _risk_parameters(dict.fromkeys(RISK_METHODS, risks))
    for version in ("logit", "corrected"):
        for suffix in ("", " less chance"):
            values |= {f"{version} b0{suffix}": design.intercept, f"{version} b1{suffix}": 1.0}
    return values


def bayes_vs_logit(sample: Sample) -> dict[str, float]:
    """Section 6.1: how far the recommended risks lie from the ordinary logit's, in percent."""
    fit = solve(sample.X, sample.y)
    estimates = fit.uncorrected.estimate, fit.corrected.estimate, fit.corrected.covariance
    gaps, ratio_gap = _gaps(_risks(*estimates))
    values = {"absolute_risk": abs(gaps).max(), "relative_risk": abs(ratio_gap)}
    if sample.design in _QUOTED:
        values |= _for_other_readings(*estimates)
    return values


def _for_other_readings(
    ordinary: np.ndarray, corrected: np.ndarray, covariance: np.ndarray
) -> dict[str, float]:
    """What ``tables.readings`` needs. A mean gap can peak only at a positive x."""
    risks = _risks(ordinary, corrected, covariance)
    gaps, ratio_gap = _gaps(risks)
    values = {"signed relative_risk": ratio_gap} | {f"gap at {i}": gaps[i] for i in _POSITIVE}
    # A variant that the text does not describe: (16) is added to the ordinary logit's risk.
    gaps, ratio_gap = _gaps(_risks(ordinary, ordinary, covariance))
    values["variant relative_risk"] = abs(ratio_gap)
    values |= {f"variant at {i}": gaps[i] for i in _POSITIVE}
    # The integral (14) itself, in place of its approximation (15).
    points = _POINTS[-2:]
    spread = np.sqrt(np.sum(points @ covariance * points, axis=1))
    integral = _MASSES @ expit(points @ corrected + np.outer(_NODES, spread))
    return values | {"logit ratio": _relative(risks["logit"]), "(14) ratio": _relative(integral)}


def _gaps(risks: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    """The Bayesian estimate against the logit's: at each x, and in the relative risk."""
    absolute = (risks["bayes"] - risks["logit"])[: len(GRID)]
    return 100 * absolute, 100 * (_relative(risks["logit"]) - _relative(risks["bayes"]))


def corrected(sample: Sample, correction: Correction) -> dict[str, float | tuple[float, float]]:
    """Sections 6.2 and 6.3: coefficients, both kinds of standard error, and risks."""
    usual = solve(sample.X, sample.y, sample.prevalence, correction)
    white = solve(sample.X, sample.y, sample.prevalence, correction, robust=True)
    recommended = white.corrected if correction == "weighting" else usual.corrected
    risks = _risks(usual.uncorrected.estimate, recommended.estimate, recommended.covariance)
    values: dict[str, float | tuple[float, float]] = dict(_risk_parameters(risks))
    fits = {"logit": usual.uncorrected, "white": white.uncorrected, "corrected": recommended}
    for version, fit in fits.items():
        for j in (0, 1):
            values[f"{version} b{j}"] = fit.estimate[j], np.sqrt(fit.covariance[j, j])
    return values


COHORT_ESTIMATORS = {"bayes_vs_logit": bayes_vs_logit}
SUBSAMPLE_ESTIMATORS = {
    "prior": partial(corrected, correction="prior"),
    "weighting": partial(corrected, correction="weighting"),
}


def _coefficients_and_ratios(sample: Sample, correction: Correction) -> dict[str, float]:
    """The part of ``corrected`` that claims 2, 3 and 10 need."""
    robust = correction == "weighting"
    fit = solve(sample.X, sample.y, sample.prevalence, correction, robust=robust)
    risks = _risks(fit.uncorrected.estimate, fit.corrected.estimate, fit.corrected.covariance)
    values = {f"{method} ratio": _relative(risk) for method, risk in risks.items()}
    values["logit b0"], values["logit b1"] = fit.uncorrected.estimate
    values["corrected b0"], values["corrected b1"] = fit.corrected.estimate
    for j, chance in enumerate(_first_order_error(sample)):
        for version in ("logit", "corrected"):
            values[f"{version} b{j} less chance"] = values[f"{version} b{j}"] - chance
    return values


def _first_order_error(sample: Sample) -> np.ndarray:
    """The inverse information times the cohort's score, both at the true coefficients.

    Its mean is exactly zero, and it is most of an estimate's error. So subtracting it leaves the
    bias as it is, and removes most of the Monte Carlo error. It is a control variate.
    """
    design, zeros = sample.design, sample.y == 0
    weights = np.where(zeros, design.n * (1 - sample.prevalence) / zeros.sum(), 1.0)
    score = (weights * (sample.y - expit(sample.X @ [design.intercept, 1.0]))) @ sample.X
    return _inverse_information(design.intercept) @ score / design.n


@cache
def _inverse_information(intercept: float) -> np.ndarray:
    """Of one row of the population."""
    risk, X = expit(intercept + _NODES), np.column_stack([np.ones(len(_NODES)), _NODES])
    return np.linalg.inv(X.T * (_MASSES * risk * (1 - risk)) @ X)


def _risks_along_x(sample: Sample) -> dict[str, float]:
    """The part of ``corrected`` that claims 8 and 12 need."""
    fit = solve(sample.X, sample.y)
    risks = _risks(fit.uncorrected.estimate, fit.corrected.estimate, fit.corrected.covariance)
    return _risk_parameters(risks)


def _same_cohort(seed: int, replication: int) -> np.random.Generator:
    """The same random numbers for every design, so that each thins one cohort further."""
    return np.random.default_rng([seed, replication])


LONGER = {
    "paired": Longer(
        SUBSAMPLES,
        {
            "prior": partial(_coefficients_and_ratios, correction="prior"),
            "weighting": partial(_coefficients_and_ratios, correction="weighting"),
        },
        times=1.5,
        stream=_same_cohort,
    ),
    "whole": Longer({"dropped=0": SUBSAMPLES["dropped=0"]}, {"prior": _risks_along_x}, times=6),
}


def _risks(
    ordinary: np.ndarray, corrected: np.ndarray, covariance: np.ndarray
) -> dict[str, np.ndarray]:
    """The three estimates of the risk at each point. As in the paper, they may leave [0, 1]."""
    risk = expit(_POINTS @ corrected)  # (13)
    variance = np.sum(_POINTS @ covariance * _POINTS, axis=1)
    C = (0.5 - risk) * risk * (1 - risk) * variance  # (16)
    return {"logit": expit(_POINTS @ ordinary), "bayes": risk + C, "unbiased": risk - C}


def _relative(risks: np.ndarray) -> float:
    """The risk at x = 1 over that at x = −1."""
    return risks[-2] / risks[-1]


def _risk_parameters(risks: dict[str, np.ndarray]) -> dict[str, float]:
    """Each risk under a name of its own, such as "bayes at 3" or "bayes ratio"."""
    values = {f"{method} ratio": _relative(risk) for method, risk in risks.items()}
    for method, risk in risks.items():
        values |= {f"{method} at {i}": risk[i] for i in range(len(GRID))}
    return values
