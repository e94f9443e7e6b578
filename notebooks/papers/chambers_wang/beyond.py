"""Past the paper: the exact likelihood, means that are estimates, and a real population."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from lopsided import datasets
from lopsided._formula.matrix import prepare
from lopsided._methods.auxiliary import solve as methods
from lopsided._methods.auxiliary.totals import Estimates, Totals
from lopsided._numerics import Array

from . import designs
from .designs import Design, Sample

SMALL_POPULATIONS = {f"N={N}": Design("srs", N, 100, -3, 1, True) for N in (120, 200, 1000)}


def saddlepoint_error(sample: Sample) -> dict[str, float]:
    """How far fimle lies from the exact maximum, in percent of a standard error."""
    approximate, exact = (
        methods.fit_logistic(method, sample.X, sample.y, sample.totals, register=sample.population)
        for method in ("fimle", "exact")
    )
    gap = 100 * abs(approximate.coefficients - exact.coefficients)
    return dict(zip(("alpha", "beta"), gap / np.sqrt(exact.covariance.diagonal()), strict=True))


SURVEYS = {f"{size} rows": size for size in (100, 400, 1600)}


def with_survey(size: int, rng: np.random.Generator) -> tuple[Sample, Totals]:
    """A sample, and the means that another survey of the same population estimates."""
    sample = designs.generate(Design("srs", 20_000, 200), rng)
    survey = np.column_stack([sample.outcomes[-size:], sample.population[-size:]])
    means = survey.mean(axis=0)
    covariance = np.cov(survey, rowvar=False) * (1 / size - 1 / sample.design.N)
    return sample, Totals(sample.design.N, means[0], means[1:], covariance)


def _from_survey(drawn: tuple[Sample, Totals], method: str, allow: bool) -> dict[str, Any]:
    sample, totals = drawn
    totals = totals if allow else replace(totals, covariance=None)
    return _values(["alpha"], methods.fit_linear(method, sample.X, sample.y, totals))


SURVEY_ESTIMATORS = {
    "smle": partial(_from_survey, method="smle", allow=False),
    "fimle, as if exact": partial(_from_survey, method="fimle", allow=False),
    "fimle, with their error": partial(_from_survey, method="fimle", allow=True),
}


@dataclass(frozen=True)
class Census:
    X: Array
    y: Array
    names: list[str]
    totals: Totals
    fit: dict[str, float]


SCHOOL_MODELS = {"gaussian": "api00 ~ meals + ell", "binomial": "won ~ meals + ell"}


def schools() -> pd.DataFrame:
    frame = datasets.load("api")
    return frame.assign(won=frame["awards"].eq("Yes").astype(int))


@cache
def census(family: str) -> Census:
    matrix = prepare(SCHOOL_MODELS[family], schools())
    X, y = matrix.X, matrix.response().to_numpy(dtype=float)
    totals = Totals(len(y), y.mean(), X.mean(axis=0))
    fit = methods.fit_linear if family == "gaussian" else methods.fit_logistic
    coefficients = fit("smle", X, y, totals).coefficients
    return Census(X, y, matrix.names, totals, dict(zip(matrix.names, coefficients, strict=True)))


def draw_schools(family: str, rng: np.random.Generator) -> tuple[str, Array]:
    return family, rng.choice(len(census(family).y), 200, replace=False)


def _on_schools(drawn: tuple[str, Array], linear: str, logistic: str) -> dict[str, Any]:
    family, rows = drawn
    known = census(family)
    sample = known.X[rows], known.y[rows], known.totals
    if family == "gaussian":
        return _values(known.names, methods.fit_linear(linear, *sample, robust=True))
    return _values(known.names, methods.fit_logistic(logistic, *sample, register=known.X))


SCHOOL_ESTIMATORS = {
    "smle": partial(_on_schools, linear="smle", logistic="smle"),
    "limmle / exp": partial(_on_schools, linear="limmle", logistic="exp"),
    "calw / smear": partial(_on_schools, linear="calw", logistic="smear"),
    "fimle": partial(_on_schools, linear="fimle", logistic="fimle"),
}


def _values(names: list[str], fit: Estimates) -> dict[str, Any]:
    pairs = zip(fit.coefficients, np.sqrt(fit.covariance.diagonal()), strict=True)
    return dict(zip(names, pairs, strict=False))
