"""Past the paper: the exact likelihood, means that are estimates, and a real population."""

import warnings
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp

from . import designs
from .designs import Design, Sample


def _fit(y: np.ndarray, x: np.ndarray, **options: Any) -> lp.Fit:
    """Given arrays, ``lp.auxiliary`` calls the variables `outcome`, `x1`, `x2` and so on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.LopsidedWarning)  # the same in every replication
        return lp.auxiliary(y, x, **options)


# How good is the saddlepoint?

SMALL_POPULATIONS = {f"N={N}": Design("srs", N, 100, -3, 1, True) for N in (120, 200, 1000)}


def saddlepoint_error(sample: Sample) -> dict[str, float]:
    """How far FIMLE lies from the exact maximum, in percent of a standard error."""
    known = {"population": sample.population[:, 1:], "means": {"outcome": sample.outcomes.mean()}}
    approximate = _fit(sample.y, sample.X[:, 1:], family="binomial", method="fimle", **known)
    exact = _fit(sample.y, sample.X[:, 1:], family="binomial", method="exact", **known)
    alpha, beta = 100 * abs(approximate.params - exact.params) / exact.bse
    return {"alpha": alpha, "beta": beta}


# What if the means are estimates?

SURVEYS = {f"{size} rows": size for size in (100, 400, 1600)}
_POPULATION_SIZE = 20_000
_VARIABLES = pd.Index(["outcome", "x1"])


@dataclass(frozen=True)
class Surveyed:
    """A sample, with the means that another survey of the same population estimates."""

    y: np.ndarray
    x: np.ndarray
    means: dict[str, float]
    covariance: np.ndarray  # of those means


def with_survey(size: int, rng: np.random.Generator) -> Surveyed:
    sample = designs.generate(Design("srs", _POPULATION_SIZE, 200), rng)
    survey = np.column_stack([sample.outcomes[-size:], sample.population[-size:, 1]])
    means = dict(zip(_VARIABLES, survey.mean(axis=0), strict=True))
    covariance = np.cov(survey, rowvar=False) * (1 / size - 1 / _POPULATION_SIZE)
    return Surveyed(sample.y, sample.X[:, 1:], means, covariance)


def _from_survey(drawn: Surveyed, method: str, with_error: bool = False) -> dict[str, Any]:
    options: dict[str, Any] = {"method": method, "cov_type": "information"}
    if method != "smle":
        options |= {"population_size": _POPULATION_SIZE, "means": drawn.means}
    if with_error:
        options["means_cov"] = pd.DataFrame(drawn.covariance, _VARIABLES, _VARIABLES)
    fit = _fit(drawn.y, drawn.x, **options)
    return {"alpha": (fit.params.iloc[0], fit.bse.iloc[0])}


SURVEY_ESTIMATORS = {
    "smle": partial(_from_survey, method="smle"),
    "fimle, as if exact": partial(_from_survey, method="fimle"),
    "fimle, with their error": partial(_from_survey, method="fimle", with_error=True),
}


# California's schools

_OUTCOMES = {"gaussian": "api00", "binomial": "won"}
_REGRESSORS = ["meals", "ell"]
_TERMS = ["Intercept", *_REGRESSORS]


@dataclass(frozen=True)
class Census:
    """Every school's outcome and regressors, their means, and the fit to them all."""

    y: np.ndarray
    x: np.ndarray
    means: dict[str, float]
    fit: dict[str, float]


def schools() -> pd.DataFrame:
    frame = lp.datasets.load("api")
    return frame.assign(won=frame["awards"].eq("Yes").astype(int))


@cache
def census(family: str) -> Census:
    frame = schools()
    y, x = frame[_OUTCOMES[family]].to_numpy(float), frame[_REGRESSORS].to_numpy(float)
    means = {"outcome": y.mean(), "x1": x[:, 0].mean(), "x2": x[:, 1].mean()}
    fit = _fit(y, x, family=family, method="smle")
    return Census(y, x, means, dict(zip(_TERMS, fit.params, strict=True)))


def draw_schools(family: str, rng: np.random.Generator) -> tuple[str, np.ndarray]:
    return family, rng.choice(len(census(family).y), 200, replace=False)


def _on_schools(drawn: tuple[str, np.ndarray], linear: str, logistic: str) -> dict[str, Any]:
    family, rows = drawn
    known = census(family)
    method = linear if family == "gaussian" else logistic
    options: dict[str, Any] = {"population_size": len(known.y), "means": known.means}
    if family == "binomial" and method == "fimle":
        options = {"population": known.x, "means": {"outcome": known.means["outcome"]}}
    fit = _fit(known.y[rows], known.x[rows], family=family, method=method, **options)
    return dict(zip(_TERMS, zip(fit.params, fit.bse, strict=True), strict=True))


SCHOOL_ESTIMATORS = {
    "smle": partial(_on_schools, linear="smle", logistic="smle"),
    "limmle / exp": partial(_on_schools, linear="limmle", logistic="exp"),
    "calw / smear": partial(_on_schools, linear="calw", logistic="smear"),
    "fimle": partial(_on_schools, linear="fimle", logistic="fimle"),
}
