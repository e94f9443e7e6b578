"""Two slips in the text, and a variant that would explain a few cells of the tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..evidence import Accusation, Rivals, Score, value
from . import theory
from .designs import DESIGNS


def logit_sign(exponent: Callable[[np.ndarray], np.ndarray] = lambda index: index) -> Accusation:
    """The printed model is 1 / (1 + exp(exponent)), and design III prints both β and q."""
    *_, third = DESIGNS.values()
    beta = np.array(third.beta)
    given = theory.prevalence(-exponent(beta))
    return {
        "place": "Section 5, the logit",
        "printed": rf"$P = 1 / (1 + e^{{\beta' x}})$, for which design III has $q = {given:.2f}$, "
        f"where the paper reports {third.q:g}.",
        "right": rf"$P = 1 / (1 + e^{{-\beta' x}})$, which gives {theory.prevalence(beta):.2f}.",
        "holds": abs(given - third.q) > 0.01,
        "kind": "shown",
        "scan": False,  # the next two formulas have the same sign
    }


def failures_in_text(printed: pd.DataFrame, in_third_design: int = 27) -> Accusation:
    """The text and Table 4 give different counts for the same design."""
    tabled = value(printed, table="4", estimator="steinberg_cardell", statistic="failures")
    return {
        "place": "Section 5, Steinberg–Cardell's failures",
        "printed": f"The text gives {in_third_design} in the third design, and Table 4 {tabled:g}.",
        "right": "One of the two. We take the text to mean the second design, whose count our "
        "scan has lost.",
        "holds": tabled != in_third_design,
        "kind": "shown",
        "scan": True,
    }


def with_true_h(printed: pd.DataFrame, cells: pd.DataFrame, score: Score) -> Rivals:
    """Steinberg–Cardell's simulated cells, against (5.1) and the variant with the true h."""
    own = printed.query("estimator == 'steinberg_cardell' and table != '1' and parameter != 'all'")
    variant = cells.query("estimator == 'steinberg_cardell_true_h'")
    return Rivals.of(score, own, cells, variant.assign(estimator="steinberg_cardell"))
