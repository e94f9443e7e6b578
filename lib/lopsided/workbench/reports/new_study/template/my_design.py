"""A study to edit: does prior correction recover the odds ratio of a two-by-two table?

A fixed number of cases and of controls is drawn, and each row has one yes-or-no exposure.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import lopsided as lp

INTERCEPT, SLOPE, EXPOSED = -4.0, 1.0, 0.3
RISKS = expit(INTERCEPT), expit(INTERCEPT + SLOPE)
PREVALENCE = (1 - EXPOSED) * RISKS[0] + EXPOSED * RISKS[1]
TRUTH = {"Intercept": INTERCEPT, "x": SLOPE}


@dataclass(frozen=True)
class Design:
    cases: int
    controls: int


# The labels are those in the `design` column of my_study.csv.
DESIGNS = {f"cases={n}": Design(cases=n, controls=2 * n) for n in (100, 400)}


def generate(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """One sample. All its randomness must come from ``rng``."""
    y = np.repeat([1, 0], [design.cases, design.controls])
    exposed = EXPOSED * np.where(y, RISKS[1] / PREVALENCE, (1 - RISKS[1]) / (1 - PREVALENCE))
    return pd.DataFrame({"y": y, "x": rng.binomial(1, exposed)})


def library(sample: pd.DataFrame) -> lp.Fit:
    """An estimator may return a Fit."""
    return lp.relogit(sample["y"], sample[["x"]], prevalence=PREVALENCE)


def woolf(sample: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Or it may return each parameter's estimate, here with its standard error."""
    counts = np.bincount(2 * sample["y"] + sample["x"], minlength=4)
    if counts.min() == 0:
        raise lp.FitError("A cell of the table is empty.", cause="empty cell")
    return {"x": (float(np.log(counts) @ [1, -1, -1, 1]), np.sqrt(np.sum(1 / counts)))}


ESTIMATORS = {"relogit": library, "woolf": woolf}
