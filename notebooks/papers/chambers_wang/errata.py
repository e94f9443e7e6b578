"""What does not stand in our copy of the paper. The formulas as printed are in ``misprints``."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lopsided._methods.auxiliary import solve as methods

from ..evidence import Accusation, Rivals, Score
from . import designs, misprints, tables

_FORMULAS = {
    "(6c): the score (5c) at σ²": (
        "Equation (6c)",
        r"$(n+1)^{-1}$ multiplies the first term alone.",
        "It multiplies both, as (5c) and (11c) have it.",
    ),
    "(8a): the constrained slope": (
        "Equation (8a)",
        r"$\sum_s (x_i - \bar x_r)^2$.",
        r"$\sum_s (x_i - \bar x_s)^2$, as in (9a).",
    ),
    "b(t): R₁ among 14 units": (
        "b(t) in (15c) and (18)",
        r"The inverse covers only $1 - \pi_j$.",
        r"It covers the whole sum $\sum_r \pi_j (1 - \pi_j)$, as (17), (19) and (A.5) have it.",
    ),
    "(19b): the cases outside the sample": (
        "Equation (19b)",
        "The last inner sum is over $s$.",
        "It is over $s_d$, like the one before it.",
    ),
    "R₂ among 14 units": (
        "The last formula of Appendix B",
        r"$R_{2ij}$ is the sum in braces.",
        "It is that sum's inverse, as in the line above it.",
    ),
}
_FEWEST = 200  # replications, to measure a distance with a long tail


def formulas() -> pd.DataFrame:
    """Each formula as printed and mended, and by a third route. Any one sample will show it."""
    rng = np.random.default_rng(0)
    line = designs.generate(designs.Design("srs", 1000, 30), rng)
    logit = designs.generate(next(iter(designs.CASE_CONTROL.values())), rng)
    known = line.X, line.y, line.totals
    r1, r2 = misprints.saddlepoint_factors(np.linspace(0.15, 0.6, 14), cases=7)
    rows = [
        misprints.variance_6c(*known, methods.fit_linear("fimle", *known).coefficients),
        misprints.slope_8a(*known),
        r1,
        misprints.total_19b(logit.X, logit.y, logit.totals, np.array([-3.0, 1.0])),
        r2,
    ]
    return pd.DataFrame(rows, list(_FORMULAS), ["as printed", "mended", "should be"])


def of_formulas(checks: pd.DataFrame) -> list[Accusation]:
    """Each is a lost bracket, subscript or exponent, which is just what a scan loses."""
    off = checks.sub(checks["should be"], axis=0).abs()
    wrong = off["as printed"] > 2 * off["mended"] + 1e-9
    return [
        {"place": place, "printed": printed, "right": right, "holds": wrong[row]}
        | {"kind": "shown", "scan": True}
        for row, (place, printed, right) in _FORMULAS.items()
    ]


def with_true_mean(printed: pd.DataFrame, cells: pd.DataFrame, score: Score) -> Rivals:
    """The printed LIMMLE cells, against (11) and against the variant with the true mean of x."""
    limmle = printed.query("estimator == 'limmle'")
    return Rivals.of(score, limmle, cells, tables.with_limmle_as_run(cells))


def limmle(rivals: Rivals) -> Accusation:
    """The printed LIMMLE cells match the variant, and not (11)."""
    return {
        "place": "LIMMLE, in Tables 1 and 2 and the caption of Figure 1",
        "printed": r"Values that match a variant of (11a) with the true $\bar x_U$ in the second "
        f"term of its denominator: {rivals.record}.",
        "right": r"That term has $E_s(\bar x_U)$. Our tables give LIMMLE as (11) defines it.",
        "holds": rivals.holds,
        "cells": rivals.explained,
        "kind": "inferred",
        "scan": False,
    }


def out_of_reach(printed: pd.DataFrame, runs: Any, statistic: Callable[..., Any]) -> pd.DataFrame:
    """The printed RMSEs above the bound of ``tables.beyond_reach``. A short run gives none."""
    reach = tables.beyond_reach(printed, runs, statistic)
    return reach[(reach["printed"] > reach["at most"]) & (runs[0].replications >= _FEWEST)]
