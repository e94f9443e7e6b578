"""Two slips. Each function is given the printed numbers that it accuses."""

import pandas as pd

from ..evidence import Accusation, Rivals, Score, value
from .tables import example_a1


def with_bw_nrd(printed: pd.DataFrame, cells: pd.DataFrame, score: Score) -> Rivals:
    """The bandwidths in the row labels, against footnote 14 and against R's `bw.nrd`."""
    variant = cells.query("parameter == 'bw_nrd'").assign(parameter="bandwidth")
    return Rivals.of(score, printed.query("parameter == 'bandwidth'"), cells, variant)


def bandwidths(rivals: Rivals, estimates_follow_footnote: bool = False) -> Accusation:
    """The labels do not follow footnote 14.

    `bw.nrd` is a usual form of Silverman's rule too, so it matters which form gave the estimates.
    """
    ours = rivals.as_written["ours"]
    right = f"Footnote 14's rule has averages from {ours.min():.2f} to {ours.max():.2f}."
    if estimates_follow_footnote:
        right += " The printed estimates follow that rule, and not the one in their labels."
    return {
        "place": "Tables 2 to 5, the bandwidths in the row labels",
        "printed": f"Averages that match R's `bw.nrd`: {rivals.record}.",
        "right": right,
        "holds": rivals.holds,
        "cells": {"parameter": "bandwidth"},
        "kind": "inferred",
        "scan": False,
    }


def example(printed: pd.DataFrame) -> Accusation:
    """Example A.1 takes its variances over the population, and not over the kept rows."""
    variance = value(printed, table="example_A.1", estimator="ls")
    right, with_a_third = (example_a1(chance)["ls"] for chance in (2 / 3, 1 / 3))
    return {
        "place": "Example A.1",
        "printed": f"LS has variance {variance:g}. Taking the population's 1/3 for the sample's "
        f"gives {with_a_third:g}.",
        "right": f"It is 11/9 = {right:.3f}. GMM's is 1 either way, so the example's point stands.",
        "holds": abs(variance - right) > 0.05,
        "cells": {"table": "example_A.1", "estimator": "ls"},
        "kind": "shown",
        "scan": False,  # the moments printed above it give the same
    }
