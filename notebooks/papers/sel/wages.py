"""A real population, the men of CPS1988, sampled by income."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import lopsided as lp

FORMULA = "log(wage) ~ education + experience + I(experience**2 / 100) + ethnicity"
LOW_WAGE = 250  # dollars a week
DESIGNS = {"by income": {"low": 0.06, "other": 0.015}}


@cache
def _men() -> pd.DataFrame:
    men = lp.datasets.load("CPS1988")
    return men.assign(income=np.where(men["wage"] < LOW_WAGE, "low", "other"))


def population() -> pd.DataFrame:
    return _men().copy()


def generate(retention: dict[str, float], rng: np.random.Generator) -> pd.DataFrame:
    men = _men().assign(p=_men()["income"].map(retention))
    return men[rng.random(len(men)) < men["p"]]


def least_squares(sample: pd.DataFrame) -> dict[str, Any]:
    return lp.ipw(FORMULA, sample).params.to_dict()


def weighted(sample: pd.DataFrame) -> dict[str, Any]:
    return lp.ipw(FORMULA, sample, retention="p").params.to_dict()


def smoothed(sample: pd.DataFrame) -> dict[str, Any]:
    return lp.sel(FORMULA, sample, retention="p").params.to_dict()


ESTIMATORS = {"LS": least_squares, "GMM": weighted, "SEL": smoothed}


def errors(estimates: dict[str, pd.DataFrame], full: pd.DataFrame) -> pd.DataFrame:
    """Bias and spread over surveys. GMM's yardstick is the population's least squares."""
    bias = {
        ("bias", name): frame.mean() - full["SEL" if name == "SEL" else "LS"]
        for name, frame in estimates.items()
    }
    return pd.DataFrame(bias | {("SD", name): frame.std() for name, frame in estimates.items()})
