"""Single samples as data frames, for the notebooks' worked examples."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from lopsided._methods.supplementary.api import supplementary
from lopsided._methods.supplementary.marginal import Pieces, gmm_equations
from lopsided._methods.supplementary.solve import Ordered, Sample, Samples, solve
from lopsided._methods.supplementary.unknown import PrevalenceProfile
from lopsided._numerics.links import LOGIT
from lopsided._results.fit import Fit
from lopsided.errors import FitError, LopsidedWarning

from .designs import MODEL, Draw, population, printed_covariance, with_outcome

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(80)
GRADED_TRUTH = [-0.5, -1.5, 1.0]


def prevalence(intercept: float, spread: float = np.sqrt(2)) -> float:
    """Equation (2), where the logit's index is normal with this standard deviation."""
    return float(_MASSES @ LOGIT.cdf(intercept + spread * _NODES) / _MASSES.sum())


def frames(
    intercept: float, n1: int, n0: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cases and an independent background, with the regressors x1 and x2 and slopes of one."""
    draws = with_outcome(1, n1, np.array([intercept, 1.0, 1.0]), rng), population(n0, rng)
    cases, background = (pd.DataFrame(x[:, 1:], columns=["x1", "x2"]) for x in draws)
    return cases, background


def without_noise(intercept: float, slope: float, rows: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cases and background at even quantiles of one normal regressor, as if they were endless."""
    x, quantiles = np.linspace(-8, 8, 16_001), (np.arange(rows) + 0.5) / rows
    density = np.exp(-(x**2) / 2)
    cases, background = (
        pd.DataFrame({"x": np.interp(quantiles, (np.cumsum(mass) - mass / 2) / mass.sum(), x)})
        for mass in (density * LOGIT.cdf(intercept + slope * x), density)
    )
    return cases, background


def graded(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """A population with two grades of taking part, from an ordered logit at GRADED_TRUTH."""
    x = rng.standard_normal(size)
    return pd.DataFrame({"x": x, "y": np.digitize(x + rng.logistic(size=size), [0.5, 1.5])})


def quietly(*arguments: Any, **options: Any) -> Fit:
    """`supplementary`, with its warnings left in the fit's `notes`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LopsidedWarning)
        return supplementary(*arguments, **options)


def profile(cases: pd.DataFrame, background: pd.DataFrame) -> PrevalenceProfile:
    """The profile of the prevalence, whether or not the estimate exists."""
    try:
        return quietly("~ x1 + x2", cases, background).profile()
    except FitError as error:
        return vars(error)["profile"]


def equation_25(draw: Draw) -> pd.DataFrame:
    """The calibrated estimator's standard errors by (25), as it is printed and with an inverse."""
    solution = solve("calibrated", draw.samples, MODEL, draw.q)
    equations = gmm_equations(draw.samples, MODEL, solution.prevalence, solution.theta)
    inverted, n = printed_covariance(equations, draw.samples), len(draw.samples.x)
    variances = {"as printed": np.linalg.inv(n * inverted) / n, "inverted": inverted}
    errors = {name: np.sqrt(variance.diagonal()) for name, variance in variances.items()}
    return pd.DataFrame(errors, index=["β₀", "β₁", "β₂"])


def moment_66(cases: pd.DataFrame, background: pd.DataFrame, theta: list[float]) -> pd.DataFrame:
    """The mean of (66) for an ordered logit in x, with its factor read as y and as 1."""
    x1, x0 = (np.column_stack([np.ones(len(frame)), frame["x"]]) for frame in (cases, background))
    y, model = cases["y"].to_numpy(), Ordered(LOGIT, 2)
    samples = Samples(Sample(x1, outcome=y), Sample(x0))
    at = Pieces(samples, model, np.array(theta))
    scores, offset = (
        model.scores(x1, at.log_p.slope),
        (samples.counts / at.shares) @ at.share_gradients,
    )
    means = {
        "factor y": (y @ scores - offset) / len(y),
        "factor 1": (at.gradient - offset) / len(y),
    }
    return pd.DataFrame(means, index=["first intercept", "second intercept", "slope"])
