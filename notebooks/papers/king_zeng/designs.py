"""The Monte Carlo designs of section 6: one standard normal regressor with a slope of one."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.integrate import quad
from scipy.special import expit

import lopsided as lp
from lopsided._methods.rare_events.solve import relogit as solve

Correction = Literal["prior", "weighting"]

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
SUBSAMPLES = {f"dropped={part}": Design(-4, 1000, part) for part in FRACTIONS_DROPPED}


def generate(design: Design, rng: np.random.Generator) -> Sample:
    x = rng.standard_normal(design.n)
    y = rng.random(design.n) < expit(design.intercept + x)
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
    fit = solve(sample.X, sample.y)
    risks = _risks(fit.uncorrected.estimate, fit.corrected.estimate, fit.corrected.covariance)
    gaps = 100 * (risks["bayes"] - risks["logit"])[: len(GRID)]
    ratio_gap = 100 * (_relative(risks["logit"]) - _relative(risks["bayes"]))
    return {
        "absolute_risk": abs(gaps).max(),
        "relative_risk": abs(ratio_gap),
        "signed relative_risk": ratio_gap,
        # Where the mean gap can peak, for the other reading of the definition.
        **{name: gaps[i] for name, i in _GAPS.items()},
    }


def corrected(sample: Sample, correction: Correction) -> dict[str, float | tuple[float, float]]:
    """Sections 6.2 and 6.3: coefficients, both kinds of standard error, and risks."""
    fit = partial(
        lp.relogit, sample.y, sample.X[:, 1:], prevalence=sample.prevalence, correction=correction
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.LopsidedWarning)  # few events are the point here
        fits = {
            "logit": fit(bias=None, cov_type="information"),
            "white": fit(bias=None, cov_type="robust"),
            "corrected": fit(),
        }
    risks = _risks(
        fits["logit"].params.to_numpy(),
        fits["corrected"].params.to_numpy(),
        fits["corrected"].cov_params().to_numpy(),
    )
    values: dict[str, float | tuple[float, float]] = dict(_risk_parameters(risks))
    for version, one in fits.items():
        values[f"{version} b0"], values[f"{version} b1"] = zip(one.params, one.bse, strict=True)
    return values


COHORT_ESTIMATORS = {"bayes_vs_logit": bayes_vs_logit}
SUBSAMPLE_ESTIMATORS = {
    "prior": partial(corrected, correction="prior"),
    "weighting": partial(corrected, correction="weighting"),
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
    return risks[-2] / risks[-1]


def _risk_parameters(risks: dict[str, np.ndarray]) -> dict[str, float]:
    values = {f"{method} ratio": _relative(risk) for method, risk in risks.items()}
    for method, risk in risks.items():
        values |= {f"{method} at {i}": risk[i] for i in range(len(GRID))}
    return values
