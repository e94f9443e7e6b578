"""Three slips in the text. Each function is given what is printed, and needs no simulation."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from ..evidence import Accusation, value
from .designs import percent_ones


def last_intercept(printed: pd.DataFrame) -> Accusation:
    """The last intercept in the list does not give the last share of ones."""
    share = value(printed, design="b0=1", statistic="percent_ones")
    return {
        "place": "Section 6.1, the last intercept",
        "printed": rf"$\beta_0 = 1$ gives {share:g}% ones.",
        "right": rf"$\beta_0 = 0$ gives {percent_ones(0):.0f}%. "
        f"With 1, it is {percent_ones(1):.1f}%.",
        "holds": abs(share - percent_ones(1)) > 1,
        "cells": {"design": "b0=1"},
        "kind": "shown",
        "scan": True,
    }


def drawing_rule(
    printed: pd.DataFrame,
    is_one: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda pi, u: pi < u,
) -> Accusation:
    """The share of ones under a rule, on even grids of x's quantiles and of u."""
    share = value(printed, design="b0=-4", statistic="percent_ones")
    u = (np.arange(1000) + 0.5) / 1000
    given = 100 * is_one(expit(-4 + ndtri(u))[:, None], u).mean()
    return {
        "place": "Section 6.1, drawing the outcome",
        "printed": rf"$Y_i = 1$ if $\pi_i < u$, which gives {given:.1f}% ones at $\beta_0 = -4$, "
        f"where the paper reports {share:g}%.",
        "right": rf"$Y_i = 1$ if $u < \pi_i$, which gives {percent_ones(-4):.1f}%.",
        "holds": abs(given - share) > 1,
        "kind": "shown",
        "scan": True,
    }


def equation_13(
    risk: Callable[[float], float] = lambda index: 1 / (1 + np.exp(index)),
) -> Accusation:
    """(13) is meant to be (1) at the corrected coefficients."""
    return {
        "place": "Equation (13)",
        "printed": rf"$1 / (1 + e^{{x_0 \tilde\beta}})$, which is {risk(-4):.3f} at index −4.",
        "right": rf"$1 / (1 + e^{{-x_0 \tilde\beta}})$ as in (1), which is {expit(-4):.3f}.",
        "holds": not np.isclose(risk(-4), expit(-4)),
        "kind": "shown",
        "scan": True,
    }
